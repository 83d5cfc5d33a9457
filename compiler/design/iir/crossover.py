"""Linkwitz-Riley crossovers: a Butterworth filter twice, so that the two halves are in phase."""

from functools import partial

from fltc.compiler.design.iir.analog import analog_frequency, bilinear, transformed
from fltc.compiler.design.iir.prototypes import Prototype
from fltc.compiler.design.iir.shapes import CUTOFFS, lowest_order, representable, shape_and_cutoffs
from fltc.compiler.design.method import Method, Request
from fltc.compiler.errors import Diagnostic
from fltc.compiler.ir.transfer import Iir, in_series
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.value_types import choice, integer

MAX_ORDER = 32


def _of_order(request: Request, shape: str, cutoffs: tuple[float, ...], order: int) -> Iir:
    """A bandpass is the middle way of three: a highpass, then a lowpass."""
    prototype = Prototype("butterworth", order // 2).normalized()
    shapes = ("highpass", "lowpass") if shape == "bandpass" else (shape,)
    halves = [
        bilinear(transformed(prototype, each, [analog_frequency(cutoff)]))
        for each, cutoff in zip(shapes, cutoffs, strict=True)
    ]
    return representable(request, in_series(halves + halves))


def _linkwitz_riley(request: Request) -> Iir:
    arguments = request.arguments
    shape, cutoffs = shape_and_cutoffs(request)
    if shape == "bandstop":
        raise arguments.error("shape", "a crossover has no bandstop", "use butterworth")
    of_order = partial(_of_order, request, shape, cutoffs)
    order = arguments["order"] or lowest_order(request, range(2, MAX_ORDER + 1, 2), of_order)[0]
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
    return of_order(order)


METHOD = Method(
    "linkwitz_riley",
    "iir",
    "loudspeaker crossovers: the lowpass and the highpass add up to an all-pass",
    parameters=(
        Parameter("order", integer(2, MAX_ORDER), "even; each unit is 6 dB an octave"),
        Parameter("shape", choice("lowpass", "highpass", "bandpass"), "what passes"),
        Parameter("cutoff", CUTOFFS, "the crossover, where the gain is one half", required=True),
    ),
    design=_linkwitz_riley,
)
