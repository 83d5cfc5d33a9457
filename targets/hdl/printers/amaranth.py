"""Prints a Module as an Amaranth component with the streams `i` and `o`.

Amaranth's arithmetic is exact, and its assignments extend and truncate. So most of the IR's
extensions need no text: an expression is printed as any value that equals it modulo 2^width, and
is cut to size only where its exact bits are read.
"""

import keyword
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fltc.targets.hdl.printers import layout
from fltc.targets.hdl.printers.layout import Block, Paragraph, code_lines, indented
from fltc.targets.hdl.rtl.expressions import (
    BIT,
    Concat,
    Const,
    Expression,
    Extend,
    Operation,
    Signal,
    Slice,
    Type,
    concat,
    const,
    signed,
    unsigned,
)
from fltc.targets.hdl.rtl.module import RESET, Memory, Module, Register, Statement, Table, Wire
from fltc.templates import render

# A class never has one of these names. Users import it, so the set must not change.
_RESERVED_CLASS_NAMES = {
    *("Cat", "Const", "In", "Memory", "Module", "Mux", "Out", "Signal"),
    *("INSTRUCTION", "KEEP", "PROGRAM", *keyword.kwlist),
}


def class_name(name: str) -> str:
    """The component's class: `low_pass` gives `LowPass`."""
    camel = "".join(part[:1].upper() + part[1:] for part in name.split("_"))
    is_free = camel.isidentifier() and camel not in _RESERVED_CLASS_NAMES
    return camel if is_free else f"Filter{camel}"


def print_amaranth(module: Module, header: Sequence[str] = (), description: str = "") -> str:
    printer = _Printer(module)
    body = [line for each in layout.paragraphs(module) for line in ("", *printer.paragraph(each))]
    return render(
        "hdl/component.py.j2",
        header=header,
        imports=sorted(printer.imports),
        has_memories=any(isinstance(each, Memory) for each in module.statements),
        class_name=class_name(module.name),
        name=module.name,
        description=indented(textwrap.wrap(description, 92)),
        input_bits=module.input.data.width,
        output_bits=module.output.data.width,
        body=indented(indented(body)),
    )


class _Code(NamedTuple):
    """Python text, the shape that Amaranth gives it, and its outermost operator, if any."""

    text: str
    type: Type
    operator: str = ""

    @property
    def atom(self) -> str:
        return f"({self.text})" if self.operator else self.text

    @property
    def operand(self) -> str:
        return self.text if self.operator == "~" else self.atom


def _common(one: Type, other: Type) -> Type:
    """The narrowest type that holds the values of both."""
    is_signed = one.signed or other.signed
    return Type(max(each.width + (is_signed != each.signed) for each in (one, other)), is_signed)


def _shape(type_: Type) -> str:
    return f"signed({type_.width})" if type_.signed else str(type_.width)


