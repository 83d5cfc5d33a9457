"""The Remez exchange for a squared magnitude P(x) / Q(x), x = sin²(πf) (Zhang & Iwakura 1996).

P and Q span dozens of orders of magnitude, so they are held in decimal arithmetic; only their
ratio, and a well-scaled form of the eigenproblem, are doubles.
"""

from dataclasses import dataclass
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fltc.compiler.analysis.bands import frequency_grid
from fltc.compiler.design.alternation import thinned
from fltc.compiler.design.iir import squared
from fltc.compiler.design.iir.tolerance import MagnitudeLimits
from fltc.compiler.ir.transfer import Iir, Reals
from fltc.compiler.numeric import multiprecision
from fltc.compiler.numeric.multiprecision import Decimals, decimals

_MAX_EXCHANGES = 40  # empirical: after so many, another start is the better use of time
# How far the error may exceed δ, as a fraction of δ: to stop, and in the factored filter.
_CONVERGED, _ACCEPTED = 1e-8, 1e-3


class Reference(NamedTuple):
    """Rising frequencies, and the bound that the response touches at each: 1 upper, -1 lower."""

    frequencies: Reals
    sides: Reals


@dataclass(frozen=True, eq=False)
class RationalIterate:
    """The ratio that touches the bounds at a reference. No filter has an error below `delta`."""

    reference: Reference
    delta: float
    numerator: Decimals
    denominator: Decimals

    def power(self, frequencies: Reals) -> Reals:
        x = _x(frequencies)
        ratio = _values(self.numerator, x) / _values(self.denominator, x)
        return np.asarray(ratio, dtype=float)


@dataclass(frozen=True)
class Equiripple:
    """A filter whose error reaches `delta` at every frequency of the reference, and no more."""

    transfer: Iir
    delta: float
    reference: Reference


@dataclass(frozen=True)
class ExchangeProblem:
    limits: MagnitudeLimits
    zeros: int
    poles: int

    @property
    def points(self) -> int:
        return self.zeros + self.poles + 2

    @property
    def digits(self) -> int:
        return 60 + 5 * self.points


def _x(frequencies: Reals) -> Decimals:
    near = decimals(np.sin(np.pi * np.minimum(frequencies, 0.5 - frequencies)) ** 2)
    return np.where(frequencies <= 0.25, +near, 1 - near)


def _values(polynomial: Decimals, x: Decimals) -> Decimals:
    total = np.full(len(x), polynomial[-1], dtype=object)
    for coefficient in polynomial[-2::-1]:
        total = total * x + coefficient
    return total


def _interpolated(x: Decimals, values: Decimals) -> Decimals:
    """Newton's divided differences, multiplied out."""
    terms = values.copy()
    for order in range(1, len(x)):
        terms[order:] = (terms[order:] - terms[order - 1 : -1]) / (x[order:] - x[:-order])
    for order in reversed(range(len(x) - 1)):
        terms[order:-1] -= x[order] * terms[order + 1 :]
    return terms


