"""Lays out the signal-flow diagram of any Datapath, for templates/report/diagram.html.j2.

Signals run along the top, each with its delay line hanging below it, and each sum gathers its
terms on a rail to their left. A term from the same or the previous signal runs straight across,
which draws the direct forms as textbooks do. Any other takes a lane underneath.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from fltc.compiler.ir.datapath import Datapath
from fltc.report.flow import DiagramColumn, Feed, diagram_columns

_TOP, _ROW, _LANE, _DIP = 52, 50, 46, 26  # all lengths are in pixels, chosen by eye
_GAIN, _BRANCH = 48, 90  # from a rail to a multiplier, and to where its wire leaves a lane

Source = tuple[int, int]  # a column, and one of its taps


class Mark(NamedTuple):
    """A symbol of the template. `side` is 1 for one that points right, and -1 for left."""

    kind: str
    x: int
    y: int
    text: str = ""
    detail: str = ""
    side: int = 1


@dataclass
class Diagram:
    width: int = 0
    height: int = 0
    wires: list[str] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    is_cut: bool = False


def _exactly(gain: float) -> str:
    numerator, denominator = gain.as_integer_ratio()
    divisor = f" / 2^{int(math.log2(denominator))}" if denominator > 1 else ""
    return f"{gain!r} = {numerator}{divisor}"


def _is_near(row: list[DiagramColumn], number: int, feed: Feed) -> bool:
    """Whether a term can run straight across: from the next signal, only if nothing is between."""
    if feed.column != number + 1:
        return number - feed.column in (0, 1)
    taken = any((own.column, own.tap) == (feed.column, feed.tap) for own in row[feed.column].feeds)
    return feed.tap >= len(row[number].taps) and not taken


class _Layout:
    def __init__(self, row: list[DiagramColumn], up: int, down: int) -> None:
        self.row, self.up, self.down = row, up, down
        self.diagram = Diagram(is_cut=any(s.hidden or any(t.is_gap for t in s.taps) for s in row))
        self.entries: list[list[int]] = [[] for _ in row]  # the heights at which a rail is fed
        self.far: dict[Source, list[tuple[int, Feed]]] = {}
        for number, column in enumerate(row):
            for feed in column.feeds:
                if not _is_near(row, number, feed):
                    self.far.setdefault((feed.column, feed.tap), []).append((number, feed))
        self.rails, self.lines = [0], [110 if up > 1 else 50]
        for number, column in enumerate(row[1:], 1):
            before = any(f.column < number and f.gains != (1,) for f in column.feeds)
            behind = any(f.column >= number for f in column.feeds)
            dips = any(not _is_near(row, number, feed) for feed in column.feeds)
            detours = len(self._detours(number - 1))
            self.rails.append(self.lines[-1] + (114 if before or dips else 48) + 8 * detours)
            wide = behind or column.hidden
            self.lines.append(self.rails[-1] + (104 if wide else 66 if column.rounds else 48))

    def _detours(self, number: int) -> list[int]:
        """The taps whose wires must step aside to pass the rest of their line, lowest first."""
        last = len(self.row[number].taps) - 1
        return sorted((tap for own, tap in self.far if own == number and tap < last), reverse=True)

    def _mark(self, kind: str, x: int, y: int, text: str = "", detail: str = "") -> None:
        self.diagram.marks.append(Mark(kind, x, y, text, detail))

    def _enter(self, number: int, feed: Feed, start: int, y: int) -> None:
        """A wire from `start` into a rail, through its multiplier."""
        rail, gain = self.rails[number], feed.gains[0]
        side = 1 if start < rail else -1
        self.diagram.wires.append(f"M{start},{y}H{rail}")
        self.entries[number].append(y)
        if self.row[number].hidden or feed.gains == (1,):
            mark = Mark("arrow", rail - 16 * side, y, side=side)
        elif len(feed.gains) > 1:
            mark = Mark("gain", rail - _GAIN * side, y, f"{len(feed.gains):,} terms", "", side)
        else:
            text = f"{gain:.{5 if abs(gain) > 0.01 else 3}g}".replace("-", "−")
            mark = Mark("gain", rail - _GAIN * side, y, text, _exactly(gain), side)
        self.diagram.marks.append(mark)

    def _lanes(self) -> int:
        """Routes the far terms, the shortest nearest, and gives the height that they reach."""
        top = _TOP + _ROW * (max(len(column.taps) for column in self.row) - 1) + 40
        taken: list[list[tuple[int, int]]] = []

        def extent(source: Source) -> tuple[int, int]:
            ends = [self.lines[source[0]], *(self.rails[n] for n, _ in self.far[source])]
            return min(ends) - 4, max(*ends, self.lines[source[0]] + 40) + 4

        for source in sorted(self.far, key=lambda each: extent(each)[1] - extent(each)[0]):
            low, high = extent(source)
            free = (k for k, lane in enumerate(taken) if all(b < low or high < a for a, b in lane))
            lane = next(free, len(taken))
            if lane == len(taken):
                taken.append([])
            taken[lane].append((low, high))
            self._route(source, top + _LANE * lane)
        return max([top - 40, *(y for each in self.entries for y in each)])

    def _route(self, source: Source, y: int) -> None:
        (number, tap), detours = source, self._detours(source[0])
        x, start = self.lines[number], _TOP + _ROW * tap
        descent = x + (22 + 8 * detours.index(tap) if tap in detours else 0)
        self.diagram.wires.append(f"M{x},{start}H{descent}V{y}")
        onward = self.row[number + 1].feeds if number + 1 < len(self.row) else ()
        if descent != x and any((feed.column, feed.tap) == source for feed in onward):
            self._mark("dot", descent, start)
        left = [each for each in self.far[source] if each[0] < number]
        right = [each for each in self.far[source] if each[0] > number]
        if left and right:
            self._mark("dot", descent, y)
        for side, readers in ((-1, left[::-1]), (1, right)):
            for reader, feed in readers[:-1]:
                branch = self.rails[reader] - _BRANCH * side
                self.diagram.wires.append(f"M{branch},{y}v{_DIP}")
                self._mark("dot", branch, y)
                self._enter(reader, feed, branch, y + _DIP)
            for reader, feed in readers[-1:]:
                self._enter(reader, feed, descent, y)

    def _column(self, number: int, column: DiagramColumn) -> None:
        rail, line, entries = self.rails[number], self.lines[number], self.entries[number]
        start = rail if number else 10
        self.diagram.wires.append(f"M{start},{_TOP}H{line}v{_ROW * (len(column.taps) - 1)}")
        for index, tap in enumerate(column.taps):
            y = _TOP + _ROW * index
            if index:
                self._mark("gap" if tap.is_gap else "delay", line, y - _ROW // 2, f"−{tap.steps}")
            feeds = (feed for reader in self.row for feed in reader.feeds)
            readers = sum((feed.column, feed.tap) == (number, index) for feed in feeds)
            if readers + (index < len(column.taps) - 1) > 1:
                self._mark("dot", line, y)
        if entries:
            self.diagram.wires.append(f"M{rail},{_TOP}V{max(entries)}")
        for y in sorted(set(sorted(entries)[:-1])):
            self._mark("adder", rail, y)
        if column.hidden:
            self._mark("hidden", rail + 36, _TOP, f"{column.hidden:,} sums")
            return
        if column.rounds or column.clips:
            self._mark("clips" if column.clips else "rounds", rail + 30, _TOP)
        self._mark("signal", line if number else 30, _TOP, column.name, column.format)

    def draw(self) -> Diagram:
        for number, column in enumerate(self.row):
            for feed in column.feeds:
                if _is_near(self.row, number, feed):
                    self._enter(number, feed, self.lines[feed.column], _TOP + _ROW * feed.tap)
        self.diagram.height = self._lanes() + 20
        for number, column in enumerate(self.row):
            self._column(number, column)
        end = self.lines[-1] + (90 if self.down > 1 else 30)
        self.diagram.wires.append(f"M{self.lines[-1]},{_TOP}H{end}")
        self._mark("arrow", end, _TOP)
        if self.up > 1:
            self._mark("rate", 74, _TOP, f"↑{self.up}")
        if self.down > 1:
            self._mark("rate", end - 42, _TOP, f"↓{self.down}")
        self.diagram.width = end + 14
        return self.diagram


def diagram(datapath: Datapath, up: int = 1, down: int = 1) -> Diagram:
    """`datapath` is at one rate; a rate change is drawn at its ends."""
    return _Layout(diagram_columns(datapath), up, down).draw()
