"""The provers' algebra, held to Python's own integers."""

from itertools import product
from random import Random

import pytest

from fltc.compiler.ir.datapath import Datapath, Format, Input, Interval, Sum, Term, rounded
from fltc.sim.proof.algebra import Algebra, truncated
from fltc.sim.proof.bdd import VARIABLE, are_congruent
from fltc.sim.proof.forms import Form, Symbol
from fltc.sim.proof.signals import Signals

ROUNDINGS = ("nearest", "even", "floor", "zero")


def random_expression(random, algebra, symbols, depth):
    """A form, and the same expression as a function of the symbols' values."""
    if not depth:
        symbol, a, c = random.choice(symbols), random.randint(-6, 6), random.randint(-9, 9)
        return Form.of(symbol) * a + c, lambda v: a * v[symbol] + c
    (f, p), (g, q) = (random_expression(random, algebra, symbols, depth - 1) for _ in range(2))
    k = random.randint(1, 5)
    half = 1 << k - 1
    return random.choice(
        [
            (algebra.add(f, g), lambda v: p(v) + q(v)),
            (f - g * k, lambda v: p(v) - q(v) * k),
            (algebra.floor(f, k), lambda v: p(v) >> k),
            (algebra.negative(f), lambda v: int(p(v) < 0)),
            (algebra.unsigned(truncated(f, k), k), lambda v: p(v) % (2 * half)),
            (algebra.signed(f, k), lambda v: (p(v) + half) % (2 * half) - half),
            (algebra.choose(algebra.negative(g), f, g), lambda v: p(v) if q(v) < 0 else q(v)),
        ]
    )


def test_every_simplification_is_exact_and_within_its_bounds():
    random, symbols = Random(1), [Symbol("a"), Symbol("b", -1)]
    for _ in range(300):
        algebra = Algebra({"a": Interval(-4, 3), "b": Interval(0, 5)})
        form, function = random_expression(random, algebra, symbols, 3)
        low, high = algebra.bounds(form)
        for pair in product(range(-4, 4), range(6)):
            values = dict(zip(symbols, pair, strict=True))
            assert low <= form.evaluate(values.get) == function(values) <= high


def test_diagrams_decide_as_trying_every_value_does():
    random, interval, answers = Random(2), Interval(-20, 27), set()
    for _ in range(300):
        algebra, width = Algebra({VARIABLE.name: interval}), random.randint(1, 3)
        (f, p), (g, q) = (random_expression(random, algebra, [VARIABLE], 2) for _ in range(2))
        values = [{VARIABLE: t} for t in range(-20, 28)]
        expected = all((p(v) - q(v)) % (1 << width) == 0 for v in values)
        assert are_congruent(f, g, width, interval) == expected
        answers.add(expected)
    assert answers == {False, True}


def recursion(rounding, overflow):
    terms = (Term(23, "x", -4), Term(-13, "y", -4, lag=1))
    node = Sum("y", terms, Format(8, 0), rounding, overflow)
    return Signals(Datapath((Input("x", Format(8, 0)),), (node,), ("y",))), node


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_requantizing_rounds_and_saturates_as_the_model_does(rounding):
    node, algebra = recursion(rounding, "saturate")[1], Algebra({"t": Interval(-2100, 2100)})
    form = algebra.requantize(Form.of(VARIABLE), node)
    for total in range(-2100, 2101):
        expected = max(-128, min(127, rounded(total, 4, rounding)))
        assert form.evaluate({VARIABLE: total}.get) == expected


def test_a_sum_is_recognized_however_it_is_saturated_but_not_with_one_wrong_value():
    signals, node = recursion("nearest", "saturate")
    algebra, total = signals.algebra, signals.total(node, -3)
    value = algebra.floor(total * 4 + 32, 6)
    fits = algebra.negative(algebra.unsigned(value + 128, 16) - 256)
    word = algebra.choose(fits, value, algebra.negative(value) + 127)
    assert signals.recognize(word, 8) == Form.of(Symbol("y", -3))
    is_1000 = algebra.negative(total - 1001) - algebra.negative(total - 1000)
    for wrong in (value, word + is_1000):
        assert signals.recognize(wrong, 8) == wrong
