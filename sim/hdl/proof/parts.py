"""Cuts a circuit at its inner streams, into parts that are proved one after another.

A pipeline of k stages has 2^k patterns of valid bits, and a chain of engines has the product of
their states. Apart, each has few. A cut is only a guess at a good place: a part is proved for any
behaviour of its neighbours' handshakes, so a bad cut can lose a proof but never fake one.
"""

from collections.abc import Iterator
from functools import partial

from fltc.sim.hdl.proof.circuit import Circuit, Link
from fltc.sim.hdl.proof.netlist import STATEFUL, Node, cone, search


def find_links(circuit: Circuit) -> list[Link]:
    """The inner streams that every sample passes through, in order."""
    handshakes = _in_series(circuit)
    readies = {ready for _, ready in handshakes}
    inputs = (n for n in circuit.nodes if n.operator == "input" and n is not circuit.reset)
    driven = circuit.dependents(inputs)
    links, later = [circuit.sink], {*readies, circuit.source.ready}
    for valid, ready in reversed(handshakes):
        later.add(valid)
        part = circuit.dependents(circuit.readers[valid], later)
        # A register that loads in every clock that the pipeline moves belongs to this stage too.
        shown = (node for each in links[0].data for node in same_clock_cone(each))
        part |= {n: None for n in shown if n.operator == "register" and _enable(n) is ready}
        later.update(part)
        read = _read_by(part | {links[0].valid: None}, links[0], {valid, *readies})
        data = tuple(node for node in read if node in driven and node not in later)
        links.insert(0, Link(valid, ready, data))
    return [k for k in links[:-1] if k.data and all(node.operator != "ram" for node in k.data)]


def _in_series(circuit: Circuit) -> list[tuple[Node, Node]]:
    """The handshakes that lie on every path from the source's `valid` to the sink's, in order."""
    source, sink = circuit.streams
    data, last, found = circuit.dependents(source.data), same_clock_cone(sink.valid), []

    enables = {node: _enable(node) for node in circuit.nodes if node.operator == "register"}
    cones = {each: same_clock_cone(each) for each in set(enables.values()) if each is not None}
    gates = {node: cones[each] for node, each in enables.items() if each is not None}

    def control_readers(node: Node, ready: Node) -> list[Node]:
        """A register that loads only with a sample, such as its slot, goes along as data."""
        readers = (each for each in circuit.readers[node] if each not in data)
        return [n for n in readers if ready not in gates.get(n, ()) or enables[n] is ready]

    for valid, ready in _handshakes(circuit):
        before = search([source.valid], partial(control_readers, ready=ready), {valid})
        if valid not in last and sink.valid not in before:
            found.append((len(before), valid, ready))
    return [(valid, ready) for _, valid, ready in sorted(found, key=lambda each: each[0])]


def _read_by(part: dict[Node, None], sink: Link, stops: set[Node]) -> list[Node]:
    """The registers and stream wires outside a part that it reads, or passes on to its sink."""

    def is_outside(node: Node) -> bool:
        return node.operator in (*STATEFUL, "wire") and node not in part

    roots = [sink.valid, *sink.payload, *(node for node in part if node.operator in STATEFUL)]
    read = search(roots, lambda node: () if is_outside(node) else node.operands, stops)
    return list(filter(is_outside, read))


def _handshakes(circuit: Circuit) -> Iterator[tuple[Node, Node]]:
    """Wires that are named as a stream's, and the valid bits of pipelines with their enables."""
    wires = circuit.wires
    for name, valid in wires.items():
        if name.endswith("tvalid") and (ready := wires.get(f"{name[:-5]}ready")):
            yield valid, ready
    enables = {node: _enable(node) for node in circuit.nodes if node.operator == "register"}
    # The stages of an engine feed back through its RAM, and it has few of them.
    reads = (node for node in circuit.nodes if node.operator == "read")
    loaded = search(reads, lambda node: () if node.operator in STATEFUL else circuit.readers[node])
    of_engines = {enables.get(node) for node in loaded}
    for node, enable in enables.items():
        if node.width == 1 and enable is not None and enable not in of_engines:
            yield node, enable


def _enable(register: Node) -> Node | None:
    """The signal without which a register holds its value, unless it is reset."""
    node = register.operands[0]
    while node.operator == "mux":
        condition, high, low = node.operands
        if low is register:
            return condition
        node = high if low.operator == "constant" else low
    return None


def registers_between(source: Link, sink: Link, reset: Node, *others: Node) -> list[Node]:
    """The registers and RAMs of a part, and those that any `others` depend on.

    Among them are those that the sink's `ready` reads and that only the reset drives: a part may
    rely on its neighbour to wait until both have started.
    """
    inputs = {source.valid, *source.data, sink.ready}
    roots = [sink.valid, *sink.payload, source.ready, *others]
    for node in same_clock_cone(sink.ready):
        if node.operator == "register" and _only_reset_drives(node, reset):
            roots.append(node)
    return [node for node in cone(roots, inputs) if node.operator in STATEFUL]


def same_clock_cone(node: Node) -> dict[Node, None]:
    return search([node], lambda each: () if each.operator in STATEFUL else each.operands)


def _only_reset_drives(register: Node, reset: Node) -> bool:
    return all(node is reset or node.operator != "input" for node in cone([register]))
