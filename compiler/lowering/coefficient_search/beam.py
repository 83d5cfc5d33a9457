"""Beam search for integer coefficients near the centre of the feasible region.

To first order, the filters that meet the bands form a convex set. The Hessian of its log barrier,
at the analytic centre, gives an ellipsoid of the same shape (Dikin's). The search fixes one
variable after another, and lets the others compensate for each rounding, which moves the error to
where the bands have margin for it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fltc.compiler.ir.transfer import Reals
from fltc.compiler.lowering.coefficient_search.problem import Indices, Problem
from fltc.compiler.lowering.coefficient_search.variables import Values

Price = Callable[[Reals, Indices | int], Reals]  # of some values, given their variables


@dataclass(frozen=True)
class Ellipsoid:
    """The distance of k is |triangle (k - centre)[order]|², a mean square of relative errors."""

    centre: Reals
    order: Indices
    triangle: Reals


@dataclass(frozen=True)
class _FeasibleSet:
    """The errors at a point, each as a fraction of what is allowed.

    A point is a change in each variable, followed by the middle gain of each passband. That may
    differ from 1 by half the ripple.
    """

    values: Values
    slopes: Values
    member: Reals  # 1 where a row belongs to a passband
    allowed: Reals
    middle_allowed: Reals  # how far each passband's middle gain may be from 1

    def errors(self, point: Reals) -> Values:
        moves, middles = np.split(point, [self.slopes.shape[1]])
        wanted = self.member @ middles
        own = (self.values + self.slopes @ moves - wanted) / np.where(wanted, wanted, 1)
        return np.concatenate([own / self.allowed, (middles - 1) / self.middle_allowed])

    def rows(self, point: Reals) -> Values:
        """The errors' derivatives."""
        moves, middles = np.split(point, [self.slopes.shape[1]])
        wanted = (self.member @ middles + 1 - self.member.sum(axis=1))[:, np.newaxis]
        sizes = (self.values + self.slopes @ moves)[:, np.newaxis] / wanted
        own = np.hstack([self.slopes, -self.member * sizes]) / (
            wanted * self.allowed[:, np.newaxis]
        )
        of_middles = np.eye(len(middles), len(point), len(moves)) / self.middle_allowed[:, None]
        return np.vstack([own, of_middles])


def _feasible_set(
    problem: Problem, max_usage: float, phase_weight: float
) -> tuple[_FeasibleSet, Reals, Reals]:
    """The feasible set, the design's own point in it, and a weight for each error."""
    start, everything = problem.variables.exact, np.arange(len(problem.limits.grid))
    values = problem.values(start[np.newaxis])[0]
    rows = everything
    if len(rows) > 800:
        rows = np.union1d(everything[::2], problem.limits.critical(values, 8))
    limits, values, slopes = problem.limits.take(rows), values[rows], problem.slopes(start).T[rows]
    if np.iscomplexobj(slopes):
        slopes.imag *= np.where(limits.kinds >= 0, phase_weight, 1)[:, np.newaxis]
    member = limits.kinds[:, np.newaxis] == np.arange(len(limits.ripples))
    middles = np.array([(values[m].real.max() + values[m].real.min()) / 2 for m in member.T])
    halves = np.array([limits.radii[m][0] for m in member.T])
    middle_allowed = np.maximum(halves / (1 + halves), 1.05 * np.abs(middles - 1))
    region = _FeasibleSet(values, slopes, 1.0 * member, limits.radii, middle_allowed)
    point, implied = np.concatenate([0 * start, middles]), limits.is_implied
    own = 1.01 * np.abs(region.errors(point)[: len(rows)])
    scales = np.where(implied, own[implied].max(initial=1), own[~implied].max(initial=max_usage))
    weights = np.concatenate([np.where(implied, 0.02, 1), np.full(len(middles), len(rows) / 50)])
    return replace(region, allowed=limits.radii * scales), point, weights / weights.sum()


def _barrier_derivatives(errors: Values, rows: Values, weights: Reals) -> tuple[Reals, Reals]:
    """Half of the gradient and of the Hessian. Real errors need half of the rows."""
    slack = 1 - np.abs(errors) ** 2
    if not np.iscomplexobj(rows):
        scaled = rows * (np.sqrt(weights * (2 - slack)) / slack)[:, np.newaxis]
        return (weights * errors / slack) @ rows, scaled.T @ scaled
    outward = (errors.conj()[:, np.newaxis] * rows).real / slack[:, np.newaxis]
    parts = [outward * np.sqrt(2 * slack[:, np.newaxis]), rows.real, rows.imag]
    scaled = np.vstack([p * np.sqrt(weights / slack)[:, np.newaxis] for p in parts if p.any()])
    return weights @ outward, scaled.T @ scaled


