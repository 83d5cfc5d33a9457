"""Combinational expressions, each with an explicit width and signedness.

Nothing is extended or truncated implicitly: both operands of `a + b` are as wide as its result,
which wraps. So an expression means the same in every language that it is printed in.

The functions here make the nodes, and fold constants as they go. Slices and sign extensions reach
down to signals, because Verilog can index nothing else: to take the upper bits of a sum, or to
extend it, first give it a wire.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple


class Type(NamedTuple):
    """A word of `width` bits, read as two's complement if it is `signed`."""

    width: int
    signed: bool

    def wrap(self, value: int) -> int:
        """The number of this type that equals `value` modulo 2^width."""
        half = 1 << self.width >> 1 if self.signed else 0
        return (value + half) % (1 << self.width) - half

    def __str__(self) -> str:
        return f"{'s' if self.signed else 'u'}{self.width}"


def signed(width: int) -> Type:
    return Type(width, True)


def unsigned(width: int) -> Type:
    return Type(width, False)


BIT = unsigned(1)


@dataclass(frozen=True)
class Expression:
    """The base of the nodes. `e[k]` and `e[low:high]` are unsigned, and count from bit 0."""

    type: Type

    @property
    def width(self) -> int:
        return self.type.width

    def __getitem__(self, key: int | slice) -> "Expression":
        bits = range(self.width)[key]
        if isinstance(bits, int):
            return select(self, bits, BIT)
        return select(self, bits.start, unsigned(len(bits)))

    def __add__(self, other: "Expression | int") -> "Expression":
        return _binary("+", self, other)

    def __sub__(self, other: "Expression | int") -> "Expression":
        return _binary("-", self, other)

    def __and__(self, other: "Expression") -> "Expression":
        return _binary("&", self, other)

    def __or__(self, other: "Expression") -> "Expression":
        return _binary("|", self, other)

    def __invert__(self) -> "Expression":
        match self:
            case Const(_, value):
                return const(~value, self.type)
            case Operation(_, "~", (operand,)):
                return cast(operand, self.type)
        return Operation(self.type, "~", (self,))


@dataclass(frozen=True)
class Const(Expression):
    value: int


@dataclass(frozen=True)
class Signal(Expression):
    """The present value of a port, a wire, a register or a memory's read port."""

    name: str


@dataclass(frozen=True)
class Slice(Expression):
    """`width` bits of a signal, from bit `low` up. All its bits, with another type, are a cast."""

    signal: Signal
    low: int


@dataclass(frozen=True)
class Concat(Expression):
    """Words side by side, the least significant first."""

    parts: tuple[Expression, ...]


@dataclass(frozen=True)
class Extend(Expression):
    """A narrower operand, with copies of its sign above it, or zeros if it is unsigned."""

    operand: Expression


Operator = Literal["+", "-", "&", "|", "~", "*", "==", "any", "all", "mux", "bit"]


@dataclass(frozen=True)
class Operation(Expression):
    """An operator and its operands. Every result is taken modulo 2^width.

    =========  ==================  ==========================================================
    + - & | ~  a, b; for ~ only a  operands as wide as the result
    *          a, b                signed, and no wider than the result. Never an operand
    ==         a, b                one bit, from operands of one type
    any, all   a                   one bit: the OR, or the AND, of the operand's bits
    mux        condition, a, b     a if the condition's one bit is high, else b
    bit        signal, index       one bit of the signal. The index stays below its width
    =========  ==================  ==========================================================
    """

    operator: Operator
    operands: tuple[Expression, ...]


def const(value: int, type_: Type) -> Const:
    return Const(type_, type_.wrap(value))


LOW, HIGH = Const(BIT, 0), Const(BIT, 1)


def _binary(operator: Operator, left: Expression, right: Expression | int) -> Expression:
    right = const(right, left.type) if isinstance(right, int) else right
    assert left.width == right.width, (left, operator, right)
    if isinstance(left, Const) and isinstance(right, Const):
        a, b = left.value, right.value
        return const({"+": a + b, "-": a - b, "&": a & b, "|": a | b}[operator], left.type)
    identity = -1 if operator == "&" else 0
    if right == const(identity, right.type):
        return left
    if left == const(identity, left.type) and operator != "-":
        return cast(right, left.type)
    return Operation(left.type, operator, (left, right))


