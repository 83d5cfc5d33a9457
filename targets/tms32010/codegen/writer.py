"""Lines of assembly, with their labels and their cycles."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from fltc.compiler.ir.datapath import Tap
from fltc.targets.tms32010.codegen.board import Board
from fltc.targets.tms32010.codegen.memory import Placed
from fltc.targets.tms32010.codegen.operations import HEADING, JOIN, SKIPS, Constant, Word
from fltc.targets.tms32010.instructions import INSTRUCTIONS, PAGE_WORDS


class Line(NamedTuple):
    """One with no mnemonic is a comment. An `idle` one runs only while there is no sample."""

    label: str
    mnemonic: str
    operand: str
    comment: str
    idle: bool = False


def cycles_of(lines: Iterable[Line]) -> int:
    return sum(INSTRUCTIONS[li.mnemonic].cycles for li in lines if li.mnemonic and not li.idle)


class Writer:
    def __init__(self, placed: Placed, names: Mapping[Word, str], board: Board) -> None:
        self.placed, self.names, self.board = placed, names, board
        self.lines: list[Line] = []
        self._label = ""
        self._renamed: dict[str, str] = {}
        self._skips = 0

    def label(self, name: str) -> None:
        """Name the next instruction. It has room for one label, so an earlier one gives way."""
        if self._label:
            self._renamed[self._label] = name
        self._label = name

    def add(self, mnemonic: str, operand: str = "", comment: str = "", idle: bool = False) -> None:
        self.lines.append(Line(self._label, mnemonic, operand, comment, idle))
        self._label = ""

    def comment(self, *texts: str) -> None:
        self.lines += [Line("", "", "", text) for text in ("", *texts)]

    def operand_for(self, word: Word) -> str:
        """An operand for a word on either page, outside the step."""
        if self.placed.addresses[word] < PAGE_WORDS:
            return self.names[word]
        self.add("LARK", f"AR0,{self.names[word]}")
        return "*"

    def op(self, index: int) -> None:
        mnemonic, word, shift, _, note, _ = self.placed.ops[index]
        if mnemonic == HEADING:
            self.lines += [Line("", "", "", text) for text in note.splitlines()]
        elif mnemonic == JOIN:
            self.label(f"SKIP{self._skips}")
        elif mnemonic in SKIPS:
            self._skips += 1
            self.add(mnemonic, f"SKIP{self._skips}")
        elif isinstance(word, Tap | Constant):
            form = {
                "IN": f"{{}},PA{self.board.adc.port}",
                "OUT": f"{{}},PA{self.board.dac.port}",
                "LARK": "AR0,{}",
                "LAR": "AR1,{}",
                "SAR": "AR1,{}",
            }.get(mnemonic, f"{{}},{shift}" if shift else "{}")
            pointer = self.placed.pointers.get(index)
            note = note or (self.names[word] if pointer else "")
            self.add(mnemonic, form.format(pointer or self.names[word]), note)
        else:
            self.add(mnemonic, "" if word is None else str(word), note)

    def finished(self) -> tuple[Line, ...]:
        def final(name: str) -> str:
            return final(self._renamed[name]) if name in self._renamed else name

        return tuple(line._replace(operand=final(line.operand)) for line in self.lines)
