"""The elliptic half-band filter, which is ½ (A0(z²) + z⁻¹ A1(z²)) with two all-pass filters.

Valenzuela & Constantinides, "Digital signal processing schemes for efficient interpolation and
decimation" (1983). Its poles lie on the imaginary axis, so both branches run at the low rate.
"""

import math

import numpy as np

from fltc.compiler.ir.transfer import Iir, iir


def elliptic_half_band(order: int, edge: float) -> Iir:
    """Of odd order. It passes up to `edge`, and stops from 0.5 - edge."""
    from scipy.special import ellipj, ellipk

    k = math.tan(math.pi * edge) ** 2
    steps = 2 * np.arange(1, order // 2 + 1) / order
    # The analog prototype has no loss at these frequencies, and its zeros at their reciprocals.
    omega = math.sqrt(k) * ellipj(steps * ellipk(k * k), k * k)[0]
    damping = np.sqrt((1 - omega**2 * k) * (1 - omega**2 / k)) / (1 + omega**2)
    poles = 1j * np.sqrt((1 - damping) / (1 + damping))
    zeros = np.exp(2j * np.arctan(1 / omega))
    unscaled = iir([-1, *zeros, *zeros.conj()], [*poles, *poles.conj()], 1.0)
    return unscaled.scaled(1 / float(abs(unscaled.response(0.0))))


def half_band_order(edge: float, deviation: float) -> float:
    """The order at which the stopband's gain is `deviation`, from δ² = 4 q^(order / 2)."""
    root = (1 - math.tan(math.pi * edge) ** 4) ** 0.25
    first = max((1 - root) / (2 + 2 * root), 1e-30)
    nome = first + 2 * first**5 + 15 * first**9 + 150 * first**13
    return 2 * math.log(deviation**2 / 4) / math.log(nome)
