"""First references for the exchange, which converges only from near the solution."""

from collections.abc import Iterator
from itertools import groupby, islice, product

import numpy as np

from fltc.compiler.design.iir.exchange import (
    Equiripple,
    ExchangeProblem,
    RationalIterate,
    Reference,
    alternating,
    exchanged,
    peaks,
    solve_reference,
)
from fltc.compiler.design.iir.tolerance import Segment
from fltc.compiler.ir.transfer import Reals

_MAX_GUESSES, _MAX_CORRECTIONS = 60, 40  # empirical: more would mostly delay a failure
_STEPS = 6  # grid points to a ripple, roughly


def equiripple(problem: ExchangeProblem) -> Equiripple | None:
    """The best filter of this size, or None if the exchange does not reach it."""
    trials = [solve_reference(problem, guess) for guess in _guesses(problem)]
    # Each δ is a lower bound on the best error, so the largest is the nearest.
    ranked = sorted((trial for trial in trials if trial), key=lambda trial: -trial.delta)
    for trial in ranked[:2]:
        if found := exchanged(problem, trial):
            return found
    for trial in islice(_corrected(problem), 12):
        if found := exchanged(problem, trial):
            return found
    return None


def _spread(run: list[Segment], edges: Reals, count: int, poles: int) -> Reals:
    """Points in a run of bands: those of an elliptic filter, and Chebyshev's for any beyond."""
    ends = np.sin(np.pi * np.array([run[0].low, run[-1].high])) ** 2
    x = ends[0] + (ends[1] - ends[0]) * np.sin(np.linspace(0, np.pi / 2, 257)) ** 2
    others = edges[(edges < ends[0]) | (edges > ends[1])]
    density = np.prod(np.abs((x[1:, None] + x[:-1, None]) / 2 - others), axis=1) ** -0.5
    share = min(1, (poles + 1) / count)
    mass = np.append(0, np.cumsum(share * density / density.mean() + 1 - share))
    points = np.arcsin(np.sqrt(np.interp(np.linspace(0, mass[-1], count), mass, x))) / np.pi
    points[-1], points[0] = run[-1].high, run[0].low if count > 1 or run[0].low else run[-1].high
    return np.asarray(np.clip(points, run[0].low, run[-1].high))


def _guesses(problem: ExchangeProblem) -> Iterator[Reference]:
    """The likeliest ways to share the points among the bands (section IV of the paper)."""
    runs = [list(run) for _, run in groupby(problem.limits.bands, lambda band: band.kind)]
    passing = np.array([run[0].kind == "pass" for run in runs])
    widths = np.array([run[-1].high - run[0].low + 0.1 for run in runs])
    ends = [end for run in runs for end in (run[0].low, run[-1].high)]
    edges = np.unique(np.sin(np.pi * np.array([0, *ends, 0.5])) ** 2)
    least, most = problem.poles + 1, max(problem.zeros, problem.poles) + passing.sum()
    # Poles put their points in the passbands and as many zeros in the stopbands.
    surplus = max(problem.zeros - problem.poles, 0)
    likely = surplus * widths / widths.sum()
    for kind, total in ((passing, least), (~passing, problem.points - least - surplus)):
        likely[kind] += total * widths[kind] / widths[kind].sum()
    spread = {1: 0, 2: problem.points, 3: 6, 4: 3, 5: 2}.get(len(runs), 1 if len(runs) < 9 else 0)
    options = [range(max(1, round(n) - spread), round(n) + spread + 2) for n in likely[:-1]]
    counts = []
    for first in islice(product(*options), 50_000):
        each = np.array([*first, problem.points - sum(first)])
        # A passband begins and ends at its floor, and a stopband at its ceiling.
        if (
            each[-1] > 0
            and (each[1:-1] % 2).all()
            and least + 2 - len(runs) <= each[passing].sum() <= most
        ):
            counts.append(each)
    if len(runs) == 1:
        counts = [np.array([problem.points])]
    counts.sort(key=lambda each: float(np.sum((each - likely) ** 2)))
    for each in counts[:_MAX_GUESSES]:
        parts = [_spread(run, edges, n, problem.poles) for run, n in zip(runs, each, strict=True)]
        sides = (-1.0) ** (np.arange(problem.points) - each[0] + 1 + passing[0])
        yield Reference(np.concatenate(parts), sides)
        if len(runs) == 1:
            yield Reference(np.concatenate(parts), -sides)


def _basis(x: Reals, weights: Reals, degree: int) -> Reals:
    """Polynomials times the weights, made orthonormal on the grid by Arnoldi's process."""
    columns = np.zeros((len(x), degree + 1))
    column = weights
    for index in range(degree + 1):
        for _ in range(2):
            column = column - columns @ (columns.T @ column)
        columns[:, index] = column / np.linalg.norm(column)
        column = x * columns[:, index]
    return columns


