"""What the readers of program text share: comments, places, constants and the choice of array."""

import ast
import operator
import re
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import TypeVar

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Source, SourceLocation, suggest
from fltc.compiler.files.names import names_coefficients
from fltc.compiler.files.parsed import Array, ReadOptions
from fltc.compiler.files.table import lines_of

T = TypeVar("T")

_MAX_ARRAYS = 1_000
_MAX_EXPRESSION = 100
_OPERATORS: dict[type, Callable[[int, int], int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.floordiv,
}


def blank(match: re.Match[str]) -> str:
    """Spaces in place of a match, so that everything else keeps its offset."""
    return " " * len(match[0])


@dataclass(frozen=True)
class SourceCode:
    """A file's text as `written`, and as `code` with its comments blanked, offset for offset."""

    source: Source
    written: str
    code: str

    @staticmethod
    def of(source: Source, comment: re.Pattern[str]) -> "SourceCode":
        written = "\n".join(lines_of(source))
        return SourceCode(source, written, comment.sub(blank, written))

    @cached_property
    def _line_starts(self) -> list[int]:
        return list(accumulate((len(line) + 1 for line in self.written.split("\n")), initial=0))

    def location(self, offset: int, length: int = 1) -> SourceLocation:
        line = bisect_right(self._line_starts, offset)
        return SourceLocation(self.source, line, offset - self._line_starts[line - 1] + 1, length)

    def comments(self, start: int = 0, end: int | None = None) -> str:
        """The comments between two offsets, in their lines."""
        pairs = zip(self.written[start:end], self.code[start:end], strict=True)
        return "".join(letter if code.isspace() else " " for letter, code in pairs)

    def comments_around(self, start: int, end: int) -> str:
        """The comments from the statement before `start` to the end of the line of `end`."""
        first = max(0, start - 4_000)
        if (previous := self.code.rfind(";", first, start)) >= 0:
            first = self.written.find("\n", previous, start) + 1 or previous
        rest = self.written[end : end + 200].partition("\n")[0]
        return self.comments(first, end + len(rest))


def split_commas(code: str, start: int) -> tuple[list[tuple[int, str]], int | None]:
    """The items in the bracket at `start`, with their offsets; and its end, if it has one."""
    items, depth, first = [], 0, start + 1
    for mark in re.compile(r"[(){},;]").finditer(code, start):
        depth += (mark[0] in "({") - (mark[0] in ")}")
        if mark[0] == ";" or depth > limits.NESTING:
            break
        if depth == 0 or (depth == 1 and mark[0] == ","):
            item = code[first : mark.start()]
            items.append((mark.start() - len(item.lstrip()), item.strip()))
            first = mark.end()
        if depth == 0:
            return items, first
    return items, None


def unclosed(location: SourceLocation) -> FltcError:
    return FltcError("this bracket is never closed", location, "close it, or copy the file again")


def evaluate(expression: str, constants: Mapping[str, int]) -> int | None:
    """An integer expression of + - * / and known constants, such as a width or a count."""

    def value(node: ast.expr) -> int:
        match node:
            case ast.Constant(value=int(number)):
                return number
            case ast.Name(id=name):
                return constants[name]
            case ast.UnaryOp(op=ast.USub()):
                return -value(node.operand)
            case ast.BinOp():
                return _OPERATORS[type(node.op)](value(node.left), value(node.right))
        raise KeyError(node)

    text = re.sub(
        r"\b([0-9]+)[uUlL]+\b", r"\1", " ".join(expression[: _MAX_EXPRESSION + 1].split())
    )
    if len(expression) > _MAX_EXPRESSION or re.search(r"[^\w +*/()-]|\b[0-9]++\w", text):
        return None
    with suppress(SyntaxError, KeyError, ZeroDivisionError):
        result = value(ast.parse(text, mode="eval").body)
        return result if abs(result) < 1 << 64 else None
    return None


def constants_of(definitions: Iterable[tuple[str, str]]) -> dict[str, int]:
    """The integers among (name, expression) pairs, less those that are given two values."""
    constants: dict[str, int] = {}
    conflicting = set()
    for name, expression in definitions:
        value = evaluate(expression, constants)
        if value is not None and constants.setdefault(name, value) != value:
            conflicting.add(name)
    return {name: value for name, value in constants.items() if name not in conflicting}


def by_name(declarations: Iterable[tuple[str, T]]) -> dict[str, T]:
    """A name that comes again gets the array's position: k, k_2."""
    named: dict[str, T] = {}
    for name, declaration in declarations:
        if len(named) > _MAX_ARRAYS:
            raise FltcError("this file holds too many arrays", hint="keep one filter in it")
        named[name if name not in named else f"{name}_{len(named) + 1}"] = declaration
    return named


def read_arrays(
    declarations: Mapping[str, T],
    read: Callable[[T], Array],
    options: ReadOptions,
    used: Collection[str] = (),
) -> dict[str, Array]:
    """The arrays that may be the filter. `used` names those that the program filters with.

    An array that cannot be read is an error, unless another one is plainly the filter.
    """
    for name in options.variable or ():
        if name not in declarations:
            known = [each[:40] for each in list(declarations)[:30]]
            raise FltcError(f"this file has no array '{name}'", hint=suggest(name, known))
    arrays, faults = {}, {}
    for name in options.variable or declarations:
        try:
            arrays[name] = read(declarations[name])
        except FltcError as error:
            faults[name] = error

    def plain(names: Iterable[str]) -> Iterator[str]:
        return (name for name in names if name in used or names_coefficients(name))

    # A delay line starts as zeros.
    filled = {name: array for name, array in arrays.items() if any(array.values)}
    if faults and (options.variable or any(plain(faults)) or not any(plain(filled))):
        raise faults[next(plain(faults), next(iter(faults)))]
    return arrays if options.variable or not filled else filled
