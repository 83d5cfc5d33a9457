"""Equiripple half-band filters: every other tap is zero, and the centre is one half."""

from dataclasses import replace

import numpy as np

from fltc.compiler import limits
from fltc.compiler.design.fir import parameters
from fltc.compiler.design.fir.goal import Goal, check_no_delay
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.fir.minimax import minimax
from fltc.compiler.design.fir.notices import verdict_notices
from fltc.compiler.design.fir.shortest import Candidate, estimate, sized
from fltc.compiler.design.fir.tube import tube_of
from fltc.compiler.design.method import Method, Request
from fltc.compiler.errors import FltcError, Notice
from fltc.compiler.language import kinds
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.spec import Band
from fltc.compiler.transfer import Fir, fir

_MOST_TAPS = 2 * limits.FITTED_TAPS - 3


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
        raise FltcError(
            "halfband needs bands or an edge", request.place, "add, for example, edge = 0.2"
        )
    lowpass = bands[0].is_pass == (bands[0].high < 0.25)
    for band in bands:
        if band.low <= 0.25 <= band.high or band.is_pass != (lowpass == (band.high < 0.25)):
            raise FltcError(
                f"a half-band filter passes one side of {quarter} and stops the other",
                band.place,
                f"put {quarter} in the transition, or use remez",
            )
        if band.is_pass and (band.gain, band.end_gain) != (1, 1):
            raise FltcError(
                "a half-band filter's pass band has a gain of 1",
                band.place,
                "scale the whole filter with the 'gain' statement",
            )
    return max(band.high if band.high < 0.25 else 0.5 - band.low for band in bands), lowpass


def _halfband(request: Request) -> Fir:
    edge, lowpass = _edge(request)
    # The taps at odd offsets are an even-length filter at half the rate, with one band.
    goal = Goal((Band(0.0, 2 * edge, 0.5, 0.5, request.place),), (1.0,))

    def make(length: int) -> Candidate:
        if length % 2 == 0 or length < 3:
            raise request.arguments.error(
                "taps",
                "a half-band filter has an odd length of 3 or more",
                f"use taps = {length // 4 * 4 + 3}",
            )
        check_no_delay(request.bands, length // 2)
        form = Form((length + 1) // 4 * 2)
        fit = minimax(form, tube_of(goal, form))
        taps = np.zeros(length)
        taps[1 - length // 2 % 2 :: 2] = form.taps(fit.coefficients) * (1 if lowpass else -1)
        taps[length // 2] = 0.5
        notices = verdict_notices(request, fit, 4 * len(fit.coefficients) - 1, length)
        if length % 4 == 1 and not notices:
            hint = f"taps = {length - 2} gives the same filter with less delay"
            notices = (Notice("the first and last taps are zero", request.place, hint),)
        lower = [each / 2 for each in fit.extremals]
        mirrored = replace(fit, extremals=(*lower, *(0.5 - each for each in reversed(lower))))
        return Candidate(fir(taps), notices, fit.verdict == "negligible", mirrored.alternation)

    return sized(request, make, [range(3, _MOST_TAPS + 1, 4)], estimate(request.bands))


HALFBAND = Method(
    "halfband",
    "fir",
    "changing the rate by 2: equiripple, with every other tap zero",
    "Parks & Burrus 3.3",
    (
        parameters.taps(_MOST_TAPS),
        Parameter(
            "edge",
            kinds.FREQUENCY,
            "the pass band's edge, which is above rate / 4 in a highpass; left out, from the bands",
        ),
    ),
    _halfband,
)
