"""The netlist of a Verilog module, as Yosys reads it. Nothing is optimized on the way."""

import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Collection
from itertools import groupby
from pathlib import Path

from fltc.sim.hdl.proof.netlist import (
    Netlist,
    Node,
    UndecidedError,
    constant,
    is_stream_signal,
    joined,
    resized,
    sliced,
)
from fltc.sim.hdl.proof.rtlil import Bits, Cell, Chunk, Rtlil, literal, parse

_SECONDS = 120  # YoWASP's first run compiles Yosys, which takes about a minute
_WORD_CELLS = {"$add": "add", "$sub": "subtract", "$mul": "multiply", "$not": "not"}
_WORD_CELLS |= {"$and": "and", "$or": "or", "$xor": "xor", "$pos": "", "$neg": ""}
_TEST_CELLS = ("$eq", "$ne", "$logic_not", "$logic_and", "$logic_or", "$reduce_or", "$reduce_bool")
_OUTPUTS = {
    **dict.fromkeys((*_WORD_CELLS, *_TEST_CELLS, "$mux", "$pmux", "$shiftx"), "Y"),
    "$dff": "Q",
    "$memrd": "DATA",
    "$memrd_v2": "DATA",
}
_BUFFER = "$_BUF_"
_MEMORY_CELLS = ("$meminit_v2", "$memwr_v2")


def read_verilog(
    yosys: list[str], verilog: bytes, name: str, clock: str, wires: Collection[str] = ()
) -> Netlist:
    """The `wires` count as outputs."""
    # Without buffers, `proc` would make registers read past a stream's wire, from its driver.
    script = f"read_verilog -nomem2reg filter.v; hierarchy -top {name}; "
    script += "insbuf w:*_tdata w:*_tvalid w:*_tready w:sample; "
    script += f"proc -noopt; flatten; hierarchy -top {name}; write_rtlil filter.il"
    with tempfile.TemporaryDirectory(prefix="fltc-", ignore_cleanup_errors=True) as folder:
        Path(folder, "filter.v").write_bytes(verilog)
        try:
            command = [*yosys, "-q", "-p", script]
            run = subprocess.run(command, cwd=folder, capture_output=True, timeout=_SECONDS)
            if run.returncode:
                lines = (run.stdout + run.stderr).decode("utf-8", "replace").strip().splitlines()
                message = "".join(lines[-1:]).replace("filter.v", f"{name}.v")
                raise UndecidedError(f"Yosys failed on {name}.v: {message or 'it printed nothing'}")
            text = Path(folder, "filter.il").read_text("utf-8", "replace")
        except subprocess.TimeoutExpired:
            raise UndecidedError(f"Yosys did not read {name}.v in {_SECONDS} s") from None
        except OSError as error:
            raise UndecidedError(f"Yosys did not run: {error.strerror}") from None
    module = parse(text)
    port = module.wires.get(f"\\{clock}")
    if port is None or "input" not in port.options:
        raise UndecidedError(f"the port {clock} is missing")
    return _Reader(module, clock).netlist(wires)


