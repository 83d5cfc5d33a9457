"""Plots over frequency: magnitude, the passbands in detail, phase and group delay."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fltc.compiler.analysis.bands import frequency_grid
from fltc.compiler.floating.lower import FloatLowered
from fltc.compiler.ir.transfer import Complexes, Fir, Reals, Transfer
from fltc.compiler.language.spec import Band, Spec
from fltc.compiler.lowering.lower import Lowered
from fltc.compiler.numeric.peaks import local_maxima
from fltc.report.chart import Axis, Chart, Series, Zone, around, thinned

_MAX_DETAILS = 4
_LOGARITHMIC_BELOW = 0.004  # of the rate: a feature this low is lost on a linear axis
_FAR = 1000.0  # dB, beyond every axis


def _decibels(values: Complexes | Reals) -> Reals:
    return 20 * np.log10(np.maximum(np.abs(values), 1e-30))


def _runs(inside: NDArray[np.bool_]) -> list[slice]:
    ends = np.flatnonzero(np.diff(inside, prepend=False, append=False)).tolist()
    return [slice(start, stop) for start, stop in zip(ends[::2], ends[1::2], strict=True)]


def _peaks(levels: Reals) -> list[int]:
    """The local maxima, with only the first point of a plateau."""
    return [k for k in local_maxima(levels).tolist() if not k or levels[k] > levels[k - 1]]


def _phase(response: Complexes) -> Reals:
    """In degrees. A zero on the circle turns it by half a turn, which is always taken upwards."""
    size = np.abs(response)
    known = size > 1e-11 * size.max()
    angles = np.angle(response[known])
    steps = (np.diff(angles) + 0.9 * np.pi) % (2 * np.pi) - 0.9 * np.pi
    phase = np.full(len(response), np.nan)
    phase[known] = np.degrees(np.cumsum(np.concatenate((angles[:1], steps))))
    return phase


@dataclass(frozen=True)
class Trace:
    """An earlier build's response, with the rate at which it ran and its overall gain."""

    transfer: Transfer
    rate: float
    gain: float


