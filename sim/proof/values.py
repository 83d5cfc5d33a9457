"""Symbolic integers with Python's operators, so that code written for numbers runs on them.

A comparison that could go either way raises UndecidedError. Whoever runs the code then runs it
again for each side, with that side among the Evaluator's `guards`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from fltc.compiler.ir.datapath import Interval
from fltc.sim.proof.cases import UnprovedError
from fltc.sim.proof.definitions import Case, Definitions, Guards, without_multiples
from fltc.sim.proof.forms import Form

_T = TypeVar("_T")
_WORD_BITS = 16  # the operands of a bitwise operation between two symbolic values


class UndecidedError(Exception):
    """One of the two guards in `sides` holds."""

    def __init__(self, form: Form) -> None:
        super().__init__()
        self.sides = (form, -form - 1)


class Evaluator:
    """Guards only decide comparisons. Every value is exact whether or not they hold."""

    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self.guards: Guards = ()

    def number(self, form: Form) -> Number:
        low, high = self.definitions.bounds(form)
        return low if low == high else Value(form, self)

    def unknown(self, interval: Interval) -> Number:
        return self.number(self.definitions.symbol(interval))

    def choice(self, cases: Sequence[tuple[Guards, Number]]) -> Number:
        return self.number(self.definitions.choice([Case(g, form_of(v)) for g, v in cases]))

    def outcomes(self, run: Callable[[], _T], guards: Guards = ()) -> list[tuple[Guards, _T]]:
        """Each result that `run` can give where the guards hold, with the conditions for it."""
        outer, self.guards = self.guards, guards
        try:
            return [(guards, run())]
        except UndecidedError as test:
            return [each for side in test.sides for each in self.outcomes(run, (*guards, side))]
        finally:
            self.guards = outer

    def result(self, run: Callable[[], Number]) -> Number:
        """What `run` gives, as one value."""
        return self.choice(self.outcomes(run))


class Value:
    """An integer that is not a constant."""

    def __init__(self, form: Form, evaluator: Evaluator) -> None:
        self.form, self._evaluator = form, evaluator
        self._definitions = evaluator.definitions

    def __add__(self, other: Number) -> Number:
        if isinstance(other, int):
            return Value(self.form + other, self._evaluator) if other else self
        return self._evaluator.number(self._definitions.algebra.add(self.form, other.form))

    def __mul__(self, other: Number) -> Number:
        if isinstance(other, int):
            return Value(self.form * other, self._evaluator) if other else 0
        ends = [a * b for a in self._bounds() for b in other._bounds()]
        return self._evaluator.unknown(Interval(min(ends), max(ends)))

    def __neg__(self) -> Number:
        return self * -1

    def __sub__(self, other: Number) -> Number:
        return self + -other

    def __rsub__(self, other: int) -> Number:
        return -self + other

    def __abs__(self) -> Number:
        return self if self >= 0 else -self

    def __lshift__(self, bits: int) -> Number:
        return self * (1 << bits)

    def __rshift__(self, bits: int) -> Number:
        return self._evaluator.number(self._definitions.floor(self.form, bits)) if bits else self

    def __and__(self, other: Number) -> Number:
        if isinstance(other, Value):
            return self._common_bits(other)
        if other < 0:
            return self - (self & ~other)
        return sum(_low_bits(self >> start, length) << start for start, length in _runs(other))

    def __or__(self, other: Number) -> Number:
        return self + other - (self & other)

    def __xor__(self, other: Number) -> Number:
        return self + other - 2 * (self & other)

    __radd__, __rmul__, __rand__, __ror__, __rxor__ = __add__, __mul__, __and__, __or__, __xor__

    def __ge__(self, other: Number) -> bool:
        difference = self.form - form_of(other)
        low, high = self._definitions.bounds(difference, self._evaluator.guards)
        if low < 0 <= high:
            raise UndecidedError(difference)
        return low >= 0

    def __gt__(self, other: Number) -> bool:
        return self >= other + 1

    def __le__(self, other: Number) -> bool:
        return not self > other

    def __lt__(self, other: Number) -> bool:
        return not self >= other

    def __eq__(self, other: object) -> bool:
        return isinstance(other, int | Value) and self >= other and self <= other

    def __bool__(self) -> bool:
        return self != 0

    def __index__(self) -> int:
        """A bit, such as the one that selects a register, is taken both ways."""
        low, high = self._bounds()
        if high - low > 1:
            raise UnprovedError("an address is not known")
        return high if self >= high else low

    def __hash__(self) -> int:
        """Looking a value up needs its number."""
        return hash(self.__index__())

    def _bounds(self) -> Interval:
        return self._definitions.bounds(self.form)

    def _common_bits(self, other: Value) -> Number:
        """AND of two values. Exact where their bits are apart, or where one of them is zero."""
        for one, two in ((self, other), (other, self)):
            low, high = two._bounds()
            if low >= 0 and one.form.is_multiple_of(1 << high.bit_length()):
                return 0
        if not Interval(0, (1 << _WORD_BITS) - 1).covers(other._bounds()):
            raise UnprovedError("the program combines the bits of two long values")
        word = _low_bits(self, _WORD_BITS)
        either = self._evaluator.unknown(Interval(1, (1 << _WORD_BITS) - 1))
        return self._evaluator.result(lambda: word + other - either if word and other else 0)


Number = int | Value


def form_of(number: Number) -> Form:
    return Form.of(number) if isinstance(number, int) else number.form


def _low_bits(number: Number, bits: int) -> Number:
    """number mod 2^bits."""
    if isinstance(number, int):
        return number % (1 << bits)
    definitions = number._definitions
    word = without_multiples(number.form, bits)
    remainder = word - definitions.floor(word, bits) * (1 << bits)
    definitions.algebra.learn(remainder, Interval(0, (1 << bits) - 1))
    return number._evaluator.number(remainder)


def _runs(mask: int) -> Iterator[tuple[int, int]]:
    """The first bit and the length of each run of ones."""
    while mask:
        start = (mask & -mask).bit_length() - 1
        rest = mask & (mask + (1 << start))
        yield start, (mask - rest).bit_count()
        mask = rest
