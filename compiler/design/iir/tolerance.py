"""The room that a squared magnitude has at each frequency, for an error δ.

As in the examples of Zhang & Iwakura the error is one-sided: a pass band may fall δ allowances
below its target, and a stop band rise as many above zero. Between the bands the response need
only stay from zero to a ceiling, which is what keeps the solution a filter.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fltc.compiler.ir.transfer import Reals


class Walls(NamedTuple):
    """At each frequency, floor - δ sag <= |H|² <= ceiling + δ lift."""

    floor: Reals
    sag: Reals
    ceiling: Reals
    lift: Reals

    def at(self, delta: float) -> tuple[Reals, Reals]:
        return np.maximum(self.floor - delta * self.sag, 0), self.ceiling + delta * self.lift

    def position(self, power: Reals, delta: float) -> Reals:
        """-1 on the lower wall, and 1 on the upper."""
        low, high = self.at(delta)
        return 2 * (power - low) / (high - low) - 1


@dataclass(frozen=True, eq=False)
class Stretch:
    """A band, or a gap. `walls` gives the four rows of Walls; `knots` are where they bend."""

    kind: str  # "pass", "stop" or "gap"
    low: float
    high: float
    walls: Callable[[Reals], tuple[Reals | float, ...]]
    knots: tuple[float, ...] = ()


@dataclass(frozen=True)
class MagnitudeLimits:
    """Stretches in rising order that cover the whole axis. No two bands share a frequency."""

    stretches: tuple[Stretch, ...]

    @property
    def bands(self) -> list[Stretch]:
        return [stretch for stretch in self.stretches if stretch.kind != "gap"]

    def owners(self, frequencies: Reals) -> np.ndarray:
        """The index of each frequency's stretch. An edge belongs to its band."""
        starts = [
            np.nextafter(stretch.low, 1) if stretch.kind == "gap" and index else stretch.low
            for index, stretch in enumerate(self.stretches)
        ]
        return np.searchsorted(starts, frequencies, side="right") - 1

    def walls(self, frequencies: Reals) -> Walls:
        rows = np.empty((4, len(frequencies)))
        owners = self.owners(frequencies)
        for owner in np.unique(owners):
            inside = owners == owner
            for row, values in enumerate(self.stretches[owner].walls(frequencies[inside])):
                rows[row, inside] = values
        return Walls(*rows)

    def grid(self, anchors: Reals, steps: int) -> Reals:
        """Every edge, knot and anchor, and `steps` intervals between neighbouring ones."""
        edges = [end for stretch in self.stretches for end in (stretch.low, stretch.high)]
        fixed = np.unique(np.concatenate([edges, anchors]))
        fractions = np.sin(np.linspace(0, np.pi / 2, steps, endpoint=False)) ** 2
        between = fixed[:-1, None] + np.diff(fixed)[:, None] * fractions
        knots = [knot for stretch in self.stretches for knot in stretch.knots]
        # A zero that rests on a stop band's edge makes a narrow dip just beyond it.
        near = np.array([1e-5, 1e-4, 1e-3, 3e-3, 1e-2])
        gaps = [stretch for stretch in self.stretches if stretch.kind == "gap"]
        skirts = [gap.low + (gap.high - gap.low) * np.append(near, 1 - near) for gap in gaps]
        return np.unique(np.concatenate([between.ravel(), fixed, knots, *skirts]))


def with_gaps(bands: list[Stretch], ceiling: float) -> MagnitudeLimits:
    """The bands, and between them gaps in which the squared magnitude is at most `ceiling`."""
    stretches: list[Stretch] = []
    reached = 0.0
    for band in [*bands, None]:
        start = band.low if band else 0.5
        if start > reached:
            stretches.append(Stretch("gap", reached, start, lambda _: (0.0, 0.0, ceiling, 0.0)))
        if band:
            stretches.append(band)
            reached = band.high
    return MagnitudeLimits(tuple(stretches))