def solve_reference(
    problem: ExchangeProblem, reference: Reference, delta: float = 0.0
) -> RationalIterate | None:
    """Solves equation (11), unless Q changes sign. `delta` is the error so far.

    P(xᵢ) = (dᵢ ± δ aᵢ) Q(xᵢ) has a solution P where the divided differences of the right side
    vanish. That leaves (A + δ G Gᵀ) q = 0 for Q alone, whose δ are the reciprocal eigenvalues of
    the symmetric matrix -Gᵀ A⁻¹ G. A may be singular, so δ is counted from a shift below zero.
    """
    frequencies, sides = reference
    bounds = problem.limits.bounds(frequencies)
    above_zero = bounds.lower >= delta * bounds.lower_slope
    wanted = decimals(np.where(sides > 0, bounds.upper, bounds.lower * above_zero))
    allowed = np.where(sides > 0, bounds.upper_slope, bounds.lower_slope * above_zero)
    loose = allowed > 0
    if not loose.any() or not (np.diff(frequencies) > 1e-14).all():
        return None
    with localcontext(prec=problem.digits):
        x = _x(frequencies)
        signs = decimals(sides)
        weights = 1 / np.abs(
            np.prod(x[:, None] - x + np.eye(len(x), dtype=int).astype(object), axis=1)
        )
        shift = delta / 2 or 1e-5 / allowed.max()
        wanted -= signs * decimals(allowed) * Decimal(shift)
        powers = np.vander(x, 2 * problem.poles + 1, increasing=True)
        moments = (signs * weights * wanted) @ powers
        degrees = np.arange(problem.poles + 1)
        scales = np.sqrt(weights[loose] * decimals(allowed[loose]))
        columns = powers[loose][:, degrees].T * scales
        try:
            solved = -multiprecision.solve(moments[degrees[:, None] + degrees], columns)
            values, vectors = np.linalg.eigh((columns.T @ solved).astype(float))
        except np.linalg.LinAlgError:
            return None
        # One δ at most keeps Q's sign. The paper takes the smallest positive one, but with a
        # one-sided error and several bands it may be a later one.
        positive = (values > 1e-12 * np.abs(values).max()) & (values * shift < 1 - 1e-12)
        for index in np.flatnonzero(positive)[::-1]:
            vector = decimals(vectors[:, index])
            denominator = solved @ vector
            at_reference = _values(denominator, x)
            if (at_reference > 0).all() or (at_reference < 0).all():
                break
        else:
            return None
        heights = wanted * at_reference
        heights[loose] += signs[loose] * vector * scales / weights[loose]
        numerator = _interpolated(x[: problem.zeros + 1], heights[: problem.zeros + 1])
        scale = at_reference[0]
        return RationalIterate(
            reference, float(1 / values[index] - shift), numerator / scale, denominator / scale
        )


def peaks(limits: MagnitudeLimits, grid: Reals, errors: Reals) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the local extrema within each segment, and which have two neighbours."""
    owners = limits.owners(grid)
    joined = owners[1:] == owners[:-1]
    has_left, has_right = np.append(False, joined), np.append(joined, False)
    sides = np.sign(errors)
    over_left = ~has_left | (sides * (errors - np.roll(errors, 1)) >= 0)
    over_right = ~has_right | (sides * (errors - np.roll(errors, -1)) >= 0)
    in_gap = np.array([segment.kind == "gap" for segment in limits.segments])[owners]
    inner = has_left & has_right
    inner_or_edge = inner | ~in_gap | (grid == 0) | (grid == 0.5)
    found = np.flatnonzero(over_left & over_right & inner_or_edge)
    return found, inner[found]


def _extrema(problem: ExchangeProblem, trial: RationalIterate) -> tuple[Reals, Reals]:
    """The frequencies and sizes of the error's extrema, the old reference among them."""

    def error(frequencies: Reals) -> Reals:
        return problem.limits.bounds(frequencies).position(trial.power(frequencies), trial.delta)

    old = trial.reference
    grid = problem.limits.grid(old.frequencies, 8)
    errors = error(grid)
    found, inner = peaks(problem.limits, grid, errors)
    extremals, sizes = grid[found], errors[found]
    around = found[inner, None] + (-1, 0, 1)
    at, heights = grid[around], errors[around] * np.sign(sizes[inner, None])
    rows = np.arange(len(at))[:, None]
    for _ in range(3):  # the vertex of the parabola through the best three
        left, right = at[:, 1] - at[:, 0], at[:, 2] - at[:, 1]
        rise, fall = (heights[:, 1] - heights[:, 0]) * right, (heights[:, 1] - heights[:, 2]) * left
        vertex = at[:, 1] + np.nan_to_num((rise * right - fall * left) / (2 * (rise + fall)))
        vertex = np.where(np.abs(vertex - at[:, 1]) > 1e-6 * left, vertex, at[:, 1] + 1e-3 * right)
        at = np.column_stack([at, vertex])
        heights = np.column_stack([heights, error(vertex) * np.sign(sizes[inner])])
        order = np.argsort(at, axis=1)
        best = 1 + heights[rows, order[:, 1:3]].argmax(axis=1)
        keep = order[rows, best[:, None] + (-1, 0, 1)]
        at, heights = at[rows, keep], heights[rows, keep]
    extremals[inner], sizes[inner] = at[:, 1], heights[:, 1] * np.sign(sizes[inner])
    beyond = np.abs(sizes) > 1
    extremals = np.concatenate([extremals[beyond], old.frequencies])
    order = np.argsort(extremals, kind="stable")
    return extremals[order], np.concatenate([sizes[beyond], old.sides])[order]


