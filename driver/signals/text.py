"""Signals as text: .txt has one integer a line, and CSV a column for each channel."""

import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fltc.compiler.encoding import encoding_of, plain
from fltc.compiler.errors import Diagnostic, FltcError, Source, SourceLocation
from fltc.compiler.files import cells
from fltc.compiler.ir.bits import zero_code
from fltc.compiler.ir.transfer import Reals
from fltc.signals import base
from fltc.signals.base import Block, Layout, Samples, Signal
from fltc.signals.columns import MAX_FRACTION, select
from fltc.signals.grid import Grid, Line
from fltc.signals.sniff import find_grid

_CHUNK = 1 << 17
_SAMPLED_LINES = 2_000
_EMPTY_ROW = re.compile(r'\n([",;]++)(?=\n.*[0-9])')


def _chunks(path: Path) -> Iterator[tuple[int, list[str], float]]:
    """Runs of whole lines, each with the number of its first line and the progress after it."""
    with path.open("rb") as file:
        size = max(1, path.stat().st_size)
        encoding = encoding_of(file.read(_CHUNK))
        file.seek(0)
        reader = io.TextIOWrapper(file, encoding, errors="replace")
        first = 1
        while text := reader.read(_CHUNK):
            rest = reader.readline(_CHUNK)
            if "\0" in text:
                hint = "give it the ending of its format, such as .wav, .npy or .raw"
                raise FltcError(f"{path} is not a text file", hint=hint)
            if len(rest) == _CHUNK:
                raise FltcError(f"{path} has a very long line", hint="give each sample a line")
            lines = plain(text + rest).rstrip("\x1a").removesuffix("\n").split("\n")
            yield first, lines, file.tell() / size
            first += len(lines)


def _lines(path: Path) -> Iterator[Line]:
    return chain.from_iterable(enumerate(lines, first) for first, lines, _ in _chunks(path))


def _line_location(path: Path, number: int, line: str) -> SourceLocation:
    # The file is never whole in memory, so blank lines stand in for those before this one.
    return SourceLocation(Source(str(path), "\n" * (number - 1) + line), number)


def _are_regular(grid: Grid, delimiter: str, lines: list[str]) -> bool:
    """Whether all lines are rows of one shape. NumPy looks only at the cells that it reads."""
    if delimiter == " " or re.search(r'["#%*!]|//', "".join(lines)):
        return False
    counts = {line.rstrip(f"{delimiter} ").count(delimiter) for line in lines}
    if len(counts) > 1 or not grid.numeric[-1] <= min(counts) < grid.width:
        return False
    return not grid.textual or all(grid.is_sample(line.split(delimiter)) for line in lines)


@dataclass(frozen=True)
class _Reader:
    """Reads some columns of a file, a run of lines at a time. `first` is a run's line number."""

    path: Path
    grid: Grid
    columns: tuple[int, ...]

    def _data(self, first: int, lines: list[str]) -> Iterator[Line]:
        return (each for each in enumerate(lines, first) if self.grid.has_row(*each))

    def _quick_rows(self, lines: list[str]) -> Reals | None:
        """The samples by NumPy's parser, or None where a line needs a closer look."""
        grid, delimiter = self.grid, self.grid.delimiter or ","
        if grid.decimal_commas or not any(map(str.strip, lines)):
            return None
        if grid.delimiter and not _are_regular(grid, delimiter, lines):
            return None
        with suppress(ValueError):
            wanted = self.columns if grid.delimiter else None
            values = np.loadtxt(lines, delimiter=delimiter, comments=None, usecols=wanted, ndmin=2)
            if (wanted or values.shape[1] == grid.width) and np.abs(values).max() < cells.LARGEST:
                return values if wanted else values[:, self.columns]
        return None

    def rows(self, first: int, lines: list[str]) -> Reals:
        if (values := self._quick_rows(lines[max(0, self.grid.start - first) :])) is not None:
            return values
        locate = partial(_line_location, self.path)
        rows = [self.grid.row(*each, self.columns, locate) for each in self._data(first, lines)]
        return np.array(rows, dtype=float).reshape(-1, len(self.columns))

    def has_decimal_marks(self, first: int, lines: list[str]) -> bool:
        rows = (self.grid.words(line) for _, line in self._data(first, lines))
        words = (row[column] for row in rows for column in self.columns)
        return not cells.are_integers(words, self.grid.decimal_commas)

    def location(self, first: int, lines: list[str], row: int, channel: int) -> SourceLocation:
        number, line = next(islice(self._data(first, lines), row, None))
        return self.grid.location(
            line, self.columns[channel], _line_location(self.path, number, line)
        )


