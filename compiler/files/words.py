"""Two's complement words, as memory files and program text write them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fltc.compiler.errors import FltcError, SourceLocation

MAX_BITS = 64
BITS_PER_DIGIT = {2: 1, 8: 3, 16: 4}
_DIGITS = {2: "01", 8: "01234567", 10: "0123456789", 16: "0123456789abcdefABCDEF"}


class MemoryWord(NamedTuple):
    text: str
    location: SourceLocation


def unsigned(digits: str, radix: int, location: SourceLocation) -> int:
    if digits.strip(_DIGITS[radix]) or not 1 <= len(digits) <= MAX_BITS:
        raise FltcError(
            f"expected a number in radix {radix}, not {digits[:40]!r}",
            location,
            f"write two's complement digits of at most {MAX_BITS} bits, with no sign or prefix",
        )
    return int(digits, radix)


def wrap(value: int, bits: int) -> int:
    """The low `bits` bits of an integer, as a two's complement number."""
    half = 1 << (bits - 1)
    return (value + half) % (2 * half) - half


def fitted(value: int, bits: int, location: SourceLocation) -> int:
    """`wrap`, for a value that must fit the word either with a sign or without."""
    if not -(1 << (bits - 1)) <= value < 1 << bits:
        raise FltcError(
            f"this number does not fit in {bits} bits", location, "give the width with bits = N"
        )
    return wrap(value, bits)


def signed(digits: str, radix: int, bits: int, location: SourceLocation) -> int:
    """A two's complement number of `bits` bits. The digits may extend its sign."""
    if radix == 10 and digits.startswith("-"):
        return fitted(-unsigned(digits[1:], 10, location), bits, location)
    value, written = unsigned(digits, radix, location), len(digits) * BITS_PER_DIGIT.get(radix, 0)
    is_extended = written > bits and value >> (written - 1)
    return fitted(wrap(value, written) if is_extended else value, bits, location)


def _total_variation(values: Sequence[int]) -> float:
    return float(np.abs(np.diff(np.array([0, *values, 0], dtype=float))).sum())


def width_of(words: Sequence[MemoryWord], radix: int) -> int:
    """The width that the digits give. Raises an error where the words look narrower than that.

    A negative 10-bit word such as 3f7 fills three digits, and looks like a large positive one.
    """
    written = min(MAX_BITS, max(len(word.text) for word in words) * BITS_PER_DIGIT[radix])
    values = [unsigned(word.text, radix, word.location) for word in words]
    used = max(values).bit_length()
    if not 4 <= used < written:
        return written
    narrow = [wrap(value, used) for value in values]
    negative = [index for index, value in enumerate(narrow) if value < 0]
    # The main lobe of a positive filter also sets the top bit, in one run away from the ends.
    is_lobe = 0 < negative[0] == negative[-1] + 1 - len(negative) and narrow[-1] >= 0
    if is_lobe and len(values) // 2 in negative:
        return written
    ratio = _total_variation(narrow) / _total_variation(values)
    if 2 * max(narrow) >= -min(narrow) and ratio < (0.2 if is_lobe else 0.6):
        word = words[negative[0]]
        raise FltcError(
            f"'{word.text}' is {narrow[negative[0]]} in {used} bits, but {values[negative[0]]} "
            f"in {written}, and the file does not state its width",
            word.location,
            f"add bits = {used} or bits = {written}",
        )
    return written


def store(cells: dict[int, float], position: int, value: float, location: SourceLocation) -> None:
    """Put a value at an address or an index, which must not have another."""
    if cells.setdefault(position, value) != value:
        hint = "keep one set of coefficients in the file"
        raise FltcError(f"position {position} is given two values", location, hint)


def in_order(cells: dict[int, float], location: SourceLocation) -> list[float]:
    """The stored values, whose positions start at 0 or 1 and must leave no gap."""
    first = 1 if min(cells) == 1 else 0
    for position in range(first, first + len(cells)):
        if position not in cells:
            hint = "give every tap a value, with 0 where it is zero"
            raise FltcError(f"nothing is stored at position {position}", location, hint)
    return [cells[position] for position in sorted(cells)]
