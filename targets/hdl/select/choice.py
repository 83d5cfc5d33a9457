"""Chooses between one engine and a multiplier for each product."""

from fltc.compiler.figures import counted
from fltc.compiler.ir.stage import Stage
from fltc.compiler.machine import UnfitError
from fltc.targets.hdl.equations import System, system_of
from fltc.targets.hdl.estimate import estimate
from fltc.targets.hdl.mac.allocation import Allocator, EngineChain
from fltc.targets.hdl.mac.packing import with_least_memory
from fltc.targets.hdl.options import ALL, MAX_MULTIPLIERS, Options
from fltc.targets.hdl.select.plan import SelectedPipeline
from fltc.targets.hdl.select.weights import with_cheaper_products
from fltc.targets.hdl.throughput import clock_budget, too_slow

_MAX_PRODUCTS = 5_000
_MAX_ROM_WORDS = 1 << 17


def plan_select(stage: Stage, options: Options) -> EngineChain | SelectedPipeline:
    """Raises UnfitError."""
    if options.has_lanes:
        message = "a select cannot have several lanes"
        raise UnfitError(message, options.location, "remove the lanes, or build each member alone")
    system, stated = system_of(stage.step), options.multipliers
    budget = clock_budget(options, stage.step_inputs)
    pipeline = None
    if not stage.changes_rate and len(system.products) <= _MAX_PRODUCTS:
        pipeline = _cheapest_pipeline(system, options)
        pipeline = pipeline if pipeline.multipliers <= (stated or ALL) else None
    if pipeline and (stated == ALL or (budget is None and stated != 1)):
        return pipeline
    lanes = min(stated or ALL, MAX_MULTIPLIERS)
    allocator = Allocator(system, lanes, options.device, options.channels, budget is not None)
    found = allocator.fastest() if budget is None else allocator.within(budget)
    if found is None:
        if pipeline:
            return pipeline
        is_limited = stated not in (None, ALL)
        what = counted(lanes, "multiplier") if is_limited else "weights that are selected"
        others = (
            "remove `multipliers`, to get as many as it takes" if is_limited else "lower the rate"
        )
        raise too_slow(options, what, allocator.fastest().clocks / stage.step_inputs, others)
    found = with_least_memory(found, budget)
    (engine,) = found.engines
    if engine.selected_words > _MAX_ROM_WORDS:
        message = f"the members' coefficients would take a ROM of {engine.selected_words:,} words"
        raise UnfitError(message, options.location, "use fewer members, or more multipliers")
    return found


def _cheapest_pipeline(system: System, options: Options) -> SelectedPipeline:
    device = options.device
    plain = SelectedPipeline(system, options.channels, device)
    if not device.is_stated:
        return plain
    rewritten = SelectedPipeline(with_cheaper_products(system, device), options.channels, device)
    before, after = estimate(plain, device), estimate(rewritten, device)
    is_better = after.dsp_blocks < before.dsp_blocks and after.cost(device) < before.cost(device)
    return rewritten if is_better else plain
