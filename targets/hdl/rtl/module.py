"""A module: wires, registers and memories on one clock, between two streams.

Each statement drives one signal, and their order has no meaning. In each clock the wires settle,
and then all registers and memory ports load at once, on the rising edge. The hierarchy is flat, and
a signal has the same name in every printed form, so other tools can refer to it by that name.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fltc.targets.hdl.rtl.expressions import BIT, Expression, Signal, signals_in

RESET = Signal(BIT, "rst")


@dataclass(frozen=True)
class Wire:
    """`signal` always equals `value`. With `keep`, synthesis may not merge it into other logic."""

    signal: Signal
    value: Expression
    comment: str = ""
    keep: bool = False

    def __post_init__(self) -> None:
        assert self.signal.width == self.value.width, self

    @property
    def inputs(self) -> tuple[Expression | None, ...]:
        return (self.value,)


@dataclass(frozen=True)
class Register:
    """A word of flip-flops, which is zero at power-up.

    At a clock edge it loads `reset_value` if `reset` is high, else `value` if `enable` is high.
    With no `enable` it loads at every edge. `RESET`, the module's own, always resets to zero.
    """

    signal: Signal
    value: Expression
    enable: Expression | None = None
    reset: Expression | None = None
    reset_value: int = 0
    comment: str = ""

    def __post_init__(self) -> None:
        assert self.signal.width == self.value.width, self
        assert all(each is None or each.type == BIT for each in (self.enable, self.reset)), self
        assert self.reset != RESET or self.reset_value == 0, self

    @property
    def inputs(self) -> tuple[Expression | None, ...]:
        return self.value, self.enable, self.reset


class WritePort(NamedTuple):
    """At a clock edge with `enable` high, `data` goes into the word at `address`."""

    address: Expression
    data: Expression
    enable: Expression


class Table(NamedTuple):
    """A ROM's contents. Each row has a number for each field, the least significant first."""

    fields: tuple[Signal, ...]
    rows: tuple[tuple[int, ...], ...]
    comments: tuple[str, ...]  # one for each row


@dataclass(frozen=True)
class Memory:
    """A RAM or a ROM with one read port, which a block of any FPGA can provide.

    At a clock edge with `enable` high, `signal` loads the word at `address`. It is undefined before
    the first such edge, and where that word is written at the same edge. `contents` is the write
    port of a RAM, which is zero at power-up, or the table of a ROM. `in_block` asks synthesis for
    block RAM rather than logic.
    """

    signal: Signal
    name: str
    depth: int
    address: Expression
    enable: Expression
    contents: WritePort | Table
    in_block: bool = True

    def __post_init__(self) -> None:
        assert self.address.width == (self.depth - 1).bit_length() > 0, self.name
        if isinstance(self.contents, WritePort):
            assert self.contents.address.width == self.address.width, self.name
            assert self.contents.data.width == self.signal.width, self.name
        else:
            assert len(self.contents.rows) == self.depth, self.name
            assert sum(field.width for field in self.contents.fields) == self.signal.width

    @property
    def inputs(self) -> tuple[Expression | None, ...]:
        write = self.contents if isinstance(self.contents, WritePort) else ()
        return self.address, self.enable, *write


Statement = Wire | Register | Memory


def reads(statement: Statement) -> Iterator[Signal]:
    for value in statement.inputs:
        if value is not None:
            yield from signals_in(value)


class Stream(NamedTuple):
    """AXI4-Stream's handshake: `data` moves at a clock edge with `valid` and `ready` both high."""

    data: Signal
    valid: Signal
    ready: Signal


class Section(NamedTuple):
    """Statements that a reader should see together, under a comment."""

    comment: str
    statements: tuple[Statement, ...]


@dataclass(frozen=True)
class Module:
    """Its ports are the clock, `RESET` and the two streams. Wires drive the outputs among them."""

    name: str
    input: Stream
    output: Stream
    sections: tuple[Section, ...]

    def __post_init__(self) -> None:
        assert len(self.drivers) == len(self.statements), "a signal has two drivers"
        assert all(isinstance(self.drivers[port], Wire) for port in self.output_ports)
        undriven = {signal for each in self.statements for signal in reads(each)}
        undriven -= {*self.drivers, RESET, self.input.data, self.input.valid, self.output.ready}
        assert not undriven, undriven

    @property
    def output_ports(self) -> tuple[Signal, ...]:
        return self.input.ready, self.output.data, self.output.valid

    @cached_property
    def statements(self) -> tuple[Statement, ...]:
        return tuple(each for section in self.sections for each in section.statements)

    @cached_property
    def drivers(self) -> dict[Signal, Statement]:
        return {each.signal: each for each in self.statements}

    def __str__(self) -> str:
        from fltc.targets.hdl.printers.verilog import print_verilog

        return print_verilog(self)
