"""Turns one instruction's operands into its words."""

from dataclasses import replace

from fltc.compiler.errors import Diagnostic, FltcError
from fltc.targets.tms32010.expressions import Scope, evaluate
from fltc.targets.tms32010.instructions import (
    DATA,
    INDIRECT_MODES,
    KEEP_ARP,
    NEXT_ARP,
    PAGE_WORDS,
    TARGET,
    Instruction,
    OperandField,
    signed,
)
from fltc.targets.tms32010.statements import AssemblyLine, Word


def encode(instruction: Instruction, statement: AssemblyLine, scope: Scope) -> tuple[int, ...]:
    """The one or two words of an instruction."""
    operands = dict(zip(instruction.fields, statement.operands, strict=False))
    indirect = DATA in operands and operands[DATA].text.startswith("*")
    fields = (*instruction.fields, NEXT_ARP) if indirect else instruction.fields
    if indirect:
        statement = _with_shift(statement, fields, scope)
    _check_count(statement, fields)

    word = instruction.opcode
    for field, operand in zip(fields, statement.operands, strict=False):
        if field is TARGET:
            return word, _value(field, operand, statement, scope)
        if field is NEXT_ARP:
            word = word & ~KEEP_ARP | _value(field, operand, statement, scope)
        elif field is not DATA:
            word |= field.write(_value(field, operand, statement, scope))
        elif indirect:
            word |= _indirect(operand)
        else:
            word |= _direct(operand, statement, scope)
    return (word,)


def _with_shift(
    statement: AssemblyLine, fields: tuple[OperandField, ...], scope: Scope
) -> AssemblyLine:
    """With a shift of 0 put into `*+,,AR1`, and in a later dialect into `*+,AR1`."""
    if fields[1].name != "shift" or len(statement.operands) < 2:
        return statement
    address, second, *rest = statement.operands
    if statement.is_later_dialect and second.text.upper() in ("AR0", "AR1") and not rest:
        hint = f"write {statement.mnemonic} {address.text},0,{second.text} for any assembler"
        message = f"{second.text} is taken for the next register, and not for a shift"
        scope.diagnostics.append(Diagnostic(message, second.location, hint))
        rest = [second]
    elif second.text or not rest:
        return statement
    return replace(statement, operands=(address, Word("0", second.location), *rest))


def _check_count(statement: AssemblyLine, fields: tuple[OperandField, ...]) -> None:
    usage = "".join(f"[,{field.name}]" if field.optional else f",{field.name}" for field in fields)
    hint = f"write {statement.mnemonic} {usage.removeprefix(',')}"
    count = len(statement.operands)
    if count > len(fields):
        location = statement.operands[len(fields)].location
        raise FltcError(f"{statement.mnemonic} has too many operands", location, hint)
    if count < len(fields) and not fields[count].optional:
        raise FltcError(
            f"{statement.mnemonic} lacks its {fields[count].name}", statement.location, hint
        )


def _value(field: OperandField, operand: Word, statement: AssemblyLine, scope: Scope) -> int:
    if field.name == "shift" and operand.text.upper() in ("AR0", "AR1"):
        # As the number 0 or 1 it would be a legal shift, and the register would not change.
        raise FltcError(
            f"{operand.text} stands in the place of the shift",
            operand.location,
            f"write {statement.mnemonic} {statement.operands[0].text},0,{operand.text}",
        )
    written = evaluate(operand, scope)
    if (value := signed(written)) in field.values:
        return value
    *most, last = field.values
    if len(most) > 2:
        choices = f"{most[0]} to {last}"
    else:
        choices = " or ".join(f"{field.prefix}{choice}" for choice in field.values)
    raise FltcError(
        f"{statement.mnemonic} cannot take {written} as its {field.name}",
        operand.location,
        f"the {field.name} must be {choices}",
    )


def _indirect(operand: Word) -> int:
    if operand.text not in INDIRECT_MODES:
        raise FltcError("this is no indirect address", operand.location, "write *, *+ or *-")
    return INDIRECT_MODES[operand.text] | KEEP_ARP


def _direct(operand: Word, statement: AssemblyLine, scope: Scope) -> int:
    """Only the offset in the page is encoded: setting DP is the program's job."""
    address = evaluate(operand, scope)
    if address not in range(scope.data_words):
        raise FltcError(
            f"there is no data address {address}",
            operand.location,
            f"data memory is 0 to {scope.data_words - 1}; TBLR copies a word from program memory",
        )
    offset = address % PAGE_WORDS
    if statement.mnemonic == "SST" and PAGE_WORDS + offset >= scope.data_words:
        message = f"SST always writes to page 1, and there is no address {PAGE_WORDS + offset}"
        hint = f"choose an address from {PAGE_WORDS} to {scope.data_words - 1}"
        scope.diagnostics.append(Diagnostic(message, operand.location, hint))
    return offset
