"""How ports carry samples: as unsigned codes, or as single bits from a sigma-delta modulator."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from fltc.compiler.ir.datapath import Format, Interval


class Unsigned(NamedTuple):
    """Which ports carry offset binary, where the code 2^(N-1) is zero. All inside is signed."""

    input: bool = False
    output: bool = False


SIGNED = Unsigned()


def zero_code(bits: int, is_unsigned: bool) -> int:
    return 1 << bits - 1 if is_unsigned else 0


@dataclass(frozen=True)
class _BitFormat(Format):
    """Inside a filter, a sample is +1 or -1 in a word of two bits. Only a port has the one bit."""

    @property
    def interval(self) -> Interval:
        return Interval(-1, 1)

    def __str__(self) -> str:
        return "bit"


BIT_STREAM: Format = _BitFormat(2, 0)


def sample_format(bits: int) -> Format:
    """The input that `input N bits` states, whose full scale is 1."""
    return BIT_STREAM if bits == 1 else Format(bits, bits - 1)


def port_bits(word: Format) -> int:
    return 1 if word == BIT_STREAM else word.width


def port_codes(samples: Iterable[int], word: Format) -> list[int]:
    """What a port carries: in a stream of bits, 1 for +1 and 0 for -1."""
    return [int(sample > 0) for sample in samples] if word == BIT_STREAM else list(samples)
