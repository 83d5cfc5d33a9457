"""The best amplitude in a Tube: a start by least squares, the exchange, and a verdict.

A least-squares error is orthogonal to the basis, so it changes sign often enough to give a first
reference, whose level is already near the optimum. Starts from evenly spread points have levels
far below rounding noise, which is where other implementations fail on long filters.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fltc.compiler.design.fir.exchange import (
    EPSILON,
    Step,
    alternating,
    exchange,
    extrema,
    noise,
    search_grid,
)
from fltc.compiler.design.fir.grids import crowded_grid, stepped_grid
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.fir.tube import Points, Tube
from fltc.compiler.design.method import Alternation
from fltc.compiler.transfer import Reals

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


def _samples(form: Form, tube: Tube) -> Points:
    covered = sum(region.high - region.low for region in tube.regions if region.slack)
    parts = []
    for region in tube.regions:
        share = (region.high - region.low) / (max(covered, 1e-300) if region.slack else 0.5)
        parts.append(crowded_grid(region.low, region.high, int(2 * form.count * share) + 24))
    return Points(np.concatenate(parts), np.repeat(np.arange(len(parts)), [*map(len, parts)]))


def _floor(tube: Tube) -> float:
    """The level at which the narrowest band is down to rounding noise."""
    # The square of a stop band's magnitude gets there much sooner.
    shares = [
        3e-7 if tube.squared and not band.is_pass else _NEGLIGIBLE for band in tube.goal.bands
    ]
    return tube.goal.top * float(np.multiply(shares, tube.goal.weights).max())


def _start(form: Form, tube: Tube) -> Step:
    """A least-squares fit, with its extrema for a reference and the level that it reaches."""
    samples = _samples(form, tube)
    gain, slack = tube.centre(samples)
    floor = _floor(tube)
    level = max(floor, 1e-3 * tube.goal.top * max(tube.goal.weights))
    level = min(level, 0.1 * tube.goal.top * min(tube.goal.weights))
    # Unless the tube keeps its shape as it widens, the weights depend on the level they reach.
    for _ in range(1 if tube.peak is None else 8):
        lower, upper, unit = tube.walls(samples, level)
        # A faint pull towards a line in the gaps settles what the bands leave open.
        room = tube.peak or tube.goal.top * level / floor * 1e3
        weight = 1 / np.where(slack > 0, unit, room ** (1 + tube.squared))
        target = np.where(slack > 0, (lower + upper) / 2, gain ** (1 + tube.squared))
        rows = form.basis(samples.frequencies)
        rows *= weight[:, None]
        coefficients = solve_least_squares(rows, target * weight)
        errors = np.abs(rows @ coefficients - target * weight)
        ratio = errors[(slack > 0) | (tube.peak is not None)].max()
        if tube.peak is None or 0.7 < ratio < 3 or (ratio < 1 and level <= floor):
            break
        level = max(floor, level * (ratio / 1.5) ** (0.6 if tube.squared else 1))
    if tube.peak is None:
        level = max(floor, level * ratio)
    unlimited = replace(tube, peak=None)
    grid = search_grid(form, unlimited, samples.take(np.arange(0, len(gain), 2)))
    found, signs, excess = extrema(form, unlimited, coefficients, level, grid)
    beyond = excess > -1
    reference = _NO_POINTS
    if beyond.any():
        reference = alternating(found.take(beyond), signs[beyond], excess[beyond], form.count + 1)[
            0
        ]
    worst = float(excess.max(initial=-1))
    if tube.peak is not None:
        grid = search_grid(form, tube, reference)
        gaps = grid.take(tube.is_gap(grid))
        if len(gaps.regions) and extrema(form, tube, coefficients, level, gaps)[2].max() > 0:
            worst = np.inf
    return Step(coefficients, level, worst, reference)


def _completed(form: Form, tube: Tube, level: float, reference: Points, spare: Points) -> Points:
    """The reference, filled up by Leja's rule: each new point is where it leaves most freedom."""
    if len(reference.regions) > form.count:
        return reference
    if tube.peak is None:
        spare = spare.take(~tube.is_gap(spare))

    def distance(frequency: float) -> Reals:
        sines = np.sin(np.pi * (spare.frequencies + np.array([[frequency], [-frequency]])))
        return np.asarray(np.log(np.abs(sines[0] * sines[1])))

    first = np.abs(form.amplitude(np.eye(1, form.count)[0], spare.frequencies))
    freedom = np.log(first / replace(tube, knee=level).walls(spare, level)[2])
    freedom += sum(map(distance, reference.frequencies))
    added = []
    for _ in range(form.count + 1 - len(reference.regions)):
        added.append(int(freedom.argmax()))
        freedom += distance(spare.frequencies[added[-1]])
    points = reference.joined(spare.take(np.array(added)))
    return points.take(np.argsort(points.frequencies))


