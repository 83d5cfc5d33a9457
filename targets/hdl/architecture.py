"""Plans the architecture that a target's options ask for, and builds its RTL."""

import math

from fltc.compiler.ir.cic import as_cic
from fltc.compiler.ir.stage import Stage
from fltc.compiler.language.spec import show_hertz
from fltc.compiler.machine import UnfitError
from fltc.targets.hdl.cic.circuit import CicCircuit
from fltc.targets.hdl.cic.plan import CicPipeline, plan_cic
from fltc.targets.hdl.equations import system_of
from fltc.targets.hdl.mac import circuit as mac
from fltc.targets.hdl.mac.allocation import Allocator, EngineChain
from fltc.targets.hdl.mac.memories import split_memories
from fltc.targets.hdl.options import MAX_MULTIPLIERS, Options
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.module import Stream
from fltc.targets.hdl.shift_add.circuit import Circuit
from fltc.targets.hdl.shift_add.pipeline import Pipeline, Planner
from fltc.targets.hdl.shift_add.rate_schedule import high_rate_schedule, step_schedule

Architecture = Pipeline | EngineChain | CicPipeline
MAX_PARALLEL_PRODUCTS = 5_000  # some 150,000 logic cells
_ADDER_GRAPH_TRIES = 40  # runs of the randomized search for each graph, of which the best is kept


def plan(stage: Stage, options: Options, *, quick: bool = False) -> Architecture:
    """Raises UnfitError.

    A `quick` plan is for ranking candidates. It takes the first adder graph found, and does not
    split the memories among the lanes.
    """
    architecture = _choose(stage, options, 1 if quick else _ADDER_GRAPH_TRIES)
    if quick or not isinstance(architecture, EngineChain):
        return architecture
    return EngineChain(tuple(map(split_memories, architecture.engines)))


def build_block(rtl: Builder, architecture: Architecture, source: Stream, sink: Stream) -> None:
    if isinstance(architecture, Pipeline):
        Circuit(rtl, architecture, source, sink).build()
    elif isinstance(architecture, CicPipeline):
        CicCircuit(rtl, architecture, source, sink).build()
    else:
        mac.build_circuit(rtl, architecture, source, sink)


def counted(number: float, noun: str) -> str:
    return f"{round(number, 2):g} {noun if number == 1 else noun + 's'}"


def _choose(stage: Stage, options: Options, tries: int) -> Architecture:
    if cic := as_cic(stage):
        needed = (options.rate or 0) * stage.interpolate
        if options.clock is not None and options.clock * (1 + 1e-12) < needed:
            raise _too_slow(1, options, "even a CIC", stage.interpolate, "lower the rate")
        return plan_cic(cic, options.pipeline, tries)
    system, budget = system_of(stage.step), None
    if options.clock is not None and options.rate is not None:
        budget = math.floor(options.clock * len(system.inputs) / options.rate * (1 + 1e-12))
    if options.multipliers != 0:
        max_lanes = options.multipliers or MAX_MULTIPLIERS
        allocator = Allocator(system, max_lanes, clock_constrained=budget is not None)
        if budget is None:
            return allocator.fastest()
        if found := allocator.within(budget):
            return found
        if options.multipliers is not None:
            what = counted(max_lanes, "multiplier")
            others = "remove `multipliers`, to get as many as it takes"
            raise _too_slow(stage.step_inputs, options, what, allocator.fastest().clocks, others)

    rates = step_schedule(system)
    if budget is not None and budget < rates.slots:
        raise _too_slow(
            stage.step_inputs, options, "even shift-and-add", rates.slots, "lower the rate"
        )
    if rates.kind == "unrolled" and stage.changes_rate:
        high_rate = high_rate_schedule(stage.interpolate, stage.decimate)
        if budget is None or high_rate.slots <= budget:
            system, rates = system_of(stage.datapath), high_rate
    products = sum(len(equation.products) for equation in system.equations)
    if products > MAX_PARALLEL_PRODUCTS:
        what = f"{products:,} products are too many to build side by side"
        hint = "share multipliers, as in hdl(multipliers = 4)"
        raise UnfitError(f"{what}: the limit is {MAX_PARALLEL_PRODUCTS:,}", options.location, hint)
    return Planner(system, rates, options.pipeline, tries).build()


def _too_slow(inputs: int, options: Options, what: str, clocks: int, others: str) -> UnfitError:
    assert options.clock is not None and options.rate is not None
    each = clocks / inputs
    # Rounded up, so that the figure shown does keep up.
    unit = 10.0 ** (math.floor(math.log10(each * options.rate)) - 5)
    needed = show_hertz(math.ceil(each * options.rate / unit - 1e-7) * unit)
    return UnfitError(
        f"a clock of {show_hertz(options.clock)} is too slow for {show_hertz(options.rate)}: "
        f"with {what}, a sample takes {counted(each, 'clock')}",
        options.location,
        f"give a clock of at least {needed}, or {others}",
    )
