"""The best amplitude in a Tolerance: a start by least squares, the exchange, and a verdict.

A least-squares error is orthogonal to the basis, so it changes sign often enough to give a first
reference, whose level is already near the optimum. Starts from evenly spread points have levels
far below rounding noise, which is where other implementations fail on long filters.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fltc.compiler.design.fir.exchange import (
    EPSILON,
    Iterate,
    alternating,
    exchange,
    extrema,
    noise,
    search_grid,
)
from fltc.compiler.design.fir.grids import crowded_grid, stepped_grid
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.fir.tolerance import Points, Tolerance
from fltc.compiler.design.method import Alternation
from fltc.compiler.ir.transfer import Reals

# An error this many roundings of the highest gain is as good as none.
_NEGLIGIBLE = 256 * EPSILON
_NO_POINTS = Points(np.empty(0), np.empty(0, dtype=np.intp))


@dataclass(frozen=True)
class Fit:
    """`error` is the level that the coefficients reach, and `bound` one that none can beat.

    A negligible error may take fewer coefficients than the form has.
    """

    coefficients: Reals
    error: float
    bound: float
    verdict: Literal["optimal", "negligible", "stalled"]
    extremals: tuple[float, ...] = ()  # of an optimum

    @property
    def alternation(self) -> Alternation | None:
        return Alternation(self.extremals, self.error) if self.extremals else None


def solve_least_squares(rows: Reals, values: Reals) -> Reals:
    """By QR without pivoting: the caller's rows must leave no coefficient undetermined."""
    from scipy.linalg import lapack

    count = rows.shape[1]
    matrix = np.empty((len(rows), count + 1), order="F")
    matrix[:, :-1], matrix[:, -1] = rows, values
    factors = lapack.dgeqrt(min(128, *matrix.shape), matrix, overwrite_a=True)[0]
    solution: Reals = lapack.dtrtrs(factors[:count, :count], factors[:count, count])[0]
    return solution


def _samples(form: Form, tolerance_scheme: Tolerance) -> Points:
    covered = sum(region.high - region.low for region in tolerance_scheme.regions if region.slack)
    parts = []
    for region in tolerance_scheme.regions:
        share = (region.high - region.low) / (max(covered, 1e-300) if region.slack else 0.5)
        parts.append(crowded_grid(region.low, region.high, int(2 * form.count * share) + 24))
    return Points(np.concatenate(parts), np.repeat(np.arange(len(parts)), [*map(len, parts)]))


def _floor(tolerance_scheme: Tolerance) -> float:
    """The level at which the narrowest band is down to rounding noise."""
    # The square of a stop band's magnitude gets there much sooner.
    shares = [
        3e-7 if tolerance_scheme.squared and not band.is_pass else _NEGLIGIBLE
        for band in tolerance_scheme.goal.bands
    ]
    return tolerance_scheme.goal.top * float(
        np.multiply(shares, tolerance_scheme.goal.weights).max()
    )


def _start(form: Form, tolerance_scheme: Tolerance) -> Iterate:
    """A least-squares fit, with its extrema for a reference and the level that it reaches."""
    samples = _samples(form, tolerance_scheme)
    gain, slack = tolerance_scheme.centre(samples)
    floor = _floor(tolerance_scheme)
    level = max(floor, 1e-3 * tolerance_scheme.goal.top * max(tolerance_scheme.goal.weights))
    level = min(level, 0.1 * tolerance_scheme.goal.top * min(tolerance_scheme.goal.weights))
    # Unless the tube keeps its shape as it widens, the weights depend on the level they reach.
    for _ in range(1 if tolerance_scheme.peak is None else 8):
        lower, upper, unit = tolerance_scheme.walls(samples, level)
        # A faint pull towards a line in the gaps settles what the bands leave open.
        room = tolerance_scheme.peak or tolerance_scheme.goal.top * level / floor * 1e3
        weight = 1 / np.where(slack > 0, unit, room ** (1 + tolerance_scheme.squared))
        target = np.where(slack > 0, (lower + upper) / 2, gain ** (1 + tolerance_scheme.squared))
        rows = form.basis(samples.frequencies)
        rows *= weight[:, None]
        coefficients = solve_least_squares(rows, target * weight)
        errors = np.abs(rows @ coefficients - target * weight)
        ratio = errors[(slack > 0) | (tolerance_scheme.peak is not None)].max()
        if tolerance_scheme.peak is None or 0.7 < ratio < 3 or (ratio < 1 and level <= floor):
            break
        level = max(floor, level * (ratio / 1.5) ** (0.6 if tolerance_scheme.squared else 1))
    if tolerance_scheme.peak is None:
        level = max(floor, level * ratio)
    unlimited = replace(tolerance_scheme, peak=None)
    grid = search_grid(form, unlimited, samples.take(np.arange(0, len(gain), 2)))
    found, signs, excess = extrema(form, unlimited, coefficients, level, grid)
    beyond = excess > -1
    reference = _NO_POINTS
    if beyond.any():
        reference = alternating(found.take(beyond), signs[beyond], excess[beyond], form.count + 1)[
            0
        ]
    worst = float(excess.max(initial=-1))
    if tolerance_scheme.peak is not None:
        grid = search_grid(form, tolerance_scheme, reference)
        gaps = grid.take(tolerance_scheme.is_gap(grid))
        if (
            len(gaps.regions)
            and extrema(form, tolerance_scheme, coefficients, level, gaps)[2].max() > 0
        ):
            worst = np.inf
    return Iterate(coefficients, level, worst, reference)