def _first_lines(path: Path) -> list[Line]:
    """The lines that show a file's layout. A silence at the start shows nothing, so it is cut."""
    lines = _lines(path)
    head = list(islice(lines, _SAMPLED_LINES))
    if sum(bool(line.strip("0 \t;,")) for _, line in head) > _SAMPLED_LINES // 2:
        return head
    return head + list(islice((each for each in lines if each[1].strip("0 \t;,")), _SAMPLED_LINES))


def _sample(grid: Grid, lines: list[Line]) -> Reals:
    """The numeric columns of some rows, with NaN for a bad cell."""

    def value(words: list[str], column: int) -> float:
        word = words[column].replace(",", ".") if column < len(words) else ""
        is_number = cells.NUMBER.fullmatch(word) and abs(float(word)) < cells.LARGEST
        return float(word) if is_number else np.nan

    rows = [grid.words(line) for number, line in lines if grid.has_row(number, line)]
    values = [[value(words, column) for column in grid.numeric] for words in rows]
    return np.array(values).reshape(-1, len(grid.numeric))


def _holds_fractions(reader: _Reader, beside_fractions: bool) -> bool:
    """Whether the samples have full scale at 1. The first block that can tell decides."""
    pointed = beside_fractions
    for first, lines, _ in _chunks(reader.path):
        values = reader.rows(first, lines)
        if (values != np.round(values)).any():
            if (peak := np.abs(values).max()) > MAX_FRACTION:
                row, channel = map(int, np.argwhere(np.abs(values) > MAX_FRACTION)[0])
                round_peak = 10 ** np.ceil(np.log10(peak))
                raise FltcError(
                    "these samples are neither all integers nor fractions of full scale",
                    reader.location(first, lines, row, channel),
                    f"say which value is full scale, as in --scale {round_peak:g}; "
                    "or choose a column with --channel; write no thousands mark",
                )
            return True
        if (np.abs(values) > 1).any():
            return False
        pointed = pointed or (bool(values.any()) and reader.has_decimal_marks(first, lines))
    return pointed


def _integers(reader: _Reader, first: int, lines: list[str], bits: int, unsigned: bool) -> Samples:
    values = reader.rows(first, lines)
    top, zero = 1 << (bits - 1), zero_code(bits, unsigned)
    wrong = (values != np.round(values)) | (values < zero - top) | (values >= zero + top)
    if wrong.any():
        row, channel = map(int, np.argwhere(wrong)[0])
        value = float(values[row, channel])
        message, hint = base.out_of_range(value, bits, unsigned)
        if not value.is_integer():
            message = f"expected an integer, not {value:g}"
            hint = "write integers throughout, or say which value is full scale with --scale"
        raise FltcError(message, reader.location(first, lines, row, channel), hint)
    return values.astype(np.int64) - zero


def _notes(grid: Grid, path: Path, first_row: str) -> Iterator[Diagnostic]:
    if grid.decimal_commas and ";" not in first_row:
        yield Diagnostic(f"read the commas in {path} as decimal marks", level="note")
    if grid.titled:
        yield Diagnostic(
            f"read the text above line {grid.start} of {path} as a title", level="note"
        )


