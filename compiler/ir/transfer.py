"""The result of a design: a real-valued filter, before any structure or word length."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fltc.compiler.numeric.arrays import Complexes as Complexes
from fltc.compiler.numeric.arrays import Reals as Reals
from fltc.compiler.numeric.roots import polynomial_roots


class Section(NamedTuple):
    """(b0 + b1 z⁻¹ + b2 z⁻²) / (1 + a1 z⁻¹ + a2 z⁻²)."""

    b0: float
    b1: float
    b2: float
    a1: float
    a2: float

    def scaled(self, factor: float) -> "Section":
        return Section(self.b0 * factor, self.b1 * factor, self.b2 * factor, self.a1, self.a2)

    def row(self) -> list[float]:
        """A row of scipy's `sos`."""
        return [self.b0, self.b1, self.b2, 1.0, self.a1, self.a2]

    def response(self, frequencies: ArrayLike) -> Complexes:
        w = unit_delay(frequencies)
        return (self.b0 + w * (self.b1 + w * self.b2)) / (1 + w * (self.a1 + w * self.a2))


def unit_delay(frequencies: ArrayLike) -> Complexes:
    """z⁻¹ at frequencies that are fractions of the sample rate."""
    return np.asarray(np.exp(-2j * np.pi * np.asarray(frequencies, dtype=float)), np.complex128)


@dataclass(frozen=True)
class Fir:
    """H(z) = Σ taps[n] z⁻ⁿ."""

    taps: tuple[float, ...]

    @property
    def order(self) -> int:
        return len(self.taps) - 1

    def scaled(self, factor: float) -> "Fir":
        return fir(np.multiply(self.taps, factor))

    def response(self, frequencies: ArrayLike) -> Complexes:
        return _polynomial(self.taps, frequencies)

    def group_delay(self, frequencies: ArrayLike) -> Reals:
        """In samples. Not finite at a zero of the response."""
        ramped = _polynomial(np.arange(len(self.taps)) * np.array(self.taps), frequencies)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.real(ramped / self.response(frequencies))


@dataclass(frozen=True)
class Iir:
    """H(z) = gain z^-delay Π(1 - zero z⁻¹) / Π(1 - pole z⁻¹).

    Complex roots come in exact conjugate pairs, and none is at the origin; `iir` sees to both.
    `given` holds the sections that the user wrote, where they did, so that their coefficients
    and pairing survive; it describes the same filter.
    """

    zeros: tuple[complex, ...]
    poles: tuple[complex, ...]
    gain: float
    delay: int = 0
    given: tuple[Section, ...] = field(default=(), compare=False)

    @property
    def order(self) -> int:
        return max(len(self.zeros) + self.delay, len(self.poles))

    @property
    def pole_radius(self) -> float:
        return max((abs(pole) for pole in self.poles), default=0.0)

    def scaled(self, factor: float) -> "Iir":
        given = (*(first.scaled(factor) for first in self.given[:1]), *self.given[1:])
        return replace(self, gain=self.gain * factor, given=given)

    def response(self, frequencies: ArrayLike) -> Complexes:
        w = unit_delay(frequencies)
        response = self.gain * w**self.delay
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for zero in self.zeros:
                response = response * (1 - zero * w)
            for pole in self.poles:
                response = response / (1 - pole * w)
        return response

    def group_delay(self, frequencies: ArrayLike) -> Reals:
        """In samples, summed root by root, which stays accurate for the narrowest filters."""
        w = unit_delay(frequencies)
        total = np.full(w.shape, float(self.delay))
        for sign, roots in ((1, self.zeros), (-1, self.poles)):
            for root in roots:
                # A root on the circle adds half a sample everywhere, and 0/0 at its own angle.
                on_circle = abs(abs(root) - 1) < 1e-12
                total += sign * (0.5 if on_circle else np.real(root * w / (root * w - 1)))
        return total


Transfer = Fir | Iir


def _polynomial(coefficients: ArrayLike, frequencies: ArrayLike) -> Complexes:
    """Σ c[n] z⁻ⁿ, by Horner's rule over blocks so that long filters take few passes."""
    flat = np.asarray(frequencies, dtype=float).reshape(-1)
    values = np.asarray(coefficients, dtype=float)
    if min(len(values), len(flat)) > 1500 or (len(values) > 16 and len(flat) > 8192):
        return _long_polynomial(values, flat).reshape(np.shape(frequencies))
    size = max(1, int(np.sqrt(len(values))))
    blocks = np.append(values, np.zeros(-len(values) % size)).reshape(-1, size)
    result = np.empty(len(flat), dtype=np.complex128)
    for start in range(0, len(flat), 4096):
        part = flat[start : start + 4096]
        # A product for each power is many times quicker than an exponential.
        powers = np.ones((size, len(part)), dtype=np.complex128)
        powers[1:] = unit_delay(part)
        partial = (blocks @ np.cumprod(powers, axis=0).view(np.float64)).view(np.complex128)
        total, step = partial[-1], unit_delay(size * part)
        for row in partial[-2::-1]:
            total = total * step + row
        result[start : start + 4096] = total
    return result.reshape(np.shape(frequencies))


