"""The Remez exchange (Parks & Burrus 3.3.3), over continuous bands and within a Tolerance.

Each step solves for the taps' own coefficients by LU. That is backward stable however badly the
problem is conditioned, so the error that the exchange sees is the error that the filter has;
the usual barycentric form is quicker, but loses digits when it is turned into taps.
"""

from dataclasses import dataclass

import numpy as np

from fltc.compiler.design.alternation import thinned
from fltc.compiler.design.fir.grids import chebyshev_grid
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.fir.tolerance import Points, Tolerance
from fltc.compiler.ir.transfer import Reals
from fltc.compiler.numeric.linear import solvers

EPSILON = float(np.finfo(float).eps)
_MAX_STEPS = 200  # a guard against cycling
# The excess at which to stop. From _LONG coefficients on, a step is slow, so less is asked.
_CONVERGED, _CONVERGED_IF_LONG, _LONG = 1e-7, 1e-4, 1000
_STENCIL = np.linspace(0, 1, 7)


@dataclass(frozen=True)
class Iterate:
    """An amplitude that touches the upper and lower bounds alternately, at `reference`.

    No filter of its type has a weighted error below `delta` (de la Vallée Poussin). This one
    exceeds the bounds by at most `excess` times half the distance between them.
    """

    coefficients: Reals
    delta: float
    excess: float
    reference: Points

    @property
    def error(self) -> float:
        return self.delta * (1 + self.excess)


def noise(tolerance: Tolerance, coefficients: Reals, delta: float) -> float:
    """The rounding error of an amplitude, as a fraction of the strictest band's allowed error."""
    return 2 * EPSILON * float(np.abs(coefficients).sum()) / tolerance.finest(delta)


def solve_reference(
    form: Form, tolerance: Tolerance, reference: Points, first: float
) -> tuple[Reals, float, float]:
    """The coefficients and δ that give equal ripple on a reference, and the first sign."""
    signs = first * (-1.0) ** np.arange(form.count + 1)
    gain, allowance = tolerance.centre(reference)
    matrix = np.empty((form.count + 1,) * 2, order="F")
    matrix[:, :-1] = form.basis(reference.frequencies)
    # The last unknown only takes up the rounding error of δ.
    matrix[:, -1] = -signs * (allowance / max(allowance.max(), 1e-300)) ** (1 + tolerance.squared)
    matrix[allowance == 0, -1] = -signs[allowance == 0] * EPSILON
    scale = 1 / np.abs(matrix[:, :-1]).max(axis=1)
    matrix *= scale[:, None]
    solve, solve_transposed = solvers(matrix)
    last = np.zeros(form.count + 1)
    last[-1] = 1
    # These weights annihilate every amplitude, so the bounds' weighted sum is zero at δ.
    dual = solve_transposed(last) * scale
    if dual @ gain ** (1 + tolerance.squared) < 0:
        dual, signs = -dual, -signs

    def touched_bounds(delta: float | Reals) -> Reals:
        lower, upper = tolerance.bounds(gain, allowance, delta)
        return np.where(signs > 0, upper, lower)

    deltas = (
        np.r_[0, np.logspace(-20, 3, 24)] * tolerance.goal.max_gain * max(tolerance.goal.weights)
    )
    for _ in range(4 if tolerance.squared or tolerance.peak is not None else 2):
        sums = touched_bounds(deltas[:, None]) @ dual
        above = max(1, int(np.argmax(sums <= 0)))
        low, high = deltas[above - 1 : above + 1]
        deltas = low + (high - low) * np.arange(25) / 24
    before, after = sums[above - 1 : above + 1]
    delta = float(low + (high - low) * before / (before - after) if before > 0 >= after else high)
    solution = solve(touched_bounds(delta) * scale)
    return solution[:-1], delta, float(signs[0])


def search_grid(form: Form, tolerance: Tolerance, reference: Points) -> Points:
    """Several points between each two of the reference, so that no ripple is too narrow to see."""
    parts, regions = [], []
    for index, region in enumerate(tolerance.regions):
        if region.allowance == 0 and tolerance.peak is None:
            continue
        known = reference.frequencies[reference.regions == index]
        knots = np.unique(np.concatenate([[region.low], known, [region.high]]))
        fine = np.interp(np.arange(4 * len(knots) - 3) / 4, np.arange(len(knots)), knots)
        count = int(6 * form.count * (region.high - region.low)) + 12
        pieces = [fine, chebyshev_grid(region.low, region.high, count)]
        if (curve := tolerance.goal.curve) is not None:
            pieces.append(curve.knots[(region.low < curve.knots) & (curve.knots < region.high)])
        grid = np.sort(np.concatenate(pieces))
        # Between points that all but coincide, rounding noise would decide which is higher.
        parts.append(grid[np.diff(grid, prepend=-1) > 1e-7 * (grid[-1] - grid[0]) / count])
        parts[-1][-1] = region.high
        regions.append(np.full(len(parts[-1]), index))
    return Points(np.concatenate(parts), np.concatenate(regions))


