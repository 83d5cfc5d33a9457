"""Filters that shift the phase by 90°: differentiators and Hilbert transformers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fltc.compiler import limits
from fltc.compiler.analysis.bands import desired_gain
from fltc.compiler.design.fir import parameters
from fltc.compiler.design.fir.complex_fit import DELAY_WEIGHT, MAX_SQUARES_TAPS, design_complex
from fltc.compiler.design.fir.equiripple import design_equiripple
from fltc.compiler.design.fir.goal import Curve, goal_of, need_pass_band
from fltc.compiler.design.fir.ideal import Corner, truncated
from fltc.compiler.design.fir.least_squares import design_least_squares
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.fir.windows import BETA, WINDOW_KIND, window, window_kind
from fltc.compiler.design.method import Method, Request
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import Fir, Reals, fir
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.spec import Band
from fltc.compiler.language.value_types import FREQUENCY, SAMPLES

# A relative error has no bound where the gain is zero: below this share of the gain it is absolute.
_MIN_RELATIVE_GAIN = 1e-3


def _is_delayed(request: Request) -> bool:
    """Whether a delay is stated that is not the middle tap's, which linear phase would give."""
    length, default = request.arguments["taps"], request.arguments["delay"]
    passes = (band for band in request.bands if band.is_pass)
    delays = {default if band.delay is None else band.delay for band in passes}
    return not delays <= {None, (length - 1) / 2 if length else None}


def _is_windowed(request: Request) -> bool:
    """Whether the arguments ask for the closed form instead of a fit to the bands."""
    arguments = request.arguments
    windowed = not request.bands or any(map(arguments.given, ("kind", "beta", "cutoff")))
    if windowed and arguments.given("fit"):
        raise arguments.error(
            "fit", "a fit works from bands alone", "state bands, and no window or cutoff"
        )
    if windowed and arguments.given("delay"):
        raise arguments.error(
            "delay", "only a fit to bands can have a delay", "state bands, and no window or cutoff"
        )
    if windowed or not _is_delayed(request):
        request.ignore("delay_weight", "this filter has linear phase")
    elif arguments.given("peak"):
        raise arguments.error(
            "peak", "only a fit with linear phase can limit a peak", "remove it, or the delay"
        )
    if arguments.given("peak") and (windowed or arguments["fit"] != "equiripple"):
        raise arguments.error("peak", "only an equiripple fit can limit a peak", "remove the peak")
    return windowed


def _windowed(request: Request, corners: Sequence[Corner]) -> Fir:
    arguments = request.arguments
    length = arguments["taps"]
    if length is None or length < 2:
        raise arguments.error(
            "taps",
            "this needs a length of 2 or more",
            "write taps = N, or only bands with a ripple",
        )
    taper = window(window_kind(arguments, "rectangular"), length, arguments["beta"] or 0.0)
    return fir(truncated(Form(length, antisymmetric=True), corners) * taper)


def _relative_weight(bands: Sequence[Band], frequencies: Reals) -> Reals:
    """What makes the error in each sloped band count in proportion to the gain there."""
    weights = np.ones(len(frequencies))
    for band in (band for band in bands if band.gain != band.end_gain):
        inside = (band.low <= frequencies) & (frequencies <= band.high)
        gains = desired_gain(band, frequencies[inside])
        weights[inside] = 1 / np.maximum(gains / max(band.gain, band.end_gain), _MIN_RELATIVE_GAIN)
    return weights


def _delayed(request: Request, bands: Sequence[Band], allowed: float) -> Fir:
    """Types 2 and 3 of the book's Programs 7 and 8: j times the gain, at the stated delay."""
    arguments = request.arguments
    chebyshev = arguments["fit"] == "equiripple"
    most = limits.COMPLEX_TAPS if chebyshev else MAX_SQUARES_TAPS
    if (arguments["taps"] or 0) > most:
        message = f"at a delay of its own, this fit takes at most {most:,} taps"
        raise arguments.error("taps", message, "use fewer, or remove the delay")
    curve = Curve(np.ones_like, phasor=lambda frequencies: np.full(len(frequencies), 1j))
    if chebyshev:
        curve = replace(curve, weight=partial(_relative_weight, bands))
    goal = goal_of(bands, 1 if chebyshev else 2, curve)
    return design_complex(request, goal, chebyshev, allowed=allowed)


def _fitted(request: Request, bands: Sequence[Band], allowed: float = 0.0) -> Fir:
    need_pass_band(request, bands)
    if _is_delayed(request):
        return _delayed(request, bands, allowed)
    if all(band.delay is not None for band in bands if band.is_pass):
        request.ignore("delay", "every passband states its own")
    if request.arguments["fit"] == "least_squares":
        return design_least_squares(request, goal_of(bands, 2), True, allowed)
    return design_equiripple(request, replace(goal_of(bands), relative=True), True, allowed)


def _rising(band: Band) -> Band:
    """A flat passband, with its gain times ω. A sloped one already says what it wants."""
    if not band.is_pass or band.gain != band.end_gain:
        return band
    low, high = (2 * math.pi * edge * band.gain for edge in (band.low, band.high))
    if band.ripple is not None:
        if band.low == band.high:
            return band
        raise FltcError(
            "a ripple holds this band to a flat gain, but a differentiator's gain rises",
            band.location,
            f"state the slope: gain {low:.7g} .. {high:.7g}",
        )
    return replace(band, gain=low, end_gain=high)


def _differentiator(request: Request) -> Fir:
    if _is_windowed(request):
        cutoff, slope = request.arguments["cutoff"], 2 * math.pi
        return _windowed(request, [Corner(0, 0, slope), Corner(cutoff, -slope * cutoff, -slope)])
    bands = [_rising(band) for band in request.bands]
    # Above the last passband the gain may well go on rising.
    return _fitted(request, bands, max(b.end_gain * 0.5 / b.high if b.high else 0 for b in bands))


def _hilbert(request: Request) -> Fir:
    if _is_windowed(request):
        return _windowed(request, [Corner(0, -1), Corner(0.5, 1)])
    return _fitted(request, request.bands).scaled(-1)


_SHARED = (
    parameters.taps(limits.FITTED_TAPS),
    Parameter("fit", parameters.FIT, "the error to minimize over the bands", default="equiripple"),
    Parameter("kind", WINDOW_KIND, "taper the ideal response instead; with no bands, rectangular"),
    BETA,
    parameters.PEAK,
    Parameter("delay", SAMPLES, "for passbands that state none; left out, linear phase"),
    DELAY_WEIGHT,
)
DIFFERENTIATOR = Method(
    "differentiator",
    "fir",
    "the slope of a signal per sample, jω; an even length reaches Nyquist",
    source="Parks & Burrus 3.2.2, 3.3, 4.2",
    parameters=(
        *_SHARED,
        Parameter("cutoff", FREQUENCY, "where the ideal response drops to 0", 0.5),
    ),
    design=_differentiator,
)
HILBERT = Method(
    "hilbert",
    "fir",
    "a phase shift of -90°, for analytic signals and single sideband",
    source="Parks & Burrus 3.2.2, 3.3, 4.2",
    parameters=_SHARED,
    design=_hilbert,
)
