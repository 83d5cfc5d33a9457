"""Single sections for audio and instrumentation: analog sections through the bilinear transform.

The conventions are those of the Audio EQ Cookbook, which equalizer programs share.
"""

import math
from functools import partial

from fltc.compiler.design.iir.shapes import inner_frequency, representable
from fltc.compiler.design.method import Method, Request
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import Iir, from_polynomials
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.value_types import FREQUENCY, GAIN, choice, integer, real
from fltc.compiler.numeric.cookbook import (
    cookbook,
    first_order,
    q_of_octaves,
    q_of_slope,
    steepest_slope,
)


def _q(request: Request, frequency: float, gain: float = 1.0) -> float:
    """Q, from whichever of `q`, `width`, `octaves` and `slope` was given, or its default."""
    arguments = request.arguments
    ways = [name for name in ("q", "width", "octaves", "slope") if name in arguments.values]
    given = [name for name in ways if arguments.given(name)]
    if len(given) > 1 or not (given or arguments["q"]):
        location = arguments.location(given[1]) if given else request.location
        message = "give either " + " or ".join(f"'{name}'" for name in given or ways)
        raise FltcError(message, location, "write, for example, q = 2")
    angle = 2 * math.pi * frequency
    if given == ["width"]:
        width = inner_frequency(request, "width", arguments["width"])
        return math.sin(angle) / (2 * math.tan(math.pi * width))
    if given == ["octaves"]:
        return q_of_octaves(arguments["octaves"], frequency)
    if given == ["slope"]:
        if not arguments["slope"] < (limit := steepest_slope(gain)):
            hint = f"keep it below {limit:.4g}; 1 is the steepest with no overshoot"
            raise arguments.error("slope", "this shelf is too steep for its gain", hint)
        return q_of_slope(arguments["slope"], gain)
    return float(arguments["q"])


def _gain(request: Request) -> float:
    gain: float = request.arguments["gain"]
    if not 1e-10 <= gain <= 1e10:
        raise request.arguments.error(
            "gain", "this gain must be positive, within ±200 dB", "for a cut, write gain = -6 dB"
        )
    return gain


def _centered(kind: str, request: Request) -> Iir:
    center = inner_frequency(request, "center", request.arguments["center"])
    gain = _gain(request) if kind == "peak" else 1.0
    return representable(
        request, from_polynomials(*cookbook(kind, center, _q(request, center), gain))
    )


def _at_cutoff(request: Request, kind: str, gain: float = 1.0) -> Iir:
    arguments = request.arguments
    cutoff = inner_frequency(request, "cutoff", arguments["cutoff"])
    if arguments.values.get("order", 2) == 2:
        q = _q(request, cutoff, gain)
        section = from_polynomials(*cookbook(kind, cutoff, q, gain))
        has_constant_skirt = arguments.values.get("constant") == "skirt"
        return representable(request, section.scaled(q) if has_constant_skirt else section)
    for name in filter(arguments.given, ("q", "octaves", "slope")):
        hint = "remove it, or use order = 2"
        raise arguments.error(name, f"a first-order section has no {name}", hint)
    return representable(request, from_polynomials(*first_order(kind, cutoff, gain)))


def _biquad(request: Request) -> Iir:
    arguments = request.arguments
    if arguments["shape"] != "bandpass":
        for name in filter(arguments.given, ("width", "octaves", "constant")):
            hint = "remove it, or write shape = bandpass"
            raise arguments.error(name, f"only a bandpass takes '{name}'", hint)
    return _at_cutoff(request, arguments["shape"])


def _dc_blocker(request: Request) -> Iir:
    arguments = request.arguments
    if arguments.given("cutoff") == arguments.given("pole"):
        raise request.error("give either 'cutoff' or 'pole'", "try pole = 0.995")
    if arguments.given("pole"):
        return from_polynomials([1, -1], [1, -arguments["pole"]])
    cutoff = inner_frequency(request, "cutoff", arguments["cutoff"])
    return representable(request, from_polynomials(*first_order("highpass", cutoff)))


