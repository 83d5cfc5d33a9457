"""Pulse shaping: the raised cosine (Parks & Burrus 3.2.2) and its square root, in closed form."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fltc.compiler import limits
from fltc.compiler.design.fir import parameters
from fltc.compiler.design.fir.goal import need_pass_band
from fltc.compiler.design.fir.ideal import corners_of, truncated
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.fir.windows import closed_form
from fltc.compiler.design.method import Method, Request
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import Fir, Reals
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.spec import Band
from fltc.compiler.language.value_types import HERTZ, integer, real


def _bands(request: Request) -> tuple[Band, ...]:
    """The bands that `rolloff` and `symbol_rate` imply, or else the stated ones."""
    arguments = request.arguments
    if not any(map(arguments.given, ("rolloff", "symbol_rate", "span"))):
        need_pass_band(request, request.bands)
        return request.bands
    for name, example in (("rolloff", "0.25"), ("symbol_rate", "F")):
        if not arguments.given(name):
            hint = f"add {name} = {example}, or give only bands and taps"
            raise arguments.error(name, f"this pulse needs its '{name}'", hint)
    half, rolloff = arguments["symbol_rate"] / request.spec.context.rate / 2, arguments["rolloff"]
    if half * (1 + rolloff) > 0.5 * (1 + 1e-12):
        nyquist = request.spec.show_frequency(0.5)
        raise arguments.error(
            "symbol_rate",
            f"this pulse reaches beyond the Nyquist frequency, {nyquist}",
            f"state a rate, or interpolate, for at least {1 + rolloff:g} samples a symbol",
        )
    location = arguments.location("symbol_rate")
    return (
        Band(0.0, half * (1 - rolloff), 1.0, 1.0, location),
        Band(min(half * (1 + rolloff), 0.5), 0.5, 0.0, 0.0, location),
    )


def _with_length(request: Request) -> Request:
    """With `span` turned into `taps`: the nearest odd number, which puts a tap on the peak."""
    arguments = request.arguments
    if not arguments.given("span"):
        return request
    if arguments.given("taps"):
        raise arguments.error("span", "'taps' already gives the length", "remove one of them")
    samples = arguments["span"] * request.spec.context.rate / arguments["symbol_rate"]
    length = 2 * int(samples / 2 + 0.5) + 1
    if length > limits.TAPS:
        message = f"this is {length:,} taps, above the limit of {limits.TAPS:,}"
        raise arguments.error("span", message, "shorten the span, or lower the rate")
    values = {**arguments.values, "taps": length}
    return replace(request, arguments=replace(arguments, values=values))


def _cosine_taper(scaled: Reals) -> Reals:
    """cos(πx) / (1 - 4x²) of equation (3.33), written so that it has no 0/0 at x = 1/2."""
    return np.pi / 4 * (np.sinc(scaled + 0.5) + np.sinc(scaled - 0.5))


def _raised_cosine(request: Request) -> Fir:
    bands = _bands(request)
    corners = corners_of(bands)
    return closed_form(
        _with_length(request), bands, lambda form: truncated(form, corners, _cosine_taper)
    )


def _quarter_cosine(offsets: Reals, pass_edge: float, stop_edge: float) -> Reals:
    """The inverse transform of a cosine that falls from 1 at one edge to 0 at the other."""
    width, middle = stop_edge - pass_edge, (pass_edge + stop_edge) / 2
    terms = (
        np.cos(np.pi / 4 + 2 * np.pi * middle * times) * np.sinc(0.25 + width * times)
        for times in (offsets, -offsets)
    )
    return np.asarray(abs(width) * sum(terms))


def _root_taps(form: Form, bands: Sequence[Band]) -> Reals:
    """The passbands with brick-wall edges, plus a quarter cosine in each transition."""
    brick_wall, skirts = list(bands), np.zeros(form.count)
    for index, (lower, upper) in enumerate(pairwise(bands)):
        if lower.is_pass and not upper.is_pass:
            brick_wall[index + 1] = replace(brick_wall[index + 1], low=lower.high)
            skirts += lower.end_gain * _quarter_cosine(form.offsets, lower.high, upper.low)
        elif upper.is_pass and not lower.is_pass:
            brick_wall[index] = replace(brick_wall[index], high=upper.low)
            skirts += upper.gain * _quarter_cosine(form.offsets, upper.low, lower.high)
    return truncated(form, corners_of(brick_wall)) + form.taps(
        np.where(form.offsets, 2, 1) * skirts
    )


def _root_raised_cosine(request: Request) -> Fir:
    bands = _bands(request)
    for lower, upper in pairwise(bands):
        if lower.is_pass and upper.is_pass and lower.end_gain != upper.gain:
            raise FltcError(
                "a root raised cosine has transitions only between a passband and a stopband",
                upper.location,
                "give neighbouring passbands the same gain",
            )
    return closed_form(_with_length(request), bands, lambda form: _root_taps(form, bands))


_PARAMETERS = (
    parameters.taps(limits.TAPS),
    Parameter("rolloff", real(0, 1), "the excess bandwidth; left out, from the bands"),
    Parameter("symbol_rate", HERTZ, "symbols a second; left out, from the bands"),
    Parameter("span", integer(1, limits.TAPS), "instead of taps: the length in symbols"),
)
RAISED_COSINE = Method(
    "raised_cosine",
    "fir",
    "least squares in closed form, with half a cosine in each transition, as in pulse shaping",
    source="Parks & Burrus 3.2.2",
    parameters=_PARAMETERS,
    design=_raised_cosine,
)
ROOT_RAISED_COSINE = Method(
    "root_raised_cosine",
    "fir",
    "pulse shaping that a transmitter and a receiver share: two in series are a raised cosine",
    parameters=_PARAMETERS,
    design=_root_raised_cosine,
)
