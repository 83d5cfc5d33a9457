"""Decides what filter an array of numbers, or a set of named arrays, stands for."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fltc.compiler.errors import FltcError, suggest
from fltc.compiler.figures import counted
from fltc.compiler.files.names import ROLES, names_coefficients, role_of
from fltc.compiler.files.parsed import (
    Array,
    Feedback,
    Parsed,
    ReadOptions,
    StoredSection,
    choose,
)

# For each layout of sections: the numbers in a section, where b and a stand, and the feedback.
_SECTIONS: dict[str, tuple[int, list[int], list[int], Feedback | None]] = {
    "sections": (6, [0, 1, 2], [3, 4, 5], "subtracted"),
    "biquads": (5, [0, 1, 2], [3, 4], None),
    "cmsis": (5, [0, 1, 2], [3, 4], "added"),
    "cmsis_q15": (6, [0, 2, 3], [4, 5], "added"),
}
SWAPPED_LETTERS = "the letters are swapped, so that a is the numerator"
_PAIRS = (("b", "a"), ("a", "b"))


def _lines(array: Array) -> Sequence[Sequence[float]]:
    """The rows, or the columns where those are longer."""
    width = len(array.rows[0])
    if len(array.rows) > width and all(len(row) == width for row in array.rows):
        return list(zip(*array.rows, strict=True))
    return array.rows


def _taps(array: Array, values: Sequence[float]) -> Parsed:
    stage = StoredSection(np.array(values, dtype=float), None, array.location)
    return Parsed((stage,), integers=array.integers, fraction=array.fraction)


def _sections(array: Array, layout: str) -> Parsed:
    size, top, bottom, feedback = _SECTIONS[layout]
    values = array.values
    if len(values) % size or (layout == "cmsis_q15" and any(values[1::6])):
        raise FltcError(
            f"these {len(values)} numbers do not fit layout = {layout}, of {size} for each section",
            array.location,
            "sections is b0 b1 b2 a0 a1 a2; biquads and cmsis lack a0; cmsis_q15 has 0 after b0",
        )
    stages = [
        StoredSection(row[top], row[bottom], array.location)
        for row in np.reshape(values, (-1, size))
    ]
    return Parsed(tuple(stages), 1.0, array.integers, None, feedback, implied_a0=len(bottom) == 2)


def from_pair(b: Array, a: Array) -> Parsed:
    """A numerator and a denominator, or one of each in every row."""
    several = min(len(b.rows), len(b.rows[0])) > 1 and not b.flat
    tops, bottoms = (b.rows, a.rows) if several else ([b.values], [a.values])
    if len(tops) != len(bottoms):
        raise FltcError(
            f"there are {len(tops)} numerators but {len(bottoms)} denominators",
            a.location,
            "give each section one row of both",
        )
    stages = zip(map(np.array, tops), map(np.array, bottoms), strict=True)
    return Parsed(
        tuple(StoredSection(*stage, a.location) for stage in stages),
        integers=b.integers and a.integers,
    )


def _transfer(array: Array) -> Parsed:
    lines, roles = _lines(array), tuple(map(role_of, array.headings))
    if roles in _PAIRS:
        if any(len(row) != 2 for row in array.rows):
            hint = "fill the end of the shorter with zeros"
            raise FltcError("the columns b and a differ in length", array.location, hint)
        lines = [[row[roles.index(role)] for row in array.rows] for role in "ba"]
        if _has_swapped_letters(lines[:1], lines[1:]):
            swapped = from_pair(replace(array, rows=lines[1:]), replace(array, rows=lines[:1]))
            return swapped.assuming(SWAPPED_LETTERS)
    if len(lines) != 2:
        hint = "give the numerator and the denominator as two rows or two columns"
        raise FltcError("this is not a numerator and a denominator", array.location, hint)
    return from_pair(replace(array, rows=lines[:1]), replace(array, rows=lines[1:]))


def _has_swapped_letters(b: Sequence[Sequence[float]], a: Sequence[Sequence[float]]) -> bool:
    """Whether each b starts with 1, as a denominator does, and some a cannot be a denominator."""
    if any(row[0] != 1 for row in b) or all(row[0] == 1 for row in a):
        return False
    # The poles' product is the last coefficient over the first, and is below 1 if they are stable.
    trimmed = (np.trim_zeros(np.array(row), "b") for row in a)
    return any(len(row) > 1 and abs(row[-1]) >= abs(row[0]) for row in trimmed)


def _headed_sections(array: Array) -> Parsed | None:
    """A stage in each row, under headings such as b0, B_1 or a[2] in any order."""
    matches = [re.match(r"([ab])[_\[(]?([0-9]{1,2})\b", heading) for heading in array.headings]
    named = {(match[1], int(match[2])): index for index, match in enumerate(matches) if match}
    powers = {letter: sorted(power for each, power in named if each == letter) for letter in "ba"}
    if len(named) < 3 or not all(powers.values()):
        return None
    starts = (powers["b"][0], powers["a"][0])
    has_gap = any(each != list(range(each[0], each[-1] + 1)) for each in powers.values())
    if has_gap or len(named) < sum(map(bool, matches)) or starts not in ((0, 0), (0, 1), (1, 0)):
        hint = "head them b0, b1, b2, a1, a2; or say what they are, with layout = …"
        raise FltcError("these headings leave out or repeat a coefficient", array.location, hint)
    b, a = (
        [[row[named[letter, power]] for power in powers[letter]] for row in array.rows]
        for letter in "ba"
    )
    implied_a0 = starts != (0, 0)
    swapped = starts == (1, 0) if implied_a0 else _has_swapped_letters(b, a)
    pairs = zip(a, b, strict=True) if swapped else zip(b, a, strict=True)
    parsed = Parsed(
        tuple(
            StoredSection(np.array(top), np.array(bottom), array.location) for top, bottom in pairs
        ),
        integers=array.integers,
        feedback=None if implied_a0 else "subtracted",
        implied_a0=implied_a0,
    )
    return parsed.assuming(SWAPPED_LETTERS) if swapped else parsed


def _guess(array: Array) -> Parsed | None:
    """The one filter that an array's shape suggests, if it suggests any."""
    rows, lines = array.rows, _lines(array)
    width = len(rows[0]) if all(len(row) == len(rows[0]) for row in rows) else 0
    if tuple(map(role_of, array.headings)) in _PAIRS:
        return _transfer(array)
    if width and (parsed := _headed_sections(array)):
        return parsed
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


