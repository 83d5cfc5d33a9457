"""Adders and registers in pipeline stages: what the shift-and-add architecture is made of.

A register loads only when a sample leaves its stage. So the next stage sees in it the present
sample, and its own stage the sample before: one register can be both pipeline and delay.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from fltc.compiler.ir.datapath import Interval
from fltc.targets.hdl.equations import Equation

Kind = Literal[
    "constant",
    "port",
    "copy",
    "recirculate",
    "delay",
    "add",
    "add_multiples",
    "subtract",
    "multiply",
    "requantize",
    "residue",
]
ADDERS = ("add", "add_multiples", "subtract")


class Enable(NamedTuple):
    """When a register loads.

    - "stage": a sample leaves stage `number`;
    - "step": the last slot of a step leaves stage `number`;
    - "input_slot": slot `number` leaves stage 0;
    - "phase": slot `number` leaves the stage of the polyphase chains, or slot `other` does.
    """

    event: Literal["input_slot", "stage", "step", "phase"]
    number: int
    other: int | None = None


class Operand(NamedTuple):
    node: "Node"
    shift: int = 0


@dataclass(eq=False)
class Node:
    """An operation's result. `interval` is its true range, which `width` may cut off above."""

    label: str
    operation: Kind
    operands: tuple[Operand, ...]
    interval: Interval
    width: int
    stage: int  # in which it is computed; the next stage sees a register's value
    idle_value: int = 0  # its value while all signals are zero
    number: int = 0  # a port's lane, the constant that it multiplies by, or a delay's length
    right_shift: int = 0  # low bits of the result that are left out; an adder's are zero
    equation: Equation | None = None
    enable: Enable | None = None  # None where it is no register
    admits: Enable | None = None  # when one that recirculates loads its first operand
    is_state: bool = False  # whether it carries anything from one step to the next
    inverted: bool = False  # whether it holds the complement of its value


@dataclass(frozen=True)
class Value:
    """±node × 2^shift, as seen in one stage, behind `level` adders since the last register."""

    node: Node
    stage: int
    level: int = 0
    shift: int = 0
    negative: bool = False


