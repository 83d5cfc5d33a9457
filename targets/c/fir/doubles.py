"""FIR filters on wide samples in vectors of doubles, which hold every integer below 2^53 exactly.

Hosts multiply and add doubles several times as fast as integers of 64 bits. Where a sum is too wide
even for a double, each sample is cut into two limbs, which have a sum each.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from fltc.targets.c.fir.taps import Taps
from fltc.targets.c.interface import Interface
from fltc.targets.c.numbers import WIDE
from fltc.templates import render

WIDEST_PASS = 64
"""The outputs of a pass in 512-bit vectors."""
_EXACT = 1 << 53
_TAP_MULTIPLE = 32  # four taps at a time, each a 512-bit vector apart
_MAX_RUN = 512  # taps that are converted to doubles at a time
_MIN_TAPS, _MAX_FACTOR = 16, 8


@dataclass(frozen=True)
class Limbs:
    """A sample is high × 2^shift + low, neither above `peak`. A shift of 0 leaves it whole."""

    taps: Taps
    shift: int
    peak: int

    @property
    def count(self) -> int:
        return 2 if self.shift else 1

    def code(self, interface: Interface, user: str) -> str:
        """Defines USER_high and USER_low, which cut a sample, and USER_output for their sums."""
        requantize = self.taps.requantize
        is_wide = requantize.bits == WIDE
        value = requantize.joined_wide("high", self.shift if is_wide else 0, "total")
        return render(
            "c/fir/limbs.c.j2",
            io=interface,
            user=user,
            shift=self.shift,
            bias=requantize.bias,
            is_wide=is_wide,
            value=value,
        )


def limb_choices(taps: Taps) -> Iterator[Limbs]:
    """Whole samples, and then halves, where their sums can be rounded in 64 bits."""
    requantize, shift = taps.requantize, taps.peak.bit_length() // 2
    if requantize.bits < WIDE:
        yield Limbs(taps, 0, taps.peak)
    if requantize.bits < WIDE or (requantize.joins_in_32_bits(shift) and requantize.half < 1 << 62):
        yield Limbs(taps, shift, max(taps.peak >> shift, 1 << shift - 1))


@dataclass(frozen=True)
class DoublesBatch:
    """A decimator is the sum of a filter on each of its inputs' streams."""

    limbs: Limbs
    description = "FIR in vectors of doubles"
    condition = "DOUBLE_VECTORS"

    @property
    def symmetry(self) -> int:
        """As that of the taps, where it is used: two samples then share a product."""
        taps = self.limbs.taps
        is_plain = taps.inputs == len(taps.rows) == 1
        return taps.symmetry if is_plain and taps.length > _TAP_MULTIPLE else 0

    @property
    def weights(self) -> int:
        """The taps that are read."""
        return (self.limbs.taps.length + 1) // 2 if self.symmetry else self.limbs.taps.length

    @property
    def length(self) -> int:
        """The weights of each stream, with zeros after them."""
        return -(-self.weights // (self.limbs.taps.inputs * _TAP_MULTIPLE)) * _TAP_MULTIPLE

    @property
    def run(self) -> int:
        return min(self.length, _MAX_RUN)

    @property
    def reach(self) -> int:
        return self.limbs.taps.length

    @property
    def operations(self) -> float:
        """With AVX2, whose vectors hold four."""
        each = 0.7 if self.symmetry else 0.4
        return self.limbs.count * (each * self.length + 2) * self.limbs.taps.inputs + 12

    @property
    def piece(self) -> int:
        """The steps whose sums lie on the stack at a time."""
        return WIDEST_PASS * (4 if len(self.limbs.taps.rows) == 1 else 1)

    @property
    def stack_bytes(self) -> int:
        taps, sums = self.limbs.taps, self.piece + WIDEST_PASS
        lines = (2 if self.symmetry else 1) * (sums + self.run + _TAP_MULTIPLE)
        return 8 * (self.limbs.count * len(taps.rows) * sums + lines + self.run + WIDEST_PASS)

    def code(self, interface: Interface) -> str:
        return render(
            "c/fir/doubles_batch.c.j2",
            io=interface,
            helpers=self.limbs.code(interface, "batch"),
            limbs=self.limbs.count,
            taps=self.weights,
            symmetry=self.symmetry,
            has_middle=self.limbs.taps.length % 2,
            run=self.run,
            piece=self.piece,
        )


def plan(taps: Taps) -> DoublesBatch | None:
    """It reads the table of a Dot."""
    factors = taps.inputs, len(taps.rows)
    if min(factors) > 1 or max(factors) > _MAX_FACTOR or taps.length < _MIN_TAPS * taps.inputs:
        return None
    total = max(sum(map(abs, row)) for row in taps.rows)
    limbs = next((each for each in limb_choices(taps) if total * each.peak < _EXACT), None)
    return DoublesBatch(limbs) if limbs else None
