"""Turns a circuit with unsigned samples into the one with signed samples that it must contain."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from fltc.sim.hdl.proof.circuit import Circuit
from fltc.sim.hdl.proof.netlist import Node, UndecidedError, joined, search, sliced

_WIRING = ("slice", "concat", "wire", "not")


class _Bit(NamedTuple):
    origin: Node
    place: int
    inverted: bool = False

    def __invert__(self) -> "_Bit":
        return self._replace(inverted=not self.inverted)

    @property
    def is_zero(self) -> bool:
        number = self.origin.number if self.origin.operator == "constant" else None
        return number is not None and number >> self.place & 1 == self.inverted


def _bits(node: Node) -> list[_Bit]:
    """Where each bit comes from, through wires and inverters."""
    if node.operator not in _WIRING:
        return [_Bit(node, place) for place in range(node.width)]
    bits = [bit for operand in node.operands for bit in _bits(operand)]
    if node.operator == "slice":
        return bits[node.number or 0 :][: node.width]
    return [~bit for bit in bits] if node.operator == "not" else bits


def _word(bits: Sequence[_Bit]) -> Node:
    def runs() -> Iterator[Node]:
        for (origin, _, inverted), run in groupby(
            enumerate(bits), lambda pair: pair[1]._replace(place=pair[1].place - pair[0])
        ):
            places = [bit.place for _, bit in run]
            part = sliced(origin, places[0], len(places))
            yield Node("not", part.width, (part,)) if inverted else part

    return joined(runs())


def with_signed_input(circuit: Circuit, sample_bits: int) -> Circuit:
    """The source's word becomes the port's with the top bit of each sample inverted."""
    (port,) = circuit.source.data
    word = Node("input", port.width)

    def in_terms_of_word(bit: _Bit) -> _Bit:
        if bit.origin is not port:
            return bit
        return _Bit(word, bit.place, bit.inverted != ((bit.place + 1) % sample_bits == 0))

    wiring = search(
        [port], lambda node: (n for n in circuit.readers[node] if n.operator in _WIRING)
    )
    sources = {node: list(map(in_terms_of_word, _bits(node))) for node in wiring}
    replacements = {
        node: _word(bits) for node, bits in sources.items() if all(b.origin is word for b in bits)
    }
    circuit = circuit.rewired(replacements)
    return replace(circuit, source=circuit.source._replace(data=(word,)))


def with_signed_output(circuit: Circuit, lanes: int, sample_bits: int) -> Circuit:
    """The same for the sink's word, which also loses any padding. That must be zeros."""
    (port,) = circuit.sink.data
    bits, field, samples = _bits(port), port.width // lanes, list[_Bit]()
    for low in range(0, port.width, field):
        top = low + sample_bits - 1
        if not all(bit.is_zero for bit in bits[top + 1 : low + field]):
            raise UndecidedError("an unsigned output is not padded with zeros")
        samples += [*bits[low:top], ~bits[top]]
    return replace(circuit, sink=circuit.sink._replace(data=(_word(samples),)))