def _correction(
    problem: ExchangeProblem, grid: Reals, delta: float, denominator: Reals
) -> tuple[Reals, Reals, float] | None:
    """The P / Q that keeps furthest from the bounds that move with δ, its Q, and that distance."""
    from scipy.ndimage import maximum_filter1d
    from scipy.optimize import linprog

    bounds, x = problem.limits.bounds(grid), np.cos(2 * np.pi * grid)
    low, high = bounds.at(delta)
    # Scaling by the last Q keeps doubles enough. Its dips are left out, so that Q may leave them.
    envelope = maximum_filter1d(denominator, 2 * _STEPS + 1)
    top = _basis(x, 1 / (envelope * (high - low)), problem.zeros)
    bottom = _basis(x, 1 / envelope, problem.poles)
    upper, lower = ((bound / (high - low))[:, None] * bottom for bound in (high, low))
    rows, triangle = np.linalg.qr(np.block([[top, -upper], [-top, lower]]))
    if not np.isfinite(rows).all() or not np.diag(triangle).all():
        return None
    mean = np.linalg.solve(triangle.T, np.append(np.zeros(top.shape[1]), bottom.mean(axis=0)))
    size = np.linalg.norm(mean)
    moves = np.concatenate([bounds.upper_slope > 0, bounds.lower_slope > 0])
    result = linprog(
        np.append(np.zeros(problem.points), -1),
        np.column_stack([rows, moves * np.tile(np.maximum(denominator / envelope, 1e-4), 2)]),
        np.zeros(len(rows)),
        np.append(mean / size, 0)[None],
        [1 / size],
        bounds=(None, None),
        options={"presolve": False, "maxiter": 5000},
    )
    if result.x is None or not result.success:
        return None
    solution = np.linalg.solve(triangle, result.x[:-1])
    ratio = bottom @ solution[top.shape[1] :]
    power = (top @ solution[: top.shape[1]]) * (high - low) / ratio
    return power, envelope * ratio, float(result.x[-1])


def _rough_denominator(problem: ExchangeProblem, grid: Reals) -> Reals:
    """The size of Q in a least-squares fit: a first scale, for a curve that spans decades."""
    bounds, x = problem.limits.bounds(grid), np.cos(2 * np.pi * grid)
    allowance = bounds.lower_slope + bounds.upper_slope
    weights = np.where(allowance > 0, 1 / allowance, 1e-6 / allowance.max())
    denominator: Reals = np.ones(len(grid))
    for _ in range(12):
        top = _basis(x, weights / denominator, problem.zeros)
        bottom = _basis(x, 1 / denominator, problem.poles)
        wanted = (weights * bounds.lower)[:, None] * bottom
        _, _, vectors = np.linalg.svd(wanted - top @ (top.T @ wanted), full_matrices=False)
        ratio = np.abs(bottom @ vectors[-1])
        denominator = denominator * np.maximum(ratio / ratio.max(), 1e-6)
    return denominator


def _corrected(problem: ExchangeProblem) -> Iterator[RationalIterate]:
    """Trials from differential correction: linear programs that converge from anywhere."""
    limits = problem.limits
    anchors = []
    for segment in limits.segments:
        width = segment.high - segment.low
        count = 2 + int(problem.points * (width + 0.3 * (segment.kind != "gap")))
        anchors.append(segment.low + width * np.sin(np.linspace(0, np.pi / 2, count)) ** 2)
    grid = limits.grid(np.concatenate(anchors), _STEPS)
    bounds = limits.bounds(grid)
    allowance = bounds.lower_slope + bounds.upper_slope
    loose, has_lower_slope = allowance > 0, bounds.lower_slope > 0
    # At this error a constant fits.
    delta = float(bounds.upper.max() / allowance[loose].min())
    if has_lower_slope.any():
        delta = float((bounds.lower[has_lower_slope] / bounds.lower_slope[has_lower_slope]).max())
    denominator: Reals = np.ones(len(grid))
    if any(band.knots for band in limits.bands):
        denominator = _rough_denominator(problem, grid)
    stride = 4.0  # aim this far below the error so far, until that first fails
    for _ in range(_MAX_CORRECTIONS):
        if (found := _correction(problem, grid, delta / stride, denominator)) is None:
            return
        power, following, margin = found
        over = np.where(bounds.upper_slope > 0, power - bounds.upper, bounds.lower - power)
        reached = float((over[loose] / allowance[loose]).max())
        if 0 < reached < delta * (1 + 1e-6) and following.min() > 0 and abs(margin) > 1e-7:
            delta, denominator = reached, following
            stride = stride if margin > 0 else 1.0
            errors = bounds.position(power, delta)
            extrema, _ = peaks(limits, grid, errors)
            reference = alternating(grid[extrema], errors[extrema], problem.points)
            if reference and (trial := solve_reference(problem, reference, delta)):
                yield trial
        elif stride == 1:
            return
        else:
            stride = 1.0
