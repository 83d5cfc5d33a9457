"""Exact polynomials and linear systems, for the designs that double precision loses.

Polynomials are lists of fractions, lowest power first.
"""

from collections.abc import Sequence
from decimal import Decimal, getcontext
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Exact = Sequence[Fraction | int]
Decimals = NDArray[np.object_]


def fraction(number: Any) -> Fraction:
    """An mpmath real as an exact fraction."""
    mantissa, exponent = number.man_exp
    size = abs(int(mantissa)) * Fraction(2) ** int(exponent)
    return -size if number < 0 else size


def value(polynomial: Exact, point: Fraction) -> Fraction:
    """A polynomial's value, by Horner's rule in integers, reduced to lowest terms only once."""
    total: Fraction | int = 0
    scale = 1
    for coefficient in reversed(polynomial):
        scale *= point.denominator
        total = total * point.numerator + coefficient * scale
    return Fraction(total, scale)


def solve(matrix: Decimals, right: Decimals) -> Decimals:
    """Gaussian elimination at the precision of the decimal context. `right` has columns.

    The decimal module is written in C, which makes this much faster than mpmath.
    """
    size = len(matrix)
    rows = np.concatenate([matrix, right], axis=1)
    rows /= np.array([max(map(abs, row)) or 1 for row in matrix])[:, None]
    for column in range(size):
        best = column + int(np.argmax(np.abs(rows[column:, column])))
        rows[[column, best]] = rows[[best, column]]
        if abs(rows[column, column]) < negligible():
            raise np.linalg.LinAlgError("singular")
        rows[column, column:] /= rows[column, column]
        rows[column + 1 :, column:] -= np.outer(rows[column + 1 :, column], rows[column, column:])
    for column in reversed(range(size)):
        rows[:column, size:] -= np.outer(rows[:column, column], rows[column, size:])
    return rows[:, size:]


def negligible() -> Decimal:
    """The size, next to 1, below which a decimal result is taken for rounding error."""
    return Decimal(10) ** (-getcontext().prec * 3 // 4)


def decimals(values: ArrayLike) -> Decimals:
    """Doubles as exact decimals."""
    return np.array([Decimal(each) for each in np.asarray(values, float).tolist()], dtype=object)