class _Reader:
    def __init__(self, module: Rtlil, clock: str) -> None:
        self._module, self._clock = module, f"\\{clock}"
        # For each wire: the chunks of it that are driven, each by a driver's bits from an offset.
        self._drivers: dict[str, list[tuple[Chunk, Cell | Bits, int]]] = defaultdict(list)
        self._ports: dict[tuple[str, str], list[Cell]] = defaultdict(list)
        self._nodes: dict[object, Node | None] = {}  # None while a node is being made
        self._unconnected: list[tuple[Node, list[Bits]]] = []
        for cell in module.cells:
            if cell.kind in _MEMORY_CELLS:
                self._ports[cell.kind, cell.memory].append(cell)
            elif cell.kind in _OUTPUTS:
                self._drive(cell.ports[_OUTPUTS[cell.kind]], cell)
            elif cell.kind not in ("$scopeinfo", _BUFFER):
                raise UndecidedError(f"the prover does not know Yosys's cell {cell.kind}")
        for target, source in (*module.connections, *_buffered(module)):
            self._drive(target, source)

    def netlist(self, wires: Collection[str]) -> Netlist:
        inputs, outputs = (
            {n[1:]: self._node(n) for n, wire in self._module.wires.items() if way in wire.options}
            for way in ("input", "output")
        )
        outputs |= {n[1:]: self._node(n) for n in self._module.wires if n[1:] in wires}
        while self._unconnected:
            node, operands = self._unconnected.pop()
            node.operands = tuple(map(self._word, operands))
        return Netlist(inputs, outputs)

    def _drive(self, target: Bits, driver: Cell | Bits) -> None:
        offset = 0
        for chunk in target:
            if chunk.wire is not None:
                self._drivers[chunk.wire].append((chunk, driver, offset))
            offset += chunk.width

    def _node(self, source: str | Cell | Bits) -> Node:
        if source not in self._nodes:
            self._nodes[source] = None
            if isinstance(source, Cell):
                self._nodes[source] = self._cell(source)
            elif isinstance(source, tuple):
                self._nodes[source] = self._word(source)
            elif source in self._module.memories:
                self._nodes[source] = self._ram(source)
            else:
                self._nodes[source] = self._wire(source)
        if (node := self._nodes[source]) is None:
            raise UndecidedError("a word depends on itself within one clock")
        return node

    def _wire(self, name: str) -> Node:
        wire, parts, width = self._module.wires[name], [], 0
        if "input" in wire.options and not self._drivers[name]:
            return Node("input", wire.width, name=name[1:])
        for chunk, driver, offset in sorted(self._drivers[name], key=lambda each: each[0]):
            if chunk.low != width or "input" in wire.options:
                raise UndecidedError(f"some bits of {name[1:]} have no driver, or several")
            parts.append(sliced(self._node(driver), offset, chunk.width))
            width += chunk.width
        node = joined([*parts, constant(None, wire.width - width)] if width < wire.width else parts)
        return Node("wire", node.width, (node,), name=name[1:]) if is_stream_signal(name) else node

    def _word(self, bits: Bits) -> Node:
        """Copies of one bit become a sign extension, of the chunk below them if it ends in it."""
        parts: list[Node] = []
        sign = None
        for (wire, low, width), run in groupby(bits):
            count = len(list(run))
            if wire is None or low is None:
                parts += [constant(low, width)] * count
                sign = None
                continue
            part = sliced(self._node(wire), low, width)
            if (wire, low, width) == sign:
                parts[-1] = resized(parts[-1], parts[-1].width + count, signed=True)
            else:
                parts += [resized(part, count, signed=True)] if width == 1 else [part] * count
            sign = wire, low + width - 1, 1
        return joined(parts or [constant(0, 1)])  # the address of a memory of one word is empty

    def _cell(self, cell: Cell) -> Node:
        kind, ports = cell.kind, cell.ports
        width = sum(chunk.width for chunk in ports[_OUTPUTS[kind]])
        if kind == "$dff":
            return self._register(cell, width)
        if kind.startswith("$memrd"):
            return self._read(cell, width)
        operands = [self._word(ports[port]) for port in "ABS" if port in ports]
        if kind in ("$mux", "$pmux"):
            return _selected(*operands)
        if kind == "$shiftx":
            word, amount = operands
            amount = resized(amount, amount.width + 32 * cell.number("B_SIGNED"), signed=True)
            return Node("shift", width, (word, amount))
        signed = all(cell.number(f"{port}_SIGNED") for port in "AB" if port in ports)
        if kind in _TEST_CELLS:
            return resized(_test(kind, operands, signed), width, signed=False)
        first, *others = (resized(each, width, signed) for each in operands)
        if kind == "$neg":
            return Node("subtract", width, (constant(0, width), first))
        return first if kind == "$pos" else Node(_WORD_CELLS[kind], width, (first, *others))

    def _register(self, cell: Cell, width: int) -> Node:
        self._check_clock(cell)
        (wire, _, _), *others = cell.ports["Q"]
        declared = self._module.wires[wire or ""]
        start = declared.attributes.get("init") if declared.width == width and not others else None
        node = Node("register", width, (), literal(start)[0].low if start else None, wire or "")
        self._unconnected.append((node, [cell.ports["D"]]))
        return node

    def _read(self, cell: Cell, width: int) -> Node:
        name, address = cell.memory, self._word(cell.ports["ADDR"])
        if cell.number("CLK_ENABLE") or width != self._module.memories[name].width:
            raise UndecidedError(f"the prover does not know how {name[1:]} is read")
        if self._ports["$memwr_v2", name]:
            return Node("read", width, (self._node(name), address))
        return Node("rom", width, (address,), words=self._contents(name))

    def _ram(self, name: str) -> Node:
        memory, (port, *others) = self._module.memories[name], self._ports["$memwr_v2", name]
        if others or port.number("WIDTH") != memory.width or not port.number("CLK_ENABLE"):
            raise UndecidedError(f"{name[1:]} does not have one clocked write port")
        self._check_clock(port)
        collides = int("no_rw_check" in memory.attributes)
        node = Node("ram", memory.width, (), collides, name[1:], self._contents(name))
        self._unconnected.append((node, [port.ports[each] for each in ("ADDR", "DATA", "EN")]))
        return node

    def _contents(self, name: str) -> tuple[int | None, ...]:
        memory, mask = self._module.memories[name], (1 << self._module.memories[name].width) - 1
        if memory.options.get("offset"):
            raise UndecidedError(f"the addresses of {name[1:]} do not start at 0")
        words: dict[int, int | None] = {}
        for cell in sorted(self._ports["$meminit_v2", name], key=lambda c: c.number("PRIORITY")):
            start, data, enable = (self._word(cell.ports[p]).number for p in ("ADDR", "DATA", "EN"))
            are_constants = (
                self._word(bits).operator == "constant" for bits in cell.ports.values()
            )
            if not all(are_constants) or start is None or enable != mask:
                raise UndecidedError(f"{name[1:]} is not filled with whole words")
            for k in range(cell.number("WORDS")):
                words[start + k] = None if data is None else data >> k * memory.width & mask
        return tuple(map(words.get, range(memory.options["size"])))

    def _check_clock(self, cell: Cell) -> None:
        is_clock = self._word(cell.ports["CLK"]) is self._node(self._clock)
        if not is_clock or not cell.number("CLK_POLARITY"):
            raise UndecidedError(
                f"something is not clocked by the rising edge of {self._clock[1:]}"
            )


