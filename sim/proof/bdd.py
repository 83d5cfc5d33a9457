"""Decides whether two functions of one integer are equal, with binary decision diagrams (BDDs).

Rounding and saturation are such functions of an accumulator. Their diagrams have a few nodes for
each bit, so the decision is exact and takes milliseconds. See R. E. Bryant, "Graph-Based
Algorithms for Boolean Function Manipulation", 1986.
"""

from fltc.compiler.ir.datapath import Interval
from fltc.sim.proof.algebra import Algebra
from fltc.sim.proof.forms import Atom, Floor, Form, Negative, Symbol

VARIABLE = Symbol("t")
_MAX_NODES = 200_000
_Bits = list[int]  # a two's complement number, its lowest bit first: a diagram for each bit


def are_congruent(one: Form, other: Form, width: int, interval: Interval) -> bool:
    """Whether two forms of VARIABLE are equal modulo 2^width, wherever it lies in the interval.

    Also False if the diagrams grow too large to tell.
    """
    diagrams, variable = _Diagrams(interval.width), Form.of(VARIABLE)
    try:
        below = diagrams.number(variable - interval.low)[-1]
        above = diagrams.number(-variable + interval.high)[-1]
        outside = diagrams.choose(below, 1, above)
        words = (_resized(diagrams.number(each), width) for each in (one, other))
        return all(
            diagrams.choose(outside, 0, a) == diagrams.choose(outside, 0, b)
            for a, b in zip(*words, strict=True)
        )
    except _TooLargeError:
        return False


class _TooLargeError(Exception):
    pass


def _resized(bits: _Bits, width: int) -> _Bits:
    return bits[:width] + bits[-1:] * (width - len(bits))


class _Diagrams:
    """A diagram is a node's number: 0 is false and 1 is true. Equal functions share a number."""

    def __init__(self, width: int) -> None:
        self._nodes = [(-1, 0, 0), (-1, 1, 1)]  # the bit tested, and where 1 and 0 lead
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._choices: dict[tuple[int, int, int], int] = {}
        self._forms: dict[Form, _Bits] = {}
        self._variable = [self._node(bit, 1, 0) for bit in range(width)]
        self._algebra = Algebra({VARIABLE.name: Interval(-1 << width - 1, ~(-1 << width - 1))})

    def choose(self, condition: int, one: int, zero: int) -> int:
        """If, then, else."""
        if condition < 2 or one == zero:
            return one if condition else zero
        if one == 1 and zero == 0:
            return condition
        key = condition, one, zero
        if key not in self._choices:
            nodes = [self._nodes[each] for each in key]
            bit = max(nodes)[0]
            (a, x), (b, y), (c, z) = [
                node[1:] if node[0] == bit else (each, each)
                for each, node in zip(key, nodes, strict=True)
            ]
            self._choices[key] = self._node(bit, self.choose(a, b, c), self.choose(x, y, z))
        return self._choices[key]

    def number(self, form: Form) -> _Bits:
        """As wide as the form's range, so that the last bit is its sign."""
        if form not in self._forms:
            width = self._algebra.bounds(form).width
            total = [form.constant >> k & 1 for k in range(width)]
            for atom, factor in form.terms.items():
                bits = self._atom(atom)
                while factor:  # digit by digit, in canonical signed digits
                    digit = 2 - factor % 4 if factor % 2 else 0
                    if digit:
                        total = self._add(total, _resized(bits, width), subtract=digit < 0)
                    factor, bits = (factor - digit) >> 1, [0, *bits]
            self._forms[form] = total
        return self._forms[form]

    def _atom(self, atom: Atom) -> _Bits:
        if isinstance(atom, Symbol):
            assert atom == VARIABLE
            return self._variable
        bits = self.number(atom.form)
        if isinstance(atom, Floor):
            return bits[atom.shift :] or bits[-1:]
        if isinstance(atom, Negative):
            return [bits[-1], 0]
        condition = self.number(atom.condition)[0]
        return [self.choose(condition, bit, 0) for bit in bits]

    def _add(self, one: _Bits, other: _Bits, subtract: bool) -> _Bits:
        """A ripple-carry adder, or a subtractor whose carry is the borrow."""
        total, carry, choose = [], 0, self.choose
        for a, b in zip(one, other, strict=True):
            differ = choose(a, choose(b, 0, 1), b)
            total.append(choose(carry, choose(differ, 0, 1), differ))
            carry = choose(differ, b, carry) if subtract else choose(differ, carry, b)
        return total

    def _node(self, bit: int, one: int, zero: int) -> int:
        if one == zero:
            return one
        if (bit, one, zero) not in self._numbers:
            if len(self._choices) > _MAX_NODES:
                raise _TooLargeError
            self._numbers[bit, one, zero] = len(self._nodes)
            self._nodes.append((bit, one, zero))
        return self._numbers[bit, one, zero]
