"""Skips the clocks after a reset in which a module sets itself up for a control that is held.

The registers that then keep their values become constants. So the logic that would drain and clear
the whole pipeline at a change drops out, and the pipeline can be cut like any other.
"""

from dataclasses import replace

from fltc.sim.hdl.proof.circuit import Circuit
from fltc.sim.hdl.proof.machine import Context, Machine, State
from fltc.sim.hdl.proof.netlist import Node, constant
from fltc.sim.hdl.proof.values import Arithmetic, Budget, Ram, merged


def after_start_up(circuit: Circuit, budget: Budget) -> Circuit:
    """A circuit that is reset, and powers up, straight into the state that this one gets to."""
    machine = Machine(Context(Arithmetic(budget), circuit.data, circuit.reset), *circuit.streams)
    starts = (_when_open(machine, each) for each in (machine.after_reset(), machine.at_power_up()))
    start = tuple(map(merged, *starts))
    lasting = _lasting(machine, start)
    replacements = {circuit.reset: constant(0, 1)}
    for node, value in zip(machine.registers, lasting, strict=True):
        if isinstance(value, int):
            replacements[node] = constant(value, node.width)
    copies = circuit.copies(replacements)
    for node, value in zip(machine.registers, start, strict=True):
        if node in replacements or (copy := copies.get(node)) is None:
            continue
        if isinstance(value, Ram):
            copy.words = (None,) * len(value.words)
        else:
            copy.number = value if isinstance(value, int) else None
            choices = constant(copy.number, node.width), copy.operands[0]
            copy.operands = (Node("mux", node.width, (circuit.reset, *choices)),)
    source, sink = (each.mapped(lambda n: copies.get(n, n)) for each in circuit.streams)
    return replace(circuit, source=source, sink=sink)


def _when_open(machine: Machine, state: State) -> State:
    """The first state in which a sample may come in or go out, whatever the inputs were."""
    while True:
        clock = machine.any_clock(state)
        if clock.word(machine.source.ready) != 0 or clock.word(machine.sink.valid) != 0:
            return state
        state = machine.following(clock)


def _lasting(machine: Machine, state: State) -> State:
    """What holds of a state after any number of clocks, with any inputs."""
    while (weaker := tuple(map(merged, state, machine.following(machine.any_clock(state))))) != state:
        state = weaker
    return state
