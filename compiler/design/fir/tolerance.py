"""The tolerance scheme: lower and upper bounds on an amplitude, for a weighted error δ."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fltc.compiler.analysis.bands import gaps_between
from fltc.compiler.design.fir.goal import FirGoal
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.ir.transfer import Reals

Indices = NDArray[np.intp]


class Region(NamedTuple):
    """A band with `allowance` 1 / weight, or a gap with 0. Its gain runs `start` to `end`."""

    low: float
    high: float
    start: float
    end: float
    allowance: float


class Points(NamedTuple):
    """Frequencies with the region of each, which an edge's frequency alone would not tell."""

    frequencies: Reals
    regions: Indices

    def take(self, which: NDArray[Any]) -> "Points":
        return Points(self.frequencies[which], self.regions[which])

    def joined(self, other: "Points") -> "Points":
        frequencies = np.concatenate([self.frequencies, other.frequencies])
        return Points(frequencies, np.concatenate([self.regions, other.regions]))


@dataclass(frozen=True)
class Tolerance:
    """In a band the amplitude may differ from the desired gain by δ / weight.

    With a `peak`, it also stays below that in the gaps, or below the bands' upper bounds if they
    are higher. If `squared`, the bounds are those of a squared magnitude, so never negative.

    For δ below `gap_delta`, the bounds in a gap close in on a line between its neighbours. Every
    reference then has a positive δ for the exchange to increase; the optimum lies above
    `gap_delta`.
    """

    goal: FirGoal
    table: Reals  # a Region in each row, in rising order
    peak: float | None
    squared: bool
    gap_delta: float = 1e-300

    @property
    def regions(self) -> list[Region]:
        return [Region(*row) for row in self.table.tolist()]

    def is_gap(self, points: Points) -> NDArray[np.bool_]:
        return np.asarray(self.table[points.regions, 4] == 0)

    def centre(self, points: Points) -> tuple[Reals, Reals]:
        """The desired gain at each point, and the error that is allowed there for δ = 1."""
        low, high, start, end, allowance = self.table.T[:, points.regions]
        gain = start + (end - start) * (points.frequencies - low) / np.maximum(high - low, 1e-300)
        if self.goal.relative:
            allowance = allowance * np.where(
                start == end, 1, gain / np.maximum(start, end).clip(1e-300)
            )
        if self.goal.curve is not None:
            passes = (allowance > 0) & (gain > 0)
            gain = np.where(passes, gain * self.goal.curve.at(points.frequencies), gain)
            allowance = np.where(
                passes, allowance / self.goal.curve.weight(points.frequencies), allowance
            )
        return gain, allowance

    def bounds(self, gain: Reals, allowance: Reals, delta: float | Reals) -> tuple[Reals, Reals]:
        """The lower and upper bounds. A column of values of δ gives a row for each."""
        lower, upper = gain - delta * allowance, gain + delta * allowance
        if self.peak is not None:
            bands = self.table[self.table[:, 4] > 0]
            gains = self.goal.max_gain if self.goal.curve else bands[:, 2:4].max(axis=1)
            tops = gains + np.maximum(delta, self.gap_delta) * bands[:, 4]
            limit = np.maximum(tops.max(axis=-1, keepdims=True), self.peak)
            opening = np.minimum(delta / self.gap_delta, 1)
            floor = 0 if self.squared else -limit
            lower = np.where(allowance > 0, lower, gain + opening * (floor - gain))
            upper = np.where(allowance > 0, upper, gain + opening * (limit - gain))
        return (np.maximum(lower, 0) ** 2, upper**2) if self.squared else (lower, upper)

    def finest(self, delta: float) -> float:
        """Half the distance between the bounds, in the strictest band."""
        bands = self.table[self.table[:, 4] > 0]
        gain, radius = bands[:, 2:4].max(axis=1), delta * bands[:, 4]
        if self.squared:
            radius = np.where(gain > radius, 2 * gain * radius, (gain + radius) ** 2 / 2)
        return float(radius.min())

    def bounds_at(self, points: Points, delta: float) -> tuple[Reals, Reals, Reals]:
        """The bounds at some points, and half their distance, which is the unit of excess."""
        gain, allowance = self.centre(points)
        lower, upper = self.bounds(gain, allowance, delta)
        if self.peak is None and not self.squared:
            return lower, upper, delta * allowance
        return lower, upper, np.maximum((upper - lower) / 2, 1e-300)


def tolerance_of(
    goal: FirGoal, form: Form, peak: float | None = None, squared: bool = False
) -> Tolerance:
    regions = []
    for band, weight in zip(goal.bands, goal.weights, strict=True):
        # Where a bound or the form pins the amplitude to zero there is nothing to exchange.
        ends = ((band.low, band.gain), (band.high, band.end_gain))
        pinned = [
            edge in form.forced_zeros or (goal.relative and band.is_pass and gain == 0)
            for edge, gain in ends
        ]
        inset = 1e-6 * (band.high - band.low)
        if any(pinned) and not inset:
            continue
        edges = (band.low + inset * pinned[0], band.high - inset * pinned[1])
        gains = np.interp(edges, (band.low, band.high), (band.gain, band.end_gain)).tolist()
        regions.append(Region(edges[0], edges[1], gains[0], gains[1], 1 / weight))
    for low, high in gaps_between(goal.bands):
        gains = goal.across_gaps(np.array([low, high])).tolist()
        inset = 1e-6 * (high - low)
        if low in form.forced_zeros:
            low, gains[0] = low + inset, 0.0
        if high in form.forced_zeros:
            high, gains[1] = high - inset, 0.0
        regions.append(Region(low, high, gains[0], gains[1], 0.0))
    return Tolerance(goal, np.array(sorted(regions)), peak, squared)