def alternating(extremals: Reals, sizes: Reals, count: int) -> Reference | None:
    """The `count` largest extrema whose signs alternate."""
    kept: list[tuple[float, float]] = []
    for extremal, size in zip(extremals.tolist(), sizes.tolist(), strict=True):
        if not kept or kept[-1][1] * size < 0:
            kept.append((extremal, size))
        elif abs(size) > abs(kept[-1][1]):
            kept[-1] = (extremal, size)
    if len(kept) < count:
        return None
    frequencies, errors = np.array(kept).T
    chosen = thinned(np.abs(errors), count)
    return Reference(frequencies[chosen], np.sign(errors[chosen]))


def exchanged(problem: ExchangeProblem, trial: RationalIterate) -> Equiripple | None:
    """Exchanges until the ripple is equal. None if it does not get there."""
    with localcontext(prec=problem.digits), np.errstate(all="ignore"):
        for _ in range(_MAX_EXCHANGES):
            extremals, sizes = _extrema(problem, trial)
            low, high = problem.limits.bounds(extremals).at(trial.delta)
            # A dip below zero counts against the deepest stopband, wherever it is.
            scale = np.where((low == 0) & (sizes < 0), high.min(), high - low)
            if ((np.abs(sizes) - 1) * (high - low) <= _CONVERGED * scale + 1e-14 * high).all():
                return _factored(problem, trial)
            following = _following(problem, trial, extremals, sizes)
            if following is None:
                return _factored(problem, trial) if np.abs(sizes).max() < 1 + _ACCEPTED else None
            trial = following
    return None


def _following(
    problem: ExchangeProblem, trial: RationalIterate, extremals: Reals, sizes: Reals
) -> RationalIterate | None:
    """The iterate at the next reference, or part of the way there if δ would fall."""
    reference = alternating(extremals, sizes, problem.points)
    old = trial.reference
    for _ in range(4):
        if reference is None:
            break
        following = solve_reference(problem, reference, trial.delta)
        if following and following.delta >= trial.delta * (1 - 1e-9):
            return following
        before, after = (problem.limits.owners(each.frequencies) for each in (old, reference))
        if old.sides[0] != reference.sides[0] or not np.array_equal(before, after):
            break
        reference = Reference((old.frequencies + reference.frequencies) / 2, old.sides)
    return None


def _factored(problem: ExchangeProblem, trial: RationalIterate) -> Equiripple | None:
    """The filter, once it has been measured afresh from its roots."""
    limits, (frequencies, sides) = problem.limits, trial.reference
    numerator = [Fraction(each) for each in trial.numerator]
    denominator = [Fraction(each) for each in trial.denominator]
    loudest = float(frequencies[trial.power(frequencies).argmax()])
    try:
        transfer = squared.minimum_phase(numerator, denominator, loudest)
    except (np.linalg.LinAlgError, OverflowError):
        return None

    def error(grid: Reals) -> Reals:
        return limits.bounds(grid).position(np.abs(transfer.response(grid)) ** 2, trial.delta)

    grid = np.concatenate([limits.grid(frequencies, 32), frequency_grid(transfer)])
    inside = np.abs(error(grid)).max() <= 1 + _ACCEPTED
    touches = np.abs(error(frequencies) - sides).max() <= _ACCEPTED
    stable = transfer.pole_radius < 1 - 1e-9
    return (
        Equiripple(transfer, trial.delta, trial.reference)
        if inside and touches and stable
        else None
    )
