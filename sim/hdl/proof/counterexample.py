"""Looks for samples on which a circuit that was not proved differs from the model."""

from contextlib import suppress
from itertools import chain
from math import ceil
from random import Random
from typing import NamedTuple

from fltc.compiler.ir.bits import BIT_STREAM, port_codes, zero_code
from fltc.compiler.ir.stage import Stage
from fltc.sim.hdl.proof.circuit import Circuit, Link
from fltc.sim.hdl.proof.interface import Interface
from fltc.sim.hdl.proof.machine import Clock, Context, Machine
from fltc.sim.hdl.proof.netlist import UndecidedError
from fltc.sim.hdl.proof.values import Arithmetic, Budget, signed
from fltc.sim.stream import run_model

_WORK = 300_000  # of a Budget: about a second
_NOISE, _RUN = 100, 40  # samples
_STEPS = 8  # that each stretch lasts at least
_MAX_SAMPLES = 20_000  # more than the work allows


class Counterexample(NamedTuple):
    """`samples` are in the order of the stream, so channels take turns in them."""

    samples: tuple[int, ...]
    detail: str


def find_counterexample(circuit: Circuit, stage: Stage, ports: Interface) -> Counterexample | None:
    """From power-up and without stalls. Only an output that is defined counts as evidence."""
    source, sink = circuit.streams
    machine = Machine(Context(Arithmetic(Budget(_WORK)), circuit.data, circuit.reset), source, sink)
    signals = [_samples(circuit, stage, Random(channel + 1)) for channel in range(ports.channels)]
    zero_in, zero_out = map(zero_code, (ports.input_bits, ports.output_bits), ports.unsigned)
    inputs = _transfers([[x + zero_in for x in each] for each in signals], ports.input_lanes)
    modelled = [(run_model(stage, each) + zero_out).tolist() for each in signals]
    outputs = _transfers(modelled, ports.output_lanes)
    words = [_word(port_codes(each, stage.input_format), ports.input_bits) for each in inputs]
    state, taken, given = machine.at_power_up(), 0, 0
    with suppress(UndecidedError):
        while given < len(outputs):
            clock = machine.clock(state, words[taken : taken + 1] or None, 1)
            taken += clock.transfers(source)
            if clock.transfers(sink):
                if detail := _difference(clock, sink, outputs[given], given, ports):
                    shown = (given // ports.channels + 1) * ports.output_lanes
                    samples = ceil(shown / stage.step_outputs) * stage.step_inputs
                    needed = ceil(samples / ports.input_lanes) * ports.channels
                    return Counterexample(tuple(chain(*inputs[: max(needed, taken)])), detail)
                given += 1
            state = machine.following(clock)
    return None


def _transfers(signals: list[list[int]], lanes: int) -> list[list[int]]:
    """Whole ones only. The channels take turns."""
    starts = range(0, len(signals[0]) - lanes + 1, lanes)
    return [signal[start : start + lanes] for start in starts for signal in signals]


def _word(codes: list[int], bits: int) -> int:
    return sum(code % (1 << bits) << lane * bits for lane, code in enumerate(codes))


def _difference(clock: Clock, sink: Link, expected: list[int], index: int, ports: Interface) -> str:
    """What is wrong with the transfer of this number, if anything."""
    (port,) = sink.data
    word, field = clock.word(port), port.width // len(expected)
    codes = [word >> k * field for k in range(len(expected))] if isinstance(word, int) else []
    for lane, (code, right) in enumerate(zip(codes, expected, strict=False)):
        found = code % (1 << field) if ports.unsigned.output else signed(code, field)
        if found != right:
            return f"output {index * len(expected) + lane} is {found}, and the model's is {right}"
    if int((index + 1) % ports.channels != 0) in map(clock.word, sink.last):
        return f"tlast is wrong in transfer {index}"
    return ""


def _samples(circuit: Circuit, stage: Stage, random: Random) -> list[int]:
    """The numbers that data is compared with, noise, and then long runs at full scale."""
    (low, high), step = stage.input_format.interval, stage.step_inputs
    noise, run = (min(max(count, _STEPS * step), _MAX_SAMPLES) for count in (_NOISE, _RUN))
    compared = [
        signed(each.number, each.width)
        for node in circuit.data
        for each in node.operands
        if node.operator == "equal" and each.operator == "constant" and each.number is not None
    ]
    samples = [n for n in dict.fromkeys(compared) if low <= n <= high for _ in range(step)]
    samples += [random.randint(low, high) for _ in range(noise)]
    samples += [random.choice((low, high)) for _ in range(noise)]
    samples += [end for end in (high, low, high) for _ in range(run)]
    return [sample | (stage.input_format == BIT_STREAM) for sample in samples[:_MAX_SAMPLES]]
