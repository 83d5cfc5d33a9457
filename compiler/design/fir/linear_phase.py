"""The four types of linear-phase filter (Parks & Burrus 2.2.1), and their real amplitude."""

import math
from dataclasses import dataclass

import numpy as np

from fltc.compiler.ir.transfer import Reals

_BLOCK = 32  # empirical: the rows of the basis that are computed at once


@dataclass(frozen=True)
class Form:
    """A length and a symmetry. The amplitude is A(f) = Σ c[k] cos(2π offsets[k] f).

    If `antisymmetric`, it is a sum of sines, and the response is jA times the delay.
    """

    length: int
    antisymmetric: bool = False

    @property
    def count(self) -> int:
        """How many coefficients are free."""
        return (self.length + (not self.antisymmetric)) // 2

    @property
    def first_offset(self) -> float:
        return float(self.antisymmetric) if self.length % 2 else 0.5

    @property
    def offsets(self) -> Reals:
        """Each coefficient's distance from the centre, in samples."""
        return self.first_offset + np.arange(self.count, dtype=np.float64)

    @property
    def forced_zeros(self) -> tuple[float, ...]:
        """The frequencies at which every filter of this form has no gain."""
        at_nyquist = (0.5,) if self.length % 2 == self.antisymmetric else ()
        return (0.0, *at_nyquist) if self.antisymmetric else at_nyquist

    def basis(self, frequencies: Reals) -> Reals:
        """A row for each frequency and a column for each coefficient, laid out for LAPACK."""
        angles = np.outer(self.offsets[:_BLOCK], 2 * np.pi * frequencies)
        cosines, sines = np.cos(angles), np.sin(angles)
        own, other = (sines, cosines) if self.antisymmetric else (cosines, -sines)
        rows = np.empty((self.count, angles.shape[1]))
        # Each block is the first one rotated in phase, which is quicker than a sine for each entry.
        for start in range(0, self.count, _BLOCK):
            turn, block = start * (2 * np.pi * frequencies), rows[start : start + _BLOCK]
            np.multiply(own[: len(block)], np.cos(turn), out=block)
            block += other[: len(block)] * np.sin(turn)
        return rows.T

    def amplitude(self, coefficients: Reals, frequencies: Reals) -> Reals:
        """Horner's rule over blocks, which leaves most of the work to one matrix product."""
        size = math.isqrt(self.count)
        blocks = np.zeros((-(-self.count // size), size))
        blocks.flat[: self.count] = coefficients
        angles = 2j * np.pi * frequencies.ravel()
        turn = np.exp(angles)
        powers = np.empty((size, len(angles)), dtype=np.complex128)
        powers[0] = np.exp(self.first_offset * angles) if self.first_offset else 1
        for row in range(1, size):
            np.multiply(powers[row - 1], turn, out=powers[row])
        partial = (blocks @ powers.view(np.float64)).view(np.complex128)
        total, stride = partial[-1], np.exp(size * angles)
        for block in partial[-2::-1]:
            total = total * stride + block
        return np.reshape(total.imag if self.antisymmetric else total.real, frequencies.shape)

    def taps(self, coefficients: Reals) -> Reals:
        """The impulse response, exactly symmetric. Missing coefficients are zeros at both ends."""
        half = np.zeros(self.length)
        start = self.length - self.count
        half[start : start + len(coefficients)] = coefficients / 2
        return half[::-1] - half if self.antisymmetric else half[::-1] + half
