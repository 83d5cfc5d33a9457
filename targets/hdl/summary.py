"""What the report and the generated files say about a planned filter: figures, notes, its use."""

from collections.abc import Iterator
from dataclasses import replace

from fltc.compiler.errors import Diagnostic
from fltc.compiler.figures import counted
from fltc.compiler.language.spec import show_hertz
from fltc.targets.hdl.cic.plan import CicPipeline
from fltc.targets.hdl.cic.variable import VariableCic
from fltc.targets.hdl.devices import XILINX7
from fltc.targets.hdl.lanes import ONE_LANE
from fltc.targets.hdl.mac.allocation import EngineChain
from fltc.targets.hdl.options import ALL, Options
from fltc.targets.hdl.reload.plan import ReloadPlan
from fltc.targets.hdl.rtl.module import Module
from fltc.targets.hdl.rtl.resources import Resources, count_resources
from fltc.targets.hdl.rtl.timing import longest_path
from fltc.targets.hdl.series import Series, plan_series
from fltc.targets.hdl.shift_add.pipeline import Pipeline
from fltc.targets.hdl.systolic.plan import SystolicArray
from fltc.targets.reload import describe_taps, reload_figures


def resources_of(module: Module, series: Series, options: Options) -> Resources:
    """A wide multiplier counts once, though built in pieces. One for bits is only gates."""
    found = count_resources(module, options.device)
    chains = [b.architecture for b in series.blocks if isinstance(b.architecture, EngineChain)]
    gates = sum(e.schedule.lanes for chain in chains for e in chain.engines if e.reads_only_bits)
    return found._replace(multipliers=min(found.multipliers, series.multipliers - gates))


def size_and_speed(series: Series, resources: Resources, options: Options) -> tuple[str, str]:
    estimated = series.estimate
    size = [counted(estimated.adders, "adder"), f"about {estimated.cells:,} cells"]
    memory = [f"{resources.memory_bits:,} RAM bits"] if resources.memory_bits else []
    if resources.multipliers:
        size[0] = counted(resources.multipliers, "multiplier")
        if options.device.is_stated and resources.dsp_blocks != resources.multipliers:
            size[0] += f" in {counted(resources.dsp_blocks, 'DSP block')}"
        size[1:1] = memory
    else:
        size += memory
    speed = f"{counted(estimated.clocks, 'clock')} a sample"
    if estimated.clocks < 1:
        speed = f"{counted(1 / estimated.clocks, 'sample')} a clock"
    speed += f" for {series.channels} channels" if series.channels > 1 else ""
    return ", ".join(size), f"{speed}, latency {estimated.latency}"


def architecture_notes(series: Series, options: Options) -> Iterator[str]:
    multipliers = series.multipliers
    if not options.pipeline and _is_same_with_pipeline(series, options):
        yield "'pipeline' has no effect: this filter has no registers to go without"
    if all(isinstance(block.architecture, CicPipeline | VariableCic) for block in series.blocks):
        if options.multipliers:
            yield "'multipliers' has no effect: integrators and combs need none"
    elif options.multipliers is None and not multipliers:
        yield (
            "shared multipliers cannot keep up at this clock, so this is shift-and-add; "
            "`multipliers = all` uses DSP blocks instead"
        )
    elif options.multipliers == ALL:
        if not multipliers:
            yield "'multipliers' has no effect: no product of this filter needs one"
    elif options.clock is None and multipliers < (options.multipliers or 0):
        used = f"{multipliers} of the {options.multipliers} multipliers"
        yield f"this uses {used}, since more would save no clock"


def _is_same_with_pipeline(series: Series, options: Options) -> bool:
    return plan_series(series.stage, replace(options, pipeline=True)).estimate == series.estimate


