"""Skips the clocks after a reset in which a module takes its ratio, or is loaded with taps.

The registers that then keep their values become constants. So the logic that would drain and clear
the whole pipeline at a change drops out, and the pipeline can be cut like any other.
"""

from fltc.sim.hdl.proof.circuit import Circuit
from fltc.sim.hdl.proof.machine import Context, Machine, State
from fltc.sim.hdl.proof.netlist import AnyTap, Node, UndecidedError, constant
from fltc.sim.hdl.proof.values import Arithmetic, Budget, Ram, Value, Word, merged


def after_start_up(circuit: Circuit, budget: Budget) -> Circuit:
    """From the first clock in which a sample may come in or go out, whatever the inputs were."""

    def start_up(machine: Machine, state: State) -> State:
        while True:
            clock = machine.any_clock(state)
            if clock.word(machine.source.ready) != 0 or clock.word(machine.sink.valid) != 0:
                return state
            state = machine.following(clock)

    machine = _machine(circuit, budget)
    starts = (start_up(machine, each) for each in (machine.after_reset(), machine.at_power_up()))
    return _from_state(circuit, machine, tuple(map(merged, *starts)), {})


def after_reload(circuit: Circuit, count: int, budget: Budget) -> Circuit:
    """From when it is at rest, with so many taps taken at power-up and before any sample."""
    machine, reload = _machine(circuit, budget), circuit.reload
    assert reload is not None
    taken, before, state = 0, None, machine.at_power_up()
    while taken < count or state != before:
        inputs: dict[Node, Word] = {machine.source.valid: 0, reload.valid: int(taken < count)}
        if taken < count:
            inputs |= {reload.data[0]: AnyTap(taken), reload.last[0]: int(taken == count - 1)}
        clock = machine.any_clock(state, inputs)
        if clock.is_high(machine.sink.valid):
            raise UndecidedError("an output comes before any sample")
        taken += clock.transfers(reload)
        before, state = state, machine.following(clock)
    return _from_state(circuit, machine, state, {reload.valid: 0})


def _machine(circuit: Circuit, budget: Budget) -> Machine:
    context = Context(Arithmetic(budget), circuit.data, circuit.reset)
    return Machine(context, circuit.source, circuit.sink, *circuit.outputs)


def _from_state(circuit: Circuit, machine: Machine, start: State, held: dict[Node, int]) -> Circuit:
    """A circuit that has no reset, and powers up in this state."""
    before, lasting = None, start
    while lasting != before:
        following = machine.following(machine.any_clock(lasting, held))
        before, lasting = lasting, tuple(map(merged, lasting, following))

    replacements = {n: constant(v, n.width) for n, v in {**held, circuit.reset: 0}.items()}
    tables = {}
    for node, value in zip(machine.registers, lasting, strict=True):
        if isinstance(value, int):
            replacements[node] = constant(value, node.width)
        elif isinstance(value, AnyTap):
            replacements[node] = Node("rom", node.width, (constant(0, 1),), words=(value,))
        elif isinstance(value, Ram) and any(isinstance(word, AnyTap) for word in value.words):
            tables[node] = tuple(w if isinstance(w, int | AnyTap) else None for w in value.words)
    copies = circuit.copies(replacements)
    starts = dict(zip(machine.registers, start, strict=True))
    for node, copy in copies.items():
        if node.operator == "read" and (ram := node.operands[0]) in tables:
            if machine.any_clock(lasting, held).write(ram):
                raise UndecidedError("the taps may be written while none are offered")
            copy.operator, copy.operands, copy.words = "rom", copy.operands[1:], tables[ram]
        elif node in starts and node not in replacements:
            _power_up_with(copy, starts[node])
    source, sink = (each.mapped(lambda n: copies.get(n, n)) for each in circuit.streams)
    return Circuit(source, sink, replacements[circuit.reset])


def _power_up_with(node: Node, value: Value) -> None:
    if isinstance(value, Ram):
        node.words = tuple(word if isinstance(word, int) else None for word in value.words)
    else:
        node.number = value if isinstance(value, int) else None
