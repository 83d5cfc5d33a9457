"""The numerical helpers that keep scipy's import out of a small build, beside scipy."""

import numpy as np
import pytest
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from fltc.compiler.numeric.linear import solve_least_squares, solvers
from fltc.compiler.numeric.reachability import strong_components


@pytest.mark.parametrize("seed", range(20))
def test_strong_components_are_those_of_scipy(seed):
    chance = np.random.default_rng(seed)
    size = int(chance.integers(1, 40))
    matrix = chance.random((size, size)) < 1.5 / size
    labels = connected_components(matrix, connection="strong")[1].tolist()
    assert strong_components(size, np.argwhere(matrix).tolist()) == list(map(labels.index, labels))


def test_a_long_loop_needs_no_recursion():
    assert set(strong_components(5000, [(k, (k + 1) % 5000) for k in range(5000)])) == {0}


@pytest.mark.parametrize("size", [5, 250])
def test_small_and_large_systems_are_solved(size):
    chance = np.random.default_rng(size)
    rows, values = chance.normal(size=(2 * size, size)), chance.normal(size=2 * size)
    assert np.allclose(solve_least_squares(rows, values), linalg.lstsq(rows, values)[0])
    matrix, values = rows[:size], values[:size]
    solve, solve_transposed = solvers(np.array(matrix, order="F"))
    assert np.allclose(matrix @ solve(values), values)
    assert np.allclose(matrix.T @ solve_transposed(values), values)
    assert not np.isfinite(solvers(0 * matrix)[0](values)).all()
