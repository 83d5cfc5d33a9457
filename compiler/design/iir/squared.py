"""Squared magnitudes as ratios of polynomials in x = sin²(πf), and the way back to a filter."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from fltc.compiler.ir.transfer import Complexes, Iir, iir
from fltc.compiler.numeric import multiprecision
from fltc.compiler.numeric.multiprecision import Exact
from fltc.compiler.numeric.polynomials import product
from fltc.compiler.numeric.roots import polynomial_roots


def x_of(frequency: float) -> Fraction:
    """As accurate next to Nyquist as next to 0."""
    if frequency <= 0.25:
        return Fraction(math.sin(math.pi * frequency) ** 2)
    return 1 - Fraction(math.sin(math.pi * (0.5 - frequency)) ** 2)


def squared(roots: Sequence[complex]) -> list[Fraction]:
    """Π |1 - root z⁻¹|², exactly. Complex roots come with their conjugates."""
    total = [Fraction(1)]
    for root in roots:
        if root.imag >= 0:
            real = Fraction(root.real)
            a1, a2 = (-2 * real, real**2 + Fraction(root.imag) ** 2) if root.imag else (-real, 0)
            factor = [(1 + a1 + a2) ** 2, -4 * (a1 + a1 * a2 + 4 * a2), 16 * a2]
            total = product(total, factor if a2 else factor[:2])
    return total


def minimum_phase(numerator: Exact, denominator: Exact, frequency: float) -> Iir:
    """The stable filter with this squared magnitude, whose gain is taken at a frequency.

    The numerator may dip a rounding error below zero; the denominator must be positive.
    """
    zeros, poles = _inner_roots(numerator), _inner_roots(denominator)
    unscaled = iir(zeros[np.abs(zeros) > 1e-12], poles[np.abs(poles) > 1e-12], 1.0)
    x = x_of(frequency)
    power = multiprecision.value(numerator, x) / multiprecision.value(denominator, x)
    return unscaled.scaled(math.sqrt(abs(power)) / float(abs(unscaled.response(frequency))))


def _inner_roots(polynomial: Exact) -> Complexes:
    """One root in z, inside or on the circle, for each root in x.

    They are found in t = x / (1 - x) = tan²(πf), which resolves both ends of the axis.
    """
    degree = max(power for power, coefficient in enumerate(polynomial) if coefficient)
    in_t: list[Fraction | int] = [
        sum(polynomial[k] * math.comb(degree - k, power - k) for k in range(power + 1))
        for power in range(degree + 1)
    ]
    for end, beside in ((0, 1), (-1, -2))[: 2 * (degree > 0)]:
        # Rounding error around a root at an end of the axis would only slow the search.
        if abs(Fraction(in_t[end])) * 10**40 < abs(Fraction(in_t[beside])):
            in_t[end] = 0
    found = np.array(polynomial_roots(in_t[::-1]), dtype=complex)
    on_axis = (found.imag == 0) & (found.real > 0)
    spread = np.sqrt(-found[~on_axis])
    result = [*((1 - spread) / (1 + spread)), *[-1.0] * (degree - len(found))]
    # A zero on the circle is a double root, split by rounding; at an end of the axis it is single.
    angles = list(2 * np.arctan(np.sqrt(np.sort(found[on_axis].real))))
    used = [coefficient for coefficient in in_t if coefficient]
    for end, root in ((0, 1.0), (-1, -1.0)):
        if used[end] < 0 and angles:
            angles.pop(end)
            result.append(root)
    if len(angles) % 2:
        raise np.linalg.LinAlgError("a squared magnitude is negative")
    circle = np.exp(1j * np.reshape(angles, (-1, 2)).mean(axis=1))
    return np.concatenate([result, circle, circle.conj()])
