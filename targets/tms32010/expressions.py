"""Operand expressions.

TI's first assembler reads them in 16 bits and from left to right. In a later dialect they have
32 bits until the end, and C's precedence.
"""

import operator as op
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import islice, pairwise

from fltc.compiler import limits
from fltc.compiler.errors import Diagnostic, FltcError, SourceLocation
from fltc.targets.tms32010.instructions import signed
from fltc.targets.tms32010.statements import QUOTED, SYMBOL, AssemblyLine, Word

_TOKEN = re.compile(rf"{QUOTED}|<<|>>|[>?$0-9][\w.]*|{SYMBOL}|.")
_NUMBERS = (
    (re.compile(r"([0-9]+)"), 10),
    (re.compile(r"(?:>|0X|\$)([0-9A-F]+)"), 16),
    (re.compile(r"([0-9][0-9A-F]*)H"), 16),
    (re.compile(r"(?:\?|0B)([01]+)"), 2),
    (re.compile(r"([01]+)B"), 2),
    (re.compile(r"([0-7]+)Q"), 8),
)
_PRECEDENCE = {"|": 0, "^": 1, "&": 2, "<<": 3, ">>": 3, "+": 4, "-": 4, "*": 5, "/": 5, "%": 5}
_OPERATIONS: Mapping[str, Callable[[int, int], int]] = {
    "|": op.or_,
    "^": op.xor,
    "&": op.and_,
    "<<": op.lshift,
    ">>": op.rshift,
    "+": op.add,
    "-": op.sub,
    "*": op.mul,
}
_WORD_VALUES = range(-0x8000, 0x10000)
_FORMS = "write a symbol, '$', or a whole number such as 255, >FF or ?1010"
_MAX_COMPARED = 2_000  # symbols that are searched for a near spelling, which is slow


@dataclass(frozen=True)
class Scope:
    """What an expression may name, and where its warnings go. `here` is the value of `$`."""

    symbols: Mapping[str, int]
    here: int
    diagnostics: list[Diagnostic]
    statement: AssemblyLine
    data_words: int
    complete: bool = True


def evaluate(operand: Word, scope: Scope) -> int:
    """A value from -32768 to 65535."""
    reader = _Reader(operand, scope)
    value = reader.expression(depth=0)
    if reader.token:
        raise FltcError(
            "expected one of + - * / % << >> & ^ |",
            reader.location,
            "separate operands with commas",
        )
    return reader.wrapped(value, 16)


def characters(operand: Word) -> bytes:
    """The contents of a string in quotes, in which a quote is written twice."""
    if not re.fullmatch(QUOTED, operand.text):
        raise FltcError("expected text in single quotes", operand.location, "write it as 'TEXT'")
    if not operand.text.isascii():
        raise FltcError("text must be ASCII", operand.location, "give other codes as numbers")
    return operand.text[1:-1].replace(2 * operand.text[0], operand.text[0]).encode()


def _depends_on_dialect(operators: Sequence[str]) -> bool:
    """Assemblers differ on whether operators have precedence, and on that of the bitwise ones."""
    levels = [_PRECEDENCE[each] for each in operators]
    is_bitwise = min(levels, default=0) < _PRECEDENCE["+"]
    return any(b > a or (is_bitwise and b < a) for a, b in pairwise(levels))


