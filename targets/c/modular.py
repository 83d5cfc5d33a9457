"""Arithmetic that wraps, as C statements on unsigned words of 32, 64 or twice 64 bits.

A word may be wider than the signal in it. Then its upper bits mean nothing, until `signed`.
"""

from typing import NamedTuple

from fltc.targets.c.numbers import WIDE


def word_bits(width: int) -> int:
    return next(bits for bits in (32, 64, WIDE) if width <= bits)


class Word(NamedTuple):
    """C expressions that need no brackets: one, or for 128 bits the low half and the high."""

    parts: tuple[str, ...]
    bits: int

    @classmethod
    def named(cls, name: str, bits: int) -> "Word":
        return cls((f"{name}_low", f"{name}_high") if bits == WIDE else (name,), bits)

    @classmethod
    def of_signed(cls, value: str, bits: int) -> "Word":
        if bits < WIDE:
            return cls((f"(uint{bits}_t){value}",), bits)
        return cls((f"(uint64_t){value}", f"({value} < 0 ? UINT64_MAX : 0)"), bits)

    @property
    def low(self) -> str:
        return self.parts[0]

    @property
    def type(self) -> str:
        """Of each part."""
        return f"uint{min(self.bits, 64)}_t"

    def shifted(self, dropped: int, bits: int) -> "Word":
        """Without its low bits, in a word that is no wider."""
        assert bits <= self.bits
        parts = self.parts
        if dropped >= 64:
            parts, dropped = (parts[1], "0"), dropped - 64
        if dropped and len(parts) > 1 and parts[1] != "0":
            low, high = parts
            parts = f"({low} >> {dropped} | {high} << {64 - dropped})", f"({high} >> {dropped})"
        elif dropped:
            parts = (f"({parts[0]} >> {dropped})", *parts[1:])
        if bits == WIDE:
            return Word(parts, bits)
        return Word((f"(uint32_t){parts[0]}" if bits == 32 < self.bits else parts[0],), bits)

    def signed(self, dropped: int, width: int | None) -> str:
        """The number in `width` bits above the dropped ones, or with None in all above them."""
        bits = min(self.bits, 64)
        if self.bits < WIDE and width is None:
            return f"(int{bits}_t){self.low}" + (f" >> {dropped}" if dropped else "")
        if width is None and dropped >= 64:
            return f"(int64_t){self.parts[1]} >> {dropped - 64}"
        value = f"(int{bits}_t){self.shifted(dropped, bits).low}"
        return value if width in (None, bits) else f"wrap{bits}({value}, {width})"


def added(total: Word, value: Word) -> list[str]:
    lines = [f"{total.low} += {_bare(value.low)};"]
    if total.bits == WIDE:
        lines.append(f"{total.parts[1]} += {value.parts[1]} + ({total.low} < {value.low});")
    return lines


def subtracted(result: Word, left: Word, right: Word) -> list[str]:
    lines = [f"const {result.type} {result.low} = {left.low} - {right.low};"]
    if result.bits == WIDE:
        high = f"{left.parts[1]} - {right.parts[1]} - ({left.low} < {right.low})"
        lines.append(f"const {result.type} {result.parts[1]} = {high};")
    return lines


def _bare(expression: str) -> str:
    is_bracketed = expression.startswith("(") and expression.find(")") == len(expression) - 1
    return expression[1:-1] if is_bracketed else expression
