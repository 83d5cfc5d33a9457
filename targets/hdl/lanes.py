"""Several samples in each transfer of a stream: how many, and the step that takes them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.stage import Stage


class Lanes(NamedTuple):
    """The samples in one transfer of each stream. So many `steps` take whole transfers."""

    inputs: int = 1
    outputs: int = 1
    steps: int = 1


ONE_LANE = Lanes()


def lanes_of(stage: Stage, inputs: int) -> Lanes:
    """The output gets the fewest lanes that keep up with an input transfer in every clock.

    With one input lane it has one too, and the faster stream sets the pace.
    """
    if inputs == 1:
        return ONE_LANE
    steps = inputs // math.gcd(inputs, stage.step_inputs)
    transfers, total = steps * stage.step_inputs // inputs, steps * stage.step_outputs
    outputs = next(n for n in range(-(-total // transfers), total + 1) if total % n == 0)
    return Lanes(inputs, outputs, steps)


def lanes_along(stages: Sequence[Stage], inputs: int) -> list[Lanes]:
    """For stages in series, each of which takes what the one before it gives."""
    found = []
    for stage in stages:
        found.append(lanes_of(stage, inputs))
        inputs = found[-1].outputs
    return found


def repeated(step: Datapath, count: int) -> Datapath:
    """So many steps as one, with the same bits. NAME_K is NAME in the Kth of them."""
    if count == 1:
        return step
    inputs = [replace(x, name=f"{x.name}_{k}") for k in range(count) for x in step.inputs]
    sums = []
    for k in range(count):
        for node in step.sums:
            terms = tuple(
                replace(t, signal=f"{t.signal}_{(k - t.lag) % count}", lag=-((k - t.lag) // count))
                for t in node.terms
            )
            sums.append(replace(node, name=f"{node.name}_{k}", terms=terms))
    outputs = [f"{name}_{k}" for k in range(count) for name in step.outputs]
    return Datapath(tuple(inputs), tuple(sums), tuple(outputs))