def _is_negligible(tube: Tube, start: Step) -> bool:
    return start.error <= _floor(tube)


def _fewest(form: Form, tube: Tube, start: Step) -> Step:
    """The start with the fewest coefficients whose error is still negligible."""
    low, high = 0, form.count
    while high - low > 1:
        count = min(2 * low + 1, (low + high) // 2)
        trial = _start(replace(form, length=form.length - 2 * (form.count - count)), tube)
        if _is_negligible(tube, trial):
            high, start = count, trial
        else:
            low = count
    return start


def classic_grid(form: Form, tube: Tube, density: int) -> Points:
    """The grid of Parks & Burrus's Program 6."""
    step = 0.5 / (density * form.count)
    parts = []
    for index, region in enumerate(tube.regions):
        if region.slack or tube.peak is not None:
            grid = stepped_grid(region.low, region.high, step)
            parts.append(Points(grid, np.full(len(grid), index)))
    return Points(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _climb(form: Form, tube: Tube, level: float, known: Points, density: int | None) -> list[Step]:
    """The exchange, from some known points and a guess of the level."""
    tube = replace(tube, knee=level / 30)
    steps = exchange(form, tube, _completed(form, tube, level, known, _samples(form, tube)))
    while tube.peak is not None and steps and steps[-1].level < tube.knee:
        if steps[-1].level < _floor(tube) or steps[-1].excess > 1:
            return []
        tube = replace(tube, knee=steps[-1].level / 30)
        steps = exchange(form, tube, steps[-1].reference)
    if density is None or not steps:
        return steps
    grid = classic_grid(form, tube, density)
    if len(grid.regions) <= form.count:
        return steps
    above = np.searchsorted(grid.frequencies, steps[-1].reference.frequencies)
    snapped = grid.take(np.unique(above.clip(max=len(grid.regions) - 1)))
    return exchange(form, tube, _completed(form, tube, level, snapped, grid), grid)


def minimax(form: Form, tube: Tube, density: int | None = None) -> Fit:
    """With a `density`, the optimum is the one on the classic grid instead of the whole bands."""
    best = start = _start(form, tube)
    if _is_negligible(tube, start):
        start = _fewest(form, tube, start)
        return Fit(start.coefficients, start.error, 0.0, "negligible")
    bound = 0.0
    # Least squares may leave a wide gap short of points, which Leja's rule alone never does.
    for known in (start.reference, _NO_POINTS)[: 1 if tube.peak is None else 2]:
        for step in sorted(_climb(form, tube, start.level, known, density), key=lambda s: s.error):
            doubt = noise(tube, step.coefficients, step.level)
            if step.excess + doubt < 0.008:
                extremals = tuple(step.reference.frequencies.tolist())
                return Fit(step.coefficients, step.error, step.level, "optimal", extremals)
            # Under a peak, the excess may be in a gap, where it does not add to the error.
            if tube.peak is None or step.excess < 1:
                best = min(best, step, key=lambda each: each.error)
            bound = max(bound, step.level * (1 - doubt) * (step.excess < 1))
    if best.error < 30 * _floor(tube):
        return Fit(best.coefficients, best.error, bound, "negligible")
    return Fit(best.coefficients, best.error, bound, "stalled")