def _one_pole(request: Request) -> Iir:
    arguments = request.arguments
    if arguments.given("cutoff") == arguments.given("alpha"):
        raise request.error("give either 'cutoff' or 'alpha'", "try alpha = 0.1")
    alpha = arguments["alpha"]
    if arguments.given("cutoff"):
        # |H|² = α² / (α² + 4 (1 - α) sin²(πf)), solved for 1/2.
        sine = math.sin(math.pi * inner_frequency(request, "cutoff", arguments["cutoff"]))
        alpha = 2 * sine / (sine + math.hypot(sine, 1))
    return representable(request, from_polynomials([alpha], [1, alpha - 1]))


_SOURCE = "Audio EQ Cookbook"
_Q = real(1e-3, 1e6)
_CENTER = Parameter("center", FREQUENCY, "the frequency that is changed most", required=True)
_SHARPNESS = Parameter("q", _Q, "the sharpness: about center / width")
_DAMPING = Parameter("q", _Q, "above 0.707 the response overshoots", math.sqrt(0.5))
_WIDTH = Parameter("width", FREQUENCY, "instead of q: between the 3 dB points")
_OCTAVES = Parameter("octaves", real(1e-6, 20), "instead of q: the bandwidth in octaves")
_ORDER = Parameter("order", integer(1, 2), "the number of poles", 2)


def _cutoff(meaning: str, required: bool = True) -> Parameter:
    return Parameter("cutoff", FREQUENCY, meaning, required=required)


METHODS = (
    Method(
        "notch",
        "iir",
        "removes one frequency, such as mains hum",
        source=_SOURCE,
        parameters=(_CENTER, _SHARPNESS, _WIDTH, _OCTAVES),
        design=partial(_centered, "notch"),
    ),
    Method(
        "peak",
        "iir",
        "a bell-shaped boost or cut",
        source=_SOURCE,
        parameters=(
            _CENTER,
            Parameter("gain", GAIN, "at the center", required=True),
            _SHARPNESS,
            Parameter("width", FREQUENCY, "between the points at half the gain in dB"),
            _OCTAVES,
        ),
        design=partial(_centered, "peak"),
    ),
    Method(
        "shelf",
        "iir",
        "a boost or cut of everything below or above a frequency",
        source=_SOURCE,
        parameters=(
            Parameter("shape", choice("low", "high"), "which side changes", required=True),
            _cutoff("where the gain is half, in dB"),
            Parameter("gain", GAIN, "of the shelf", required=True),
            _DAMPING,
            Parameter("slope", real(1e-3, 100), "instead of q: S, where 1 has just no overshoot"),
            _ORDER,
        ),
        design=lambda request: _at_cutoff(
            request, f"{request.arguments['shape']}_shelf", _gain(request)
        ),
    ),
    Method(
        "allpass",
        "iir",
        "shifts the phase and leaves the magnitude",
        source=_SOURCE,
        parameters=(_cutoff("where the lag is 90° for each pole"), _DAMPING, _OCTAVES, _ORDER),
        design=lambda request: _at_cutoff(request, "allpass"),
    ),
    Method(
        "biquad",
        "iir",
        "one resonant lowpass, highpass or bandpass section",
        source=_SOURCE,
        parameters=(
            Parameter("shape", choice("lowpass", "highpass", "bandpass"), "what passes", "lowpass"),
            _cutoff("the natural frequency"),
            _DAMPING,
            _WIDTH,
            _OCTAVES,
            Parameter(
                "constant",
                choice("peak", "skirt"),
                "what q leaves alone in a bandpass: its peak of 1, or its skirts under a peak of q",
                "peak",
            ),
        ),
        design=_biquad,
    ),
    Method(
        "dc_blocker",
        "iir",
        "removes an offset, with one pole",
        parameters=(
            _cutoff("where the response is 3 dB down", required=False),
            Parameter("pole", real(0.01, 1 - 1e-9), "r in (1 - 1/z) / (1 - r/z)"),
        ),
        design=_dc_blocker,
    ),
    Method(
        "one_pole",
        "iir",
        "an exponential moving average, the cheapest lowpass",
        parameters=(
            _cutoff("where the response is 3 dB down", required=False),
            Parameter("alpha", real(1e-9, 1 - 1e-9), "a in y += a (x - y)"),
        ),
        design=_one_pole,
    ),
)
