"""Equalizer APO configurations and REW's filter settings: design parameters, not coefficients."""

import math
import re
from dataclasses import replace

import numpy as np

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Source, SourceLocation, suggest
from fltc.compiler.files import cells
from fltc.compiler.files.parsed import Parsed, StoredSection
from fltc.compiler.files.table import lines_of
from fltc.compiler.numeric.cookbook import cookbook, q_of_octaves

MARK = re.compile(r"(?im)^[ \t]*+(filter[ \t0-9]*+:[ \t]*+(on|off)\b|(preamp|graphiceq)[ \t]*+:)")
_COMMAND = re.compile(r"\s*+([A-Za-z]++)[\s0-9]*+(:?)")
_CHANGE_THE_RESULT = (
    *("channel", "include", "copy", "delay", "graphiceq", "convolution", "if", "elseif", "else"),
    *("eval", "stage", "vstplugin", "loudnesscorrection"),
)
_TYPES = {
    **dict.fromkeys(("PK", "PEQ", "MODAL"), "peak"),
    **dict.fromkeys(("LP", "LPQ"), "lowpass"),
    **dict.fromkeys(("HP", "HPQ"), "highpass"),
    **dict.fromkeys(("LS", "LSC"), "low_shelf"),
    **dict.fromkeys(("HS", "HSC"), "high_shelf"),
    "BP": "bandpass",
    "NO": "notch",
    "AP": "allpass",
}
_USUAL_Q = {"lowpass": 0.5**0.5, "highpass": 0.5**0.5, "bandpass": 0.5**0.5, "notch": 30.0}
_USUAL_SLOPE = 0.9
_VALUE = r"([-+0-9.,][-+0-9.,eE]*+)"
_PARAMETER = re.compile(
    rf"(?i)\s*+(?:fc\s*+(?P<fc>[0-9][0-9., ]*+)(?P<kilo>k?)hz|gain\s*+(?P<gain>{_VALUE})\s*+db"
    rf"|q\s*+(?P<q>{_VALUE})|bw\s*+oct\s*+(?P<octaves>{_VALUE})|(?P<slope>{_VALUE})\s*+db"
    rf"|t60\s*+target\s*+{_VALUE}\s*+ms|(?P<other>\S++))"
)
_RANGES = {"gain": (-200, 200), "q": (1e-4, 1e6), "octaves": (1e-6, 20), "slope": (1e-3, 100)}


def _number(word: str, location: SourceLocation) -> float:
    return cells.number(word.replace(",", "."), location)


def _parameters(line: str, start: int, location: SourceLocation) -> dict[str, float]:
    values: dict[str, float] = {}
    for match in _PARAMETER.finditer(line.rstrip(), start):
        for name in (name for name in ("fc", "other", *_RANGES) if match[name]):
            word = match[name].replace(" ", "")
            at = replace(location, column=match.start(name) + 1, length=len(match[name].strip()))
            if name == "other" or name in values:
                hint = "write, for example, Filter: ON PK Fc 100 Hz Gain -3 dB Q 1.4"
                raise FltcError(f"unexpected {word[:40]!r}", at, hint)
            # REW writes 1.250 Hz for 1250 Hz in some countries.
            if name == "fc" and not match["kilo"] and cells.GROUPED.fullmatch(word):
                message = f"the mark in '{word}' could set off decimals or thousands"
                raise FltcError(message, at, "leave a thousands mark out, or add a fourth decimal")
            values[name] = _number(word, at) * (1e3 if match["kilo"] else 1)
            low, high = _RANGES.get(name, (0, math.inf))
            if not low <= values[name] <= high:
                raise FltcError(
                    "this value is out of range", at, f"keep it from {low:g} to {high:g}"
                )
    return values


def _shelf(name: str, values: dict[str, float], location: SourceLocation) -> tuple[float, float]:
    """A shelf's centre in Hz and its Q. Given a width, LS and HS state a corner instead."""
    root = 10 ** (values["gain"] / 40)
    spread, slope = root + 1 / root, values["slope"] / 12 if "slope" in values else _USUAL_SLOPE
    inverse_slope = (values["q"] ** -2 - 2) / spread + 1 if "q" in values else 1 / slope
    damping = spread * (inverse_slope - 1) + 2
    if damping <= 0:
        raise FltcError("this shelf is too steep for its gain", location, "lower its slope")
    shift = 0.0
    if not name.endswith("C") and values.keys() & {"q", "slope"}:
        shift = min(abs(values["gain"]) * inverse_slope / 80, 30)
    return values["fc"] * 10 ** (shift if name.startswith("L") else -shift), damping**-0.5


