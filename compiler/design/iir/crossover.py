"""Linkwitz-Riley crossovers: a Butterworth filter twice, so that the two halves are in phase."""

from fltc.compiler.analysis.bands import meets
from fltc.compiler.design.iir.analog import analog_frequency, bilinear, transformed
from fltc.compiler.design.iir.prototypes import Prototype
from fltc.compiler.design.iir.shapes import CUTOFFS, representable, shape_and_cutoffs
from fltc.compiler.design.method import Method, Request
from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.ir.transfer import Iir, in_series
from fltc.compiler.language import value_types
from fltc.compiler.language.arguments import Parameter

MAX_ORDER = 32


def _of_order(request: Request, order: int, shape: str, cutoffs: tuple[float, ...]) -> Iir:
    """A bandpass is the middle way of three: a highpass, then a lowpass."""
    prototype = Prototype("butterworth", order // 2).normalized()
    shapes = ("highpass", "lowpass") if shape == "bandpass" else (shape,)
    halves = [
        bilinear(transformed(prototype, each, [analog_frequency(cutoff)]))
        for each, cutoff in zip(shapes, cutoffs, strict=True)
    ]
    return representable(request, in_series(halves + halves))


def _least_order(request: Request, shape: str, cutoffs: tuple[float, ...]) -> int:
    if all(band.deviation is None for band in request.bands):
        raise FltcError(
            "nothing says how steep this filter must be",
            request.location,
            "add order = 4, for 24 dB an octave, or state bands with their ripple and attenuation",
        )
    for order in range(2, MAX_ORDER + 1, 2):
        if meets(_of_order(request, order, shape, cutoffs), request.bands):
            return order
    raise request.arguments.error(
        "cutoff", "no order meets the bands with this cutoff", "move the cutoff, or relax the bands"
    )


def _linkwitz_riley(request: Request) -> Iir:
    arguments = request.arguments
    shape, cutoffs = shape_and_cutoffs(request)
    if shape == "bandstop":
        raise arguments.error("shape", "a crossover has no bandstop", "use butterworth")
    order = arguments["order"] or _least_order(request, shape, cutoffs)
    if order % 2:
        raise arguments.error(
            "order",
            "a Linkwitz-Riley filter has an even order, twice that of its Butterworth filter",
            f"use order = {order + 1}",
        )
    if order % 4 and shape != "lowpass" and (request.spec.gain or 1) > 0:
        message = f"at order {order}, neighbouring outputs cancel at the crossover"
        hint = "invert every other one, with gain -1 or in the wiring"
        request.warn(Diagnostic(message, arguments.location("order"), hint, "note"))
    return _of_order(request, order, shape, cutoffs)


METHOD = Method(
    "linkwitz_riley",
    "iir",
    "loudspeaker crossovers: the lowpass and the highpass add up to an all-pass",
    "",
    (
        Parameter("order", value_types.integer(2, MAX_ORDER), "even; each unit is 6 dB an octave"),
        Parameter("shape", value_types.choice("lowpass", "highpass", "bandpass"), "what passes"),
        Parameter("cutoff", CUTOFFS, "the crossover, where the gain is one half", required=True),
    ),
    _linkwitz_riley,
)
