"""A frequency response from a table: a measurement to fit, or a target to approach."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fltc.compiler.errors import Diagnostic, FltcError, SourceLocation
from fltc.compiler.figures import counted
from fltc.compiler.files.table import Table, read_table
from fltc.compiler.ir.transfer import Complexes, Reals
from fltc.compiler.language import value_types
from fltc.compiler.language.arguments import Parameter

# Each unit of frequency in hertz, or else as a fraction of the rate.
_HERTZ = {
    "frequency": 1.0,
    "millihertz": 1e-3,
    "khz": 1e3,
    "mhz": 1e6,
    "ghz": 1e9,
    "rpm": 1 / 60,
    "rad_per_second": 0.5 / np.pi,
    "krad_per_second": 500 / np.pi,
}
_FRACTIONS = {"cycles_per_sample": 1.0, "rad_per_sample": 0.5 / np.pi, "pi_rad_per_sample": 0.5}
_AXES = (*_HERTZ, *_FRACTIONS)
# The first pattern that a heading matches gives its column's meaning. "normalized", "level" and
# "phase" still lack their unit.
_HEADINGS = {
    "weight": r"weight|^w$",
    "pi_rad_per_sample": r"(\bx?pi|π)\W*rad|[x×*/] ?(pi\b|π)|nyquist|half.cycles",
    "rad_per_sample": r"rad\w*(/| per |_per_)sa|^(freq\w*|omega|ω|w)[\W_]+(in )?rad(ians?)?\W*$",
    "krad_per_second": r"krad\w*(/| per |_per_)s",
    "rad_per_second": r"rad\w*(/| per |_per_|_)s",
    "cycles_per_sample": r"cycles?(/| per |_per_)sa|f ?/ ?f_?s",
    "normalized": r"norm\w*\W*(freq|f\b)|freq\w*\W*norm",
    "ghz": r"ghz|gigahertz",
    "mhz": r"mhz|megahertz",
    "khz": r"khz|kilohertz",
    "rpm": r"\brpm|_rpm|(1|cycles)/min",
    "frequency": r"freq(?!\w* ?resp)|hz|hertz|^f$",
    "radians": r"\brad|_rad",
    "degrees": r"deg|°",
    "phase": r"phase|angle|^arg",
    "attenuation": r"atten|loss|rejection|d[aä]mpfung",
    "db": r"db|spl",
    "real": r"^re(al)?\b",
    "imaginary": r"^im(ag\w*)?\b",
    "magnitude": r"linear|abs|\|",
    "level": r"mag|gain|amp|level|raw|response",
}
_MEANINGS = (
    *_AXES,
    "db",
    "attenuation",
    "magnitude",
    "degrees",
    "radians",
    "real",
    "imaginary",
    "weight",
    "skip",
)

COLUMNS = Parameter(
    "columns",
    value_types.list_of(value_types.choice(*_MEANINGS), least=2, most=64),
    "what each column of the file holds, where its headings do not say",
)


@dataclass(frozen=True, eq=False)
class Response:
    """Complex gains at rising frequencies, which are fractions of the rate from 0 to 0.5."""

    frequencies: Reals
    values: Complexes
    has_phase: bool
    weights: Reals | None
    location: SourceLocation
    in_decibels: bool = False

    def at(self, frequencies: ArrayLike) -> Complexes:
        """The response on straight lines between the rows, and level beyond the ends."""

        def between(column: Reals) -> Reals:
            return np.asarray(np.interp(np.asarray(frequencies, float), self.frequencies, column))

        if not self.has_phase and not self.in_decibels:
            return between(self.values.real).astype(np.complex128)
        size = np.abs(self.values)
        size = np.exp(between(np.log(size))) if self.in_decibels else between(size)
        phase = between(np.unwrap(np.angle(self.values)))
        return np.asarray(size * np.exp(1j * phase), dtype=np.complex128)


def _meaning(heading: str) -> str:
    return next((name for name, mark in _HEADINGS.items() if re.search(mark, heading)), "skip")


def _unit_in_caption(table: Table) -> str:
    """The unit of frequency on a line that is not one heading for each column."""
    # A unit after a number, as in `measured at 10 MHz`, is not that of a column.
    meaning = _meaning(re.sub(r"[0-9] ?[kmg]?hz", "", table.caption[:200].lower()))
    return meaning if meaning in _AXES else "frequency"


def _axis(name: str, heading: str, column: Reals, table: Table, rate: float) -> str:
    """The unit of a column of frequencies, whose heading has the meaning `name`."""
    unit = re.search(r"[(\[]\s*+([^)\]]++)[)\]]", heading)
    is_unknown = name == "frequency" and unit and not re.search(r"\bhz|hertz|1/s", heading)
    # scipy and MATLAB put Nyquist at 1, and most textbooks at 0.5.
    if name == "normalized" and np.isclose(column.max(), np.pi, rtol=0.05):
        return "rad_per_sample"
    if name == "normalized" and (column.max() > 0.5 or rate == 1):
        return "pi_rad_per_sample" if column.max() > 0.5 else "cycles_per_sample"
    if is_unknown or name == "normalized":
        raise FltcError(
            f"cannot tell the unit of frequency from the heading '{heading[:40]}'",
            table.location(),
            f"name each column, as in columns = [khz, db]; the units are {', '.join(_AXES)}",
        )
    is_milli = name == "mhz" and "mHz" in table.source.text[:10_000] and rate < 1e4
    return "millihertz" if is_milli else name


def _guess(table: Table, matrix: Reals, rate: float) -> tuple[list[str], bool]:
    """What each column holds, and whether that rests on more than the headings."""
    names = [_meaning(heading) for heading in table.headings]
    headings = table.headings or ("",) * matrix.shape[1]
    if not {*_AXES, "normalized"} & set(names):
        names = [_unit_in_caption(table), "level", "phase", "weight"][: matrix.shape[1]]
        names += ["skip"] * (matrix.shape[1] - len(names))
    if "db" in names:
        names = ["skip" if name in ("level", "attenuation") else name for name in names]
    guessed = bool({"normalized", "level", "phase"} & set(names))
    for index, column in enumerate(matrix.T):
        if names[index] in (*_AXES, "normalized"):
            names[index] = _axis(names[index], headings[index], column, table, rate)
        elif names[index] == "level":
            names[index] = "db" if column.min() < 0 or column.min() > 20 else "magnitude"
        elif names[index] == "attenuation":
            # Some instruments print a loss as the negative gain that it is.
            is_gain = column.min() < -column.max()
            guessed = guessed or is_gain or "db" not in headings[index]
            names[index] = "db" if is_gain else "attenuation"
        elif names[index] == "phase":
            steps = np.abs(np.diff(column, prepend=0))
            names[index] = "degrees" if steps.max() > 2 * np.pi + 0.01 else "radians"
    return names, guessed


def _columns(names: Sequence[str], matrix: Reals, location: SourceLocation) -> dict[str, Reals]:
    used = [name for name in names if name != "skip"]
    groups = (_AXES, ("db", "attenuation", "magnitude", "real"), ("degrees", "radians", "real"))
    frequency, level, phase = (sum(name in group for name in used) for group in groups)
    if (
        len(names) != matrix.shape[1]
        or (frequency, level) != (1, 1)
        or max(phase, used.count("weight")) > 1
        or used.count("real") != used.count("imaginary")
    ):
        raise FltcError(
            f"cannot read the file's {matrix.shape[1]} columns as [{', '.join(names[:8])}]",
            location,
            "a response has one frequency and one level in each row; say what each column is, "
            "as in columns = [frequency, db, degrees, skip]",
        )
    return dict(zip(names, matrix.T, strict=True))


def _check(table: Table, column: int, good: ArrayLike, message: str, hint: str) -> None:
    if not np.all(good):
        raise FltcError(message, table.location(int(np.argmin(good)), column), hint)


def read_response(
    path: Path,
    location: SourceLocation,
    context: value_types.Context,
    warn: Callable[[Diagnostic], None],
    columns: Sequence[str] | None = None,
) -> Response:
    """`location` is where the user named the file, and `columns` the value of `COLUMNS`."""
    table = read_table(path, location)
    matrix = table.matrix()
    names, guessed = (list(columns), False) if columns else _guess(table, matrix, context.rate)
    named = _columns(names, matrix, location)
    if guessed:
        hint = f"to confirm or correct this, add: columns = [{', '.join(names)}]"
        warn(
            Diagnostic(
                f"assumed that the columns of {path.name} are {', '.join(names)}", location, hint
            )
        )

    axis = next(name for name in names if name in _AXES)
    unit = _HERTZ[axis] if axis in _HERTZ else _FRACTIONS[axis] * context.rate
    hertz, at = named[axis] * unit, names.index(axis)
    _check(table, at, hertz >= 0, "this frequency is negative", "give frequencies from zero up")
    rising = np.diff(hertz, prepend=-1) > 0
    falling = np.diff(hertz, prepend=np.inf) < 0
    if not falling.all():
        _check(table, at, rising, "this frequency is out of order", "sort the rows, each once")
    fractions = hertz / context.rate
    if not context.rate_is_stated and axis in _HERTZ:
        message = "with no rate, a frequency is a fraction of the rate from 0 to 0.5"
        _check(table, at, fractions <= 0.5, message, "state the sample rate, as in: rate 48 kHz")
    if "attenuation" in named:
        names[names.index("attenuation")], named["db"] = "db", -named["attenuation"]
    if "db" in named:
        message, hint = "this level is beyond 400 dB", "check that the column is in dB"
        _check(table, names.index("db"), np.abs(named["db"]) <= 400, message, hint)
    if "weight" in named:
        message, hint = "this weight is negative", "give weights of zero or more"
        _check(table, names.index("weight"), named["weight"] >= 0, message, hint)

    rows = np.argsort(fractions)
    rows = rows[fractions[rows] <= 0.5 * (1 + (1e-3 if "rad" in axis else 1e-6))]  # π, rounded up
    if len(rows) < 2:
        raise FltcError(
            f"{path.name} has fewer than two frequencies up to Nyquist",
            location,
            "check the rate, and that the file has one row for each frequency",
        )
    if len(rows) < len(matrix):
        message = f"left out {counted(len(matrix) - len(rows), 'row')} of {path.name} above Nyquist"
        warn(Diagnostic(message, location))
    return Response(
        np.minimum(fractions[rows], 0.5),
        _values(named)[rows],
        bool({"degrees", "radians", "real"} & named.keys()),
        named["weight"][rows] if "weight" in named else None,
        location,
        "db" in named,
    )


def _values(named: dict[str, Reals]) -> Complexes:
    if "real" in named:
        return np.asarray(named["real"] + 1j * named["imaginary"], dtype=np.complex128)
    size = 10 ** (named["db"] / 20) if "db" in named else named["magnitude"]
    phase = np.radians(named["degrees"]) if "degrees" in named else named.get("radians", 0.0)
    return np.asarray(size * np.exp(1j * phase), dtype=np.complex128)
