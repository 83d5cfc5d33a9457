"""The roots of a polynomial with exact coefficients, each to double precision.

Companion-matrix methods such as numpy's lose half the digits of a double root and nearly all of a
cluster's, which is enough to turn a narrow lowpass into another filter. Here the roots are held as
doubles, and the polynomial is evaluated with as many digits as the cluster needs.
"""

import math
from collections.abc import Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from fractions import Fraction
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

_MAX_ITERATIONS = 600  # a root of multiplicity m gains only a factor (m + 1) / (m - 1) in each


def polynomial_roots(coefficients: Sequence[Fraction | float]) -> list[complex]:
    """The finite roots, of a polynomial with its highest power first, as `numpy.roots` takes it.

    Complex roots come in exact conjugate pairs. Raises LinAlgError if the iteration fails.
    """
    exact = [Fraction(each) for each in coefficients]
    used = [index for index, each in enumerate(exact) if each]
    if not used:
        return []
    scale = math.lcm(*(each.denominator for each in exact))
    integers = [int(each * scale) for each in exact[used[0] : used[-1] + 1]]
    known = [0j] * (len(exact) - 1 - used[-1])
    for root in (1, -1):  # the usual multiple roots, on which the iteration is slow
        while not (division := _divided(integers, root))[-1]:
            integers, known = division[:-1], [*known, complex(root)]
    return [*(_aberth(integers) if len(integers) > 3 else _closed_form(integers)), *known]


def _divided(integers: Sequence[int], root: int) -> list[int]:
    """The quotient of a division by x - root, followed by the remainder."""
    return list(accumulate(integers, lambda total, term: total * root + term))


def _closed_form(integers: Sequence[int]) -> list[complex]:
    monic = [Fraction(each, integers[0]) for each in integers[1:]]
    if len(monic) < 2:
        return [complex(-each) for each in monic]
    middle = -monic[0] / 2
    discriminant = middle**2 - monic[1]
    spread = math.sqrt(abs(discriminant))
    if discriminant < 0:
        return [complex(middle, spread), complex(middle, -spread)]
    larger = float(middle) + math.copysign(spread, middle)
    return [complex(larger), complex(float(monic[1]) / larger)]


def _aberth(integers: Sequence[int]) -> list[complex]:
    """Newton's method on all roots at once, each repelled by the others (Aberth 1973)."""
    found = _first_guess(integers)
    moving = np.arange(len(found))
    for iteration in range(_MAX_ITERATIONS):
        if not len(moving):
            return _paired(found)
        if iteration % 20 == 0:  # closing in on a multiple root takes ever more digits
            context = Context(60 + 2 * len(integers) + 2 * iteration, Emin=MIN_EMIN, Emax=MAX_EMAX)
            decimals = [context.create_decimal(each) for each in integers]
        with localcontext(context):
            newton = np.array([_newton_step(decimals, complex(root)) for root in found[moving]])
        gaps = found[moving, None] - found
        repulsion = np.sum(1 / np.where(gaps == 0, np.inf, gaps), axis=1)
        step = newton / (1 - newton * repulsion)
        found[moving] -= step
        moving = moving[~(np.abs(step) <= 1e-15 * np.abs(found[moving]))]
    raise np.linalg.LinAlgError("the roots did not converge")


def _first_guess(integers: Sequence[int]) -> NDArray[np.complex128]:
    """Roots in double precision, moved off the real axis and off each other."""
    degree = len(integers) - 1
    radius = Fraction(2) ** round((integers[-1].bit_length() - integers[0].bit_length()) / degree)
    scaled = [each * radius ** (degree - index) for index, each in enumerate(integers)]
    largest = max(map(abs, scaled))
    rough = np.roots([float(each / largest) for each in scaled])
    rough = np.where(rough == 0, 1e-20, rough)
    rough = np.pad(rough, (0, degree - len(rough)), constant_values=1e20)
    return np.asarray(rough * float(radius) * (1 + 1e-6 * np.exp(1j * np.arange(1, degree + 1))))


def _newton_step(coefficients: Sequence[Decimal], point: complex) -> complex:
    """p / p′, by Horner's rule."""
    if not math.isfinite(abs(point)):
        raise OverflowError
    x, y = Decimal(repr(point.real)), Decimal(repr(point.imag))
    p = q = u = v = Decimal(0)  # the value is p + jq, and the slope u + jv
    for coefficient in coefficients:
        u, v = u * x - v * y + p, u * y + v * x + q
        p, q = p * x - q * y + coefficient, p * y + q * x
    size = u * u + v * v
    return complex((p * u + q * v) / size, (q * u - p * v) / size) if size else 0j


def _paired(found: NDArray[np.complex128]) -> list[complex]:
    """A real polynomial's roots, made exactly real or exactly conjugate."""
    real = np.abs(found.imag) <= 1e-13 * np.abs(found)
    upper = found[~real & (found.imag > 0)]
    if 2 * len(upper) + real.sum() != len(found):
        raise np.linalg.LinAlgError("a root lacks its conjugate")
    return [complex(root) for root in (*upper, *upper.conj(), *found[real].real)]