def _long_polynomial(values: Reals, frequencies: Reals) -> Complexes:
    """A Taylor series about the nearest bin of an FFT, in time that grows as N log N.

    The more frequencies there are, the more a finer FFT pays, which needs fewer terms.
    """
    size = max(4 << len(values).bit_length(), 1 << (len(frequencies) // 8).bit_length())
    bins = np.round(frequencies * size)
    offsets = -1j * (frequencies * size - bins)
    indices = bins.astype(np.intp) % size
    times = 2 * np.pi * np.arange(len(values)) / size
    # An offset is at most half a bin. The series ends where a term is below rounding.
    terms = next(n for n in count(1) if (times[-1] / 2) ** n < 1e-16 * math.factorial(n))
    total = np.zeros(len(frequencies), dtype=np.complex128)
    for power in reversed(range(terms)):
        half = np.fft.rfft(values * times**power / math.factorial(power), size)
        total *= offsets
        total += np.concatenate([half, half[-2:0:-1].conj()]).take(indices)
    return total


def fir(taps: ArrayLike) -> Fir:
    return Fir(tuple(float(tap) + 0.0 for tap in np.asarray(taps, dtype=float)))


def _conjugate_pairs(roots: Iterable[Any]) -> tuple[complex, ...]:
    """The roots with each pair made exact and adjacent, and those at the origin left out."""
    values = [complex(root) for root in roots if root != 0]
    real = [root for root in values if abs(root.imag) <= 1e-12 * abs(root)]
    upper = [root for root in values if root.imag > 1e-12 * abs(root)]
    assert len(real) + 2 * len(upper) == len(values), "a complex root lacks its conjugate"
    pairs = (each for root in upper for each in (root, root.conjugate()))
    return (*pairs, *(complex(root.real) for root in real))


def iir(zeros: Iterable[Any], poles: Iterable[Any], gain: float, delay: int = 0) -> Iir:
    return Iir(_conjugate_pairs(zeros), _conjugate_pairs(poles), float(gain), delay)


def from_polynomials(b: ArrayLike, a: ArrayLike) -> Iir:
    """b / a, both in rising powers of z⁻¹. Leading zeros of b are delay; tiny values count."""
    numerator, denominator = np.asarray(b, dtype=float), np.asarray(a, dtype=float)
    delay = int(np.argmax(numerator != 0))
    gain = numerator[delay] / denominator[0]
    zeros, poles = (polynomial_roots(each.tolist()) for each in (numerator, denominator))
    found = iir(zeros, poles, gain, delay)
    if max(len(numerator), len(denominator)) > 3:
        return found
    top, bottom = (np.pad(p, (0, 3 - len(p))) / denominator[0] for p in (numerator, denominator))
    return replace(found, given=(Section(*top.tolist(), *bottom[1:].tolist()),))


def from_sections(sections: Sequence[Section]) -> Iir:
    """A cascade, with its sections kept as they are."""
    parts = [from_polynomials(section[:3], (1.0, *section[3:])) for section in sections]
    return replace(in_series(parts), given=tuple(sections))


def in_series(parts: Sequence[Iir]) -> Iir:
    """One filter after another. Given sections are kept if every part has them."""
    given = tuple(section for part in parts for section in part.given)
    return Iir(
        tuple(zero for part in parts for zero in part.zeros),
        tuple(pole for part in parts for pole in part.poles),
        float(np.prod([part.gain for part in parts])),
        sum(part.delay for part in parts),
        given if all(part.given for part in parts) else (),
    )


def impulse_response(transfer: Transfer, length: int) -> Reals:
    """From the spectrum, since a cascade of many zeros in an unlucky order loses its digits.

    On a circle a little outside the unit one, what wraps around has died away.
    """
    if isinstance(transfer, Fir):
        return np.pad(transfer.taps, (0, max(0, length - len(transfer.taps))))[:length]
    size = 1 << max(12, (8 * length).bit_length())
    shrink = 1e-14 ** (1 / size)
    damped = Iir(
        tuple(zero * shrink for zero in transfer.zeros),
        tuple(pole * shrink for pole in transfer.poles),
        transfer.gain * shrink**transfer.delay,
        transfer.delay,
    )
    samples = np.fft.irfft(damped.response(np.fft.rfftfreq(size)))[:length]
    return np.asarray(samples / shrink ** np.arange(length), dtype=float)
