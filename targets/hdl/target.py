"""The HDL target: one RTL module, printed as Amaranth, Verilog and VHDL, and test benches."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from fltc.compiler import limits
from fltc.compiler.errors import Diagnostic
from fltc.compiler.figures import counted
from fltc.compiler.ir.chain import Chain, can_unroll
from fltc.compiler.ir.cic import as_cic
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.stage import Stage
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call
from fltc.compiler.machine import Machine
from fltc.targets.base import Emitted, Heading
from fltc.targets.hdl.coefficients import coefficient_files
from fltc.targets.hdl.keywords import module_name, name_conflict
from fltc.targets.hdl.options import Options, read_options
from fltc.targets.hdl.pacing import frame_clocks
from fltc.targets.hdl.printers.amaranth import print_amaranth
from fltc.targets.hdl.printers.verilog import print_verilog
from fltc.targets.hdl.printers.vhdl import print_vhdl
from fltc.targets.hdl.printers.vhdl_names import entity_name
from fltc.targets.hdl.reload.plan import ReloadPlan
from fltc.targets.hdl.rtl.module import Module
from fltc.targets.hdl.series import Series, plan_series
from fltc.targets.hdl.summary import (
    architecture_notes,
    control_description,
    device_warnings,
    figures,
    framing_description,
    resources_of,
    size_and_speed,
)
from fltc.targets.hdl.testbench import Bench
from fltc.targets.reload import describe_taps


@dataclass(frozen=True)
class HdlTarget:
    options: Options
    name = "hdl"
    cost_unit = "cells"
    machine = Machine(can_vary_ratio=True)

    @property
    def reload_bits(self) -> int | None:
        return self.options.reload_bits

    def at_rate(self, ratio: float, output_ratio: float) -> "HdlTarget":
        return HdlTarget(self.options.at_rate(ratio, output_ratio))

    def cost(self, stage: Stage) -> float:
        return plan_series(stage, self.options, quick=True).estimate.cost(self.options.device)

    def has_only_adders(self, stage: Stage) -> bool:
        return not any(b.multipliers for b in plan_series(stage, self.options, quick=True).blocks)

    def module(self, stage: Stage, name: str) -> Module:
        """The RTL that `emit` prints."""
        return Bench(module_name(name), plan_series(stage, self.options)).module

    def bench(self, stage: Stage, name: str) -> Bench:
        return Bench(module_name(name), plan_series(stage, self.options, quick=True))

    def bench_capacity(self, stage: Stage) -> tuple[int, int]:
        return self.bench(stage, "any").capacity

    def emit(self, stage: Stage, heading: Heading) -> Emitted:
        name, series = module_name(heading.name), plan_series(stage, self.options)
        bench = Bench(name, series)
        module = bench.module
        resources = resources_of(module, series, self.options)
        size, speed = size_and_speed(series, resources, self.options)
        labels = (f"  {k:3}  {label}" for k, label in enumerate(heading.labels))
        header = [
            *heading.lines,
            *(["Members:", *labels] if heading.labels else []),
            f"Size: {size}.",
            f"Speed: {speed}.",
        ]
        description = _description(series)
        first = series.blocks[0].architecture
        loaded = first.stage if isinstance(first, ReloadPlan) else None
        texts = {
            f"{name}.py": print_amaranth(bench.component, header, description),
            f"{name}.v": print_verilog(module, header, description),
        }
        if stage.datapath.members == 1:
            texts |= coefficient_files(_with_weights(stage), name, heading.lines, loaded)
        if self.options.vhdl:
            texts[f"{name}.vhd"] = print_vhdl(module, header, description)
        if heading.vectors[0]:
            texts |= bench.self_checking(heading)
        files = {file: text.encode() for file, text in texts.items()}
        notes = self._notes(heading.name, series)
        diagnostics = tuple(Diagnostic(note, self.options.location, level="note") for note in notes)
        diagnostics += tuple(device_warnings(module, resources, self.options))
        reported = figures(series, resources, self.options)
        speed += f"; reloads {describe_taps(loaded)}" if loaded else ""
        return Emitted(files, f"{size}; {speed}", reported, diagnostics)

    def _notes(self, name: str, series: Series) -> Iterator[str]:
        if conflict := name_conflict(name):
            yield f"'{name}' is {conflict}, so the module and its files are {module_name(name)}"
        if self.options.vhdl and (entity := entity_name(module_name(name))) != module_name(name):
            yield f"VHDL does not allow the name '{name}' here, so the entity is {entity}"
        yield from architecture_notes(series, self.options)


def _with_weights(stage: Stage) -> Datapath:
    """A chain's step would list the weights of its fast stages many times."""
    if (cic := as_cic(stage)) and cic.form.transfer.order < limits.TAPS:
        return cic.form.direct_form
    return stage.step if not isinstance(stage, Chain) and can_unroll(stage) else stage.datapath


def _description(series: Series) -> str:
    rate, stage = "Each input gives one output.", series.stage
    if stage.step_inputs != stage.step_outputs:
        ratio = f"{stage.step_outputs} / {stage.step_inputs}"
        rate = f"After n inputs, floor(n * {ratio}) outputs are due."
    pauses = "Either stream may pause at any time"
    if series.options.interface == "strobe":
        what = "a transfer of each channel" if series.channels > 1 else "an input transfer"
        every = counted(math.ceil(100 * frame_clocks(series)) / 100, "clock")
        pauses = f"No input is lost at a steady rate of up to {what} in {every}"
    text = (
        f"{rate} {pauses}, and what is due comes out without further "
        f"input.{framing_description(series)}{control_description(series)}"
    )
    if (members := stage.datapath.members) > 1:
        which = (
            "each input"
            if stage.step_inputs == 1
            else f"the first of every {stage.step_inputs} inputs"
        )
        text += (
            f" `select` names one of the {members} members, from 0, and is read with {which}"
            f"{' of channel 0' * (series.channels > 1)}. A switch keeps the state."
            + " A greater value keeps the present member."
            * (members.bit_count() > 1)
        )
    if series.reset_clocks:
        text += (
            " At power-up and after a reset, the filter waits "
            f"{counted(series.reset_clocks, 'clock')} while it clears its state."
        )
    return text


def configure(call: Call, spec: Spec) -> HdlTarget:
    return HdlTarget(read_options(call, spec))
