"""The HDL target: one RTL module, printed as Amaranth and as Verilog, and a test bench."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from fltc.compiler.errors import Diagnostic
from fltc.compiler.ir.chain import stages_of
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.plan import input_rates
from fltc.compiler.ir.stage import Stage
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call
from fltc.compiler.machine import Machine
from fltc.targets.base import Emitted, Heading
from fltc.targets.hdl.architecture import Architecture, build_module, counted, plan
from fltc.targets.hdl.coefficients import coefficient_files
from fltc.targets.hdl.estimate import Estimate, estimate
from fltc.targets.hdl.keywords import module_name, name_conflict
from fltc.targets.hdl.options import Options, read_options
from fltc.targets.hdl.printers.amaranth import print_amaranth
from fltc.targets.hdl.printers.verilog import print_verilog
from fltc.targets.hdl.rtl.resources import Resources, count_resources
from fltc.targets.hdl.shift_add.pipeline import Pipeline
from fltc.targets.hdl.testbench import Bench


@dataclass(frozen=True)
class HdlTarget:
    options: Options
    name = "hdl"
    cost_unit = "cells"
    machine = Machine()

    def at_rate(self, ratio: float) -> "HdlTarget":
        return HdlTarget(
            replace(self.options, rate=self.options.rate and self.options.rate * ratio)
        )

    def cost(self, stage: Stage) -> float:
        stages = stages_of(stage)
        return sum(
            estimate(plan(each, self.at_rate(rate).options, quick=True)).cost
            for each, rate in zip(stages, input_rates(stages), strict=True)
        )

    def bench(self, stage: Stage, name: str) -> Bench:
        return Bench(module_name(name), stage.step, plan(stage, self.options, quick=True))

    def bench_capacity(self, stage: Stage) -> tuple[int, int]:
        return self.bench(stage, "any").capacity

    def emit(self, stage: Stage, heading: Heading) -> Emitted:
        name, datapath = module_name(heading.name), stage.step
        architecture = plan(stage, self.options)
        module = build_module(architecture, datapath, name)
        estimated, resources = estimate(architecture), count_resources(module)
        size = f"{counted(estimated.adders, 'adder')}, about {estimated.cells:,} cells"
        if count := resources.multipliers:
            blocks = f"{counted(count, 'multiplier')}, {resources.memory_bits:,} RAM bits"
            size = f"{blocks}, about {estimated.cells:,} cells"
        speed = f"{counted(estimated.clocks, 'clock')} a sample, latency {estimated.latency}"
        header = [*heading.lines, f"Size: {size}.", f"Speed: {speed}."]
        description = _description(architecture, datapath)
        texts = {
            f"{name}.py": print_amaranth(module, header, description),
            f"{name}.v": print_verilog(module, header, description),
            **coefficient_files(datapath, name, heading.lines),
        }
        if heading.vectors[0]:
            bench = Bench(name, datapath, architecture)
            texts[f"{name}_tb.v"] = bench.self_checking(heading)
        files = {file: text.encode() for file, text in texts.items()}
        figures = _figures(architecture, estimated, resources, self.options)
        notes = self._notes(heading.name, resources.multipliers)
        diagnostics = tuple(Diagnostic(note, self.options.location, level="note") for note in notes)
        return Emitted(files, f"{size}; {speed}", figures, diagnostics)

    def _notes(self, name: str, multipliers: int) -> Iterator[str]:
        options = self.options
        if conflict := name_conflict(name):
            yield f"'{name}' is {conflict}, so the module and its files are {module_name(name)}"
        if options.multipliers is None and not multipliers:
            yield "shared multipliers cannot keep up at this clock, so this is shift-and-add"
        elif options.clock is None and multipliers < (options.multipliers or 0):
            used = f"{multipliers} of the {options.multipliers} multipliers"
            yield f"this uses {used}, since more would save no clock"


def _description(architecture: Architecture, datapath: Datapath) -> str:
    rate = "Each input gives one output."
    if datapath.changes_rate:
        ratio = f"{len(datapath.outputs)} / {len(datapath.inputs)}"
        rate = f"After n inputs, floor(n * {ratio}) outputs are due."
    return (
        f"{rate} Either stream may pause at any time, and what is due comes out without further "
        "input. At power-up and after a reset, the filter waits "
        f"{counted(architecture.reset_clocks, 'clock')} while it clears its state."
    )


def _figures(
    architecture: Architecture, estimated: Estimate, resources: Resources, options: Options
) -> dict[str, int | float | str]:
    figures: dict[str, int | float | str] = {
        "architecture": "shared multipliers" if resources.multipliers else "shift-and-add",
        "adders": estimated.adders,
        "multipliers": resources.multipliers,
        "memory_bits": resources.memory_bits,
        "latency": estimated.latency,
        "clocks_per_sample": estimated.clocks,
        "estimated_cells": estimated.cells,
    }
    if isinstance(architecture, Pipeline):
        figures["product_adders"] = architecture.product_adders
    else:
        schedules = [engine.schedule for engine in architecture.engines]
        figures["estimated_dsp_blocks"] = resources.dsp_blocks
        figures["estimated_ram_blocks"] = resources.ram_blocks
        figures["pre_adders"] = sum(each.lanes for each in schedules if each.pre_adds)
    if options.rate is not None:
        figures["least_clock_hz"] = estimated.clocks * options.rate
    return figures


def configure(call: Call, spec: Spec) -> HdlTarget:
    return HdlTarget(read_options(call, spec))
