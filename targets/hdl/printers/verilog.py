"""Prints a Module as Verilog-2005.

The operands of an operator have the width of its result, so Verilog's rules for sizing an
expression by its context change nothing. Signedness then matters only to a product.
"""

from collections.abc import Iterator, Sequence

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
    const,
    unsigned,
)
from fltc.targets.hdl.rtl.module import RESET, Memory, Module, Register, Table, Wire, reads
from fltc.templates import render

_INFIX = ("+", "-", "&", "|", "==")
_PREFIX = {"~": "~", "any": "|", "all": "&"}


def print_verilog(module: Module, header: Sequence[str] = (), description: str = "") -> str:
    ports = [
        f"{'output' if port in module.output_ports else 'input'} wire {_typed(port)}"
        for port in (Signal(BIT, "clk"), RESET, *module.input, *module.output)
    ]
    body = [line for each in layout.paragraphs(module) for line in ("", *_paragraph(each))]
    return render(
        "hdl/module.v.j2",
        name=module.name,
        header=header,
        description=layout.comment_lines("//", description),
        ports=ports,
        body=indented(body),
    )


def _paragraph(paragraph: Paragraph) -> Iterator[str]:
    # A wire is declared by its own assignment, unless something reads it before that.
    undeclared, inline = {each.signal for each in paragraph.declared}, set()
    for wire in paragraph.wires:
        undeclared -= set(reads(wire))
        if wire.signal in undeclared:
            inline.add(wire.signal)

    yield from layout.comment_lines("//", paragraph.comment)
    for each in paragraph.declared:
        if isinstance(each, Register):
            yield f"reg {_typed(each.signal)} = {_expression(const(0, each.signal.type))};"
        elif isinstance(each, Memory):
            yield f"reg {_typed(each.signal)};"
        elif each.signal not in inline:
            yield f"{_declaration(each)};"
    for wire in paragraph.wires:
        target = _declaration(wire) if wire.signal in inline else f"assign {wire.signal.name}"
        yield from code_lines(f"{target} = {_value(wire.value)};", "//", wire.comment)
    for memory in paragraph.memories:
        yield from ("", *_memory(memory))
    for block in paragraph.blocks:
        yield from ("", "always @(posedge clk)")
        yield from indented(_block(block))


def _type(type_: Type) -> str:
    sign = "signed " if type_.signed else ""
    return f"{sign}[{type_.width - 1}:0] " if type_ != BIT else ""


def _typed(signal: Signal) -> str:
    return _type(signal.type) + signal.name


def _declaration(wire: Wire) -> str:
    return f"{'(* keep *) ' if wire.keep else ''}wire {_typed(wire.signal)}"


def _block(block: Block) -> Iterator[str]:
    loads = [
        line
        for each in block.registers
        for line in code_lines(f"{each.signal.name} <= {_value(each.value)};", "//", each.comment)
    ]
    opening = [] if block.enable is None else [f"if ({_expression(block.enable)})"]
    if block.reset is not None:
        resets = [
            f"{each.signal.name} <= {_expression(const(each.reset_value, each.signal.type))};"
            for each in block.registers
        ]
        yield from _branch([f"if ({_expression(block.reset)})"], resets)
        opening.insert(0, "else")
    yield from _branch(opening, loads)


def _branch(opening: list[str], lines: list[str]) -> list[str]:
    if len(lines) == 1:
        line = " ".join([*opening, *lines])
        return [line] if len(line) <= layout.CODE_COLUMNS else [" ".join(opening), *indented(lines)]
    return [" ".join([*opening, "begin"]), *indented(lines), "end"]


def _memory(memory: Memory) -> Iterator[str]:
    name, contents = memory.name, memory.contents
    declaration = f"reg {_type(memory.signal.type)}{name} [0:{memory.depth - 1}];"
    if isinstance(contents, Table):
        yield f'(* rom_style = "block" *) {declaration}' if memory.in_block else declaration
        yield f"initial begin  // {{{', '.join(field.name for field in contents.fields[::-1])}}}"
        for index, (row, comment) in enumerate(zip(contents.rows, contents.comments, strict=True)):
            fields = list(map(const, row, (field.type for field in contents.fields)))
            word = ", ".join(map(_expression, reversed(fields)))
            word = f"{{{word}}}" if len(fields) > 1 else word
            yield from indented(code_lines(f"{name}[{index}] = {word};", "//", comment))
        yield "end"
    else:
        style = 'ram_style = "block", ' if memory.in_block else ""
        yield f"(* {style}no_rw_check *) {declaration}"
        yield f"initial begin : {name}_zeros"
        yield "    integer word;"
        yield f"    for (word = 0; word < {memory.depth}; word = word + 1) {name}[word] = 0;"
        yield "end"
        address, data, enable = map(_expression, contents)
        yield "always @(posedge clk)"
        yield f"    if ({enable}) {name}[{address}] <= {data};"
    address, enable = _expression(memory.address), _expression(memory.enable)
    yield "always @(posedge clk)"
    yield f"    if ({enable}) {memory.signal.name} <= {name}[{address}];"


def _value(value: Expression) -> str:
    """The whole right side of an assignment, which gives a product its width."""
    if isinstance(value, Operation) and value.operator == "*":
        return " * ".join(
            _expression(each) if isinstance(each, Signal) else f"$signed({_expression(each)})"
            for each in value.operands
        )
    return _expression(value)


def _expression(value: Expression) -> str:
    match value:
        case Const(type_, number):
            base = "b" if type_ == BIT else "sd" if type_.signed else "d"
            return f"{'-' if number < 0 else ''}{type_.width}'{base}{abs(number)}"
        case Signal(_, name):
            return name
        case Slice(type_, signal, low):
            if type_.width == signal.width:
                return signal.name
            high = low + type_.width - 1
            return f"{signal.name}[{high}:{low}]" if high > low else f"{signal.name}[{low}]"
        case Concat() | Extend():
            return f"{{{', '.join(_items(value))}}}"
        case Operation(_, "mux", operands):
            return "{} ? {} : {}".format(*map(_operand, operands))
        case Operation(_, "bit", (signal, index)):
            return f"{_expression(signal)}[{_expression(index)}]"
        case Operation(_, operator, (operand,)):
            text = _expression(operand)
            return _PREFIX[operator] + (f"({text})" if isinstance(operand, Operation) else text)
        case Operation(_, operator, (left, right)) if operator in _INFIX:
            is_chain = isinstance(left, Operation) and left.operator == operator != "=="
            return f"{(_expression if is_chain else _operand)(left)} {operator} {_operand(right)}"
    raise AssertionError(f"{value} cannot be an operand")


def _operand(value: Expression) -> str:
    is_open = isinstance(value, Operation) and value.operator not in ("~", "bit")
    return f"({_expression(value)})" if is_open else _expression(value)


def _items(value: Expression) -> list[str]:
    """What a concatenation lists for a value, the most significant first."""
    match value:
        case Concat(_, parts):
            return [item for part in reversed(parts) for item in _items(part)]
        case Extend(type_, operand):
            count = type_.width - operand.width
            if not operand.type.signed:
                return [_expression(Const(unsigned(count), 0)), *_items(operand)]
            sign = _operand(operand[-1])
            return [f"{{{count}{{{sign}}}}}" if count > 1 else sign, *_items(operand)]
        case Const(type_) if type_.width > 1 and value == const(-1, type_):
            return [f"{{{type_.width}{{1'b1}}}}"]
    return [_operand(value)]
