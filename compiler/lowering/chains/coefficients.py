"""The word length of each stage's coefficients, chosen so that the whole meets its bands."""

from collections.abc import Sequence

import numpy as np

from fltc.compiler.analysis.exact import is_stable, transfer_of
from fltc.compiler.analysis.network import network_of
from fltc.compiler.ir.graph import Graph
from fltc.compiler.ir.plan import Factor, Plan, product, strides
from fltc.compiler.ir.transfer import Complexes, Fir, Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.quantize import MAX_BITS, quantize
from fltc.compiler.structures.registry import build_structure, usual_structure

_MIN_BITS = 4
# The grid can miss the top of a ripple, so a choice must stay this far inside its limits.
_MAX_USAGE = 0.995


class _Rounder:
    """The whole filter's response with each stage's gains rounded to a word, or left alone."""

    def __init__(self, plan: Plan, specs: Sequence[Spec], goal: Goal) -> None:
        self._goal, self._specs, self._strides = goal, specs, strides(plan)
        self._ideals = [
            stage.transfer.scaled((spec.gain or 1.0) * stage.interpolate)
            for stage, spec in zip(plan, specs, strict=True)
        ]
        self._graphs: dict[int, Graph] = {}
        self._responses: dict[tuple[int, int | None], Complexes] = {}

    def _rounded(self, index: int, bits: int | None) -> Transfer | None:
        ideal, spec = self._ideals[index], self._specs[index]
        if bits is None:
            return ideal
        if index not in self._graphs:
            self._graphs[index] = build_structure(ideal, usual_structure(ideal, spec), spec)
        graph = quantize(self._graphs[index], bits)
        if not graph.nodes[-1].branches or not is_stable(network := network_of(graph)):
            return None
        return transfer_of(network)

    def _response(self, index: int, bits: int | None) -> Complexes:
        if (index, bits) not in self._responses:
            found, grid = self._rounded(index, bits), self._goal.grid
            self._responses[index, bits] = (
                product([Factor(found, self._strides[index])]).response(grid)
                if found
                else np.zeros(len(grid), dtype=np.complex128)
            )
        return self._responses[index, bits]

    def usage(self, bits: Sequence[int | None]) -> float:
        """Above 1 where the bands are missed or, with no ripple stated, the design's response."""
        goal = self._goal
        response = np.prod([self._response(*each) for each in enumerate(bits)], axis=0)
        drift = 0.0 if goal.has_ripple else goal.deviation(response) / goal.deviation_limit
        return max(goal.band_usage(response), drift)


def coefficient_bits(
    plan: Plan, specs: Sequence[Spec], goal: Goal, kept: Sequence[bool]
) -> list[int | None]:
    """For each stage, the usual word, or a longer one where the whole needs that.

    Where fltc designed the filter and each bit has its price, it is the shortest that will do.
    It is None for a stage that is `kept` as it is, or whose own lowering knows better.
    """
    machine = goal.machine
    shortens = machine.prices_bits and goal.has_ripple and not goal.spec.members
    stated = [spec.coefficient_bits for spec in specs]
    free = [
        index
        for index, stage in enumerate(plan)
        if not (stated[index] or kept[index] or machine.single_accumulator)
        and (shortens or isinstance(stage.transfer, Fir))
    ]
    if not free:
        return stated
    rounder = _Rounder(plan, specs, goal)
    # A design that sits at the edge of its bands may still use half of the little that is left.
    limit = max(_MAX_USAGE, (1 + rounder.usage(stated)) / 2)
    if limit > 1:
        return [goal.tap_bits if index in free else bits for index, bits in enumerate(stated)]

    for common in range(goal.tap_bits, MAX_BITS + 1):
        bits = [common if index in free else own for index, own in enumerate(stated)]
        if rounder.usage(bits) <= limit:
            break
    # The stages give up a bit in turn, so that the first does not take all of the margin.
    for size in range(common - 1, (_MIN_BITS if shortens else goal.tap_bits) - 1, -1):
        for index in free:
            trial = [*bits[:index], size, *bits[index + 1 :]]
            if (bits[index] or 0) <= size + 2 and rounder.usage(trial) <= limit:
                bits = trial
    return bits
