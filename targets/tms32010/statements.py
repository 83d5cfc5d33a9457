"""Splits assembler source into its fields: `label  mnemonic  operands  comment`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from fltc.compiler import limits
from fltc.compiler.encoding import plain, read_source
from fltc.compiler.errors import Diagnostic, FltcError, Source, SourceLocation, suggest
from fltc.targets.tms32010.dialects import (
    IGNORED,
    LATER_DIRECTIVES,
    TI_DIRECTIVES,
    UNSUPPORTED,
    meaning,
)
from fltc.targets.tms32010.instructions import INSTRUCTIONS

SYMBOL = r"\.?[A-Za-z_][A-Za-z0-9_$]*"  # one with a dot belongs to the last label without
QUOTED = r"""(?:'(?:[^']|'')*'|"(?:[^"]|"")*")"""

_TI_MNEMONICS = {*INSTRUCTIONS, *TI_DIRECTIVES}
_MNEMONICS = {*_TI_MNEMONICS, *LATER_DIRECTIVES}
_WITHOUT_OPERANDS = {
    *(name for name, instruction in INSTRUCTIONS.items() if not instruction.fields),
    *IGNORED,
    *("PSEG", "PEND", "DSEG", "DEND", "CSEG", "CEND"),
}

# Column 1 matters here, so what has no width must vanish rather than become a blank.
_QUOTES_AND_UNSEEN = str.maketrans(
    "\u2018\u2019", "''", "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\xad\f"
)
_MNEMONIC = r"\s*(?P<mnemonic>=|[^\s;*][^\s;]*)?\s*"
_FIELDS = re.compile(rf"(?:\s*(?P<marked>{SYMBOL}):|(?P<label>[^\s;=]*)){_MNEMONIC}")
_UNLABELLED_FIELDS = re.compile(rf"(?P<marked>)(?P<label>){_MNEMONIC}")
_OPERAND = re.compile(rf"(?:{QUOTED}|[^\s,;])*")
# In a later dialect, blanks next to an operator are part of the operand.
_SPACED_OPERAND = re.compile(
    rf"\*[-+]?(?![^\s,;])|(?:{QUOTED}|[^\s,;]|(?<=[-+*/%&|^<>~(])\s++|\s++(?=[-+*/%&|^)]|<<|>>))*"
)
_COMMA = re.compile(r",\s*")
_SPACED_COMMA = re.compile(r"\s*,\s*")
_CUT_OFF = re.compile(r" (?:(?:[-+/&|]|<<|>>) ?[\w>$(]|\* ?\d|\d[\d\s]*+$)")
_MARKERS = (">", "<")  # alone on a line, they frame a source for TI's evaluation module


@dataclass(frozen=True)
class Word:
    """A field, or one operand, and where it stands."""

    text: str
    location: SourceLocation

    def as_symbol(self) -> "Word":
        """Checked as the name of a symbol, and in upper case."""
        if not re.fullmatch(SYMBOL, self.text):
            raise FltcError(
                "a label is a letter followed by letters and digits",
                self.location,
                "start a comment with '*', and a line that has no label with a blank",
            )
        if len(self.text) > limits.NAME_LETTERS:
            message = f"a label has at most {limits.NAME_LETTERS} letters"
            raise FltcError(message, self.location, "shorten it")
        return replace(self, text=self.text.upper())


