"""Collects statements into a Module, and gives each signal a name of its own."""

from collections.abc import Iterator
from contextlib import contextmanager

from fltc.targets.hdl.keywords import PORTS, RESERVED_SIGNAL_NAMES
from fltc.targets.hdl.rtl.expressions import BIT, Expression, Signal, Type, mux
from fltc.targets.hdl.rtl.module import (
    RESET,
    Memory,
    Module,
    Register,
    SidePort,
    Statement,
    Stream,
    Wire,
)


class Builder:
    """A statement drives a new signal of a given name, or one that `signal` declared before."""

    def __init__(self, name: str, input_bits: int, output_bits: int) -> None:
        self.scope = self.prefix = ""  # of the names that follow: a block's, then a part's in it
        self._name, self._taken = name, {name, *RESERVED_SIGNAL_NAMES}
        self._sections: list[tuple[str, list[Statement]]] = []
        self._side_ports: list[SidePort] = []
        self._reset = RESET
        self.input = Stream(*map(Signal, (Type(input_bits, input_bits > 1), BIT, BIT), PORTS[2:5]))
        self.output = Stream(*map(Signal, (Type(output_bits, True), BIT, BIT), PORTS[5:]))

    @classmethod
    def beside(cls, module: Module) -> "Builder":
        """For more sections of a finished module, whose names it keeps clear of."""
        rtl = cls(module.name, module.input.data.width, module.output.data.width)
        rtl._taken |= {signal.name for signal in (*module.ports, *module.drivers)}
        rtl._taken |= {each.name for each in module.drivers.values() if isinstance(each, Memory)}
        return rtl

    @property
    def sections(self) -> tuple[tuple[str, tuple[Statement, ...]], ...]:
        return tuple((comment, tuple(each)) for comment, each in self._sections)

    def module(self) -> Module:
        return Module(self._name, self.input, self.output, self.sections, tuple(self._side_ports))

    def port(self, name: str, type_: Type = BIT, comment: str = "", idle: int = 0) -> Signal:
        """A further port, by exactly this name: an output if a wire drives it, and else an input.

        Asking again gives the same port.
        """
        signal = Signal(type_, name)
        if all(each.signal != signal for each in self._side_ports):
            assert name == self._name or name not in self._taken, name
            self._taken.add(name)
            self._side_ports.append(SidePort(signal, comment, idle))
        return signal

    def section(self, comment: str) -> None:
        self._sections.append((comment, []))

    @contextmanager
    def reset_by(self, reset: Signal) -> Iterator[None]:
        """The registers that are added meanwhile obey this signal in place of `RESET`."""
        self._reset = reset
        yield
        self._reset = RESET

    def add(self, statement: Statement) -> Signal:
        if isinstance(statement, Register) and statement.reset == RESET:
            statement = statement._replace(reset=self._reset)
        self._sections[-1][1].append(statement)
        return statement.signal

    def signal(self, name: str, type_: Type = BIT) -> Signal:
        unique, count = self.scope + self.prefix + name, 1
        while unique in self._taken:
            count += 1
            unique = f"{self.scope}{self.prefix}{name}_v{count}"
        self._taken.add(unique)
        return Signal(type_, unique)

    def local_name(self, signal: Signal) -> str:
        """To name another signal after it."""
        return signal.name.removeprefix(self.scope + self.prefix)

    def wire(self, target: Signal | str, value: Expression, comment: str = "") -> Signal:
        signal = self.signal(target, value.type) if isinstance(target, str) else target
        return self.add(Wire(signal, value, comment))

    def register(
        self,
        target: Signal | str,
        value: Expression,
        enable: Expression | None = None,
        reset: Expression | None = None,
        comment: str = "",
    ) -> Signal:
        signal = self.signal(target, value.type) if isinstance(target, str) else target
        return self.add(Register(signal, value, enable, reset, comment=comment))

    def counter(self, name: str, count: int, enable: Expression, comment: str = "") -> Signal:
        """A register that goes round from 0 to count - 1."""
        signal = self.signal(name, Type((count - 1).bit_length()))
        following = signal + 1
        if count.bit_count() > 1:
            following = mux(signal.equals(count - 1), signal.type.const(0), following)
        return self.register(signal, following, enable, RESET, comment)
