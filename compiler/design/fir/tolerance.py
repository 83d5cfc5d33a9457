"""The room that an amplitude has at each frequency, which widens with one number, the level."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fltc.compiler.design.fir.goal import FirGoal
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.ir.transfer import Reals

Indices = NDArray[np.intp]


class Region(NamedTuple):
    """A band or a gap. `slack` is a band's error at level 1, and 0 marks a gap."""

    low: float
    high: float
    start: float
    end: float
    slack: float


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
    """In a band the amplitude may stray by level / weight from the gain.

    With a `peak`, it also stays below that in the gaps, or below the top of the bands if they are
    higher. If `squared`, the bounds are those of a squared magnitude, so never negative.

    Below the level `knee` the gaps narrow too, onto a line between their neighbours. That gives
    every reference a positive level from which the exchange can climb; the optimum lies above.
    """

    goal: FirGoal
    table: Reals  # a Region in each row, in rising order
    peak: float | None
    squared: bool
    knee: float = 1e-300

    @property
    def regions(self) -> list[Region]:
        return [Region(*row) for row in self.table.tolist()]

    def is_gap(self, points: Points) -> NDArray[np.bool_]:
        return np.asarray(self.table[points.regions, 4] == 0)

    def centre(self, points: Points) -> tuple[Reals, Reals]:
        """The gain that is wanted, and the slack about it."""
        low, high, start, end, slack = self.table.T[:, points.regions]
        gain = start + (end - start) * (points.frequencies - low) / np.maximum(high - low, 1e-300)
        if self.goal.relative:
            slack = slack * np.where(start == end, 1, gain / np.maximum(start, end).clip(1e-300))
        if self.goal.curve is not None:
            passes = (slack > 0) & (gain > 0)
            gain = np.where(passes, gain * self.goal.curve.at(points.frequencies), gain)
            slack = np.where(passes, slack / self.goal.curve.weight(points.frequencies), slack)
        return gain, slack

    def bounds(self, gain: Reals, slack: Reals, level: float | Reals) -> tuple[Reals, Reals]:
        """The least and the most amplitude. A column of levels gives a row for each."""
        lower, upper = gain - level * slack, gain + level * slack
        if self.peak is not None:
            bands = self.table[self.table[:, 4] > 0]
            gains = self.goal.top if self.goal.curve else bands[:, 2:4].max(axis=1)
            tops = gains + np.maximum(level, self.knee) * bands[:, 4]
            limit = np.maximum(tops.max(axis=-1, keepdims=True), self.peak)
            opening = np.minimum(level / self.knee, 1)
            floor = 0 if self.squared else -limit
            lower = np.where(slack > 0, lower, gain + opening * (floor - gain))
            upper = np.where(slack > 0, upper, gain + opening * (limit - gain))
        return (np.maximum(lower, 0) ** 2, upper**2) if self.squared else (lower, upper)

    def finest(self, level: float) -> float:
        """Half the height of the narrowest band."""
        bands = self.table[self.table[:, 4] > 0]
        gain, radius = bands[:, 2:4].max(axis=1), level * bands[:, 4]
        if self.squared:
            radius = np.where(gain > radius, 2 * gain * radius, (gain + radius) ** 2 / 2)
        return float(radius.min())

    def walls(self, points: Points, level: float) -> tuple[Reals, Reals, Reals]:
        """The bounds, and the unit in which a step outside them is measured."""
        gain, slack = self.centre(points)
        lower, upper = self.bounds(gain, slack, level)
        if self.peak is None and not self.squared:
            return lower, upper, level * slack
        radius = np.maximum((upper - lower) / 2, 1e-300)
        return lower, upper, radius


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
    for low, high in goal.gaps:
        gains = goal.bridge(np.array([low, high])).tolist()
        inset = 1e-6 * (high - low)
        if low in form.forced_zeros:
            low, gains[0] = low + inset, 0.0
        if high in form.forced_zeros:
            high, gains[1] = high - inset, 0.0
        regions.append(Region(low, high, gains[0], gains[1], 0.0))
    return Tolerance(goal, np.array(sorted(regions)), peak, squared)
