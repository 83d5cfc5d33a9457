"""How a shift-and-add pipeline changes the sample rate."""

import math
from dataclasses import dataclass
from typing import Literal

from fltc.targets.hdl.equations import System


@dataclass(frozen=True)
class RateSchedule:
    """A step, divided into `slots` clocks, and those in which each stream transfers a sample.

    The kind says what the pipeline holds:

    - "polyphase": an FIR filter's one adder graph, and a chain for each output of the step, in
      which each register loads only in the slot of its own input;
    - "high_rate": the filter as it runs between zero stuffing and discarding;
    - "unrolled": the whole step side by side. This suits any System, and is the largest.
    """

    kind: Literal["polyphase", "high_rate", "unrolled"]
    slots: int
    input_slots: tuple[int, ...]
    output_slots: tuple[int, ...]


def step_schedule(system: System) -> RateSchedule:
    """A schedule in which the faster stream transfers a sample in every slot."""
    inputs, outputs = len(system.inputs), len(system.outputs)
    due = [system.inputs_due(output) for output in range(outputs)]
    if inputs >= outputs:
        sources, sinks = tuple(range(inputs)), tuple(count - 1 for count in due)
    else:
        sources, sinks = tuple(due.index(k + 1) for k in range(inputs)), tuple(range(outputs))
    read = {product.signal for each in system.equations for product in each.products}
    is_fir = read <= set(system.inputs) and len(system.equations) == outputs
    slots = max(inputs, outputs)
    return RateSchedule("polyphase" if is_fir and slots > 1 else "unrolled", slots, sources, sinks)


def high_rate_schedule(up: int, down: int) -> RateSchedule:
    """A schedule with one slot for each sample between zero stuffing and discarding."""
    slots = math.lcm(up, down)
    inputs, outputs = range(0, slots, up), range(down - 1, slots, down)
    return RateSchedule("high_rate", slots, tuple(inputs), tuple(outputs))
