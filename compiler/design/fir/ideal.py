"""Ideal responses made of straight lines, and their inverse Fourier transforms (3.2.2)."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fltc.compiler.design.fir.goal import need_pass_band
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.method import Request
from fltc.compiler.ir.transfer import Reals
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.spec import Band
from fltc.compiler.language.value_types import FREQUENCY, choice, one_or_more

_GAINS = {"lowpass": (1, 0), "highpass": (0, 1), "bandpass": (0, 1, 0), "bandstop": (1, 0, 1)}
SHAPE = Parameter("shape", choice(*_GAINS), "lowpass for one cutoff, bandpass for two")
CUTOFF = Parameter(
    "cutoff",
    one_or_more(FREQUENCY, most=2),
    "where the ideal response jumps, so the gain is about one half; left out, from the bands",
)


class Corner(NamedTuple):
    """Where the gain changes by `jump` and its slope by `bend`, in a transition `width` wide."""

    frequency: float
    jump: float
    bend: float = 0.0
    width: float = 0.0


def ideal_bands(request: Request) -> tuple[Band, ...]:
    """Bands that touch at each `cutoff`, or else the stated ones."""
    arguments = request.arguments
    cutoffs = arguments["cutoff"]
    if cutoffs is None:
        if arguments.given("shape") and not request.bands:
            raise arguments.error("shape", "a shape needs a cutoff", "add cutoff = F, or bands")
        need_pass_band(request, request.bands)
        kept = (request.bands[0].is_pass, request.bands[-1].is_pass)
        gains = _GAINS.get(arguments["shape"])
        if gains and kept != (bool(gains[0]), bool(gains[-1])):
            raise arguments.error("shape", "the bands have another shape", "remove the shape")
        return request.bands
    shape = arguments["shape"] or ("lowpass" if len(cutoffs) == 1 else "bandpass")
    gains = _GAINS[shape]
    if len(cutoffs) != len(gains) - 1:
        form = "F" if len(gains) == 2 else "[LO, HI]"
        count = "one cutoff" if len(gains) == 2 else "two cutoffs"
        raise arguments.error("cutoff", f"a {shape} has {count}", f"write cutoff = {form}")
    edges = list(pairwise((0.0, *cutoffs, 0.5)))
    if any(low >= high for low, high in edges):
        raise arguments.error(
            "cutoff",
            "cutoffs must rise, and lie between 0 and Nyquist",
            "write the lower one first, and keep them off both ends",
        )
    location = arguments.location("cutoff")
    return tuple(Band(*edge, gain, gain, location) for edge, gain in zip(edges, gains, strict=True))


def corners_of(bands: Sequence[Band]) -> list[Corner]:
    """Each band's gain holds to the middle of its transitions, and to the ends of the axis."""
    corners = [Corner(0.0, bands[0].gain), Corner(0.5, -bands[-1].end_gain)]
    for lower, upper in pairwise(bands):
        middle, width = (lower.high + upper.low) / 2, upper.low - lower.high
        corners.append(Corner(middle, upper.gain - lower.end_gain, 0.0, width))
    for band in bands:
        if band.gain != band.end_gain:
            slope = (band.end_gain - band.gain) / (band.high - band.low)
            corners += [Corner(band.low, 0.0, slope), Corner(band.high, 0.0, -slope)]
    return corners


def truncated(
    form: Form, corners: Sequence[Corner], taper: Callable[[Reals], Reals] = np.ones_like
) -> Reals:
    """The truncated ideal impulse response, which has the least squared error.

    `taper` is the transform of the pulse that smooths each jump, at the offsets times its width.
    """
    offsets = form.offsets
    halves = np.zeros(form.count)
    safe = np.pi * np.where(offsets == 0, 1, offsets)
    for frequency, jump, bend, width in corners:
        sine, cosine = np.sin(2 * safe * frequency), np.cos(2 * safe * frequency)
        step, kink = (cosine, -sine) if form.antisymmetric else (-sine, -cosine)
        term = jump * taper(width * offsets) * step / safe + bend * kink / (2 * safe**2)
        halves += np.where(offsets == 0, bend * frequency**2 / 2 - jump * frequency, term)
    return without_noise(form.taps(2 * halves), sum(abs(corner.jump) for corner in corners))


def without_noise(taps: Reals, scale: float) -> Reals:
    """The taps, with zero for any that is only the rounding error of terms of size `scale`."""
    return np.where(np.abs(taps) < 2 * np.finfo(float).eps * scale, 0.0, taps)
