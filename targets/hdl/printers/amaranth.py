"""Prints a Module as an Amaranth component with the streams `i` and `o`.

Amaranth's arithmetic is exact, and its assignments extend and truncate. So most of the IR's
extensions need no text: an expression is printed as any value that equals it modulo 2^width, and
is cut to size only where its exact bits are read.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fltc.targets.hdl.keywords import class_name
from fltc.targets.hdl.printers.layout import Paragraph, code_lines, indented, paragraphs, wrapped
from fltc.targets.hdl.rtl.expressions import BIT, Const, Expression, Operation, Signal, Slice, Type
from fltc.targets.hdl.rtl.module import RESET, Memory, Module, Register, Table, Wire
from fltc.templates import render


def print_amaranth(module: Module, header: Sequence[str] = (), description: str = "") -> str:
    printer = _Printer(module)
    body = [line for each in paragraphs(module) for line in ("", *printer.paragraph(each))]
    return render(
        "hdl/component.py.j2",
        module=module,
        members=list(_members(module)),
        header=header,
        imports=sorted(printer.imports),
        has_memories=any(isinstance(each, Memory) for each in module.drivers.values()),
        class_name=class_name(module.name),
        description=wrapped(description, "    "),
        body=indented(indented(body)),
    )


def _members(module: Module) -> Iterator[tuple[str, str, list[str]]]:
    """The name, the signature and the description of each member of the component."""
    ready = "" if module.has_ready else ", always_ready=True"
    source, sink = (f"stream.Signature({_shape(s.data.type)}{ready})" for s in module.streams)
    meaning = ": 1 is +1, and 0 is -1" if module.input.data.width == 1 else ""
    yield "i", f"In({source})", [f"Input samples{meaning}."]
    yield "o", f"Out({sink})", ["Output samples."]
    for signal, comment, _ in module.side_ports:
        way = "Out" if signal in module.drivers else "In"
        yield signal.name, f"{way}({_shape(signal.type)})", wrapped(comment)


class _Code(NamedTuple):
    """Python text, the shape that Amaranth gives it, and its outermost operator, if any."""

    text: str
    type: Type
    operator: str = ""

    @property
    def atom(self) -> str:
        return f"({self.text})" if self.operator else self.text


def _common(one: Type, other: Type) -> Type:
    """The narrowest type that holds the values of both."""
    signed = one.signed or other.signed
    return Type(max(each.width + (signed != each.signed) for each in (one, other)), signed)


def _shape(type_: Type) -> str:
    return f"signed({type_.width})" if type_.signed else str(type_.width)


class _Printer:
    def __init__(self, module: Module) -> None:
        self.imports = {"Module", "Signal", "signed"}
        members = [f"self.{s}.{member}" for s in "io" for member in ("payload", "valid", "ready")]
        pairs = zip((*module.input, *module.output), members, strict=True)
        self._ports = {signal: member for signal, member in pairs if signal in module.ports}
        self._ports |= {each.signal: f"self.{each.signal.name}" for each in module.side_ports}

    def paragraph(self, paragraph: Paragraph) -> Iterator[str]:
        yield from wrapped(paragraph.comment, "# ")
        for each in paragraph.declared:
            arguments = [] if each.signal.type == BIT else [_shape(each.signal.type)]
            if isinstance(each, Register) and each.reset != RESET:
                arguments.append("reset_less=True")
            if isinstance(each, Wire) and each.keep:
                arguments.append('attrs={"keep": 1}')
            yield f"{each.signal.name} = Signal({', '.join(arguments)})"
        yield from self._assign("comb", paragraph.wires)
        for memory in paragraph.memories:
            yield from self._memory(memory)
        for block in paragraph.blocks:
            yield from self._assign("sync", block, block[0].enable)
            if block[0].reset not in (None, RESET):
                starts = [Wire(r.signal, r.signal.type.const(r.reset_value)) for r in block]
                yield from self._assign("sync", starts, block[0].reset)

    def _assign(
        self, domain: str, statements: Sequence[Wire | Register], when: Expression | None = None
    ) -> list[str]:
        lines = []
        for each in statements:
            target, value = self._modular(each.signal).text, self._modular(each.value).text
            lines += code_lines(f"m.d.{domain} += {target}.eq({value})", "# ", each.comment)
        return [f"with m.If({self._number(when).text}):", *indented(lines)] if when else lines

    def _memory(self, memory: Memory) -> Iterator[str]:
        name, contents = memory.name, memory.contents
        ports = {"read.addr": memory.address, "read.en": memory.enable}
        if isinstance(contents, Table):
            fields = ", ".join(f'"{each.name}": {_shape(each.type)}' for each in contents.fields)
            yield from (*code_lines(f"layout = data.StructLayout({{{fields}}})"), "rows = [")
            for row, comment in zip(contents.rows, contents.comments, strict=True):
                yield from indented(code_lines(f"{row},", "# ", comment))
            yield from ("]", "rows = [dict(zip(layout.members, row)) for row in rows]")
            arguments = f"shape=layout, depth={memory.depth}, init=rows"
            arguments += ', attrs={"rom_style": "block"}' if contents.in_block else ""
        else:
            arguments = f"shape={_shape(memory.signal.type)}, depth={memory.depth}, init=[], "
            style = '"ram_style": "block", ' if memory.in_block else ""
            arguments += f'attrs={{{style}"no_rw_check": 1}}'
            ports.update(zip(("write.addr", "write.data", "write.en"), contents, strict=True))
        yield from (f"m.submodules.{name} = {name} = Memory(", f"    {arguments}", ")")
        for port in ("read",) if isinstance(contents, Table) else ("write", "read"):
            yield f"{port} = {name}.{port}_port()"
        for member, value in ports.items():
            yield from code_lines(f"m.d.comb += {member}.eq({self._modular(value).text})")
        yield f"m.d.comb += {memory.signal.name}.eq(read.data)"

    def _call(self, function: str, type_: Type, *arguments: str) -> _Code:
        self.imports.add(function)
        return _Code(f"{function}({', '.join(arguments)})", type_)

    def _modular(self, value: Expression) -> _Code:
        """Code that equals a value modulo 2^width."""
        match value:
            case Signal() if value == RESET:
                return self._call("ResetSignal", BIT)
            case Const(_, number):
                bits = (~number).bit_length() + 1 if number < 0 else max(1, number.bit_length())
                return _Code(str(number), Type(bits, number < 0))
            case Signal(type_, name):
                return _Code(self._ports.get(value, name), type_)
            case Slice(Type(width, signed), signal, low):
                whole, is_number = self._modular(signal), signed and signal.type.signed
                if width == signal.width or (is_number and low == 0):
                    return whole
                if is_number and low + width == signal.width:
                    return _Code(f"{whole.text}.shift_right({low})", value.type)
                index = f"{low}:{low + width}" if width > 1 else low
                return _Code(f"{whole.text}[{index}]", Type(width))
            case Operation(_, "extend", (operand,)):
                return self._number(operand)
            case Operation(_, "concat", (Const(Type(bits), 0), operand)):
                code = self._modular(operand)
                shifted = Type(code.type.width + bits, code.type.signed)
                return _Code(f"{code.atom}.shift_left({bits})", shifted)
            case Operation(Type(width), "concat", parts):
                return self._call("Cat", Type(width), *(self._bits(part).text for part in parts))
            case Operation(Type(width), "~", (operand,)):
                code = self._modular(operand)
                code = code if code.type.signed or code.type.width >= width else self._bits(operand)
                return _Code(f"~{code.atom}", code.type, "~")
            case Operation(_, "mux", (condition, *arms)):
                a, b = map(self._modular, arms)
                test = self._number(condition).text
                return self._call("Mux", _common(a.type, b.type), test, a.text, b.text)
            case Operation(_, "bit", (signal, position)):
                name = self._modular(signal).text
                return _Code(f"{name}.bit_select({self._number(position).text}, 1)", BIT)
            case Operation(_, op, operands):
                a, b = map(self._number if op in ("*", "==") else self._modular, operands)
                width, signed = _common(a.type, b.type)
                types = {"+": Type(width + 1, signed), "-": Type(width + 1, True), "==": BIT}
                types["*"] = Type(a.type.width + b.type.width, signed)
                left = a.text if a.operator == "~" or a.operator == op != "==" else a.atom
                right = b.text if b.operator == "~" else b.atom
                return _Code(f"{left} {op} {right}", types.get(op, Type(width, signed)), op)
        raise AssertionError(value)

    def _bits(self, value: Expression) -> _Code:
        """Code with exactly a value's bits, signed or not."""
        if isinstance(value, Const):
            return self._call("Const", value.type, str(value.value), _shape(value.type))
        code, type_ = self._modular(value), Type(value.width)
        if (missing := value.width - code.type.width) <= 0:
            return _Code(f"{code.atom}[:{value.width}]", type_) if missing else code
        if code.type.signed:
            return self._call("Cat", type_, code.text, f"{code.atom}[-1].replicate({missing})")
        return self._call("Cat", type_, code.text, self._bits(Type(missing).const(0)).text)

    def _number(self, value: Expression) -> _Code:
        """Code with exactly a value's number, in a word of any width."""
        code = self._modular(value)
        if _common(code.type, value.type) != value.type:
            code = self._bits(value)
        if _common(code.type, value.type) == value.type:
            return code
        return _Code(f"{code.atom}.as_{'' if value.type.signed else 'un'}signed()", value.type)
