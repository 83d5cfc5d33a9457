"""Kinds of value: each checks a piece of syntax and turns it into a Python value."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fltc.compiler.errors import FltcError
from fltc.compiler.language import syntax
from fltc.compiler.language.spelling import name_hint, same_choice

_HERTZ = {"": 1.0, "hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


@dataclass(frozen=True)
class Context:
    """What values are relative to: the rate at which the filter runs, and the source's folder."""

    rate: float = 1.0
    rate_is_stated: bool = False
    folder: Path = Path()


@dataclass(frozen=True)
class ValueType:
    """`description` completes the sentence "expected …"."""

    description: str
    convert: Callable[[syntax.Value, Context], Any]


def _expected(description: str, value: syntax.Value, example: str) -> FltcError:
    return FltcError(f"expected {description}", value.location, f"write, for example, {example}")


def _range(low: float, high: float) -> str:
    if math.isinf(high):
        return "" if math.isinf(low) else f" of at least {low:g}"
    return f" of at most {high:g}" if math.isinf(low) else f" from {low:g} to {high:g}"


def integer(low: int, high: int, unit: str = "") -> ValueType:
    """A whole number; `unit` ("bit", "sample") may follow it."""
    description = f"a whole number{f' of {unit}s' if unit else ''} from {low} to {high}"

    def convert(value: syntax.Value, _: Context) -> int:
        if not isinstance(value, syntax.Number) or value.unit not in ("", unit):
            raise _expected(description, value, f"{min(max(low, 16), high)}")
        if not (value.value.is_integer() and low <= value.value <= high):
            raise _expected(description, value, f"{min(max(low, round(value.value)), high)}")
        return int(value.value)

    return ValueType(description, convert)


def real(low: float = -math.inf, high: float = math.inf, unit: str = "") -> ValueType:
    """A real number between two inclusive limits; `unit` ("db", "dbfs", "sample") may follow."""
    shown = {"": "", "db": " dB", "dbfs": " dBFS"}.get(unit, f" {unit}s")
    description = f"a number{_range(low, high)}{shown}"

    def convert(value: syntax.Value, _: Context) -> float:
        if not isinstance(value, syntax.Number):
            raise _expected(description, value, f"{min(max(low, 1), high):g}{shown}")
        if value.unit not in ("", unit) or not low <= value.value <= high:
            near = -value.value if low <= -value.value <= high else value.value
            near = value.value if low <= value.value <= high else min(max(low, near), high)
            raise _expected(description, value, f"{near:g}{shown}")
        return value.value

    return ValueType(description, convert)


def choice(*words: str) -> ValueType:
    """One of some keywords, or another usual name for it."""
    description = " | ".join(words)

    def convert(value: syntax.Value, _: Context) -> str:
        if not isinstance(value, syntax.Name):
            raise _expected(description, value, words[0])
        word = value.word if value.word in words else same_choice(value.word, words)
        if word is None:
            hint = name_hint(value.text, words)
            raise FltcError(f"unknown choice '{value.text}'", value.location, hint)
        return word

    return ValueType(description, convert)


def list_of(item: ValueType, *, least: int = 1, most: int = 1 << 20) -> ValueType:
    """A list in square brackets, as a tuple."""

    def convert(value: syntax.Value, context: Context) -> tuple[Any, ...]:
        if not isinstance(value, syntax.List):
            raise FltcError("expected a list", value.location, "put the values in square brackets")
        if not least <= (size := len(value.items)) <= most:
            count = f"at least {least}" if size < least else f"at most {most}"
            message = f"this list has {size} {'value' if size == 1 else 'values'}"
            raise FltcError(message, value.location, f"give {least if least == most else count}")
        return tuple(item.convert(each, context) for each in value.items)

    return ValueType(f"[{item.description}, …]", convert)


