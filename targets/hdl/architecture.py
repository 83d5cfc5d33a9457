"""Plans the architecture that a target's options ask for, and builds its RTL."""

from fltc.compiler.figures import counted
from fltc.compiler.ir.bits import BIT_STREAM
from fltc.compiler.ir.cic import CicStage, as_cic
from fltc.compiler.ir.ratio import VariableRatio
from fltc.compiler.ir.stage import Stage
from fltc.compiler.machine import UnfitError
from fltc.targets.hdl.cic.circuit import CicCircuit
from fltc.targets.hdl.cic.plan import CicPipeline, plan_cic
from fltc.targets.hdl.cic.variable import VariableCic, VariableCicCircuit, plan_variable_cic
from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.equations import system_of
from fltc.targets.hdl.estimate import estimate
from fltc.targets.hdl.lanes import ONE_LANE, Lanes, lanes_of, repeated
from fltc.targets.hdl.mac import circuit as mac
from fltc.targets.hdl.mac.allocation import Allocator, EngineChain
from fltc.targets.hdl.mac.packing import with_least_memory
from fltc.targets.hdl.options import ALL, MAX_MULTIPLIERS, Options
from fltc.targets.hdl.reload.circuit import build_reloadable
from fltc.targets.hdl.reload.plan import ReloadPlan, plan_reload
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.module import Stream
from fltc.targets.hdl.select.choice import plan_select
from fltc.targets.hdl.select.circuit import SelectedCircuit
from fltc.targets.hdl.select.plan import SelectedPipeline
from fltc.targets.hdl.shift_add.circuit import Circuit
from fltc.targets.hdl.shift_add.delays import with_delays_in_ram
from fltc.targets.hdl.shift_add.pipeline import Pipeline, Planner
from fltc.targets.hdl.shift_add.rate_schedule import high_rate_schedule, step_schedule
from fltc.targets.hdl.shift_add.truncation import with_truncations_folded
from fltc.targets.hdl.systolic.circuit import SystolicCircuit
from fltc.targets.hdl.systolic.plan import SystolicArray
from fltc.targets.hdl.systolic.planner import SystolicPlanner
from fltc.targets.hdl.throughput import clock_budget, too_slow
from fltc.targets.reload import checked_reloadable

Architecture = (
    Pipeline
    | EngineChain
    | CicPipeline
    | SystolicArray
    | SelectedPipeline
    | ReloadPlan
    | VariableCic
)
MAX_PARALLEL_PRODUCTS = 5_000  # some 150,000 logic cells
_MAX_CHANNEL_PRODUCTS = 100_000  # times the channels: each has a word of state for each
_MAX_SYSTOLIC_PRODUCTS = 40_000  # in a step
_MAX_SYSTOLIC_SHARE = 4  # products for each multiplier, beyond which RAM beats multiplexers
_ADDER_GRAPH_TRIES = 40  # runs of the randomized search for each graph, of which the best is kept


def plan(stage: Stage, options: Options, *, quick: bool = False) -> Architecture:
    """Raises UnfitError.

    A `quick` plan is for ranking candidates. It takes the first adder graph found.
    """
    if stage.datapath.members > 1:
        return plan_select(stage, options)
    tries = 1 if quick else _ADDER_GRAPH_TRIES
    if options.reload_bits:
        loaded = checked_reloadable(stage, options.reload_bits, options.location)
        return plan_reload(loaded, options)
    if isinstance(stage, VariableRatio):
        return plan_variable_cic(stage, options, tries)
    if cic := as_cic(stage):
        if lanes_of(stage, options.lanes, options.output_lanes) == ONE_LANE:
            return plan_cic(cic, options.device, options.channels, options.pipeline, tries)
        stage = _as_fir(stage, cic, options)
    return _Chooser(stage, options, tries).choose()


def build_block(
    rtl: Builder, architecture: Architecture, device: Device, source: Stream, sink: Stream
) -> None:
    if isinstance(architecture, Pipeline):
        Circuit(rtl, architecture, source, sink, device).build()
    elif isinstance(architecture, CicPipeline):
        CicCircuit(rtl, architecture, source, sink).build()
    elif isinstance(architecture, SystolicArray):
        SystolicCircuit(rtl, architecture, source, sink).build()
    elif isinstance(architecture, SelectedPipeline):
        SelectedCircuit(rtl, architecture, source, sink).build()
    elif isinstance(architecture, ReloadPlan):
        build_reloadable(rtl, architecture, source, sink)
    elif isinstance(architecture, VariableCic):
        VariableCicCircuit(rtl, architecture, source, sink).build()
    else:
        mac.build_circuit(rtl, architecture, source, sink)


