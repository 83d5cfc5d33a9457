"""Equiripple half-band filters: every other tap is zero, and the centre is one half."""

from dataclasses import replace

import numpy as np

from fltc.compiler import limits
from fltc.compiler.design.fir import parameters
from fltc.compiler.design.fir.diagnostics import verdict_diagnostics
from fltc.compiler.design.fir.goal import FirGoal, check_no_delay
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.fir.minimax import minimax
from fltc.compiler.design.fir.minimum_length import SizedDesign, design_at_length, estimate
from fltc.compiler.design.fir.tolerance import tolerance_of
from fltc.compiler.design.method import Method, Request, Traits
from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.ir.transfer import Fir, fir
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.spec import Band, Spec
from fltc.compiler.language.value_types import FREQUENCY

_MAX_TAPS = 2 * limits.FITTED_TAPS - 3


def _edge(request: Request) -> tuple[float, bool]:
    """How far the bands reach from either end of the axis, and whether the lower one passes."""
    arguments, bands = request.arguments, request.bands
    quarter = request.spec.show_frequency(0.25)
    if (edge := arguments["edge"]) is not None:
        if edge in (0, 0.25, 0.5):
            raise arguments.error(
                "edge",
                "this edge leaves no band or no transition",
                f"put it between 0 and {quarter}",
            )
        return min(edge, 0.5 - edge), edge < 0.25
    if not bands:
        raise request.error("halfband needs bands or an edge", "add, for example, edge = 0.2")
    lowpass = bands[0].is_pass == (bands[0].high < 0.25)
    for band in bands:
        if band.low <= 0.25 <= band.high or band.is_pass != (lowpass == (band.high < 0.25)):
            raise FltcError(
                f"a half-band filter passes one side of {quarter} and stops the other",
                band.location,
                f"put {quarter} in the transition, or use remez",
            )
        if band.is_pass and (band.gain, band.end_gain) != (1, 1):
            raise FltcError(
                "a half-band filter's passband has a gain of 1",
                band.location,
                "scale the whole filter with the 'gain' statement",
            )
    return max(band.high if band.high < 0.25 else 0.5 - band.low for band in bands), lowpass


def _halfband(request: Request) -> Fir:
    edge, lowpass = _edge(request)
    # The taps at odd offsets are an even-length filter with one band: one polyphase branch.
    goal = FirGoal((Band(0.0, 2 * edge, 0.5, 0.5, request.location),), (1.0,))

    def make(length: int) -> SizedDesign:
        if length % 2 == 0 or length < 3:
            raise request.arguments.error(
                "taps",
                "a half-band filter has an odd length of 3 or more",
                f"use taps = {length // 4 * 4 + 3}",
            )
        check_no_delay(request.bands, length // 2)
        form = Form((length + 1) // 4 * 2)
        fit = minimax(form, tolerance_of(goal, form))
        taps = np.zeros(length)
        taps[1 - length // 2 % 2 :: 2] = form.taps(fit.coefficients) * (1 if lowpass else -1)
        taps[length // 2] = 0.5
        diagnostics = verdict_diagnostics(request, fit, 4 * len(fit.coefficients) - 1, length)
        if length % 4 == 1 and not diagnostics:
            hint = f"taps = {length - 2} gives the same filter with less delay"
            diagnostics = (Diagnostic("the first and last taps are zero", request.location, hint),)
        lower = [each / 2 for each in fit.extremals]
        mirrored = replace(fit, extremals=(*lower, *(0.5 - each for each in reversed(lower))))
        return SizedDesign(
            fir(taps), diagnostics, fit.verdict == "negligible", mirrored.alternation
        )

    return design_at_length(request, make, [range(3, _MAX_TAPS + 1, 4)], estimate(request.bands))


def _propose(spec: Spec) -> dict[str, float] | None:
    """Half its taps are free, so it may be up to twice as long as the bands need."""
    below = [band for band in spec.bands if band.high < 0.25]
    above = [band for band in spec.bands if band.low > 0.25]
    gains = [{(band.gain, band.end_gain) for band in side} for side in (below, above)]
    has_shape = gains in ([{(1, 1)}, {(0, 0)}], [{(0, 0)}, {(1, 1)}])
    if spec.phase == "minimum" or spec.has_delays or not has_shape:
        return None
    low, high = below[-1].high, above[0].low
    is_centred = 4 * min(0.25 - low, high - 0.25) > high - low
    return {} if is_centred and len(below + above) == len(spec.bands) else None


HALFBAND = Method(
    "halfband",
    "fir",
    "changing the rate by 2: equiripple, with every other tap zero",
    source="Parks & Burrus 3.3",
    parameters=(
        parameters.taps(_MAX_TAPS),
        Parameter(
            "edge",
            FREQUENCY,
            "the passband's edge, which is above rate / 4 in a highpass; left out, from the bands",
        ),
    ),
    design=_halfband,
    traits=Traits(
        role="fir",
        preference=1,
        propose=_propose,
        is_minimax=True,
        is_symmetric=True,
        nonzero_share=0.5,
        tap_step=lambda *_: 4,
    ),
)
