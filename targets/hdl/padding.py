"""The bits that fill each sample of a tdata up to whole bytes, for `interface = axi`."""

from collections.abc import Sequence
from typing import NamedTuple

from fltc.compiler.errors import VerificationError


class Padding(NamedTuple):
    """A word has `lanes` samples of `bits` bits, each in a field of `field` bits."""

    lanes: int
    bits: int
    field: int
    signed: bool

    @property
    def width(self) -> int:
        return self.lanes * self.field

    def added(self, words: Sequence[int], opposite: bool = False) -> list[int]:
        """Unsigned words with each sample extended, or else filled with the `opposite` bits."""
        if self.field == self.bits:
            return [word % (1 << self.width) for word in words]
        ones = (1 << self.field) - (1 << self.bits)

        def extended(sample: int) -> int:
            is_negative = self.signed and sample >> self.bits - 1 == 1
            return sample | ones * (is_negative != opposite)

        lanes = range(self.lanes)
        return [
            sum(
                extended((word >> k * self.bits) % (1 << self.bits)) << k * self.field
                for k in lanes
            )
            for word in words
        ]

    def removed(self, words: Sequence[int]) -> list[int]:
        """Unsigned words without it. Raises VerificationError if it is no extension."""
        lanes, size = range(self.lanes), 1 << self.bits
        if self.field == self.bits:
            return [word % (1 << self.width) for word in words]
        bare = [sum((w >> k * self.field) % size << k * self.bits for k in lanes) for w in words]
        if self.added(bare) != [word % (1 << self.width) for word in words]:
            raise VerificationError("the HDL does not extend an output to its whole bytes")
        return bare
