"""An engine's program for a step: a list of slots, one for each clock.

An engine has one accumulator, and one multiplier in each of its lanes. In a slot, each lane reads a
sample from a circular buffer and multiplies it by a coefficient, and the products are accumulated.
Waiting for an input only moves slots further apart, which cannot break a dependence.

With several channels the program is cut into turns, and each turn runs once for every channel. A
turn is as long as the order of the streams allows, unless the channels are interleaved: then it is
one slot, and the other channels' work fills the wait for a result.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fltc.compiler.ir.datapath import Tap
from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.equations import Equation, Product, System


class Job(NamedTuple):
    """A multiplier's work in one slot. A `partner` shares it, through the pre-adder."""

    product: Product
    partner: Product | None = None

    @property
    def reads(self) -> tuple[Product, ...]:
        return (self.product, self.partner) if self.partner else (self.product,)

    def __str__(self) -> str:
        sign = " - " if self.reads[-1].weight != self.product.weight else " + "
        samples = sign.join(str(Tap(read.signal, read.lag)) for read in self.reads)
        weight = "h" if self.product.selected else self.product.weight
        return f"{weight} ({samples})" if self.partner else str(self.product)


@dataclass(frozen=True)
class Slot:
    """One clock of the program. With no `equation`, the engine idles."""

    equation: Equation | None = None
    jobs: tuple[Job | None, ...] = ()  # by lane
    first: bool = False  # whether the accumulator starts again
    result: str | None = None  # the signal that is complete after this slot
    is_output: bool = False  # whether that signal goes to the output stream


@dataclass(frozen=True)
class Schedule:
    """An engine's program. With `pre_adds`, two samples of equal weight share a product."""

    system: System
    lanes: int
    pre_adds: bool
    slots: tuple[Slot, ...]
    input_slots: tuple[int, ...]  # the slot that waits for each input
    stored: Mapping[str, int]  # for each result that is read again, the slot that completes it
    sample_stage: int  # stage 0 fetches a slot, 1 reads the samples, and this one has them
    accumulator_stage: int
    device: Device
    channels: int
    interleaved: bool
    packed: bool  # whether lane k always reads the input that came k before that of lane 0

    @property
    def samples_in_word(self) -> int:
        """Packed lanes share a RAM, in which each input lies beside those that came before it."""
        return self.lanes if self.packed else 1

    @property
    def clocks(self) -> int:
        """The clocks that a step takes, for all channels."""
        return len(self.slots) * self.channels

    @property
    def channel_places(self) -> int:
        """The words that the channels take in a RAM, for each word of a single channel."""
        return 1 << (self.channels - 1).bit_length()

    @cached_property
    def turns(self) -> tuple[int, ...]:
        """The first slot of each. A turn has at most one input, and then at most one output."""
        if self.interleaved:
            return tuple(range(len(self.slots)))
        starts, inputs = [0], set(self.input_slots)
        last_input = last_output = boundary = -1  # the last slot that continues no sum
        for index, slot in enumerate(self.slots if self.channels > 1 else ()):
            boundary = index if slot.first or slot.equation is None else boundary
            before = last_output if slot.is_output else -1
            before = max(last_input, last_output) if index in inputs else before
            if before >= starts[-1]:
                starts.append(boundary if boundary > before else index)
            last_input = index if index in inputs else last_input
            last_output = index if slot.is_output else last_output
        return tuple(starts)

    @cached_property
    def turn_ends(self) -> tuple[int, ...]:
        return tuple(start - 1 for start in (*self.turns[1:], len(self.slots)))

    @cached_property
    def keeps_sums(self) -> bool:
        """Whether a turn ends in the middle of a sum, so that each channel needs an accumulator."""
        return any(self.slots[k].equation and not self.slots[k].first for k in self.turns)

    @cached_property
    def has_output_bursts(self) -> bool:
        """Whether outputs come in clocks that follow each other."""
        single = set(self.turns) & set(self.turn_ends) if self.channels > 1 else set()
        return any(self.slots[k].is_output for k in single)

    def bunching(self, slots: Sequence[int]) -> float:
        """The words that pile up between these slots' transfers and an even flow: 1 at least."""
        leads = [k - slot * len(slots) / len(self.slots) for k, slot in enumerate(slots)]
        return 1 + max(leads) - min(leads)

    @cached_property
    def output_slots(self) -> list[int]:
        return [index for index, slot in enumerate(self.slots) if slot.is_output]

    def time(self, slot: int) -> int:
        """The clock of a step in which channel 0 gets to a slot."""
        return slot + (self.channels - 1) * self.turns[bisect_right(self.turns, slot) - 1]

    @property
    def accumulator_width(self) -> int:
        return max(equation.accumulator_width for equation in self.system.equations)

    def inputs_taken(self, slot: int) -> int:
        """How many of the step's inputs are in the buffer when a slot reads it."""
        return bisect_right(self.input_slots, slot)

    def listing(self, lanes: Sequence[int]) -> tuple[str, ...]:
        """What some of the lanes do in each slot, in words."""
        inputs, lines = dict(zip(self.input_slots, self.system.inputs, strict=True)), []
        for index, slot in enumerate(self.slots):
            parts = [f"take {inputs[index]}"] if index in inputs else []
            if slot.equation and (slot.first or slot.jobs):
                terms = " + ".join(str(j) for k, j in enumerate(slot.jobs) if j and k in lanes)
                operator = "=" if slot.first and 0 in lanes else "+="
                parts.append(f"{slot.equation.name or 'copy'} {operator} {terms or 0}")
            elif slot.result:
                parts.append(f"store {slot.result}")
            lines.append("; ".join([*parts, "output"] if slot.is_output else parts) or "idle")
        return tuple(line.replace("+ -", "- ") for line in lines)


def jobs_of(equation: Equation, pre_adds: bool) -> list[Job]:
    if not pre_adds:
        return [Job(product) for product in equation.products]
    by_size = defaultdict(list)
    for product in equation.products:
        sign = 1 if product.weight > 0 else -1
        by_size[sign * product.weight, *(sign * each for each in product.selected)].append(product)
    jobs = []
    for products in by_size.values():
        # Outermost with innermost, which in a symmetric filter are mirror images.
        while len(products) > 1:
            jobs.append(Job(products.pop(0), products.pop()))
        jobs += [Job(product) for product in products]
    return jobs
