"""Runs generated hardware: the Verilog in the best simulator that works, and its other forms."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import cast

import numpy as np

from fltc.compiler.errors import VerificationError
from fltc.compiler.ir.bits import BIT_STREAM
from fltc.sim.hdl.selecting import PortRunner, SelectRunner
from fltc.sim.hdl.verilog import ICARUS, VERILATOR, VerilogRunner
from fltc.sim.hdl.vhdl import GHDL, VhdlRunner
from fltc.sim.runner import CodeRunner, Program, Samples, ToolMissingError
from fltc.sim.stimuli.stages import stimulus_for
from fltc.sim.stream import run_model
from fltc.sim.verify import BUILD_SECONDS, budget_for, compare
from fltc.targets.hdl.target import HdlTarget
from fltc.targets.hdl.testbench import Bench

_MAX_WORK_FOR_ICARUS = 400_000  # about the ten seconds that Verilator takes to build
_MAX_ICARUS_SECONDS = 10
# Amaranth's simulator is slow, so the component gets a short signal: this many clocks times lines
# of its file, which takes about half a second, and never fewer than two steps.
_COMPONENT_WORK, _MAX_COMPONENT_SAMPLES = 400_000, 200


def bench_of(program: Program) -> Bench:
    assert isinstance(program.target, HdlTarget)
    return program.target.bench(program.stage, program.name)


def prepare(program: Program, *, long: bool = False) -> CodeRunner:
    """Where no Verilog simulator is installed, the component runs alone. So does any form where
    the program lacks the others.

    Raises ToolMissingError if some are installed and all of them fail.
    """
    bench = bench_of(program)
    if program.stage.datapath.members > 1:
        return _select_runner(program, bench, long)
    if {*program.files} == {f"{bench.name}.vhd"}:
        return _vhdl_runner(program, bench, stalls=not long)
    runner = _verilog_or_component(program, bench, long)
    has_vhdl = f"{bench.name}.vhd" in program.files
    return _WithVhdl(program, bench, runner) if has_vhdl and not long else runner


def _select_runner(program: Program, bench: Bench, long: bool) -> SelectRunner:
    from fltc.sim.hdl.component import ComponentRunner

    if {*program.files} == {f"{bench.name}.vhd"}:
        return SelectRunner(program, _vhdl_runner(program, bench, stalls=not long), {})
    first, others, note = _verilog_or_component(program, bench, long), dict[str, PortRunner](), ""
    if isinstance(first, _BothForms):
        first, others["Amaranth"] = first.verilog, ComponentRunner(program, bench, stalls=True)
    if f"{bench.name}.vhd" in program.files and not long:
        try:
            others["VHDL"] = _vhdl_runner(program, bench, stalls=True)
        except ToolMissingError as error:
            note = f"; the VHDL was not run, since {error.message}"
    return SelectRunner(program, cast(PortRunner, first), others, note)


def event_runner(program: Program) -> PortRunner:
    """One form of the program, in a runner that can also drive its further ports."""
    bench = bench_of(program)
    if {*program.files} == {f"{bench.name}.vhd"}:
        return _vhdl_runner(program, bench, stalls=True)
    if f"{bench.name}.v" in program.files:
        for simulator in (each for each in (ICARUS, VERILATOR) if each.is_installed):
            with suppress(ToolMissingError):
                return VerilogRunner(program, bench, simulator, stalls=True)
    from fltc.sim.hdl.component import ComponentRunner

    return ComponentRunner(program, bench, stalls=True)


def _vhdl_runner(program: Program, bench: Bench, stalls: bool) -> VhdlRunner:
    if not GHDL.is_installed:
        raise ToolMissingError("GHDL is not installed", hint="install it, to run the VHDL")
    return VhdlRunner(program, bench, stalls)


def _verilog_or_component(program: Program, bench: Bench, long: bool) -> CodeRunner:
    stage = program.stage
    # A test signal is a few times as long as the filter, and each step may take many clocks.
    memory = sum(stage.datapath.depths.values()) // stage.interpolate
    work = bench.drain_clocks * memory // stage.step_inputs
    is_slow = work > _MAX_WORK_FOR_ICARUS or 5 * memory > _MAX_ICARUS_SECONDS * bench.icarus_speed
    failures = []
    for simulator in (VERILATOR, ICARUS) if long or is_slow else (ICARUS, VERILATOR):
        if f"{bench.name}.v" in program.files and simulator.is_installed:
            try:
                verilog = VerilogRunner(program, bench, simulator, stalls=not long)
            except ToolMissingError as error:
                failures.append(error.message)
            else:
                is_alone = long or f"{bench.name}.py" not in program.files
                return verilog if is_alone else _BothForms(program, bench, verilog)
    if failures:
        raise ToolMissingError("; ".join(failures), hint="check the simulator's installation")
    if f"{bench.name}.py" not in program.files:
        raise ToolMissingError("no Verilog simulator was found", hint="install Icarus")
    from fltc.sim.hdl.component import ComponentRunner

    return ComponentRunner(program, bench, stalls=not long)


class _BothForms:
    """Gives the Verilog's outputs, and then compares the component with the model on noise."""

    def __init__(self, program: Program, bench: Bench, verilog: VerilogRunner) -> None:
        self._program, self._bench, self.verilog = program, bench, verilog
        self.speed = verilog.speed
        lines = program.files[f"{bench.name}.py"].count(b"\n")
        steps = max(2, _COMPONENT_WORK // (lines * bench.step_clocks))
        inputs = program.stage.step_inputs
        self._count = max(2 * inputs, min(_MAX_COMPONENT_SAMPLES, steps * inputs))

    @property
    def method(self) -> str:
        return f"{self.verilog.method}; Amaranth on {self._count}"

    def run(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        from fltc.sim.hdl.component import ComponentRunner

        yield from self.verilog.run(blocks)
        low, high = self._program.stage.input_format.interval
        noise = np.random.default_rng(1).integers(low, high + 1, self._count)
        if self._program.stage.input_format == BIT_STREAM:
            noise |= 1
        runner = ComponentRunner(self._program, self._bench, stalls=True)
        found = np.concatenate(list(runner.run([noise])))
        if len(wrong := np.flatnonzero(found != run_model(self._program.stage, noise))):
            message = (
                f"{self._bench.name}.py disagrees with the model at output {wrong[0]} of noise"
            )
            raise VerificationError(message)


class _WithVhdl:
    """Gives another form's outputs, and then tests the VHDL as code that is not proved."""

    def __init__(self, program: Program, bench: Bench, first: CodeRunner) -> None:
        self._program, self._bench, self._first = program, bench, first
        self.speed, self._outcome = first.speed, ""

    @property
    def method(self) -> str:
        return self._first.method + self._outcome

    def run(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        yield from self._first.run(blocks)
        program = self._program
        try:
            runner = _vhdl_runner(program, self._bench, stalls=True)
            stimulus = stimulus_for(program.stage, budget_for(program, runner, BUILD_SECONDS))
            compare(program, runner, stimulus)
        except ToolMissingError as error:
            self._outcome = f"; the VHDL was not run, since {error.message}"
        except VerificationError as error:
            raise VerificationError(f"{self._bench.name}.vhd is wrong: {error.message}") from None
        else:
            self._outcome = f"; VHDL in GHDL on {len(stimulus.samples):,}"
