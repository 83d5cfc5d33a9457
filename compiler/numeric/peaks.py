"""Peak picking: the local maxima of samples, and the maximum of a smooth function."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]


def local_maxima(values: Reals) -> NDArray[np.intp]:
    """The indices of the values that no neighbour exceeds. Either end may be one."""
    padded = np.concatenate(([-np.inf], values, [-np.inf]))
    return np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))


def highest(function: Callable[[Reals], Reals], grid: Reals) -> tuple[float, float]:
    """The maximum of a smooth function and where it lies, by refining a grid's best peaks."""
    values = np.fmin(function(grid), np.inf)  # which turns NaN into infinity
    best = (float(values.max()), float(grid[values.argmax()]))
    # Between two all but equal points, rounding error would decide on which side the peak lies.
    gaps = np.diff(grid, prepend=grid[0], append=grid[-1])
    distinct = gaps[1:-1] > 1e-13 + 1e-4 * np.maximum(gaps[:-2], gaps[2:])
    grid, values = (np.append(each[0], each[1:][distinct]) for each in (grid, values))
    peaks = local_maxima(values)
    left, right = grid[np.maximum(peaks - 1, 0)], grid[np.minimum(peaks + 1, len(grid) - 1)]
    for keep in (len(peaks), 64, 16, 8, 8, 4):
        points = np.linspace(left[:keep], right[:keep], 9, axis=1)
        values = np.fmin(function(points), np.inf)
        rows = np.argsort(-values.max(axis=1), kind="stable")
        columns = values.argmax(axis=1)[rows]
        best = max(best, (float(values[rows[0], columns[0]]), float(points[rows[0], columns[0]])))
        left, right = (
            points[rows, np.maximum(columns - 1, 0)],
            points[rows, np.minimum(columns + 1, 8)],
        )
    return best
