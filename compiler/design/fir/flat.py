"""Herrmann's maximally flat filters (Parks & Burrus 3.4.1)."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from fltc.compiler import limits
from fltc.compiler.design.fir import parameters
from fltc.compiler.design.fir.goal import check_no_delay, check_transitions, goal_of
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.fir.minimum_length import SizedDesign, design_at_length, estimate
from fltc.compiler.design.fir.sampling import from_samples, sample_frequencies
from fltc.compiler.design.method import Method, Request
from fltc.compiler.ir.transfer import Fir, Reals, fir
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.spec import Band
from fltc.compiler.language.value_types import FREQUENCY, choice, integer


def herrmann(degree: int, flatness: ArrayLike, frequencies: ArrayLike) -> Reals:
    """Equation (3.73) with x = sin² πf, which is the incomplete beta function of 1 - x."""
    from scipy.special import betainc

    k = np.asarray(flatness, dtype=float)
    return np.asarray(betainc(k, degree - k + 1, np.cos(np.pi * np.asarray(frequencies)) ** 2))


def _for_bands(degree: int, bands: Sequence[Band], lowpass: bool) -> int:
    """The flatness with the least weighted error, which a falling response has at band edges."""
    choices, errors = np.arange(1, degree + 1), []
    for band, weight in zip(bands, goal_of(bands).weights, strict=True):
        edges = np.array([[band.low], [band.high]])
        gains = herrmann(degree, choices, edges if lowpass else 0.5 - edges)
        # The passband only falls, so it may use the whole of its ripple downwards.
        errors.append(weight * np.abs(gains - band.gain).max(axis=0) / (2 if band.ripple else 1))
    return int(choices[np.max(errors, axis=0).argmin()])


def _for_cutoff(request: Request, degree: int, cutoff: float) -> tuple[int, float]:
    """The flatness whose gain at the cutoff is just above 1/2, and its share in the blend."""
    gains = herrmann(degree, np.arange(1, degree + 1), cutoff)
    if (hit := np.flatnonzero(np.abs(gains - 0.5) < 1e-12)).size:
        return int(hit[0]) + 1, 1.0
    if not gains[0] > 0.5 > gains[-1]:
        nearest = np.sin(np.pi * min(cutoff, 0.5 - cutoff)) ** 2
        hint = "keep the cutoff off both ends of the axis"
        if nearest > 1e-12:
            hint = f"use taps = {2 * int(np.log(0.5) / np.log1p(-nearest)) + 3} or more"
        raise request.arguments.error(
            "cutoff", f"{2 * degree + 1} taps cannot reach this cutoff", hint
        )
    above = int(np.sum(gains > 0.5))
    return above, float((0.5 - gains[above]) / (gains[above - 1] - gains[above]))


def _is_lowpass(request: Request) -> bool:
    arguments, bands = request.arguments, request.bands
    if arguments.given("cutoff") and arguments.given("flatness"):
        raise arguments.error("flatness", "the cutoff already sets this", "remove one of them")
    if arguments.given("cutoff") or arguments.given("flatness"):
        if arguments["taps"] is None:
            raise arguments.error(
                "taps", "a cutoff or a flatness needs a length", "add taps = N, or use bands alone"
            )
        return bool(arguments["shape"] != "highpass")
    steps = [gains for gains, _ in groupby((band.gain, band.end_gain) for band in bands)]
    if sorted(steps) != [(0, 0), (1, 1)]:
        raise request.error(
            "maximally_flat needs a cutoff, a flatness, or the bands of a lowpass or a highpass",
            "add cutoff = F, or one stopband and one passband of gain 1",
        )
    if arguments["shape"] not in (None, "lowpass" if bands[0].is_pass else "highpass"):
        raise arguments.error("shape", "the bands have another shape", "remove the shape")
    check_transitions(bands)
    return bands[0].is_pass


def odd_degree(request: Request, length: int, least: int) -> int:
    """The degree in cos 2πf of a symmetric filter, which must have an odd length."""
    if length % 2 == 0 or length < least:
        raise request.arguments.error(
            "taps",
            f"this method needs an odd length of {least} or more",
            f"use taps = {max(least, length + 1)}",
        )
    check_no_delay(request.bands, length // 2)
    return length // 2


def _maximally_flat(request: Request) -> Fir:
    arguments, lowpass = request.arguments, _is_lowpass(request)

    def make(length: int) -> SizedDesign:
        degree = odd_degree(request, length, 3)
        flatness, share = arguments["flatness"], 1.0
        if (cutoff := arguments["cutoff"]) is not None:
            flatness, share = _for_cutoff(request, degree, cutoff if lowpass else 0.5 - cutoff)
        elif flatness is None:
            request.follow("weight")
            flatness = _for_bands(degree, request.bands, lowpass)
        elif flatness > degree:
            raise arguments.error(
                "flatness",
                f"{length} taps have only {degree} pairs of zeros",
                f"use at most {degree}",
            )
        grid = sample_frequencies(length + 1, True)
        amplitudes = share * herrmann(degree, flatness, grid)
        if share < 1:
            amplitudes += (1 - share) * herrmann(degree, flatness + 1, grid)
        taps = from_samples(Form(length), amplitudes, length + 1, True)
        offsets = np.arange(length) - degree
        if share == 1 and 2 * flatness == degree + 1:
            taps = np.where(offsets % 2, taps, 0.5 * (offsets == 0))
        return SizedDesign(fir(taps if lowpass else taps * (-1.0) ** offsets))

    lengths = range(3, limits.TAPS, 2)
    return design_at_length(request, make, [lengths], 2 * estimate(request.bands), monotonic=False)


MAXIMALLY_FLAT = Method(
    "maximally_flat",
    "fir",
    "no ripple at all and small echoes, at the price of a wide transition",
    source="Parks & Burrus 3.4.1",
    parameters=(
        parameters.taps(limits.TAPS),
        Parameter("shape", choice("lowpass", "highpass"), "left out, lowpass or as the bands"),
        Parameter("cutoff", FREQUENCY, "where the gain is exactly one half"),
        Parameter(
            "flatness",
            integer(1, limits.TAPS),
            "the book's k, instead of a cutoff: pairs of zeros at the stopband's end",
        ),
    ),
    design=_maximally_flat,
)
