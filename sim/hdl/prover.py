"""Proves that a generated module computes its Datapath, for every input and pattern of stalls.

The prover knows no architecture. It takes the netlist that Yosys reads from the Verilog, or else
the RTL IR, and cuts it at its inner streams. It guesses what the registers hold by running from a
reset, and checks that by induction, part by part. What comes out of the last must be the model's.
"""

import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

from fltc.compiler.ir.stage import StepTooLargeError
from fltc.sim.hdl.proof.counterexample import find_counterexample
from fltc.sim.hdl.proof.from_rtl import netlist_of
from fltc.sim.hdl.proof.from_yosys import read_verilog
from fltc.sim.hdl.proof.induction import explore
from fltc.sim.hdl.proof.inference import Guess, Samples, infer
from fltc.sim.hdl.proof.interface import interface_of
from fltc.sim.hdl.proof.machine import Context, Machine
from fltc.sim.hdl.proof.netlist import Netlist, UndecidedError, split_control
from fltc.sim.hdl.proof.parts import Link, find_links
from fltc.sim.hdl.proof.values import Arithmetic, Budget
from fltc.sim.hdl.synthesis import tool_command
from fltc.sim.proof.result import ProofResult
from fltc.sim.proof.signals import Signals
from fltc.sim.runner import Program, ToolMissingError
from fltc.targets.hdl.keywords import module_name
from fltc.targets.hdl.printers.verilog import print_verilog
from fltc.targets.hdl.target import HdlTarget

_WORK = 4_000_000  # of a Budget: some ten seconds
_MAX_UNCUT_STAGES = 6  # each one doubles the states


def prove(program: Program) -> ProofResult:
    try:
        netlist, basis = _read(program)
        return prove_netlist(netlist, program, basis)
    except UndecidedError as error:
        return ProofResult("unknown", str(error))
    except StepTooLargeError as error:
        return ProofResult("unknown", error.message)
    except RecursionError:
        return ProofResult("unknown", "the logic between two registers is too deep to follow")


def prove_netlist(netlist: Netlist, program: Program, basis: str) -> ProofResult:
    ports = interface_of(program)
    ports.streams(netlist)  # to name a missing port before any is looked up
    netlist = split_control(netlist, ports.source.data)
    source, sink = ports.streams(netlist)
    arithmetic = Arithmetic(Signals(program.datapath, ports.channels), Budget(_WORK))
    data, reset = netlist.data(ports.source.data), netlist.inputs[ports.reset]
    context = Context(arithmetic, data, reset, ports.reset_level)
    machine = Machine(context, source, sink)
    try:
        _prove_circuit(machine, find_links(netlist, source, sink, context.reset))
    except UndecidedError as error:
        if found := find_counterexample(machine):
            return ProofResult("refuted", f"in {basis}, {found.detail}", found.samples)
        return ProofResult("unknown", str(error))
    return ProofResult("proved", basis)


def _read(program: Program) -> tuple[Netlist, str]:
    """The netlist, and what it is the netlist of."""
    name, ports = module_name(program.name), interface_of(program)
    if (verilog := program.files.get(f"{name}.v")) is None:
        raise UndecidedError(f"there is no {name}.v")
    with suppress(ToolMissingError):
        # One on the path comes first, since YoWASP's takes a second to start.
        yosys = [path] if (path := shutil.which("yosys")) else tool_command("yosys")
        return read_verilog(yosys, verilog, name, ports.clock), "the Verilog as Yosys reads it"
    assert isinstance(program.target, HdlTarget)
    module = program.target.module(program.stage, program.name)
    if _tokens(verilog.decode("utf-8", "replace")) != _tokens(print_verilog(module)):
        raise UndecidedError(f"{name}.v was edited, and Yosys is not installed to read it")
    return netlist_of(module, list(ports.outputs)), "the RTL IR, as Yosys is not installed"


def _tokens(verilog: str) -> list[str]:
    """Without the comments, but for those that a synthesis tool would obey."""
    return re.sub(r"//(?!\s*(synthesis|synopsys|pragma)\b).*", "", verilog).split()


def _prove_circuit(machine: Machine, inner: list[Link]) -> None:
    """Raises UndecidedError. If the finest cuts fail, it tries with the named streams alone."""
    signals = machine.context.arithmetic.signals
    turns = range(signals.channels)
    samples = [[signals.value(x.name, turn)] for x in signals.datapath.inputs for turn in turns]
    guess = infer(machine, [*inner, machine.sink], samples)
    named = [link for link in inner if link.valid.operator == "wire"]
    try:
        _prove_parts(machine, inner, guess, samples)
    except UndecidedError:
        if named == inner or len(inner) - len(named) > _MAX_UNCUT_STAGES:
            raise
        _prove_parts(machine, named, guess, samples)


def _prove_parts(whole: Machine, inner: Sequence[Link], guess: Guess, samples: Samples) -> None:
    context, signals = whole.context, whole.context.arithmetic.signals
    datapath, channels = signals.datapath, signals.channels
    due = list(range(0, len(samples), channels))  # after each whole turn of the channels
    for source, sink in pairwise([whole.source, *inner, whole.sink]):
        part = explore(Machine(context, source, sink), guess, samples, sink is whole.sink)
        counts = (divmod(count, len(samples)) for count in due)
        due = [steps * len(part.samples) + part.due[rest] for steps, rest in counts]
        samples = part.samples

    expected = [signals.value(name, turn) for name in datapath.outputs for turn in range(channels)]
    on_time = [channels * datapath.outputs_after(k) for k in range(len(datapath.inputs))]
    if len(samples) != len(expected) or due != on_time:
        raise UndecidedError("the outputs do not come when they are due")
    width = whole.sink.data[0].width
    for (word,), form in zip(samples, expected, strict=True):
        if word != context.arithmetic.word(form, width):
            raise UndecidedError("the prover could not show that the output is the model's")
