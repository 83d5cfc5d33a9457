"""An upper bound on a linear form, given ranges of its variables and of other linear forms.

This is the dual simplex method with bounded variables, in exact integers. Its answer does not
depend on its choices: pivots only rewrite the objective in other bounded quantities, and the bound
is read from that identity.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from fltc.compiler.ir.datapath import Interval

_MAX_PIVOTS = 60


class Optimum(NamedTuple):
    """The bound, rounded down, and roughly where the variables are when it is reached."""

    bound: int
    point: Mapping[Hashable, int]


class _Row(NamedTuple):
    """Σ weight × variable / divisor, with a positive divisor."""

    weights: Mapping[Hashable, int]
    divisor: int = 1

    def substituted(self, variable: Hashable, row: "_Row") -> "_Row":
        if not (factor := self.weights.get(variable)):
            return self
        weights = {each: w * row.divisor for each, w in self.weights.items() if each != variable}
        for each, weight in row.weights.items():
            weights[each] = weights.get(each, 0) + factor * weight
        divisor = self.divisor * row.divisor
        common = math.gcd(divisor, *weights.values())
        return _Row({each: w // common for each, w in weights.items() if w}, divisor // common)

    def numerator(self, point: Mapping[Hashable, int]) -> int:
        return sum(weight * point[each] for each, weight in self.weights.items())


def maximum(
    objective: Mapping[Hashable, int],
    ranges: Mapping[Hashable, Interval],
    constraints: Sequence[tuple[Mapping[Hashable, int], Interval]],
) -> Optimum | None:
    """None where the constraints contradict each other."""
    rows: dict[Hashable, _Row] = {}
    limits = dict(ranges)
    for weights, interval in constraints:
        slack = object()
        rows[slack], limits[slack] = _Row(weights), interval
    if any(low > high for low, high in limits.values()):
        return None
    goal = _Row(objective)
    # The variables that the rows are written in, each at the end of its range that helps the goal.
    corner = {each: ends[objective.get(each, 0) > 0] for each, ends in ranges.items()}
    for _ in range(_MAX_PIVOTS):
        if not (violated := _violated(rows, limits, corner)):
            break
        leaving, end = violated
        row = rows.pop(leaving)
        entering = _entering(row, end, goal, limits, corner)
        if entering is None:
            return None
        sign = 1 if row.weights[entering] > 0 else -1
        others = {each: -sign * w for each, w in row.weights.items() if each != entering}
        solved = _Row({**others, leaving: sign * row.divisor}, abs(row.weights[entering]))
        rows = {each: other.substituted(entering, solved) for each, other in rows.items()}
        rows[entering], goal = solved, goal.substituted(entering, solved)
        del corner[entering]
        corner[leaving] = end
    bound = sum(weight * limits[each][weight > 0] for each, weight in goal.weights.items())
    point = corner | {each: row.numerator(corner) // row.divisor for each, row in rows.items()}
    return Optimum(bound // goal.divisor, {each: point[each] for each in ranges})


def _violated(
    rows: Mapping[Hashable, _Row],
    limits: Mapping[Hashable, Interval],
    corner: Mapping[Hashable, int],
) -> tuple[Hashable, int] | None:
    """A variable that lies outside its range, with the end that it has passed."""
    for variable, row in rows.items():
        value, (low, high) = row.numerator(corner), limits[variable]
        if not low * row.divisor <= value <= high * row.divisor:
            return variable, low if value < low * row.divisor else high
    return None


def _entering(
    row: _Row,
    end: int,
    goal: _Row,
    limits: Mapping[Hashable, Interval],
    corner: dict[Hashable, int],
) -> Hashable | None:
    """Move variables to their other ends, cheapest first, and give the one at which the row gets
    to `end`. None if it cannot get there."""
    shortfall = end * row.divisor - row.numerator(corner)
    costs = {v: (abs(goal.weights.get(v, 0)) << 256) // abs(w) for v, w in row.weights.items()}
    for variable in sorted(costs, key=costs.__getitem__):
        other_end = sum(limits[variable]) - corner[variable]
        gain = row.weights[variable] * (other_end - corner[variable])
        if gain * shortfall > 0:
            if abs(gain) >= abs(shortfall):
                return variable
            shortfall -= gain
            corner[variable] = other_end
    return None
