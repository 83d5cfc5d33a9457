"""The lines of NAME.ir: the syntax of each kind, and a reader that hands them out."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

from fltc.compiler.errors import FltcError, Source, SourceLocation, suggest
from fltc.compiler.ir.bits import BIT_STREAM
from fltc.compiler.ir.datapath import Overflow, Rounding
from fltc.compiler.ir.graph import INPUT, OUTPUT
from fltc.compiler.ir.text import FORMAT_VERSION


class _Syntax(NamedTuple):
    """One kind of line. In `pattern`, a space stands for any number of spaces."""

    pattern: re.Pattern[str]
    example: str


def _syntax(pattern: str, example: str) -> _Syntax:
    return _Syntax(re.compile(pattern.replace(" ", r"\s*"), re.ASCII), example)


_NAME, _COUNT, _SIGNED = r"([a-z][a-z0-9_]{0,63})", r"(\d{1,9})", r"([-+]?\d{1,9})"
_FORMAT = rf"s{_COUNT}\.{_SIGNED}"
WHOLE = r"[-+]?\d{1,40}"
_COEFFICIENT = (
    rf"{WHOLE}(?: \( word \d{{1,9}} in {WHOLE} \.\. {WHOLE} \))?|\[ {WHOLE}(?: , {WHOLE})+ \]"
)
LINES = {
    "fltc": _syntax(f"fltc ir {_COUNT}", f"fltc ir {FORMAT_VERSION}"),
    "method": _syntax(f"method {_NAME}", "method elliptic"),
    "structure": _syntax(
        r"structure (\w{1,64}(?:\([\w,=\[\]\x20]{0,2000}\))?)", "structure cascade(merge = on)"
    ),
    "arithmetic": _syntax(f"arithmetic {_NAME}", "arithmetic plain"),
    "scaling": _syntax("scaling (l1|peak|l2)", "scaling l1"),
    "gain": _syntax(r"gain ([-+]?\d+(?:\.\d*)?(?:e[-+]?\d+)?)", "gain 0.5"),
    "unsigned": _syntax("unsigned (input , output|input|output)", "unsigned input, output"),
    "stage": _syntax(r"stage \{", "stage {"),
    "interpolate": _syntax(f"interpolate {_COUNT}", "interpolate 1"),
    "decimate": _syntax(f"decimate {_COUNT}", "decimate 1"),
    "minimum_ratio": _syntax(f"minimum_ratio {_COUNT}", "minimum_ratio 2"),
    "input": _syntax(f"input {INPUT} : (?:{_FORMAT}|{BIT_STREAM})", f"input {INPUT}: s16.15"),
    "sum": _syntax(
        f"sum {_NAME} : {_FORMAT} , rounding ({'|'.join(get_args(Rounding))}) "
        f", overflow ({'|'.join(get_args(Overflow))})",
        "sum w1: s24.20, rounding nearest, overflow saturate",
    ),
    "term": _syntax(
        rf"({_COEFFICIENT}) \* 2 \^ {_SIGNED} \* {_NAME} \[ n (?:- {_COUNT} )?\]",
        f"-12345 * 2^-15 * {INPUT}[n-1]",
    ),
    "output": _syntax(f"output {OUTPUT}", f"output {OUTPUT}"),
    "}": _syntax(r"\}", "}"),
}


@dataclass(frozen=True)
class Line:
    kind: str
    location: SourceLocation
    text: str

    @property
    def fields(self) -> tuple[Any, ...]:
        syntax = LINES[self.kind]
        if not (match := syntax.pattern.fullmatch(self.text)):
            raise self.error("this line cannot be read", f"write it like this: {syntax.example}")
        return match.groups()

    def error(self, message: str, hint: str) -> FltcError:
        return FltcError(message, self.location, hint)

    def integer(self, text: str, what: str, low: int, high: int) -> int:
        if not low <= int(text) <= high:
            raise self.error(f"{what} is {text}", f"it must be from {low} to {high}")
        return int(text)


class Reader:
    """Hands out the lines in order, without comments and empty ones."""

    def __init__(self, source: Source) -> None:
        self.locations: dict[str, SourceLocation] = {}
        lines = []
        for number, whole in enumerate(source.text.split("\n"), 1):
            if text := whole.partition("#")[0].strip():
                location = SourceLocation(source, number, whole.index(text) + 1, len(text))
                word = re.split(r"[\s{]", text, maxsplit=1)[0] or text
                lines.append(Line("term" if text[0] in "[+-0123456789" else word, location, text))
        self._end = lines[-1].location if lines else SourceLocation(source, 1)
        self.rest = lines[::-1]

    def accept(self, *kinds: str) -> Line | None:
        return self.rest.pop() if self.rest and self.rest[-1].kind in kinds else None

    def expect(self, kind: str) -> tuple[Any, ...]:
        """The fields of the next line, which must be of this kind."""
        example = LINES[kind].example
        if line := self.accept(kind):
            self.locations[kind] = line.location
            return line.fields
        if not self.rest:
            hint = f"it may have been cut short; the next line should be like this: {example}"
            raise FltcError("the file ends too soon", self._end, hint)
        line = self.rest[-1]
        if line.kind not in LINES:
            known = [word for word in LINES if word not in ("term", "fltc", "}")]
            raise line.error(f"unknown keyword {line.kind[:40]!r}", suggest(line.kind, known))
        raise line.error("this line is out of place", f"expected a line like this: {example}")

    def settings(self, *kinds: str) -> dict[str, Line]:
        """Optional lines, in any order."""
        found: dict[str, Line] = {}
        while line := self.accept(*kinds):
            if line.kind in found:
                raise line.error(f"'{line.kind}' is given twice", "remove one of them")
            found[line.kind], self.locations[line.kind] = line, line.location
        return found
