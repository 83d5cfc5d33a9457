"""What a fixed-point filter has to achieve, and quick measures of how near it comes."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fltc.compiler.analysis.bands import frequency_grid, usage_on_grid
from fltc.compiler.analysis.exact import transfer_of
from fltc.compiler.analysis.network import Network
from fltc.compiler.analysis.proof import rounding_error
from fltc.compiler.analysis.response import responses
from fltc.compiler.ir.transfer import Complexes, Fir, Reals, Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.machine import Machine

# The power of uniform white noise at a quarter of full scale.
_TEST_POWER = 0.25**2 / 3


@dataclass(frozen=True)
class CoefficientSearch:
    """Asks for searched integers in place of rounded gains, at the stated word length."""

    always: bool  # even where rounding meets the bands, for more margin or fewer adders
    use_milp: bool = False


def is_slow_to_prove(design: Transfer) -> bool:
    """Whether the response is so long that each candidate's proof takes about a second."""
    if isinstance(design, Fir):
        return False
    return (design.order + 4) ** 2 > 1e6 * (1 - design.pole_radius)


def usual_tap_bits(spec: Spec) -> int:
    """The default word for the taps of an FIR filter: 16 bits, or the output's if that is wider."""
    return max(16, spec.output_bits)


def deviation_limit(noise_power: float) -> float:
    """How far rounded coefficients may move the response, as a fraction of its peak.

    It is 30 dB above the output's noise, since the worst frequency of an error with the noise's
    power lies about that high in a narrow filter; and never more than 1%.
    """
    return min(0.01, 10 ** (30 / 20) * math.sqrt(noise_power))


@dataclass(frozen=True)
class Goal:
    """`design` is at unit gain. Powers are mean squares, where full scale is 1."""

    design: Transfer
    gain: float
    spec: Spec
    machine: Machine
    coefficient_search: CoefficientSearch | None = None

    @property
    def band_gain(self) -> float:
        """The factor between the bands and the filter; an interpolator makes up for its zeros."""
        return self.gain * self.spec.interpolate

    @cached_property
    def ideal(self) -> Transfer:
        return self.design.scaled(self.band_gain)

    @property
    def output_unit(self) -> float:
        return 2.0 ** (1 - self.spec.output_bits)

    @property
    def output_power(self) -> float:
        """The noise of rounding an exact result to the output's format."""
        error = rounding_error(self.spec.rounding)
        return (error.variance + error.mean**2 + error.tracking**2) * self.output_unit**2

    @property
    def noise_limit(self) -> float | None:
        """The most noise allowed, whether stated or the machine's default."""
        dbfs = self.spec.noise
        if dbfs is None and self.spec.state_bits is None:
            dbfs = self.machine.default_noise
        return None if dbfs is None else float(10 ** (dbfs / 10))

    @property
    def last_bit(self) -> bool:
        """Whether the aim is last-bit accuracy (faithful rounding), in place of a noise limit."""
        return self.noise_limit is None and self.spec.state_bits is None

    @property
    def has_ripple(self) -> bool:
        """Whether the bands say how exact the passband must be."""
        return any(band.ripple is not None for band in self.spec.bands)

    @property
    def tap_bits(self) -> int:
        return min(usual_tap_bits(self.spec), self.machine.coefficient_bits)

    @property
    def deviation_limit(self) -> float:
        """What the coefficients aim at where the bands state no ripple, with 0.5 dB of margin."""
        return 0.94 * deviation_limit(max(self.noise_limit or 0.0, self.output_power))

    @cached_property
    def coefficient_limit(self) -> float:
        """With no ripple stated, the error power that rounded coefficients add on test noise."""
        allowed = max(self.noise_limit or 0.0, self.output_power)
        return min(allowed / 16, 1e-5 * self._power(self.wanted))

    @cached_property
    def grid(self) -> Reals:
        edges = [frequency_grid(self.ideal, band.low, band.high) for band in self.spec.bands]
        return np.unique(np.concatenate([*edges, frequency_grid(self.ideal)]))

    @cached_property
    def wanted(self) -> Complexes:
        return self.ideal.response(self.grid)

    def response(self, network: Network) -> Complexes:
        if isinstance(self.ideal, Fir) and not network.loops:
            return transfer_of(network).response(self.grid)
        response: Complexes = responses(network, self.grid)[network.output]
        return response

    def _power(self, response: Complexes) -> float:
        total = 2 * np.trapezoid(np.abs(response) ** 2, self.grid)
        return float(np.nan_to_num(_TEST_POWER * total / self.spec.interpolate, nan=np.inf))

    def coefficient_error(self, response: Complexes) -> float:
        """The power by which a filter differs from the ideal one on the test noise."""
        return self._power(response - self.wanted)

    def deviation(self, response: Complexes) -> float:
        """The largest difference from the ideal response, as a fraction of its peak."""
        worst = np.abs(response - self.wanted).max() / np.abs(self.wanted).max()
        return float(np.nan_to_num(worst, nan=np.inf))

    def band_usage(self, response: Complexes) -> float:
        """The worst band's error over what it allows, on the grid; above 1 is a miss."""
        size = np.nan_to_num(np.abs(response / self.band_gain), nan=np.inf)
        bands = self.spec.bands
        return max((usage_on_grid(band, self.grid, size) for band in bands), default=0.0)
