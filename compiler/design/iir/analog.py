"""Filters in the s domain, and the four ways into the z domain (Parks & Burrus 7.2.10, 7.3)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fltc.compiler.ir.transfer import Complexes, Iir, iir
from fltc.compiler.numeric import multiprecision
from fltc.compiler.numeric.polynomials import product
from fltc.compiler.numeric.roots import polynomial_roots


@dataclass(frozen=True, eq=False)
class Analog:
    """H(s) = gain Π(s - zero) / Π(s - pole). The mappings take s in radians per sample."""

    zeros: Complexes
    poles: Complexes
    gain: float

    @property
    def excess(self) -> int:
        """The number of zeros at infinity."""
        return len(self.poles) - len(self.zeros)

    def at(self, s: ArrayLike) -> Complexes:
        points = np.asarray(s, dtype=complex)[..., None]
        numerator, denominator = (
            np.prod(points - self.zeros, axis=-1),
            np.prod(points - self.poles, axis=-1),
        )
        response: Complexes = self.gain * numerator / denominator
        return response


def analog(zeros: ArrayLike, poles: ArrayLike, gain: Any) -> Analog:
    as_roots = (np.atleast_1d(np.asarray(roots, dtype=complex)) for roots in (zeros, poles))
    return Analog(next(as_roots), next(as_roots), float(gain))


def transformed(prototype: Analog, shape: str, edges: Sequence[float]) -> Analog:
    """A lowpass filter with its edge at 1, turned into any shape with the given edges."""
    zeros, poles, gain, excess = prototype.zeros, prototype.poles, prototype.gain, prototype.excess
    is_band, is_inverted = shape.startswith("band"), shape in ("highpass", "bandstop")
    width = float(edges[1] - edges[0] if is_band else edges[0])
    if is_inverted:  # s becomes width / s
        gain *= (np.prod(-zeros) / np.prod(-poles)).real
        zeros, poles = width / zeros, width / poles
    else:  # s becomes s / width
        zeros, poles, gain = width * zeros, width * poles, gain * width**excess
    if not is_band:
        return analog([*zeros, *[0] * (excess if is_inverted else 0)], poles, gain)
    center = math.sqrt(edges[0] * edges[1])

    def doubled(roots: Complexes) -> list[complex]:
        """s becomes s + center² / s, which splits each root in two."""
        spread = np.sqrt((roots / 2) ** 2 - center**2)
        return [*(roots / 2 + spread), *(roots / 2 - spread)]

    added = [1j * center] * excess + [-1j * center] * excess if is_inverted else [0j] * excess
    return analog([*doubled(zeros), *added], doubled(poles), gain)


def analog_frequency(frequency: float, mapping: str = "bilinear") -> float:
    """The radians per sample that a mapping takes to a fraction of the sample rate."""
    return float(2 * (np.tan(np.pi * frequency) if mapping == "bilinear" else np.pi * frequency))


def bilinear(source: Analog, exact_at: float = 0.0) -> Iir:
    """s = c (1 - z⁻¹) / (1 + z⁻¹), with c such that the frequency `exact_at` stays in place."""
    c = 2 * np.pi * exact_at / np.tan(np.pi * exact_at) if exact_at else 2.0
    zeros = source.zeros[source.zeros != c]
    delay = len(source.zeros) - len(zeros)
    gain = source.gain * (-2 * c) ** delay * np.prod(c - zeros) / np.prod(c - source.poles)
    return iir(
        [*((c + zeros) / (c - zeros)), *[-1.0] * source.excess],
        (c + source.poles) / (c - source.poles),
        gain.real,
        delay,
    )


def impulse_invariant(source: Analog) -> Iir:
    """The impulse response is the analog one, sampled and multiplied by the sampling interval.

    A jump at time 0 is sampled at its top, as in the book. The source has more poles than zeros.
    """
    numerator = _sampled_numerator(source.zeros, source.poles)
    return _from_numerator(numerator, np.exp(source.poles), source.gain)


def step_invariant(source: Analog) -> Iir:
    """The step response is the analog one, sampled: (1 - z⁻¹) times the samples of H(s) / s."""
    if source.zeros.all():
        numerator = _sampled_numerator(source.zeros, np.append(source.poles, 0))
    else:
        zeros = np.delete(source.zeros, np.argmax(source.zeros == 0))
        numerator = product(_sampled_numerator(zeros, source.poles), (1, -1))
    return _from_numerator(numerator, np.exp(source.poles), source.gain)


def _sampled_numerator(zeros: Complexes, poles: Complexes) -> list[Fraction]:
    """The numerator of Σ residue / (1 - e^pole z⁻¹), whose terms cancel to many digits."""
    import mpmath

    gaps = np.abs(poles[:, None] - poles) + np.eye(len(poles))
    lost = -np.log10(np.clip(gaps, 1e-30, 1)).sum(axis=1).min()
    with mpmath.workdps(40 + 2 * len(poles) + int(lost)):
        # Moving repeated poles apart, by far less than a double can show, makes them simple.
        apart = [
            mpmath.mpc(pole) + mpmath.mpf(1e-30) * int(np.count_nonzero(poles[:index] == pole))
            for index, pole in enumerate(poles)
        ]
        numerator: list[Any] = [0]
        denominator: list[Any] = [1]
        for index, pole in enumerate(apart):
            others = mpmath.fprod(pole - other for other in apart[:index] + apart[index + 1 :])
            residue = mpmath.fprod(pole - complex(zero) for zero in zeros) / others
            factor = (1, -mpmath.exp(pole))
            widened = product(numerator, factor)
            numerator = [a + residue * b for a, b in zip(widened, [*denominator, 0], strict=True)]
            denominator = product(denominator, factor)
        first = Fraction(len(poles) - len(zeros) == 1)  # the initial value theorem
        return [first, *(multiprecision.fraction(mpmath.re(term)) for term in numerator[1:-1])]


def _from_numerator(numerator: Sequence[Fraction], poles: Complexes, gain: float) -> Iir:
    delay = next(power for power, coefficient in enumerate(numerator) if coefficient)
    return iir(polynomial_roots(numerator), poles, gain * float(numerator[delay]), delay)


def matched_z(source: Analog, exact_at: float | None = None) -> Iir:
    """Every root r goes to e^r, and zeros at infinity to Nyquist.

    The gains agree at `exact_at`: by default at DC, unless that is far down the response.
    """
    zeros = [*np.exp(source.zeros), *[-1.0] * source.excess]
    unscaled = iir(zeros, np.exp(source.poles), 1.0)
    if exact_at is None:
        resonances = np.minimum(np.abs(source.poles) / (2 * np.pi), 0.25)
        frequencies = np.concatenate([[0.0], resonances, np.geomspace(1e-6, 0.25, 200)])
        sizes = np.nan_to_num(np.abs(source.at(2j * np.pi * frequencies)), posinf=0)
        exact_at = 0.0 if sizes[0] >= sizes.max() / 10 else float(frequencies[sizes.argmax()])
    ratio = complex(source.at(2j * np.pi * exact_at) / unscaled.response(exact_at))
    # A root a, on either side, becomes 1 - e^a z⁻¹, whose phase near DC is that of s - a.
    return unscaled.scaled(abs(ratio) * float(np.sign(source.gain)))


MAPPINGS: dict[str, Callable[[Analog], Iir]] = {
    "bilinear": bilinear,
    "impulse_invariant": impulse_invariant,
    "step_invariant": step_invariant,
    "matched_z": matched_z,
}
