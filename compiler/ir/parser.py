"""Reads NAME.ir. It checks the syntax and the shape of the Datapath; lowering proves the rest."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Source, SourceLocation, suggest
from fltc.compiler.ir.bits import BIT_STREAM, Unsigned
from fltc.compiler.ir.chain import chained, sum_names
from fltc.compiler.ir.datapath import (
    Datapath,
    Format,
    Input,
    Interval,
    Loaded,
    Selected,
    Sum,
    Tap,
    Term,
)
from fltc.compiler.ir.graph import INPUT, OUTPUT
from fltc.compiler.ir.lines import LINES, WHOLE, Line, Reader
from fltc.compiler.ir.plan import keeps_timing
from fltc.compiler.ir.ratio import VariableRatio
from fltc.compiler.ir.reload import Reloadable, as_read
from fltc.compiler.ir.stage import Stage
from fltc.compiler.ir.text import FORMAT_VERSION, StoredFilter
from fltc.compiler.numeric.reachability import dependents, reachable

# Twice as far as any word or gain of the language reaches, and well inside a double's range.
_MAX_EXPONENT = 400
_MAX_RIGHT_SHIFT = 255
_LABELS = "method", "structure", "arithmetic"
_FACTORS = "interpolate", "decimate", "minimum_ratio"


def parse_stored(source: Source) -> StoredFilter:
    """Raises FltcError, with the line at fault."""
    reader = Reader(source)
    _read_version(reader, source)
    settings = reader.settings(*_LABELS, "scaling", "gain", "unsigned")
    values = {kind: line.fields[0] for kind, line in settings.items()}
    if "gain" in values:
        values["gain"] = float(values["gain"])
        if not 1e-100 <= abs(values["gain"]) <= 1e100:
            raise settings["gain"].error("this gain is out of range", "try gain 1")
    sides = values.get("unsigned", "")
    values["unsigned"] = Unsigned("input" in sides, "output" in sides)
    heading = reader.locations
    parts: list[StoredFilter] = []
    while reader.rest or not parts:
        reader.locations = dict(heading)
        stage, labels = _read_stage(reader)
        parts.append(StoredFilter(stage, **values | labels, locations=reader.locations))
        if len(parts) > 1:
            _check_last_joint(parts)
    if values["unsigned"].input and parts[0].stage.input_format == BIT_STREAM:
        raise settings["unsigned"].error("an input of 1 bit has only one code", "remove 'input'")
    if len(parts) == 1:
        return parts[0]
    whole = chained([part.stage for part in parts])
    return StoredFilter(whole, **values, parts=tuple(parts), locations=_chain_locations(parts))


def _check_last_joint(parts: Sequence[StoredFilter]) -> None:
    """That the last of these stages can follow the others."""
    stages, locations = [part.stage for part in parts], parts[-1].locations
    if len(parts) > limits.STORED_STAGES:
        message = f"more than {limits.STORED_STAGES} stages"
        raise FltcError(message, locations["stage"], "use a smaller filter")
    for part in parts[-2:]:
        if isinstance(part.stage, Reloadable | VariableRatio) or part.stage.datapath.has_parameters:
            raise FltcError(
                "a stage that changes at run time cannot be one of several",
                part.locations["stage"],
                "give it fixed coefficients and no minimum_ratio, or a file of its own",
            )
    if (word := stages[-2].output_format) != stages[-1].input_format:
        message = f"the stage before this one gives {word}, and not {stages[-1].input_format}"
        raise FltcError(message, locations["input"], f"give its {OUTPUT} and this one format")
    if not keeps_timing(stages):
        message = "a stage cannot interpolate after an earlier one has decimated"
        raise FltcError(message, locations["interpolate"], "build it as a filter of its own")
    if math.prod(each.interpolate * each.decimate for each in stages) > limits.CHAIN_FACTORS:
        message = f"the product of these stages' factors is above {limits.CHAIN_FACTORS:,}"
        raise FltcError(message, locations["stage"], "check the factors")


def _chain_locations(parts: Sequence[StoredFilter]) -> dict[str, SourceLocation]:
    """With the sums under their names in the chain's Datapath."""
    locations = {**parts[0].locations, "output": parts[-1].locations["output"]}
    stages = [part.stage for part in parts]
    for index, part in enumerate(parts):
        names = sum_names(stages, index)
        locations |= {f"sum {new}": part.locations[f"sum {old}"] for old, new in names.items()}
    return locations


def _read_version(reader: Reader, source: Source) -> None:
    if not (line := reader.accept("fltc")):
        raise FltcError(
            f"this is not a stored datapath, which begins with '{LINES['fltc'].example}'",
            reader.rest[-1].location if reader.rest else SourceLocation(source, 1),
            "name the NAME.ir that fltc build wrote; coefficients are read by design file(…)",
        )
    if (version := int(line.fields[0])) != FORMAT_VERSION:
        raise line.error(
            f"this file has format {version}, and this fltc reads format {FORMAT_VERSION}",
            "upgrade fltc" if version else f"write {LINES['fltc'].example}",
        )


def _read_stage(reader: Reader) -> tuple[Stage, dict[str, Any]]:
    """With the labels that it has of its own."""
    reader.expect("stage")
    settings = reader.settings(*_LABELS, *_FACTORS)
    labels = {kind: line.fields[0] for kind, line in settings.items() if kind in _LABELS}
    factors = {
        kind: line.integer(line.fields[0], "the factor", 1, limits.RATE_FACTOR)
        for kind, line in settings.items()
        if kind in _FACTORS
    }
    width, fraction = reader.expect("input")
    formats = {INPUT: Format(int(width), int(fraction)) if width else BIT_STREAM}
    if width:
        _check_sample_format(formats[INPUT], limits.SAMPLE_BITS, reader.locations["input"])
    blocks: list[tuple[Sum, Line, list[Line]]] = []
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
        return VariableRatio(datapath, **factors), labels
    return as_read(Stage(datapath, **factors)), labels


def _check_sample_format(word: Format, most: int, location: SourceLocation) -> None:
    if not 2 <= word.width <= most or word.fraction != word.width - 1:
        raise FltcError(
            f"a sample cannot have the format {word}",
            location,
            f"it has 2 to {most} bits, all but the sign behind the point: s16.15",
        )


def _read_heading(line: Line, earlier: Mapping[str, Format]) -> Sum:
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
    heading: Line,
    lines: list[Line],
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
        raise heading.error("this sum has no terms", f"add one, such as {LINES['term'].example}")
    return replace(node, terms=tuple(terms.values()))


def _coefficient(line: Line, text: str) -> tuple[int, Selected | Loaded | None]:
    """Its value after a reset, and what can change it."""
    numbers = [int(each) for each in re.findall(WHOLE, text)]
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


def _check_parameters(sums: Sequence[Sum], lines: Sequence[Sequence[Line]]) -> None:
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
