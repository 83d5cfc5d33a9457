"""The minimax amplitude within a Tolerance: a least-squares start, then the Remez exchange.

A least-squares error is orthogonal to the basis, so it changes sign often enough to give a first
reference, whose δ is already near the optimum. Evenly spread points give a δ far below rounding
noise, which is where other implementations fail on long filters.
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
from fltc.compiler.design.fir.grids import chebyshev_grid, stepped_grid
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.fir.tolerance import Points, Tolerance
from fltc.compiler.design.method import Alternation
from fltc.compiler.ir.transfer import Reals
from fltc.compiler.numeric.linear import solve_least_squares

# Empirical: below this fraction of the highest gain, the extrema are those of rounding noise.
_NEGLIGIBLE = 256 * EPSILON
_OPTIMAL_WITHIN = 0.008  # of the lower bound; inside the 1% that the manual promises
_NO_POINTS = Points(np.empty(0), np.empty(0, dtype=np.intp))


@dataclass(frozen=True)
class Fit:
    """`error` is the weighted error that is reached, and `bound` a lower bound on the optimum.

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


def _samples(form: Form, tolerance: Tolerance) -> Points:
    covered = sum(region.high - region.low for region in tolerance.regions if region.allowance)
    parts = []
    for region in tolerance.regions:
        share = (region.high - region.low) / (max(covered, 1e-300) if region.allowance else 0.5)
        parts.append(chebyshev_grid(region.low, region.high, int(2 * form.count * share) + 24))
    return Points(np.concatenate(parts), np.repeat(np.arange(len(parts)), [*map(len, parts)]))


def _noise_floor(tolerance: Tolerance) -> float:
    """The δ at which the strictest band's error is down to rounding noise."""
    # The square of a stopband's magnitude gets there much sooner.
    shares = [
        3e-7 if tolerance.squared and not band.is_pass else _NEGLIGIBLE
        for band in tolerance.goal.bands
    ]
    return tolerance.goal.max_gain * float(np.multiply(shares, tolerance.goal.weights).max())


def _start(form: Form, tolerance: Tolerance) -> Iterate:
    """A least-squares fit and its δ, with its extrema as the first reference."""
    samples = _samples(form, tolerance)
    gain, allowance = tolerance.centre(samples)
    noise_floor = _noise_floor(tolerance)
    delta = max(noise_floor, 1e-3 * tolerance.goal.max_gain * max(tolerance.goal.weights))
    delta = min(delta, 0.1 * tolerance.goal.max_gain * min(tolerance.goal.weights))
    # Under a peak limit the weights depend on δ, so the fit is repeated until the two agree.
    for _ in range(1 if tolerance.peak is None else 8):
        lower, upper, unit = tolerance.bounds_at(samples, delta)
        # A weak pull towards a straight line in the gaps regularizes the fit.
        gap_scale = tolerance.peak or tolerance.goal.max_gain * delta / noise_floor * 1e3
        weight = 1 / np.where(allowance > 0, unit, gap_scale ** (1 + tolerance.squared))
        target = np.where(allowance > 0, (lower + upper) / 2, gain ** (1 + tolerance.squared))
        rows = form.basis(samples.frequencies)
        rows *= weight[:, None]
        coefficients = solve_least_squares(rows, target * weight)
        errors = np.abs(rows @ coefficients - target * weight)
        ratio = errors[(allowance > 0) | (tolerance.peak is not None)].max()
        if tolerance.peak is None or 0.7 < ratio < 3 or (ratio < 1 and delta <= noise_floor):
            break
        delta = max(noise_floor, delta * (ratio / 1.5) ** (0.6 if tolerance.squared else 1))
    if tolerance.peak is None:
        delta = max(noise_floor, delta * ratio)
    unlimited = replace(tolerance, peak=None)
    grid = search_grid(form, unlimited, samples.take(np.arange(0, len(gain), 2)))
    found, signs, excess = extrema(form, unlimited, coefficients, delta, grid)
    beyond = excess > -1
    reference = _NO_POINTS
    if beyond.any():
        reference, _ = alternating(
            found.take(beyond), signs[beyond], excess[beyond], form.count + 1
        )
    worst = float(excess.max(initial=-1))
    if tolerance.peak is not None:
        grid = search_grid(form, tolerance, reference)
        gaps = grid.take(tolerance.is_gap(grid))
        if len(gaps.regions) and extrema(form, tolerance, coefficients, delta, gaps)[2].max() > 0:
            worst = np.inf
    return Iterate(coefficients, delta, worst, reference)


