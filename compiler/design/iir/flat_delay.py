"""Maximally flat magnitude and group delay, from linear equations (Zhang 2008).

The stopbands' zeros are placed directly. The equations for the rest lose most of a double's
digits at 16 zeros, so they are solved in decimal arithmetic.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np

from fltc.compiler.analysis.bands import frequency_grid
from fltc.compiler.design.iir.shapes import SHAPE, fir_if_no_poles, inner_frequency, shape_of
from fltc.compiler.design.method import Method, Request
from fltc.compiler.errors import Diagnostic
from fltc.compiler.ir.transfer import Iir, Transfer, iir
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.value_types import FREQUENCY, integer, one_or_more, real
from fltc.compiler.numeric import multiprecision
from fltc.compiler.numeric.multiprecision import Decimals
from fltc.compiler.numeric.polynomials import product
from fltc.compiler.numeric.roots import polynomial_roots

_MAX_ZEROS, _MAX_POLES = 48, 24  # empirical: the digits needed, and the time, grow with them
_MAX_PEAK_GAIN = 2.0  # 6 dB; a higher gain away from the flat frequencies draws a warning


@dataclass(frozen=True)
class Flat:
    """A frequency at which `flatness` derivatives, from the 0th, are as wanted.

    In a passband the response is e^-j(ω delay + phase). At Nyquist, where it is real, it
    is cos(phase) whatever the delay.
    """

    frequency: float
    flatness: int
    delay: float = 0.0
    phase: float = 0.0

    @property
    def is_inner(self) -> bool:
        return 0 < self.frequency < 0.5

    @property
    def equations(self) -> int:
        return self.flatness * (1 + self.is_inner)


def maximally_flat(poles: int, passes: Sequence[Flat], stops: Sequence[Flat]) -> Iir:
    """The filter, stable or not. Raises LinAlgError where the equations are singular."""
    free = sum(point.equations for point in passes) - poles
    with localcontext(prec=80 + 4 * (free + poles)):
        placed, roots = _stop_zeros(stops)
        rows = np.array([row for point in passes for row in _rows(point, placed, free, poles)])
        solution = multiprecision.solve(np.delete(rows, free, axis=1), -rows[:, [free]])[:, 0]
        noise = max(abs(solution)) * multiprecision.negligible().sqrt()
        exact = [Fraction(each if abs(each) > noise else 0) for each in solution]
    numerator, denominator = exact[:free], [Fraction(1), *exact[free:]]
    if not any(numerator):
        raise np.linalg.LinAlgError("singular")
    delay = next(power for power, coefficient in enumerate(numerator) if coefficient)
    zeros = [*roots, *polynomial_roots(numerator)]
    return iir(zeros, polynomial_roots(denominator), float(numerator[delay]), delay)


def _rotations(frequency: float, count: int, delay: float = 0, phase: float = 0) -> Decimals:
    """Cosines and sines of (delay - n) ω + phase, as two rows."""
    import mpmath

    if frequency in (0, 0.5):
        signs = [round(math.cos(phase)) * (-1) ** (n if frequency else 0) for n in range(count)]
        return np.array([multiprecision.decimals(signs)])
    with mpmath.workdps(400):
        turns = [2 * (mpmath.mpf(str(delay)) - n) * mpmath.mpf(str(frequency)) for n in (0, 1)]
        first, second = (mpmath.expjpi(turn) * mpmath.expj(phase) for turn in turns)
        values = [first * (second / first) ** n for n in range(count)]
        return np.array([[+Decimal(str(getattr(v, part))) for v in values] for part in _PARTS])


_PARTS = ("real", "imag")


def _stop_zeros(stops: Sequence[Flat]) -> tuple[list[Decimal], list[complex]]:
    """Equations (23), (35) and (47), solved: a polynomial and its roots."""
    polynomial, roots = [Decimal(1)], []
    for point in stops:
        cosine = _rotations(point.frequency, 2)[0, 1]
        root = complex(np.exp(2j * np.pi * point.frequency))
        for _ in range(point.flatness):
            factor = (1, -2 * cosine, 1) if point.is_inner else (1, -cosine)
            polynomial = product(polynomial, factor)
            roots += [root, root.conjugate()] if point.is_inner else [complex(cosine)]
    return polynomial, roots


def _rows(point: Flat, placed: Sequence[Decimal], free: int, poles: int) -> Iterator[Decimals]:
    """Equations (21), (32), (33), (40) and (44), over the free numerator and the denominator."""
    count = free + len(placed) - 1
    top = _rotations(point.frequency, count, point.delay, point.phase)
    bottom = _rotations(point.frequency, poles + 1)
    offsets = np.array([n - Decimal(str(point.delay)) for n in range(count)])
    for _ in range(point.flatness):
        for upper, lower in zip(top, bottom, strict=True):
            yield np.concatenate([np.correlate(upper, np.array(placed)), -lower])
        top, bottom = top * offsets, bottom * np.arange(poles + 1).astype(object)


def _attempt(poles: int, passes: Sequence[Flat], stops: Sequence[Flat]) -> Iir | None:
    try:
        return maximally_flat(poles, passes, stops)
    except np.linalg.LinAlgError:
        return None


def _is_stable(transfer: Iir) -> bool:
    return transfer.pole_radius < 1 - 1e-9


def _peak(transfer: Iir) -> float:
    return float(np.abs(transfer.response(frequency_grid(transfer))).max())


def _better_delay(poles: int, passes: Sequence[Flat], stops: Sequence[Flat]) -> str | None:
    """The nearest delay that is stable and has no tall peak, or failing that is stable."""
    distances = np.unique(np.round(np.geomspace(0.1, 300, 50), 1))
    found = None
    for shift in np.outer(distances, (1, -1)).flat:
        moved = [replace(point, delay=round(float(point.delay + shift), 1)) for point in passes]
        if min(point.delay for point in moved) < 0:
            continue
        transfer = _attempt(poles, moved, stops)
        if transfer and _is_stable(transfer):
            delays = list(dict.fromkeys(point.delay for point in moved))
            text = f"delay = {delays if len(delays) > 1 else delays[0]}"
            if _peak(transfer) <= _MAX_PEAK_GAIN:
                return text
            found = found or text
    return found


def _per_band(request: Request, name: str, count: int, shape: str) -> tuple[float, ...]:
    values: tuple[float, ...] = request.arguments[name]
    if len(values) > count:
        raise request.arguments.error(name, f"a {shape} has one such band", "give one value")
    return values * (count // len(values))


def _points(request: Request, shape: str) -> tuple[list[Flat], list[Flat]]:
    """The pass and stop points. A flatness that was left out is 0 for now."""
    arguments = request.arguments
    for name, owners in (
        ("center", ("bandpass", "bandstop")),
        ("phase", ("bandpass",)),
        ("nyquist_gain", ("bandstop",)),
    ):
        if arguments.given(name) and shape not in owners:
            hint = f"remove it, or use shape = {owners[0]}"
            raise arguments.error(name, f"a {shape} takes no '{name}'", hint)
    if arguments["nyquist_gain"] == 0:
        raise arguments.error("nyquist_gain", "this gain is 1 or -1", "write one of the two")
    sides: tuple[tuple[float, ...], ...] = ((0.0,), (0.5,))
    if shape.startswith("band"):
        if not arguments.given("center"):
            raise request.error(f"a {shape} needs 'center'", "add center = a frequency")
        sides = ((inner_frequency(request, "center", arguments["center"]),), (0.0, 0.5))
    passes, stops = sides if shape in ("lowpass", "bandpass") else sides[::-1]
    delays = _per_band(request, "delay", len(passes), shape)
    phases = (arguments["phase"], math.acos(arguments["nyquist_gain"]))
    pass_flatness = _per_band(request, "pass_flatness", len(passes), shape)
    stop_flatness = _per_band(request, "stop_flatness", len(stops), shape)
    return (
        [Flat(f, int(pass_flatness[n]), delays[n], phases[n]) for n, f in enumerate(passes)],
        [Flat(f, int(stop_flatness[n])) for n, f in enumerate(stops)],
    )


def _completed(
    request: Request, passes: list[Flat], stops: list[Flat]
) -> tuple[list[Flat], list[Flat]]:
    """Shares the equations that are left among the flatnesses that were left out."""
    arguments = request.arguments
    zeros, poles = arguments["zeros"], arguments["poles"]
    points = passes + stops
    is_open = [not arguments.given("pass_flatness")] * len(passes)
    is_open += [not arguments.given("stop_flatness")] * len(stops)
    if zeros is None and any(is_open):
        raise request.error("flat_delay needs 'zeros'", "add it, or both flatnesses")

    def used(some: Sequence[Flat]) -> int:
        return sum(point.equations for point in some)

    total = used(points) if zeros is None else zeros + poles + 1
    while fitting := [
        n for n, point in enumerate(points) if is_open[n] and used(points) + point.is_inner < total
    ]:
        # The passbands must fix the poles and the gain; the rest is shared evenly.
        needs_pass_equations = used(points[: len(passes)]) <= poles
        n = min(
            fitting, key=lambda n: (needs_pass_equations and n >= len(passes), points[n].equations)
        )
        points[n] = replace(points[n], flatness=points[n].flatness + 1)
    passes, stops = points[: len(passes)], points[len(passes) :]
    if used(points) != total:
        raise arguments.error(
            "zeros",
            f"the flatnesses give {used(points)} equations for {total} coefficients",
            f"use zeros = {max(used(points) - poles - 1, 0)}, or leave a flatness out; "
            "one at the center counts twice",
        )
    if used(passes) <= poles:
        raise arguments.error(
            "pass_flatness",
            f"the passband gives {used(passes)} equations, too few for {poles} poles",
            "raise pass_flatness, or lower poles or stop_flatness",
        )
    if total - poles - 1 > _MAX_ZEROS:
        raise arguments.error("zeros", f"this is more than {_MAX_ZEROS} zeros", "be less flat")
    return passes, stops


def _design(request: Request) -> Transfer:
    arguments = request.arguments
    shape = arguments["shape"] or shape_of(request.bands) or "lowpass"
    passes, stops = _completed(request, *_points(request, shape))
    transfer = _attempt(arguments["poles"], passes, stops)
    if transfer is None or not _is_stable(transfer):
        fault = "the equations are singular"
        if transfer:
            fault = f"the filter is unstable (a pole has radius {transfer.pole_radius:.4g})"
        better = _better_delay(arguments["poles"], passes, stops)
        hint = f"{better} works" if better else "no delay nearby works either: use fewer poles"
        raise arguments.error("delay", f"with this delay {fault}", hint)
    if (peak := _peak(transfer)) > _MAX_PEAK_GAIN:
        message = f"the gain rises to {20 * math.log10(peak):.1f} dB away from the flat frequencies"
        request.warn(Diagnostic(message, arguments.location("delay"), "try another delay"))
    return fir_if_no_poles(transfer)


_FLATNESS = one_or_more(integer(0, _MAX_ZEROS + _MAX_POLES + 1), most=2)
_DELAYS = one_or_more(real(-1e3, 1e5, "sample"), most=2)

METHOD = Method(
    "flat_delay",
    "iir",
    "flat magnitude and flat group delay, at a delay of your choice",
    source="Zhang 2008",
    parameters=(
        Parameter("zeros", integer(0, _MAX_ZEROS), "the numerator's degree"),
        Parameter("poles", integer(0, _MAX_POLES), "the denominator's degree", required=True),
        SHAPE,
        Parameter("delay", _DELAYS, "in each passband, in samples", required=True),
        Parameter("pass_flatness", _FLATNESS, "derivatives fixed in each passband", (0,)),
        Parameter("stop_flatness", _FLATNESS, "derivatives that vanish in each stopband", (0,)),
        Parameter("center", FREQUENCY, "of a bandpass or bandstop"),
        Parameter("phase", real(-1e3, 1e3), "a bandpass's added lag, in radians", 0.0),
        Parameter("nyquist_gain", integer(-1, 1), "of a bandstop: 1 or -1", 1),
    ),
    design=_design,
)
