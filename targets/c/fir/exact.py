"""Two ways to add a total that is wider than the accumulator, without losing a bit.

Both end with total = high × 2^shift + low.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fltc.targets.c.fir.taps import Row, Taps, padded

INT32_MAX = (1 << 31) - 1


@dataclass(frozen=True)
class Carry:
    """Adds runs of terms that each fit, and after each moves the upper bits of `low` to `high`.

    With one run and a shift of zero, there is no `high`.
    """

    ends: tuple[int, ...]
    shift: int

    @property
    def mask(self) -> int:
        return (1 << self.shift) - 1


def plan_carry(taps: Taps, sizes: Sequence[Sequence[int]]) -> Carry | None:
    """Cut a list of terms into runs. A term has a size for each of the totals that it adds to."""
    if taps.bound <= INT32_MAX:
        return Carry((len(sizes),), 0)
    shift = min(taps.requantize.right_shift, 15) or 15
    limit = (INT32_MAX - (1 << shift) + 1) // taps.peak
    if taps.bound >> shift >= INT32_MAX or max(map(max, sizes), default=0) > limit:
        return None
    ends = []
    sums = [0] * len(sizes[0]) if sizes else []
    for index, size in enumerate(sizes):
        sums = [old + new for old, new in zip(sums, size, strict=True)]
        if max(sums) > limit:
            ends.append(index)
            sums = list(size)
    return Carry((*ends, len(sizes)), shift)


@dataclass(frozen=True)
class Split:
    """`coarse` are the largest taps, from `start` on, in units of 2^shift. Their sum is `high`.

    What they leave of the taps has a sum that fits, which is `low`. It needs no table of its own:
    in arithmetic that wraps, it is the sum over `rows` less high × 2^shift.

    With a shift of zero, the sum over `rows` fits as it is.
    """

    rows: tuple[Row, ...]
    coarse: tuple[Row, ...] = ()
    start: int = 0
    shift: int = 0

    @property
    def products(self) -> int:
        return len(self.rows[0]) + (len(self.coarse[0]) if self.coarse else 0)


def plan_split(
    taps: Taps, rows: tuple[Row, ...], peak: int, multiple: int = 1, bits: int = 32
) -> Split | None:
    """The split with the shortest coarse part, a multiple of some length, for samples to `peak`.

    `bits` are those of the accumulator.
    """
    largest = (1 << bits - 1) - 1
    limit = (largest - taps.requantize.half) // peak
    if taps.width > bits or taps.width + taps.length.bit_length() > 62 or limit <= 0:
        return None
    table = np.array(rows, dtype=np.int64)
    excess = np.abs(table).sum(axis=1) - limit
    if excess.max() <= 0:
        return Split(rows)
    for shift in range(1, 32):
        coarse = (table + (1 << shift - 1)) >> shift
        if np.abs(coarse).sum(axis=1).max() <= limit and taps.bound >> shift < largest:
            break
    else:
        return None
    fine = table - (coarse << shift)
    saved = np.pad(np.abs(table) - np.abs(fine), ((0, 0), (1, 0))).cumsum(axis=1)

    def starts(length: int) -> list[int]:
        enough = (saved[:, length:] - saved[:, :-length] >= excess[:, None]).all(axis=0)
        return np.flatnonzero(enough).tolist()

    lengths = range(multiple, table.shape[1] + 1, multiple)
    index = bisect_left(lengths, True, key=lambda length: bool(starts(length)))
    if index == len(lengths):
        return None
    start = starts(lengths[index])[0]
    window = slice(start, start + lengths[index])
    return Split(rows, _rows(coarse[:, window].tolist()), start, shift)


def _rows(table: list[list[int]]) -> tuple[Row, ...]:
    return tuple(map(tuple, table))


def plan_long_split(taps: Taps, multiple: int = 1) -> Split | None:
    """For 64-bit accumulators, where the fine sum's low bits may be shifted out before joining."""
    rows = tuple(padded(row, multiple) for row in taps.rows)
    split = plan_split(taps, rows, taps.peak, multiple, 64)
    if split is None or taps.requantize.right_shift - split.shift > 62:
        return None
    return split if taps.requantize.joins_in_32_bits(split.shift) else None
