"""Combinational expressions, each with an explicit width and signedness.

Nothing is extended or truncated implicitly: both operands of `a + b` are as wide as its result,
which wraps. So an expression means the same in every language that it is printed in.

The methods and functions here make the nodes, and fold constants as they go. Slices and sign
extensions reach down to signals, because Verilog can index nothing else: to take the upper bits of
a sum, or to extend it, first give it a wire.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple


class Type(NamedTuple):
    """A word of `width` bits, read as two's complement if it is `signed`."""

    width: int
    signed: bool = False

    def const(self, value: int) -> Const:
        """The constant of this type that equals `value` modulo 2^width."""
        half = 1 << self.width >> 1 if self.signed else 0
        return Const(self, (value + half) % (1 << self.width) - half)


@dataclass(frozen=True)
class Expression:
    """The base of the nodes. `e[k]` and `e[low:high]` are unsigned, and count from bit 0."""

    type: Type

    @property
    def width(self) -> int:
        return self.type.width

    def __getitem__(self, key: int | slice) -> Expression:
        bits = range(self.width)[key]
        low, width = (bits, 1) if isinstance(bits, int) else (bits.start, len(bits))
        return self.select(low, Type(width))

    def __add__(self, other: Expression | int) -> Expression:
        return _binary("+", self, other)

    def __sub__(self, other: Expression | int) -> Expression:
        return _binary("-", self, other)

    def __and__(self, other: Expression) -> Expression:
        return _binary("&", self, other)

    def __or__(self, other: Expression) -> Expression:
        return _binary("|", self, other)

    def __invert__(self) -> Expression:
        match self:
            case Const(type_, value):
                return type_.const(~value)
            case Operation(type_, "~", (operand,)):
                return operand.select(0, type_)
        return Operation(self.type, "~", (self,))

    def times(self, other: Expression, width: int) -> Expression:
        assert self.type.signed and other.type.signed
        operands = tuple(each.resize(min(each.width, width)) for each in (self, other))
        return Operation(Type(width, True), "*", operands)

    def equals(self, number: int) -> Expression:
        constant = self.type.const(number)
        if isinstance(self, Const):
            return HIGH if self == constant else LOW
        return Operation(BIT, "==", (self, constant))

    def select(self, low: int, type_: Type) -> Expression:
        """Bits from `low` up, read as `type_`."""
        high = low + type_.width
        assert high <= self.width or not type_.width, (self, low, type_)
        match self:
            case Const(_, number):
                return type_.const(number >> low)
            case _ if not type_.width:
                return type_.const(0)
            case Signal():
                return self if type_ == self.type else Slice(type_, self, low)
            case Slice(_, signal, start):
                return signal.select(start + low, type_)
            case _ if type_.width == self.width:
                return replace(self, type=type_)
            case Operation(_, "concat", parts):
                pieces, start = [], 0
                for part in parts:
                    pieces.append(part[max(0, low - start) : max(0, high - start)])
                    start += part.width
                return concat(*pieces, signed=type_.signed)
            case Operation(_, "extend", (operand,)):
                return operand.shift_right(low).resize(type_.width).select(0, type_)
            case Operation(_, "~", (operand,)):
                return ~operand.select(low, type_)
            case Operation(_, "mux", (condition, one, other)):
                return mux(condition, one.select(low, type_), other.select(low, type_))
            case Operation(_, "&" | "|" | "+" | "-" as op, (a, b)) if op in "&|" or low == 0:
                return _binary(op, a.select(low, type_), b.select(low, type_))
        raise AssertionError(f"{self} needs a wire before its upper bits can be read")

    def resize(self, width: int) -> Expression:
        """Extend the value by its own signedness, or keep its low bits."""
        type_ = Type(width, self.type.signed)
        if isinstance(self, Const):
            return type_.const(self.value)
        return self.select(0, type_) if width <= self.width else Operation(type_, "extend", (self,))

    def shift_left(self, bits: int) -> Expression:
        """The value × 2^bits, in a word that is so much wider."""
        return concat(Type(bits).const(0), self, signed=self.type.signed)

    def shift_right(self, bits: int) -> Expression:
        """floor(value / 2^bits), in a word that is so much narrower, but of one bit at least."""
        if bits >= self.width and not self.type.signed:
            return LOW
        bits = min(bits, self.width - 1)
        return self.select(bits, Type(self.width - bits, self.type.signed))


@dataclass(frozen=True)
class Const(Expression):
    value: int


@dataclass(frozen=True)
class Signal(Expression):
    """The present value of a port, a wire, a register or a memory's read port."""

    name: str

    def bit(self, index: Expression) -> Expression:
        return Operation(BIT, "bit", (self, index))


@dataclass(frozen=True)
class Slice(Expression):
    """`width` bits of a signal, from bit `low` up. All its bits, with another type, are a cast."""

    signal: Signal
    low: int


Operator = Literal["+", "-", "&", "|", "~", "*", "==", "mux", "bit", "concat", "extend"]


@dataclass(frozen=True)
class Operation(Expression):
    """An operator and its operands. Every result is taken modulo 2^width.

    + - & | ~  operands as wide as the result
    *          two signed operands, no wider than the result; only as a statement's whole value
    ==         one bit, from two operands of one type
    mux        (condition, a, b): a if the condition's one bit is high, else b
    bit        (signal, index): one bit of the signal; the index stays below its width
    concat     the operands side by side, the least significant first
    extend     a narrower operand, below copies of its sign, or below zeros if it is unsigned
    """

    operator: Operator
    operands: tuple[Expression, ...]


BIT = Type(1)
LOW, HIGH = BIT.const(0), BIT.const(1)


def _binary(operator: Operator, left: Expression, right: Expression | int) -> Expression:
    right = left.type.const(right) if isinstance(right, int) else right
    assert left.width == right.width, (left, operator, right)
    if isinstance(left, Const) and isinstance(right, Const):
        a, b = left.value, right.value
        return left.type.const({"+": a + b, "-": a - b, "&": a & b, "|": a | b}[operator])
    identity = -1 if operator == "&" else 0
    if left == left.type.const(identity) and operator != "-":
        return right.select(0, left.type)
    is_identity = right == right.type.const(identity)
    return left if is_identity else Operation(left.type, operator, (left, right))


def mux(condition: Expression, high: Expression, low: Expression | int) -> Expression:
    low = high.type.const(low) if isinstance(low, int) else low
    assert condition.type == BIT and high.type == low.type, (condition, high, low)
    if high == low or isinstance(condition, Const):
        return high if condition == HIGH else low
    return Operation(high.type, "mux", (condition, high, low))


def choose(index: Expression, choices: Sequence[Expression]) -> Expression:
    """choices[index], as a tree of multiplexers."""
    if len(choices) == 1:
        return choices[0]
    bit = (len(choices) - 1).bit_length() - 1
    return mux(index[bit], choose(index, choices[1 << bit :]), choose(index, choices[: 1 << bit]))


def concat(*words: Expression, signed: bool = False) -> Expression:
    """The least significant word comes first. Words of no bits are left out."""
    parts = tuple(word for word in words if word.width)
    type_, value = Type(sum(part.width for part in parts), signed), 0
    for part in reversed(parts):
        if not isinstance(part, Const):
            return part.select(0, type_) if len(parts) == 1 else Operation(type_, "concat", parts)
        value = (value << part.width) + part.value % (1 << part.width)
    return type_.const(value)
