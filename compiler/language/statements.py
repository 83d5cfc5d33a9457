"""Syntax tree to Spec: which statements exist, and what each may say."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Source, SourceLocation, suggest
from fltc.compiler.language import syntax, value_types
from fltc.compiler.language.chains import with_member_rates
from fltc.compiler.language.members import as_select, member_name, members_of, with_stored_members
from fltc.compiler.language.parser import parse
from fltc.compiler.language.spec import Band, Spec
from fltc.compiler.language.stored import check_statements, stored_path, with_stored
from fltc.compiler.language.syntax_errors import BAND_HINT, UNITS
from fltc.compiler.language.value_types import Context, ValueType

_OTHER_BAND = {"attenuation": "stop", "ripple": "pass", "delay": "pass"}


def _is_digit_group(number: syntax.Number) -> bool:
    """Whether this looks like the 000 of 48 000."""
    location = number.location
    line = location.source.text.split("\n")[location.line - 1]
    return re.match(r"[0-9]{3}(?![0-9])", line[location.column - 1 :]) is not None


class _Reader:
    """Hands out the values of one statement from left to right."""

    def __init__(self, statement: syntax.Statement, context: Context) -> None:
        self.keyword = statement.keyword
        self.context = context
        self.rest = list(reversed(statement.values))
        self.last: syntax.Value = statement.keyword

    def take(self, kind: ValueType) -> Any:
        if not self.rest:
            location = self.last.location
            raise FltcError(
                f"this '{self.keyword.word}' statement ends too soon",
                replace(location, column=location.column + location.length, length=1),
                f"add {kind.description}",
            )
        self.last = self.rest.pop()
        return kind.convert(self.last, self.context)

    def take_range(self, kind: ValueType) -> tuple[Any, Any]:
        """`A .. B`, or `A` alone for both ends."""
        first = self.take(kind)
        if not (self.rest and isinstance(self.rest[-1], syntax.Dots)):
            return first, first
        self.last = self.rest.pop()
        return first, self.take(kind)

    def take_options(self, options: dict[str, Callable[[], Any]]) -> dict[str, Any]:
        """Keywords in any order, each followed by its value."""
        found: dict[str, Any] = {}
        while self.rest:
            word = self.rest[-1]
            if not isinstance(word, syntax.Name) or word.word not in options:
                raise self.unexpected(options)
            if word.word in found:
                raise FltcError(
                    f"'{word.word}' is given twice", word.location, "remove one of them"
                )
            self.last = self.rest.pop()
            found[word.word] = options[word.word]()
        return found

    def unexpected(self, options: Iterable[str] = ()) -> FltcError:
        value = self.rest[-1]
        word = value.word if isinstance(value, syntax.Name) else ""
        bare = isinstance(self.last, syntax.Number) and not self.last.unit
        hint = "end the statement before it, with a new line or ';'"
        if bare and isinstance(value, syntax.Number) and _is_digit_group(value):
            hint = "write a number with no spaces in it, as in 48000"
        elif self.keyword.word in ("pass", "stop") and word in ("", "to"):
            hint = f"{BAND_HINT}, then any of: {', '.join(options)}"
        elif word in _OTHER_BAND and options and self.keyword.word != "group_delay":
            hint = f"it belongs to a '{_OTHER_BAND[word]}' band; here use: {', '.join(options)}"
        elif bare and word in ("k", "m", "g"):
            hint = suggest(f"{word}hz", UNITS)
        elif isinstance(value, syntax.List) and isinstance(self.last, syntax.Name):
            hint = f"put arguments in round brackets: {self.last.text}([…])"
        elif word and word not in KEYWORDS and (known := [*options, *(UNITS if bare else ())]):
            hint = suggest(word, known)
        what = f"'{value.text}'" if isinstance(value, syntax.Name) else "this"
        article = "an" if self.keyword.word[0] in "aeiou" else "a"
        message = f"{what} does not belong in {article} '{self.keyword.word}' statement"
        return FltcError(message, value.location, hint)


def _overall_gain(value: syntax.Value, context: Context) -> dict[str, Any]:
    """The fields of the Spec that a `gain` statement sets."""
    if isinstance(value, syntax.Name):
        word = value_types.choice("safe", "l1", "peak", "l2").convert(value, context)
        return {"gain": None, "gain_norm": None if word in ("safe", "l1") else word}
    gain = value_types.GAIN.convert(value, context)
    if not 1e-20 <= abs(gain) <= 1e20:
        raise FltcError("the gain must be from 1e-20 to 1e20 in size", value.location, "try gain 1")
    return {"gain": gain}


def _automatic_or_call(value: syntax.Value, context: Context) -> Any:
    call = value_types.CALL.convert(value, context)
    return None if call.name == "auto" and not call.arguments else call


def _band_gain(value: syntax.Value, context: Context) -> tuple[float, bool]:
    """The gain, and whether it was written in dB."""
    in_db = isinstance(value, syntax.Number) and value.unit == "db"
    return value_types.GAIN.convert(value, context), in_db


_CHOSEN = ValueType(value_types.CALL.description, _automatic_or_call)
_OVERALL_GAIN = ValueType("a factor, dB, or safe, peak or l2", _overall_gain)
_BAND_GAIN = ValueType(value_types.GAIN.description, _band_gain)

# Statements of one value: the keyword, the Spec's field, and the kind of the value.
_SETTINGS: dict[str, tuple[str, ValueType]] = {
    "rate": ("rate", value_types.HERTZ),
    "decimate": ("decimate", value_types.integer(1, limits.RATE_FACTOR)),
    "interpolate": ("interpolate", value_types.integer(1, limits.RATE_FACTOR)),
    "phase": ("phase", value_types.choice("linear", "minimum", "any")),
    "design": ("design", _CHOSEN),
    "structure": ("structure", _CHOSEN),
    "input": ("input_bits", value_types.integer(1, limits.SAMPLE_BITS, "bit")),
    "output": ("output_bits", value_types.integer(2, limits.OUTPUT_BITS, "bit")),
    "coefficients": ("coefficient_bits", value_types.integer(2, 53, "bit")),
    "state": ("state_bits", value_types.integer(2, 64, "bit")),
    "rounding": ("rounding", value_types.choice("nearest", "even", "floor", "zero")),
    "overflow": ("overflow", value_types.choice("saturate", "wrap")),
    "scaling": ("scaling", value_types.choice("l1", "peak", "l2")),
    "noise": ("noise", value_types.real(-300, 0, "dbfs")),
    "stages": ("max_stages", value_types.integer(1, limits.PLAN_STAGES)),
    "effort": ("effort", value_types.choice("quick", "normal", "thorough")),
}
_REPEATABLE = ("pass", "stop", "target")
KEYWORDS = (*_SETTINGS, "gain", *_REPEATABLE, "group_delay", "datapath")


def _band(reader: _Reader) -> Band:
    location = reader.keyword.location
    low, high = reader.take_range(value_types.FREQUENCY)
    if low > high:
        raise FltcError("this band ends before it starts", location, "write the lower edge first")
    options: dict[str, Callable[[], Any]] = {"weight": lambda: reader.take(value_types.WEIGHT)}
    if reader.keyword.word == "stop":
        options["attenuation"] = lambda: reader.take(value_types.DECIBELS)
        return Band(low, high, 0.0, 0.0, location, **reader.take_options(options))
    options["gain"] = lambda: reader.take_range(_BAND_GAIN)
    options["ripple"] = lambda: reader.take(value_types.DECIBELS)
    options["delay"] = lambda: reader.take(value_types.SAMPLES)
    found = reader.take_options(options)
    (gain, in_db), (end_gain, end_in_db) = found.pop("gain", [(1.0, False)] * 2)
    if min(gain, end_gain) < 0 or not 1e-20 <= max(gain, end_gain) <= 1e20:
        raise FltcError(
            "a passband's gain must be positive, from 1e-20 to 1e20",
            location,
            "use 'stop' for a gain of zero, and the 'gain' statement to invert the output",
        )
    if low == high and gain != end_gain:
        raise FltcError("a single frequency cannot have a slope", location, "give one gain")
    return Band(low, high, gain, end_gain, location, **found, gain_in_db=in_db or end_in_db)


def _ordered(bands: list[Band]) -> tuple[Band, ...]:
    if len(bands) > limits.BANDS:
        raise FltcError(
            f"more than {limits.BANDS} bands", bands[-1].location, "read the response from a table"
        )
    bands = sorted(bands, key=lambda band: (band.low, band.high))
    for lower, upper in pairwise(bands):
        if upper.low < lower.high:
            raise FltcError(
                f"this band overlaps the one on line {lower.location.line}",
                upper.location,
                "move an edge, and give each edge its own unit: 6 .. 8 kHz starts at 6 Hz",
            )
    return tuple(bands)


def _delay_limits(reader: _Reader) -> dict[str, Any]:
    samples = value_types.real(0, 1e6, "sample")
    found = reader.take_options(dict.fromkeys(("below", "variation"), lambda: reader.take(samples)))
    if not found:
        raise FltcError(
            "group_delay sets no limit",
            reader.keyword.location,
            "write, for example, group_delay below 12 samples variation 2 samples",
        )
    return {"max_delay": found.get("below"), "max_delay_variation": found.get("variation")}


def _locations(block: syntax.Filter) -> dict[str, SourceLocation]:
    locations: dict[str, SourceLocation] = {}
    for statement in block.statements:
        word, location = statement.keyword.word, statement.keyword.location
        if word not in KEYWORDS:
            hint = suggest(word, KEYWORDS)
            if word in ("ripple", "attenuation", "weight", "delay"):
                hint = "put it on the line of its band, after the edges"
            raise FltcError(f"unknown statement '{statement.keyword.text}'", location, hint)
        if word in locations and word not in _REPEATABLE:
            raise FltcError(
                f"'{word}' is already stated on line {locations[word].line}",
                location,
                "remove one of them",
            )
        locations.setdefault(word, location)
    return locations


def _check_bits_first(reader: _Reader) -> None:
    first = reader.rest[-1] if reader.rest else None
    if isinstance(first, syntax.Name) and first.word in ("signed", "unsigned"):
        hint = f"write, for example, {reader.keyword.word} 12 bits {first.word}"
        raise FltcError(f"the number of bits comes before '{first.word}'", first.location, hint)


def _with_code(spec: Spec, reader: _Reader) -> Spec:
    """What may follow the bits of `input` or `output`."""
    side = reader.keyword.word
    codes = reader.take_options(dict.fromkeys(("signed", "unsigned"), lambda: True))
    if len(codes) > 1:
        raise FltcError("a word is either signed or unsigned", reader.last.location, "remove one")
    if "unsigned" not in codes:
        return replace(spec, unsigned=spec.unsigned._replace(**{side: False}))
    if side == "input" and spec.input_bits == 1:
        message = "an input of 1 bit has only one code: 1 is +1, and 0 is -1"
        raise FltcError(message, reader.last.location, "remove 'unsigned'")
    return replace(spec, unsigned=spec.unsigned._replace(**{side: True}))


def _settings(block: syntax.Filter, folder: Path) -> Spec:
    """The statements of one value. Frequencies depend on them, so the others are read later."""
    spec = Spec(block.name.text, block.name.location, folder, locations=_locations(block))
    for statement in block.statements:
        reader, word = _Reader(statement, spec.context), statement.keyword.word
        if word in _SETTINGS:
            field, kind = _SETTINGS[word]
            if word in ("input", "output"):
                _check_bits_first(reader)
            spec = replace(spec, **{field: reader.take(kind)})
            if word in ("input", "output"):
                spec = _with_code(spec, reader)
        elif word == "datapath":
            spec = with_stored(spec, reader.take(value_types.PATH))
        else:
            continue
        if reader.rest:
            raise reader.unexpected()
    return spec


def _with_other_statements(spec: Spec, block: syntax.Filter) -> Spec:
    bands: list[Band] = []
    targets: list[syntax.Call] = []
    for statement in block.statements:
        reader, word = _Reader(statement, spec.context), statement.keyword.word
        if word in _SETTINGS or word == "datapath":
            continue
        if word == "gain":
            spec = replace(spec, **reader.take(_OVERALL_GAIN))
        elif word == "target":
            targets.append(reader.take(value_types.CALL))
        elif word == "group_delay":
            spec = replace(spec, **_delay_limits(reader))
        else:
            bands.append(_band(reader))
        if reader.rest:
            raise reader.unexpected()
    check_statements(spec)
    return _with_targets(replace(spec, bands=_ordered(bands)), targets)


def _with_targets(spec: Spec, targets: Sequence[syntax.Call]) -> Spec:
    none = next((call for call in targets if call.name == "none"), None)
    if none is None:
        return replace(spec, targets=tuple(targets))
    if none.arguments:
        raise FltcError("target none takes no arguments", none.location, "remove them")
    if len(targets) > 1:
        message = "target none writes no files, but this filter names another target too"
        raise FltcError(message, none.location, "remove one of the two")
    return replace(spec, is_part=True)


def _texts(value: syntax.Value | None) -> Iterator[str]:
    if isinstance(value, syntax.Text):
        yield value.text
    elif isinstance(value, syntax.List):
        yield from (text for item in value.items for text in _texts(item))
    elif isinstance(value, syntax.Call):
        yield from (text for argument in value.arguments for text in _texts(argument.value))


def named_files(specs: Sequence[Spec]) -> list[Path]:
    """The files that these filters may read, which no output must replace."""
    specs = [each for spec in specs for each in (spec, *spec.presets)]
    calls = ((spec, call) for spec in specs for call in (spec.design, *spec.targets))
    data = [value_types.path_in(spec.folder, text) for spec, call in calls for text in _texts(call)]
    return data + [path for spec in specs if (path := stored_path(spec))]


def read_specs(source: Source, folder: Path = Path()) -> tuple[Spec, ...]:
    """Every filter in a source text. Paths in it are relative to `folder`."""
    blocks = parse(source)
    _check_names(blocks, source)
    members = members_of(blocks)
    written_out = {
        block.name.text: [
            syntax.Filter(
                replace(block.name, text=member_name(block.name.text, k)), each.statements
            )
            for k, each in enumerate(members[block.name.text])
        ]
        or [block]
        for block in blocks
    }
    settings = {b.name.text: _settings(b, folder) for each in written_out.values() for b in each}
    chained, specs = with_member_rates(settings), []
    for block in blocks:
        name = block.name.text
        own = [_with_other_statements(chained[b.name.text], b) for b in written_out[name]]
        spec = as_select(block, members[name], own) if members[name] else own[0]
        specs.append(with_stored_members(spec))
    return tuple(specs)


def _check_names(blocks: Sequence[syntax.Filter], source: Source) -> None:
    names: dict[str, syntax.Name] = {}
    for block in blocks:
        name = block.name
        if len(names) == limits.FILTERS:
            raise FltcError(
                f"more than {limits.FILTERS} filters", name.location, "split the source"
            )
        if len(name.text) > limits.NAME_LETTERS or name.text.startswith("_"):
            raise FltcError(
                f"a filter's name starts with a letter and is at most {limits.NAME_LETTERS} long",
                name.location,
                "rename the filter",
            )
        # Names that differ only in case would share their files on Windows and macOS.
        if name.word in names:
            raise FltcError(
                f"a filter on line {names[name.word].location.line} already has this name",
                name.location,
                "rename one of them; letter case does not count",
            )
        names[name.word] = name
    if not names:
        raise FltcError(
            "this file has no filter",
            SourceLocation(source, 1),
            "add one: filter NAME { statements }",
        )
