"""Decides what filter an array of numbers, or a set of named arrays, stands for."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fltc.compiler.errors import FltcError, suggest
from fltc.compiler.files.parsed import Array, Feedback, Options, Parsed, Stage, choose

# For each layout of sections: the numbers in a section, where b and a stand, and the feedback.
_SECTIONS: dict[str, tuple[int, list[int], list[int], Feedback | None]] = {
    "sections": (6, [0, 1, 2], [3, 4, 5], "subtracted"),
    "biquads": (5, [0, 1, 2], [3, 4], None),
    "cmsis": (5, [0, 1, 2], [3, 4], "added"),
    "cmsis_q15": (6, [0, 2, 3], [4, 5], "added"),
}
_ROLES = {
    "sos": {"sos"},
    "b": {"b", "num", "numerator", "numerators"},
    "a": {"a", "den", "denom", "denominator", "denominators"},
    "g": {"g", "gain", "scale", "scales"},
    "taps": {"taps", "ba"},
}
_PAIRS = (("b", "a"), ("a", "b"))


def _role(name: str) -> str | None:
    """What an array's name says that it holds: `Num1`, `iir_a` and `SOS` all say something."""
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()))
    return next((role for role, names in _ROLES.items() if words & names), None)


def _lines(array: Array) -> Sequence[Sequence[float]]:
    """The rows, or the columns where those are longer."""
    width = len(array.rows[0])
    if len(array.rows) > width and all(len(row) == width for row in array.rows):
        return list(zip(*array.rows, strict=True))
    return array.rows


def _taps(array: Array, values: Sequence[float]) -> Parsed:
    stage = Stage(np.array(values, dtype=float), None, array.place)
    return Parsed((stage,), integers=array.integers, fraction=array.fraction)


def _sections(array: Array, layout: str) -> Parsed:
    size, top, bottom, feedback = _SECTIONS[layout]
    values = array.values
    if len(values) % size or (layout == "cmsis_q15" and any(values[1::6])):
        raise FltcError(
            f"these {len(values)} numbers do not fit layout = {layout}, of {size} for each section",
            array.place,
            "sections is b0 b1 b2 a0 a1 a2; biquads and cmsis lack a0; cmsis_q15 has 0 after b0",
        )
    stages = [Stage(row[top], row[bottom], array.place) for row in np.reshape(values, (-1, size))]
    return Parsed(tuple(stages), 1.0, array.integers, None, feedback, implied_a0=len(bottom) == 2)


def from_pair(b: Array, a: Array) -> Parsed:
    """A numerator and a denominator, or one of each in every row."""
    several = min(len(b.rows), len(b.rows[0])) > 1 and not b.flat
    tops, bottoms = (b.rows, a.rows) if several else ([b.values], [a.values])
    if len(tops) != len(bottoms):
        raise FltcError(
            f"there are {len(tops)} numerators but {len(bottoms)} denominators",
            a.place,
            "give each section one row of both",
        )
    stages = zip(map(np.array, tops), map(np.array, bottoms), strict=True)
    return Parsed(
        tuple(Stage(*stage, a.place) for stage in stages), integers=b.integers and a.integers
    )


def _transfer(array: Array) -> Parsed:
    lines, roles = _lines(array), tuple(map(_role, array.headings))
    if roles in _PAIRS:
        if any(len(row) != 2 for row in array.rows):
            hint = "fill the end of the shorter with zeros"
            raise FltcError("the columns b and a differ in length", array.place, hint)
        lines = [[row[roles.index(role)] for row in array.rows] for role in "ba"]
    if len(lines) != 2:
        hint = "give the numerator and the denominator as two rows or two columns"
        raise FltcError("this is not a numerator and a denominator", array.place, hint)
    return from_pair(replace(array, rows=lines[:1]), replace(array, rows=lines[1:]))


def _guess(array: Array) -> Parsed | None:
    """The one filter that an array's shape suggests, if it suggests any."""
    rows, lines = array.rows, _lines(array)
    width = len(rows[0]) if all(len(row) == len(rows[0]) for row in rows) else 0
    if tuple(map(_role, array.headings)) in _PAIRS:
        return _transfer(array)
    named = {name.partition(" ")[0]: index for index, name in enumerate(array.headings)}
    if width and {"b0", "b1", "b2", "a1", "a2"} <= named.keys():
        order = [named[name] for name in ("b0", "b1", "b2", "a0", "a1", "a2") if name in named]
        ordered = replace(array, rows=[[row[index] for index in order] for row in rows])
        return _sections(ordered, "sections" if "a0" in named else "biquads")
    # A lone row could be six taps, so it must also be a section that can be stable.
    if width == 6 and all(row[3] == 1 for row in rows) and (len(rows) > 1 or abs(rows[0][5]) < 1):
        return _sections(array, "sections").assuming(
            "each row is a section, b0 b1 b2 a0 a1 a2", "layout = taps"
        )
    if len(lines) == 1:
        return _taps(array, lines[0])
    if (
        len(lines) == 2
        and len(rows) > 2
        and lines[0][0] in (0, 1)
        and set(np.diff(lines[0])) == {1}
    ):
        return _taps(array, lines[1]).assuming("the first column counts the taps", "channel = N")
    if len(lines) == 2 and lines[1][0] == 1:
        what = "rows" if lines is rows else "columns"
        return _transfer(array).assuming(f"the two {what} are b and a", "channel = N")
    return None


