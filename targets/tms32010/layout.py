"""The assembler's first pass, which gives each statement its address and each symbol its value."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fltc.compiler.errors import Diagnostic, FltcError, SourceLocation
from fltc.targets.tms32010.dialects import CHIPS, DATA_SECTIONS, PROGRAM_SECTIONS
from fltc.targets.tms32010.expressions import Scope, characters, evaluate
from fltc.targets.tms32010.image import Row
from fltc.targets.tms32010.instructions import (
    DATA_WORDS,
    INSTRUCTIONS,
    PAGE_WORDS,
    PORTS,
    PROGRAM_WORDS,
)
from fltc.targets.tms32010.statements import AssemblyLine, Word
from fltc.targets.tms32010.values import VALUE_DIRECTIVES, size_of

_PREDEFINED = {"AR0": 0, "AR1": 1} | {f"PA{port}": port for port in range(PORTS)}
_TEXT = ".text"  # the section that a program starts in
_DATA_MEMORY = ""  # the section that counts addresses and emits nothing
_COFF_SECTIONS = (".TEXT", ".DATA", ".SECT", ".ASECT")
_SECTIONS = (*PROGRAM_SECTIONS, *DATA_SECTIONS, *_COFF_SECTIONS, "SEGMENT", "ORG")


class PlacedLine(NamedTuple):
    """A statement, its row without the words, and whether it emits any."""

    statement: AssemblyLine
    row: Row
    emits: bool = False


@dataclass
class Layout:
    """`counters` has the next address in each section, and `ends` the highest that each reached.

    A section is `absolute` once the source has given it an origin.
    """

    counters: dict[str, int] = field(default_factory=dict)
    ends: dict[str, int] = field(default_factory=dict)
    absolute: set[str] = field(default_factory=set)
    section: str = _TEXT
    name: str = ""
    data_words: int = DATA_WORDS
    symbols: dict[str, int] = field(default_factory=_PREDEFINED.copy)
    definitions: dict[str, SourceLocation] = field(default_factory=dict)
    labels: dict[str, int] = field(default_factory=dict)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    placed: list[PlacedLine] = field(default_factory=list)

    @property
    def here(self) -> int:
        return self.counters.get(self.section, 0)

    def scope(self, statement: AssemblyLine, here: int, complete: bool = True) -> Scope:
        return Scope(self.symbols, here, self.diagnostics, statement, self.data_words, complete)

    def warn(self, message: str, location: SourceLocation, hint: str) -> None:
        self.diagnostics.append(Diagnostic(message, location, hint))

    def place(self, statement: AssemblyLine) -> PlacedLine:
        self.diagnostics += statement.diagnostics
        mnemonic, label = statement.mnemonic, statement.label
        if mnemonic == "EQU":
            if label is None:
                raise FltcError("EQU lacks a name", statement.location, "put one in column 1")
            value = self.value(statement, statement.only_operand())
            self.define(label, value)
            return PlacedLine(statement, Row(statement.location, statement.text, value & 0xFFFF))
        if mnemonic in (".BSS", ".USECT"):
            address = self.reserve(statement)
            return PlacedLine(statement, Row(statement.location, statement.text, address))

        if mnemonic == "IDT":
            self.name = characters(statement.only_operand()).decode()
        elif mnemonic == "CPU":
            self.choose_chip(statement.only_operand())
        elif mnemonic in _SECTIONS:
            self.start_section(statement)
        elif mnemonic == "BES":
            self.skip(self.count(statement), statement)
        address, is_program = self.here, self.section != _DATA_MEMORY
        if label:
            self.define(label, address)
            if is_program:
                self.labels[label.text] = address
        size = size_of(statement) if mnemonic in VALUE_DIRECTIVES else 0
        cycles = 0
        if instruction := INSTRUCTIONS.get(mnemonic):
            size, cycles = instruction.size, instruction.cycles
        if mnemonic == ".SPACE":
            self.skip(-(-self.count(statement) // 16), statement)  # it counts bits
        else:
            self.skip(self.count(statement) if mnemonic == "BSS" else size, statement)

        if cycles and not is_program:
            hint = "put AORG or PSEG before the code"
            self.warn("a data section emits no code", statement.location, hint)
        shown = label or size or mnemonic in ("BSS", "BES", ".SPACE", *_SECTIONS)
        row = Row(statement.location, statement.text, address if shown else None, cycles=cycles)
        return PlacedLine(statement, row, size > 0 and is_program)

    def value(self, statement: AssemblyLine, operand: Word) -> int:
        return evaluate(operand, self.scope(statement, self.here, complete=False))

    def count(self, statement: AssemblyLine, operand: Word | None = None) -> int:
        operand = operand or statement.only_operand()
        if (value := self.value(statement, operand)) < 0:
            message = f"{statement.mnemonic} cannot take {value}"
            raise FltcError(message, operand.location, "give 0 or more")
        return value

    def define(self, label: Word, value: int) -> None:
        name = label.text
        if name in self.definitions:
            raise FltcError(
                f"{name} is already defined, at {self.definitions[name]}",
                label.location,
                "rename one of the two",
            )
        if _PREDEFINED.get(name, value) != value:
            raise FltcError(
                f"{name} is predefined as {_PREDEFINED[name]}",
                label.location,
                "choose another name",
            )
        self.symbols[name], self.definitions[name] = value, label.location

    def choose_chip(self, operand: Word) -> None:
        chip = re.fullmatch(r"(?:TMS)?320[CEP]?(1[0-9])", operand.text.strip("'\"").upper())
        if chip is None or chip[1] not in CHIPS:
            hint = "fltc knows the instructions of the 32010, which the 320C1x chips share"
            raise FltcError("this source is for another processor", operand.location, hint)
        self.data_words = CHIPS[chip[1]]
        for address in range(self.data_words):  # the names that AS gives to data memory
            self.symbols.setdefault(f"DAT{address}", address)

    def start_section(self, statement: AssemblyLine) -> None:
        """With no linker, each section goes on from where it last ended."""
        mnemonic, origin = statement.mnemonic, None
        if mnemonic in (".TEXT", ".DATA"):
            self.section = mnemonic.lower()
        elif mnemonic == ".SECT":
            self.section = _section_name(statement.only_operand())
        elif mnemonic == ".ASECT":
            name, origin = _two_operands(statement, '"name", address')
            self.section = _section_name(name)
        elif mnemonic == "SEGMENT":
            is_code = statement.only_operand().text.upper() == "CODE"
            self.section = _TEXT if is_code else _DATA_MEMORY
        else:
            if mnemonic != "ORG":
                self.section = _DATA_MEMORY if mnemonic in DATA_SECTIONS else _TEXT
            if mnemonic in ("ORG", "AORG", "DORG") or statement.operands:
                origin = statement.only_operand()
        if origin is not None:
            self.absolute.add(self.section)
            self.skip(self.count(statement, origin) - self.here, statement)

    def reserve(self, statement: AssemblyLine) -> int:
        """Data memory, from any section: `.bss symbol, size` or `symbol .usect "a", size`."""
        is_named = statement.mnemonic == ".USECT"
        first, size = _two_operands(statement, '"name", size' if is_named else "symbol, size")
        count, address = self.count(statement, size), self.counters.get(_DATA_MEMORY, 0)
        # A third operand asks for the words to lie in one page.
        in_one_page = any(self.value(statement, flag) for flag in statement.operands[2:3])
        if in_one_page and address % PAGE_WORDS + count > PAGE_WORDS:
            address += -address % PAGE_WORDS
        if address + count > self.data_words:
            message = f"data memory has only {self.data_words} words"
            raise FltcError(message, size.location, "reserve fewer, or name a larger chip with CPU")
        self.counters[_DATA_MEMORY] = address + count
        if is_named:
            message = f"with no linker to place this section, it is at data address {address}"
            self.warn(message, first.location, "check that DP selects its page")
        else:
            self.define(first.as_symbol(), address)
        if statement.label:
            self.define(statement.label, address if is_named else self.here)
        return address

    def skip(self, count: int, statement: AssemblyLine) -> None:
        self.counters[self.section] = self.here + count
        if count and self.section != _DATA_MEMORY:
            self.ends[self.section] = max(self.here, self.ends.get(self.section, 0))
        if self.here > PROGRAM_WORDS:
            raise FltcError(
                f"this reaches address {self.here - 1:,}, and memory ends at {PROGRAM_WORDS - 1:,}",
                statement.location,
                "shorten the program or lower its origin",
            )


def _two_operands(statement: AssemblyLine, usage: str) -> tuple[Word, Word]:
    if len(statement.operands) < 2:
        hint = f"write {statement.mnemonic.lower()} {usage}"
        raise FltcError(f"{statement.mnemonic} lacks an operand", statement.location, hint)
    return statement.operands[0], statement.operands[1]


def _section_name(operand: Word) -> str:
    return operand.text.strip("'\"") or _TEXT


def _from_origins(statements: Sequence[AssemblyLine], origins: dict[str, int]) -> Layout:
    layout = Layout(dict(origins))
    layout.placed = [layout.place(statement) for statement in statements]
    return layout


def lay_out(statements: Sequence[AssemblyLine]) -> Layout:
    """Sections with no origin follow those that have one: vectors, `.text`, and then the rest."""
    sizes = _from_origins(statements, {})
    floating = [name for name in sizes.ends if name not in sizes.absolute]
    if len(sizes.ends) < 2 or not floating:
        return sizes
    floating.sort(key=lambda name: (not re.search("(?i)vec|reset", name), name != _TEXT))
    address = max((end for name, end in sizes.ends.items() if name not in floating), default=0)
    origins = {}
    for name in floating:
        origins[name], address = address, address + sizes.ends[name]
    layout = _from_origins(statements, origins)
    addresses = ", ".join(f"{name} at >{origin:03X}" for name, origin in origins.items())
    hint = 'to choose an address, write .asect "name", address'
    layout.diagnostics.append(
        Diagnostic(f"with no linker, fltc put {addresses}", hint=hint, level="note")
    )
    return layout
