"""The netlist of a module in the RTL IR, for where Yosys is not installed."""

from fltc.sim.hdl.proof.netlist import (
    Netlist,
    Node,
    constant,
    is_stream_signal,
    joined,
    resized,
    sliced,
)
from fltc.targets.hdl.rtl.expressions import Const, Expression, Operation, Signal, Slice
from fltc.targets.hdl.rtl.module import Memory, Module, Register, Table, Wire

_OPERATORS = {"+": "add", "-": "subtract", "&": "and", "|": "or", "~": "not", "==": "equal"}


def netlist_of(module: Module, output_ports: list[str]) -> Netlist:
    reader = _Reader(module)
    signals = {signal.name: signal for signal in module.drivers}
    outputs = {name: reader.word(signals[name]) for name in output_ports}
    while reader.unconnected:
        node, statement = reader.unconnected.pop()
        node.operands = (reader.next_value(node, statement),)
    return Netlist(reader.inputs, outputs)


class _Reader:
    def __init__(self, module: Module) -> None:
        self.inputs: dict[str, Node] = {}
        self.unconnected: list[tuple[Node, Register | Memory]] = []
        self._drivers, self._nodes = module.drivers, dict[Expression, Node]()

    def word(self, value: Expression) -> Node:
        if value not in self._nodes:
            self._nodes[value] = self._word(value)
        return self._nodes[value]

    def next_value(self, node: Node, statement: Register | Memory) -> Node:
        if isinstance(statement, Memory):
            return self._mux(statement.enable, self._read(statement), node)
        value = self._mux(statement.enable, self.word(statement.value), node)
        if statement.reset is None:
            return value
        return self._mux(statement.reset, constant(statement.reset_value, node.width), value)

    def _mux(self, condition: Expression | None, high: Node, low: Node) -> Node:
        if condition is None:
            return high
        return Node("mux", high.width, (self.word(condition), high, low))

    def _read(self, memory: Memory) -> Node:
        width, address, contents = memory.signal.width, self.word(memory.address), memory.contents
        if isinstance(contents, Table):
            words = tuple(_packed(contents.fields, row) for row in contents.rows)
            return Node("rom", width, (address,), words=words)
        port = tuple(map(self.word, (contents.address, contents.data, contents.enable)))
        ram = Node("ram", width, port, 1, memory.name, (0,) * memory.depth)
        return Node("read", width, (ram, address))

    def _word(self, value: Expression) -> Node:
        width = value.width
        match value:
            case Const(_, number):
                return constant(number, width)
            case Signal():
                return self._signal(value)
            case Slice(_, signal, low):
                return sliced(self.word(signal), low, width)
        assert isinstance(value, Operation)
        operands = tuple(map(self.word, value.operands))
        match value.operator:
            case "concat":
                return joined(operands)
            case "extend":
                return resized(operands[0], width, value.operands[0].type.signed)
            case "bit":
                return Node("shift", 1, operands)
            case "*":
                return Node("multiply", width, tuple(resized(o, width, True) for o in operands))
        return Node(_OPERATORS.get(value.operator, value.operator), width, operands)

    def _signal(self, signal: Signal) -> Node:
        name, statement = signal.name, self._drivers.get(signal)
        if statement is None:
            return self.inputs.setdefault(name, Node("input", signal.width, name=name))
        if isinstance(statement, Wire):
            node = self.word(statement.value)
            return Node("wire", node.width, (node,), name=name) if is_stream_signal(name) else node
        start = 0 if isinstance(statement, Register) else None
        self.unconnected.append(
            (node := Node("register", signal.width, (), start, name), statement)
        )
        return node


def _packed(fields: tuple[Signal, ...], row: tuple[int, ...]) -> int:
    word = 0
    for field, number in zip(fields[::-1], row[::-1], strict=True):
        word = word << field.width | number % (1 << field.width)
    return word
