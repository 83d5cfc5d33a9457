"""A test bench's vectors, kept small: a run of one word is a line, and late outputs share sums."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

MAX_LISTED = 4096
ROW_BITS, GROUP = 256, 256
CHECKSUM_FACTOR, CHECKSUM_MODULUS = 1664525, (1 << 32) - 5
_MIN_HOLD = 32


class Row(NamedTuple):
    """`size` words for a table, in hexadecimal. With no table, one input word `size` times."""

    table: str | None
    size: int
    digits: str


def field_bits(bits: int) -> int:
    """A word takes whole hexadecimal digits."""
    return -(-bits // 4) * 4


def rows(table: str, words: Sequence[int], bits: int) -> Iterator[Row]:
    per_row = max(1, min(16, ROW_BITS // field_bits(bits)))
    for start in range(0, len(words), per_row):
        row = [_hexadecimal(word, bits) for word in words[start : start + per_row]]
        yield Row(table, len(row), "_".join(row))


def sample_rows(words: Sequence[int], bits: int) -> Iterator[Row]:
    waiting: list[int] = []
    for word, run in groupby(words):
        if (count := len(list(run))) < _MIN_HOLD:
            waiting += [word] * count
            continue
        yield from rows("samples", waiting, bits)
        yield Row(None, count, _hexadecimal(word, bits))
        waiting = []
    yield from rows("samples", waiting, bits)


def checksums(words: Sequence[int]) -> list[int]:
    """One for each group of words. The modulus is prime, so that no bit counts for less."""
    sums = []
    for start in range(0, len(words), GROUP):
        checksum = 0
        for word in words[start : start + GROUP]:
            checksum = (checksum * CHECKSUM_FACTOR + word) % CHECKSUM_MODULUS
        sums.append(checksum)
    return sums


def _hexadecimal(word: int, bits: int) -> str:
    return f"{word:0{field_bits(bits) // 4}x}"
