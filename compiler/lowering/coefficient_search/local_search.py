"""Local search: changes one or two variables by ±1, for as long as that helps."""

import numpy as np

from fltc.compiler.ir.transfer import Reals
from fltc.compiler.lowering.coefficient_search.beam import Price
from fltc.compiler.lowering.coefficient_search.problem import Indices, Problem

# Empirical. The most usage on the grid that leaves margin for a ripple to peak between its points.
SAFE_USAGE = 0.993
# Empirical, trading time for margin: the moves that are paired, and the pairs measured exactly.
_FIRST_MOVES, _SECOND_MOVES, _CHECKED = 24, 64, 16


def total_price(price: Price | None, integers: Reals) -> Reals:
    if price is None:
        return np.zeros(len(integers))
    return np.asarray(price(integers, np.arange(integers.shape[1])).sum(axis=1).round(6))


def ranking(usage: Reals, prices: Reals) -> Indices:
    """Best first: inside the bands, then cheap, then with the most margin."""
    return np.lexsort((usage, prices, np.maximum(usage, SAFE_USAGE)))


def descend(problem: Problem, integers: Reals, price: Price | None, max_steps: int) -> Reals:
    """Moves are ranked on the worst ripples to first order, and the best few are measured."""
    variables, count = problem.variables, len(integers)
    moves = np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
    for _ in range(max_steps):
        values = problem.values(integers[np.newaxis])[0]
        if not np.isfinite(values).all():
            break
        rows = problem.limits.critical(values, 24)
        few, slopes = problem.limits.take(rows), problem.slopes(integers)[:, rows]
        changes = np.hstack([0 * slopes.T[:, :1], slopes.T, -slopes.T]).T
        usage, prices = few.usage(values[rows] + changes), total_price(price, integers + moves)
        by_usage = np.argsort(usage.astype(np.float32), kind="stable")
        second = np.union1d(by_usage[:_SECOND_MOVES], [0])
        first = by_usage[:_FIRST_MOVES]
        if price and usage[0] <= SAFE_USAGE:
            cheaper_first = np.argsort(prices[by_usage] >= prices[0], kind="stable")
            first = by_usage[cheaper_first[:_FIRST_MOVES]]
        first, second = (each.ravel() for each in np.meshgrid(first, second))
        paired = np.zeros((len(moves), len(moves)), bool)
        paired[np.minimum(first, second), np.maximum(first, second)] = True
        first, second = np.nonzero(paired)
        both = changes.T.take(first, axis=1) + changes.T.take(second, axis=1)
        usage = np.round(few.usage(values[rows] + both.T), 9)
        shortlist = ranking(usage, prices[first] + prices[second])[:_CHECKED]
        found = integers + np.vstack([moves[0], moves[first[shortlist]] + moves[second[shortlist]]])
        found = np.clip(found, variables.low, variables.high)
        best = found[ranking(problem.usage(found), total_price(price, found))[0]]
        if (best == integers).all():
            break
        integers = best
    return integers
