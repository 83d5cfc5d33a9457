"""The directives that emit values: words, bytes and text."""

from fltc.compiler.errors import FltcError
from fltc.targets.tms32010.expressions import Scope, characters, evaluate
from fltc.targets.tms32010.statements import AssemblyLine, Word

VALUE_DIRECTIVES = ("DATA", "TEXT", ".BYTE", ".STRING")


def _is_text(statement: AssemblyLine, operand: Word) -> bool:
    return statement.mnemonic == "TEXT" or operand.text.startswith('"')


def size_of(statement: AssemblyLine) -> int:
    """The number of words, which needs no symbol's value."""
    mnemonic, operands = statement.mnemonic, statement.operands
    if mnemonic == "TEXT":
        operands = (statement.only_operand(),)
    if not operands:
        raise FltcError(
            f"{mnemonic} lacks its values", statement.location, f"write {mnemonic} 1,2,3"
        )
    if mnemonic == "DATA":
        return len(operands)
    count = sum(len(characters(each)) if _is_text(statement, each) else 1 for each in operands)
    return count if mnemonic == ".BYTE" else (count + 1) // 2


def _bytes(statement: AssemblyLine, operand: Word, scope: Scope) -> bytes:
    if _is_text(statement, operand):
        return characters(operand)
    if not -0x80 <= (value := evaluate(operand, scope)) <= 0xFF:
        raise FltcError(f"{value} does not fit in a byte", operand.location, "use .word")
    return bytes([value & 0xFF])


def words_of(statement: AssemblyLine, scope: Scope) -> tuple[int, ...]:
    """`.byte` has one to a word. Text has two, the first in the high byte."""
    if statement.mnemonic == "DATA":
        return tuple(evaluate(operand, scope) & 0xFFFF for operand in statement.operands)
    codes = b"".join(_bytes(statement, operand, scope) for operand in statement.operands)
    if statement.mnemonic == ".BYTE":
        return tuple(codes)
    padding = b" " if statement.mnemonic == "TEXT" else b"\0"
    return tuple(
        int.from_bytes(codes[i : i + 2].ljust(2, padding)) for i in range(0, len(codes), 2)
    )
