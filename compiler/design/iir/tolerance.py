"""The tolerance scheme of an IIR design: bounds on the squared magnitude, for an error δ.

As in the examples of Zhang & Iwakura the error is one-sided: a passband may fall δ allowances
below its target, and a stopband rise as many above zero. Between the bands the response need
only stay from zero to a ceiling, so that it has a spectral factor.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fltc.compiler.ir.transfer import Reals


class Bounds(NamedTuple):
    """At each frequency, lower - δ lower_slope <= |H|² <= upper + δ upper_slope."""

    lower: Reals
    lower_slope: Reals
    upper: Reals
    upper_slope: Reals

    def at(self, delta: float) -> tuple[Reals, Reals]:
        return np.maximum(
            self.lower - delta * self.lower_slope, 0
        ), self.upper + delta * self.upper_slope

    def position(self, power: Reals, delta: float) -> Reals:
        """-1 on the lower bound, and 1 on the upper."""
        low, high = self.at(delta)
        return 2 * (power - low) / (high - low) - 1


@dataclass(frozen=True, eq=False)
class Segment:
    """A band, or a gap. `bounds` gives the four rows of Bounds; `knots` are where they bend."""

    kind: str  # "pass", "stop" or "gap"
    low: float
    high: float
    bounds: Callable[[Reals], tuple[Reals | float, ...]]
    knots: tuple[float, ...] = ()


@dataclass(frozen=True)
class MagnitudeLimits:
    """Segments in rising order that cover the whole axis. No two bands share a frequency."""

    segments: tuple[Segment, ...]

    @property
    def bands(self) -> list[Segment]:
        return [segment for segment in self.segments if segment.kind != "gap"]

    def owners(self, frequencies: Reals) -> np.ndarray:
        """The index of each frequency's segment. An edge belongs to its band."""
        starts = [
            np.nextafter(segment.low, 1) if segment.kind == "gap" and index else segment.low
            for index, segment in enumerate(self.segments)
        ]
        return np.searchsorted(starts, frequencies, side="right") - 1

    def bounds(self, frequencies: Reals) -> Bounds:
        rows = np.empty((4, len(frequencies)))
        owners = self.owners(frequencies)
        for owner in np.unique(owners):
            inside = owners == owner
            for row, values in enumerate(self.segments[owner].bounds(frequencies[inside])):
                rows[row, inside] = values
        return Bounds(*rows)

    def grid(self, anchors: Reals, steps: int) -> Reals:
        """Every edge, knot and anchor, and `steps` intervals between neighbouring ones."""
        edges = [end for segment in self.segments for end in (segment.low, segment.high)]
        fixed = np.unique(np.concatenate([edges, anchors]))
        fractions = np.sin(np.linspace(0, np.pi / 2, steps, endpoint=False)) ** 2
        between = fixed[:-1, None] + np.diff(fixed)[:, None] * fractions
        knots = [knot for segment in self.segments for knot in segment.knots]
        # A zero that rests on a stopband's edge makes a narrow dip just beyond it.
        near = np.array([1e-5, 1e-4, 1e-3, 3e-3, 1e-2])
        gaps = [segment for segment in self.segments if segment.kind == "gap"]
        skirts = [gap.low + (gap.high - gap.low) * np.append(near, 1 - near) for gap in gaps]
        return np.unique(np.concatenate([between.ravel(), fixed, knots, *skirts]))


def with_gaps(bands: list[Segment], ceiling: float) -> MagnitudeLimits:
    """The bands, and between them gaps in which the squared magnitude is at most `ceiling`."""
    segments: list[Segment] = []
    reached = 0.0
    for band in [*bands, None]:
        start = band.low if band else 0.5
        if start > reached:
            segments.append(Segment("gap", reached, start, lambda _: (0.0, 0.0, ceiling, 0.0)))
        if band:
            segments.append(band)
            reached = band.high
    return MagnitudeLimits(tuple(segments))