def _ambiguities(grid: Grid, path: Path, lines: list[Line]) -> Iterator[Diagnostic]:
    """Warnings for lines that could be read in another way."""
    rows = [line for number, line in lines[: grid.start + 1] if grid.has_row(number, line)]
    numbers = [str(column) for column in range(grid.width)]
    if grid.width > 1 and rows[1:] and grid.words(rows[0]) == numbers and "." in rows[1]:
        yield Diagnostic(
            "read this line as samples, but it looks like the headings that pandas writes",
            _line_location(path, grid.start, rows[0]),
            "if so, remove it, or give the columns names",
        )
    for first, chunk, _ in _chunks(path):
        text = "\n".join(chunk)
        for gap in _EMPTY_ROW.finditer(text):
            if (number := first + text.count("\n", 0, gap.start()) + 1) > grid.start:
                yield Diagnostic(
                    "skipped a row of empty cells, so the samples after it come one step early",
                    _line_location(path, number, gap[1]),
                    "if a sample is missing, fill it in",
                )
                return


def _check_radix(lines: list[Line], path: Path, channel: int | str | None) -> None:
    """Vivado's logic analyzer names each column's radix on its second line."""
    if len(lines) < 2 or not lines[1][1].startswith("Radix - "):
        return
    headings, radixes = (line.removeprefix("Radix - ").split(",") for _, line in lines[:2])
    for heading, radix in zip(headings, radixes, strict=False):
        is_read = not isinstance(channel, str) or heading.lower().startswith(channel.lower())
        if is_read and radix.strip() in ("HEX", "BINARY", "OCTAL", "ASCII"):
            raise FltcError(
                f"the column '{heading[:40]}' is in the radix {radix.strip()}",
                _line_location(path, *lines[1]),
                "export it again as Signed Decimal, or name another with --channel HEADING",
            )


def open_text(
    path: Path,
    bits: int,
    *,
    table: bool,
    channel: int | str | None,
    full_scale: float | None,
    unsigned: bool = False,
) -> Signal:
    """A `table` may have several columns, and fractions in place of integers."""
    lines = _first_lines(path)
    _check_radix(lines, path, channel)
    grid = find_grid(lines, partial(_line_location, path), one_column=channel is not None)
    sample = _sample(grid, lines)
    selection = select(grid, sample, channel, path)
    reader, first_row = _Reader(path, grid, selection.columns), dict(lines).get(grid.start, "")
    if not (table or full_scale) and len(reader.columns) > 1:
        raise FltcError(
            "expected one integer a line",
            reader.location(grid.start, [first_row], 0, 1),
            "write no thousands separator; for several channels, use a .csv file or --channel",
        )
    base.check_channels(len(reader.columns), path)
    # A channel of zeros and ones is on the scale of the channels beside it.
    others = sample[:, [grid.numeric.index(column) for column in selection.others]]
    beside_fractions = bool((others % 1 > 0).any() and not (np.abs(others) > MAX_FRACTION).any())
    is_scaled = bool(full_scale) or bits == base.FLOATS
    fractions = is_scaled or (table and _holds_fractions(reader, beside_fractions))

    def blocks() -> Iterator[Block]:
        for first, lines, progress in _chunks(path):
            if fractions:
                values = reader.rows(first, lines)
                yield base.from_fractions(values, bits, progress, path, full_scale)
            else:
                yield Block(_integers(reader, first, lines, bits, unsigned), progress)

    diagnostics = (
        *selection.diagnostics,
        *_notes(grid, path, first_row),
        *_ambiguities(grid, path, lines),
    )
    scale: base.Scale = "fractions" if fractions else "integers"
    return Signal(len(reader.columns), scale, blocks, diagnostics=diagnostics)


def write_text(file: BinaryIO, blocks: Iterable[Samples], layout: Layout, mark: str = ",") -> None:
    row = mark.join(["%.9g" if layout.bits == base.FLOATS else "%r"] * layout.channels) + "\n"
    for block in blocks:
        values = layout.values(block)
        file.write((row * len(block) % tuple(values.ravel().tolist())).encode())
