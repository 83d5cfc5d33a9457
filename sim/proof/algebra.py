"""Floors, comparisons and words of forms, simplified by what is known of their ranges.

Every result is exact for all values within the ranges. A word of w bits is any form that equals
it modulo 2^w, so adders need no rule of their own. Its value as a number is a difference of the
form and a floor, and where the range shows that the form fits, the floor goes away.
"""

import math
from functools import reduce
from operator import or_

from fltc.compiler.ir.datapath import Interval, Sum
from fltc.sim.proof.forms import Atom, Floor, Form, Gate, Negative, Symbol

_MAX_RELAXED = 32  # functions in a form for which a closer range is worth its time


class Algebra:
    """`intervals` has each symbol's range, by its name. All ranges hold at every time."""

    def __init__(self, intervals: dict[str, Interval]) -> None:
        self.intervals = intervals
        self._learned: dict[object, Interval] = {}  # by a Direction's key
        self._atoms: dict[Atom, Interval] = {}

    def bounds(self, form: Form) -> Interval:
        low, high = self._symbol_bounds(form)
        for atom, coefficient in form.functions.items():
            least, most = scaled(self._atom_bounds(atom), coefficient)
            low, high = low + least, high + most
        return Interval(low + form.constant, high + form.constant)

    def learn(self, form: Form, interval: Interval) -> None:
        """Record that an affine form always lies in an interval. Other forms are ignored."""
        if form.functions or form.direction is None:
            return
        key, scale, _ = form.direction
        low, high = sorted((end - form.constant) * (1 if scale > 0 else -1) for end in interval)
        found = Interval(-(-low // abs(scale)), high // abs(scale))
        self._learned[key] = found.within(self._key_bounds(form))

    def add(self, one: Form, other: Form) -> Form:
        """The sum, which keeps what is known of the two ranges."""
        total, a, b = one + other, self.bounds(one), self.bounds(other)
        self.learn(total, Interval(a.low + b.low, a.high + b.high))
        return total

    def floor(self, form: Form, shift: int) -> Form:
        """floor(form / 2^shift)."""
        bits = reduce(or_, form.terms.values(), 1 << shift)
        if zeros := (bits & -bits).bit_length() - 1:
            form, shift = form // (1 << zeros), shift - zeros
        if not shift:
            return form
        low, high = (end >> shift for end in self.bounds(form))
        if high > low and 0 < len(form.functions) <= _MAX_RELAXED:
            low, high = (end >> shift for end in self._relaxed(form).within(self.bounds(form)))
        if high == low:
            return Form.of(high)
        if high - low <= 1:
            return -self.negative(form - (high << shift)) + high
        if bit := _only_bit(form):
            return _of_bit(bit, form.constant >> shift, form.constant + form.terms[bit] >> shift)
        match list(form.functions.items()):
            case [(Floor(inner, more) as atom, 1)]:
                return self.floor(inner + (form - Form.of(atom)) * (1 << more), shift + more)
        whole = form.constant >> shift
        return Form({Floor(form - (whole << shift), shift): 1}, whole)

    def gathered(self, form: Form) -> Form:
        """A floor plus a multiple of the same variable, as one floor. A serial product is that."""
        match list(form.functions.items()):
            case [(Floor(inner, shift) as atom, 1)] if form.direction and inner.direction:
                if form.direction._replace(scale=1) == inner.direction._replace(scale=1):
                    return self.floor(inner + (form - Form.of(atom)) * (1 << shift), shift)
        return form

    def negative(self, form: Form) -> Form:
        """1 if the form is below zero, else 0. So c × x and x have the same sign bit."""
        low, high = self.bounds(form)
        if low >= 0 or high < 0:
            return Form.of(int(high < 0))
        if bit := _only_bit(form):
            return _of_bit(bit, int(form.constant < 0), int(form.constant + form.terms[bit] < 0))
        # An odd factor goes only from a pure multiple or its complement, so a bound stays in place.
        divisor = math.gcd(*form.terms.values())
        is_pure = form.constant % divisor in (0, divisor - 1)
        form //= divisor if is_pure else divisor & -divisor
        if form.direction is not None and form.direction.scale < 0:
            return -Form.of(Negative(-form - 1)) + 1
        return Form.of(Negative(form))

    def choose(self, condition: Form, one: Form, zero: Form) -> Form:
        """`one` where the condition is 1, and `zero` where it is 0. It has no other value."""
        difference = one - zero
        if not condition.terms:
            return one if condition.constant else zero
        if not difference.terms:
            return zero + condition * difference.constant
        if (bit := _only_bit(condition)) and bit == _only_bit(difference):
            a, b = condition.constant, difference.constant
            if_set = (a + condition.terms[bit]) * (b + difference.terms[bit])
            return zero + _of_bit(bit, a * b, if_set)
        return zero + Form.of(Gate(difference, condition))

    def unsigned(self, word: Form, width: int) -> Form:
        """The low bits, as a number from zero up."""
        return word - self.floor(word, width) * (1 << width)

    def signed(self, word: Form, width: int) -> Form:
        """The low bits, as a number in two's complement."""
        return word - self.floor(word + (1 << width - 1), width) * (1 << width)

    def requantize(self, total: Form, node: Sum) -> Form:
        """What a sum makes of its exact total: rounded, and then saturated or wrapped."""
        shift = node.right_shift
        if total.is_multiple_of(1 << shift):
            value = total // (1 << shift)
        else:
            half, bias = 1 << shift - 1, Form()
            if node.rounding == "nearest":
                bias = Form.of(half)
            elif node.rounding == "even":
                bias = self.unsigned(self.floor(total, shift), 1) + (half - 1)
            elif node.rounding == "zero":
                bias = self.negative(total) * (2 * half - 1)
            value = self.floor(total + bias, shift)
        if node.overflow == "wrap":
            return self.signed(value, node.format.width)
        low, high = node.format.interval
        above, below = self.negative(-value + high), self.negative(value - low)
        return self.choose(above, Form.of(high), self.choose(below, Form.of(low), value))

    def _relaxed(self, form: Form) -> Interval:
        """A range in which each floor is a quotient less a remainder, so its argument can cancel.

        That bounds a run of bits, such as a piece of a factor that is too wide for one multiplier.
        """
        floors = {atom: c for atom, c in form.functions.items() if isinstance(atom, Floor)}
        factor, shift = math.gcd(*form.terms.values()), max((a.shift for a in floors), default=0)
        total, low, high = (form - form.constant) // factor * (1 << shift), 0, 0
        for atom, coefficient in floors.items():
            weight = coefficient // factor << shift - atom.shift
            total += (atom.form - Form({atom: 1 << atom.shift})) * weight
            least, most = scaled(Interval(1 - (1 << atom.shift), 0), weight)
            low, high = low + least, high + most
        least, most = self.bounds(total)
        ends = -(-(low + least) >> shift), high + most >> shift
        return Interval(*(end * factor + form.constant for end in ends))

    def _symbol_bounds(self, form: Form) -> Interval:
        if form.direction is None:
            return Interval(0, 0)
        return scaled(self._key_bounds(form), form.direction.scale)

    def _key_bounds(self, form: Form) -> Interval:
        assert form.direction is not None
        key = form.direction.key
        if key not in self._learned:
            low = high = 0
            for name, _, coefficient in key:
                least, most = self.intervals[name]
                low += coefficient * (least if coefficient > 0 else most)
                high += coefficient * (most if coefficient > 0 else least)
            self._learned[key] = Interval(low, high)
        return self._learned[key]

    def _atom_bounds(self, atom: Atom) -> Interval:
        if isinstance(atom, Symbol):
            return self.intervals[atom.name]
        if isinstance(atom, Negative):
            return Interval(0, 1)
        if atom not in self._atoms:
            low, high = self.bounds(atom.form)
            if isinstance(atom, Floor):
                self._atoms[atom] = Interval(low >> atom.shift, high >> atom.shift)
            else:
                self._atoms[atom] = Interval(min(low, 0), max(high, 0))
        return self._atoms[atom]


def _only_bit(form: Form) -> Negative | None:
    """The comparison that is a form's only atom. Any function of that form is affine in it."""
    atom = next(iter(form.terms))
    return atom if len(form.terms) == 1 and isinstance(atom, Negative) else None


def _of_bit(bit: Negative, if_clear: int, if_set: int) -> Form:
    return Form.of(bit) * (if_set - if_clear) + if_clear


def scaled(interval: Interval, factor: int) -> Interval:
    low, high = interval.low * factor, interval.high * factor
    return Interval(low, high) if factor > 0 else Interval(high, low)


def truncated(word: Form, width: int) -> Form:
    """The same word, without the floors and comparisons that lie above its top bit."""
    above = {atom for atom, c in word.functions.items() if not c % (1 << width)}
    if not above:
        return word
    return Form({atom: c for atom, c in word.terms.items() if atom not in above}, word.constant)
