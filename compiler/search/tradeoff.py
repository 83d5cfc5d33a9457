"""Finds a statement that gives up a little accuracy for a large part of the cost.

On a processor, cost rises in steps: one dB too little noise, and every state needs a second word.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Name
from fltc.compiler.lowering.chains.members import lower_stages
from fltc.compiler.lowering.lower import Lowered
from fltc.compiler.machine import Backend, common_machine, in_deciding_order
from fltc.compiler.search.choice import Choice, choose

_NOISE_STEPS = (3, 6, 10)  # dB above the winner's noise
_MAX_EXTRA_NOISE = 12  # dB, or two bits
_MAX_COST_RATIO = 0.75


@dataclass(frozen=True)
class Tradeoff:
    """With `statement` in the source, `target` costs `cost` in place of `present_cost`."""

    statement: str
    target: str
    unit: str
    cost: float
    present_cost: float
    noise: float  # dBFS


def cheaper_tradeoff(
    spec: Spec, backends: Sequence[Backend], other: Callable[[Name], Transfer], choice: Choice
) -> Tradeoff | None:
    """The least loss of accuracy that saves a quarter of a target's cost, and adds to none.

    The filter with that statement has been built.
    """
    if spec.stored:
        return None
    present = choice.lowered
    machine = common_machine(backends)
    has_state = len(present.proof.datapath.sums) > 1
    if not (machine.words and has_state and present.proof.noise_power) or choice.is_slow:
        return None

    def saving(statement: str, relaxed: Spec) -> Tradeoff | None:
        try:
            if plan := choice.design.stages:  # planning them again would take seconds
                found = lower_stages(plan, relaxed, in_deciding_order(backends, relaxed))
            else:
                found = choose(relaxed, backends, other).lowered
        except FltcError:
            return None
        ratios = [found.costs[each.name] / present.costs[each.name] for each in backends]
        target = backends[ratios.index(min(ratios))]
        extra_noise = found.proof.noise - present.proof.noise
        if min(ratios) > _MAX_COST_RATIO or max(ratios) > 1 or extra_noise > _MAX_EXTRA_NOISE:
            return None
        costs = found.costs[target.name], present.costs[target.name]
        return Tradeoff(statement, target.name, target.cost_unit, *costs, found.proof.noise)

    for ladder in _relaxations(spec, present, machine.words):
        # The last step, on the winner's own design, tells quickly whether any step can pay.
        statement, relaxed = ladder[-1]
        if saving(statement, replace(relaxed, design=choice.design_call)):
            return next(filter(None, (saving(*step) for step in ladder)), None)
    return None


def _relaxations(
    spec: Spec, present: Lowered, words: Sequence[int]
) -> Iterator[list[tuple[str, Spec]]]:
    """Lists of ever looser statements, each with the Spec that it gives."""
    if spec.state_bits is None:
        levels = [math.ceil(present.proof.noise) + step for step in _NOISE_STEPS]
        levels = [level for level in levels if (spec.noise or -math.inf) < level < -20]
        if levels:
            yield [(f"noise {level} dBFS", replace(spec, noise=float(level))) for level in levels]
    datapath = present.proof.datapath
    widest = max(node.format.width for node in datapath.sums[:-1])
    narrower = [word for word in words if max(16, spec.output_bits) <= word < widest]
    if narrower and spec.noise is None:
        yield [(f"state {narrower[-1]} bits", replace(spec, state_bits=narrower[-1]))]
