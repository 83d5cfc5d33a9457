"""Gives a stream a word for each of its samples, where they are packed, padded or single bits."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise, product

from fltc.sim.hdl.proof.circuit import Circuit, split_words
from fltc.sim.hdl.proof.machine import fixed_value
from fltc.sim.hdl.proof.netlist import Node, UndecidedError, joined, search, sliced

_WIRING = ("slice", "concat", "extend", "wire")
_CARRIERS = (*_WIRING, "mux", "register")
_MAX_BIT_LANES = 10  # every pattern of the bits is tried


def without_padding(
    circuit: Circuit, port: Node, lanes: int, bits: int
) -> tuple[Circuit, tuple[Node]]:
    """With a new word for the port: the low `bits` of each lane. The others may be anything."""
    word = Node("input", lanes * bits)
    field, replacements = port.width // lanes, {}
    for node in (each for each in circuit.readers[port] if each.operator == "slice"):
        lane, low = divmod(node.number or 0, field)
        if low + node.width <= bits:
            replacements[node] = sliced(word, lane * bits + low, node.width)
    return circuit.rewired(replacements), (word,)


def with_bits_as_samples(circuit: Circuit) -> Circuit:
    """The source's word becomes the one that has +1 for each 1 of the port, and -1 for each 0."""
    (port,) = circuit.source.data
    if port.width > _MAX_BIT_LANES:
        raise UndecidedError(f"the prover knows no more than {_MAX_BIT_LANES} lanes of 1 bit")

    def is_decoded(node: Node) -> bool:
        return node.width == 2 * port.width and all(
            fixed_value(node, {port: sum(bit << k for k, bit in enumerate(bits))})
            == sum((0b01 if bit else 0b11) << 2 * k for k, bit in enumerate(bits))
            for bits in product((0, 1), repeat=port.width)
        )

    word = Node("input", 2 * port.width)
    decoded = dict.fromkeys(filter(is_decoded, circuit.dependents([port])), word)
    return _with_source(circuit.rewired(decoded), [word])


def unpacked(circuit: Circuit, inputs: int, outputs: int, output_bits: int) -> Circuit:
    """With so many words on each stream, and with the control words split too."""
    (source,), (sink,) = circuit.source.data, circuit.sink.data
    packed: set[Node] = set()
    if inputs > 1:
        words = [Node("input", source.width // inputs) for _ in range(inputs)]
        circuit = _with_source(circuit.rewired({source: (source := joined(words))}), words)
        packed |= _carriers(source, source.width, circuit.readers.__getitem__)
        (sink,) = circuit.sink.data
    if outputs > 1:
        field = sink.width // outputs
        packed |= _carriers(sink, outputs * output_bits, lambda node: node.operands)
        packed |= _carriers(sink, sink.width, lambda node: node.operands)
        lanes = tuple(sliced(sink, k * field, field) for k in range(outputs))
        circuit = replace(circuit, sink=circuit.sink._replace(data=lanes))
    return split_words(circuit, packed.union(*_shared_rams(circuit)))


def _shared_rams(circuit: Circuit) -> Iterator[set[Node]]:
    """For each RAM that has several words side by side, all that carries them together."""
    for read in (node for node in circuit.nodes if node.operator == "read"):
        ram = read.operands[0]
        after = _carriers(read, read.width, circuit.readers.__getitem__) | {read}
        readers = [each for node in after for each in circuit.readers[node] if each not in after]
        fields = sorted({(each.number or 0, each.width) for each in readers})
        are_apart = all(low + width <= above for (low, width), (above, _) in pairwise(fields))
        users = {user.operator for each in readers for user in circuit.readers[each]}
        are_fields = users == {"mux"} and all(each.operator == "slice" for each in readers)
        if len(fields) > 1 and are_apart and are_fields:
            yield {ram, *after, *_carriers(ram.operands[1], ram.width, lambda n: n.operands)}


def _carriers(start: Node, width: int, following: Callable[[Node], Iterable[Node]]) -> set[Node]:
    """The words of this width that only pass on what a port has. No proof depends on the choice."""

    def passes_on(node: Node) -> bool:
        return node.operator in (_CARRIERS if node.width == width else _WIRING)

    found = search([start], lambda node: filter(passes_on, following(node)))
    return {node for node in found if node.width == width and passes_on(node)}


def _with_source(circuit: Circuit, words: list[Node]) -> Circuit:
    return replace(circuit, source=circuit.source._replace(data=tuple(words)))
