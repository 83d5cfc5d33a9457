"""How a shift-and-add pipeline changes the sample rate."""

import math
from dataclasses import dataclass
from typing import Literal

from fltc.targets.hdl.equations import System
from fltc.targets.hdl.lanes import ONE_LANE, Lanes

Kind = Literal["polyphase", "high_rate", "unrolled"]


@dataclass(frozen=True)
class RateSchedule:
    """A step, divided into `slots`, and those in which each stream has a transfer.

    A slot lasts one clock for each of the `channels`.

    The kind says what the pipeline holds:

    - "polyphase": an FIR filter's one adder graph, and a chain for each output of the step, in
      which each register loads only in the slot of its own input;
    - "high_rate": the filter as it runs between zero stuffing and discarding;
    - "unrolled": the whole step side by side. This suits any System, and is the largest.
    """

    kind: Kind
    slots: int
    input_slots: tuple[int, ...]
    output_slots: tuple[int, ...]
    channels: int = 1
    lanes: Lanes = ONE_LANE

    @property
    def clocks(self) -> int:
        """The clocks that a step takes."""
        return self.slots * self.channels


def step_schedule(system: System, channels: int = 1, lanes: Lanes = ONE_LANE) -> RateSchedule:
    """A schedule in which the faster stream has a transfer in every slot."""
    due = system.transfers_due(lanes)
    inputs, outputs = len(system.inputs) // lanes.inputs, len(due)
    if inputs >= outputs:
        sources, sinks = tuple(range(inputs)), tuple(count - 1 for count in due)
    else:
        sources, sinks = tuple(due.index(k + 1) for k in range(inputs)), tuple(range(outputs))
    read = {product.signal for each in system.equations for product in each.products}
    is_fir = read <= set(system.inputs) and len(system.equations) == len(system.outputs)
    slots = max(inputs, outputs)
    kind: Kind = "polyphase" if is_fir and slots > 1 else "unrolled"
    return RateSchedule(kind, slots, sources, sinks, channels, lanes)


def high_rate_schedule(up: int, down: int, channels: int = 1) -> RateSchedule:
    """A schedule with one slot for each sample between zero stuffing and discarding."""
    slots = math.lcm(up, down)
    inputs, outputs = range(0, slots, up), range(down - 1, slots, down)
    return RateSchedule("high_rate", slots, tuple(inputs), tuple(outputs), channels)
