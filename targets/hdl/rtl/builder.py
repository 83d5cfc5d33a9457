"""Collects statements into a Module, and gives each signal a name of its own."""

from fltc.targets.hdl.keywords import PORTS, RESERVED_SIGNAL_NAMES
from fltc.targets.hdl.rtl.expressions import (
    BIT,
    Const,
    Expression,
    Signal,
    Type,
    const,
    equals,
    mux,
    signed,
    unsigned,
)
from fltc.targets.hdl.rtl.module import RESET, Module, Register, Section, Statement, Stream, Wire


class Builder:
    """A statement drives a new signal of a given name, or one that `signal` declared before."""

    def __init__(self, name: str, input_bits: int, output_bits: int) -> None:
        self.prefix = ""  # of the names that follow
        self._name, self._taken = name, {name, *RESERVED_SIGNAL_NAMES}
        self._sections: list[tuple[str, list[Statement]]] = []
        types = (signed(input_bits), BIT, BIT, signed(output_bits), BIT, BIT)
        ports = list(map(Signal, types, PORTS[2:]))
        self.input, self.output = Stream(*ports[:3]), Stream(*ports[3:])

    def module(self) -> Module:
        sections = tuple(Section(comment, tuple(each)) for comment, each in self._sections if each)
        return Module(self._name, self.input, self.output, sections)

    def section(self, comment: str) -> None:
        self._sections.append((comment, []))

    def add(self, statement: Statement) -> Signal:
        self._sections[-1][1].append(statement)
        return statement.signal

    def unique(self, name: str) -> str:
        unique, count = self.prefix + name, 1
        while unique in self._taken:
            count += 1
            unique = f"{self.prefix}{name}_v{count}"
        self._taken.add(unique)
        return unique

    def signal(self, name: str, type_: Type = BIT) -> Signal:
        return Signal(type_, self.unique(name))

    def stream(self, name: str, bits: int) -> Stream:
        data = self.signal(f"{name}_data", signed(bits))
        return Stream(data, self.signal(f"{name}_valid"), self.signal(f"{name}_ready"))

    def wire(self, target: Signal | str, value: Expression, comment: str = "") -> Signal:
        return self.add(Wire(self._signal_for(target, value), value, comment))

    def register(
        self,
        target: Signal | str,
        value: Expression,
        enable: Expression | None = None,
        *,
        reset: Expression | None = None,
        comment: str = "",
    ) -> Signal:
        return self.add(Register(self._signal_for(target, value), value, enable, reset, 0, comment))

    def counter(self, name: str, count: int, enable: Expression, comment: str = "") -> Signal:
        """A register that goes round from 0 to count - 1."""
        signal = self.signal(name, unsigned((count - 1).bit_length()))
        following = mux(equals(signal, count - 1), const(0, signal.type), signal + 1)
        return self.register(signal, following, enable, reset=RESET, comment=comment)

    def pipeline(
        self,
        name: str,
        value: Expression,
        stages: tuple[int, int],
        enable: Expression,
        reset: Expression | None = None,
    ) -> Expression:
        """A value of the first stage as the second sees it, through a register for each between."""
        if reset is not None or not isinstance(value, Const):
            for stage in range(stages[0] + 1, stages[1] + 1):
                value = self.register(f"{name}_at_{stage}", value, enable, reset=reset)
        return value

    def _signal_for(self, target: Signal | str, value: Expression) -> Signal:
        return self.signal(target, value.type) if isinstance(target, str) else target
