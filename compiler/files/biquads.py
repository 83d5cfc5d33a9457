"""Biquads as `b0=…` lines, which REW writes for miniDSP and many calculators print."""

import re
from dataclasses import replace

import numpy as np

from fltc.compiler.errors import FltcError, Source, SourceLocation
from fltc.compiler.files import cells
from fltc.compiler.files.arrays import SWAPPED_LETTERS
from fltc.compiler.files.parsed import Parsed, ReadOptions, StoredSection
from fltc.compiler.files.table import lines_of

MARK = re.compile(r"(?im)^[ \t]*+(biquad[0-9]++\b|[ab]0[ \t]*+=[ \t]*+[-+.0-9])")
_ITEM = re.compile(
    r"(?i)(biquad ?[0-9]++)|([ab][012])\s*+=\s*+([^\s,;]++(?:,[0-9][^\s,;]*+)?)|([^\s,;]++)"
)
_USUAL = ("b0", "b1", "b2", "a1", "a2")
_WITH_A0 = ("b0", "b1", "b2", "a0", "a1", "a2")
_SWAPPED = ("a0", "a1", "a2", "b1", "b2")


def _groups(source: Source) -> tuple[list[tuple[SourceLocation, dict[str, float]]], bool]:
    """The values of each biquad, and whether the biquads are labelled as miniDSP's are."""
    groups: list[tuple[SourceLocation, dict[str, float]]] = []
    labelled = False
    for number, line in enumerate(lines_of(source), 1):
        line = cells.content(line)
        for item in _ITEM.finditer(line) if groups or MARK.match(line) else ():
            label, key, value, other = item.groups()
            part = item.lastindex or 0
            location = SourceLocation(source, number, item.start(part) + 1, len(item[part]))
            if other:
                hint = "each biquad is five values such as b0=1.0, and comments start with #"
                raise FltcError(f"unexpected {other[:40]!r}", location, hint)
            if label or not groups or (key.lower() in groups[-1][1] and not labelled):
                groups.append((replace(location, column=1, length=1), {}))
            labelled = labelled or bool(label)
            if key:
                if key.lower() in groups[-1][1]:
                    raise FltcError(f"this biquad has {key} twice", location, "remove one of them")
                groups[-1][1][key.lower()] = cells.number(value.replace(",", "."), location)
    return groups, labelled


def read_biquads(source: Source, _: ReadOptions) -> Parsed:
    groups, labelled = _groups(source)
    swapped = not labelled and all(set(values) == set(_SWAPPED) for _, values in groups)
    with_a0 = all("a0" in values for _, values in groups) and not swapped
    keys = _SWAPPED if swapped else _WITH_A0 if with_a0 else _USUAL
    stages = []
    for location, values in groups:
        if odd := sorted(set(keys) ^ set(values)):
            verb = "has" if odd[0] in values else "lacks"
            raise FltcError(f"this biquad {verb} {odd[0]}", location, f"give {', '.join(keys)}")
        row = np.array([values[key] for key in keys])
        stages.append(StoredSection(row[:3], row[3:], location))
    parsed = Parsed(tuple(stages), implied_a0=not with_a0, feedback=None)
    if swapped:
        return parsed.assuming(SWAPPED_LETTERS)
    return replace(parsed, feedback="added" if labelled else "subtracted" if with_a0 else None)
