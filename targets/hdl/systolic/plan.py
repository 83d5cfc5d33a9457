"""Chains of multipliers, what each does in each slot, and the pipeline's stages."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from fltc.compiler.ir.datapath import Interval
from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.equations import Requantize, System
from fltc.targets.hdl.lanes import Lanes
from fltc.targets.hdl.products import tree_levels
from fltc.targets.hdl.systolic.pairs import Group
from fltc.targets.hdl.systolic.reorder import REORDER_STAGES


class Place(NamedTuple):
    """In the delay line: a lane of the input transfer that came `depth` before the newest."""

    lane: int
    depth: int


class Work(NamedTuple):
    """weight × (sample ± mirror): what one multiplier does in one slot."""

    weight: int
    sample: Place
    mirror: Place | None
    subtracts: bool


@dataclass(frozen=True)
class Multiplier:
    work: tuple[Work | None, ...]  # by slot

    @cached_property
    def weights(self) -> tuple[int, ...]:
        return tuple(each.weight if each else 0 for each in self.work)

    @property
    def weight_bits(self) -> int:
        return max(2, Interval(min(0, *self.weights), max(0, *self.weights)).width)

    @property
    def constant(self) -> int | None:
        """Its weight, if that is the same in every slot."""
        return self.weights[0] if len(set(self.weights)) == 1 else None

    @cached_property
    def samples(self) -> tuple[Place | None, ...]:
        """The places among which its first operand is chosen."""
        return tuple(dict.fromkeys(each.sample for each in self.work if each))

    @cached_property
    def mirrors(self) -> tuple[Place | None, ...]:
        """The same for the pre-adder's other operand, if it has one. None stands for zero."""
        places = tuple(dict.fromkeys(each.mirror for each in self.work if each))
        return places if any(places) else ()

    @cached_property
    def subtracts(self) -> bool:
        """Whether its pre-adder ever does."""
        return any(each.subtracts for each in self.work if each)

    @cached_property
    def alternates(self) -> bool:
        """Whether its pre-adder adds in some slots and subtracts in others."""
        return len({each.subtracts for each in self.work if each and each.mirror}) > 1


Chain = tuple[Multiplier, ...]  # from the end at which the sum comes out


@dataclass(frozen=True)
class SystolicArray:
    """An output lane has a chain for each input lane, and the sum of their ends is accumulated from
    one output slot to the next. With `groups`, the totals are those of symmetric pairs: for a
    group of two phases, their sum and then their difference."""

    system: System
    lanes: Lanes
    channels: int
    device: Device
    input_slots: tuple[int, ...]
    output_slots: tuple[int, ...]
    chains: tuple[tuple[Chain, ...], ...]  # by output lane
    accumulates: bool
    groups: tuple[Group, ...]
    requantize: Requantize
    accumulator_width: int
    reset_clocks = 1

    @property
    def slots(self) -> int:
        return self.output_slots[-1] + 1

    @property
    def clocks(self) -> int:
        """The clocks that a step takes."""
        return self.slots * self.channels

    def pair_slots(self, half: int) -> list[int]:
        """The slots that make the sum of a pair (half 0), or its difference (half 1)."""
        halves = [k if len(group) > 1 else None for group in self.groups for k in range(len(group))]
        share = self.slots // len(halves)
        return [slot for slot in range(self.slots) if halves[slot // share] == half]

    @cached_property
    def multipliers(self) -> list[Multiplier]:
        return [each for chains in self.chains for chain in chains for each in chain]

    @property
    def shares_multipliers(self) -> bool:
        """Whether any has more than one product to make."""
        return any(sum(map(bool, each.work)) > 1 for each in self.multipliers)

    @property
    def latency(self) -> int:
        """Clocks from the input that a step's first output waits for, to that output."""
        if self.groups:  # it leaves once the whole step is in the reorder buffer
            return self.clocks - 1 + self.pipeline_stages + REORDER_STAGES
        last_input = self.input_slots[self.system.transfers_due(self.lanes)[0] - 1]
        return self.stages + (self.output_slots[0] - last_input) * self.channels

    @property
    def sample_bits(self) -> int:
        return self.system.intervals[self.system.inputs[0]].width

    @cached_property
    def depths(self) -> list[int]:
        """For each input lane, the samples that its delay line holds."""
        depths = [0] * self.lanes.inputs
        for each in self.multipliers:
            for lane, depth in filter(None, (*each.samples, *each.mirrors)):
                depths[lane] = max(depths[lane], depth + 1)
        return depths

    @property
    def adds_in_blocks(self) -> bool:
        """Whether the chain's adders may go into the DSP blocks, on the device or on some."""
        return self.device.has_adders or not self.device.is_stated

    def is_shift(self, each: Multiplier) -> bool:
        """A power of two needs no DSP block, unless that also saves two adders."""
        weight = each.constant or 0
        return weight > 0 and weight.bit_count() == 1 and not self.adds_in_blocks

    def sum_widths(self, chain: Chain) -> list[int]:
        """Of the register after each of a chain's adders."""
        sizes = (
            max(map(abs, m.weights)) << self.sample_bits - 1 + bool(m.mirrors) for m in chain[::-1]
        )
        widths = (Interval(-largest, largest).width for largest in accumulate(sizes))
        return [min(width, self.accumulator_width) for width in widths][::-1]

    def operand_bits(self, each: Multiplier) -> tuple[int, int]:
        return self.sample_bits + bool(each.mirrors), each.weight_bits

    def dsp_blocks(self, each: Multiplier) -> int:
        return self.device.dsp_blocks(*self.operand_bits(each))

    # Stage 0 takes the input. Those that the filter has no use for are left out of what follows.
    @cached_property
    def pre_add_stage(self) -> int:
        return 1 + any(
            len(m.samples) > 1 or len(m.mirrors) > 1 or m.alternates for m in self.multipliers
        )

    @cached_property
    def product_stage(self) -> int:
        return self.pre_add_stage + any(each.mirrors for each in self.multipliers)

    @cached_property
    def chain_stage(self) -> int:
        terms = max(self.device.product_terms(*self.operand_bits(m)) for m in self.multipliers)
        return self.product_stage + 1 + tree_levels(terms)

    @cached_property
    def total_stage(self) -> int:
        return self.chain_stage + 1 + tree_levels(max(map(len, self.chains)))

    @property
    def pipeline_stages(self) -> int:
        """After the total, one stage recovers the phases of any pairs, and one more rounds."""
        return self.total_stage + bool(self.groups) + 2

    @property
    def stages(self) -> int:
        """The clocks from a step's last slot to its last output."""
        reordering = REORDER_STAGES + len(self.system.outputs) * self.channels - 1
        return self.pipeline_stages + (reordering if self.groups else 0)