def from_array(array: Array, options: ReadOptions) -> Parsed:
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
    other = {5: "biquads", 6: "sections"}.get(
        len(array.rows[0]), "transfer" if len(lines) == 2 else ""
    )
    hint = f"; or say what they are together, with layout = taps{other and f' or {other}'}"
    if any(len(row) != len(array.rows[0]) for row in array.rows):
        hint += "; a space or a comma that marks thousands splits a number"
    what = "row" if lines is array.rows else "column"
    return _taps(array, lines[choose(len(lines), options.channel, what, hint if lines[1:] else "")])


def with_scales(parsed: Parsed, scales: Array) -> Parsed:
    """Multiply in MATLAB's scale values: one for each section, and perhaps one more."""
    count = len(parsed.stages)
    if len(scales.values) not in (1, count, count + 1):
        raise FltcError(
            f"{len(scales.values)} scale values do not suit {counted(count, 'section')}",
            scales.location,
            "export the sections and their scale values from the same design",
        )
    assumed = tuple(each for each in parsed.assumed if not each.remedy.startswith("scales"))
    return replace(parsed, gain=parsed.gain * float(np.prod(scales.values)), assumed=assumed)


def chosen_names(
    arrays: Mapping[str, Array], options: ReadOptions, used: Collection[str] = ()
) -> tuple[str, ...]:
    """The one or two arrays that make up the filter. A program filters with those in `used`."""
    if not any(array.values for array in arrays.values()):
        raise FltcError(
            "this file holds no array of numbers",
            hint="export the coefficients themselves, and not a filter object",
        )
    if options.variable:
        for name in options.variable:
            if name not in arrays or not arrays[name].values:
                raise FltcError(f"this file has no array '{name}'", hint=suggest(name, arrays))
        return options.variable
    named = {role: [name for name in arrays if role_of(name) == role] for role in ROLES}
    lists = [name for name, array in arrays.items() if len(array.values) > 1]
    if len(arrays) == 1:
        return tuple(arrays)
    if len(in_use := [name for name in lists if name in used]) == 1:
        return tuple(in_use)
    leading = [*named["sos"], *named["b"], *named["taps"]]
    if len(leading) == 1:
        partners = named["g"] if named["sos"] else named["a"] if named["b"] else []
        others = set(lists) - {*leading, *partners}
        if len(partners) <= 1 and (partners or not named["b"] or not others):
            return (*leading, *partners)
    elif len(lists) == 1:
        return tuple(lists)
    elif (
        not leading
        and not named["a"]
        and len(plain := list(filter(names_coefficients, lists))) == 1
    ):
        return tuple(plain)
    names = ", ".join(name[:40] for name in list(arrays)[:12])
    raise FltcError(
        f"this file holds several arrays: {names}",
        hint='choose with variable = "NAME", or a pair: ["B", "A"] or ["SOS", "G"]',
    )


def from_named(arrays: Mapping[str, Array], options: ReadOptions) -> Parsed:
    """The filter among some named arrays."""
    arrays = {name: array for name, array in arrays.items() if array.values}
    names = chosen_names(arrays, options)
    first, *second = (arrays[name] for name in names)
    sections = role_of(names[0]) == "sos" or (
        bool(second) and role_of(names[1]) == "g" and len(first.rows[0]) == 6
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
    # MATLAB's sections all start with 1 and leave their gain to G. scipy's `sos` holds its own.
    is_unscaled = "SOS" in names[0] or all(stage.b[0] == 1 for stage in parsed.stages)
    if sections and not second and is_unscaled:
        parsed = parsed.assuming("there are no scale values, G", 'scales = "G.mat"')
    if not options.variable and any(len(arrays[n].values) > 1 for n in arrays.keys() - set(names)):
        parsed = parsed.assuming(f"the filter is in {' and '.join(names)}", 'variable = "NAME"')
    return parsed
