"""FIR filters in SSE2, AVX2, VNNI and NEON, across outputs.

Each lane multiplies a pair of samples by a pair of taps. One load serves two outputs: the even one
takes the taps (h[k], h[k+1]) and the odd one (h[k-1], h[k]), so the inner loop has no shuffle.
A decimator is the sum of such filters, one on each of its inputs' streams. A tap of more than
16 bits is added in parts, which pays where few taps are that large, as in a long lowpass filter.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from fltc.targets.c.fir.exact import Carry, plan_carry
from fltc.targets.c.fir.taps import Row, Taps, pair
from fltc.targets.c.interface import Interface
from fltc.templates import render

WIDEST_PASS = 64
"""The outputs of a pass in 512-bit vectors."""
_MAX_FACTOR = 8
_MAX_DECIMATOR_TAPS = 4096  # its streams are on the stack
_MAX_PART = (1 << 15) - 1
_MAX_GROWTH = 1.25  # of the products, from cutting wide taps into parts


class Entry(NamedTuple):
    offset: int
    even: tuple[int, int]
    odd: tuple[int, int]


@dataclass(frozen=True)
class Vector:
    """`entries` and `carries` have an item for each phase. Its streams lie `stream` apart."""

    taps: Taps
    entries: tuple[tuple[Entry, ...], ...]
    carries: tuple[Carry, ...]
    stream: int
    description = "FIR in SIMD vectors"
    condition = "VECTORS"

    @property
    def reach(self) -> int:
        return self.stream * self.taps.inputs

    @property
    def pass_outputs(self) -> int:
        return WIDEST_PASS * len(self.entries)

    @property
    def operations(self) -> float:
        """With AVX2, which makes 32 outputs in a pass."""
        runs = sum(len(carry.ends) for carry in self.carries)
        passes = (16 * sum(map(len, self.entries)) + 18 * runs) / len(self.entries) + 30
        return passes / 32 + (len(self.entries) > 1) + 0.5 * (self.taps.inputs - 1)

    def code(self, interface: Interface) -> str:
        requantize, carry = self.taps.requantize, self.carries[0]
        starts = accumulate(map(len, self.entries), initial=0)
        ends = [
            start + end for start, c in zip(starts, self.carries, strict=False) for end in c.ends
        ]
        high, low = (
            divmod(requantize.bias, carry.mask + 1) if carry.shift else (None, requantize.bias)
        )
        sample = "y[j]" if len(self.entries) == 1 else "y[p][j]"
        interval = requantize.node.format.interval
        clamps = requantize.overflows and interval.width < 16  # storing saturates to 16 bits
        if clamps:
            sample = f"(int16_t)clamp32({sample}, {interval.low}, {interval.high})"
        return render(
            "c/fir/vector.c.j2",
            io=interface,
            entries=[entry for entries in self.entries for entry in entries],
            offset_type="uint16_t" if self.reach < 1 << 16 else "uint32_t",
            bounds=[0, *ends],
            first_runs=list(accumulate((len(c.ends) for c in self.carries), initial=0)),
            has_parts=not self.taps.is_narrow,
            carry=carry,
            high=high,
            low=low,
            right_shift=requantize.right_shift - carry.shift,
            stream=self.stream,
            overlap=self.stream - WIDEST_PASS,
            is_direct=interface.stride == interface.outputs == 1 and not clamps,
            sample=sample,
        )


def plan(taps: Taps) -> Vector | None:
    requantize, inputs, outputs = taps.requantize, taps.inputs, len(taps.rows)
    saturates = requantize.node.overflow == "saturate" or not requantize.overflows
    if not (
        _has_few_wide_taps(taps)
        and requantize.only_shifts
        and saturates
        and requantize.node.format.width <= 16
    ):
        return None
    if inputs > 1 and (outputs > 1 or inputs > _MAX_FACTOR or taps.length > _MAX_DECIMATOR_TAPS):
        return None
    if outputs > 2 * _MAX_FACTOR:
        return None
    stream = WIDEST_PASS + 2 * ((taps.length + inputs - 1) // inputs // 2)
    entries = tuple(_entries(row, inputs, stream) for row in taps.rows)
    carries = []
    for phase in entries:
        sizes = [(abs(a) + abs(b), abs(c) + abs(d)) for _, (a, b), (c, d) in phase]
        carry = plan_carry(taps, sizes)
        if carry is None or not taps.requantize.joins_in_32_bits(carry.shift):
            return None
        carries.append(carry)
    return Vector(taps, entries, tuple(carries), stream) if requantize.right_shift < 32 else None


def _has_few_wide_taps(taps: Taps) -> bool:
    if taps.is_narrow or taps.peak > 1 << 15:
        return taps.is_narrow
    extra = sum(abs(tap) // _MAX_PART for row in taps.rows for tap in row)
    return extra <= (_MAX_GROWTH - 1) * taps.length * len(taps.rows)


def _in_parts(entry: Entry) -> Iterator[Entry]:
    """Entries with taps of 16 bits that add up to this one. There is none for zeros."""
    rest: tuple[int, ...] = entry.even + entry.odd
    fits = all(-_MAX_PART - 1 <= tap <= _MAX_PART for tap in rest)
    while any(rest):
        part = rest if fits else tuple(max(-_MAX_PART, min(tap, _MAX_PART)) for tap in rest)
        yield Entry(entry.offset, (part[0], part[1]), (part[2], part[3]))
        rest = tuple(tap - taken for tap, taken in zip(rest, part, strict=True))


def _entries(row: Row, inputs: int, stream: int) -> tuple[Entry, ...]:
    entries: list[Entry] = []
    for index in range(inputs):
        taps = row[index::inputs]
        for start in range(0, len(taps) + 1, 2):
            entry = Entry(index * stream + start, pair(taps, start), pair(taps, start - 1))
            entries += _in_parts(entry)
    return tuple(entries)
