"""A total that is wider than the accumulator, of 32 or 64 bits, from products that are not.

Products that wrap give the total's low bits exactly. 32-bit products of shortened operands give an
estimate of it, in units of 2^shift. If the estimate's error fits the accumulator, it is the
difference between the two in wrapping arithmetic, and so the whole total is known.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Piece(NamedTuple):
    """weight × (the operand of that term >> right_shift)."""

    term: int
    weight: int
    right_shift: int


class _Option(NamedTuple):
    error: int
    pieces: tuple[Piece, ...]


@dataclass(frozen=True)
class Estimate:
    shift: int
    pieces: tuple[Piece, ...]


def plan_estimate(terms: Sequence[tuple[int, int]], width: int, bits: int = 32) -> Estimate | None:
    """Each term is a weight and its operand's largest magnitude; the total has `width` bits.

    `bits` are those of the accumulator.
    """
    shift = max(2, width - 31)
    if shift > bits - 2:
        return None
    # The bias is estimated too, to within one unit.
    allowed = (1 << bits - 1) - (1 << shift)
    ladders = [_options(index, *term, shift) for index, term in enumerate(terms)]
    while sum(ladder[0].error for ladder in ladders) >= allowed:
        better = [ladder for ladder in ladders if len(ladder) > 1]
        if not better:
            return None
        max(better, key=lambda ladder: ladder[0].error - ladder[1].error).pop(0)
    return Estimate(shift, tuple(piece for ladder in ladders for piece in ladder[0].pieces))


def _options(index: int, weight: int, peak: int, shift: int) -> list[_Option]:
    """The best estimates of one term with no product, with one, and with two."""
    whole = _nearest(weight, shift)
    rest = _one_product(index, weight - (whole << shift), peak, shift)
    options = [
        _Option(abs(weight) * peak, ()),
        _one_product(index, weight, peak, shift),
        _Option(rest.error, (Piece(index, whole, 0), *rest.pieces)),
    ]
    return [
        _Option(error, tuple(piece for piece in pieces if piece.weight))
        for error, pieces in options
    ]


def _one_product(index: int, weight: int, peak: int, shift: int) -> _Option:
    def option(right_shift: int) -> _Option:
        short = _nearest(weight, shift - right_shift)
        kept = short << (shift - right_shift)
        error = abs(weight - kept) * peak + abs(kept) * ((1 << right_shift) - 1)
        return _Option(error, (Piece(index, short, right_shift),))

    return min(map(option, range(shift + 1)))


def _nearest(value: int, right_shift: int) -> int:
    return (value + ((1 << right_shift) >> 1)) >> right_shift