def one_or_more(item: ValueType, *, most: int = 1 << 20) -> ValueType:
    """One value or a list of them, as a tuple either way."""
    several = list_of(item, most=most)

    def convert(value: syntax.Value, context: Context) -> Any:
        if isinstance(value, syntax.List):
            return several.convert(value, context)
        return (item.convert(value, context),)

    return ValueType(f"{item.description}, or a list", convert)


def _hertz(value: syntax.Value, _: Context) -> float:
    if not isinstance(value, syntax.Number) or value.unit not in _HERTZ:
        raise _expected("a frequency", value, "48 kHz")
    if not 1e-12 <= value.value * _HERTZ[value.unit] <= 1e15:
        raise _expected("a frequency above zero, up to 1e15 Hz", value, "48 kHz")
    return value.value * _HERTZ[value.unit]


def _frequency(value: syntax.Value, context: Context) -> float:
    if isinstance(value, syntax.Name):
        choice("nyquist").convert(value, context)
        return 0.5
    if not isinstance(value, syntax.Number) or value.unit not in _HERTZ or value.value < 0:
        raise _expected("a frequency of zero or more", value, "4 kHz, 0.25 or nyquist")
    fraction = value.value * _HERTZ[value.unit] / context.rate
    if not context.rate_is_stated and (fraction > 0.5 or (value.unit and fraction)):
        raise FltcError(
            f"with no rate, a frequency is a bare number from 0 to {context.rate / 2:g}",
            value.location,
            "state the sample rate, as in: rate 48 kHz",
        )
    if fraction > 0.5 * (1 + 1e-12):
        raise FltcError(
            f"this frequency is above Nyquist, {context.rate / 2:g} Hz",
            value.location,
            "lower it, write nyquist, or raise the rate",
        )
    return min(fraction, 0.5)


def _gain(value: syntax.Value, context: Context) -> Any:
    if isinstance(value, syntax.Number) and value.unit == "db":
        return 10 ** (real(-400, 400, "db").convert(value, context) / 20)
    return real().convert(value, context)


def _complex(value: syntax.Value, context: Context) -> complex:
    if isinstance(value, syntax.Complex):
        return value.value
    return complex(real().convert(value, context))


def path_in(folder: Path, text: str) -> Path:
    """A backslash separates folders too, so that a source from Windows works everywhere."""
    return folder / text.replace("\\", "/")


def _path(value: syntax.Value, context: Context) -> Path:
    if not isinstance(value, syntax.Text):
        raise _expected("a path in quotes", value, '"taps.csv"')
    return path_in(context.folder, value.text)


def _name(value: syntax.Value, _: Context) -> syntax.Name:
    if not isinstance(value, syntax.Name):
        raise _expected("the name of a filter in this file", value, "lowpass1")
    return value


def _call(value: syntax.Value, _: Context) -> syntax.Call:
    if isinstance(value, syntax.Name):
        return syntax.Call(value.word, (), value.location)
    if not isinstance(value, syntax.Call):
        raise _expected("a name, with any arguments in brackets", value, "remez(taps = 21)")
    return value


def _switch(value: syntax.Value, context: Context) -> bool:
    word = choice("on", "off", "yes", "no", "true", "false").convert(value, context)
    return word in ("on", "yes", "true")


HERTZ = ValueType("a frequency", _hertz)
"""A frequency in Hz, such as a clock."""
FREQUENCY = ValueType("a frequency", _frequency)
"""A frequency as a fraction, from 0 to 0.5, of the rate at which the filter runs."""
GAIN = ValueType("a factor, or dB", _gain)
DECIBELS = real(1e-9, 400, "db")
WEIGHT = real(1e-30, 1e30)
SAMPLES = real(-1e6, 1e6, "sample")
COMPLEX = ValueType("a number such as 0.5+0.3j", _complex)
PATH = ValueType("a path in quotes", _path)
FILTER = ValueType("the name of a filter in this file", _name)
CALL = ValueType("a name with arguments", _call)
SWITCH = ValueType("on | off", _switch)
