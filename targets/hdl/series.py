"""A filter's stages as blocks in series, joined by streams. A filter of one stage is one block.

A block is one stage in any architecture, or several neighbours that share an engine. Slow stages
leave a multiplier idle most of the time, so together they can keep up on a single one.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from functools import cached_property

from fltc.compiler.ir.bits import BIT_STREAM, port_bits
from fltc.compiler.ir.chain import can_unroll, chained, products_per_input, stages_of
from fltc.compiler.ir.plan import input_rates
from fltc.compiler.ir.stage import Stage
from fltc.compiler.machine import UnfitError
from fltc.targets.hdl.architecture import Architecture, build_block, counted, plan
from fltc.targets.hdl.estimate import Estimate, estimate
from fltc.targets.hdl.mac.allocation import EngineChain
from fltc.targets.hdl.options import Options
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import HIGH, Type, concat
from fltc.targets.hdl.rtl.module import Module, Stream

_MAX_SHARED_PRODUCTS = 1_024  # in a shared engine's program; a longer one's ROM outweighs the gain
_MAX_CHEAP_TERMS = 32  # beyond which shifts and adds are never smaller than an engine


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
        own = estimate(self.architecture)
        return replace(own, clocks=own.clocks * self.rate)

    @property
    def multipliers(self) -> int:
        engines = self.architecture.engines if isinstance(self.architecture, EngineChain) else ()
        return sum(engine.schedule.lanes for engine in engines)

    @property
    def numbers(self) -> range:
        return range(self.first + 1, self.first + 1 + len(stages_of(self.stage)))


@dataclass(frozen=True)
class Series:
    """Its times are those of an Architecture, for one step of the whole filter."""

    stage: Stage
    blocks: tuple[Block, ...]

    @property
    def clocks(self) -> int:
        return math.ceil(self.estimate.clocks * self.stage.step_inputs - 1e-6)

    @property
    def stages(self) -> int:
        """The most clocks that a sample can take beyond those of one step."""
        waits = sum(each.architecture.clocks + each.architecture.stages for each in self.blocks)
        return waits - min(each.architecture.clocks for each in self.blocks)

    @property
    def reset_clocks(self) -> int:
        return max(block.architecture.reset_clocks for block in self.blocks)

    @cached_property
    def estimate(self) -> Estimate:
        estimates = [block.estimate for block in self.blocks]
        total = Estimate(*map(sum, zip(*map(astuple, estimates), strict=True)))
        return replace(total, clocks=max(each.clocks for each in estimates))

    def module(self, name: str) -> Module:
        rtl = Builder(name, port_bits(self.stage.input_format), self.stage.output_format.width)
        source = rtl.input
        if self.stage.input_format == BIT_STREAM:
            rtl.section("The input is a stream of bits, in which 1 is +1 and 0 is -1.")
            sample = rtl.wire("sample", concat(HIGH, ~source.data, signed=True))
            source = source._replace(data=sample)
        for block in self.blocks:
            sink = rtl.output
            if len(self.blocks) > 1:
                rtl.scope, rtl.prefix = f"s{''.join(map(str, block.numbers))}_", ""
                rtl.section(_title(block, rtl.scope))
            if block is not self.blocks[-1]:
                data = rtl.signal("tdata", Type(block.stage.output_format.width, True))
                sink = Stream(data, rtl.signal("tvalid"), rtl.signal("tready"))
            build_block(rtl, block.architecture, source, sink)
            source = sink
        return rtl.module()


def _title(block: Block, prefix: str) -> str:
    stage, (first, *others) = block.stage, block.numbers
    which = f"stages {first} to {others[-1]}, on one engine" if others else f"stage {first}"
    return (
        f"The filter's {which}: {counted(stage.step_outputs, 'output')} for "
        f"{counted(stage.step_inputs, 'input')}. Its signals begin with {prefix}."
    )


def plan_series(stage: Stage, options: Options, *, quick: bool = False) -> Series:
    """Raises UnfitError. A `quick` plan has the same blocks, each planned quickly."""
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
        cost = sum(block.estimate.cost for block in blocks)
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
    options = options.at_rate(rate)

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
    if is_shared:
        products = products_per_input(stage) * stage.step_inputs
        if stated == 0 or products > _MAX_SHARED_PRODUCTS or not can_unroll(stage):
            return
        if options.clock is not None and options.rate is not None:
            # A pre-adder can do two products in a clock.
            if products_per_input(stage) <= 2 * (stated or 1) * options.clock / options.rate:
                yield stated or 1
            return
    yield stated
    if stated and options.clock is None:
        yield from (max(1, lanes) for lanes in (1, stated // count, stated - count + 1, stated - 1))
    terms = sum(len(node.terms) for node in stage.datapath.sums)
    if not is_shared and (terms <= _MAX_CHEAP_TERMS or stated is not None):
        yield 0
