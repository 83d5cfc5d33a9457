"""A filter given by its state-variable matrices (Parks & Burrus 8.1.5).

The transfer function is found in exact arithmetic: its coefficients, rounded to doubles, would
describe another filter wherever poles crowd together.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fltc.compiler.design.method import Method, Request
from fltc.compiler.ir.transfer import Transfer, fir, iir
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.value_types import ValueType, one_or_more, real
from fltc.compiler.numeric.polynomials import product
from fltc.compiler.numeric.roots import polynomial_roots

MAX_STATES = 32  # the time grows with the fourth power

Integers = NDArray[np.object_]


def _integers(values: Any) -> tuple[Integers, int]:
    """Numerators, and their common denominator."""
    fractions = [Fraction(value) for value in np.ravel(values).tolist()]
    unit = math.lcm(*(each.denominator for each in fractions))
    whole = np.array([int(each * unit) for each in fractions], dtype=object)
    return whole.reshape(np.shape(values)), unit


def _markov(matrix: Integers, column: Integers, row: Integers) -> list[int]:
    """The Markov parameters row × matrixᵏ × column, for k from 0 to the size less one."""
    found = []
    for _ in matrix:
        found.append(row @ column)
        column = matrix @ column
    return found


def _characteristic(matrix: Integers) -> list[int]:
    """det(I - matrix z⁻¹) in rising powers of z⁻¹, by Berkowitz's recursion on the size."""
    polynomial = [1]
    for k in range(len(matrix)):
        paths = _markov(matrix[:k, :k], matrix[:k, k], matrix[k, :k])
        polynomial = product(polynomial, [1, -matrix[k, k], *(-each for each in paths)])[: k + 2]
    return polynomial


def _vector(request: Request, name: str, size: int) -> list[float]:
    """A row and a column are both taken as a plain list."""
    rows = request.arguments[name] or ((0.0,),)
    values = [value for row in rows for value in row]
    if len(values) != size or len(rows) not in (1, size) or len(set(map(len, rows))) > 1:
        wanted = "one number" if size == 1 else f"{size} numbers, one for each state"
        message = f"with one input and one output, '{name}' has {wanted}"
        raise request.arguments.error(name, message, "give one row or one column")
    return values


def _state_space(request: Request) -> Transfer:
    rows = request.arguments["a"]
    size = len(rows)
    if any(len(row) != size for row in rows):
        hint = "put brackets round each row: [[0.5, -0.5], [0.5, 0.5]]"
        raise request.arguments.error("a", "this matrix is not square", hint)
    a, a_unit = _integers(rows)
    (b, b_unit), (c, c_unit) = (_integers(_vector(request, name, size)) for name in "bc")
    denominator = [Fraction(each, a_unit**k) for k, each in enumerate(_characteristic(a))]
    impulse = [
        Fraction(_vector(request, "d", 1)[0]),
        *(Fraction(each, b_unit * c_unit * a_unit**k) for k, each in enumerate(_markov(a, b, c))),
    ]
    numerator = product(denominator, impulse)[: size + 1]
    if not any(denominator[1:]) or not any(numerator):
        return fir([float(each) for each in numerator])
    delay = next(power for power, each in enumerate(numerator) if each)
    zeros, poles = polynomial_roots(numerator), polynomial_roots(denominator)
    return iir(zeros, poles, float(numerator[delay]), delay)


_ROWS = one_or_more(one_or_more(real(), most=MAX_STATES), most=MAX_STATES)
_MATRIX = ValueType("a list of rows, a list, or a number", _ROWS.convert)

METHOD = Method(
    "state_space",
    "given",
    "state-variable matrices: s(n+1) = A s(n) + B x(n), and y(n) = C s(n) + D x(n)",
    source="Parks & Burrus 8.1.5",
    parameters=(
        Parameter("a", _MATRIX, "from the states to the next states", required=True),
        Parameter("b", _MATRIX, "from the input to the next states", required=True),
        Parameter("c", _MATRIX, "from the states to the output", required=True),
        Parameter("d", _MATRIX, "from the input to the output; left out, 0"),
    ),
    design=_state_space,
)
