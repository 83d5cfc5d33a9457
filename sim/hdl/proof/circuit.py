"""A circuit between two streams, which is what a proof is about, and ways to rearrange one."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from fltc.sim.hdl.proof.netlist import (
    BITWISE,
    STATEFUL,
    Node,
    cone,
    joined,
    resized,
    search,
    sliced,
)


class Link(NamedTuple):
    """A stream: `data` moves in each clock in which `valid` and `ready` are both high.

    `last` is the `tlast` of a stream that has one.
    """

    valid: Node
    ready: Node
    data: tuple[Node, ...]
    last: tuple[Node, ...] = ()

    @property
    def payload(self) -> tuple[Node, ...]:
        return self.data + self.last

    def mapped(self, function: Callable[[Node], Node]) -> "Link":
        data, last = (tuple(map(function, each)) for each in (self.data, self.last))
        return Link(function(self.valid), function(self.ready), data, last)


@dataclass(frozen=True)
class Circuit:
    """`reset` is active when high, or a constant if there is none.

    An input that is not named here may have any value.
    """

    source: Link
    sink: Link
    reset: Node
    reload: Link | None = None  # the stream of a reloadable filter's taps

    @property
    def outputs(self) -> tuple[Node, ...]:
        reload = (self.reload.ready,) if self.reload else ()
        return self.source.ready, self.sink.valid, *self.sink.payload, *reload

    @cached_property
    def nodes(self) -> dict[Node, None]:
        return cone(self.outputs)

    @cached_property
    def readers(self) -> Mapping[Node, list[Node]]:
        readers = defaultdict(list)
        for node in self.nodes:
            for operand in node.operands:
                readers[operand].append(node)
        return readers

    @cached_property
    def data(self) -> dict[Node, None]:
        """What may depend on the samples. The rest is control."""
        rams = [node for node in self.nodes if node.operator == "ram"]
        return self.dependents([*self.source.data, *rams])

    @cached_property
    def wires(self) -> Mapping[str, Node]:
        """Those that are named as part of a stream."""
        return {node.name: node for node in self.nodes if node.operator == "wire"}

    def dependents(self, starts: Iterable[Node], stops: Collection[Node] = ()) -> dict[Node, None]:
        return search(starts, self.readers.__getitem__, stops)

    def copies(self, replacements: Mapping[Node, Node]) -> dict[Node, Node]:
        """A new node for each one that has operands, where some have given way to others."""
        inner = [node for node in cone(self.outputs, replacements) if node.operands]
        copies = {node: replace(node) for node in inner} | dict(replacements)
        for node in inner:
            copies[node].operands = tuple(copies.get(each, each) for each in node.operands)
        return copies

    def rewired(self, replacements: Mapping[Node, Node]) -> "Circuit":
        copies = self.copies(replacements)
        source, sink = (each.mapped(lambda n: copies.get(n, n)) for each in self.streams)
        reload = self.reload and self.reload.mapped(lambda n: copies.get(n, n))
        return Circuit(source, sink, self.reset, reload)

    def between(self, source: Link, sink: Link) -> "Circuit":
        """The piece between two streams, with inputs in the place of its neighbours."""
        driven = (source.valid, *source.data, sink.ready)
        inputs = {node: Node("input", node.width) for node in driven if node.operator != "constant"}
        return Circuit(source, sink, self.reset).rewired(inputs)

    @property
    def streams(self) -> tuple[Link, Link]:
        return self.source, self.sink


def split_words(circuit: Circuit, packed: Collection[Node]) -> Circuit:
    """The same circuit, with control words and `packed` ones cut into the fields that are read.

    A vector of valid bits becomes a register for each stage, and each can then be proved alone.
    """
    data = circuit.data.keys() - set(packed)
    copies: dict[tuple[Node, int, int], Node] = {}
    unconnected: list[tuple[Node, Node, int]] = []

    def whole(node: Node) -> Node:
        return bits(node, 0, node.width)

    def bits(node: Node, low: int, width: int) -> Node:
        if (node, low, width) not in copies:
            copies[node, low, width] = copy(node, low, width)
        return copies[node, low, width]

    def pieces(parts: Iterable[Node], low: int, high: int) -> Iterator[Node]:
        for part in parts:
            if max(low, 0) < min(high, part.width):
                yield bits(part, max(low, 0), min(high, part.width) - max(low, 0))
            low, high = low - part.width, high - part.width

    def is_packed_slice(node: Node) -> bool:
        return node.operator == "slice" and node.operands[0] in packed

    def copy(node: Node, low: int, width: int) -> Node:
        operator, operands = node.operator, node.operands
        if operator == "slice" and (node not in data or is_packed_slice(node)):
            return bits(operands[0], low + (node.number or 0), width)
        if operator == "wire" and node in packed:
            return bits(operands[0], low, width)
        if operator == "extend" and low < operands[0].width and is_packed_slice(operands[0]):
            return resized(joined(pieces(operands, low, low + width)), width, signed=True)
        if node not in data:
            if operator == "concat":
                return joined(pieces(operands, low, low + width))
            if operator == "extend" and (low >= operands[0].width or width == 1):
                lowest = bits(operands[0], min(low, operands[0].width - 1), 1)
                return resized(lowest, width, signed=True)
            if operator in BITWISE:
                return Node(operator, width, tuple(bits(each, low, width) for each in operands))
            if operator == "read":
                return Node(operator, width, (bits(operands[0], low, width), whole(operands[1])))
            if operator == "mux":
                choices = (bits(each, low, width) for each in operands[1:])
                return Node(operator, width, (whole(operands[0]), *choices))
        if width < node.width and (operator not in STATEFUL or node in data):
            return sliced(whole(node), low, width)
        if operator not in STATEFUL:
            return replace(node, operands=tuple(map(whole, operands))) if operands else node
        start, *words = (
            each >> low & (1 << width) - 1 if isinstance(each, int) else None
            for each in (node.number, *node.words)
        )
        number = node.number if operator == "ram" else start
        new = replace(node, width=width, number=number, words=tuple(words))
        unconnected.append((new, node, low))
        return new

    source, sink = (each.mapped(whole) for each in circuit.streams)
    while unconnected:
        new, old, low = unconnected.pop()
        if old.operator == "ram":
            address, word, enable = old.operands
            new.operands = whole(address), bits(word, low, new.width), whole(enable)
        else:
            new.operands = (bits(old.operands[0], low, new.width),)
    return Circuit(source, sink, circuit.reset)
