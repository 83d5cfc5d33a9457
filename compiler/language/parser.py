"""Text to syntax tree, and syntax errors to messages."""

import cmath
import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import lark

from fltc.compiler import limits
from fltc.compiler.encoding import line_feeds
from fltc.compiler.errors import FltcError, Source, SourceLocation
from fltc.compiler.language import syntax
from fltc.compiler.language.syntax_errors import NOT_CODE, syntax_error

_MAX_TOKEN_LENGTH = 1_000
_PLAIN_DIGITS = str.maketrans({"\u2212": "-", "\u2013": "-", " ": None})
_WORD = re.compile(r"[-+]?(?:[0-9]++(?:\.[0-9]++)?|\.[0-9]++)(?:[eE][-+]?[0-9]++)?|\w++|[^\s,]")


class _LimitError(Exception):
    """A token that is beyond a limit, the message, and the way out."""


class _JoinLines(lark.lark.PostLex):
    """Drops line ends inside brackets, so that lists and arguments may span lines."""

    always_accept = ("_END",)

    def process(self, stream: Iterator[lark.Token]) -> Iterator[lark.Token]:
        depth = 0
        for token in stream:
            depth += (token.type in ("LPAR", "OPEN")) - (token.type in ("RPAR", "RSQB"))
            if depth > limits.NESTING:
                message = f"brackets nest deeper than {limits.NESTING}"
                raise _LimitError(token, message, "flatten the list")
            if len(token) > _MAX_TOKEN_LENGTH and token.type in ("NAME", "STRING"):
                message = f"this is longer than {_MAX_TOKEN_LENGTH:,} characters"
                raise _LimitError(token, message, "shorten it")
            if depth <= 0 or token[0] != "\n":
                yield token


@cache
def _parser() -> lark.Lark:
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, parser="lalr", postlex=_JoinLines(), maybe_placeholders=False)


@lark.v_args(inline=True)
class _Builder(lark.Transformer[lark.Token, tuple[syntax.Filter, ...]]):
    """One method for each rule of the grammar."""

    def __init__(self, source: Source) -> None:
        super().__init__()
        self.source = source

    def location(self, first: lark.Token, last: lark.Token | None = None) -> SourceLocation:
        last = last if last is not None and last.line == first.line else first
        column = first.column or 1
        return SourceLocation(
            self.source, first.line or 1, column, (last.end_column or column) - column
        )

    def start(self, *filters: syntax.Filter) -> tuple[syntax.Filter, ...]:
        return filters

    def filter(self, keyword: lark.Token, name: lark.Token, *body: Any) -> syntax.Filter:
        if keyword.lower() != "filter":
            raise FltcError(
                f"expected 'filter', not '{keyword}'",
                self.location(keyword),
                "write each filter as: filter NAME { statements }",
            )
        return syntax.Filter(self.name(name), body)

    def statement(self, keyword: lark.Token, *values: syntax.Value) -> syntax.Statement:
        return syntax.Statement(self.name(keyword), values)

    def dots(self, token: lark.Token) -> syntax.Dots:
        if token == "..." and self.source.text[token.end_pos : (token.end_pos or 0) + 1].isdigit():
            hint = "write two dots, with a space on each side"
            raise FltcError("the third dot could be a decimal point", self.location(token), hint)
        return syntax.Dots(self.location(token))

    def number(self, *tokens: lark.Token) -> syntax.Number:
        location = self.location(tokens[0], tokens[-1])
        unit = tokens[-1].lower() if tokens[-1].type == "UNIT" else ""
        value, *divisor = (float(t.translate(_PLAIN_DIGITS)) for t in tokens if t.type == "NUMBER")
        if divisor == [0]:
            raise FltcError("division by zero", location, "write a fraction such as 1/3")
        value = value / divisor[0] if divisor else value
        _check_size(value, location)
        return syntax.Number(value, unit if unit == "dbfs" else unit.removesuffix("s"), location)

    def complex(self, token: lark.Token) -> syntax.Complex:
        value = complex(token.translate(_PLAIN_DIGITS))
        _check_size(value, self.location(token))
        return syntax.Complex(value, self.location(token))

    def text(self, token: lark.Token) -> syntax.Text:
        return syntax.Text(token[1:-1], self.location(token))

    def name(self, token: lark.Token) -> syntax.Name:
        return syntax.Name(str(token), self.location(token))

    def call(self, name: lark.Token, *arguments: syntax.Argument) -> syntax.Call:
        return syntax.Call(name.lower(), arguments, self.location(name))

    def argument(self, *parts: Any) -> syntax.Argument:
        return syntax.Argument(self.name(parts[0]) if len(parts) == 2 else None, parts[-1])

    def list(self, bracket: lark.Token, *items: syntax.Value) -> syntax.List:
        if _has_decimal_commas(items):
            raise FltcError(
                "the commas with no space after them could be decimal marks",
                items[0].location,
                "write decimals with a point, or put a space after every comma",
            )
        return syntax.List(items, self.location(bracket))


def _has_decimal_commas(items: Sequence[syntax.Value]) -> bool:
    """Whether a list reads like [0,25, 0,5]: integers, of which each pair touches its comma."""
    if len(items) < 4 or len(items) % 2:
        return False
    if not all(isinstance(item, syntax.Number) and item.value.is_integer() for item in items):
        return False
    gaps = [
        (b.location.line, b.location.column)
        == (a.location.line, a.location.column + a.location.length + 1)
        for a, b in pairwise(items)
    ]
    return all(gaps[::2]) and not any(gaps[1::2])


def _check_size(value: complex, location: SourceLocation) -> None:
    if not cmath.isfinite(value) or max(abs(value.real), abs(value.imag)) > 1e100:
        raise FltcError("this number is too large", location, "keep numbers below 1e100")


def _check_length(source: Source) -> None:
    """Refuse at once what would take long to parse."""
    hint = 'read long lists with design file("path"), or split the source'
    if len(source.text) > limits.SOURCE_BYTES:
        message = f"the source is longer than the limit of {limits.SOURCE_BYTES:,} characters"
        raise FltcError(message, SourceLocation(source, 1), hint)
    code = NOT_CODE.sub(lambda match: match[0][0], source.text)
    for items in re.finditer(r"\[[^][]*", code):
        if items[0].count(",") > limits.TAPS:
            line = code.count("\n", 0, items.start()) + 1
            message = f"this list is longer than the limit of {limits.TAPS:,} values"
            raise FltcError(message, SourceLocation(source, line), "shorten it")
    if next(islice(_WORD.finditer(code), limits.SOURCE_WORDS, None), None):
        message = f"the source has more than the limit of {limits.SOURCE_WORDS:,} words"
        raise FltcError(message, SourceLocation(source, 1), hint)


def parse(source: Source) -> tuple[syntax.Filter, ...]:
    """The filters in a source text."""
    source = Source(source.name, line_feeds(source.text))
    _check_length(source)
    try:
        return _Builder(source).transform(_parser().parse(source.text))
    except _LimitError as error:
        token, message, hint = error.args
        raise FltcError(message, _Builder(source).location(token), hint) from None
    except lark.UnexpectedInput as error:
        raise syntax_error(error, source) from None
    except lark.exceptions.VisitError as error:
        raise error.orig_exc from None