class Netlist:
    """A growing list of nodes.

    With `partial_steps`, a step passes through once for each of its outputs, and delays move on
    only with the last. In the other passes, the `channels` go round in place.
    """

    def __init__(self, partial_steps: bool, channels: int) -> None:
        self.recirculates, self._channels = partial_steps and channels > 1, channels
        self._rings: dict[tuple[Node, Enable], list[Node]] = {}
        self.nodes: list[Node] = []
        self._delay_event: Literal["stage", "step"] = "step" if partial_steps else "stage"
        self._truncations: dict[tuple[Node, int, int], Node] = {}
        self._registers: dict[tuple[Node, Enable], Node] = {}

    def new(self, node: Node) -> Node:
        self.nodes.append(node)
        return node

    def at(self, value: Value, stage: int) -> Value:
        """The same value in a later stage."""
        for earlier in range(value.stage, stage):
            node = self._register(value.node, Enable("stage", earlier), earlier)
            value = replace(value, node=node, stage=earlier + 1, level=0)
        return value

    def delayed(self, value: Value, steps: int) -> Value:
        """The value of some turns before, in the same stage."""
        if self.recirculates and value.node.operation != "constant":
            for _ in range(steps // self._channels):
                *_, node = self.ring(value.node, Enable("step", value.stage), value.stage)
                value = replace(value, node=node, level=0)
            return value
        for _ in range(steps):
            node = self._register(value.node, Enable(self._delay_event, value.stage), value.stage)
            node.is_state = True
            value = replace(value, node=node, level=0)
        return value

    def sampled(self, value: Value, enable: Enable, count: int) -> Value:
        """A value behind so many registers that load only in some slots, in the same stage."""
        for _ in range(count):
            node = self._register(value.node, enable, value.stage)
            node.is_state = True
            value = replace(value, node=node, level=0)
        return value

    def ring(self, source: Node, admits: Enable, stage: int) -> list[Node]:
        """A register for each channel. They shift with every sample of the stage, and the first
        loads the last, unless it `admits` the source."""
        if (source, admits) not in self._rings:
            enable = Enable("stage", stage)
            first = Node(source.label, "recirculate", (), source.interval, source.width, stage)
            first.idle_value, first.enable, first.admits = source.idle_value, enable, admits
            ring = self._rings[source, admits] = [self.new(first)]
            while len(ring) < self._channels:
                ring.append(self._register(ring[-1], enable, stage))
            first.operands = Operand(source), Operand(ring[-1])
            for node in ring:
                node.is_state = True
        return self._rings[source, admits]

    def _register(self, source: Node, enable: Enable, stage: int) -> Node:
        if source.operation == "constant":
            return source
        if (source, enable) not in self._registers:
            operands = (Operand(source),)
            node = Node(source.label, "copy", operands, source.interval, source.width, stage)
            node.idle_value, node.enable = source.idle_value, enable
            self._registers[source, enable] = self.new(node)
        return self._registers[source, enable]

    def truncated(self, value: Value, bits: int) -> Value:
        """A value's size without so many of its low bits, which takes no logic."""
        if bits <= value.shift:
            return replace(value, shift=value.shift - bits)
        source, bits = value.node, bits - value.shift
        if (source, bits, value.stage) not in self._truncations:
            interval = Interval(*(end >> bits for end in source.interval))
            label, operands = f"{source.label}_top{interval.width}", (Operand(source),)
            node = Node(label, "copy", operands, interval, interval.width, value.stage)
            node.right_shift = bits
            self._truncations[source, bits, value.stage] = self.new(node)
        return replace(value, node=self._truncations[source, bits, value.stage], shift=0)

    def add(self, label: str, one: Value, other: Value, max_bits: int) -> Value:
        """The sum of two values of one stage, modulo 2^max_bits."""
        assert one.stage == other.stage
        if one.negative:
            one, other = other, one
        shift = min(one.shift, other.shift)
        left = Operand(one.node, one.shift - shift)
        right = Operand(other.node, other.shift - shift)
        sign = 1 if one.negative == other.negative else -1
        low, high = sorted(sign * end << right.shift for end in right.node.interval)
        start, stop = (end << left.shift for end in left.node.interval)
        interval = Interval(start + low, stop + high)
        width = max(1, min(interval.width, max_bits - shift))
        idle = (left.node.idle_value << left.shift) + (sign * right.node.idle_value << right.shift)
        kind: Kind = "add" if sign > 0 else "subtract"
        node = Node(label, kind, (left, right), interval, width, one.stage, idle)
        level = max(one.level, other.level) + 1
        return Value(self.new(node), one.stage, level, shift, one.negative)

    def optimized(self, outputs: list[Node]) -> tuple[Node, ...]:
        """The nodes, with registers joined to the logic before them and polarities chosen."""
        readers = readers_of(self.nodes)
        joined = set()
        for node in self.nodes:
            if node.enable is not None and node.operation == "copy":
                source = node.operands[0].node
                if source.enable is None and len(readers[source]) == 1:
                    node.operation, node.operands = source.operation, source.operands
                    node.right_shift, node.equation = source.right_shift, source.equation
                    node.number = source.number
                    joined.add(source)
        nodes = tuple(node for node in self.nodes if node not in joined)
        _choose_polarities(nodes, outputs)
        return nodes


def constant(value: int, stage: int) -> Value:
    """Zero or a power of two."""
    bit = min(value, 1)
    node = Node("", "constant", (), Interval(bit, bit), 1 + bit, stage, idle_value=bit)
    return Value(node, stage, shift=max(value.bit_length() - 1, 0))


def readers_of(nodes: list[Node] | tuple[Node, ...]) -> dict[Node, list[Node]]:
    readers = defaultdict(list)
    for node in nodes:
        for operand in node.operands:
            readers[operand.node].append(node)
    return readers


def _choose_polarities(nodes: tuple[Node, ...], outputs: list[Node]) -> None:
    """Invert nodes so that subtractions need no inverters of their own.

    A carry chain only adds, and on an iCE40 inverting its input takes a cell for each bit, while
    inverting a result is free. a - b is ~(~a + b), or a + ~b + 1, so one inverted operand does.
    """
    readers = readers_of(nodes)

    def suits(node: Node, reader: Node) -> bool:
        others = [operand.node for operand in reader.operands if operand.node is not node]
        return reader.operation == "subtract" and len(others) == 1 and not others[0].inverted

    for node in sorted(nodes, key=lambda node: len(readers[node])):
        is_logic = node.enable is not None or node.operation in ADDERS
        if is_logic and node not in outputs and node.operation != "multiply":
            node.inverted = all(suits(node, reader) for reader in readers[node])