class _Printer:
    def __init__(self, module: Module) -> None:
        self.imports = {"Module", "Signal", "signed"}
        members = [f"self.{s}.{member}" for s in "io" for member in ("payload", "valid", "ready")]
        self._ports = dict(zip((*module.input, *module.output), members, strict=True))

    def paragraph(self, paragraph: Paragraph) -> Iterator[str]:
        yield from layout.comment_lines("#", paragraph.comment)
        yield from map(_declaration, paragraph.declared)
        yield from self._assignments("comb", paragraph.wires)
        for memory in paragraph.memories:
            yield from self._memory(memory)
        for block in paragraph.blocks:
            yield from self._block(block)

    def _assignments(self, domain: str, statements: Sequence[Wire | Register]) -> Iterator[str]:
        for each in statements:
            target, value = self._modular(each.signal).text, self._modular(each.value).text
            yield from code_lines(f"m.d.{domain} += {target}.eq({value})", "#", each.comment)

    def _block(self, block: Block) -> Iterator[str]:
        loads = self._assignments("sync", block.registers)
        if block.enable is None:
            yield from loads
        else:
            yield f"with m.If({self._number(block.enable).text}):"
            yield from indented(loads)
        if block.reset is not None and block.reset != RESET:
            resets = [Wire(r.signal, const(r.reset_value, r.signal.type)) for r in block.registers]
            yield f"with m.If({self._number(block.reset).text}):"
            yield from indented(self._assignments("sync", resets))

    def _memory(self, memory: Memory) -> Iterator[str]:
        name, contents = memory.name, memory.contents
        connections = [("read.addr", memory.address), ("read.en", memory.enable)]
        attributes: dict[str, str | int] = {}
        if isinstance(contents, Table):
            fields = ", ".join(f'"{each.name}": {_shape(each.type)}' for each in contents.fields)
            yield from code_lines(f"layout = data.StructLayout({{{fields}}})", "#")
            yield "rows = ["
            for row, comment in zip(contents.rows, contents.comments, strict=True):
                yield from indented(code_lines(f"{row},", "#", comment))
            yield "]"
            shape, init = "layout", "[dict(zip(layout.members, row)) for row in rows]"
        else:
            shape, init, attributes = _shape(memory.signal.type), "[]", {"no_rw_check": 1}
            connections += zip(("write.addr", "write.data", "write.en"), contents, strict=True)
        if memory.in_block:
            attributes["rom_style" if isinstance(contents, Table) else "ram_style"] = "block"
        yield f"m.submodules.{name} = {name} = Memory("
        yield f"    shape={shape}, depth={memory.depth}, init={init},"
        if attributes:
            yield f"    attrs={attributes},".replace("'", '"')
        yield ")"
        if not isinstance(contents, Table):
            yield f"write = {name}.write_port()"
        yield f"read = {name}.read_port()"
        for port, value in connections:
            yield from code_lines(f"m.d.comb += {port}.eq({self._modular(value).text})", "#")
        yield f"m.d.comb += {memory.signal.name}.eq(read.data)"

    def _call(self, function: str, type_: Type, *arguments: str) -> _Code:
        self.imports.add(function)
        return _Code(f"{function}({', '.join(arguments)})", type_)

    def _modular(self, value: Expression) -> _Code:
        """Code that equals a value modulo 2^width."""
        match value:
            case Const(_, number):
                bits = (~number).bit_length() + 1 if number < 0 else max(1, number.bit_length())
                return _Code(str(number), Type(bits, number < 0))
            case Signal(type_, name):
                return _Code(self._ports.get(value, name), type_)
            case Slice(type_, signal, low):
                whole, high = self._modular(signal), low + type_.width
                if low == 0 and (high == signal.width or (type_.signed and signal.type.signed)):
                    return whole
                if high == signal.width and signal.type.signed and type_.signed:
                    return _Code(f"{whole.text}.shift_right({low})", type_)
                bits_text = f"{low}:{high}" if type_.width > 1 else low
                return _Code(f"{whole.text}[{bits_text}]", unsigned(type_.width))
            case Extend(_, operand):
                return self._number(operand)
            case Concat(type_, (Const(zeros, 0), *rest)):
                code = self._modular(concat(*rest, signed=type_.signed))
                shifted = Type(code.type.width + zeros.width, code.type.signed)
                return _Code(f"{code.atom}.shift_left({zeros.width})", shifted)
            case Concat(type_, parts):
                return self._call(
                    "Cat", unsigned(type_.width), *(self._bits(p).text for p in parts)
                )
        assert isinstance(value, Operation)
        return self._operation(value)

    def _operation(self, value: Operation) -> _Code:
        operator, first = value.operator, value.operands[0]
        if operator in ("any", "all"):
            return _Code(f"{self._bits(first).atom}.{operator}()", BIT)
        if operator == "~":
            code = self._modular(first)
            if not code.type.signed and code.type.width < value.width:
                code = self._bits(first)
            return _Code(f"~{code.atom}", code.type, "~")
        printed = self._number if operator in ("*", "==", "bit") else self._modular
        left, right = map(printed, value.operands[-2:])
        type_ = _common(left.type, right.type)
        if operator == "mux":
            return self._call("Mux", type_, self._number(first).text, left.text, right.text)
        if operator == "bit":
            return _Code(f"{left.atom}.bit_select({right.text}, 1)", BIT)
        if operator in ("+", "-"):
            type_ = Type(type_.width + 1, type_.signed or operator == "-")
        elif operator == "*":
            type_ = Type(left.type.width + right.type.width, type_.signed)
        start = left.text if left.operator == operator != "==" else left.operand
        text = f"{start} {operator} {right.operand}"
        return _Code(text, BIT if operator == "==" else type_, operator)

    def _bits(self, value: Expression) -> _Code:
        """Code with exactly a value's bits, signed or not."""
        if isinstance(value, Const):
            return self._call("Const", value.type, str(value.value), _shape(value.type))
        code, type_ = self._modular(value), unsigned(value.width)
        missing = value.width - code.type.width
        if missing > 0:
            zeros = self._bits(Const(unsigned(missing), 0)).text if not code.type.signed else ""
            return self._call(
                "Cat", type_, code.text, zeros or f"{code.atom}[-1].replicate({missing})"
            )
        return _Code(f"{code.atom}[:{value.width}]", type_) if missing else code

    def _number(self, value: Expression) -> _Code:
        """Code with exactly a value's number, in a word of any width."""
        code = self._modular(value)
        if _common(code.type, value.type) == value.type:
            return code
        code = self._bits(value)
        if code.type == value.type:
            return code
        if value.type.signed:
            return _Code(f"{code.atom}.as_signed()", signed(value.width))
        return _Code(f"{code.atom}.as_unsigned()", value.type)


def _declaration(statement: Statement) -> str:
    type_ = statement.signal.type
    arguments = [] if type_ == BIT else [_shape(type_)]
    if isinstance(statement, Register) and statement.reset != RESET:
        arguments.append("reset_less=True")
    if isinstance(statement, Wire) and statement.keep:
        arguments.append('attrs={"keep": 1}')
    return f"{statement.signal.name} = Signal({', '.join(arguments)})"