def _completed(
    form: Form, tolerance: Tolerance, delta: float, reference: Points, candidates: Points
) -> Points:
    """The reference, filled up with Leja points: each is farthest from all those before it."""
    if len(reference.regions) > form.count:
        return reference
    if tolerance.peak is None:
        candidates = candidates.take(~tolerance.is_gap(candidates))

    def distance(frequency: float) -> Reals:
        sines = np.sin(np.pi * (candidates.frequencies + np.array([[frequency], [-frequency]])))
        return np.asarray(np.log(np.abs(sines[0] * sines[1])))

    first = np.abs(form.amplitude(np.eye(1, form.count)[0], candidates.frequencies))
    scores = np.log(first / replace(tolerance, gap_delta=delta).bounds_at(candidates, delta)[2])
    scores += sum(map(distance, reference.frequencies))
    added = []
    for _ in range(form.count + 1 - len(reference.regions)):
        added.append(int(scores.argmax()))
        scores += distance(candidates.frequencies[added[-1]])
    points = reference.joined(candidates.take(np.array(added)))
    return points.take(np.argsort(points.frequencies))


def _is_negligible(tolerance: Tolerance, start: Iterate) -> bool:
    return start.error <= _noise_floor(tolerance)


def _fewest(form: Form, tolerance: Tolerance, start: Iterate) -> Iterate:
    """The start with the fewest coefficients whose error is still negligible."""
    low, high = 0, form.count
    while high - low > 1:
        count = min(2 * low + 1, (low + high) // 2)
        trial = _start(replace(form, length=form.length - 2 * (form.count - count)), tolerance)
        if _is_negligible(tolerance, trial):
            high, start = count, trial
        else:
            low = count
    return start


def classic_grid(form: Form, tolerance: Tolerance, density: int) -> Points:
    """The grid of Parks & Burrus's Program 6."""
    step = 0.5 / (density * form.count)
    parts = []
    for index, region in enumerate(tolerance.regions):
        if region.allowance or tolerance.peak is not None:
            grid = stepped_grid(region.low, region.high, step)
            parts.append(Points(grid, np.full(len(grid), index)))
    return Points(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _run_exchange(
    form: Form, tolerance: Tolerance, delta: float, known: Points, density: int | None
) -> list[Iterate]:
    """The iterates of the exchange, from some known reference points and a guess of δ."""
    tolerance = replace(tolerance, gap_delta=delta / 30)
    steps = exchange(
        form, tolerance, _completed(form, tolerance, delta, known, _samples(form, tolerance))
    )
    while tolerance.peak is not None and steps and steps[-1].delta < tolerance.gap_delta:
        if steps[-1].delta < _noise_floor(tolerance) or steps[-1].excess > 1:
            return []
        tolerance = replace(tolerance, gap_delta=steps[-1].delta / 30)
        steps = exchange(form, tolerance, steps[-1].reference)
    if density is None or not steps:
        return steps
    grid = classic_grid(form, tolerance, density)
    if len(grid.regions) <= form.count:
        return steps
    above = np.searchsorted(grid.frequencies, steps[-1].reference.frequencies)
    snapped = grid.take(np.unique(above.clip(max=len(grid.regions) - 1)))
    return exchange(form, tolerance, _completed(form, tolerance, delta, snapped, grid), grid)


def minimax(form: Form, tolerance: Tolerance, density: int | None = None) -> Fit:
    """With a `density`, the optimum is the one on the classic grid instead of the whole bands."""
    best = start = _start(form, tolerance)
    if _is_negligible(tolerance, start):
        start = _fewest(form, tolerance, start)
        return Fit(start.coefficients, start.error, 0.0, "negligible")
    bound = 0.0
    # Least squares may leave a wide gap short of points, which Leja's rule alone never does.
    for known in (start.reference, _NO_POINTS)[: 1 if tolerance.peak is None else 2]:
        for step in sorted(
            _run_exchange(form, tolerance, start.delta, known, density), key=lambda s: s.error
        ):
            rounding = noise(tolerance, step.coefficients, step.delta)
            if step.excess + rounding < _OPTIMAL_WITHIN:
                extremals = tuple(step.reference.frequencies.tolist())
                return Fit(step.coefficients, step.error, step.delta, "optimal", extremals)
            # Under a peak, the excess may be in a gap, where it does not add to the error.
            if tolerance.peak is None or step.excess < 1:
                best = min(best, step, key=lambda each: each.error)
            if step.excess < 1:
                bound = max(bound, step.delta * (1 - rounding))
    is_noise = best.error < 30 * _noise_floor(tolerance)
    return Fit(best.coefficients, best.error, bound, "negligible" if is_noise else "stalled")
