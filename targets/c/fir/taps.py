"""A Datapath without feedback, as a table of taps with one row for each output of a step."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Protocol

from fltc.compiler.ir.datapath import Datapath, Interval, due_after, rounded
from fltc.compiler.ir.patterns import as_convolutions
from fltc.targets.c.interface import Interface
from fltc.targets.c.numbers import WIDE, trailing_zeros
from fltc.targets.c.requantize import Requantize

Row = tuple[int, ...]


@dataclass(frozen=True)
class Taps:
    """Output p of a step is Σ rows[p][k] × x[k], where x[0] is the oldest sample of its window."""

    rows: tuple[Row, ...]
    inputs: int
    peak: int  # the largest magnitude of a sample
    requantize: Requantize
    fraction: int = 0  # a tap stands for its integer × 2^-fraction

    @property
    def length(self) -> int:
        return len(self.rows[0])

    @property
    def keeps_rate(self) -> bool:
        return (self.inputs, len(self.rows)) == (1, 1)

    @cached_property
    def width(self) -> int:
        return Interval(min(map(min, self.rows)), max(map(max, self.rows))).width

    @property
    def is_narrow(self) -> bool:
        """Whether every product is 16 bits by 16."""
        return self.width <= 16 and self.peak <= 1 << 15

    @cached_property
    def bound(self) -> int:
        """No partial sum is larger, in any order, with its rounding."""
        return max(sum(map(abs, row)) for row in self.rows) * self.peak + self.requantize.half

    @property
    def advances(self) -> list[int]:
        """How far the window moves after each output of a step."""
        count = len(self.rows)
        newest = [due_after(index, self.inputs, count) for index in range(count + 1)]
        return [later - earlier for earlier, later in pairwise(newest)]

    @cached_property
    def symmetry(self) -> int:
        """1 if every row reads the same backwards, -1 if it reads as its negative, else 0."""
        for sign in (1, -1):
            if all(row == tuple(sign * tap for tap in reversed(row)) for row in self.rows):
                return sign
        return 0


class Single(Protocol):
    """Defines the C function `output_at(x)`, which takes a phase too if there are several."""

    @property
    def description(self) -> str: ...

    @property
    def operations(self) -> float:
        """For each output."""

    @property
    def reach(self) -> int:
        """The samples that it reads from x on, which may go beyond the window."""

    def code(self, interface: Interface) -> str: ...


class Batch(Single, Protocol):
    """Defines `filter_many(x, out, count)`, which returns how many of the outputs it made."""

    @property
    def condition(self) -> str | None:
        """The macro that its code defines where the compiler can build it, if not everywhere."""


def as_taps(datapath: Datapath) -> Taps | None:
    convolutions = as_convolutions(datapath)
    if convolutions is None or not any(any(each.weights) for each in convolutions):
        return None
    nodes = [each.node for each in convolutions if any(each.weights)]
    if len({(node.rounding, node.overflow) for node in nodes}) > 1:
        return None
    right_shift = max(node.right_shift for node in nodes)
    rows = [
        [w and w << right_shift - each.node.right_shift for w in each.weights]
        for each in convolutions
    ]
    spare = min(right_shift, trailing_zeros(weight for row in rows for weight in row))
    length = max(map(len, rows))
    table = tuple(
        (0,) * (length - len(row)) + tuple(weight >> spare for weight in reversed(row))
        for row in rows
    )
    low, high = datapath.input_format.interval
    total = Interval(
        min(sum(tap * (low if tap > 0 else high) for tap in row) for row in table),
        max(sum(tap * (high if tap > 0 else low) for tap in row) for row in table),
    )
    fraction = right_shift - spare + nodes[0].format.fraction - datapath.input_format.fraction
    right_shift = min(right_shift - spare, total.width)
    node = replace(nodes[0], terms=())
    requantize = Requantize(
        node,
        right_shift,
        total,
        Interval(*(rounded(end, right_shift, node.rounding) for end in total)),
    )
    taps = Taps(table, len(datapath.inputs), -low, requantize, fraction)
    return taps if taps.width <= 64 and total.width < WIDE else None


def padded(row: Row, multiple: int) -> Row:
    return row + (0,) * (-len(row) % multiple)


def pair(row: Row, start: int) -> tuple[int, int]:
    """Two neighbouring taps, with zeros beyond the row's ends."""
    first, second = (row[k] if 0 <= k < len(row) else 0 for k in (start, start + 1))
    return first, second
