"""A module: wires, registers and memories on one clock, between two streams.

Each statement drives one signal, and their order has no meaning. In each clock the wires settle,
and then all registers and memory ports load at once, on the rising edge. The hierarchy is flat, and
a signal has the same name in every printed form, so other tools can refer to it by that name.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from fltc.targets.hdl.rtl.expressions import BIT, Expression, Operation, Signal, Slice

CLOCK, RESET = Signal(BIT, "clk"), Signal(BIT, "rst")


class Wire(NamedTuple):
    """`signal` always equals `value`. With `keep`, synthesis may not merge it into other logic."""

    signal: Signal
    value: Expression
    comment: str = ""
    keep: bool = False


class Register(NamedTuple):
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
    in_block: bool  # whether to ask synthesis for block RAM rather than logic


class Memory(NamedTuple):
    """A RAM or a ROM with one read port, which a block of any FPGA can provide.

    At a clock edge with `enable` high, `signal` loads the word at `address`. It is undefined before
    the first such edge, and where that word is written at the same edge. `contents` is the table of
    a ROM, or the write port of a RAM, which is zero at power-up and has every address.
    """

    signal: Signal
    name: str
    address: Expression
    enable: Expression
    contents: WritePort | Table
    in_luts: bool = False  # whether a RAM is too small to ask synthesis for a block

    @property
    def in_block(self) -> bool:
        return self.contents.in_block if isinstance(self.contents, Table) else not self.in_luts

    @property
    def depth(self) -> int:
        contents = self.contents
        return len(contents.rows) if isinstance(contents, Table) else 1 << self.address.width


Statement = Wire | Register | Memory


def signals_in(item: object) -> Iterator[Signal]:
    """Every signal that an expression or a statement mentions."""
    match item:
        case (Signal() as signal) | Slice(_, signal):
            yield signal
        case Operation(_, _, parts) | (tuple() as parts) if not isinstance(item, Table):
            for part in parts:
                yield from signals_in(part)


def renamed(item: Any, signals: Mapping[Signal, Signal]) -> Any:
    """An expression, a statement or a tuple of those, with some signals in place of others."""
    match item:
        case Signal():
            return signals.get(item, item)
        case Slice(_, signal):
            return replace(item, signal=signals.get(signal, signal))
        case Operation(_, _, operands):
            return replace(item, operands=renamed(operands, signals))
        case tuple() if not isinstance(item, Table):
            return getattr(item, "_make", tuple)(renamed(part, signals) for part in item)
    return item


class Stream(NamedTuple):
    """AXI4-Stream's handshake: `data` moves at a clock edge with `valid` and `ready` both high."""

    data: Signal
    valid: Signal
    ready: Signal


class SidePort(NamedTuple):
    """A port beside the two streams. A test bench holds an input at `idle`."""

    signal: Signal
    comment: str = ""
    idle: int = 0


@dataclass(frozen=True)
class Module:
    """Its ports are a clock, a reset, the two streams and `side_ports`. Wires drive the outputs.

    Each of its `sections` is a comment, and the statements that a reader should see under it.
    Where the port `reset` is not `RESET`, it is active low and a wire drives `RESET` from it.
    Without `has_ready`, the `ready` of each stream is an inner wire.
    """

    name: str
    input: Stream
    output: Stream
    sections: tuple[tuple[str, tuple[Statement, ...]], ...]
    side_ports: tuple[SidePort, ...] = ()
    clock: Signal = CLOCK
    reset: Signal = RESET
    has_ready: bool = True

    def __post_init__(self) -> None:
        statements = [each for _, section in self.sections for each in section]
        assert len(self.drivers) == len(statements), "a signal has two drivers"
        inputs = {self.reset, self.input.data, self.input.valid, self.output.ready}
        inputs |= {each.signal for each in self.side_ports}
        undriven = set(signals_in((*statements, self.input, self.output))) - {
            *self.drivers,
            *inputs,
        }
        assert not undriven, undriven
        for each in statements:
            assert isinstance(each, Memory) or each.signal.width == each.value.width, each

    @property
    def streams(self) -> tuple[Stream, Stream]:
        return self.input, self.output

    @property
    def ports(self) -> tuple[Signal, ...]:
        """In the order of their declaration. Those among the `drivers` are outputs."""
        count = 3 if self.has_ready else 2
        sides = (each.signal for each in self.side_ports)
        return self.clock, self.reset, *self.input[:count], *self.output[:count], *sides

    @cached_property
    def drivers(self) -> dict[Signal, Statement]:
        return {each.signal: each for _, section in self.sections for each in section}
