"""Signals as text: .txt has one integer a line, and CSV a column for each channel."""

import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fltc.compiler.errors import FltcError, Notice, Place, Source
from fltc.compiler.files import cells
from fltc.compiler.files.preamble import read_preamble
from fltc.compiler.files.table import ragged
from fltc.compiler.text import encoding_of, plain
from fltc.compiler.transfer import Reals
from fltc.signals import base
from fltc.signals.base import Block, Layout, Samples, Signal

_CHUNK = 1 << 17
# A little overshoot is clipped. More means that the numbers are on another scale.
_LARGEST_FRACTION = 8
_AXIS = re.compile(r"(t|n|index|time(stamp)?|seconds?|zeit)\b")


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


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    return chain.from_iterable(enumerate(lines, first) for first, lines, _ in _chunks(path))


def _place(path: Path, number: int, line: str) -> Place:
    # The file is never whole in memory, so blank lines stand in for those before this one.
    return Place(Source(str(path), "\n" * (number - 1) + line), number)


@dataclass(frozen=True)
class _Form:
    """How a file is laid out. The numbers start on line `start`. Not every column is a channel."""

    path: Path
    start: int
    columns: int
    channels: list[int]
    decimal_commas: bool = False

    def rows(self, first: int, lines: list[str]) -> Reals:
        """The samples on some lines, of which the first has this number."""
        lines, first = lines[max(0, self.start - first) :], max(first, self.start)
        if any(map(str.strip, lines)) and not self.decimal_commas:
            with suppress(ValueError):
                values = np.loadtxt(lines, delimiter=",", comments=None, ndmin=2)
                if values.shape[1] == self.columns and np.abs(values).max() < cells.LARGEST:
                    return values[:, self.channels]
        rows = []
        for number, line in enumerate(lines, first):
            if text := cells.content(line):
                row = cells.quick_numbers(text, self.decimal_commas)
                if row is None:
                    raise cells.fault(text, self.decimal_commas, _place(self.path, number, line))
                if len(row) != self.columns:
                    raise ragged(len(row), self.columns, _place(self.path, number, line))
                rows.append(row)
        return np.array(rows, dtype=float).reshape(-1, self.columns)[:, self.channels]

    def place(self, first: int, lines: list[str], row: int, channel: int) -> Place:
        data = (
            (number, line)
            for number, line in enumerate(lines, first)
            if number >= self.start and cells.content(line)
        )
        number, line = next(islice(data, row, None))
        place = _place(self.path, number, line)
        return cells.cell_place(
            cells.content(line), self.decimal_commas, self.channels[channel], place
        )


def _form(path: Path) -> tuple[_Form, list[Notice]]:
    lines = _lines(path)
    preamble = read_preamble(lines)
    if preamble.first is None:
        if preamble.title:
            raise cells.fault(preamble.title[1], False, _place(path, *preamble.title))
        return _Form(path, 1, 1, [0]), []

    start, first = preamble.first[0], cells.content(preamble.first[1])
    place = _place(path, *preamble.first)
    texts = chain([first], (cells.content(line) for _, line in lines))
    telling = list(islice((text for text in texts if text.strip("0 \t;,")), 2_000)) or [first]
    commas = cells.has_decimal_commas(
        telling, place, headed=preamble.has_commas, pairs_are_columns=True
    )
    row = cells.quick_numbers(first, commas)
    if row is None:
        raise cells.fault(first, commas, place)
    preamble.check(len(row), commas, lambda number: _place(path, number, preamble.last[-1]))

    names = preamble.headings(len(row))
    axes = [index for index, name in enumerate(names) if _AXIS.match(name)][: len(row) > 1]
    notices = [
        Notice(f"left out the column '{names[i][:40]}' of {path}", level="note") for i in axes
    ]
    if commas and ";" not in first:
        notices.append(Notice(f"read the commas in {path} as decimal marks", level="note"))
    if preamble.titles > (len(names) > 1):
        notices.append(
            Notice(f"read the text above line {start} of {path} as a title", level="note")
        )
    channels = [index for index in range(len(row)) if index not in axes]
    return _Form(path, start, len(row), channels, commas), notices


def _holds_fractions(form: _Form) -> bool:
    """Whether the samples have full scale at 1. The first block that can tell decides."""
    pointed = False
    for first, lines, _ in _chunks(form.path):
        values = form.rows(first, lines)
        if (values != np.round(values)).any():
            if np.abs(values).max() > _LARGEST_FRACTION:
                row, channel = map(int, np.argwhere(np.abs(values) > _LARGEST_FRACTION)[0])
                raise FltcError(
                    "these samples are neither all integers nor fractions of full scale",
                    form.place(first, lines, row, channel),
                    "round them to integers, or scale them to -1 .. 1; write no thousands mark",
                )
            return True
        if (np.abs(values) > 1).any():
            return False
        if values.any() and len(form.channels) == form.columns:
            data = map(cells.content, lines[max(0, form.start - first) :])
            pointed = pointed or not cells.are_integers(data, form.decimal_commas)
    return pointed


def _integers(form: _Form, first: int, lines: list[str], bits: int) -> Samples:
    values = form.rows(first, lines)
    top = 1 << (bits - 1)
    wrong = (values != np.round(values)) | (values < -top) | (values >= top)
    if wrong.any():
        row, channel = map(int, np.argwhere(wrong)[0])
        value = float(values[row, channel])
        message, hint = base.out_of_range(value, bits)
        if not value.is_integer():
            message = f"expected an integer, not {value:g}"
            hint = "write integers throughout, or fractions of full scale in a .csv file"
        raise FltcError(message, form.place(first, lines, row, channel), hint)
    return values.astype(np.int64)


def open_text(path: Path, bits: int, *, table: bool) -> Signal:
    """A `table` may have several columns, and fractions in place of integers."""
    form, notices = _form(path)
    if not table and len(form.channels) > 1:
        first, lines, _ = next(c for c in _chunks(path) if c[0] + len(c[1]) > form.start)
        raise FltcError(
            "expected one integer a line",
            form.place(first, lines, 0, 1),
            "write no thousands separator; for several channels, use a .csv file",
        )
    base.check_channels(len(form.channels), path)
    fractions = table and _holds_fractions(form)

    def blocks() -> Iterator[Block]:
        for first, lines, progress in _chunks(path):
            if fractions:
                yield base.from_fractions(form.rows(first, lines), bits, progress, path)
            else:
                yield Block(_integers(form, first, lines, bits), progress)

    scale: base.Scale = "fractions" if fractions else "integers"
    return Signal(len(form.channels), scale, blocks, notices=tuple(notices))


def write_text(file: BinaryIO, blocks: Iterable[Samples], layout: Layout, mark: str = ",") -> None:
    row = mark.join(["%r"] * layout.channels) + "\n"
    for block in blocks:
        values = block / (1 << (layout.bits - 1)) if layout.fractions else block
        file.write((row * len(block) % tuple(values.ravel().tolist())).encode())
