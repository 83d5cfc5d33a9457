"""The least peak of complex errors that are linear in real unknowns, by linear programming.

|e| is the largest of Re(e exp(-jθ)) over all θ (Parks & Burrus 4.2.1). Of these many constraints
only those near the error's peaks matter, so each program holds a few and the next adds those
that its solution broke.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fltc.compiler.ir.transfer import Complexes, Reals
from fltc.compiler.numeric.peaks import local_maxima

# Empirical. Lawson's iterations are cheap, and each spares some of the slow linear programs.
_MAX_PROGRAMS, _REWEIGHTINGS = 60, 30


class Solution(NamedTuple):
    """`error` is the peak that the unknowns reach, and `bound` a lower bound on the optimum."""

    unknowns: Reals
    error: float
    bound: float


def _peaks(sizes: Reals, above: float) -> NDArray[np.intp]:
    found = local_maxima(sizes)
    return found[sizes[found] > above]


def _reweighted(rows: Complexes, wanted: Complexes) -> Reals:
    """A start near the optimum, by Lawson's method: weight each error by its own size."""
    weights = np.ones(len(rows))
    parts = np.concatenate([rows.real, rows.imag])
    unknowns = (rows.conj().T @ wanted).real
    for _ in range(_REWEIGHTINGS):
        error = wanted - rows @ unknowns
        if not np.abs(error).max() > 0:
            break
        weights *= np.abs(error)
        weights = np.maximum(weights / weights.max(), 1e-6)
        scaled = parts.T * np.tile(weights, 2)
        unknowns += np.linalg.solve(
            scaled @ parts, scaled @ np.concatenate([error.real, error.imag])
        )
    return np.asarray(unknowns)


def _program(cuts: Reals, limits: Reals, max_step: float) -> Any:
    """The step, within ±max_step, that makes the largest of cuts @ step - limits least."""
    from scipy.optimize import linprog

    count = cuts.shape[1]
    return linprog(
        np.append(np.zeros(count), 1),
        A_ub=np.column_stack([cuts, -np.ones(len(cuts))]),
        b_ub=limits,
        bounds=[(-max_step, max_step)] * count + [(0, None)],
        method="highs-ds",
        options={"presolve": False},
    )


def least_peak(rows: Complexes, wanted: Complexes, sides: int | None, tolerance: float) -> Solution:
    """Minimize the peak of rows @ unknowns - wanted, to within a share `tolerance`.

    Neighbouring rows are at neighbouring frequencies. With `sides`, a polygon around each error
    stands for its circle.
    """
    # Orthonormal unknowns, and steps in units of the error, keep the programs well scaled.
    left, values, right = np.linalg.svd(np.concatenate([rows.real, rows.imag]), full_matrices=False)
    rank = int(np.sum(values > 1e-11 * values[0]))
    basis = left[: len(rows), :rank] + 1j * left[len(rows) :, :rank]

    def snapped(angles: Reals) -> Reals:
        return np.round(angles * sides / (2 * np.pi)) * 2 * np.pi / sides if sides else angles

    def measured(unknowns: Reals) -> tuple[Reals, Reals]:
        error = basis @ unknowns - wanted
        angles = snapped(np.angle(error))
        return (error * np.exp(-1j * angles)).real, angles

    best = _reweighted(basis, wanted)
    sizes, angles = measured(best)
    error, bound = float(sizes.max()), 0.0
    at = np.repeat(_peaks(sizes, error / 2), 5)
    directions = snapped(angles[at] + np.tile([-1.6, -0.2, 0, 0.2, 1.6], len(at) // 5))
    # No optimum lies farther off than this, since both errors are within the peak everywhere.
    max_step = 2.2 * np.sqrt(len(rows))
    for _ in range(_MAX_PROGRAMS if error > 1e-13 * np.abs(wanted).max() else 0):
        rotations = np.exp(-1j * directions)
        cuts = (basis[at] * rotations[:, None]).real
        result = _program(cuts, ((wanted[at] * rotations).real - cuts @ best) / error, max_step)
        if not result.success:
            break
        step, delta = error * result.x[:-1], error * float(result.x[-1])
        bound = max(bound, delta)
        if error <= bound * (1 + tolerance):
            break
        # Far from the optimum, a full step overshoots, so cuts are also made at shorter steps.
        keep = result.slack < 0.05 if len(at) > 8 * rank else np.ones(len(at), dtype=bool)
        at, directions, origin = at[keep], directions[keep], best
        for share in (1, 0.3, 0.1, 0.03):
            sizes, angles = measured(origin + share * step)
            if sizes.max() < error:
                best, error = origin + share * step, float(sizes.max())
            if share in (1, 0.1):
                new = _peaks(sizes, delta)
                at, directions = np.append(at, new), np.append(directions, angles[new])
    else:
        bound = bound or error
    return Solution(right[:rank].T @ (best / values[:rank]), error, bound)
