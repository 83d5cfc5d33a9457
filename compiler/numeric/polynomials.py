"""Exact polynomials in rising powers of 1/z, for the orders at which doubles fail."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

Polynomial = tuple[Fraction, ...]


def product(first: Sequence[Any], second: Sequence[Any]) -> list[Any]:
    """In the arithmetic of the coefficients: fractions, integers or mpmath's numbers."""
    return list(np.convolve(np.array(first, dtype=object), np.array(second, dtype=object)))


def from_roots(values: Iterable[complex]) -> Polynomial:
    """Π(1 - root/z), for roots that come in conjugate pairs."""
    result = [Fraction(1)]
    for root in values:
        real, imaginary = Fraction(root.real), Fraction(root.imag)
        if imaginary > 0:
            result = product(result, (Fraction(1), -2 * real, real**2 + imaginary**2))
        elif imaginary == 0:
            result = product(result, (Fraction(1), -real))
    return tuple(result)


def interpolate(values: Mapping[int, Fraction]) -> Polynomial:
    """The polynomial of least degree through these points, by Newton's divided differences."""
    points, differences = list(values), list(values.values())
    for gap in range(1, len(points)):
        for i in range(len(points) - 1, gap - 1, -1):
            differences[i] = (differences[i] - differences[i - 1]) / (points[i] - points[i - gap])
    result = [Fraction(0)]
    for point, difference in zip(reversed(points), reversed(differences), strict=True):
        pairs = zip([difference, *result], [*result, Fraction(0)], strict=True)
        result = [lower - point * same for lower, same in pairs]
    while len(result) > 1 and not result[-1]:
        result.pop()
    return tuple(result)


def step_down(polynomial: Polynomial) -> Polynomial:
    """One step of the Schur-Cohn recursion, from a polynomial that starts with 1."""
    last = polynomial[-1]
    pairs = zip(polynomial[:-1], polynomial[:0:-1], strict=True)
    return tuple((ahead - last * behind) / (1 - last * last) for ahead, behind in pairs)


def is_stable_polynomial(polynomial: Polynomial) -> bool:
    """True if all roots are strictly inside the unit circle."""
    while len(polynomial) > 1:
        if abs(polynomial[-1]) >= 1:
            return False
        polynomial = step_down(polynomial)
    return True


def is_short(value: float, bits: int = 32) -> bool:
    """True for a number of few significant bits, as coefficients that were once integers are."""
    return math.ldexp(math.frexp(value)[0], bits).is_integer()
