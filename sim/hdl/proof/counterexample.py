"""Looks for samples on which a circuit that was not proved differs from the model."""

from contextlib import suppress
from random import Random
from typing import NamedTuple

from fltc.sim import model
from fltc.sim.hdl.proof.machine import Machine
from fltc.sim.hdl.proof.netlist import UndecidedError
from fltc.sim.hdl.proof.values import signed

_WORK = 300_000  # of a Budget: about a second
_NOISE, _RUN = 100, 40  # samples


class Counterexample(NamedTuple):
    samples: tuple[int, ...]
    detail: str


def find_counterexample(machine: Machine) -> Counterexample | None:
    """From power-up and without stalls. Only an output that is defined counts as evidence."""
    datapath = machine.context.arithmetic.signals.datapath
    if machine.context.arithmetic.signals.channels > 1:
        return None
    samples, taken, given = _samples(machine), 0, 0
    expected, state = model.run(datapath, samples), machine.at_power_up()
    (source,), (sink,) = machine.source.data, machine.sink.data
    machine.context.arithmetic.budget.left = _WORK
    with suppress(UndecidedError):
        while given < len(expected):
            offered = [samples[taken] % (1 << source.width)] if taken < len(samples) else None
            clock = machine.clock(state, offered, 1)
            taken += clock.transfers(machine.source)
            if clock.transfers(machine.sink):
                word = clock.word(sink)
                if isinstance(word, int) and (found := signed(word, sink.width)) != expected[given]:
                    detail = f"output {given} is {found}, and the model's is {expected[given]}"
                    steps, index = divmod(given, len(datapath.outputs))
                    needed = steps * len(datapath.inputs) + datapath.due[index] + 1
                    return Counterexample(tuple(samples[: max(needed, taken)]), detail)
                given += 1
            state = machine.following(clock)
    return None


def _samples(machine: Machine) -> list[int]:
    """The numbers that data is compared with, noise, and then long runs at full scale."""
    datapath = machine.context.arithmetic.signals.datapath
    (low, high), random = datapath.input_format.interval, Random(1)
    compared = [
        signed(each.number, each.width)
        for node in machine.context.data
        for each in node.operands
        if node.operator == "equal" and each.operator == "constant" and each.number is not None
    ]
    samples = [n for n in dict.fromkeys(compared) if low <= n <= high for _ in datapath.inputs]
    samples += [random.randint(low, high) for _ in range(_NOISE)]
    samples += [random.choice((low, high)) for _ in range(_NOISE)]
    return samples + [end for end in (high, low, high) for _ in range(_RUN)]
