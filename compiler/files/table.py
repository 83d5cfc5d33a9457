"""Text files of numbers in rows and columns, with any titles, headings and comments."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from fltc.compiler import limits
from fltc.compiler.encoding import plain, read_source
from fltc.compiler.errors import FltcError, Source, SourceLocation
from fltc.compiler.figures import counted
from fltc.compiler.files import cells
from fltc.compiler.files.preamble import is_pandas_heading, read_preamble
from fltc.compiler.ir.transfer import Reals

_SAMPLED_LINES = 5_000
_LONE_NUMBER = re.compile(r"(?<![^\W\d])-?[0-9][0-9.]*+")


@dataclass(frozen=True)
class Table:
    """Rows of numbers, which need not be equally long."""

    source: Source
    rows: Sequence[Sequence[float]]
    lines: Sequence[tuple[int, str]]  # of each row: its line's number and content
    headings: tuple[str, ...]  # in lower case; empty unless there is one for each column
    titles: int  # how many lines of text above the numbers were passed over
    decimal_commas: bool
    caption: str  # the last line above the numbers

    @property
    def integers(self) -> bool:
        """Whether every number is written as an integer."""
        return cells.are_integers((text for _, text in self.lines), self.decimal_commas)

    def location(self, row: int = 0, column: int = 0) -> SourceLocation:
        line, text = self.lines[row]
        return cells.cell_location(
            text, self.decimal_commas, column, SourceLocation(self.source, line)
        )

    def matrix(self) -> Reals:
        """The rows as an array. Raises an error where they differ in length."""
        width = len(self.rows[0])
        for index, row in enumerate(self.rows):
            if len(row) != width:
                raise ragged(len(row), width, self.location(index, min(width, len(row))))
        return np.array(self.rows, dtype=float)


def ragged(count: int, width: int, location: SourceLocation) -> FltcError:
    return FltcError(
        f"this row has {counted(count, 'number')}, but the first has {width}",
        location,
        "give every row the same columns, and write numbers with no thousands separator",
    )


def too_many(location: SourceLocation | None) -> FltcError:
    return FltcError(
        f"this file holds more than the limit of {limits.DATA_NUMBERS:,} numbers or lines",
        location,
        "check that this is the file you meant, or thin it out",
    )


def lines_of(source: Source) -> list[str]:
    """A data file's lines in plain characters, once it is known to be text of a usable size."""
    if "\0" in source.text:
        raise FltcError(
            f"{source.name} is not a text file",
            hint="save a spreadsheet or a document as CSV or as plain text",
        )
    # Rough counts, before any slow work.
    text, limit = plain(source.text), limits.DATA_NUMBERS
    if max(map(text.count, "\n,;[{=")) > limit or len(text.split(maxsplit=limit)) > limit:
        raise too_many(SourceLocation(source, 1))
    return text.split("\n")


def _indent(text: str) -> int:
    """How many empty cells a row starts with."""
    start = text[: len(text) - len(text.lstrip(" \t;,"))]
    return start.count(",") + start.count(";")


def _no_rows(source: Source, lines: Sequence[str], start: int) -> FltcError:
    """The error for a file in which no line starts with a number."""
    for in_comments in (False, True):
        for number, line in enumerate(lines, start):
            if digits := _LONE_NUMBER.search(line if in_comments else cells.content(line)):
                location = SourceLocation(source, number, digits.start() + 1, len(digits[0]))
                if in_comments:
                    hint = "take the comment marks off the lines that count"
                    return FltcError("every number in this file is in a comment", location, hint)
                return FltcError(
                    "the numbers in this file stand among text, in a form that fltc does not read",
                    location,
                    "copy them to a file of their own, with one row of numbers on each line",
                )
    hint = "check that it is the file you meant"
    return FltcError("this file holds no numbers", SourceLocation(source, start), hint)


def parse_table(source: Source, lines: Sequence[str] | None = None, start: int = 1) -> Table:
    """`lines` stands in for the source's own from line `start` on, where only a part is wanted."""
    lines = lines_of(source) if lines is None else lines
    if len(lines) > 1 and is_pandas_heading(lines[0], lines[1]):
        lines = [re.sub(r"(?=[0-9])(?<![0-9])", "column ", lines[0]), *lines[1:]]
    numbered = enumerate(lines, start)
    preamble = read_preamble(numbered)
    if preamble.first is None:
        raise _no_rows(source, lines, start)

    texts = ((number, cells.content(line)) for number, line in chain([preamble.first], numbered))
    data = [(number, text) for number, text in texts if text]
    telling = [text[: 1 << 16] for _, text in data if text.strip("0 \t;")][:_SAMPLED_LINES]
    first = next((line for line, text in data if "," in text), 1)
    decimal_commas = cells.has_decimal_commas(
        telling, SourceLocation(source, first), headed=preamble.has_commas
    )
    rows, count, indent = [], 0, _indent(data[0][1])
    for line_number, text in data:
        row = cells.quick_numbers(text, decimal_commas)
        if row is None:
            raise cells.fault(text, decimal_commas, SourceLocation(source, line_number))
        if _indent(text) != indent:
            later = _indent(text) > indent
            raise cells.empty_cell(SourceLocation(source, line_number if later else data[0][0]))
        rows.append(row)
        count += len(row)
        if count > limits.DATA_NUMBERS:
            raise too_many(SourceLocation(source, line_number))
    width = len(rows[0])
    preamble.check(width, decimal_commas, lambda number: SourceLocation(source, number))
    headings, caption = preamble.headings(width), "".join(preamble.last[-1:])
    return Table(source, rows, data, headings, preamble.titles, decimal_commas, caption)


def read_table(path: Path, location: SourceLocation | None = None) -> Table:
    """`location` is where the user named the file."""
    return parse_table(read_source(path, location, limits.DATA_BYTES))
