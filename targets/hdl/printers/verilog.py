"""Prints a Module as Verilog-2005.

The operands of an operator have the width of its result, so Verilog's rules for sizing an
expression by its context change nothing. Signedness then matters only to a product.
"""

from collections.abc import Iterator, Sequence

from fltc.targets.hdl.printers.layout import (
    Paragraph,
    code_lines,
    indented,
    paragraphs,
    port_notes,
    wrapped,
)
from fltc.targets.hdl.rtl.expressions import BIT, Const, Expression, Operation, Signal, Slice, Type
from fltc.targets.hdl.rtl.module import Memory, Module, Register, Table, Wire, signals_in
from fltc.templates import render


def print_verilog(module: Module, header: Sequence[str] = (), description: str = "") -> str:
    ways = {each: "output" if each in module.drivers else "input" for each in module.ports}
    ports = [f"{way} wire {_typed(signal)}" for signal, way in ways.items()]
    always = f"always @(posedge {module.clock.name})"
    body = indented(line for each in paragraphs(module) for line in ("", *_paragraph(each, always)))
    header = [*header, "", *wrapped(description), *port_notes(module)]
    return render("hdl/module.v.j2", name=module.name, header=header, ports=ports, body=body)


def _paragraph(paragraph: Paragraph, always: str) -> Iterator[str]:
    # A wire is declared by its own assignment, unless something reads it before that.
    undeclared, inline = {each.signal for each in paragraph.declared}, set()
    for wire in paragraph.wires:
        undeclared -= set(signals_in(wire.value))
        inline |= undeclared & {wire.signal}
    yield from wrapped(paragraph.comment, "// ")
    for each in paragraph.declared:
        if not isinstance(each, Wire):
            start = f" = {_text(each.signal.type.const(0))}" if isinstance(each, Register) else ""
            yield f"reg {_typed(each.signal)}{start};"
        elif each.signal not in inline:
            yield f"{_declaration(each)};"
    for wire in paragraph.wires:
        target = _declaration(wire) if wire.signal in inline else f"assign {wire.signal.name}"
        yield from code_lines(f"{target} = {_text(wire.value)};", "// ", wire.comment)
    for memory in paragraph.memories:
        yield from ("", *_memory(memory, always))
    for registers in paragraph.blocks:
        yield from ("", always, *indented(_block(registers)))


def _typed(signal: Signal) -> str:
    width = "" if signal.type == BIT else f"[{signal.width - 1}:0] "
    return f"{'signed ' if signal.type.signed else ''}{width}{signal.name}"


def _declaration(wire: Wire) -> str:
    return f"{'(* keep *) ' if wire.keep else ''}wire {_typed(wire.signal)}"


def _block(registers: list[Register]) -> Iterator[str]:
    enable, reset = registers[0].enable, registers[0].reset
    opening = "" if enable is None else f"if ({_text(enable)}) "
    if reset is not None:
        starts = [Wire(each.signal, each.signal.type.const(each.reset_value)) for each in registers]
        yield from _branch(f"if ({_text(reset)}) ", starts)
    yield from _branch(opening if reset is None else f"else {opening}", registers)


def _branch(opening: str, loads: Sequence[Wire | Register]) -> list[str]:
    lines = []
    for each in loads:
        lines += code_lines(f"{each.signal.name} <= {_text(each.value)};", "// ", each.comment)
    if len(lines) == len(code_lines(opening + lines[0])) == 1:
        return [opening + lines[0]]
    return [f"{opening}begin", *indented(lines), "end"]


def _memory(memory: Memory, always: str) -> Iterator[str]:
    name, contents, depth = memory.name, memory.contents, memory.depth
    declaration = f"reg {_typed(Signal(memory.signal.type, name))} [0:{depth - 1}];"
    if isinstance(contents, Table):
        yield f'(* rom_style = "block" *) {declaration}' if contents.in_block else declaration
        yield f"initial begin  // {{{', '.join(field.name for field in contents.fields[::-1])}}}"
        for index, row in enumerate(contents.rows):
            fields = [_text(f.type.const(n)) for f, n in zip(contents.fields, row, strict=True)]
            code = f"{name}[{index}] = {{{', '.join(reversed(fields))}}};"
            yield from indented(code_lines(code, "// ", contents.comments[index]))
        yield "end"
    else:
        address, data, enable = _index(contents.address), *map(_text, contents[1:])
        style = 'ram_style = "block", ' if memory.in_block else ""
        yield f"(* {style}no_rw_check *) {declaration}"
        yield from (f"initial begin : {name}_zeros", "    integer word;")
        yield from (f"    for (word = 0; word < {depth}; word = word + 1) {name}[word] = 0;", "end")
        yield from (always, *indented(code_lines(f"if ({enable}) {name}[{address}] <= {data};")))
    address, enable = _index(memory.address), _text(memory.enable)
    yield from (always, f"    if ({enable}) {memory.signal.name} <= {name}[{address}];")


def _text(value: Expression) -> str:
    match value:
        case Const(type_, number):
            base = "b" if type_ == BIT else "sd" if type_.signed else "d"
            return f"{'-' if number < 0 else ''}{type_.width}'{base}{abs(number)}"
        case Signal(_, name):
            return name
        case Slice(Type(width), signal, low):
            bits = f"[{low + width - 1}:{low}]" if width > 1 else f"[{low}]"
            return signal.name if width == signal.width else signal.name + bits
        case Operation(_, "concat" | "extend"):
            return f"{{{', '.join(_items(value))}}}"
        case Operation(_, "mux", operands):
            return "{} ? {} : {}".format(*map(_operand, operands))
        case Operation(_, "bit", (signal, index)):
            return f"{_text(signal)}[{_index(index)}]"
        case Operation(_, "~", (operand,)):
            return f"~{_operand(operand)}"
        case Operation(_, "*", pair):
            factors = (e.name if isinstance(e, Signal) else f"$signed({_text(e)})" for e in pair)
            return " * ".join(factors)
        case Operation(_, operator, (left, right)):
            is_chain = isinstance(left, Operation) and left.operator == operator != "=="
            return f"{_text(left) if is_chain else _operand(left)} {operator} {_operand(right)}"
    raise AssertionError(value)


def _index(value: Expression) -> str:
    """Braces make it unsigned, and wrap it at its width: Icarus widens a bare sum in brackets."""
    is_bare = isinstance(value, Operation) and value.operator not in ("concat", "extend")
    whole = (
        value.signal if isinstance(value, Slice) and value.width == value.signal.width else value
    )
    return f"{{{_text(value)}}}" if is_bare or whole.type.signed else _text(value)


def _operand(value: Expression) -> str:
    operator = value.operator if isinstance(value, Operation) else ""
    assert operator != "*", "only an assignment gives a product its width"
    return _text(value) if operator in ("", "~", "bit", "concat", "extend") else f"({_text(value)})"


def _items(value: Expression) -> list[str]:
    """What a concatenation lists for a value, the most significant first."""
    match value:
        case Operation(_, "concat", parts):
            return [item for part in reversed(parts) for item in _items(part)]
        case Operation(Type(width), "extend", (operand,)) if operand.type.signed:
            count, sign = width - operand.width, _operand(operand[-1])
            return [f"{{{count}{{{sign}}}}}" if count > 1 else sign, *_items(operand)]
        case Operation(Type(width), "extend", (operand,)):
            return [_text(Type(width - operand.width).const(0)), *_items(operand)]
        case Const(type_) if type_.width > 1 and value == type_.const(-1):
            return [f"{{{type_.width}{{1'b1}}}}"]
    return [_operand(value)]
