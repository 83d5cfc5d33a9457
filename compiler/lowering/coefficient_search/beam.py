"""Integer points near the middle of all the filters that meet the bands.

Those filters form a convex body, to first order. The barrier's Hessian at its analytic centre
gives an ellipsoid of the same shape. A beam search then fixes one knob after another, and lets
the others make up for each rounding, which moves the error to where the bands have room for it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from fltc.compiler.ir.transfer import Reals
from fltc.compiler.lowering.coefficient_search.problem import Indices, Problem
from fltc.compiler.lowering.coefficient_search.variables import Values

Price = Callable[[Reals, Indices | int], Reals]  # of some settings, given whose they are


@dataclass(frozen=True)
class Ellipsoid:
    """The distance of k is |triangle (k - centre)[order]|², a mean square of relative errors."""

    centre: Reals
    order: Indices
    triangle: Reals


@dataclass(frozen=True)
class _Body:
    """Errors as shares of what is allowed, of a point: a move of each knob, then the middle of
    each pass band, which may lie half the ripple from 1."""

    values: Values
    slopes: Values
    member: Reals  # 1 where a row belongs to a pass band
    walls: Reals
    reach: Reals  # of each middle

    def errors(self, point: Reals) -> Values:
        moves, middles = np.split(point, [self.slopes.shape[1]])
        wanted = self.member @ middles
        own = (self.values + self.slopes @ moves - wanted) / np.where(wanted, wanted, 1)
        return np.concatenate([own / self.walls, (middles - 1) / self.reach])

    def rows(self, point: Reals) -> Values:
        """The errors' derivatives."""
        moves, middles = np.split(point, [self.slopes.shape[1]])
        wanted = (self.member @ middles + 1 - self.member.sum(axis=1))[:, np.newaxis]
        sizes = (self.values + self.slopes @ moves)[:, np.newaxis] / wanted
        own = np.hstack([self.slopes, -self.member * sizes]) / (wanted * self.walls[:, np.newaxis])
        return np.vstack([own, np.pad(np.diag(1 / self.reach), ((0, 0), (len(moves), 0)))])


def _body_of(problem: Problem, level: float, phase_weight: float) -> tuple[_Body, Reals, Reals]:
    """The body, the design's point in it, and a weight for each error."""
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
    reach = np.maximum(halves / (1 + halves), 1.05 * np.abs(middles - 1))
    body = _Body(values, slopes, 1.0 * member, limits.radii, reach)
    point, fence = np.concatenate([0 * start, middles]), limits.is_fence
    own = 1.01 * np.abs(body.errors(point)[: len(rows)])
    levels = np.where(fence, own[fence].max(initial=1), own[~fence].max(initial=level))
    weights = np.concatenate([np.where(fence, 0.02, 1), np.full(len(middles), len(rows) / 50)])
    return replace(body, walls=limits.radii * levels), point, weights / weights.sum()


def ellipsoid_of(problem: Problem, level: float, phase_weight: float) -> Ellipsoid:
    """Of the filters whose errors are within `level`, or a little more than the design's own."""
    variables, count = problem.variables, len(problem.variables.exact)
    body, point, weights = _body_of(problem, level, phase_weight)
    for _ in range(12):
        # Newton's method on the barrier -Σ weight × log(1 - |error|²).
        errors, rows = body.errors(point), body.rows(point)
        room = 1 - np.abs(errors) ** 2
        outward = (errors.conj()[:, np.newaxis] * rows).real / room[:, np.newaxis]
        parts = [outward * np.sqrt(2 * room[:, np.newaxis]), rows.real, rows.imag]
        scaled = np.vstack([p * np.sqrt(weights / room)[:, np.newaxis] for p in parts if p.any()])
        hessian = scaled.T @ scaled
        hessian += np.diag(1e-11 * np.diag(hessian) + 1e-30)
        gradient = weights @ outward
        step = -linalg.cho_solve(
            linalg.cho_factor(hessian, check_finite=False), gradient, check_finite=False
        )
        if not -gradient @ step > 1e-4:
            break
        for _ in range(40):
            if (np.abs(body.errors(point + step)) ** 2 <= 1 - room / 4).all():
                point = point + step
                break
            step /= 2
    if not np.isfinite(hessian).all():
        raise np.linalg.LinAlgError
    coupling = hessian[:count, count:]
    shape = hessian[:count, :count] - coupling @ np.linalg.solve(
        hessian[count:, count:], coupling.T
    )
    centre = variables.exact + point[:count]
    bound = (centre < variables.low + 1) | (centre > variables.high - 1)
    return Ellipsoid(centre, *_factored(shape, np.flatnonzero(bound)))


def _factored(shape: Reals, bound: Indices) -> tuple[Indices, Reals]:
    """Cholesky's factor. Variables are fixed from the last row up, so those that matter least come
    first, and those that the word length holds back come last."""
    order: list[int] = []
    rest, rows = shape.copy(), []
    floor = 1e-13 * np.diag(shape)
    for _ in range(len(shape)):
        sizes = np.maximum(np.diag(rest), floor).astype(np.float32)
        sizes[bound] = 1e38
        sizes[order] = np.inf
        order.append(variable := int(sizes.argmin()))
        pivot = np.sqrt(max(rest[variable, variable], floor[variable]))
        rows.append(rest[variable] / pivot)
        rows[-1][variable] = pivot
        rest -= np.outer(rows[-1], rows[-1])
    return np.array(order), np.triu(np.array(rows)[:, order])


def nearest(
    problem: Problem, body: Ellipsoid, width: int, price: Price | None = None, weight: float = 0.0
) -> Reals:
    """Up to `width` settings of low distance + weight × price."""
    variables, triangle = problem.variables, body.triangle
    centre = body.centre[body.order]
    offsets, scores = np.zeros((1, len(centre))), np.zeros(1)
    for location in reversed(range(len(centre))):
        variable, pivot = int(body.order[location]), triangle[location, location]
        wanted = (
            centre[location]
            - offsets[:, location + 1 :] @ triangle[location, location + 1 :] / pivot
        )
        options = np.clip(
            _options(wanted, bool(price)), variables.low[variable], variables.high[variable]
        )
        options.sort(axis=1)
        totals = scores[:, np.newaxis] + (pivot * (options - wanted[:, np.newaxis])) ** 2
        if price:
            totals += weight * price(options, variable)
        totals[:, 1:][options[:, 1:] == options[:, :-1]] = np.inf
        kept = np.argsort(totals.astype(np.float32), axis=None, kind="stable")[:width]
        kept = kept[np.isfinite(totals.flat[kept])]
        offsets, scores = offsets[kept // options.shape[1]], totals.flat[kept]
        offsets[:, location] = options.flat[kept] - centre[location]
    return np.round(offsets + centre)[:, np.argsort(body.order)]


def _options(wanted: Reals, coarse: bool) -> Reals:
    """The nearest integers, and if `coarse`, the nearest with fewer digits."""
    column = wanted[:, np.newaxis]
    near = np.floor(column) + np.array([-1.0, 0, 1, 2])
    if not coarse:
        return np.asarray(near, float)
    units = 2.0 ** np.array([2, 3, 4, 5, 6, 8, 10, 12, 62])
    return np.hstack([near, np.round(column / units) * units])