def from_array(array: Array, options: Options) -> Parsed:
    """One array as a filter: in the layout that the user gave, or else by its shape."""
    if options.layout in _SECTIONS:
        return _sections(array, str(options.layout))
    if options.layout == "transfer":
        return _transfer(array)
    if array.flat or options.sets or (options.layout == "taps" and options.channel is None):
        return _taps(array, array.values)
    if options.channel is None and (parsed := _guess(array)):
        return parsed
    lines = _lines(array)
    other = {5: "biquads", 6: "sections"}.get(len(array.rows[0]), "transfer" * (len(lines) == 2))
    hint = f"; or say what they are together, with layout = taps{other and f' or {other}'}"
    if any(len(row) != len(array.rows[0]) for row in array.rows):
        hint += "; a space or a comma that marks thousands splits a number"
    what = "row" if lines is array.rows else "column"
    return _taps(array, lines[choose(len(lines), options.channel, what, hint * (len(lines) > 1))])


def with_scales(parsed: Parsed, scales: Array) -> Parsed:
    """Multiply in MATLAB's scale values: one for each section, and perhaps one more."""
    count = len(parsed.stages)
    if len(scales.values) not in (1, count, count + 1):
        raise FltcError(
            f"{len(scales.values)} scale values do not suit {count} section{'s' * (count > 1)}",
            scales.place,
            "export the sections and their scale values from the same design",
        )
    assumed = tuple(each for each in parsed.assumed if not each.remedy.startswith("scales"))
    return replace(parsed, gain=parsed.gain * float(np.prod(scales.values)), assumed=assumed)


def _wanted(arrays: Mapping[str, Array], options: Options) -> tuple[str, ...]:
    """The one or two arrays that make up the filter."""
    if options.variable:
        for name in options.variable:
            if name not in arrays:
                raise FltcError(f"this file has no array '{name}'", hint=suggest(name, arrays))
        return options.variable
    named = {role: [name for name in arrays if _role(name) == role] for role in _ROLES}
    lists = [name for name, array in arrays.items() if len(array.values) > 1]
    if len(arrays) == 1:
        return tuple(arrays)
    leading = [*named["sos"], *named["b"], *named["taps"]]
    if len(leading) == 1:
        partners = named["g"] if named["sos"] else named["a"] if named["b"] else []
        others = set(lists) - {*leading, *partners}
        if len(partners) <= 1 and (partners or not named["b"] or not others):
            return (*leading, *partners)
    elif len(lists) == 1:
        return tuple(lists)
    names = ", ".join(name[:40] for name in list(arrays)[:12])
    raise FltcError(
        f"this file holds several arrays: {names}",
        hint='choose with variable = "NAME", or a pair: ["B", "A"] or ["SOS", "G"]',
    )


def from_named(arrays: Mapping[str, Array], options: Options) -> Parsed:
    """The filter among some named arrays."""
    arrays = {name: array for name, array in arrays.items() if array.values}
    if not arrays:
        raise FltcError(
            "this file holds no array of numbers",
            hint="export the coefficients themselves, and not a filter object",
        )
    names = _wanted(arrays, options)
    first, *second = (arrays[name] for name in names)
    sections = _role(names[0]) == "sos" or (
        bool(second) and _role(names[1]) == "g" and len(first.rows[0]) == 6
    )
    if sections and options.layout is None:
        options = replace(options, layout="sections")
    if not second:
        parsed = from_array(first, options)
    elif options.layout in _SECTIONS:
        parsed = with_scales(from_array(first, options), second[0])
    else:
        parsed = from_pair(first, second[0])
        if not options.variable and second[0].values[0] != 1:
            remedy = f'variable = ["{names[1]}", "{names[0]}"]'
            parsed = parsed.assuming(f"{names[1]} is the denominator", remedy)
    if names == ("SOS",):
        parsed = parsed.assuming("there are no scale values, G", 'scales = "G.mat"')
    if not options.variable and any(len(arrays[n].values) > 1 for n in arrays.keys() - set(names)):
        parsed = parsed.assuming(f"the filter is in {' and '.join(names)}", 'variable = "NAME"')
    return parsed