def extrema(
    form: Form,
    tolerance: Tolerance,
    coefficients: Reals,
    delta: float,
    grid: Points,
    refine: bool = True,
) -> tuple[Points, Reals, Reals]:
    """The local extrema of the error: their points, their signs, and their excess over δ."""

    def excess(points: Points, signs: Reals) -> Reals:
        lower, upper, unit = tolerance.bounds_at(points, delta)
        amplitude = form.amplitude(coefficients, points.frequencies)
        below = lower - amplitude
        if tolerance.squared:
            # A negative square in a gap needs an offset, which costs stopband attenuation.
            below *= np.where(
                (amplitude < 0) & tolerance.is_gap(points), unit / tolerance.finest(delta), 1
            )
        return np.where(signs > 0, amplitude - upper, below) / unit

    sides = excess(grid, np.array([[1.0], [-1.0]]))
    index = np.arange(len(grid.regions))
    joined = grid.regions[1:] == grid.regions[:-1]
    before, after = index - np.append(False, joined), index + np.append(joined, False)
    side, at = np.nonzero((sides >= sides[:, before]) & (sides >= sides[:, after]))
    signs, found, values = np.where(side, -1.0, 1.0), grid.take(at), sides[side, at]
    left, right = grid.frequencies[before[at]], grid.frequencies[after[at]]
    rows = np.arange(len(at))
    # A square must be placed to many digits where it dips to zero between tall lobes.
    for _ in range(refine * (4 if tolerance.squared else 2)):
        # A parabola through the best three of a few points, and then again around its vertex.
        stencil = left[:, None] + (right - left)[:, None] * _STENCIL
        trial = excess(Points(stencil, found.regions[:, None]), signs[:, None])
        middle = trial.argmax(axis=1).clip(1, len(_STENCIL) - 2)
        low, mid, high = (trial[rows, middle + shift] for shift in (-1, 0, 1))
        shift = ((high - low) / np.maximum(4 * mid - 2 * low - 2 * high, 1e-300)).clip(-1, 1)
        spacing = (right - left) * _STENCIL[1]
        vertex = (stencil[rows, middle] + shift * spacing).clip(left, right)
        left, right = (
            np.maximum(left, vertex - spacing / 4),
            np.minimum(right, vertex + spacing / 4),
        )
    if refine:
        better = excess(Points(vertex, found.regions), signs)
        found = Points(np.where(better > values, vertex, found.frequencies), found.regions)
        values = np.maximum(better, values)
    return found, signs, values


def alternating(points: Points, signs: Reals, excess: Reals, count: int) -> tuple[Points, float]:
    """At most `count` points of alternating sign with the most excess, and the first sign."""
    order = np.lexsort((points.regions, points.frequencies))
    runs = np.cumsum(np.append(True, np.diff(signs[order]) != 0))
    ranked = np.lexsort((-excess[order], runs))
    kept = order[ranked[np.append(True, np.diff(runs[ranked]) != 0)]]
    kept = kept[thinned(excess[kept], count)]
    return points.take(kept), float(signs[kept[0]])


def exchange(
    form: Form, tolerance: Tolerance, reference: Points, grid: Points | None = None
) -> list[Iterate]:
    """The iterates from a first reference, until the optimum or until δ stops growing.

    With a `grid`, the error counts only at its points.
    """
    steps: list[Iterate] = []
    first, stalled = 1.0, 0
    close = _CONVERGED if form.count < _LONG else _CONVERGED_IF_LONG
    while len(steps) < _MAX_STEPS and stalled < 4:
        coefficients, delta, first = solve_reference(form, tolerance, reference, first)
        if not (np.isfinite(coefficients).all() and delta > 0):
            break
        points = grid or search_grid(form, tolerance, reference)
        found, signs, excess = extrema(form, tolerance, coefficients, delta, points, grid is None)
        if not np.isfinite(excess).all():
            break
        step = Iterate(coefficients, delta, max(float(excess.max()), 0.0), reference)
        progress = all(delta > old.delta * (1 + 1e-12) for old in steps) or all(
            step.error < old.error for old in steps
        )
        stalled = 0 if progress else stalled + 1
        steps.append(step)
        if step.excess < max(close, min(noise(tolerance, coefficients, delta), 1e-3)):
            break
        # The old reference stays a candidate, so there are always enough alternations.
        outside = excess > 0
        reference, first = alternating(
            found.take(outside).joined(reference),
            np.concatenate([signs[outside], first * (-1.0) ** np.arange(form.count + 1)]),
            np.concatenate([excess[outside], np.zeros(form.count + 1)]),
            form.count + 1,
        )
        if len(reference.regions) <= form.count:
            break
    return steps
