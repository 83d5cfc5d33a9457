"""Symbolic values against Python's integers, and linear programs against scipy."""

import random

import pytest
from scipy.optimize import linprog

from fltc.compiler.ir.datapath import Interval
from fltc.sim.proof.definitions import Definitions
from fltc.sim.proof.forms import Form, Symbol
from fltc.sim.proof.simplex import maximum
from fltc.sim.proof.values import Evaluator, form_of


@pytest.mark.parametrize("seed", range(30))
def test_the_maximum_is_scipys(seed):
    dice = random.Random(seed)
    goal, *rows = ([dice.choice([-7, -2, 1, 3, 9]) for _ in range(5)] for _ in range(4))
    ends = [Interval(low := dice.randint(-150, 100), low + 40) for _ in rows]
    constraints = [(dict(enumerate(row)), end) for row, end in zip(rows, ends, strict=True)]
    found = maximum(dict(enumerate(goal)), dict.fromkeys(range(5), Interval(-9, 9)), constraints)
    matrix = [*rows, *([-w for w in row] for row in rows)]
    limits = [*(end.high for end in ends), *(-end.low for end in ends)]
    expected = linprog([-w for w in goal], matrix, limits, bounds=(-9, 9))
    assert (found and found.bound) == ((1e-7 - expected.fun) // 1 if expected.success else None)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: (5 * x + (3 * y + 7 >> 2) >> 1) - (x - 8 * y >> 3),
        lambda x, y: (x ^ 0x15) + (y | 6) + (x + y & -6),
        lambda x, y: max(-9, min(x + y, 20)) + abs(y) >> 1,
        lambda x, y: y if x & 3 == 0 else (x & 7) << 3 | y & 7,
    ],
)
def test_values_and_their_bounds_follow_the_integers(function):
    definitions = Definitions(dict.fromkeys("xy", Interval(-20, 20)))
    evaluator, symbols = Evaluator(definitions), [Symbol("x"), Symbol("y")]
    values = [evaluator.number(Form.of(symbol)) for symbol in symbols]
    form = form_of(evaluator.result(lambda: function(*values)))
    low, high = definitions.bounds(form)
    for point in ((x, y) for x in range(-20, 21) for y in range(-20, 21, 4)):
        found = definitions.evaluate(form, dict(zip(symbols, point, strict=True)))
        assert low <= found == function(*point) <= high