def multiply(left: Expression, right: Expression, width: int) -> Expression:
    assert left.type.signed and right.type.signed
    operands = tuple(resize(each, min(each.width, width)) for each in (left, right))
    return Operation(signed(width), "*", operands)


def equals(value: Expression, number: int) -> Expression:
    assert value.type.wrap(number) == number
    return Operation(BIT, "==", (value, Const(value.type, number)))


def any_bit(value: Expression) -> Expression:
    if isinstance(value, Const):
        return Const(BIT, int(value.value != 0))
    return value[0] if value.width == 1 else Operation(BIT, "any", (value,))


def all_bits(value: Expression) -> Expression:
    if isinstance(value, Const):
        return Const(BIT, int(value == const(-1, value.type)))
    return Operation(BIT, "all", (value,))


def bit_at(signal: Signal, index: Expression) -> Expression:
    return Operation(BIT, "bit", (signal, index))


def mux(condition: Expression, high: Expression, low: Expression) -> Expression:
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
    nested = (word.parts if isinstance(word, Concat) else (word,) for word in words)
    parts = tuple(part for each in nested for part in each if part.width)
    type_ = Type(sum(part.width for part in parts), signed)
    value = 0
    for part in reversed(parts):
        if not isinstance(part, Const):
            return cast(part, type_) if len(parts) == 1 else Concat(type_, parts)
        value = value << part.width | unsigned(part.width).wrap(part.value)
    return const(value, type_)


def cast(value: Expression, type_: Type) -> Expression:
    """The same bits, read as another type."""
    assert value.width == type_.width
    match value:
        case Const(_, number):
            return const(number, type_)
        case (Signal() as signal) | Slice(_, signal, 0) if signal.width == type_.width:
            return signal if signal.type == type_ else Slice(type_, signal, 0)
    return replace(value, type=type_)


def select(value: Expression, low: int, type_: Type) -> Expression:
    """Bits from `low` up, read as `type_`."""
    width, high = type_.width, low + type_.width
    if width == 0:
        return Const(type_, 0)
    assert 0 <= low < high <= value.width, (value, low, type_)
    if width == value.width:
        return cast(value, type_)
    match value:
        case Const(_, number):
            return const(number >> low, type_)
        case Signal():
            return Slice(type_, value, low)
        case Slice(_, signal, start):
            return Slice(type_, signal, start + low)
        case Concat(_, parts):
            pieces, start = [], 0
            for part in parts:
                pieces.append(part[max(0, low - start) : max(0, high - start)])
                start += part.width
            return concat(*pieces, signed=type_.signed)
        case Extend(_, operand):
            return cast(resize(shift_right(operand, low), width), type_)
        case Operation(_, "~", (operand,)):
            return ~select(operand, low, type_)
        case Operation(_, "mux", (condition, one, other)):
            return mux(condition, select(one, low, type_), select(other, low, type_))
        case Operation(_, operator, (left, right)) if operator in ("&", "|") or low == 0:
            assert operator != "*"
            return _binary(operator, select(left, low, type_), select(right, low, type_))
    raise AssertionError(f"{value} needs a wire before its upper bits can be read")


def resize(value: Expression, width: int) -> Expression:
    """Extend a value by its own signedness, or keep its low bits."""
    type_ = Type(width, value.type.signed)
    if width <= value.width:
        return select(value, 0, type_)
    match value:
        case Const(_, number):
            return Const(type_, number)
        case Extend(_, operand) if operand.type.signed == type_.signed:
            return Extend(type_, operand)
    return Extend(type_, value)


def shift_left(value: Expression, bits: int) -> Expression:
    """value × 2^bits, in a word that is so much wider."""
    return concat(Const(unsigned(bits), 0), value, signed=value.type.signed)


def shift_right(value: Expression, bits: int) -> Expression:
    """floor(value / 2^bits), in a word that is so much narrower, but of one bit at least."""
    if bits >= value.width:
        return select(value, value.width - 1, signed(1)) if value.type.signed else LOW
    return select(value, bits, Type(value.width - bits, value.type.signed))


def signals_in(value: Expression) -> Iterator[Signal]:
    match value:
        case (Signal() as signal) | Slice(_, signal):
            yield signal
        case Extend(_, operand):
            yield from signals_in(operand)
        case Concat(_, operands) | Operation(_, _, operands):
            for operand in operands:
                yield from signals_in(operand)