class _Reader:
    def __init__(self, operand: Word, scope: Scope) -> None:
        self.operand = operand
        self.scope = scope
        self.is_later = scope.statement.is_later_dialect
        self.token = ""
        self.position = 0
        self.advance()

    @property
    def location(self) -> SourceLocation:
        column = self.operand.location.column + self.position
        return replace(self.operand.location, column=column, length=len(self.token))

    def advance(self) -> str:
        token = self.token
        self.position += len(token)
        while self.operand.text[self.position : self.position + 1].isspace():
            self.position += 1
        match = _TOKEN.match(self.operand.text, self.position)
        self.token = match[0] if match else ""
        return token

    def warn(self, message: str, hint: str) -> None:
        diagnostic = Diagnostic(message, self.operand.location, hint)
        if diagnostic not in self.scope.diagnostics[-3:]:
            self.scope.diagnostics.append(diagnostic)

    def expression(self, depth: int) -> int:
        """expression: term (operator term)*"""
        values, operators = [self.term(depth)], []
        while self.token in _PRECEDENCE:
            operators.append(self.advance())
            values.append(self.term(depth))
        if _depends_on_dialect(operators):
            order = "have C's precedence" if self.is_later else "apply from left to right"
            self.warn(f"operators {order} here", "add parentheses to say which")
        levels = sorted(set(_PRECEDENCE.values()), reverse=True) if self.is_later else [0]
        for level in levels:
            values, operators = self.reduced(values, operators, level)
        return values[0]

    def reduced(
        self, values: list[int], operators: list[str], level: int
    ) -> tuple[list[int], list[str]]:
        """With the operators of this precedence or more applied, from left to right."""
        results, waiting = values[:1], []
        for operator, value in zip(operators, values[1:], strict=True):
            if _PRECEDENCE[operator] >= level:
                results[-1] = self.apply(results[-1], operator, value)
            else:
                results.append(value)
                waiting.append(operator)
        return results, waiting

    def apply(self, left: int, operator: str, right: int) -> int:
        if operator in ("<<", ">>") and right not in range(32):
            raise FltcError(f"cannot shift by {right}", self.operand.location, "shift by 0 to 31")
        if operator in "/%":
            if right == 0:
                raise FltcError("division by zero", self.operand.location, "check the divisor")
            if max(left, right) > 0x7FFF and not self.is_later:
                self.warn("in a division, values from 32768 up are negative", "write the result")
                left, right = signed(left), signed(right)
            quotient = int(left / right)
            return quotient if operator == "/" else left - quotient * right
        return self.wrapped(_OPERATIONS[operator](left, right), 32 if self.is_later else 16)

    def wrapped(self, value: int, bits: int) -> int:
        if -(1 << bits - 1) <= value < 1 << bits:
            return value
        self.warn(f"this overflows {bits} bits and wraps", "write the result")
        return signed(value, bits)

    def term(self, depth: int) -> int:
        """term: ("+" | "-" | "~") term | "(" expression ")" | atom"""
        if depth > limits.NESTING:
            raise FltcError(
                f"this is nested more than {limits.NESTING} deep",
                self.location,
                "name parts with EQU",
            )
        if self.token in ("+", "-"):
            return self.apply(0, self.advance(), self.term(depth + 1))
        if self.token == "~":
            self.advance()
            return ~signed(self.term(depth + 1))
        if self.token == "(":
            self.advance()
            value = self.expression(depth + 1)
            if self.token != ")":
                raise FltcError("expected ')'", self.location, "close it, with no blank before it")
        else:
            value = self.atom()
        self.advance()
        return value

    def atom(self) -> int:
        """atom: symbol | "$" | characters | number"""
        token = self.token.upper()
        name = self.scope.statement.parent + token if token.startswith(".") else token
        if name in self.scope.symbols:
            return self.scope.symbols[name]
        if token == "$":
            return self.scope.here
        if re.fullmatch(SYMBOL, token):
            raise self.undefined(token[: limits.NAME_LETTERS])
        if token.startswith(("'", '"')):
            codes = characters(Word(self.token, self.location))
            if len(codes) > 2:
                raise FltcError("a word holds two characters", self.location, "use TEXT for more")
            return int.from_bytes(codes)
        for pattern, base in _NUMBERS:
            if match := pattern.fullmatch(token):
                # Seventeen digits are too many in any base, and int() refuses thousands.
                value = int(match[1].lstrip("0")[:17] or "0", base)
                if value not in _WORD_VALUES:
                    raise FltcError(
                        "this number does not fit in 16 bits",
                        self.location,
                        "keep to 65535 or less",
                    )
                return value
        raise FltcError("expected a value", self.location, _FORMS)

    def undefined(self, name: str) -> FltcError:
        if not self.scope.complete:
            return FltcError(
                f"{name} is not defined above this line",
                self.location,
                "define it first: only instructions and DATA may name a later symbol",
            )
        close = get_close_matches(name, list(islice(self.scope.symbols, _MAX_COMPARED)), n=1)
        usual = "define it with EQU or as a label, or COPY the module that does: there is no linker"
        hint = f"did you mean '{close[0]}'?" if close else usual
        return FltcError(f"{name} is not defined", self.location, hint)
