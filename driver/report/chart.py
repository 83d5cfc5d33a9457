"""The contents of a plot, which the report draws as SVG and `fltc plot` with matplotlib."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fltc.compiler.ir.transfer import Reals

_COLUMNS = 700  # about a plot's width in pixels


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    log: bool = False
    max_ticks: int = 7

    def position(self, values: ArrayLike) -> Reals:
        """0 at the low end and 1 at the high end."""
        points = np.asarray(values, dtype=np.float64)
        if self.log:
            ratios: Reals = np.log(np.maximum(points / self.low, 1e-9))
            return ratios / math.log(self.high / self.low)
        return (points - self.low) / (self.high - self.low)

    def ticks(self) -> list[tuple[float, str]]:
        """Round values and their labels."""
        if self.log:
            first, last = math.ceil(math.log10(self.low)), math.floor(math.log10(self.high))
            powers = range(first, last + 1, 1 + (last - first) // self.max_ticks)
            return [(10.0**power, _decade(power)) for power in powers]
        least = (self.high - self.low) / self.max_ticks
        unit = 10.0 ** math.floor(math.log10(least))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= least)
        first, last = math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9)
        values = [number * step for number in range(first, last + 1)]
        return [(value, f"{value:.10g}".replace("-", "−")) for value in values]


def _decade(power: int) -> str:
    if power < 3:
        return f"{10.0**power:g}".replace("-", "−")
    group = min(power // 3, 3)
    return f"{10 ** (power - 3 * group)}{' kMG'[group]}"


@dataclass(frozen=True, eq=False)
class Series:
    """A curve is broken where y is NaN."""

    role: Literal["ideal", "quantized", "guide", "previous"]
    style: Literal["line", "stems", "zeros", "poles"]
    x: Reals
    y: Reals


@dataclass(frozen=True, eq=False)
class Zone:
    """A shaded area: the extent of a band, or the gains that its requirement rules out."""

    role: Literal["band", "limit"]
    x: Reals
    bottom: Reals
    top: Reals


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]
    zones: tuple[Zone, ...] = ()
    labels: tuple[tuple[float, float, str], ...] = ()
    note: str = ""
    square: bool = False


def around(label: str, values: ArrayLike, least: float, margin: float = 0.08) -> Axis:
    """An axis that holds the finite values with a margin, and spans at least `least`."""
    finite = np.asarray(values, dtype=float)
    finite = finite[np.isfinite(finite)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    half = max((high - low) * (0.5 + margin), least / 2, 1e-8 * abs(high), 1e-300)
    return Axis(label, (low + high) / 2 - half, (low + high) / 2 + half)


def thinned(axis: Axis, x: Reals, y: Reals) -> tuple[Reals, Reals]:
    """Only the lowest and highest point of each narrow column, so that no peak is lost."""
    if len(x) <= 2 * _COLUMNS:
        return x, y
    columns = np.floor(axis.position(x) * _COLUMNS)
    order = np.lexsort((y, columns))  # NaN sorts last, so a break in the curve is kept
    starts = np.flatnonzero(np.diff(columns[order], prepend=-np.inf))
    kept = np.unique([0, len(x) - 1, *order[starts], *order[starts - 1]])
    return x[kept], y[kept]
