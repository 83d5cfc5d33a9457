"""The analog lowpass prototypes, and the size of one that fits a mask (Parks & Burrus 7.2).

A prototype's squared magnitude is 1 / (1 + ε²(Ω)). Requirements are held as ln ε, which is 0 at
half power, negative in the passband and positive in the stopband.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fltc.compiler.design.iir.analog import Analog, analog

# Surplus beyond these values of ln ε, 1e-12 dB and 400 dB, would be lost to rounding.
_LOWEST, _HIGHEST = -14.5, 46.0


def log_epsilon(loss: float) -> float:
    """ln ε for a loss in dB."""
    return math.log(math.expm1(loss * math.log(10) / 10)) / 2


def loss_db(log_epsilon: float) -> float:
    return float(np.logaddexp(0, 2 * log_epsilon) * 10 / math.log(10))


class Limit(NamedTuple):
    """The largest ln ε up to a passband edge, or the least from a stopband edge on."""

    edge: float
    log_epsilon: float


@dataclass(frozen=True)
class Prototype:
    """In scipy's terms. `edge` is the frequency that the family's cutoff stands for."""

    family: str
    order: int
    edge: float = 1.0
    ripple: float = 0.0
    attenuation: float = 0.0

    def normalized(self) -> Analog:
        """The filter with its edge at 1. scipy.signal has these, but is slow to import."""
        if self.family == "elliptic":
            return _elliptic(self.order, self.ripple, self.attenuation)
        # Equal steps around a half circle; an odd order has one on the real axis.
        angles = np.pi * np.arange(1 - self.order, self.order, 2) / (2 * self.order)
        if self.family == "butterworth":
            return analog([], -np.exp(1j * angles), 1)
        if self.family == "chebyshev1":
            epsilon = math.exp(log_epsilon(self.ripple))
            poles = -np.sinh(math.asinh(1 / epsilon) / self.order + 1j * angles)
            return _with_dc_gain([], poles, 1 if self.order % 2 else 1 / math.hypot(1, epsilon))
        spread = math.asinh(math.exp(log_epsilon(self.attenuation))) / self.order
        zeros = 1j / np.sin(angles[angles != 0])
        return _with_dc_gain(zeros, -1 / np.sinh(spread + 1j * angles), 1)


def _with_dc_gain(zeros: ArrayLike, poles: ArrayLike, gain: float) -> Analog:
    ratio = np.prod(np.negative(poles)) / np.prod(np.negative(zeros))
    return analog(zeros, poles, gain * ratio.real)


def _elliptic(order: int, ripple: float, attenuation: float) -> Analog:
    """Parks & Burrus 7.2.7, with the parameter m = k² in place of each modulus k."""
    from scipy.special import ellipj, ellipk, ellipkm1, elliprf

    epsilon = math.exp(log_epsilon(ripple))
    if order == 1:
        return _with_dc_gain([], [-1 / epsilon], 1)
    m1 = math.exp(2 * (log_epsilon(ripple) - log_epsilon(attenuation)))
    if not m1:
        raise OverflowError
    # The degree equation takes the order's root of the nome, whose theta functions give k.
    nome = math.exp(-math.pi * float(ellipkm1(m1) / ellipk(m1)) / order)
    terms = np.arange(12)
    ratio = np.sum(nome ** (terms * (terms + 1))) / (2 * np.sum(nome ** (terms**2)) - 1)
    m = float(16 * nome * ratio**4)
    quarter = float(ellipk(m))
    sn, cn, dn, _ = ellipj(np.arange(1 - order % 2, order, 2) * quarter / order, m)
    zeros = 1j / (math.sqrt(m) * sn[sn != 0])
    # The inverse of sc at 1 / ε, for the parameter 1 - m1, in Carlson's form.
    inverse = float(elliprf(epsilon**2, epsilon**2 + m1, epsilon**2 + 1))
    sv, cv, dv, _ = ellipj(inverse * quarter / (order * float(ellipk(m1))), 1 - m)
    poles = -(cn * dn * sv * cv + 1j * sn * dv) / (1 - (dn * sv) ** 2)
    return _with_dc_gain(
        np.concatenate([zeros, zeros.conj()]),
        np.concatenate([poles, poles[sn != 0].conj()]),
        1 if order % 2 else 1 / math.hypot(1, epsilon),
    )


def rise(family: str, order: float, ratio: float) -> float:
    """How much ln ε rises between two frequencies in the given ratio."""
    if family == "butterworth":
        return order * math.log(ratio)
    if family != "elliptic":
        angle = order * math.acosh(ratio)
        return float(np.logaddexp(angle, -angle)) - math.log(2)
    from scipy.special import ellipk, ellipkm1

    # The degree equation, (7.93), raises the nome to the order; Jacobi's product gives 1 / k₁.
    log_nome = -order * math.pi * float(ellipkm1(ratio**-2) / ellipk(ratio**-2))
    powers = np.exp(log_nome * np.arange(1, 401))
    return -log_nome / 2 - math.log(4) + 4 * float(np.log1p(powers) @ np.tile([1, -1], 200))


def _window(
    family: str, order: int, passes: Sequence[Limit], stops: Sequence[Limit]
) -> tuple[float, float, float]:
    """The lowest and highest ln ε allowed at the pass edge, and its rise to the stop edge."""
    pass_edge, stop_edge = max(passes).edge, min(stops).edge
    whole = rise(family, order, stop_edge / pass_edge)
    # Where a response is monotonic, a band further out may ask for more at no cost.
    highest = min(limit.log_epsilon for limit in passes)
    if family in ("butterworth", "chebyshev2"):
        highest = min(top + rise(family, order, stop_edge / edge) - whole for edge, top in passes)
    lowest = max(limit.log_epsilon for limit in stops) - whole
    if family in ("butterworth", "chebyshev1"):
        lowest = max(bottom - rise(family, order, edge / pass_edge) for edge, bottom in stops)
    return lowest, highest, whole


def slack(family: str, order: int, passes: Sequence[Limit], stops: Sequence[Limit]) -> float:
    """The ln ε that an order has to spare; negative where the order is too low."""
    lowest, highest, _ = _window(family, order, passes, stops)
    return highest - lowest


def sized(
    family: str, order: int, passes: Sequence[Limit], stops: Sequence[Limit], surplus: str
) -> Prototype:
    """The prototype whose surplus is `shared`, or goes to `ripple`, `attenuation`, `transition`."""
    lowest, highest, whole = _window(family, order, passes, stops)
    pass_edge, stop_edge = max(passes).edge, min(stops).edge
    share = {"ripple": 1.0, "shared": 0.5}.get(surplus, 0.0)
    at_pass = max(highest - share * (highest - lowest), min(highest, _LOWEST))
    if family == "butterworth":
        return Prototype(family, order, pass_edge * math.exp(-at_pass / order))
    if family == "chebyshev1":
        return Prototype(family, order, pass_edge, loss_db(at_pass))
    needed = max(limit.log_epsilon for limit in stops)
    at_stop = needed if surplus == "transition" else min(at_pass + whole, max(needed, _HIGHEST))
    if family == "elliptic":
        return Prototype(family, order, pass_edge, loss_db(at_pass), loss_db(at_stop))
    if surplus == "transition":
        stop_edge = max(
            edge * math.cosh(math.acosh(math.exp(max(needed - top, 0))) / order)
            for edge, top in passes
        )
    return Prototype(family, order, stop_edge, attenuation=loss_db(at_stop))