def ellipsoid_of(problem: Problem, max_usage: float, phase_weight: float) -> Ellipsoid:
    """For errors up to `max_usage`, or a little more than the design's own if that is higher."""
    variables, count = problem.variables, len(problem.variables.exact)
    region, point, weights = _feasible_set(problem, max_usage, phase_weight)
    for _ in range(12):
        # Newton's method on the barrier -Σ weight × log(1 - |error|²).
        errors, rows = region.errors(point), region.rows(point)
        slack = 1 - np.abs(errors) ** 2
        gradient, hessian = _barrier_derivatives(errors, rows, weights)
        hessian += np.diag(1e-11 * np.diag(hessian) + 1e-30)
        step = -np.linalg.solve(hessian, gradient)
        if not -gradient @ step > 1e-4:
            break
        for _ in range(40):
            if (np.abs(region.errors(point + step)) ** 2 <= 1 - slack / 4).all():
                point = point + step
                break
            step /= 2
    if not np.isfinite(hessian).all():
        raise np.linalg.LinAlgError
    coupling = hessian[:count, count:]
    correction = coupling @ np.linalg.solve(hessian[count:, count:], coupling.T)
    shape = hessian[:count, :count] - correction  # the Schur complement of the middle gains
    centre = variables.exact + point[:count]
    bound = (centre < variables.low + 1) | (centre > variables.high - 1)
    return Ellipsoid(centre, *_factored(shape, np.flatnonzero(bound)))


def _factored(shape: Reals, bound: Indices) -> tuple[Indices, Reals]:
    """The order of the variables, and the pivoted Cholesky factor in that order.

    Variables are fixed from the last row up. So the least sensitive come first, and those at the
    `bound` of the word length last.
    """
    order: list[int] = []
    diagonal, rows = np.diag(shape).copy(), np.zeros(shape.shape)
    floor = 1e-13 * np.diag(shape)
    for k in range(len(shape)):
        sizes = np.maximum(diagonal, floor).astype(np.float32)
        sizes[bound] = 1e38
        sizes[order] = np.inf
        order.append(variable := int(sizes.argmin()))
        pivot = np.sqrt(max(diagonal[variable], floor[variable]))
        rows[k] = (shape[variable] - rows[:k, variable] @ rows[:k]) / pivot
        rows[k, variable] = pivot
        diagonal -= rows[k] ** 2
    return np.array(order), np.triu(rows[:, order])


def _least(values: Reals, count: int) -> Indices:
    """The indices of the least values, none negative, in order. Near ties go to the first.

    Such floats sort as their bits do, so one integer holds both value and index, and sorts fast.
    """
    bits = values.astype(np.float32).view(np.uint32).astype(np.uint64)
    keys = bits << np.uint64(32) | np.arange(len(values), dtype=np.uint64)
    return np.asarray(np.sort(keys)[:count] & np.uint64(0xFFFFFFFF), dtype=np.intp)


def nearest(
    problem: Problem,
    ellipsoid: Ellipsoid,
    width: int,
    price: Price | None = None,
    weight: float = 0.0,
) -> Reals:
    """Up to `width` integer vectors of low distance + weight × price."""
    variables, triangle = problem.variables, ellipsoid.triangle
    centre = ellipsoid.centre[ellipsoid.order]
    offsets, scores = np.zeros((1, len(centre))), np.zeros(1)
    for row in reversed(range(len(centre))):
        variable, pivot = int(ellipsoid.order[row]), triangle[row, row]
        wanted = centre[row] - offsets[:, row + 1 :] @ triangle[row, row + 1 :] / pivot
        options = np.clip(
            _options(wanted, bool(price)), variables.low[variable], variables.high[variable]
        )
        options.sort(axis=1)
        totals = scores[:, np.newaxis] + (pivot * (options - wanted[:, np.newaxis])) ** 2
        if price:
            totals += weight * price(options, variable)
        totals[:, 1:][options[:, 1:] == options[:, :-1]] = np.inf
        kept = _least(totals.ravel(), width)
        kept = kept[np.isfinite(totals.flat[kept])]
        offsets, scores = offsets[kept // options.shape[1]], totals.flat[kept]
        offsets[:, row] = options.flat[kept] - centre[row]
    return np.round(offsets + centre)[:, np.argsort(ellipsoid.order)]


def _options(wanted: Reals, coarse: bool) -> Reals:
    """The nearest integers and, if `coarse`, the nearest multiples of larger powers of two."""
    column = wanted[:, np.newaxis]
    near = np.floor(column) + np.array([-1.0, 0, 1, 2])
    if not coarse:
        return np.asarray(near, float)
    units = 2.0 ** np.array([2, 3, 4, 5, 6, 8, 10, 12, 62])
    return np.hstack([near, np.round(column / units) * units])
