"""Several samples in each transfer of a stream: how many, and the step that takes them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.stage import Stage


class Lanes(NamedTuple):
    """The samples in one transfer of each stream. So many `steps` take whole transfers."""

    inputs: int = 1
    outputs: int = 1
    steps: int = 1


ONE_LANE = Lanes()


def lanes_of(stage: Stage, inputs: int, outputs: int | None = None) -> Lanes:
    """By default the output gets the fewest lanes that keep up with an input in every clock.

    With one input lane it has one too, and the faster stream sets the pace.
    """
    steps = inputs // math.gcd(inputs, stage.step_inputs)
    if outputs is None:
        transfers, total = steps * stage.step_inputs // inputs, steps * stage.step_outputs
        least = -(-total // transfers) if inputs > 1 else 1
        outputs = next(n for n in range(least, total + 1) if total % n == 0)
    return Lanes(inputs, outputs, math.lcm(steps, outputs // math.gcd(outputs, stage.step_outputs)))


def lanes_along(stages: Sequence[Stage], inputs: int, outputs: int | None = None) -> list[Lanes]:
    """For stages in series. An inner stream keeps up with the input, and with a faster output."""
    found = []
    for index, stage in enumerate(stages):
        wanted = outputs
        if outputs is not None and (later := stages[index + 1 :]):
            ratio = math.prod(Fraction(each.step_inputs, each.step_outputs) for each in later)
            needed = math.ceil(outputs * ratio) if ratio <= 1 else 1
            wanted = max(lanes_of(stage, inputs).outputs, needed)
        found.append(lanes_of(stage, inputs, wanted))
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