@dataclass(frozen=True)
class AssemblyLine:
    """One line. A comment has neither label nor mnemonic, and both are in upper case.

    `parent` is the label to which local symbols, those with a dot, belong on this line.
    """

    text: str
    location: SourceLocation
    label: Word | None = None
    mnemonic: str = ""
    operands: tuple[Word, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()
    is_later_dialect: bool = False
    parent: str = ""

    def only_operand(self) -> Word:
        if len(self.operands) != 1:
            message = f"{self.mnemonic} takes one operand, not {len(self.operands)}"
            raise FltcError(message, self.location, "give it one")
        return self.operands[0]


def read_statements(source: Source, folder: Path | None) -> Iterator[AssemblyLine]:
    """Every line up to END, with copied files in place. COPY finds them from `folder`."""
    reading = [(_statements(source), folder)]
    lines, letters, copies = 0, len(source.text), 0
    parent = ""
    while reading:
        statement = next(reading[-1][0], None)
        if statement is None:
            reading.pop()
            continue
        lines += 1
        if statement.mnemonic == "COPY":
            path = _copied_path(statement, reading[-1][1])
            copied = read_source(path, statement.operands[0].location)
            reading.append((_statements(copied, statement.is_later_dialect), path.parent))
            letters += len(copied.text)
            copies += 1
        for count, limit, unit in (
            (lines, limits.ASSEMBLY_LINES, "lines"),
            (letters, limits.SOURCE_BYTES, "characters"),
            (copies, limits.ASSEMBLY_COPIES, "copied files"),
        ):
            if count > limit:
                raise FltcError(
                    f"the source passes the limit of {limit:,} {unit}",
                    statement.location,
                    "check that no file copies itself" if copies else "shorten it",
                )
        label = statement.label
        if label and label.text.startswith("."):
            label = replace(label, text=parent + label.text)
        elif label:
            parent = label.text
        yield replace(statement, label=label, parent=parent)


def _copied_path(statement: AssemblyLine, folder: Path | None) -> Path:
    if folder is None:
        raise FltcError("COPY works only in a file", statement.location, "paste the text in")
    if len(statement.operands) != 1:
        raise FltcError("COPY takes one file name", statement.location, "write COPY 'file.asm'")
    return folder / statement.operands[0].text.strip("'\"").replace("\\", "/")


def _lines(source: Source) -> Iterator[tuple[SourceLocation, str, re.Match[str] | None]]:
    """Each line up to END, cleaned, with its fields unless it is a comment."""
    for number, text in enumerate(source.text.removesuffix("\n").split("\n"), 1):
        if len(text) > limits.ASSEMBLY_COLUMNS:
            raise FltcError(
                f"this line passes the limit of {limits.ASSEMBLY_COLUMNS:,} characters",
                SourceLocation(source, number),
                "split it",
            )
        cleaned = plain(text.translate(_QUOTES_AND_UNSEEN)).rstrip()
        fields = _fields(cleaned)
        yield SourceLocation(source, number), cleaned, fields
        if _mnemonic(fields) in ("END", ".END"):
            return


def _fields(text: str) -> re.Match[str] | None:
    fields = _FIELDS.match(text)
    if fields is None or text.startswith("*") or text.lstrip() in _MARKERS:
        return None
    # Later assemblers let a directive start in column 1.
    first = (fields["label"] or "").upper()
    if first in ("ORG", "CPU", "INCLUDE"):
        is_directive = _mnemonic(fields) not in ("", *_MNEMONICS)
    else:
        is_directive = first in LATER_DIRECTIVES and first.startswith((".", "#"))
    return _UNLABELLED_FIELDS.match(text) if is_directive else fields


def _mnemonic(fields: re.Match[str] | None) -> str:
    return (fields["mnemonic"] or "").upper() if fields else ""


def _statements(source: Source, is_later: bool = False) -> Iterator[AssemblyLine]:
    """A file is in a later dialect if the one that copies it is, or if it has such a directive."""
    lines = list(islice(_lines(source), limits.ASSEMBLY_LINES + 1))
    is_later = is_later or any(_mnemonic(fields) in LATER_DIRECTIVES for *_, fields in lines)
    for line, text, fields in lines:
        yield _statement(text, line, fields, is_later) if fields else AssemblyLine(text, line)


def _word(text: str, line: SourceLocation, span: tuple[int, int]) -> Word:
    start, end = span
    return Word(text[start:end], SourceLocation(line.source, line.line, start + 1, end - start))


def _statement(
    text: str, line: SourceLocation, fields: re.Match[str], is_later: bool
) -> AssemblyLine:
    name, label = _mnemonic(fields), None
    if fields["marked"] or fields["label"]:
        label = _word(text, line, fields.span("marked" if fields["marked"] else "label"))
        if not fields["marked"] and name not in _MNEMONICS:
            _check_column_1(label)
        label = label.as_symbol()
    if not name:
        return AssemblyLine(text, label.location if label else line, label)
    location = _word(text, line, fields.span("mnemonic")).location
    _check_mnemonic(name, location)
    statement = AssemblyLine(text, location, label, is_later_dialect=is_later)
    if meaning(name, 0) not in _WITHOUT_OPERANDS and text[fields.end() :][:1] not in ("", ";"):
        statement = _with_operands(statement, fields.end())
    return replace(statement, mnemonic=meaning(name, len(statement.operands)))


def _check_column_1(label: Word) -> None:
    """Of a word there that no mnemonic follows."""
    if label.text.upper() in _TI_MNEMONICS:
        raise FltcError(
            f"{label.text} starts in column 1, which is for labels",
            label.location,
            "put a blank before it, or a colon after it if it is a label",
        )
    if label.text.startswith((".", "#", "$")):
        _check_supported(label.text.upper(), label.location)


def _check_supported(name: str, location: SourceLocation) -> None:
    if name.lstrip(".#$") in UNSUPPORTED:
        message = "fltc has no macros and no conditional assembly"
        raise FltcError(message, location, "write out the lines, and name constants with EQU")


def _check_mnemonic(name: str, location: SourceLocation) -> None:
    if name not in _MNEMONICS:
        _check_supported(name, location)
        hint = suggest(name, sorted(_MNEMONICS if name.startswith(".") else _TI_MNEMONICS))
        if name.startswith(".") and not get_close_matches(name, _MNEMONICS, cutoff=0.75):
            hint = "fltc lacks this directive: remove it, or write its words out with .word"
        elif not hint.endswith("?"):
            hint = "a label starts in column 1, and a comment line with '*'"
        raise FltcError("this is no instruction or directive of the TMS32010", location, hint)


def _with_operands(statement: AssemblyLine, position: int) -> AssemblyLine:
    text = statement.text
    operands = []
    pattern, separator = _OPERAND, _COMMA
    if statement.is_later_dialect:
        pattern, separator = _SPACED_OPERAND, _SPACED_COMMA
    while operand := pattern.match(text, position):
        operands.append(_word(text, statement.location, operand.span()))
        position = operand.end()
        if not (comma := separator.match(text, position)):
            break
        position = comma.end()

    # The rest is a comment. TI's assembler dropped it in silence, whatever it looked like.
    comment = _word(text, statement.location, (position + 1, len(text))).location
    hint = "remove the blanks, or start the comment with ';'"
    if text[position:].lstrip().startswith(","):
        raise FltcError("a blank ends the operands, so this would be a comment", comment, hint)
    if re.match(r"\s*+\\\s", text[position:]):
        raise FltcError("fltc takes one statement a line", comment, "start a new line here")
    if _CUT_OFF.match(text, position):
        diagnostic = Diagnostic("a blank ends the operands, so this is a comment", comment, hint)
        statement = replace(statement, diagnostics=(diagnostic,))
    return replace(statement, operands=tuple(operands))