def multipliers_of(architecture: Architecture) -> int:
    """As `multipliers` counts them: one that is wide may take several DSP blocks."""
    if isinstance(architecture, EngineChain):
        return sum(engine.schedule.lanes for engine in architecture.engines)
    if isinstance(architecture, SystolicArray):
        return sum(not architecture.is_shift(each) for each in architecture.multipliers)
    if isinstance(architecture, SelectedPipeline):
        return architecture.multipliers
    if isinstance(architecture, Pipeline):
        return sum(node.operation == "multiply" for node in architecture.nodes)
    return architecture.multipliers if isinstance(architecture, ReloadPlan) else 0


def _as_fir(stage: Stage, cic: CicStage, options: Options) -> Stage:
    """An integrator takes one sample a clock, but its taps as an FIR filter take any number."""
    is_pruned = any(each.dropped for each in cic.form.sections)
    if is_pruned or cic.form.transfer.order >= MAX_PARALLEL_PRODUCTS:
        hint = "put an FIR stage at the high rate, so that the CIC has one sample a clock"
        raise UnfitError("this CIC cannot work in lanes", options.location, hint)
    return Stage(cic.form.direct_form, stage.interpolate, stage.decimate)


class _Chooser:
    """`budget` is the clocks that `system`'s step may take, where a clock is stated."""

    def __init__(self, stage: Stage, options: Options, tries: int) -> None:
        self.stage, self.options, self.tries = stage, options, tries
        self.lanes: Lanes = lanes_of(stage, options.lanes, options.output_lanes)
        self._check_size(self.lanes.steps * sum(len(node.terms) for node in stage.step.sums))
        self.system = system_of(repeated(stage.step, self.lanes.steps))
        self.budget = clock_budget(options, len(self.system.inputs))
        if self.lanes != ONE_LANE and self.system.is_recursive:
            message = "a recursive filter cannot work in lanes: each output waits for the last"
            hint = "use an FIR filter, or put one at the high rate"
            raise UnfitError(message, options.location, hint)

    def _check_size(self, products: int) -> None:
        if self.lanes != ONE_LANE and products > _MAX_SYSTOLIC_PRODUCTS:
            what = f"in these lanes, a step has {products:,} products"
            hint = "use fewer lanes, or a number of them that the rate change divides"
            raise UnfitError(f"{what}: too many to build", self.options.location, hint)

    def choose(self) -> Architecture:
        stated = self.options.multipliers
        if stated == 0:
            return self._parallel(multiplies=False)
        if stated == ALL:
            return self._all_multipliers()
        found = self._fastest() if self.budget is None else self._fewest(self.budget)
        if found is not None:
            return found
        if stated is not None:
            raise self._too_few(stated)
        # Multipliers that each have a single constant: adders do the same, in any FPGA.
        device = self.options.device
        parallel = self._all_multipliers() if device.is_stated else None
        if parallel and estimate(parallel, device).dsp_blocks <= device.most_dsp_blocks:
            return parallel
        return self._parallel(multiplies=False)

    def _fewest(self, budget: int) -> Architecture | None:
        """The fewest that keep up: shared ones, or one for each product if so many are allowed."""
        found: list[Architecture] = []
        if self.lanes == ONE_LANE and (engines := self._allocator().within(budget)):
            found.append(with_least_memory(engines, budget))
        planner = self._systolic(budget if found else None)
        if planner and (share := planner.share_within(budget)):
            if self._is_allowed(array := planner.build(share)):
                found.append(array)
        elif not found and self.options.multipliers:
            return self._parallel_within(self.options.multipliers)
        best = min(found, key=self._size, default=None)
        if (paired := self._paired(planner, budget)) and self._is_allowed(paired):
            return self._cheaper(best, paired) if best else paired
        return best

    def _is_allowed(self, array: SystolicArray) -> bool:
        stated = self.options.multipliers
        return multipliers_of(array) <= stated if stated else array.shares_multipliers

    def _paired(self, planner: SystolicPlanner | None, clocks: int) -> SystolicArray | None:
        """The filter in symmetric pairs, if it has any and keeps up in so many clocks."""
        if planner and (pairs := planner.in_pairs()) and (share := pairs.share_within(clocks)):
            return pairs.build(share)
        return None

    def _cheaper(self, plain: Architecture, paired: SystolicArray) -> Architecture:
        """Pairs save multipliers, and pay for that with logic and RAM."""
        device = self.options.device
        saves = estimate(paired, device).cost(device) < estimate(plain, device).cost(device)
        return paired if saves and multipliers_of(paired) <= multipliers_of(plain) else plain

    def _size(self, architecture: Architecture) -> tuple[int, float]:
        """Whether RAM or registers are the cheaper is known only for a stated device."""
        device = self.options.device
        cost = estimate(architecture, device).cost(device) if device.is_stated else 0
        return multipliers_of(architecture), cost

    def _fastest(self) -> Architecture | None:
        """With at most the stated multipliers. Of two that are as fast, the engine."""
        stated, found = self.options.multipliers or 0, list[Architecture]()
        if self.lanes == ONE_LANE:
            found.append(with_least_memory(self._allocator().fastest(), None))
        planner = self._systolic(found[0].clocks - 1 if found else None)
        if planner and (share := planner.share_for(stated)) and (share == 1 or not found):
            found.append(planner.build(planner.share_within(planner.clocks(share))))
        elif not found:
            return self._parallel_within(stated)
        best = min(found, key=lambda each: each.clocks)
        paired = self._paired(planner, planner.clocks(1)) if planner else None
        if paired and self._is_allowed(paired):
            return paired if paired.clocks < best.clocks else self._cheaper(best, paired)
        return best

    def _parallel_within(self, multipliers: int) -> Pipeline | None:
        if self.budget is not None and self.budget < self._least_clocks:
            return None
        if len(self.system.products) > MAX_PARALLEL_PRODUCTS:
            return None
        parallel = self._parallel(multiplies=True)
        return parallel if multipliers_of(parallel) <= multipliers else None

    def _all_multipliers(self) -> Architecture:
        if (planner := self._systolic()) is None:
            return self._parallel(multiplies=True)
        self._check_budget("even a multiplier for each product", planner.clocks(1))
        plain = planner.build(planner.share_within(planner.clocks(1)))
        paired = self._paired(planner, plain.clocks)
        return self._cheaper(plain, paired) if paired else plain

    def _allocator(self) -> Allocator:
        options, is_constrained = self.options, self.budget is not None
        lanes = options.multipliers or MAX_MULTIPLIERS
        return Allocator(self.system, lanes, options.device, options.channels, is_constrained)

    def _systolic(self, rival_clocks: int | None = None) -> SystolicPlanner | None:
        """None if the filter does not suit one, or an engine with so many clocks will be better."""
        system, options = self.system, self.options
        longest = options.channels * max(
            _MAX_SYSTOLIC_SHARE * len(system.outputs), len(system.inputs)
        )
        if rival_clocks is not None and not self._least_clocks <= rival_clocks <= longest:
            return None
        if self._reads_only_bits or len(system.products) > _MAX_SYSTOLIC_PRODUCTS:
            return None
        if not SystolicPlanner.suits(system):
            return None
        return SystolicPlanner(system, self.lanes, options.channels, options.device)

    @property
    def _reads_only_bits(self) -> bool:
        """Whether every product is of a sample that is +1 or -1, and so needs no multiplier."""
        read = {product.signal for product in self.system.products}
        return self.stage.input_format == BIT_STREAM and read <= set(self.system.inputs)

    @property
    def _least_clocks(self) -> int:
        return step_schedule(self.system, self.options.channels, self.lanes).clocks

    def _parallel(self, multiplies: bool) -> Pipeline:
        stage, system, options = self.stage, with_truncations_folded(self.system), self.options
        rates = step_schedule(system, options.channels, self.lanes)
        self._check_budget("even shift-and-add", rates.clocks)
        if rates.kind == "unrolled" and stage.changes_rate and self.lanes == ONE_LANE:
            high_rate = high_rate_schedule(stage.interpolate, stage.decimate, options.channels)
            if self.budget is None or high_rate.clocks <= self.budget:
                system, rates = system_of(stage.datapath), high_rate
        if len(system.products) > MAX_PARALLEL_PRODUCTS:
            what = f"{len(system.products):,} products are too many to build side by side"
            limit, hint = MAX_PARALLEL_PRODUCTS, "share multipliers, as in hdl(multipliers = 4)"
            raise UnfitError(f"{what}: the limit is {limit:,}", options.location, hint)
        if len(system.products) * options.channels > _MAX_CHANNEL_PRODUCTS:
            what = f"{len(system.products):,} products for {options.channels} channels"
            hint = "share multipliers, as in hdl(multipliers = 4)"
            raise UnfitError(f"{what} are too many to build side by side", options.location, hint)
        multiplies &= not self._reads_only_bits
        planner = Planner(system, rates, options.pipeline, self.tries, multiplies=multiplies)
        pipeline = planner.build()
        return with_delays_in_ram(pipeline, options.device) if options.channels > 1 else pipeline

    def _check_budget(self, what: str, clocks: int) -> None:
        if self.budget is not None and self.budget < clocks:
            each = clocks / len(self.system.inputs)
            raise too_slow(self.options, what, each, "lower the rate")

    def _too_few(self, stated: int) -> UnfitError:
        what, inputs = counted(stated, "multiplier"), len(self.system.inputs)
        others = "remove `multipliers`, to get as many as it takes"
        clocks = [self._allocator().fastest().clocks] if self.lanes == ONE_LANE else []
        planner = self._systolic()
        for each in filter(None, (planner, planner and planner.in_pairs())):
            if share := each.share_for(stated):
                clocks.append(each.clocks(share))
        if clocks:
            return too_slow(self.options, what, min(clocks) / inputs, others)
        message = f"in these lanes, this filter cannot do with {what}"
        least = f"{planner.least_multipliers} or more, all" if planner else "all"
        return UnfitError(message, self.options.location, f"say multipliers = {least}, or 0")