def _buffered(module: Rtlil) -> list[tuple[Bits, Bits]]:
    """What buffers of one bit each connect, as words again."""
    buffers = (cell.ports for cell in module.cells if cell.kind == _BUFFER)
    pairs = sorted(((each["Y"][0], each["A"][0]) for each in buffers), key=lambda pair: pair[0])
    words = (zip(*bits, strict=True) for _, bits in groupby(pairs, lambda pair: pair[0].wire))
    return [(_packed(target), _packed(source)) for target, source in words]


def _packed(bits: Bits) -> Bits:
    chunks = [bits[0]]
    for bit in bits[1:]:
        wire, low, width = chunks[-1]
        if wire is not None and low is not None and (bit.wire, bit.low) == (wire, low + width):
            chunks[-1] = Chunk(wire, low, width + 1)
        else:
            chunks.append(bit)
    return tuple(chunks)


def _selected(default: Node, choices: Node, conditions: Node) -> Node:
    """The choice whose condition is high. If several are, the result is undefined."""
    width, node = default.width, default
    for k in range(conditions.width):
        choice = sliced(choices, k * width, width)
        if k:
            is_first = _is_zero(sliced(conditions, 0, k))
            choice = Node("mux", width, (is_first, choice, constant(None, width)))
        node = Node("mux", width, (sliced(conditions, k, 1), choice, node))
    return node


def _test(kind: str, operands: list[Node], signed: bool) -> Node:
    """The one bit of a comparison or a logical operator."""
    if kind in ("$eq", "$ne"):
        width = max(each.width for each in operands)
        bit = Node("equal", 1, tuple(resized(each, width, signed) for each in operands))
    elif kind in ("$logic_and", "$logic_or"):
        bit = Node("or" if kind == "$logic_and" else "and", 1, tuple(map(_is_zero, operands)))
    else:
        bit = _is_zero(operands[0])
    return bit if kind in ("$eq", "$logic_not") else Node("not", 1, (bit,))


def _is_zero(node: Node) -> Node:
    return Node("equal", 1, (node, constant(0, node.width)))
