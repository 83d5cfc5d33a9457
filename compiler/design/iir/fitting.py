"""Fits of a rational function that need only linear least squares (Smith; Parks & Burrus 7.4, 7.5).

The least-squares problems are solved by orthogonal factorization. Smith's Toeplitz matrices are
their normal equations: the same answer, with the condition number squared.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fltc.compiler.ir.transfer import Complexes, Reals, unit_delay


class Ratio(NamedTuple):
    """b / a, in rising powers of z⁻¹."""

    b: Reals
    a: Reals


class Spectrum(NamedTuple):
    """Wanted values at some frequencies, and the factors for the errors there."""

    frequencies: Reals
    values: Complexes
    weights: Reals


def _least_squares(matrix: Reals, right: Reals) -> Reals:
    norms = np.linalg.norm(matrix, axis=0)
    norms[norms == 0] = 1
    if not (np.isfinite(norms).all() and np.isfinite(right).all()):
        raise OverflowError
    return np.asarray(np.linalg.lstsq(matrix / norms, right, rcond=1e-14)[0] / norms)


def _split(solution: Reals, zeros: int) -> Ratio:
    return Ratio(solution[: zeros + 1], np.append(1.0, solution[zeros + 1 :]))


def _at(polynomial: Reals, frequencies: Reals) -> Complexes:
    return np.asarray(np.polyval(polynomial[::-1], unit_delay(frequencies)), dtype=complex)


def equation_error(wanted: Spectrum, zeros: int, poles: int) -> Ratio:
    """Minimizes Σ |weight (A H - B)|²."""
    powers = unit_delay(np.outer(wanted.frequencies, np.arange(max(zeros, poles) + 1)))
    inputs = wanted.weights[:, None] * powers
    outputs = wanted.values[:, None] * inputs
    rows = np.hstack([inputs[:, : zeros + 1], -outputs[:, 1 : poles + 1], outputs[:, :1]])
    real = np.vstack([rows.real, rows.imag])
    return _split(_least_squares(real[:, :-1], real[:, -1]), zeros)


def _iterated(
    first: Ratio, step: Callable[[Ratio], Ratio], error: Callable[[Ratio], float], iterations: int
) -> Ratio:
    """The best of the iterates, which need not be the last. A stable one beats any other."""
    found = [first]
    for _ in range(iterations):
        found.append(step(found[-1]))
        if np.allclose(found[-1].a, found[-2].a, rtol=0, atol=1e-12):
            break
    return min(found, key=lambda each: (bool((abs(np.roots(each.a)) >= 1).any()), error(each)))


def steiglitz_mcbride(wanted: Spectrum, zeros: int, poles: int, iterations: int) -> Ratio:
    """Equation error, again and again, with the last denominator divided out of the weight."""
    frequencies, values, weights = wanted

    def step(last: Ratio) -> Ratio:
        size = np.maximum(np.abs(_at(last.a, frequencies)), 1e-15)
        return equation_error(Spectrum(frequencies, values, weights / size), zeros, poles)

    def error(ratio: Ratio) -> float:
        response = _at(ratio.b, frequencies) / _at(ratio.a, frequencies)
        return float(np.nan_to_num(np.linalg.norm(weights * (response - values)), nan=np.inf))

    return _iterated(equation_error(wanted, zeros, poles), step, error, iterations)


def _lagged(samples: Reals, count: int) -> Reals:
    """Column k is the samples, k steps late."""
    padded = np.pad(samples, (count, 0))
    return np.lib.stride_tricks.sliding_window_view(padded, count + 1)[:, ::-1]


def _through(ratio: Ratio, samples: Reals) -> Reals:
    from scipy.signal import lfilter

    return np.asarray(lfilter(ratio.b, ratio.a, samples), dtype=float)


def _impulse(ratio: Ratio, length: int) -> Reals:
    return _through(ratio, np.eye(1, length)[0])


def _all_pole(a: Reals) -> Ratio:
    """1 / a, with any poles outside the circle reflected."""
    roots = np.roots(a)
    outside = np.abs(roots) > 1
    if outside.any():
        a = np.asarray(np.poly(np.where(outside, 1 / roots.conj(), roots)).real, dtype=float)
    return Ratio(np.ones(1), a)


def pade_prony(samples: Reals, zeros: int, poles: int) -> Ratio:
    """The poles predict what follows the first zeros + 1 samples, which are matched exactly."""
    tail = _lagged(samples, poles)[zeros + 1 :]
    a = np.append(1.0, _least_squares(tail[:, 1:], -tail[:, 0]))
    return Ratio(np.convolve(samples[: zeros + 1], a)[: zeros + 1], a)


def best_numerator(samples: Reals, zeros: int, a: Reals) -> Ratio:
    """Shanks: the least output error for these poles, once they are inside the circle."""
    all_pole = _all_pole(a)
    return Ratio(
        _least_squares(_lagged(_impulse(all_pole, len(samples)), zeros), samples), all_pole.a
    )


def steiglitz_mcbride_in_time(samples: Reals, zeros: int, poles: int, iterations: int) -> Ratio:
    """Needs no response after the last sample, where a spectrum would take it for silence."""

    def step(last: Ratio) -> Ratio:
        all_pole = _all_pole(last.a)
        inputs = _lagged(_impulse(all_pole, len(samples)), zeros)
        outputs = _lagged(_through(all_pole, samples), poles)
        return _split(_least_squares(np.hstack([inputs, -outputs[:, 1:]]), outputs[:, 0]), zeros)

    def error(ratio: Ratio) -> float:
        distance = np.linalg.norm(_impulse(ratio, len(samples)) - samples)
        return float(np.nan_to_num(distance, nan=np.inf))

    first = best_numerator(samples, zeros, pade_prony(samples, zeros, poles).a)
    return _iterated(first, step, error, iterations)


def warped(frequencies: Reals, warping: float) -> Reals:
    """Where z⁻¹ → (z⁻¹ - ρ) / (1 - ρ z⁻¹) takes frequencies. -ρ takes them back."""
    angles = 2 * np.pi * frequencies
    shift = np.arctan2(warping * np.sin(angles), 1 - warping * np.cos(angles)) / np.pi
    return np.asarray(np.clip(frequencies + shift, 0, 0.5))
