"""A control signal of an engine over all slots, and the ways to make it without a ROM."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from fltc.compiler.ir.datapath import Interval


class Decoder(NamedTuple):
    """Logic in place of a column. It gives `values` in the slots that are their keys.

    In any other slot it adds `step` to its last value or, with no step, gives 0.
    """

    values: Mapping[int, int]
    step: int | None = None


@dataclass(frozen=True)
class Column:
    """A control signal's value in each slot; None where it does not matter."""

    values: tuple[int | None, ...]
    signed: bool = False

    @property
    def known(self) -> list[tuple[int, int]]:
        return [(slot, value) for slot, value in enumerate(self.values) if value is not None]

    @property
    def width(self) -> int:
        values = [0, *(value for _, value in self.known)]
        magnitude = max(values).bit_length() or 1
        return Interval(min(values), max(values)).width if self.signed else magnitude

    def linear(self) -> tuple[int, int] | None:
        """(start, slope), if the value is start + slope × slot, with a slope of 0, 1 or -1."""
        for slope in (0, 1, -1):
            starts = {value - slope * slot for slot, value in self.known}
            if len(starts) <= 1:
                return min(starts, default=0), slope
        return None

    def only_slot(self) -> int | None:
        """The slot in which the value is 1, if it is 0 in all others."""
        raised = [(slot, value) for slot, value in self.known if value]
        return raised[0][0] if len(raised) == 1 and raised[0][1] == 1 else None

    @property
    def needs_table(self) -> bool:
        return self.signed or (self.linear() is None and self.only_slot() is None)

    def decoder(self, turns: Collection[int]) -> Decoder:
        """For a flag that is seldom high, or an offset that mostly counts.

        A counter is loaded where a turn starts, since the last channel has left it at the end.
        """
        if self.width == 1:
            return Decoder({slot: value for slot, value in self.known if value})
        steps = Counter(b - a for (k, a), (m, b) in pairwise(self.known) if m == k + 1)
        step = max(steps, key=steps.__getitem__, default=0)
        loads, count = {}, 0
        for slot, value in enumerate(self.values):
            count += step
            if slot in turns or value not in (None, count):
                loads[slot] = count = value or 0
        return Decoder(loads, step)
