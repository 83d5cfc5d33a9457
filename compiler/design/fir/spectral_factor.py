"""Spectral factorization: the minimum-phase taps that have a given magnitude."""

from collections.abc import Callable

import numpy as np

from fltc.compiler.ir.transfer import Reals
from fltc.compiler.numeric.cepstrum import minimum_phase_spectrum

_MAX_FFT_SIZE = 1 << 22  # empirical: trades accuracy for memory, 32 MB an array
_MAX_ROOTS = 1_200  # root finding takes cubic time, so longer filters use only the cepstrum


def _by_cepstrum(
    magnitude: Callable[[int], Reals], length: int, tolerance: float
) -> tuple[Reals, float]:
    """Taps and their largest error. `magnitude(size)` is on the grid of an rfft of that size.

    The cepstrum decays slowly when zeros are near the circle, so the transform grows until the
    taps themselves have the magnitude.
    """
    size = 128 << length.bit_length()
    while True:
        size = min(size, _MAX_FFT_SIZE)
        wanted = magnitude(size)
        taps = np.fft.irfft(minimum_phase_spectrum(wanted))[:length]
        error = float(np.abs(np.abs(np.fft.rfft(taps, size)) - wanted).max())
        if error <= tolerance or size == _MAX_FFT_SIZE:
            return taps, error
        size *= 4


def _by_cosine_roots(square: Reals) -> tuple[Reals, float]:
    """Each root in cos 2πf stands for a zero and its mirror image; the inner one is kept."""
    size = 16 << len(square).bit_length()
    wanted = np.sqrt(np.abs(np.fft.rfft(square, size).real))
    delay = np.exp(-2j * np.pi * np.arange(len(wanted)) / size)
    cosines = np.polynomial.chebyshev.chebroots(square).astype(np.complex128)
    spectrum = np.ones(len(wanted), dtype=np.complex128)
    for outer in cosines + np.sqrt(cosines - 1) * np.sqrt(cosines + 1):
        spectrum *= 1 - delay / outer
    taps = np.fft.irfft(spectrum * wanted.max() / np.abs(spectrum).max())[: len(square)]
    return taps, float(np.abs(np.abs(np.fft.rfft(taps, size)) - wanted).max())


def square_root(square: Reals, tolerance: float) -> Reals:
    """The minimum-phase taps whose squared magnitude is the positive Σ square[k] cos 2πkf."""
    best = _by_cosine_roots(square) if len(square) <= _MAX_ROOTS // 3 else (square, np.inf)
    if best[1] <= tolerance:
        return best[0]
    other = _by_cepstrum(
        lambda size: np.sqrt(np.abs(np.fft.rfft(square, size).real)), len(square), tolerance
    )
    return best[0] if best[1] < other[1] else other[0]


def _by_reflection(taps: Reals) -> tuple[Reals, float]:
    """Each zero outside the circle is moved in by an all-pass factor, which keeps the magnitude.

    Nothing is multiplied out, and the zeros on the circle, which defeat the cepstrum, stay put.
    """
    size = 8 << len(taps).bit_length()
    spectrum = np.fft.rfft(taps, size)
    wanted, delay = np.abs(spectrum), np.exp(-2j * np.pi * np.arange(len(spectrum)) / size)
    roots = np.roots(taps)
    for root in roots[np.abs(roots) > 1 + 1e-9]:
        spectrum *= (delay - np.conj(root)) / (1 - root * delay)
    result = np.fft.irfft(spectrum)[: len(taps)]
    error = float(np.abs(np.abs(np.fft.rfft(result, size)) - wanted).max())
    return result * np.copysign(1, result[0]), error


def with_minimum_phase(taps: Reals) -> tuple[Reals, float]:
    """The same magnitude with every zero in or on the circle, and the largest error in it."""
    core = np.trim_zeros(taps)
    if len(core) <= 1:
        return np.pad(np.abs(core), (0, len(taps) - len(core))), 0.0
    tolerance = 1e-9 * float(np.abs(np.fft.rfft(core, 8 * len(core))).max())
    best = _by_reflection(core) if len(core) <= _MAX_ROOTS else (core, np.inf)
    if not best[1] <= tolerance:
        other = _by_cepstrum(lambda size: np.abs(np.fft.rfft(core, size)), len(core), tolerance)
        best = best if best[1] < other[1] else other
    return np.pad(best[0], (0, len(taps) - len(core))), best[1]
