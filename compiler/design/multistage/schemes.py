"""What the bands ask of one stage, given the stages at higher rates than its own.

A stage whose taps lie S samples apart has the same gain at all the frequencies (k ± θ) / S. Its
tolerance at θ, on its own axis, is the tightest that any of those images leaves it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fltc.compiler.analysis.bands import gaps_between
from fltc.compiler.design.fir.grids import chebyshev_grid
from fltc.compiler.ir.plan import Factor, product
from fltc.compiler.language.spec import Band
from fltc.compiler.numeric.arrays import Reals

_MAX_SIDELOBE = 0.1  # of an early stage, between its notches
_NEAR_IMAGES = 6  # periods that are looked at one by one; beyond them, the sidelobe limit counts
_GAP_GAIN = 1.25  # the highest gain between two bands, over that in the passbands
_POINTS_PER_TAP = 8


@dataclass(frozen=True)
class Lowpass:
    """Bands with requirements, of which the highest passband has a stopband above it."""

    bands: tuple[Band, ...]

    @cached_property
    def passes(self) -> list[Band]:
        return [band for band in self.bands if band.is_pass]

    @property
    def pass_edge(self) -> float:
        return self.passes[-1].high

    @cached_property
    def upper_stops(self) -> list[Band]:
        return [band for band in self.bands if not band.is_pass and band.low > self.pass_edge]

    @property
    def stop_edge(self) -> float:
        return self.upper_stops[0].low

    @cached_property
    def max_gain(self) -> float:
        return max(max(band.gain, band.end_gain) for band in self.passes)

    @cached_property
    def pass_deviation(self) -> float:
        """The least of any passband, as a share of its gain."""
        return min(_deviation(band) / max(band.gain, band.end_gain) for band in self.passes)

    @cached_property
    def stop_deviation(self) -> float:
        return min(map(_deviation, self.upper_stops))

    @property
    def is_plain(self) -> bool:
        """Whether a half-band filter can be the sharp stage."""
        is_flat = all(band.gain == band.end_gain == 1 for band in self.passes)
        return is_flat and len(self.passes) + len(self.upper_stops) == len(self.bands)

    def ceiling(self, frequencies: Reals) -> Reals:
        """The highest gain that the whole filter may have."""
        limit = np.full(frequencies.shape, _GAP_GAIN * self.max_gain * (1 + self.pass_deviation))
        for band in self.bands:
            if not band.is_pass:
                inside = (band.low - 1e-15 <= frequencies) & (frequencies <= band.high + 1e-15)
                limit[inside] = np.minimum(limit[inside], _deviation(band))
        return limit


def _deviation(band: Band) -> float:
    assert band.deviation is not None
    return band.deviation


def lowpass_of(bands: Sequence[Band]) -> Lowpass | None:
    found = Lowpass(tuple(bands))
    has_requirements = all(band.deviation for band in bands)
    if not (has_requirements and found.passes and found.upper_stops):
        return None
    return found if all(band.gain and band.end_gain for band in found.passes) else None


@dataclass(frozen=True)
class Scheme:
    """A tolerance scheme: at each frequency, weight × |amplitude - desired| must stay below 1."""

    frequencies: Reals
    desired: Reals
    weights: Reals

    def usage(self, magnitudes: Reals) -> float:
        """The worst error over what is allowed. Ripple counts from peak to peak."""
        errors, passes = self.weights * (magnitudes - self.desired), self.desired > 0
        ripple = np.ptp(np.append(errors[passes], 0)) / 2
        return float(np.nan_to_num(np.maximum(ripple, errors[~passes].max(initial=0)), nan=np.inf))


def joined(*schemes: Scheme) -> Scheme:
    frequencies = np.concatenate([each.frequencies for each in schemes])
    order = np.argsort(frequencies, kind="stable")
    desired = np.concatenate([each.desired for each in schemes])
    weights = np.concatenate([each.weights for each in schemes])
    return Scheme(frequencies[order], desired[order], weights[order])


def _stop_scheme(frequencies: Reals, weights: Reals) -> Scheme:
    return Scheme(frequencies, np.zeros(len(frequencies)), weights)


@dataclass(frozen=True)
class Position:
    """Where a stage stands in a plan. `earlier` are those at higher rates, already designed."""

    lowpass: Lowpass
    spacing: int
    next_spacing: int | None  # of the stage at the next lower rate; None for the sharp stage
    earlier: tuple[Factor, ...] = ()
    ripple: float | None = None  # what an early stage may deviate by, if the sharp one cannot help

    @property
    def images(self) -> int:
        """The periods of the next stage's response in one of an early stage's."""
        assert self.next_spacing is not None
        return self.next_spacing // self.spacing

    def earlier_gain(self, frequencies: Reals) -> Reals:
        if not self.earlier:
            return np.ones(frequencies.shape)
        return np.maximum(np.abs(product(self.earlier).response(frequencies)), 1e-30)

    def _image_weights(self, own: Reals) -> Reals:
        """The reciprocal of the highest gain that the stage may have, by its nearer images."""
        periods = np.arange(min(self.spacing // 2, _NEAR_IMAGES) + 1)[:, None]
        images = np.vstack([periods + own, periods[1:] - own]) / self.spacing
        images = np.minimum(images, 1 - images)
        return np.asarray((self.earlier_gain(images) / self.lowpass.ceiling(images)).max(axis=0))

    def _stop_weights(self, own: Reals) -> Reals:
        far = _MAX_SIDELOBE / self.lowpass.stop_deviation if self.earlier else 0.0
        return np.maximum(self._image_weights(own), far)

    def _grid(self, low: float, high: float, taps: int) -> Reals:
        """Points on the stage's own axis, for frequencies of the whole filter."""
        low, high = low * self.spacing, min(high * self.spacing, 0.5)
        return chebyshev_grid(low, high, int(2 * _POINTS_PER_TAP * taps * (high - low)) + 33)

    def notches(self, taps: int) -> tuple[Scheme, Reals]:
        """For an early stage: the images of all that the later stages let through.

        Also gives, for each point, the frequency on the stage's axis of which it is an image.
        """
        lowpass, count = self.lowpass, _POINTS_PER_TAP * taps // self.images + 16
        source = lowpass.stop_edge * np.sin(np.linspace(0, np.pi / 2, count))
        # An equiripple filter's gain stays below this line through its transition.
        remaining = (lowpass.stop_edge - source) / (lowpass.stop_edge - lowpass.pass_edge)
        through = lowpass.max_gain * np.clip(2 * remaining, 0.05, 1) / self.earlier_gain(source)
        offsets = self.spacing * np.append(-source[:0:-1], source)
        centres = np.arange(1, self.images // 2 + 1)[:, None] / self.images
        kept = centres + offsets <= 0.5
        own = (centres + offsets)[kept]
        through = np.broadcast_to(np.append(through[:0:-1], through), kept.shape)[kept]
        scheme = _stop_scheme(own, through * self._stop_weights(own))
        return scheme, np.broadcast_to(np.abs(offsets), kept.shape)[kept]

    def sidelobes(self, taps: int) -> Scheme:
        """For an early stage: what lies between its notches."""
        own = np.linspace(0, 0.5, _POINTS_PER_TAP * taps // 2 + 17)
        distance = np.abs(own - np.round(own * self.images) / self.images)
        own = own[(own > 1 / self.images) & (distance > self.spacing * self.lowpass.stop_edge)]
        return _stop_scheme(own, np.full(len(own), 1 / _MAX_SIDELOBE))

    def flat_pass_band(self, taps: int) -> Scheme:
        """For an early stage that is to have no droop."""
        own = self._grid(0, self.lowpass.pass_edge, taps)
        weight = 1 / (self.ripple or self.lowpass.pass_deviation)
        return Scheme(own, np.ones(len(own)), np.full(len(own), weight))

    def bands(self, taps: int) -> Scheme:
        """For the sharp stage: the bands, divided by the response of the early stages."""
        lowpass, parts = self.lowpass, []
        for band in lowpass.bands:
            if band.low >= lowpass.stop_edge:
                break
            own = self._grid(band.low, band.high, taps)
            if band.is_pass:
                gain = np.interp(own, own[[0, -1]], (band.gain, band.end_gain))
                desired = gain / self.earlier_gain(own / self.spacing)
                share = _deviation(band) / max(band.gain, band.end_gain)
                parts.append(Scheme(own, desired, 1 / (share * desired)))
            else:
                parts.append(_stop_scheme(own, self._image_weights(own)))
        edges = [edge * self.spacing for b in lowpass.upper_stops for edge in (b.low, b.high)]
        own = np.union1d(self._grid(lowpass.stop_edge, 0.5, taps), np.minimum(edges, 0.5))
        return joined(*parts, _stop_scheme(own, self._stop_weights(own)))

    def transitions(self, taps: int) -> Scheme:
        """For the sharp stage: between the bands, neither a peak nor too much for the notches."""
        gaps = [gap for gap in gaps_between(self.lowpass.bands) if gap[0] < self.lowpass.stop_edge]
        own = np.concatenate([self._grid(low, high, taps)[1:-1] for low, high in gaps])
        return _stop_scheme(own, self._image_weights(own))
