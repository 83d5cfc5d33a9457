"""Single sections for audio and instrumentation: analog sections through the bilinear transform.

The conventions are those of the Audio EQ Cookbook, which equalizer programs share.
"""

import math
from functools import partial

from fltc.compiler.cookbook import cookbook, first_order
from fltc.compiler.design.iir.shapes import inner_frequency, representable
from fltc.compiler.design.method import Method, Request
from fltc.compiler.errors import FltcError
from fltc.compiler.language import kinds
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.transfer import Iir, from_polynomials


def _q(request: Request, center: float) -> float:
    """`q`, or the one that gives exactly the `width`."""
    arguments = request.arguments
    if arguments.given("q") == arguments.given("width"):
        raise FltcError("give either 'q' or 'width'", request.place, "write, for example, q = 2")
    if arguments.given("q"):
        return float(arguments["q"])
    width = inner_frequency(request, "width", arguments["width"])
    return math.sin(2 * math.pi * center) / (2 * math.tan(math.pi * width))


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
        return representable(
            request, from_polynomials(*cookbook(kind, cutoff, arguments["q"], gain))
        )
    if arguments.given("q"):
        raise arguments.error("q", "a first-order section has no q", "remove it, or use order = 2")
    return representable(request, from_polynomials(*first_order(kind, cutoff, gain)))


def _dc_blocker(request: Request) -> Iir:
    arguments = request.arguments
    if arguments.given("cutoff") == arguments.given("pole"):
        raise FltcError("give either 'cutoff' or 'pole'", request.place, "try pole = 0.995")
    if arguments.given("pole"):
        return from_polynomials([1, -1], [1, -arguments["pole"]])
    cutoff = inner_frequency(request, "cutoff", arguments["cutoff"])
    return representable(request, from_polynomials(*first_order("highpass", cutoff)))


_SOURCE = "Audio EQ Cookbook"
_Q = kinds.real(1e-3, 1e6)
_CENTER = Parameter("center", kinds.FREQUENCY, "the frequency that is changed most", required=True)
_SHARPNESS = Parameter("q", _Q, "the sharpness: about center / width")
_DAMPING = Parameter("q", _Q, "above 0.707 the response overshoots", math.sqrt(0.5))
_ORDER = Parameter("order", kinds.integer(1, 2), "the number of poles", 2)


def _cutoff(meaning: str, required: bool = True) -> Parameter:
    return Parameter("cutoff", kinds.FREQUENCY, meaning, required=required)


METHODS = (
    Method(
        "notch",
        "iir",
        "removes one frequency, such as mains hum",
        _SOURCE,
        (_CENTER, _SHARPNESS, Parameter("width", kinds.FREQUENCY, "between the 3 dB points")),
        partial(_centered, "notch"),
    ),
    Method(
        "peak",
        "iir",
        "a bell-shaped boost or cut",
        _SOURCE,
        (
            _CENTER,
            Parameter("gain", kinds.GAIN, "at the center", required=True),
            _SHARPNESS,
            Parameter("width", kinds.FREQUENCY, "between the points at half the gain in dB"),
        ),
        partial(_centered, "peak"),
    ),
    Method(
        "shelf",
        "iir",
        "a boost or cut of everything below or above a frequency",
        _SOURCE,
        (
            Parameter("shape", kinds.choice("low", "high"), "which side changes", required=True),
            _cutoff("where the gain is half, in dB"),
            Parameter("gain", kinds.GAIN, "of the shelf", required=True),
            _DAMPING,
            _ORDER,
        ),
        lambda request: _at_cutoff(request, f"{request.arguments['shape']}_shelf", _gain(request)),
    ),
    Method(
        "allpass",
        "iir",
        "shifts the phase and leaves the magnitude",
        _SOURCE,
        (_cutoff("where the lag is 90° for each pole"), _DAMPING, _ORDER),
        lambda request: _at_cutoff(request, "allpass"),
    ),
    Method(
        "biquad",
        "iir",
        "one resonant lowpass, highpass or bandpass section",
        _SOURCE,
        (
            Parameter(
                "shape", kinds.choice("lowpass", "highpass", "bandpass"), "what passes", "lowpass"
            ),
            _cutoff("the natural frequency"),
            _DAMPING,
        ),
        lambda request: _at_cutoff(request, request.arguments["shape"]),
    ),
    Method(
        "dc_blocker",
        "iir",
        "removes an offset, with one pole",
        "",
        (
            _cutoff("where the response is 3 dB down", required=False),
            Parameter("pole", kinds.real(0.01, 1 - 1e-9), "r in (1 - 1/z) / (1 - r/z)"),
        ),
        _dc_blocker,
    ),
)
