"""Prints a Module as VHDL-2008, with numeric_std.

A bit is a `std_logic`, a port's word is a `std_logic_vector`, and any other word is `signed` or
`unsigned`. Operators wrap alike in both, so each expression is printed in the type that its reader
wants, and only signals, extensions and products need a conversion.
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
from fltc.targets.hdl.printers.vhdl_names import entity_name, signal_names
from fltc.targets.hdl.rtl.expressions import BIT, Const, Expression, Operation, Signal, Slice, Type
from fltc.targets.hdl.rtl.module import Memory, Module, Register, Table, Wire
from fltc.templates import render

_BIT, _VECTOR = "std_logic", "std_logic_vector"
_INTEGER_LIMIT = 1 << 31  # that every tool's integers stay below
_WORDS = {"&": "and", "|": "or"}


def print_vhdl(module: Module, header: Sequence[str] = (), description: str = "") -> str:
    printer, sections = _Printer(module), list(paragraphs(module))
    declarations = [line for each in sections for line in printer.declarations(each)]
    body = [line for each in sections for line in ("", *printer.paragraph(each))]
    return render(
        "hdl/entity.vhd.j2",
        name=entity_name(module.name),
        header=[*header, "", *wrapped(description), *port_notes(module)],
        ports=[printer.port(each) for each in module.ports],
        attributes=sorted(printer.attributes),
        mux_types=sorted(printer.mux_types),
        wraps=printer.wraps,
        declarations=indented(declarations),
        body=indented(body),
    )


def port_type(type_: Type) -> str:
    return _subtype(_BIT if type_ == BIT else _VECTOR, type_.width)


def _kind(type_: Type) -> str:
    """The name of the VHDL type of an inner signal."""
    return _BIT if type_ == BIT else "signed" if type_.signed else "unsigned"


def _word_kind(type_: Type) -> str:
    return "signed" if type_.signed else "unsigned"


def _subtype(kind: str, width: int) -> str:
    return kind if kind == _BIT else f"{kind}({width - 1} downto 0)"


def _converted(text: str, kind: str, wanted: str) -> str:
    if kind == wanted:
        return text
    return f"{wanted}'(0 => {text})" if kind == _BIT else f"{wanted}({text})"


def _constant(value: Const, kind: str) -> str:
    bits = value.value % (1 << value.width)
    if kind == _BIT:
        return f"'{bits}'"
    number = Type(value.width, kind == "signed").const(bits).value
    if abs(number) < _INTEGER_LIMIT:
        return f"to_{kind}({number}, {value.width})"
    return f'{kind}\'({value.width}x"{bits:X}")'


class _Printer:
    def __init__(self, module: Module) -> None:
        self._module, self._names = module, signal_names(module)
        self._ports = set(module.ports)
        # What the text so far needs to have declared.
        self.attributes: set[str] = set()
        self.mux_types: set[str] = set()
        self.wraps = False

    def port(self, signal: Signal) -> str:
        way = "out" if signal in self._module.drivers else "in"
        return f"{self._names[signal.name]} : {way} {port_type(signal.type)}"

    def declarations(self, paragraph: Paragraph) -> Iterator[str]:
        for each in paragraph.declared:
            name, kind = self._names[each.signal.name], _kind(each.signal.type)
            zero = "'0'" if kind == _BIT else "(others => '0')"
            start = f" := {zero}" if isinstance(each, Register) else ""
            yield f"signal {name} : {_subtype(kind, each.signal.width)}{start};"
            if isinstance(each, Wire) and each.keep:
                yield self._attribute("keep", name, "signal", "true")
            if isinstance(each, Memory):
                yield from self._array(each)

    def _attribute(self, attribute: str, name: str, class_: str, value: str) -> str:
        self.attributes.add(attribute)
        return f'attribute {attribute} of {name} : {class_} is "{value}";'

    def _array(self, memory: Memory) -> Iterator[str]:
        """It has a word for every address, since an index out of range stops a simulation."""
        name, array = self._names[memory.name], self._names[f"{memory.name}_type"]
        kind, depth = _kind(memory.signal.type), 1 << memory.address.width
        zero = "'0'" if kind == _BIT else "(others => '0')"
        yield f"type {array} is array (0 to {depth - 1}) of {_subtype(kind, memory.signal.width)};"
        if not isinstance(table := memory.contents, Table):
            yield f"signal {name} : {array} := (others => {zero});"
            if memory.in_block:
                yield self._attribute("ram_style", name, "signal", "block")
            return
        fields = " & ".join(field.name for field in table.fields[::-1])
        yield f"constant {name} : {array} := (  -- {fields}"
        for index, (row, comment) in enumerate(zip(table.rows, table.comments, strict=True)):
            parts = [field.type.const(n) for field, n in zip(table.fields, row, strict=True)]
            word = self._concat(parts, kind) if len(parts) > 1 else _constant(parts[0], kind)
            yield from indented(code_lines(f"{index} => {word},", "-- ", comment))
        yield from (f"    others => {zero}", ");")
        if table.in_block:
            yield self._attribute("rom_style", name, "constant", "block")

    def paragraph(self, paragraph: Paragraph) -> Iterator[str]:
        yield from wrapped(paragraph.comment, "-- ")
        for wire in paragraph.wires:
            yield from self._assignment(wire)
        for memory in paragraph.memories:
            yield from self._process(list(self._memory(memory)))
        if paragraph.blocks:
            yield from self._process([s for each in paragraph.blocks for s in self._block(each)])

    def _process(self, lines: list[str]) -> Iterator[str]:
        clock = self._module.clock.name
        yield from ("", f"process ({clock}) begin", f"    if rising_edge({clock}) then")
        yield from (*indented(indented(lines)), "    end if;", "end process;")

    def _block(self, registers: list[Register]) -> list[str]:
        enable, reset = registers[0].enable, registers[0].reset
        loads = [line for each in registers for line in self._assignment(each)]
        if reset is None:
            return loads if enable is None else self._when(enable, loads)
        starts = [Wire(each.signal, each.signal.type.const(each.reset_value)) for each in registers]
        first = self._when(reset, [line for each in starts for line in self._assignment(each)])
        opening = "else" if enable is None else f"elsif {self._condition(enable)} then"
        return [*first[:-1], *code_lines(opening), *indented(loads), first[-1]]

    def _when(self, condition: Expression, lines: list[str]) -> list[str]:
        return [*code_lines(f"if {self._condition(condition)} then"), *indented(lines), "end if;"]

    def _memory(self, memory: Memory) -> Iterator[str]:
        name, port = self._names[memory.name], memory.contents
        if not isinstance(port, Table):
            data = self._text(port.data, _kind(memory.signal.type))
            write = f"{name}({self._index(port.address)}) <= {data};"
            yield from self._when(port.enable, code_lines(write))
        read = f"{self._names[memory.signal.name]} <= {name}({self._index(memory.address)});"
        yield from self._when(memory.enable, code_lines(read))

    def _assignment(self, statement: Wire | Register) -> list[str]:
        signal, value, choices = statement.signal, statement.value, []
        kind, own = self._kind_of(signal), _kind(signal.type)
        while isinstance(value, Operation) and value.operator == "mux":
            condition, high, value = value.operands
            chosen = _converted(self._text(high, own), own, kind)
            choices.append(f"{chosen} when {self._condition(condition)} else ")
        last = _converted(self._text(value, own), own, kind)
        code = f"{self._names[signal.name]} <= {''.join(choices)}{last};"
        return code_lines(code, "-- ", statement.comment)

    def _kind_of(self, signal: Signal) -> str:
        return _VECTOR if signal in self._ports and signal.type != BIT else _kind(signal.type)

    def _index(self, value: Expression) -> str:
        return f"to_integer({self._text(value, 'unsigned')})"

    def _condition(self, value: Expression) -> str:
        if isinstance(value, Const):
            return f"{_BIT}'({_constant(value, _BIT)})"
        return self._text(value, _BIT)

    def _text(self, value: Expression, kind: str) -> str:
        """Code of the type `kind` with a value's bits."""
        match value:
            case Const():
                return _constant(value, kind)
            case Signal():
                return self._bits(value, 0, value.width, kind)
            case Slice(Type(width), signal, low):
                return self._bits(signal, low, width, kind)
            case Operation(_, "concat", parts):
                return self._concat(parts, kind)
            case Operation(Type(width), "extend", (operand,)):
                own = _word_kind(operand.type)
                return _converted(f"resize({self._text(operand, own)}, {width})", own, kind)
            case Operation(_, "mux", (condition, high, low)):
                self.mux_types.add(kind)
                arms = f"{self._text(high, kind)}, {self._text(low, kind)}"
                return f"mux({self._text(condition, _BIT)}, {arms})"
            case Operation(_, "bit", (Signal() as signal, index)):
                return _converted(f"{self._names[signal.name]}({self._index(index)})", _BIT, kind)
            case Operation(_, "~", (operand,)):
                return f"not {self._operand(operand, kind)}"
            case Operation(_, "==", (left, right)):
                own = _kind(left.type)
                equal = f"{self._operand(left, own)} ?= {self._number(right, own)}"
                return _converted(equal, _BIT, kind)
            case Operation(Type(width), "*", (left, right)) if kind != _BIT:
                product = f"{self._operand(left, 'signed')} * {self._operand(right, 'signed')}"
                if width != left.width + right.width:
                    self.wraps = True
                    product = f"wrap({product}, {width})"
                return _converted(product, "signed", kind)
            case Operation(_, operator, (left, right)):
                words = _WORDS | ({"+": "xor", "-": "xor", "*": "and"} if kind == _BIT else {})
                is_chain = isinstance(left, Operation) and left.operator == operator
                first = self._text(left, kind) if is_chain else self._operand(left, kind)
                second = (self._operand if operator in words else self._number)(right, kind)
                return f"{first} {words.get(operator, operator)} {second}"
        raise AssertionError(value)

    def _bits(self, signal: Signal, low: int, width: int, kind: str) -> str:
        name, own = self._names[signal.name], self._kind_of(signal)
        if kind == _BIT:
            return name if own == _BIT else f"{name}({low})"
        part = name if width == signal.width else f"{name}({low + width - 1} downto {low})"
        return _converted(part, own, kind)

    def _operand(self, value: Expression, kind: str) -> str:
        operator = value.operator if isinstance(value, Operation) else ""
        text = self._text(value, kind)
        return text if operator in ("", "concat", "extend", "mux", "bit") else f"({text})"

    def _number(self, value: Expression, kind: str) -> str:
        """A right operand. numeric_std takes a plain integer there, at the left one's width."""
        if isinstance(value, Const) and kind != _BIT:
            number = Type(value.width, kind == "signed").const(value.value).value
            if abs(number) < _INTEGER_LIMIT:
                return f"({number})" if number < 0 else str(number)
        return self._operand(value, kind)

    def _concat(self, parts: Sequence[Expression], kind: str) -> str:
        items = []
        for part in reversed(parts):
            if isinstance(part, Const) and part.width > 1 and part.value >= 0:
                items.append(f'{part.width}d"{part.value}"')
            elif isinstance(part, Const) and part.width > 1:
                items.append(_converted(_constant(part, "signed"), "signed", kind))
            else:
                items.append(self._operand(part, _BIT if part.width == 1 else kind))
        return f"{kind}'({' & '.join(items)})"
