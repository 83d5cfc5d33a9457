"""The bands as limits on the response at a grid of frequencies, for one set of variables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fltc.compiler.analysis.bands import desired_gain, frequency_grid, gaps_between
from fltc.compiler.ir.transfer import Fir, Reals, Transfer, unit_delay
from fltc.compiler.language.spec import Band
from fltc.compiler.lowering.coefficient_search.variables import Values, Variables
from fltc.compiler.numeric.peaks import local_maxima

Indices = NDArray[np.intp]
_PEAK = 10 ** (0.25 / 20)  # how far the gain between the bands may rise above that in them
_IMPLIED, _STOP = -2, -1
_BLOCK = 16_000  # values that are measured at once, which then stay in the cache


@dataclass(frozen=True)
class Limits:
    """At each frequency the response, times `scale`, less `centre`, is a normalized *value*.

    A passband's values should have a magnitude near 1, and all others one below 1. `kinds` numbers
    the passbands from 0, and is negative elsewhere. An *implied* limit is one that the source does
    not state: it keeps the response low between the bands, and near the design in a band with no
    requirement.
    """

    grid: Reals
    scale: Values
    centre: Values
    kinds: Indices
    ripples: Reals  # dB, by passband

    def take(self, rows: Indices) -> "Limits":
        return Limits(
            self.grid[rows], self.scale[rows], self.centre[rows], self.kinds[rows], self.ripples
        )

    @cached_property
    def parts(self) -> list[tuple[int, slice]]:
        starts = [0, *(np.flatnonzero(self.kinds[1:] != self.kinds[:-1]) + 1).tolist()]
        ends = [*starts[1:], len(self.kinds)]
        return [(int(self.kinds[s]), slice(s, e)) for s, e in zip(starts, ends, strict=True)]

    @property
    def is_implied(self) -> NDArray[np.bool_]:
        return np.equal(self.kinds, _IMPLIED)

    @cached_property
    def radii(self) -> Reals:
        """The allowed error of each value: from its passband's middle gain, or else from zero."""
        halves = np.tanh(self.ripples * np.log(10) / 40)
        return np.where(self.kinds >= 0, halves[np.maximum(self.kinds, 0)] if len(halves) else 1, 1)

    def usage(self, values: Values) -> Reals:
        """The worst band's error over what it allows, as `Measurement.usage` has it."""
        sizes = np.abs(values)
        worst = np.zeros(sizes.shape[:-1])
        for kind, part in self.parts:
            top = sizes[..., part].max(axis=-1)
            if kind == _IMPLIED:
                top = np.where(top <= 1, 0, top)
            elif kind != _STOP:
                span = np.maximum(top, 1) / np.clip(sizes[..., part].min(axis=-1), 1e-30, 1)
                top = 20 * np.log10(span) / self.ripples[kind]
            worst = np.maximum(worst, top)
        return np.asarray(np.fmin(worst, np.inf))  # which turns NaN into infinity

    def critical(self, values: Values, count: int) -> Indices:
        """The rows that decide the usage near these values: each band's worst ripples."""
        sizes, rows = np.abs(values), []
        for kind, part in self.parts:
            for signed in (sizes[part], -sizes[part])[: 1 + (kind >= 0)]:
                peaks = local_maxima(signed)
                worst = peaks[np.argsort(-signed[peaks], kind="stable")]
                rows.append(part.start + worst[: count // (1 + (kind != _STOP))])
        return np.unique(np.concatenate(rows))


def limits_of(
    ideal: Transfer, bands: Sequence[Band], gain: float, leeway: float, *, centred: bool = False
) -> Limits:
    """`ideal` includes `gain`. A band that requires nothing may move by `leeway`.

    A ripple may lie off its band's gain by half its size. If `centred`, it may not: the error is
    then Chebyshev's, the distance from that gain.
    """
    parts: list[tuple[Reals, Values, Values, int]] = []
    ripples: list[float] = []
    for band in bands:
        grid = _grid(ideal, band.low, band.high)
        wanted = abs(gain) * desired_gain(band, grid)
        if centred and band.is_pass and band.deviation:
            radius = abs(gain) * band.deviation
            centre = wanted * np.exp(1j * np.angle(ideal.response(grid))) / radius
            parts.append((grid, np.ones(len(grid)) / radius, centre, _STOP))
        elif band.ripple is not None:
            grid, wanted = grid[wanted > 0], wanted[wanted > 0]
            rotation = np.exp(-1j * np.angle(ideal.response(grid)))
            parts.append((grid, rotation / wanted, 0 * grid, len(ripples)))
            ripples.append(band.ripple)
        else:
            radius = abs(gain) * band.deviation if band.deviation else leeway
            centre = 0 * grid if band.deviation else ideal.response(grid) / radius
            kind = _STOP if band.deviation else _IMPLIED
            parts.append((grid, np.ones(len(grid)) / radius, centre, kind))
    top = abs(gain) * max(max(b.gain, b.end_gain) * 10 ** ((b.ripple or 0) / 20) for b in bands)
    for low, high in gaps_between(bands):
        grid = _grid(ideal, low, high)[::2]
        ceiling = _PEAK * max(top, np.abs(ideal.response(grid)).max())
        parts.append((grid, np.ones(len(grid)) / ceiling, 0 * grid, _IMPLIED))
    parts.sort(key=lambda part: part[3])
    grid, scale, centre = (np.concatenate([part[k] for part in parts]) for k in range(3))
    kinds = np.concatenate([np.full(len(part[0]), part[3]) for part in parts])
    return Limits(grid, scale, centre, kinds, np.array(ripples))


def _grid(ideal: Transfer, low: float, high: float) -> Reals:
    if not isinstance(ideal, Fir):
        grid = frequency_grid(ideal, low, high)
        return np.union1d(grid[:: max(2, len(grid) // 120)], [high])
    step = 1 / (16 * len(ideal.taps))
    # The ripple next to an edge is the narrowest.
    near = step * np.arange(0.5, 16)
    grid = np.concatenate(
        [np.linspace(low, high, int((high - low) / step) + 8), low + near, high - near]
    )
    return np.unique(np.clip(grid, low, high))


@dataclass(frozen=True)
class Problem:
    variables: Variables
    limits: Limits
    matrix: Values | None  # from integers to values, where that is linear

    def values(self, integers: Reals) -> Values:
        """A row for each row of integers."""
        limits = self.limits
        if self.matrix is not None:
            # Stored by frequency, so that a maximum over frequencies takes all rows at once.
            return np.asarray((self.matrix.T @ integers.T).T - limits.centre)
        responses = self.variables.responses(integers, limits.grid)
        return np.asarray(responses * limits.scale - limits.centre)

    def slopes(self, integers: Reals) -> Values:
        if self.matrix is not None:
            return self.matrix
        return self.variables.slopes(integers, self.limits.grid) * self.limits.scale

    def usage(self, integers: Reals) -> Reals:
        """To nine digits, so that no tie is decided by a machine's own rounding noise."""
        size = max(16, _BLOCK // len(self.limits.grid))
        blocks = (integers[start : start + size] for start in range(0, len(integers) or 1, size))
        return np.round(np.concatenate([self.limits.usage(self.values(b)) for b in blocks]), 9)


def problem_of(variables: Variables, limits: Limits, ideal: Transfer) -> Problem:
    if not variables.is_linear:
        return Problem(variables, limits, None)
    matrix = variables.slopes(variables.exact, limits.grid) * limits.scale
    # With linear phase taken out, the values are real.
    for quarter in (1, 1j):
        rotation = np.where(
            limits.kinds >= 0, 1, quarter * unit_delay(-ideal.order / 2 * limits.grid)
        )
        rotated = matrix * rotation
        if np.abs(rotated.imag).max() < 1e-9 * np.abs(rotated).max():
            real = replace(limits, centre=(limits.centre * rotation).real)
            return Problem(variables, real, np.ascontiguousarray(rotated.real))
    return Problem(variables, limits, matrix)
