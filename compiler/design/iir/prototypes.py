"""The analog lowpass prototypes, and the size of one that fits a mask (Parks & Burrus 7.2).

A prototype's squared magnitude is 1 / (1 + ε²(Ω)). Requirements are held as ln ε, which is 0 at
half power, negative in the passband and positive in the stopband.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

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
        """The filter with its edge at 1."""
        from scipy import signal

        if self.family == "butterworth":
            return analog(*signal.buttap(self.order))
        if self.family == "chebyshev1":
            return analog(*signal.cheb1ap(self.order, self.ripple))
        if self.family == "chebyshev2":
            return analog(*signal.cheb2ap(self.order, self.attenuation))
        try:
            return analog(*signal.ellipap(self.order, self.ripple, self.attenuation))
        except ValueError:
            raise OverflowError from None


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