def _completed(
    form: Form, tolerance_scheme: Tolerance, level: float, reference: Points, spare: Points
) -> Points:
    """The reference, filled up by Leja's rule: each new point is where it leaves most freedom."""
    if len(reference.regions) > form.count:
        return reference
    if tolerance_scheme.peak is None:
        spare = spare.take(~tolerance_scheme.is_gap(spare))

    def distance(frequency: float) -> Reals:
        sines = np.sin(np.pi * (spare.frequencies + np.array([[frequency], [-frequency]])))
        return np.asarray(np.log(np.abs(sines[0] * sines[1])))

    first = np.abs(form.amplitude(np.eye(1, form.count)[0], spare.frequencies))
    freedom = np.log(first / replace(tolerance_scheme, knee=level).walls(spare, level)[2])
    freedom += sum(map(distance, reference.frequencies))
    added = []
    for _ in range(form.count + 1 - len(reference.regions)):
        added.append(int(freedom.argmax()))
        freedom += distance(spare.frequencies[added[-1]])
    points = reference.joined(spare.take(np.array(added)))
    return points.take(np.argsort(points.frequencies))


def _is_negligible(tolerance_scheme: Tolerance, start: Iterate) -> bool:
    return start.error <= _floor(tolerance_scheme)


def _fewest(form: Form, tolerance_scheme: Tolerance, start: Iterate) -> Iterate:
    """The start with the fewest coefficients whose error is still negligible."""
    low, high = 0, form.count
    while high - low > 1:
        count = min(2 * low + 1, (low + high) // 2)
        trial = _start(
            replace(form, length=form.length - 2 * (form.count - count)), tolerance_scheme
        )
        if _is_negligible(tolerance_scheme, trial):
            high, start = count, trial
        else:
            low = count
    return start


def classic_grid(form: Form, tolerance_scheme: Tolerance, density: int) -> Points:
    """The grid of Parks & Burrus's Program 6."""
    step = 0.5 / (density * form.count)
    parts = []
    for index, region in enumerate(tolerance_scheme.regions):
        if region.slack or tolerance_scheme.peak is not None:
            grid = stepped_grid(region.low, region.high, step)
            parts.append(Points(grid, np.full(len(grid), index)))
    return Points(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _climb(
    form: Form, tolerance_scheme: Tolerance, level: float, known: Points, density: int | None
) -> list[Iterate]:
    """The exchange, from some known points and a guess of the level."""
    tolerance_scheme = replace(tolerance_scheme, knee=level / 30)
    steps = exchange(
        form,
        tolerance_scheme,
        _completed(form, tolerance_scheme, level, known, _samples(form, tolerance_scheme)),
    )
    while tolerance_scheme.peak is not None and steps and steps[-1].level < tolerance_scheme.knee:
        if steps[-1].level < _floor(tolerance_scheme) or steps[-1].excess > 1:
            return []
        tolerance_scheme = replace(tolerance_scheme, knee=steps[-1].level / 30)
        steps = exchange(form, tolerance_scheme, steps[-1].reference)
    if density is None or not steps:
        return steps
    grid = classic_grid(form, tolerance_scheme, density)
    if len(grid.regions) <= form.count:
        return steps
    above = np.searchsorted(grid.frequencies, steps[-1].reference.frequencies)
    snapped = grid.take(np.unique(above.clip(max=len(grid.regions) - 1)))
    return exchange(
        form, tolerance_scheme, _completed(form, tolerance_scheme, level, snapped, grid), grid
    )


def minimax(form: Form, tolerance_scheme: Tolerance, density: int | None = None) -> Fit:
    """With a `density`, the optimum is the one on the classic grid instead of the whole bands."""
    best = start = _start(form, tolerance_scheme)
    if _is_negligible(tolerance_scheme, start):
        start = _fewest(form, tolerance_scheme, start)
        return Fit(start.coefficients, start.error, 0.0, "negligible")
    bound = 0.0
    # Least squares may leave a wide gap short of points, which Leja's rule alone never does.
    for known in (start.reference, _NO_POINTS)[: 1 if tolerance_scheme.peak is None else 2]:
        for step in sorted(
            _climb(form, tolerance_scheme, start.level, known, density), key=lambda s: s.error
        ):
            doubt = noise(tolerance_scheme, step.coefficients, step.level)
            if step.excess + doubt < 0.008:
                extremals = tuple(step.reference.frequencies.tolist())
                return Fit(step.coefficients, step.error, step.level, "optimal", extremals)
            # Under a peak, the excess may be in a gap, where it does not add to the error.
            if tolerance_scheme.peak is None or step.excess < 1:
                best = min(best, step, key=lambda each: each.error)
            bound = max(bound, step.level * (1 - doubt) * (step.excess < 1))
    if best.error < 30 * _floor(tolerance_scheme):
        return Fit(best.coefficients, best.error, bound, "negligible")
    return Fit(best.coefficients, best.error, bound, "stalled")
