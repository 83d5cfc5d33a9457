"""Runs the part of a Module that one signal depends on, a clock at a time.

A handshake depends only on a few counters and flags, so this is quick for any size of filter.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from graphlib import TopologicalSorter
from operator import add, and_, eq, or_, sub

from fltc.compiler.numeric.reachability import reachable
from fltc.targets.hdl.rtl.expressions import Const, Expression, Operation, Signal, Slice, Type
from fltc.targets.hdl.rtl.module import Memory, Module, Register, Table, Wire, signals_in

_Reader = Callable[[], int]  # gives the bits of an expression, as an unsigned number
_BINARY = {"+": add, "-": sub, "&": and_, "|": or_, "==": eq}


class Probe:
    """Starts as at power-up. An input that is never set is zero, or a side port's idle value."""

    def __init__(self, module: Module, watched: Signal) -> None:
        drivers, self._watched = module.drivers, watched.name
        cone = reachable([watched], lambda signal: list(signals_in(drivers.get(signal))))
        statements = [each for signal, each in drivers.items() if signal in cone]
        self._values = defaultdict(int, {p.signal.name: p.idle for p in module.side_ports})
        wires = {each.signal: each.value for each in statements if isinstance(each, Wire)}
        order = TopologicalSorter({k: set(signals_in(v)) for k, v in wires.items()}).static_order()
        self._wires = [(each.name, self._reader(wires[each])) for each in order if each in wires]
        self._loads = [
            (each.signal.name, self._next(each) if isinstance(each, Register) else self._read(each))
            for each in statements
            if not isinstance(each, Wire)
        ]

    def clock(self, inputs: Mapping[str, int]) -> int:
        """The watched signal in one clock with these inputs, by name. The clock then ends."""
        values = self._values
        values.update(inputs)
        for name, read in self._wires:
            values[name] = read()
        seen = values[self._watched]
        values.update([(name, read()) for name, read in self._loads])
        return seen

    def _next(self, register: Register) -> _Reader:
        present, value = self._reader(register.signal), self._reader(register.value)
        enable = self._reader(register.enable) if register.enable else lambda: 1
        reset = self._reader(register.reset) if register.reset else lambda: 0
        start = register.reset_value % (1 << register.signal.width)
        return lambda: start if reset() else value() if enable() else present()

    def _read(self, memory: Memory) -> _Reader:
        present, address, enable = map(self._reader, (memory.signal, memory.address, memory.enable))
        words, contents = defaultdict[int, int](int), memory.contents
        if isinstance(contents, Table):
            widths = [field.width for field in contents.fields]
            words.update(enumerate(_joined(row, widths) for row in contents.rows))
            return lambda: words[address()] if enable() else present()
        place, data, writes = map(self._reader, contents)

        def access() -> int:
            word = words[address()] if enable() else present()
            if writes():
                words[place()] = data()
            return word

        return access

    def _reader(self, value: Expression) -> _Reader:
        values, mask = self._values, (1 << value.width) - 1
        match value:
            case Const(_, number):
                return lambda: number & mask
            case Signal(_, name):
                return lambda: values[name]
            case Slice(_, Signal(_, name), low):
                return lambda: values[name] >> low & mask
        assert isinstance(value, Operation)
        parts, types = list(map(self._reader, value.operands)), [o.type for o in value.operands]
        match value.operator, parts:
            case "~", [a]:
                return lambda: ~a() & mask
            case "mux", [condition, a, b]:
                return lambda: a() if condition() else b()
            case "bit", [word, index]:
                return lambda: word() >> index() & 1
            case "concat", _:
                return lambda: _joined((part() for part in parts), (each.width for each in types))
            case "extend", [a]:
                return lambda: _number(a(), types[0]) & mask
            case "*", [a, b]:
                return lambda: _number(a(), types[0]) * _number(b(), types[1]) & mask
        function, (a, b) = _BINARY[value.operator], parts
        return lambda: function(a(), b()) & mask


def _number(bits: int, type_: Type) -> int:
    return type_.const(bits).value


def _joined(numbers: Iterable[int], widths: Iterable[int]) -> int:
    """The first is lowest."""
    word = low = 0
    for number, width in zip(numbers, widths, strict=True):
        word, low = word | number % (1 << width) << low, low + width
    return word
