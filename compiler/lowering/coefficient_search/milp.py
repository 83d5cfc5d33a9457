"""Linear-phase taps by mixed-integer linear programming (MILP), with HiGHS."""

import numpy as np

from fltc.compiler.ir.transfer import Reals
from fltc.compiler.lowering.coefficient_search.beam import Ellipsoid
from fltc.compiler.lowering.coefficient_search.local_search import SAFE_USAGE
from fltc.compiler.lowering.coefficient_search.problem import Indices, Problem

MAX_VARIABLES = 36  # empirical: the time of branch and bound grows exponentially with them
_MAX_MULTIPLE = 6  # of each vector of the reduced basis; empirical


def applies(problem: Problem) -> bool:
    matrix = problem.matrix
    return matrix is not None and not np.iscomplexobj(matrix) and len(matrix) <= MAX_VARIABLES


def reduced_basis(ellipsoid: Ellipsoid) -> Reals:
    """A basis of the integer moves, a column for each, that change the response least (LLL).

    Branching on single taps gets nowhere, since the filters that fit lie along a thin diagonal.
    """
    triangle, basis = ellipsoid.triangle.copy(), np.eye(len(ellipsoid.order))
    k = 1
    for _ in range(200 * len(basis) ** 2):
        if k >= len(basis):
            break
        for j in reversed(range(k)):
            if times := round(triangle[j, k] / triangle[j, j]):
                triangle[:, k] -= times * triangle[:, j]
                basis[:, k] -= times * basis[:, j]
        pair, (a, b) = [k - 1, k], triangle[k - 1 : k + 1, k]
        if a * a + b * b >= 0.99 * triangle[k - 1, k - 1] ** 2:
            k += 1
            continue
        triangle[:, pair], basis[:, pair] = triangle[:, pair[::-1]], basis[:, pair[::-1]]
        triangle[pair] = np.array([[a, b], [-b, a]]) / np.hypot(a, b) @ triangle[pair]
        k = max(k - 1, 1)
    return basis[np.argsort(ellipsoid.order)]


def solve(problem: Problem, ellipsoid: Ellipsoid, near: Reals, max_nodes: int) -> Reals | None:
    """Integers that meet the bands, if branch and bound finds any within so many nodes.

    It starts with a few rows for each ripple, and adds those that its answer breaks.
    """
    moves, limits = reduced_basis(ellipsoid), problem.limits
    rows = np.arange(0, len(limits.grid), 4)
    for _ in range(3):
        rows = np.union1d(rows, limits.critical(problem.values(near[np.newaxis])[0], 64))
        if (found := _solved(problem, rows, moves, near, max_nodes)) is None:
            return None
        if problem.usage((near := found)[np.newaxis])[0] <= 1:
            break
    return near


def _solved(
    problem: Problem, rows: Indices, moves: Reals, near: Reals, max_nodes: int
) -> Reals | None:
    """The unknowns are the moves from `near`, each passband's least and most, and the usage."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    variables, limits = problem.variables, problem.limits.take(rows)
    count, passes = len(near), len(limits.ripples)
    values, steps = problem.values(near[np.newaxis])[0, rows], problem.slopes(near).T[rows] @ moves
    member = 1.0 * (limits.kinds[:, np.newaxis] == np.arange(passes))
    stop = 1.0 * ((limits.kinds < 0) & ~limits.is_implied)[:, np.newaxis]
    radii, ratios = limits.radii[:, np.newaxis], 10 ** (SAFE_USAGE * limits.ripples / 20)
    spreads = np.hstack([-np.diag(ratios), np.eye(passes), 1 - ratios[:, np.newaxis]])
    constraints = [
        LinearConstraint(
            np.hstack([steps, 0 * member, -member, -stop]) / radii,
            ub=(limits.is_implied - values) / limits.radii,
        ),
        LinearConstraint(
            np.hstack([-steps, member, 0 * member, -stop]) / radii,
            ub=(limits.is_implied + values) / limits.radii,
        ),
        LinearConstraint(
            np.pad(spreads / (ratios - 1)[:, np.newaxis], ((0, 0), (count, 0))), ub=-SAFE_USAGE
        ),
        LinearConstraint(
            np.pad(moves, ((0, 0), (0, 2 * passes + 1))),
            variables.low - near,
            variables.high - near,
        ),
    ]
    low = np.concatenate([np.full(count, -_MAX_MULTIPLE), np.zeros(passes), np.ones(passes), [0]])
    high = np.concatenate([np.full(count, _MAX_MULTIPLE), np.ones(passes), ratios, [SAFE_USAGE]])
    result = milp(
        np.eye(len(low))[-1],
        integrality=(np.arange(len(low)) < count).astype(int),
        bounds=Bounds(low, high),
        constraints=constraints,
        options={"node_limit": max_nodes, "mip_rel_gap": 1.0},
    )
    return None if result.x is None else np.asarray(near + moves @ np.round(result.x[:count]))
