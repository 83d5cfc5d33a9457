"""A circuit on one clock as a graph of words, whether Yosys or the RTL IR gave it."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

BITWISE = ("not", "and", "or", "xor")
STATEFUL = ("register", "ram")


class UndecidedError(Exception):
    """The proof cannot go on. The message says why, and the circuit may still be right."""


@dataclass(eq=False, slots=True)
class Node:
    """A word, modulo 2^width. None stands for an undefined number.

    constant    `number`
    input       a port
    wire        its operand, under the `name` of a stream's signal
    register    loads its operand at each clock; `number` at power-up
    ram         (address, data, enable) is its write port; `words` at power-up. With `number` 1, a
                word is undefined for a read in the clock that writes it
    read        (ram, address); rom: (address), in `words`
    slice       its operand, from bit `number` up
    concat      its operands, the least significant first
    extend      its operand, below copies of its sign
    mux         (condition, if high, if low)
    shift       (word, amount): the word from that bit up, undefined if it has too few bits
    equal       one bit, from two words of one width
    add, subtract, multiply, not, and, or, xor: of operands as wide as the result
    """

    operator: str
    width: int
    operands: tuple["Node", ...] = field(default=(), repr=False)
    number: int | None = None
    name: str = ""
    words: tuple[int | None, ...] = field(default=(), repr=False)


def constant(number: int | None, width: int) -> Node:
    return Node("constant", width, number=None if number is None else number % (1 << width))


def sliced(node: Node, low: int, width: int) -> Node:
    if width == node.width:
        return node
    if node.operator == "constant":
        return constant(None if node.number is None else node.number >> low, width)
    return Node("slice", width, (node,), low)


def joined(parts: Iterable[Node]) -> Node:
    first, *others = parts = tuple(parts)
    return Node("concat", sum(part.width for part in parts), parts) if others else first


def resized(node: Node, width: int, signed: bool) -> Node:
    if width <= node.width:
        return sliced(node, 0, width)
    if signed:
        return Node("extend", width, (node,))
    return joined((node, constant(0, width - node.width)))


def is_stream_signal(name: str) -> bool:
    """Whether a wire is named as part of an AXI4-Stream, and so may be a place to cut."""
    return name.endswith(("tvalid", "tready", "tdata", "tlast"))


def search(
    starts: Iterable[Node],
    following: Callable[[Node], Iterable[Node]],
    stops: Collection[Node] = (),
) -> dict[Node, None]:
    """The nodes that can be reached without entering any of `stops`, as an ordered set."""
    found = dict.fromkeys(node for node in starts if node not in stops)
    waiting = list(found)
    while waiting:
        for node in following(waiting.pop()):
            if node not in found and node not in stops:
                found[node] = None
                waiting.append(node)
    return found


def cone(starts: Iterable[Node], stops: Collection[Node] = ()) -> dict[Node, None]:
    """All that these nodes depend on, in this clock or an earlier one."""
    return search(starts, lambda node: node.operands, stops)


@dataclass(frozen=True)
class Netlist:
    inputs: Mapping[str, Node]
    outputs: Mapping[str, Node]

    @cached_property
    def nodes(self) -> dict[Node, None]:
        return cone(self.outputs.values())

    @cached_property
    def readers(self) -> Mapping[Node, list[Node]]:
        readers = defaultdict(list)
        for node in self.nodes:
            for operand in node.operands:
                readers[operand].append(node)
        return readers

    def dependents(self, starts: Iterable[Node], stops: Collection[Node] = ()) -> dict[Node, None]:
        return search(starts, self.readers.__getitem__, stops)

    def data(self, port: str) -> dict[Node, None]:
        """What may depend on the samples at a port. The rest is control."""
        rams = [node for node in self.nodes if node.operator == "ram"]
        return self.dependents([self.inputs[port], *rams])


def split_control(netlist: Netlist, data_port: str) -> Netlist:
    """The same circuit, with each control word cut into the fields that are read of it.

    A vector of valid bits becomes a register for each stage, and each can then be proved alone.
    """
    data = netlist.data(data_port)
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

    def copy(node: Node, low: int, width: int) -> Node:
        operator, operands = node.operator, node.operands
        if node not in data:
            if operator == "slice":
                return bits(operands[0], low + (node.number or 0), width)
            if operator == "concat":
                return joined(pieces(operands, low, low + width))
            if operator == "extend" and (low >= operands[0].width or width == 1):
                lowest = bits(operands[0], min(low, operands[0].width - 1), 1)
                return resized(lowest, width, signed=True)
            if operator in BITWISE:
                return Node(operator, width, tuple(bits(each, low, width) for each in operands))
            if operator == "mux":
                choices = (bits(each, low, width) for each in operands[1:])
                return Node(operator, width, (whole(operands[0]), *choices))
        if width < node.width and (operator != "register" or node in data):
            return sliced(whole(node), low, width)
        if operator not in STATEFUL:
            return replace(node, operands=tuple(map(whole, operands))) if operands else node
        start = sliced(constant(node.number, node.width), low, width).number
        unconnected.append((new := replace(node, width=width, number=start), node, low))
        return new

    outputs = {name: whole(node) for name, node in netlist.outputs.items()}
    while unconnected:
        new, old, low = unconnected.pop()
        if old.operator == "ram":
            new.operands = tuple(map(whole, old.operands))
        else:
            new.operands = (bits(old.operands[0], low, new.width),)
    return Netlist(netlist.inputs, outputs)
