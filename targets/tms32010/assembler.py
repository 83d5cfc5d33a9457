"""A two-pass assembler. The first pass, in `layout`, gives addresses, and the second words."""

from dataclasses import replace
from pathlib import Path

from fltc.compiler.errors import Diagnostic, FltcError, Source, SourceLocation
from fltc.targets.tms32010.expressions import Scope
from fltc.targets.tms32010.image import Image
from fltc.targets.tms32010.instructions import INSTRUCTIONS
from fltc.targets.tms32010.layout import lay_out
from fltc.targets.tms32010.operands import encode
from fltc.targets.tms32010.statements import AssemblyLine, read_statements
from fltc.targets.tms32010.values import words_of

_MAX_DIAGNOSTICS = 20


def assemble(source: Source, folder: Path | None = None) -> Image:
    """Assemble a whole program. COPY reads from `folder`, and is refused where there is none."""
    layout = lay_out(list(read_statements(source, folder)))
    memory: dict[int, int] = {}
    owners: dict[int, SourceLocation] = {}
    rows = []
    for statement, row, emits in layout.placed:
        if emits:
            here = row.value or 0
            row = replace(row, words=_words(statement, layout.scope(statement, here)))
            for address, word in enumerate(row.words, here):
                if address in memory:
                    raise FltcError(
                        f"address >{address:03X} already holds a word, from {owners[address]}",
                        row.location,
                        "move one of the two with AORG",
                    )
                memory[address], owners[address] = word, row.location
        rows.append(row)
    if not memory:
        raise FltcError(
            "the program has no instructions or data",
            SourceLocation(source, 1),
            "check that this is the file you meant",
        )
    symbols = {name: layout.symbols[name] for name in layout.definitions}
    diagnostics = sorted(
        layout.diagnostics,
        key=lambda diagnostic: diagnostic.location.line if diagnostic.location else 0,
    )
    if (more := len(diagnostics) - _MAX_DIAGNOSTICS) > 0:
        diagnostics[_MAX_DIAGNOSTICS:] = [Diagnostic(f"warnings not shown: {more:,}")]
    return Image(memory, layout.name, symbols, layout.labels, tuple(rows), tuple(diagnostics))


def _words(statement: AssemblyLine, scope: Scope) -> tuple[int, ...]:
    if instruction := INSTRUCTIONS.get(statement.mnemonic):
        return encode(instruction, statement, scope)
    return words_of(statement, scope)
