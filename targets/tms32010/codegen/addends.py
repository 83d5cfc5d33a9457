"""A weight or a constant as the cheapest additions that the chip has.

The chip adds or subtracts a word shifted by up to 15, subtracts one shifted by 16, and adds a
product. ADDH, whose overflow is in dispute, is never used; nor is a factor of -32768.
"""

from functools import lru_cache
from typing import NamedTuple

from fltc.compiler.ir.datapath import Tap
from fltc.compiler.numeric.mcm import trailing_zeros
from fltc.targets.tms32010.codegen.operations import ONE, Constant, Word
from fltc.targets.tms32010.instructions import signed

PRODUCT = "MPY"
DOUBLE_LOAD = "ZALH, ADDS"
MAX_WEIGHT = 1 << 20  # empirical: each 2^15 of a weight costs an addition
_HALF = 1 << 15
_IMMEDIATE = range(-4096, 4096)


class Addend(NamedTuple):
    """Adds weight × word. A constant's weight is the whole amount that it adds."""

    mnemonic: str
    word: Word
    weight: int
    shift: int = 0


def is_immediate(factor: int) -> bool:
    return factor in _IMMEDIATE


def _digits(value: int, plain: bool) -> list[int]:
    """The CSD digits of a value below 2^15 in size; if `plain`, its binary ones, of one sign."""
    digits = []
    while value:
        lowest = value & -value
        if plain:
            digits.append(lowest if value > 0 else -lowest)
        else:
            digits.append(-lowest if value & lowest << 1 else lowest)
        value -= digits[-1]
    return digits[::-1]


def _halves(count: int) -> list[int]:
    return [_HALF] * count if count >= 0 else [-2 * _HALF] * (-count // 2) + [-_HALF] * (count % 2)


@lru_cache(maxsize=4096)
def pieces(
    weight: int, *, expensive: bool = False, plain: bool = False, immediate: bool = False
) -> tuple[tuple[int, ...], int]:
    """Shifts and one factor, which may be zero, that add up to the weight.

    A product costs two cycles, or three if it is `expensive` because its LT cannot be pipelined.
    `plain` pieces all have one sign, and an `immediate` factor takes no data word.
    """
    options = []
    for count in range(weight // _HALF - 1, weight // _HALF + 2):
        rest = weight - count * _HALF
        if abs(rest) >= _HALF:
            continue
        shifts = _halves(count)
        options.append(([*shifts, *_digits(rest, plain)], 0))
        if not immediate:
            options.append((shifts, rest))
            continue
        for top in (rest >> 12 << 12, (rest >> 12) + 1 << 12):
            if is_immediate(rest - top):
                options.append(([*shifts, *_digits(top, plain)], rest - top))

    def rank(option: tuple[list[int], int]) -> tuple[bool, float, bool, bool]:
        shifts, factor = option
        mixed = any(piece * weight < 0 for piece in (*shifts, factor))
        # A product wins a tie, since its LTD can move the delay line.
        cycles = len(shifts) + (0 if not factor else 3.1 if expensive else 1.9)
        return plain and mixed, cycles, not is_immediate(factor), mixed

    shifts, factor = min(options, key=rank)
    return tuple(shifts), factor


def tap_addends(tap: Tap, shifts: tuple[int, ...], factor: int) -> list[Addend]:
    addends = [
        Addend("SUBH", tap, piece)
        if piece == -2 * _HALF
        else Addend("ADD" if piece > 0 else "SUB", tap, piece, abs(piece).bit_length() - 1)
        for piece in shifts
    ]
    return [*addends, Addend(PRODUCT, tap, factor)] if factor else addends


def constant_addends(value: int) -> list[Addend]:
    """Additions of one sign, so that they saturate as a single one would."""
    if not value:
        return []
    shift = min(15, trailing_zeros(value))
    if abs(value) == 1 << shift:
        return [Addend("ADD" if value > 0 else "SUB", ONE, value, shift)]
    for mnemonic, word in (("ADD", value >> shift), ("SUB", -value >> shift)):
        if word == signed(word):
            return [Addend(mnemonic, Constant(word), value, shift)]
    if abs(value) < 1 << 16:
        return [Addend("ADDS" if value > 0 else "SUBS", Constant(signed(abs(value))), value)]
    high = min(value >> 16, _HALF) if value > 0 else -min(-value >> 16, _HALF - 1)
    return [Addend("SUBH", Constant(-high), high << 16), *constant_addends(value - (high << 16))]
