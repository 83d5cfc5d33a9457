"""The method that reads coefficients from another tool's file, and says how it read them."""

from dataclasses import fields
from typing import TYPE_CHECKING

import numpy as np

from fltc.compiler.design.method import Method, Request
from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.figures import counted
from fltc.compiler.files.conventions import peak_gain
from fltc.compiler.files.impulse import CHANNEL, rate_diagnostic
from fltc.compiler.files.memory import RADIXES
from fltc.compiler.files.parsed import LAYOUTS, Assumption, ReadOptions
from fltc.compiler.files.pcm import ENCODINGS
from fltc.compiler.ir.transfer import Fir, Transfer
from fltc.compiler.language import syntax
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.spec import show_hertz
from fltc.compiler.language.value_types import (
    PATH,
    SWITCH,
    Context,
    ValueType,
    choice,
    integer,
    one_or_more,
)

if TYPE_CHECKING:
    from fltc.compiler.files.coefficients import Reading


def _array_name(value: syntax.Value, _: Context) -> str:
    if not isinstance(value, syntax.Name | syntax.Text):
        raise FltcError(
            "expected the name of an array", value.location, 'write, for example, "Num"'
        )
    return value.text


def _radix(value: syntax.Value, context: Context) -> int:
    radix: int = integer(2, 16).convert(value, context)
    if radix not in RADIXES:
        raise FltcError("expected 2, 10 or 16", value.location, "write, for example, radix = 16")
    return radix


def _describe(transfer: Transfer) -> str:
    """The figures that make a misreading visible."""
    at_zero = f"DC gain {transfer.response(0.0).real + 0.0:.6g}"
    if isinstance(transfer, Fir):
        taps = np.array(transfer.taps)
        return f"{counted(len(taps), 'tap')}, {at_zero}, peak gain {peak_gain(taps):.4g}"
    count = len(transfer.given)
    size = counted(count, "section") if count else f"order {transfer.order}"
    return f"{size}, {at_zero}, largest pole radius {transfer.pole_radius:.6g}"


def _reading_note(reading: "Reading", request: Request) -> Diagnostic:
    assumed, context = list(reading.assumed), request.spec.context
    if reading.rate is None and context.rate_is_stated:
        assumed.append(Assumption(f"it was designed for {show_hertz(context.rate)}"))
    name = request.arguments["path"].name
    stated = f", for {show_hertz(reading.rate)}" if reading.rate else ""
    lines = [f"read {name} as {reading.format}: {_describe(reading.transfer)}{stated}"]
    lines += [f"  assumed that {each.what}" for each in assumed]
    remedies = "; ".join(each.remedy for each in assumed if each.remedy)
    hint = f"to read it otherwise, add: {remedies}" if remedies else None
    return Diagnostic("\n".join(lines), request.arguments.location("path"), hint, "note")


def _file(request: Request) -> Transfer:
    arguments, context = request.arguments, request.spec.context
    path, location = arguments["path"], arguments.location("path")
    from fltc.compiler.files.coefficients import read_coefficients  # with every format's reader

    options = ReadOptions(**{field.name: arguments[field.name] for field in fields(ReadOptions)})
    rate = context.rate if context.rate_is_stated else None
    reading = read_coefficients(path, options, rate, location)
    request.warn(_reading_note(reading, request))
    for warning in reading.warnings:
        request.warn(warning)
    if diagnostic := rate_diagnostic(path.name, reading.rate, context, location):
        request.warn(diagnostic)
    return reading.transfer


METHODS = (
    Method(
        "file",
        "given",
        "coefficients from another tool's file: .coe, .mem, .mat, CSV, C, HDL, WAV and more",
        parameters=(
            Parameter("path", PATH, "the file, relative to this source", required=True),
            Parameter("layout", choice(*LAYOUTS), "what the numbers are"),
            Parameter(
                "variable",
                one_or_more(ValueType("an array's name", _array_name), most=2),
                "which array; or b and a; or sections and scale values",
            ),
            CHANNEL,
            Parameter("sets", integer(1, 1024), "how many filters follow one another"),
            Parameter("bits", integer(2, 64, "bit"), "the width of two's complement words"),
            Parameter("fraction", integer(-64, 128, "bit"), "bits behind the binary point"),
            Parameter("feedback", choice("subtracted", "added"), "the sign of a1, a2, …"),
            Parameter("reversed", SWITCH, "whether the last tap comes first"),
            Parameter("scales", PATH, "a second file, with the sections' scale values"),
            Parameter("encoding", choice(*ENCODINGS), "the samples of a file with no header"),
            Parameter("radix", ValueType("2 | 10 | 16", _radix), "of a memory file's words"),
        ),
        design=_file,
    ),
)