def device_warnings(module: Module, resources: Resources, options: Options) -> Iterator[Diagnostic]:
    """With no `device`, only a clock that even the fastest family cannot reach gets one."""
    device = options.device if options.device.is_stated else XILINX7
    if options.device.is_stated and resources.dsp_blocks > device.most_dsp_blocks:
        needed = f"this takes {resources.dsp_blocks} DSP blocks"
        message = f"{needed}, and {device.title} has at most {device.most_dsp_blocks}"
        hint = "use fewer multipliers, or shifts and adds: multipliers = 0"
        yield Diagnostic(message, options.location, hint)
    if options.clock is None:
        return
    path = longest_path(module, device)
    if options.clock > path.hertz:
        reach = show_hertz(float(f"{path.hertz:.2g}"))
        message = (
            f"a clock of {show_hertz(options.clock)} may be out of reach: on {device.title}, the "
            f"path to {path.end} is estimated to allow {reach}"
        )
        hint = "only place and route can tell: try `fltc synth`, or your vendor's tools"
        yield Diagnostic(message, options.location, hint)


def framing_description(series: Series) -> str:
    """How samples are laid out in the streams, if not one to a transfer."""
    text, lanes = "", series.lanes
    if series.channels > 1:
        text += (
            f" The {series.channels} channels take turns on each stream, channel 0 first, and an "
            "output is due once all of them have had their input."
        )
    if lanes != ONE_LANE:
        text += (
            f" An input transfer holds {counted(lanes.inputs, 'sample')} and an output transfer "
            f"{lanes.outputs}, the oldest in the lowest bits."
        )
    return text


def control_description(series: Series) -> str:
    """How taps are loaded or a ratio is set, if they can be."""
    match series.blocks[0].architecture:
        case ReloadPlan(stage):
            return (
                f" The stream s_axis_reload takes {describe_taps(stage)}, with tlast on the last. "
                "They apply to the outputs of all later inputs, and the past samples stay. A reset "
                "brings the first taps back."
            )
        case VariableCic(stage):
            return (
                f" That is at the highest ratio. The port ratio, from {stage.minimum_ratio} to "
                f"{stage.maximum_ratio}, is read in every clock. When it changes, inputs "
                "wait until the outputs that are due have left, and the filter then starts as "
                "after a reset."
            )
    return ""


def figures(series: Series, resources: Resources, options: Options) -> dict[str, int | float | str]:
    architectures, estimated = [block.architecture for block in series.blocks], series.estimate
    cics = [each for each in architectures if isinstance(each, CicPipeline)]
    cics += [each.inner for each in architectures if isinstance(each, VariableCic)]
    pipelines = [each for each in architectures if isinstance(each, Pipeline)]
    pipelines += [each.product for each in cics if each.product]
    chains = [each for each in architectures if isinstance(each, EngineChain)]
    arrays = [each for each in architectures if isinstance(each, SystolicArray)]
    name = "multipliers side by side" if resources.multipliers else "shift-and-add"
    name = "systolic" if arrays else name
    name = "shared multipliers" if chains else name
    result: dict[str, int | float | str] = {
        "architecture": "integrators and combs" if len(cics) == len(architectures) else name,
        "adders": estimated.adders,
        "multipliers": resources.multipliers,
        "memory_bits": resources.memory_bits,
        "latency": estimated.latency,
        "clocks_per_sample": estimated.clocks,
        "estimated_cells": estimated.cells,
    }
    # Filters that were once built in another architecture had its keys, which must stay.
    if pipelines or cics or arrays:
        result["product_adders"] = sum(each.product_adders for each in pipelines)
    if (
        chains
        or resources.multipliers
        or resources.ram_blocks
        or arrays
        or len(cics) == len(architectures)
    ):
        schedules = [engine.schedule for each in chains for engine in each.engines]
        pre_adders = sum(each.lanes for each in schedules if each.pre_adds)
        pre_adders += sum(bool(each.mirrors) for array in arrays for each in array.multipliers)
        result["estimated_dsp_blocks"] = resources.dsp_blocks
        result["estimated_ram_blocks"] = resources.ram_blocks
        result["pre_adders"] = pre_adders
    if isinstance(first := architectures[0], ReloadPlan):
        result |= reload_figures(first.stage)
        result |= {} if first.slots == 1 else {"architecture": "shared multipliers"}
    if series.channels > 1:
        result["channels"] = series.channels
    if series.lanes != ONE_LANE:
        result |= {"lanes": series.lanes.inputs, "output_lanes": series.lanes.outputs}
    if options.rate is not None:
        result["least_clock_hz"] = estimated.clocks * options.rate
    return result
