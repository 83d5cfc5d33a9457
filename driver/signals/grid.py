"""The layout of a text signal: its first row, delimiter and headings, and how a row is read.

Loggers and oscilloscopes put dates, labels and settings beside the samples, so a line is read
either as nothing but numbers or, where it holds more, as cells between delimiters.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from fltc.compiler.errors import FltcError, SourceLocation
from fltc.compiler.figures import counted
from fltc.compiler.files import cells
from fltc.compiler.files.table import ragged

Line = tuple[int, str]  # its number and its text
Locate = Callable[[int, str], SourceLocation]

_DATE = r"[0-9]{1,4}[-/.](?:[0-9]{1,2}|[A-Za-z]{3})[-/.][0-9]{1,4}"
_TIME = r"[0-9]{1,3}:[0-9]{2}(?::[0-9]{2})?(?:[.,][0-9]++)?(?: ?[AP]M|Z| UTC|[-+][0-9:]{2,5})?"
CLOCK = re.compile(rf"\[?(?:{_DATE}(?:[ T_]{_TIME})?|(?:[0-9]++ days? )?{_TIME})\]?")
_SUMMARY = re.compile(r"(?i)(total|sum|average|mean)s?:?")
_IS_COMMENT = re.compile(r"\s*+(?:#(?![A-Z/0]{2})|//|[%*!]|```)")
_TRAILING_COMMENT = re.compile(r"(?<=[0-9])\s++(?:#(?![A-Z/0]{2})|//|%\s)")
_CELL = {mark: re.compile(rf'(?:^|(?<={mark}))(?: *+"[^"]*+")*+[^{mark}]*+') for mark in ",;\t"} | {
    " ": re.compile(r'"[^"]*+"|\S++')
}


def split(line: str, delimiter: str) -> list[re.Match[str]]:
    """The cells of a line, less any comment at its end."""
    comment = _TRAILING_COMMENT.search(line) if '"' not in line else None
    return list(_CELL[delimiter].finditer(line, 0, comment.start() if comment else len(line)))


def text_of(cell: re.Match[str]) -> str:
    return cell[0].strip().strip('"').strip()


def holds_row(line: str) -> bool:
    return bool(line.strip(' \t;,"')) and not _IS_COMMENT.match(line)


@dataclass(frozen=True)
class Grid:
    """The rows start on line `start`. With no `delimiter`, a row is `width` numbers and no more."""

    start: int
    width: int
    numeric: tuple[int, ...]  # the columns that hold numbers
    delimiter: str | None = None
    decimal_commas: bool = False
    headings: tuple[tuple[str, ...], ...] = ()  # for each column: its name, and perhaps its unit
    textual: tuple[int, ...] = ()  # the columns that hold dates, labels or settings
    titled: bool = False  # whether more than headings stands above the rows
    clock: int | None = None  # the first column of dates or clock times

    def has_row(self, number: int, line: str) -> bool:
        return number >= self.start and bool(
            holds_row(line) if self.delimiter else cells.content(line)
        )

    def words(self, line: str) -> list[str]:
        """A row's cells as they are written."""
        if self.delimiter:
            return [text_of(cell) for cell in split(line, self.delimiter)]
        return re.findall(r"[^\s;]+" if self.decimal_commas else r"[^\s;,]+", cells.content(line))

    def location(self, line: str, column: int, location: SourceLocation) -> SourceLocation:
        """Where a cell stands, given the location of its line."""
        if not self.delimiter:
            return cells.cell_location(cells.content(line), self.decimal_commas, column, location)
        for cell in split(line, self.delimiter)[column : column + 1]:
            start = cell.end() - len(cell[0].lstrip())
            return replace(location, column=start + 1, length=max(1, len(cell[0].strip())))
        return replace(location, column=len(line) + 1)

    def row(self, number: int, line: str, columns: Sequence[int], locate: Locate) -> list[float]:
        """The numbers in some columns of a row. With a delimiter, no other cell is read."""
        if not self.delimiter:
            text = cells.content(line)
            values = cells.quick_numbers(text, self.decimal_commas)
            if values is None:
                raise cells.fault(text, self.decimal_commas, locate(number, line))
            if len(values) != self.width:
                raise ragged(len(values), self.width, locate(number, line))
            return [values[column] for column in columns]
        words = self.words(line)
        if len(words) <= self.numeric[-1] or any(words[self.width :]):
            raise FltcError(
                f"this row has {counted(len(words), 'cell')}, and does not line up with the others",
                locate(number, line),
                "give every row the same columns, and write numbers with no thousands separator",
            )
        if not self.is_sample(words):
            message = "this row is no sample: it is a summary, or it has lost its time"
            raise FltcError(message, locate(number, line), "remove it, or correct it")
        values = []
        for column in columns:
            word = words[column]
            value = cells.quick_numbers(word, self.decimal_commas)
            if not value or len(value) > 1:
                location = self.location(line, column, locate(number, line))
                raise cells.not_a_number(word, location) if word else cells.empty_cell(location)
            values += value
        return values

    def is_sample(self, words: Sequence[str]) -> bool:
        """False for a row that has no time where others do, or that is a total or an average."""
        if self.clock is not None:
            return self.clock < len(words) and bool(CLOCK.fullmatch(words[self.clock].strip()))
        return not _SUMMARY.fullmatch(words[0])
