"""Weighted Chebyshev approximation on a finite set of frequencies.

A stage's weights follow the other stages' responses, and one search designs hundreds of stages. On
a fixed grid an exchange step is one solve and one product, many times quicker than over continuous
bands. The plan as a whole is measured on the continuous axis afterwards.
"""

import numpy as np
from numpy.typing import NDArray

from fltc.compiler.design.alternation import thinned
from fltc.compiler.numeric.arrays import Reals
from fltc.compiler.numeric.linear import solve_least_squares

_MAX_STEPS = 40
_CONVERGED = 1.002  # the peak error, over the least that any solution can have
_ROWS_PER_UNKNOWN = 5  # in the least-squares start


def discrete_minimax(basis: Reals, desired: Reals, weights: Reals) -> Reals:
    """The x with the least max |weights (basis x - desired)|, by the Remez exchange.

    The rows are in order of frequency. A least-squares error alternates often enough to give the
    first reference.
    """
    count = basis.shape[1]
    rows = slice(None, None, max(1, len(desired) // (_ROWS_PER_UNKNOWN * count + 200)))
    best = solve_least_squares(basis[rows] * weights[rows, None], (desired * weights)[rows])
    errors = weights * (basis @ best - desired)
    least_peak, candidates = np.abs(errors).max(), np.arange(len(errors))
    signs = (-1.0) ** np.arange(count + 1)
    for _ in range(_MAX_STEPS):
        reference = _alternating_peaks(errors, candidates, count + 1)
        if len(reference) <= count:
            break
        matrix = np.column_stack([basis[reference], signs / weights[reference]])
        try:
            *_, delta = solution = np.linalg.solve(matrix, desired[reference])
        except np.linalg.LinAlgError:
            break
        errors = weights * (basis @ solution[:-1] - desired)
        if (peak := np.abs(errors).max()) < least_peak:
            best, least_peak = solution[:-1].astype(np.float64), peak
        if not peak > _CONVERGED * abs(delta):
            break
        candidates = np.union1d(reference, np.flatnonzero(np.abs(errors) > abs(delta)))
    return best


def _alternating_peaks(errors: Reals, candidates: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    """The largest error in each run of one sign, and of those the best `count`."""
    sizes = np.abs(errors[candidates])
    runs = np.cumsum(np.append(True, np.diff(errors[candidates] > 0)))
    ranked = np.lexsort((-sizes, runs))
    peaks = ranked[np.append(True, np.diff(runs[ranked]) != 0)]
    return np.asarray(candidates[peaks[thinned(sizes[peaks], count)]])
