"""Reads NAME.ir. It checks the syntax and the shape of the Datapath; lowering proves the rest."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple, get_args

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Source, SourceLocation, suggest
from fltc.compiler.ir.bits import BIT_STREAM, Unsigned
from fltc.compiler.ir.datapath import (
    Datapath,
    Format,
    Input,
    Interval,
    Loaded,
    Overflow,
    Rounding,
    Selected,
    Sum,
    Tap,
    Term,
)
from fltc.compiler.ir.graph import INPUT, OUTPUT
from fltc.compiler.ir.ratio import VariableRatio
from fltc.compiler.ir.reload import as_read
from fltc.compiler.ir.stage import Stage
from fltc.compiler.ir.text import FORMAT_VERSION, StoredFilter
from fltc.compiler.numeric.reachability import dependents, reachable

# Twice as far as any word or gain of the language reaches, and well inside a double's range.
_MAX_EXPONENT = 400
_MAX_RIGHT_SHIFT = 255


class _Syntax(NamedTuple):
    """One kind of line. In `pattern`, a space stands for any number of spaces."""

    pattern: re.Pattern[str]
    example: str


def _syntax(pattern: str, example: str) -> _Syntax:
    return _Syntax(re.compile(pattern.replace(" ", r"\s*"), re.ASCII), example)


_NAME, _COUNT, _SIGNED = r"([a-z][a-z0-9_]{0,63})", r"(\d{1,9})", r"([-+]?\d{1,9})"
_FORMAT = rf"s{_COUNT}\.{_SIGNED}"
_WHOLE = r"[-+]?\d{1,40}"
_COEFFICIENT = (
    rf"{_WHOLE}(?: \( word \d{{1,9}} in {_WHOLE} \.\. {_WHOLE} \))?|\[ {_WHOLE}(?: , {_WHOLE})+ \]"
)
_LINES = {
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
class _Line:
    kind: str
    location: SourceLocation
    text: str

    @property
    def fields(self) -> tuple[Any, ...]:
        syntax = _LINES[self.kind]
        if not (match := syntax.pattern.fullmatch(self.text)):
            raise self.error("this line cannot be read", f"write it like this: {syntax.example}")
        return match.groups()

    def error(self, message: str, hint: str) -> FltcError:
        return FltcError(message, self.location, hint)

    def integer(self, text: str, what: str, low: int, high: int) -> int:
        if not low <= int(text) <= high:
            raise self.error(f"{what} is {text}", f"it must be from {low} to {high}")
        return int(text)


class _Reader:
    """Hands out the lines in order, without comments and empty ones."""

    def __init__(self, source: Source) -> None:
        self.locations: dict[str, SourceLocation] = {}
        lines = []
        for number, whole in enumerate(source.text.split("\n"), 1):
            if text := whole.partition("#")[0].strip():
                location = SourceLocation(source, number, whole.index(text) + 1, len(text))
                word = re.split(r"[\s{]", text, maxsplit=1)[0] or text
                lines.append(_Line("term" if text[0] in "[+-0123456789" else word, location, text))
        self._end = lines[-1].location if lines else SourceLocation(source, 1)
        self.rest = lines[::-1]

    def accept(self, *kinds: str) -> _Line | None:
        return self.rest.pop() if self.rest and self.rest[-1].kind in kinds else None

    def expect(self, kind: str) -> tuple[Any, ...]:
        """The fields of the next line, which must be of this kind."""
        example = _LINES[kind].example
        if line := self.accept(kind):
            self.locations[kind] = line.location
            return line.fields
        if not self.rest:
            hint = f"it may have been cut short; the next line should be like this: {example}"
            raise FltcError("the file ends too soon", self._end, hint)
        line = self.rest[-1]
        if line.kind not in _LINES:
            known = [word for word in _LINES if word not in ("term", "fltc", "}")]
            raise line.error(f"unknown keyword {line.kind[:40]!r}", suggest(line.kind, known))
        raise line.error("this line is out of place", f"expected a line like this: {example}")

    def settings(self, *kinds: str) -> dict[str, _Line]:
        """Optional lines, in any order."""
        found: dict[str, _Line] = {}
        while line := self.accept(*kinds):
            if line.kind in found:
                raise line.error(f"'{line.kind}' is given twice", "remove one of them")
            found[line.kind], self.locations[line.kind] = line, line.location
        return found


def parse_stored(source: Source) -> StoredFilter:
    """Raises FltcError, with the line at fault."""
    reader = _Reader(source)
    _read_version(reader, source)
    settings = reader.settings("method", "structure", "arithmetic", "scaling", "gain", "unsigned")
    values = {kind: line.fields[0] for kind, line in settings.items()}
    if "gain" in values:
        values["gain"] = float(values["gain"])
        if not 1e-100 <= abs(values["gain"]) <= 1e100:
            raise settings["gain"].error("this gain is out of range", "try gain 1")
    sides = values.get("unsigned", "")
    values["unsigned"] = Unsigned("input" in sides, "output" in sides)
    stage = _read_stage(reader)
    if values["unsigned"].input and stage.input_format == BIT_STREAM:
        raise settings["unsigned"].error("an input of 1 bit has only one code", "remove 'input'")
    if reader.rest:
        message = "this fltc builds one stage, and nothing may follow it"
        raise reader.rest[-1].error(message, "remove the rest of the file")
    return StoredFilter(stage, **values, locations=reader.locations)


def _read_version(reader: _Reader, source: Source) -> None:
    if not (line := reader.accept("fltc")):
        raise FltcError(
            f"this is not a stored datapath, which begins with '{_LINES['fltc'].example}'",
            reader.rest[-1].location if reader.rest else SourceLocation(source, 1),
            "name the NAME.ir that fltc build wrote; coefficients are read by design file(…)",
        )
    if (version := int(line.fields[0])) != FORMAT_VERSION:
        raise line.error(
            f"this file has format {version}, and this fltc reads format {FORMAT_VERSION}",
            "upgrade fltc" if version else f"write {_LINES['fltc'].example}",
        )


def _read_stage(reader: _Reader) -> Stage:
    reader.expect("stage")
    factors = {
        kind: line.integer(line.fields[0], "the factor", 1, limits.RATE_FACTOR)
        for kind, line in reader.settings("interpolate", "decimate", "minimum_ratio").items()
    }
    width, fraction = reader.expect("input")
    formats = {INPUT: Format(int(width), int(fraction)) if width else BIT_STREAM}
    if width:
        _check_sample_format(formats[INPUT], limits.SAMPLE_BITS, reader.locations["input"])
    blocks: list[tuple[Sum, _Line, list[_Line]]] = []
    while line := reader.accept("sum"):
        node = _read_heading(line, formats)
        formats[node.name], reader.locations[f"sum {node.name}"] = node.format, line.location
        blocks.append((node, line, list(iter(lambda: reader.accept("term"), None))))
    reader.expect("output")
    reader.expect("}")
    if not blocks or blocks[-1][0].name != OUTPUT:
        message = f"the last sum must be the output, {OUTPUT}"
        raise FltcError(message, reader.locations["output"], "add it, or move it to the end")
    _check_sample_format(formats[OUTPUT], limits.OUTPUT_BITS, reader.locations[f"sum {OUTPUT}"])
    order = {name: index for index, name in enumerate(formats)}
    sums = tuple(_with_terms(*block, formats, order) for block in blocks)
    _check_parameters(sums, [lines for _, _, lines in blocks])
    datapath = Datapath((Input(INPUT, formats[INPUT]),), sums, (OUTPUT,))
    _check_connected(datapath, reader.locations)
    if "minimum_ratio" in factors:
        return VariableRatio(datapath, **factors)
    return as_read(Stage(datapath, **factors))


def _check_sample_format(word: Format, most: int, location: SourceLocation) -> None:
    if not 2 <= word.width <= most or word.fraction != word.width - 1:
        raise FltcError(
            f"a sample cannot have the format {word}",
            location,
            f"it has 2 to {most} bits, all but the sign behind the point: s16.15",
        )


def _read_heading(line: _Line, earlier: Mapping[str, Format]) -> Sum:
    name, width, fraction, rounding, overflow = line.fields
    if name in earlier:
        raise line.error(f"there is already a signal named '{name}'", "rename one of them")
    if len(earlier) > limits.SUMS:
        raise line.error(f"more than {limits.SUMS:,} sums", "use a smaller filter")
    word = Format(
        line.integer(width, "the width", 2, limits.TOTAL_BITS),
        line.integer(fraction, "the number of fraction bits", -_MAX_EXPONENT, _MAX_EXPONENT),
    )
    return Sum(name, (), word, rounding, overflow)


def _with_terms(
    node: Sum,
    heading: _Line,
    lines: list[_Line],
    formats: Mapping[str, Format],
    order: Mapping[str, int],
) -> Sum:
    terms: dict[Tap, Term] = {}
    for line in lines:
        digits, power, signal, delay = line.fields
        coefficient, parameter = _coefficient(line, digits)
        values = parameter.values if isinstance(parameter, Selected) else (coefficient,)
        largest = max(map(abs, parameter.interval if parameter else values))
        exponent = line.integer(power, "the exponent", -_MAX_EXPONENT, _MAX_EXPONENT)
        tap = Tap(signal, line.integer(delay or "0", "the lag", 0, limits.CIC_LENGTH))
        if signal not in formats:
            raise line.error(f"no signal is named '{signal}'", suggest(signal, list(formats)[:50]))
        if signal == OUTPUT:
            hint = f"give its terms to an inner sum, and let {OUTPUT} and this one read that"
            raise line.error("no sum may read the output", hint)
        if not tap.lag and order[signal] >= order[node.name]:
            hint = f"read {signal}[n-1], or put its sum before this one"
            raise line.error(f"{tap} has not been computed yet", hint)
        if tap in terms:
            raise line.error(f"this sum already reads {tap}", "merge the two terms")
        if not largest:
            raise line.error("this coefficient is zero", "remove the term")
        if any(float(value) != value for value in values):
            raise line.error("this coefficient has more than 53 significant bits", "round it")
        shift = exponent + node.format.fraction - formats[signal].fraction
        if shift < -_MAX_RIGHT_SHIFT or shift + largest.bit_length() > limits.TOTAL_BITS:
            message = f"this term lies far outside the format of {node.name}, {node.format}"
            raise line.error(message, "check its exponent")
        terms[tap] = Term(coefficient, signal, shift, tap.lag, parameter)
    if not terms:
        raise heading.error("this sum has no terms", f"add one, such as {_LINES['term'].example}")
    return replace(node, terms=tuple(terms.values()))


def _coefficient(line: _Line, text: str) -> tuple[int, Selected | Loaded | None]:
    """Its value after a reset, and what can change it."""
    numbers = [int(each) for each in re.findall(_WHOLE, text)]
    if text.startswith("["):
        if len(numbers) > limits.MEMBERS:
            raise line.error(f"more than {limits.MEMBERS} members", "remove some of them")
        return numbers[0], Selected(tuple(numbers))
    if len(numbers) == 1:
        return numbers[0], None
    first, index, low, high = numbers
    if not low <= first <= high:
        raise line.error("this coefficient lies outside its range", "widen the range")
    index = line.integer(str(index), "the word's number", 0, limits.TAPS - 1)
    return first, Loaded(index, Interval(low, high))


def _check_parameters(sums: Sequence[Sum], lines: Sequence[Sequence[_Line]]) -> None:
    """All are lists of one length, or all are words of a table that agree with each other."""
    pairs = zip(chain(*(node.terms for node in sums)), chain(*lines), strict=True)
    counts: set[int] = set()
    words: dict[int, tuple[int, Interval]] = {}
    for term, line in pairs:
        match term.parameter:
            case Selected(values):
                counts.add(len(values))
            case Loaded(index, interval):
                word = term.coefficient, interval
                if words.setdefault(index, word) != word:
                    hint = "give it the same value and range everywhere"
                    raise line.error(f"word {index} is different in an earlier term", hint)
        if len(counts) + bool(words) > 1:
            hint = "give each list one value for each member, and do not mix lists with words"
            raise line.error("this coefficient has other members than the earlier ones", hint)


def _check_connected(datapath: Datapath, locations: Mapping[str, SourceLocation]) -> None:
    sources = {node.name: [term.signal for term in node.terms] for node in datapath.sums}
    for connected, fault in (
        (dependents([INPUT], sources), "does not depend on the input"),
        (reachable([OUTPUT], lambda name: sources.get(name, ())), "does not reach the output"),
    ):
        if name := next((name for name in sources if name not in connected), None):
            hint = "restore the missing term, or remove the sum"
            raise FltcError(f"{name} {fault}", locations[f"sum {name}"], hint)
