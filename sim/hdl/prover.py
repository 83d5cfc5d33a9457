"""Proves that a generated module computes its Datapath, for every input and pattern of stalls.

The prover knows no architecture. It takes the netlist that Yosys reads from the Verilog, or else
the RTL IR, and cuts it into blocks that each compute a Datapath, and those into parts at their
inner streams. It guesses what the registers hold by running from a reset, and checks that by
induction, part by part. What comes out of a block's last part must be the model's.
"""

import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from fltc.compiler.ir.ratio import VariableRatio
from fltc.compiler.ir.reload import reloadable
from fltc.compiler.ir.stage import StepTooLargeError
from fltc.sim.hdl.proof.blocks import Block, blocks_of
from fltc.sim.hdl.proof.circuit import Circuit
from fltc.sim.hdl.proof.counterexample import find_counterexample
from fltc.sim.hdl.proof.from_rtl import netlist_of
from fltc.sim.hdl.proof.from_yosys import read_verilog
from fltc.sim.hdl.proof.interface import Interface, interface_of
from fltc.sim.hdl.proof.netlist import Netlist, UndecidedError, constant
from fltc.sim.hdl.proof.start_up import after_reload, after_start_up
from fltc.sim.hdl.proof.streams import prove_block
from fltc.sim.hdl.proof.values import Budget
from fltc.sim.hdl.synthesis import tool_command
from fltc.sim.proof.cic import with_shifter
from fltc.sim.proof.result import ProofResult
from fltc.sim.proof.settings import Setting, prove_settings
from fltc.sim.runner import Program, ToolMissingError
from fltc.targets.hdl.keywords import module_name
from fltc.targets.hdl.printers.verilog import print_verilog
from fltc.targets.hdl.target import HdlTarget

_WORK = 4_500_000  # of a Budget: some fifteen seconds


def prove(program: Program) -> ProofResult:
    try:
        netlist, basis = _read(program)
        prove_one = partial(_prove_setting, netlist, program, basis, Budget(_WORK))
        return prove_settings(program.stage, prove_one)
    except UndecidedError as error:
        return ProofResult("unknown", str(error))
    except StepTooLargeError as error:
        return ProofResult("unknown", error.message)
    except RecursionError:
        return ProofResult("unknown", "the logic between two registers is too deep to follow")


def _prove_setting(
    netlist: Netlist, program: Program, basis: str, budget: Budget, setting: Setting
) -> ProofResult:
    ports = interface_of(program)
    circuit = loadable = ports.circuit(netlist, setting.value)
    if circuit.reload:
        circuit = replace(circuit.rewired({circuit.reload.valid: constant(0, 1)}), reload=None)
    try:
        if isinstance(program.stage, VariableRatio) and setting.value:
            cic = with_shifter(program.stage, setting.value)
            blocks = blocks_of(after_start_up(circuit, budget), setting.stage, ports, cic)
        else:
            blocks = blocks_of(circuit, setting.stage, ports)
        _prove_blocks(blocks, budget)
    except UndecidedError as error:
        place = _place(program, error.register)
        if found := find_counterexample(circuit, setting.stage, ports):
            return ProofResult("refuted", f"in {basis}, {found.detail}{place}", found.samples)
        return ProofResult("unknown", f"{error}{place}")
    if ports.tap_bits:
        _prove_any_taps(loadable, program, ports)
        basis += "; also for any taps loaded at power-up: reloading later is only tested"
    if ports.kind == "strobe":
        basis += "; that no strobe is lost at the promised pace is only tested"
    return ProofResult("proved", basis)


def _prove_any_taps(circuit: Circuit, program: Program, ports: Interface) -> None:
    stage, budget = reloadable(program.stage, ports.tap_bits), Budget(_WORK)
    assert stage is not None
    try:
        loaded = after_reload(circuit, len(stage.taps), budget)
        _prove_blocks(blocks_of(loaded, stage.loadable, ports), budget)
    except UndecidedError as error:
        raise UndecidedError(f"only its first taps are proved; for others, {error}") from None


def _prove_blocks(blocks: Iterable[Block], budget: Budget) -> None:
    *others, last = blocks
    for block in (*others, last):
        prove_block(block, budget, is_last=block is last)


def _place(program: Program, register: str) -> str:
    """The line that last loads a register, as the end of a message."""
    file = f"{module_name(program.name)}.v"
    lines = program.files[file].decode("utf-8", "replace").splitlines()
    load = re.compile(rf"\b{re.escape(register)} <=")
    found = [number for number, line in enumerate(lines, 1) if register and load.search(line)]
    return f"; see {register} at {file}:{found[-1]}, and what feeds it" if found else ""


def _read(program: Program) -> tuple[Netlist, str]:
    """The netlist, and what it is the netlist of."""
    name, ports = module_name(program.name), interface_of(program)
    if (verilog := program.files.get(f"{name}.v")) is None:
        raise UndecidedError(f"there is no {name}.v")
    with suppress(ToolMissingError):
        # One on the path comes first, since YoWASP's takes a second to start.
        yosys = [path] if (path := shutil.which("yosys")) else tool_command("yosys")
        netlist = read_verilog(yosys, verilog, name, ports.clock, ports.inner_wires)
        return netlist, "the Verilog as Yosys reads it"
    assert isinstance(program.target, HdlTarget)
    module = program.target.module(program.stage, program.name)
    if _tokens(verilog.decode("utf-8", "replace")) != _tokens(print_verilog(module)):
        raise UndecidedError(f"{name}.v was edited, and Yosys is not installed to read it")
    return netlist_of(module, list(ports.outputs)), "the RTL IR, as Yosys is not installed"


def _tokens(verilog: str) -> list[str]:
    """Without the comments, but for those that a synthesis tool would obey."""
    return re.sub(r"//(?!\s*(synthesis|synopsys|pragma)\b).*", "", verilog).split()
