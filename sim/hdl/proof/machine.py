"""Runs a circuit, or the part of it between two streams, for one clock at a time."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fltc.sim.hdl.proof.circuit import Link
from fltc.sim.hdl.proof.netlist import Node, UndecidedError
from fltc.sim.hdl.proof.parts import registers_between
from fltc.sim.hdl.proof.values import (
    Arithmetic,
    Budget,
    Pointer,
    Ram,
    Unwritten,
    Value,
    Word,
    on_numbers,
)

State = tuple[Value, ...]  # of a part's registers
_Holding = tuple[tuple[Node, int], ...]


@dataclass
class Context:
    """What all parts of one proof share."""

    arithmetic: Arithmetic
    data: Mapping[Node, None]  # the nodes that are not control
    reset: Node


class Clock:
    """The words of one clock, each computed when it is first asked for.

    A register or a port whose value is not given may have any.
    """

    def __init__(self, arithmetic: Arithmetic, state: State, given: dict[Node, Value]) -> None:
        self.state = state
        self._arithmetic, self._values = arithmetic, given

    def word(self, node: Node) -> Word:
        values = self._values
        if node in values:
            return values[node]  # type: ignore[return-value]  # only `read` asks for a RAM
        kind, operands = node.operator, node.operands
        result: Word = None
        if kind == "mux":
            condition = self.word(operands[0])
            if type(condition) is int:
                result = self.word(operands[2 - condition])
                if type(other := values.get(operands[1 + condition])) is Unwritten:
                    result = other.form if result == other.number else result
            elif (result := self.word(operands[1])) != (low := self.word(operands[2])):
                result = self._arithmetic.apply(node, (condition, result, low))
        elif kind == "constant":
            result = node.number
        elif kind == "wire":
            result = self.word(operands[0])
        elif kind == "read":
            result = self._read(*operands)
        elif kind not in ("register", "input"):
            words = [self.word(each) for each in operands]
            numbers = [word for word in words if type(word) is int]
            if len(numbers) == len(words):
                result = on_numbers(node, numbers)
            else:
                result = self._arithmetic.apply(node, tuple(words))
        values[node] = result
        return result

    def is_high(self, node: Node) -> bool:
        if not isinstance(bit := self.word(node), int):
            raise UndecidedError("a handshake depends on the data, or on a register with no reset")
        return bool(bit)

    def transfers(self, link: Link) -> bool:
        return self.is_high(link.valid) and self.is_high(link.ready)

    def write(self, ram: Node) -> tuple[Word, Word] | None:
        """The address and the word, if a RAM may be written in this clock."""
        address, data, enable = ram.operands
        if (bits := self.word(enable)) == 0:
            return None
        return self.word(address), self.word(data) if bits == (1 << enable.width) - 1 else None

    def following(self, register: Node) -> Value:
        if register.operator == "register":
            return self.word(register.operands[0])
        ram, write = self._values[register], self.write(register)
        assert isinstance(ram, Ram)
        return ram if write is None else ram.written(*write)

    def _read(self, ram: Node, address_node: Node) -> Word:
        contents, address = self._values.get(ram), self.word(address_node)
        write = self.write(ram) if ram.number else None
        if not isinstance(contents, Ram) or (write and not _differ(write[0], address)):
            return None
        return contents.read(address)


def fixed_value(node: Node, given: Mapping[Node, int]) -> Word:
    """A number, if the given ones decide it whatever the registers and the other inputs hold."""
    return Clock(Arithmetic(Budget(0)), (), dict(given)).word(node)


def _differ(one: Word, other: Word) -> bool:
    """Whether two addresses are sure to."""
    if isinstance(one, Pointer) and isinstance(other, Pointer):
        return one[1:] == other[1:] and one != other
    return isinstance(one, int) and isinstance(other, int) and one != other


def _holding(register: Node) -> _Holding:
    """Conditions, each with a level, under which a register keeps its value. Empty if none do."""
    node, levels = register.operands[0], []
    while node.operator == "mux" and register.operator == "register":
        condition, high, low = node.operands
        levels.append((condition, level := int(low.operator == "constant")))
        node = high if level else low
    return tuple(levels) if node is register else ()


class Machine:
    def __init__(self, context: Context, source: Link, sink: Link, *others: Node) -> None:
        self.context, self.source, self.sink = context, source, sink
        self.registers = registers_between(source, sink, context.reset, *others)
        self._groups: dict[_Holding, list[int]] = defaultdict(list)
        for index, register in enumerate(self.registers):
            self._groups[_holding(register)].append(index)

    def at_power_up(self) -> State:
        return tuple(Ram(r.words) if r.operator == "ram" else r.number for r in self.registers)

    def after_reset(self) -> State:
        """After one clock of reset, from any state and with any inputs."""
        if self.context.reset.operator == "constant":
            return self.at_power_up()
        state = tuple(v.undefined() if isinstance(v, Ram) else None for v in self.at_power_up())
        return self.following(self._clock(state, {self.context.reset: 1}))

    def clock(self, state: State, offered: Sequence[Word] | None, ready: int | None) -> Clock:
        """With `ready` None, the sink's is what the part's own registers make of it."""
        given: dict[Node, Word] = {self.context.reset: 0}
        given[self.source.valid] = int(offered is not None)
        given.update(zip(self.source.data, offered or [None] * len(self.source.data), strict=True))
        if ready is not None:
            given[self.sink.ready] = ready
        return self._clock(state, given)

    def any_clock(self, state: State, inputs: Mapping[Node, Word] | None = None) -> Clock:
        """With no reset, and any values at the other inputs."""
        return self._clock(state, {**(inputs or {}), self.context.reset: 0})

    def _clock(self, state: State, inputs: Mapping[Node, Word]) -> Clock:
        self.context.arithmetic.budget.spend(len(state) // 2 + 20)
        given = dict[Node, Value](zip(self.registers, state, strict=True))
        return Clock(self.context.arithmetic, state, given | dict(inputs))

    def following(self, clock: Clock) -> State:
        state = list(clock.state)
        for holding, indices in self._groups.items():
            if not holding or any(clock.word(node) != level for node, level in holding):
                for index in indices:
                    state[index] = clock.following(self.registers[index])
        return tuple(state)

    def aged(self, state: State) -> State:
        words = sum(len(each.words) for each in state if isinstance(each, Ram))
        self.context.arithmetic.budget.spend(words // 4)
        aged, aged_ram = self.context.arithmetic.aged, self.context.arithmetic.aged_ram
        return tuple([aged_ram(each) if isinstance(each, Ram) else aged(each) for each in state])
