"""A filter's stages as blocks in series, joined by streams. A filter of one stage is one block.

A block is one stage in any architecture, or several neighbours that share an engine. Slow stages
leave a multiplier idle most of the time, so together they can keep up on a single one.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from fltc.compiler.figures import counted
from fltc.compiler.ir.bits import BIT_STREAM, port_bits
from fltc.compiler.ir.chain import can_unroll, chained, products_per_input, stages_of
from fltc.compiler.ir.plan import input_rates
from fltc.compiler.ir.stage import Stage
from fltc.compiler.machine import UnfitError
from fltc.targets.hdl.architecture import Architecture, build_block, multipliers_of, plan
from fltc.targets.hdl.buffers import queue
from fltc.targets.hdl.estimate import Estimate, estimate, in_series, of_queue
from fltc.targets.hdl.lanes import ONE_LANE, Lanes, lanes_along, lanes_of
from fltc.targets.hdl.mac.allocation import EngineChain
from fltc.targets.hdl.options import ALL, Options
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import HIGH, Type, concat
from fltc.targets.hdl.rtl.module import Module, Stream
from fltc.targets.hdl.throughput import check_streams

_MAX_SHARED_PRODUCTS = 1_024  # in a shared engine's program; a longer one's ROM outweighs the gain
_MAX_CHEAP_TERMS = 32  # beyond which shifts and adds are never smaller than an engine
_WORDS_IN_FLIGHT = 2  # that the registers between two blocks make up for


@dataclass(frozen=True)
class Block:
    """`first` is the index of its first stage. `rate` is its input's, over the filter's."""

    stage: Stage
    first: int
    rate: float
    options: Options
    architecture: Architecture

    @cached_property
    def estimate(self) -> Estimate:
        """With the clocks for each input of the whole filter."""
        own = estimate(self.architecture, self.options.device)
        return replace(own, clocks=own.clocks * self.rate)

    @property
    def cost(self) -> float:
        return self.estimate.cost(self.options.device)

    @property
    def multipliers(self) -> int:
        return multipliers_of(self.architecture)

    @property
    def lanes(self) -> Lanes:
        return lanes_of(self.stage, self.options.lanes, self.options.output_lanes)

    def queue_words(self, before: "Block") -> int:
        """The size of the queue that lets this block and the one before both keep their pace."""
        transfers = self.lanes.steps * self.stage.step_inputs // self.lanes.inputs
        channels, words = self.options.channels, 1.0
        if self.architecture.clocks <= transfers * channels:
            return 0  # it takes a word in every clock
        if isinstance(before.architecture, EngineChain):
            schedule = before.architecture.engines[-1].schedule
            words += schedule.bunching(schedule.output_slots) - 1
        if isinstance(self.architecture, EngineChain):
            schedule = self.architecture.engines[0].schedule
            words += schedule.bunching(schedule.input_slots) - 1
        if words <= _WORDS_IN_FLIGHT:
            return channels if channels > 1 else 0
        return math.ceil(words * channels)

    @property
    def numbers(self) -> range:
        return range(self.first + 1, self.first + 1 + len(stages_of(self.stage)))


@dataclass(frozen=True)
class Series:
    """Its times are those of an Architecture, for `lanes.steps` steps of the whole filter."""

    stage: Stage
    blocks: tuple[Block, ...]

    @property
    def options(self) -> Options:
        """Those of the first block, whose streams and rate are the filter's."""
        return self.blocks[0].options

    @property
    def channels(self) -> int:
        return self.options.channels

    @property
    def multipliers(self) -> int:
        return sum(block.multipliers for block in self.blocks)

    @cached_property
    def lanes(self) -> Lanes:
        """Of the filter's own two streams. Its `steps` take whole transfers in every block."""
        steps = 1
        for block in self.blocks:
            own = round(self.stage.step_inputs * block.rate) // block.stage.step_inputs
            steps = math.lcm(steps, block.lanes.steps // math.gcd(block.lanes.steps, own))
        return Lanes(self.blocks[0].lanes.inputs, self.blocks[-1].lanes.outputs, steps)

    def transfers_after(self, transfers: int) -> int:
        """How many output transfers of a channel are due, once it has had so many inputs."""
        for block in self.blocks:
            samples = block.stage.outputs_after(transfers * block.lanes.inputs)
            transfers = samples // block.lanes.outputs
        return transfers

    @property
    def clocks(self) -> int:
        inputs = self.stage.step_inputs * self.lanes.steps
        return math.ceil(self.estimate.clocks * inputs - 1e-6)

    @property
    def stages(self) -> int:
        """The most clocks that a sample can take beyond those of one step."""
        waits = sum(each.architecture.clocks + each.architecture.stages for each in self.blocks)
        waits += sum(each.latency for each in _queues(self.blocks))
        return waits - min(each.architecture.clocks for each in self.blocks)

    @property
    def reset_clocks(self) -> int:
        return max(block.architecture.reset_clocks for block in self.blocks)

    @cached_property
    def estimate(self) -> Estimate:
        return in_series([*(block.estimate for block in self.blocks), *_queues(self.blocks)])

    def module(self, name: str) -> Module:
        lanes, stage = self.lanes, self.stage
        inputs, outputs = port_bits(stage.input_format), stage.output_format.width
        rtl = Builder(name, inputs * lanes.inputs, outputs * lanes.outputs)
        source = rtl.input
        if stage.input_format == BIT_STREAM:
            rtl.section("The input is a stream of bits, in which 1 is +1 and 0 is -1.")
            samples = (concat(HIGH, ~source.data[lane]) for lane in range(lanes.inputs))
            source = source._replace(data=rtl.wire("sample", concat(*samples, signed=True)))
        for before, block in zip((None, *self.blocks), self.blocks, strict=False):
            sink = rtl.output
            if len(self.blocks) > 1:
                rtl.scope, rtl.prefix = f"s{''.join(map(str, block.numbers))}_", ""
                rtl.section(_title(block, rtl.scope))
            if block is not self.blocks[-1]:
                width = block.stage.output_format.width * block.lanes.outputs
                data = rtl.signal("tdata", Type(width, True))
                sink = Stream(data, rtl.signal("tvalid"), rtl.signal("tready"))
            if before and (words := block.queue_words(before)):
                source = queue(rtl, block.options.device, source, words)
            build_block(rtl, block.architecture, block.options.device, source, sink)
            source = sink
        return rtl.module()


def _queues(blocks: Sequence[Block]) -> list[Estimate]:
    return [
        of_queue(block.options.device, words, block.stage.input_format.width * block.lanes.inputs)
        for before, block in pairwise(blocks)
        if (words := block.queue_words(before))
    ]


def _title(block: Block, prefix: str) -> str:
    stage, (first, *others) = block.stage, block.numbers
    which = f"stages {first} to {others[-1]}, on one engine" if others else f"stage {first}"
    return (
        f"The filter's {which}: {counted(stage.step_outputs, 'output')} for "
        f"{counted(stage.step_inputs, 'input')}. Its signals begin with {prefix}."
    )


def plan_series(stage: Stage, options: Options, *, quick: bool = False) -> Series:
    """Raises UnfitError. A `quick` plan has the same blocks, each planned quickly."""
    check_streams(stages_of(stage), options)
    if len(stages_of(stage)) == 1:
        return Series(stage, (Block(stage, 0, 1.0, options, plan(stage, options, quick=quick)),))
    blocks = _best_blocks(stages_of(stage), options)
    if not quick:
        blocks = tuple(replace(b, architecture=plan(b.stage, b.options)) for b in blocks)
    return Series(stage, blocks)


def _multipliers(blocks: Sequence[Block]) -> int:
    return sum(block.multipliers for block in blocks)


def _best_blocks(stages: Sequence[Stage], options: Options) -> tuple[Block, ...]:
    """The cheapest way to divide the stages, within the multipliers that were stated for all."""

    def merit(blocks: Sequence[Block]) -> tuple[float, ...]:
        cost = sum(block.cost for block in blocks)
        cost += sum(each.cost(options.device) for each in _queues(blocks))
        if options.clock is not None:
            return (cost,)
        # Multipliers with no clock ask for a small circuit, which is then as fast as they make it.
        parallel = sum(products_per_input(b.stage) for b in blocks if not b.options.multipliers)
        return parallel, max(block.estimate.clocks for block in blocks), cost

    # For each count of leading stages, the best blocks with each count of multipliers.
    best: list[dict[int, tuple[Block, ...]]] = [{0: ()}]
    for stop in range(1, len(stages) + 1):
        best.append({})
        for start in range(stop):
            for block in _blocks(stages, start, stop, options):
                for before in best[start].values():
                    used = _multipliers(found := (*before, block))
                    if options.multipliers in (None, ALL):
                        used = 0  # no limit, so only the best counts
                    if options.multipliers is None or used <= options.multipliers:
                        best[stop][used] = min(best[stop].get(used, found), found, key=merit)
    if not best[-1]:
        raise UnfitError(
            f"these stages cannot share {counted(options.multipliers or 0, 'multiplier')}",
            options.location,
            f"allow one for each stage: multipliers = {len(stages)}",
        )
    return min(best[-1].values(), key=merit)


def _blocks(stages: Sequence[Stage], start: int, stop: int, options: Options) -> list[Block]:
    """The ways to build these stages as one block. Raises UnfitError if one stage has none."""
    stage, rate = chained(stages[start:stop]), input_rates(stages)[start]
    lanes = lanes_along(stages, options.lanes, options.output_lanes)[start:stop]
    if stop - start > 1 and set(lanes) != {ONE_LANE}:
        return []
    options = replace(options.at_rate(rate), lanes=lanes[0].inputs, output_lanes=lanes[-1].outputs)

    def block(multipliers: int | None) -> Block:
        own = replace(options, multipliers=multipliers)
        return Block(stage, start, rate, own, plan(stage, own, quick=True))

    found = []
    for multipliers in dict.fromkeys(_multiplier_counts(stage, options, len(stages))):
        with suppress(UnfitError):
            found.append(block(multipliers))
    return found if found or stop - start > 1 else [block(options.multipliers)]


def _multiplier_counts(stage: Stage, options: Options, count: int) -> Iterator[int | None]:
    """The values of `multipliers` that are worth planning a block with, out of `count` stages."""
    stated, is_shared = options.multipliers, len(stages_of(stage)) > 1
    if stated == ALL:
        yield from () if is_shared else [ALL]
        return
    if is_shared:
        products = products_per_input(stage) * stage.step_inputs
        if stated == 0 or products > _MAX_SHARED_PRODUCTS or not can_unroll(stage):
            return
        if options.clock is not None and options.rate is not None:
            # A pre-adder can do two products in a clock.
            if (
                options.channels * products_per_input(stage)
                <= 2 * (stated or 1) * options.clock / options.rate
            ):
                yield stated or 1
            return
    yield stated
    if stated and options.clock is None:
        yield from (max(1, lanes) for lanes in (1, stated // count, stated - count + 1, stated - 1))
    terms = sum(len(node.terms) for node in stage.datapath.sums)
    if not is_shared and (terms <= _MAX_CHEAP_TERMS or stated is not None):
        yield 0