@dataclass(frozen=True)
class Spectra:
    """Levels are relative to the overall gain, as the bands are."""

    spec: Spec
    lowered: Lowered | FloatLowered
    previous: Trace | None = None

    @property
    def _transfers(self) -> tuple[Transfer, Transfer]:
        return self.lowered.ideal, self.lowered.quantized

    @property
    def _gain(self) -> float:
        return abs(self.lowered.gain) * self.spec.interpolate

    @cached_property
    def _lowest(self) -> float:
        """Where a logarithmic axis starts, or 0 for a linear one."""
        ideal = self.lowered.ideal
        corners = [edge for band in self.spec.bands for edge in (band.low, band.high)]
        if not isinstance(ideal, Fir):
            corners += (np.abs(np.log(np.array(ideal.poles))) / (2 * np.pi)).tolist()
        corner = min(filter(None, corners), default=0.5)
        return corner / 20 if corner < _LOGARITHMIC_BELOW else 0.0

    @cached_property
    def _grid(self) -> Reals:
        even = np.geomspace(self._lowest, 0.5, 700) if self._lowest else np.linspace(0, 0.5, 700)
        grid = np.unique(np.concatenate([even, *map(frequency_grid, self._transfers)]))
        grid = grid[np.diff(grid, prepend=-1) > 1e-13]
        return grid[grid >= self._lowest]

    @cached_property
    def _responses(self) -> list[Complexes]:
        return [each.response(self._grid) / self._gain for each in self._transfers]

    @cached_property
    def _level(self) -> Reals:
        return _decibels(self._responses[1])

    def _axis(self, low: float, high: float) -> tuple[Axis, float]:
        """The axis for these fractions of the rate, and what turns a fraction into its unit."""
        log = bool(self._lowest) and high > 50 * max(low, self._lowest)
        low = max(low, self._lowest) if log else low
        scale, label = self.spec.context.rate, "frequency (Hz)"
        if self.spec.rate is None:
            label = f"frequency (cycles per {'input ' if self.spec.interpolate > 1 else ''}sample)"
        elif not log:
            power = min(3, max(0, math.floor(math.log10(high * scale / 2) / 3)))
            scale, label = scale / 1000**power, f"frequency ({['', *'kMG'][power]}Hz)"
        return Axis(label, low * scale, high * scale, log, 6), scale

    def _chart(self, title: str, y: Axis, grid: Reals, curves: list[Reals]) -> Chart:
        x, scale = self._axis(float(grid[0]), float(grid[-1]))
        ideal, quantized = (thinned(x, grid * scale, curve) for curve in curves)
        series = Series("ideal", "line", *ideal), Series("quantized", "line", *quantized)
        return Chart(title, x, y, series)

    def _level_chart(self, title: str, y: Axis, grid: Reals, curves: list[Reals]) -> Chart:
        chart = self._chart(title, y, grid, curves)
        scale = self._axis(float(grid[0]), float(grid[-1]))[1]
        if old := self.previous:
            fractions = grid * self.spec.context.rate / old.rate
            level = _decibels(old.transfer.response(fractions) / old.gain)
            curve = thinned(chart.x, grid * scale, np.where(fractions <= 0.5, level, np.nan))
            chart = replace(chart, series=(Series("previous", "line", *curve), *chart.series))
        bands = [band for band in self.spec.bands if band.low <= grid[-1] and band.high >= grid[0]]
        zones = tuple(zone for band in bands for zone in _zones(band, scale))
        note = f"0 dB is the overall gain of {self._gain:.6g}." if self._gain != 1 else ""
        return replace(chart, zones=zones, note=note)

    def magnitude(self) -> Chart:
        level, top = self._level, float(self._level.max())
        marks = [-each.achieved for each in self.lowered.measurements if not each.band.is_pass]
        lobes = level[_peaks(level)]
        if not marks and len(lobes := lobes[lobes < top - 15]):
            marks = [float(np.median(lobes))]
        floor = max(min(marks, default=top - 70) - 30, top - 200)
        asked = [-band.attenuation - 5 for band in self.spec.bands if band.attenuation]
        y = around("dB", [min([max(floor, float(level.min())), *asked]), top], 1, 0.05)
        return self._level_chart("Magnitude", y, self._grid, list(map(_decibels, self._responses)))

    def details(self) -> list[Chart]:
        """Each passband or, where none is stated, each stretch within 3 dB of the peak."""
        passes = [band for band in self.spec.bands if band.is_pass and band.low < band.high]
        if passes:
            return [self._detail(band.low, band.high, band) for band in passes[:_MAX_DETAILS]]
        runs = _runs(self._level > self._level.max() - 3)[:_MAX_DETAILS]
        last = len(self._grid) - 1
        ends = [self._grid[[max(run.start - 1, 0), min(run.stop, last)]] for run in runs]
        return [self._detail(float(low), float(high), None) for low, high in ends]

    def _detail(self, low: float, high: float, band: Band | None) -> Chart:
        margin = 0.06 * (high - low)
        start, stop = max(0.0, low - margin), min(0.5, high + margin)
        near = self._grid[(start <= self._grid) & (self._grid <= stop)]
        grid = np.union1d(near, np.linspace(start, stop, 400))
        curves = [_decibels(each.response(grid) / self._gain) for each in self._transfers]
        inside = np.array(curves)[:, (low <= grid) & (grid <= high)]
        if band is None and len(peaks := _peaks(inside[0])) > 1:
            inside = inside[:, peaks[0] : peaks[-1] + 1]  # the ripples, without the skirts
        levels = [float(inside.max()), max(float(inside.min()), float(inside.max()) - 60)]
        if band and band.ripple:
            gains = _decibels(np.array([gain for gain in (band.gain, band.end_gain) if gain]))
            levels += [float(gains.min()) - band.ripple, float(gains.max()) + band.ripple]
        title = "Passband" if band else "Near the peak"
        return self._level_chart(title, around("dB", levels, 1e-4, 0.15), grid, curves)

    def phase(self) -> Chart:
        ideal, quantized = map(_phase, self._responses)
        # In a stopband the two may wind differently; they are made to agree at the peak.
        turns = np.nan_to_num((quantized - ideal)[np.argmax(self._level)] / 360)
        curves = [ideal + 360 * np.round(turns), quantized]
        return self._chart("Phase", around("degrees", quantized, 10), self._grid, curves)

    def group_delay(self) -> Chart:
        below = self._level.max() - self._level
        curves = [np.where(below < 40, t.group_delay(self._grid), np.nan) for t in self._transfers]
        # Near a zero the delay is extreme, so there it may widen the axis only down to 0.
        least = max(0.0, float(np.nanmin(curves[1])))
        y = around("samples", np.append(curves[1][below < 15], least), 2)
        note = "Where the response is within 40 dB of its peak." if below.max() >= 40 else ""
        if self.spec.interpolate > 1:
            note += f" In samples at {self.spec.interpolate} times the input's rate."
        return replace(self._chart("Group delay", y, self._grid, curves), note=note.strip())


def _zones(band: Band, scale: float) -> list[Zone]:
    points = 2 if band.gain == band.end_gain else 64
    x, far = np.linspace(band.low, band.high, points) * scale, np.full(points, _FAR)
    zones = [Zone("band", x, -far, far)]
    if band.attenuation is not None:
        zones.append(Zone("limit", x, np.full(points, -band.attenuation), far))
    if band.ripple is not None:
        level = _decibels(np.linspace(band.gain, band.end_gain, points))
        zones.append(Zone("limit", x, level + band.ripple, far))
        zones.append(Zone("limit", x, -far, level - band.ripple))
    return zones
