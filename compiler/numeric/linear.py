"""Dense linear systems, by LAPACK.

Small ones go through numpy, since importing scipy.linalg takes longer than designing a short
filter. Large ones go through scipy, which can keep a factorization and work in place.
"""

from collections.abc import Callable

import numpy as np

from fltc.compiler.numeric.arrays import Reals

_SMALL = 200  # unknowns

Solver = Callable[[Reals], Reals]


def solvers(matrix: Reals) -> tuple[Solver, Solver]:
    """For the matrix, which is overwritten, and for its transpose.

    The solutions for a singular matrix are not finite.
    """
    if len(matrix) <= _SMALL:
        return lambda values: _solve(matrix, values), lambda values: _solve(matrix.T, values)
    from scipy.linalg import lapack

    factors, pivots, _ = lapack.dgetrf(matrix, overwrite_a=True)
    return (
        lambda values: lapack.dgetrs(factors, pivots, values)[0],
        lambda values: lapack.dgetrs(factors, pivots, values, trans=1)[0],
    )


def solve_least_squares(rows: Reals, values: Reals) -> Reals:
    """By QR without pivoting: the caller's rows must leave no unknown undetermined."""
    count = rows.shape[1]
    matrix = np.empty((len(rows), count + 1), order="F")
    matrix[:, :-1], matrix[:, -1] = rows, values
    if count <= _SMALL:
        triangle = np.asarray(np.linalg.qr(matrix, mode="r"))
        return _solve(triangle[:count, :count], triangle[:count, count])
    from scipy.linalg import lapack

    factors = lapack.dgeqrt(min(128, *matrix.shape), matrix, overwrite_a=True)[0]
    solution: Reals = lapack.dtrtrs(factors[:count, :count], factors[:count, count])[0]
    return solution


def _solve(matrix: Reals, values: Reals) -> Reals:
    try:
        return np.asarray(np.linalg.solve(matrix, values), float)
    except np.linalg.LinAlgError:
        return np.full(len(values), np.nan)