def _designed(
    name: str, values: dict[str, float], rate: float, location: SourceLocation
) -> StoredSection:
    kind = _TYPES[name]
    shelf = kind.endswith("shelf")
    widths = values.keys() & {"q", "octaves", "slope"}
    if "fc" not in values or ("gain" not in values and (shelf or kind == "peak")):
        missing = "Fc" if "fc" not in values else "Gain"
        raise FltcError(f"this filter has no {missing}", location, "write Fc 100 Hz Gain -3 dB")
    if (
        len(widths) > 1
        or ("octaves" if shelf else "slope") in widths
        or not (widths or shelf or kind in _USUAL_Q)
    ):
        hint = "give one Q; or for a shelf a slope in dB, and for others BW Oct"
        raise FltcError("this filter needs one width", location, hint)
    hertz, q = values["fc"], values.get("q", _USUAL_Q.get(kind, 1.0))
    if shelf:
        hertz, q = _shelf(name, values, location)
    if not 1e-9 < hertz / rate < 0.5:
        message = f"{hertz:g} Hz is not between zero and Nyquist, {rate / 2:g} Hz"
        raise FltcError(message, location, "state the rate that this equalizer is for")
    if "octaves" in values:
        q = q_of_octaves(values["octaves"], hertz / rate)
    return StoredSection(
        *cookbook(kind, hertz / rate, q, 10 ** (values.get("gain", 0) / 20)), location
    )


def _given(words: list[str], location: SourceLocation) -> StoredSection:
    """`Order m Coefficients`, then every b and every a."""
    if len(words) > 3 and [word.lower() for word in words[0:3:2]] == ["order", "coefficients"]:
        values = np.array([_number(word, location) for word in words[3:]])
        if len(values) == 2 * _number(words[1], location) + 2 and len(values) % 2 == 0:
            return StoredSection(values[: len(values) // 2], values[len(values) // 2 :], location)
    hint = "write IIR Order m Coefficients, then m + 1 values of b and m + 1 of a"
    raise FltcError("this filter's coefficients do not match its order", location, hint)


def _filter(line: str, start: int, rate: float, location: SourceLocation) -> StoredSection | None:
    head = re.compile(r"(?i)\s*+(?:off\b|on\s++([a-z]++))").match(line, start)
    if head is None:
        raise FltcError("expected ON and a type, or OFF", location, "write Filter: ON PK Fc …")
    name = (head[1] or "none").upper()
    if name == "NONE":
        return None
    if name == "IIR":
        return _given(line[head.end() :].split(), location)
    if name not in _TYPES:
        at = replace(location, column=head.start(1) + 1, length=len(name))
        raise FltcError(f"unknown filter type '{name[:40]}'", at, suggest(name, [*_TYPES, "IIR"]))
    return _designed(name, _parameters(line, head.end(), location), rate, location)


def read_equalizer(source: Source, rate: float) -> Parsed:
    """Lines that are no command are passed over, as APO does, since REW writes a heading."""
    stages, decibels = [], 0.0
    for number, line in enumerate(lines_of(source), 1):
        line = line.partition("#")[0]
        command = _COMMAND.match(line)
        word = command[1].lower() if command and command[2] else ""
        location = SourceLocation(source, number)
        if command and word == "filter":
            if stage := _filter(line, command.end(), rate, location):
                stages.append(stage)
        elif command and word == "preamp":
            decibels += _number(
                line[command.end() :].lower().strip().removesuffix("db").strip(), location
            )
        elif word in _CHANGE_THE_RESULT and line.lower().split() != ["channel:", "all"]:
            hint = "keep only the Preamp and Filter lines of one channel"
            raise FltcError(
                "this command changes the result, and fltc cannot follow it", location, hint
            )
        elif re.search(r"(?i)\bfc ++[0-9]", line):
            hint = "write Filter: ON PK Fc …, or start the line with # to leave it out"
            raise FltcError("this looks like a filter, but is no Filter command", location, hint)
        if abs(decibels) > 400 or len(stages) > limits.ORDER:
            hint = f"keep to {limits.ORDER // 2} filters, and the preamp within 400 dB"
            raise FltcError("this is more than fltc can build", location, hint)
    return Parsed(
        tuple(stages) or (StoredSection(np.ones(1)),),
        10 ** (decibels / 20),
        designed=True,
        rate=rate,
    )
