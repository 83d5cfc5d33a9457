"""Finds the layout of a text signal from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from fltc.compiler.errors import FltcError
from fltc.compiler.files import cells
from fltc.compiler.files.preamble import is_pandas_heading, read_preamble
from fltc.signals.grid import CLOCK, Grid, Line, Locate, holds_row, split, text_of

CellKind = Literal["number", "missing", "damaged", "clock", "text", "empty"]

_AXIS_NAME = re.compile(r"(?i)(x|t|n|time\w*|index)\b")
_TAIL = 9  # the last lines of the sample, which show what a row looks like
_NUMBER = re.compile(r"[-+]?(?:[0-9]++[.,]?[0-9]*+|[.,][0-9]++)(?:[eE][-+]?[0-9]++)?")
_STARTS_AS_NUMBER = re.compile(r"[-+(]*+[.,]?[0-9]")
_MISSING = re.compile(r"(?i)[-+]?(nan|inf|infinity)|n/?a|null|#.*")


def _kind(text: str) -> CellKind:
    if _NUMBER.fullmatch(text):
        return "number"
    if _MISSING.fullmatch(text):
        return "missing"
    if CLOCK.fullmatch(text):
        return "clock"
    if _STARTS_AS_NUMBER.match(text) and not re.search(r"[0-9]:[0-9]{2}", text):
        return "damaged"
    return "text" if text else "empty"


def _delimiter(tail: Sequence[str]) -> str:
    unquoted = [re.sub(r'"[^"]*+"', "", line) for line in tail]
    return next((m for m in ";\t," if 2 * sum(m in line for line in unquoted) > len(tail)), " ")


def _headings(above: Sequence[str], delimiter: str, width: int) -> tuple[tuple[str, ...], ...]:
    """From the last line above the rows, and from the one before if that has as many cells."""
    titles = [line for line in above if holds_row(line)]
    rows = [
        [text_of(cell) for cell in split(line.lstrip(" #%*!/"), delimiter)]
        for line in titles[-2:] or [line for line in above if line.strip()][-1:]
    ]
    if rows and len(rows[-1]) == width - 1 and titles and titles[-1].startswith('"'):
        rows = [["", *rows[-1]]]  # R's write.table gives its row names no heading.
    if not rows or len(rows[-1]) < width or (delimiter == " " and len(rows[-1]) > width):
        return ()
    if not titles and "number" in map(_kind, rows[-1]):
        return ()  # a row that was made a comment
    if len(rows[0]) < max(2, width) or not all(rows[0][1:width]):
        rows = rows[-1:]
    return tuple(zip(*rows, strict=False))


def _delimited(lines: Sequence[Line], locate: Locate) -> Grid | None:
    """The grid that the last of some lines show, if they hold numbers between delimiters."""
    filled = [(number, line) for number, line in lines if holds_row(line)]
    delimiter = _delimiter([line for _, line in filled[-_TAIL:]])
    texts = [[text_of(cell) for cell in split(line, delimiter)] for _, line in filled]
    kinds = [[_kind(text) for text in row] for row in texts]

    def columns(row: Sequence[CellKind], *wanted: CellKind) -> tuple[int, ...]:
        return tuple(index for index, kind in enumerate(row) if kind in wanted)

    shapes = Counter(
        (columns(row, "number", "missing", "damaged"), columns(row, "clock"))
        for row in reversed(kinds[-_TAIL:])
        if "number" in row
    )
    if not shapes:
        return None
    numeric, clocks = shapes.most_common(1)[0][0]

    def has_numbered_headings(index: int) -> bool:
        """As in pandas' `,0,1` and Keysight's `x-axis,1,2`."""
        if numeric[0] != 0 or index + 1 == len(filled):
            return False
        if is_pandas_heading(filled[index][1], filled[index + 1][1]):
            return not index or len(kinds[index - 1]) != len(kinds[index])
        return _AXIS_NAME.match(texts[index][0]) is not None

    def is_row(index: int) -> bool:
        row = kinds[index]
        is_full = {*numeric} <= {*columns(row, "number", "missing")}
        return is_full and {*clocks} <= {*columns(row, "clock")}

    def is_damaged_row(index: int) -> bool:
        """A row with a bad cell must give an error, and not pass for a heading."""
        row = kinds[index]
        if filled[index][1].count('"') % 2 and "number" in row:
            message = "a quoted cell runs over the end of a line"
            raise FltcError(message, locate(*filled[index]), "take the line break out of it")
        values: tuple[CellKind, ...] = ("number", "missing")
        if len(row) == len(kinds[index + 1]):
            values += ("damaged",)
        has_value = {*numeric} & {*columns(row, *values)}
        has_clock = {*clocks} & {*columns(row, "clock")}
        return bool(has_clock or has_value) and not has_numbered_headings(index)

    first = next((index for index in range(len(filled)) if is_row(index)), len(filled) - 1)
    while first and is_damaged_row(first - 1):
        first -= 1
    start, kinds, texts = filled[first][0], kinds[first:], texts[first:]
    if len(kinds) < 2:
        return None  # One line does not show which of its cells are text by design.

    # A column that ends early, or has a bad cell, is still one of numbers. Settings have labels.
    counts = Counter(index for row in kinds for index in columns(row, "number"))
    has_labels = any(row[:1] == ["text"] for row in kinds) and kinds[-1][:1] == ["empty"]
    if not has_labels:
        numeric = tuple(sorted({*numeric, *(i for i, n in counts.items() if n > 1)}))
    used = Counter(i for row in kinds for i in range(len(row)) if row[i] != "empty")
    headings = _headings(
        [line for number, line in lines if number < start], delimiter, numeric[-1] + 1
    )
    width = max(
        numeric[-1] + 1, len(headings), *(i + 1 for i, n in used.items() if 2 * n > len(kinds))
    )
    textual = tuple(index for index in sorted(used) if index not in numeric and index < width)

    words = [row[index] for row in texts for index in numeric if index < len(row)]
    location = locate(*filled[first])
    commas = any("," in word for word in words) and cells.has_decimal_commas(
        [";".join(("0", *words[:5_000]))], location, headed=False
    )
    titled = first > (len(headings[0]) if headings else 0)
    return Grid(
        start,
        width,
        numeric,
        delimiter=delimiter,
        decimal_commas=commas,
        headings=headings,
        textual=textual,
        titled=titled,
        clock=min(clocks, default=None),
    )


def _numbers_only(lines: Sequence[Line], locate: Locate) -> Grid:
    remaining = iter(lines)
    preamble = read_preamble(remaining)
    if preamble.first is None:
        if preamble.title:
            raise cells.fault(preamble.title[1], False, locate(*preamble.title))
        return Grid(1, 1, (0,))
    first, location = cells.content(preamble.first[1]), locate(*preamble.first)
    texts = [first, *(cells.content(line) for _, line in remaining)]
    telling = [text for text in texts if text.strip("0 \t;,")] or [first]
    commas = cells.has_decimal_commas(
        telling, location, headed=preamble.has_commas, pairs_are_columns=True
    )
    row = cells.quick_numbers(first, commas)
    if row is None:
        raise cells.fault(first, commas, location)
    preamble.check(len(row), commas, lambda number: locate(number, preamble.last[-1]))
    headings = tuple((name,) for name in preamble.headings(len(row)))
    titled = preamble.titles > (len(headings) > 1)
    start, numeric = preamble.first[0], tuple(range(len(row)))
    return Grid(start, len(row), numeric, decimal_commas=commas, headings=headings, titled=titled)


def _is_ambiguous(grid: Grid, lines: Sequence[Line]) -> bool:
    """Whether rows such as `12:00 0,5` may have a decimal comma, and no delimiter but spaces."""
    rows = (line for number, line in lines[-_TAIL:] if grid.has_row(number, line))
    is_open = grid.delimiter == "," and bool(grid.textual) and not grid.headings
    return is_open and any(re.search(r"[^\s,]\s++[-+]?[0-9]++,[0-9]", line) for line in rows)


def _fits(grid: Grid, lines: Sequence[Line], locate: Locate) -> bool:
    """Whether most of the last rows can be read, so that any fault lies in a row."""
    rows = [(number, line) for number, line in lines if grid.has_row(number, line)][-_TAIL:]
    faults = 0
    for number, line in rows:
        try:
            grid.row(number, line, grid.numeric, locate)
        except FltcError:
            faults += 1
    return 2 * faults <= len(rows)


def find_grid(lines: Sequence[Line], locate: Locate, *, one_column: bool) -> Grid:
    """`lines` are the file's first. `one_column` says that the other cells need not be numbers."""
    try:
        plain = _numbers_only(lines, locate)
    except FltcError:
        grid = _delimited(lines, locate)
        if grid is None or grid.width < 2 or not (grid.textual or grid.headings or one_column):
            raise
        if _is_ambiguous(grid, lines):
            raise FltcError(
                "a comma here could be a decimal mark, or stand between two columns",
                locate(*lines[-1]),
                "put headings above the columns, or write decimals with a point",
            ) from None
        return grid
    grid = _delimited(lines, locate)
    if grid is None:
        return plain
    if not _fits(plain, lines, locate):
        # One row of numbers may be headings. More are samples, which must not be passed over.
        passed = sum(plain.start <= at < grid.start and holds_row(line) for at, line in lines)
        return grid if grid.width > 1 and passed < 2 and not _is_ambiguous(grid, lines) else plain
    if grid.start != plain.start or len(grid.numeric) != plain.width:
        # pandas' numbered headings pass for a row, and rows that start with a label for titles.
        is_better = grid.textual if grid.start < plain.start else len(grid.numeric) > plain.width
        return grid if is_better and not plain.decimal_commas else plain
    if one_column and not grid.textual and grid.decimal_commas == plain.decimal_commas:
        return grid if grid.headings or grid.numeric[0] else replace(grid, headings=plain.headings)
    if not grid.headings:
        return plain
    headings = (
        *(grid.headings[index] for index in grid.numeric),
        *grid.headings[grid.numeric[-1] + 1 :],
    )
    return replace(
        plain, headings=headings, titled=grid.titled if plain.width > 1 else plain.titled
    )
