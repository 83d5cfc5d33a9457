"""A circuit on one clock as a graph of words, whether Yosys or the RTL IR gave it."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

BITWISE = ("not", "and", "or", "xor")
STATEFUL = ("register", "ram")


class UndecidedError(Exception):
    """The proof cannot go on. The message says why, and the circuit may still be right.

    `register` is the name of the first that seems to hold something else than it should.
    """

    register = ""


@dataclass(frozen=True)
class AnyTap:
    """The tap of this index in a reloadable filter, modulo the word, whatever its value."""

    index: int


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
    words: tuple[int | AnyTap | None, ...] = field(default=(), repr=False)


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


class Netlist(NamedTuple):
    """A module, by its ports."""

    inputs: Mapping[str, Node]
    outputs: Mapping[str, Node]
