"""Measures a filter against its bands, over the continuous frequency axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fltc.compiler.ir.plan import FactoredIir
from fltc.compiler.ir.transfer import Fir, Reals, Transfer
from fltc.compiler.language.spec import Band
from fltc.compiler.numeric.peaks import highest

# A design that sits exactly on its requirement is off by this much after any rounding at all.
TOLERANCE_DB = 1e-6


@dataclass(frozen=True)
class Measurement:
    """`achieved` is the band's ripple or attenuation in dB, worst at `frequency`."""

    band: Band
    achieved: float
    frequency: float

    @property
    def required(self) -> float | None:
        return self.band.ripple if self.band.is_pass else self.band.attenuation

    @property
    def margin(self) -> float | None:
        """dB to spare, negative for a miss; None where the band requires nothing."""
        if self.required is None:
            return None
        return self.required - self.achieved if self.band.is_pass else self.achieved - self.required

    @property
    def met(self) -> bool:
        return self.margin is None or self.margin >= -TOLERANCE_DB

    @property
    def usage(self) -> float:
        """The error as a fraction of what is allowed, comparable between bands; above 1 misses."""
        if self.required is None:
            return 0.0
        if self.band.is_pass:
            return self.achieved / self.required
        return float(10 ** ((self.required - self.achieved) / 20))


def desired_gain(band: Band, frequencies: Reals) -> Reals:
    return np.interp(frequencies, (band.low, band.high), (band.gain, band.end_gain))


def gaps_between(bands: Sequence[Band]) -> list[tuple[float, float]]:
    """The don't-care intervals, such as transition bands, that lie in no band."""
    edges = [0.0, *(edge for band in bands for edge in (band.low, band.high)), 0.5]
    return [(low, high) for low, high in zip(edges[::2], edges[1::2], strict=True) if low < high]


def frequency_grid(transfer: Transfer, low: float = 0.0, high: float = 0.5) -> Reals:
    """Frequencies close enough that every ripple and resonance has several of them."""
    count = int(16 * (transfer.order + 1) * (high - low)) + 33
    parts = [np.linspace(low, high, count)]
    # Ripples crowd towards the edges of a band.
    parts.append(low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 65)) ** 2)
    if isinstance(transfer, FactoredIir):
        transfer = transfer.recursive_part
    if not isinstance(transfer, Fir):
        offsets = np.sinh(np.linspace(-8, 8, 49))
        for root in {*transfer.poles, *transfer.zeros}:
            if root.imag >= 0 and abs(abs(root) - 1) < 0.2:
                spread = max(abs(abs(root) - 1), 1e-9) if root in transfer.poles else 0.0
                parts.append((np.angle(root) + spread * offsets) / (2 * np.pi))
    grid = np.unique(np.concatenate(parts))
    return grid[(low <= grid) & (grid <= high)]


@lru_cache(maxsize=64)
def measure_band(transfer: Transfer, band: Band, gain: float = 1.0) -> Measurement:
    """`gain` is the overall gain that the transfer includes and the band does not."""
    grid = frequency_grid(transfer, band.low, band.high)
    if band.is_pass and min(band.gain, band.end_gain) == 0:
        # A slope that ends at zero gain has no ratio there.
        inset = 1e-6 * (band.high - band.low)
        grid = np.unique(np.clip(grid, band.low + inset, band.high - inset))

    def error_db(frequencies: Reals) -> Reals:
        wanted = desired_gain(band, frequencies)
        size = np.abs(transfer.response(frequencies) / gain) / (wanted if band.is_pass else 1)
        return 20 * np.log10(np.maximum(size, 1e-30))

    top, top_frequency = highest(error_db, grid)
    if not band.is_pass:
        return Measurement(band, -top, top_frequency)
    depth, bottom_frequency = highest(lambda frequencies: -error_db(frequencies), grid)
    frequency = top_frequency if top >= depth else bottom_frequency
    return Measurement(band, max(top, depth, top + depth), frequency)


def usage_on_grid(band: Band, grid: Reals, sizes: Reals) -> float:
    """A quick `Measurement.usage` from magnitudes on a sorted grid. It is never too high."""
    inside = slice(*np.searchsorted(grid, (band.low, np.nextafter(band.high, 1))))
    if band.attenuation is not None:
        return float(sizes[inside].max()) * float(10 ** ((band.attenuation - TOLERANCE_DB) / 20))
    if band.ripple is None:
        return 0.0
    wanted = desired_gain(band, grid[inside])
    with np.errstate(divide="ignore", over="ignore"):
        errors_db = 20 * np.log10(np.maximum(sizes[inside][wanted > 0] / wanted[wanted > 0], 1e-30))
    return float(np.ptp(np.append(errors_db, 0))) / (band.ripple + TOLERANCE_DB)


def measure(
    transfer: Transfer, bands: Sequence[Band], gain: float = 1.0
) -> tuple[Measurement, ...]:
    return tuple(measure_band(transfer, band, gain) for band in bands)


def meets(transfer: Transfer, bands: Sequence[Band], gain: float = 1.0) -> bool:
    return all(band.deviation is None or measure_band(transfer, band, gain).met for band in bands)


def delay_range(transfer: Transfer, bands: Sequence[Band]) -> tuple[float, float]:
    """The least and the most group delay over the passbands, in samples."""
    grids = [frequency_grid(transfer, band.low, band.high) for band in bands if band.is_pass]
    most = max(highest(transfer.group_delay, grid)[0] for grid in grids)
    least = min(-highest(lambda f: -transfer.group_delay(f), grid)[0] for grid in grids)
    return least, most


def peak_deviation(transfer: Transfer, ideal: Transfer) -> float:
    """The largest |H - H_ideal| at any frequency, as a fraction of the ideal response's peak."""
    grid = np.union1d(frequency_grid(ideal), frequency_grid(transfer))
    worst, _ = highest(lambda f: np.abs(transfer.response(f) - ideal.response(f)), grid)
    # The grid may miss the very top, which only makes the fraction a little larger.
    return worst / float(np.abs(ideal.response(grid)).max())
