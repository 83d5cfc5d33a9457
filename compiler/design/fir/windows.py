"""Designs in closed form: an ideal response, tapered by a window or by smooth transitions."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from fltc.compiler import limits
from fltc.compiler.design.fir import parameters
from fltc.compiler.design.fir.goal import (
    check_form,
    check_transitions,
    goal_of,
    need_pass_band,
    parities,
)
from fltc.compiler.design.fir.ideal import CUTOFF, SHAPE, corners_of, ideal_bands, truncated
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.fir.minimum_length import SizedDesign, design_at_length, estimate
from fltc.compiler.design.method import Method, Request, Traits
from fltc.compiler.ir.transfer import Fir, Reals, fir
from fltc.compiler.language.arguments import Arguments, Parameter
from fltc.compiler.language.spec import Band
from fltc.compiler.language.value_types import choice, integer, real

WINDOW_KIND = choice("rectangular", "bartlett", "hann", "hamming", "blackman", "kaiser")
BETA = Parameter("beta", real(0, 50), "Kaiser's window: larger is deeper and less sharp")
_COSINES = {
    "rectangular": (1,),
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackman": (0.42, 0.5, 0.08),
}


def window(kind: str, length: int, beta: float = 0.0) -> Reals:
    """As in the book's Program 4, a window that ends in zeros has them just outside the taps."""
    span = length - 1 if kind in ("hamming", "kaiser") else length + 1
    position = np.abs(2 * np.arange(length) - (length - 1)) / max(span, 1)
    if kind == "bartlett":
        return np.asarray(1 - position)
    if kind == "kaiser":
        return np.asarray(np.i0(beta * np.sqrt(1 - position**2)) / np.i0(beta))
    total = sum(a * np.cos(k * np.pi * position) for k, a in enumerate(_COSINES[kind]))
    return np.where(position == 0, 1.0, total)


def window_kind(arguments: Arguments, default: str, from_bands: bool = False) -> str:
    """The window that the arguments name or imply, checked against `beta`."""
    kind: str = arguments["kind"] or ("kaiser" if arguments.given("beta") else default)
    if kind != "kaiser" and arguments.given("beta"):
        raise arguments.error("beta", "only Kaiser's window has a beta", "write kind = kaiser")
    if kind == "kaiser" and not arguments.given("beta") and not from_bands:
        raise arguments.error(
            "kind", "Kaiser's window needs a beta", "add, for example, beta = 6 for about 63 dB"
        )
    return kind


def _narrowest(bands: Sequence[Band]) -> float:
    """The width of the narrowest transition, or 0 if there is none."""
    return min((b.low - a.high for a, b in pairwise(bands) if a.end_gain != b.gain), default=0.0)


def kaiser_beta(length: int, width: float) -> float:
    """Kaiser's formulas: the attenuation that fits a transition, and the beta that gives it."""
    attenuation = 14.36 * width * (length - 1) + 7.95
    if attenuation > 50:
        return min(0.1102 * (attenuation - 8.7), 40)
    return (
        float(0.5842 * (attenuation - 21) ** 0.4 + 0.07886 * (attenuation - 21))
        if attenuation > 21
        else 0.0
    )


def closed_form(request: Request, bands: Sequence[Band], taps: Callable[[Form], Reals]) -> Fir:
    """The `taps` that follow `bands`, at the stated length or the least that meets the request."""
    goal = goal_of(bands)
    if request.arguments["taps"] is None:
        check_transitions(request.bands)

    def make(length: int) -> SizedDesign:
        check_form(request, Form(length), goal)
        return SizedDesign(fir(taps(Form(length))))

    # These methods have the same error in every band, so the strictest decides.
    least = min((band.deviation for band in request.bands if band.deviation), default=1.0)
    width = _narrowest(request.bands)
    guess = (-20 * math.log10(least / goal.max_gain) - 7.95) / (14.36 * width) if width else 0
    families = parities(goal, False, limits.TAPS)
    return design_at_length(
        request, make, families, max(guess, estimate(request.bands)), monotonic=False
    )


def _window(request: Request) -> Fir:
    arguments = request.arguments
    bands, width = ideal_bands(request), _narrowest(request.bands)
    kind = window_kind(arguments, "kaiser" if width else "hamming", from_bands=width > 0)

    def taps(form: Form) -> Reals:
        beta = arguments["beta"] if arguments.given("beta") else kaiser_beta(form.length, width)
        return truncated(form, corners_of(bands)) * window(kind, form.length, beta)

    return closed_form(request, bands, taps)


def _spline_taper(order: int | None, length: int, scaled: Reals) -> Reals:
    """Equation (3.32c). The default order has about the least error at this length and width."""
    order = order or max(1, round(0.624 * length * (scaled[-1] / max((length - 1) / 2, 0.5))))
    return np.asarray(np.sinc(scaled / order) ** order)


def _spline(request: Request) -> Fir:
    need_pass_band(request, request.bands)
    corners, order = corners_of(request.bands), request.arguments["order"]
    if not any(corner.jump and corner.width for corner in corners):
        request.ignore("order", "there is no transition between the bands")
    return closed_form(
        request,
        request.bands,
        lambda form: truncated(form, corners, partial(_spline_taper, order, form.length)),
    )


_TAPS = parameters.taps(limits.TAPS)
WINDOW = Method(
    "window",
    "fir",
    "a tapered ideal response: quick at any length, with stopbands that keep falling",
    source="Parks & Burrus 3.2.3.4",
    parameters=(
        _TAPS,
        Parameter("kind", WINDOW_KIND, "the window; left out, kaiser with bands, else hamming"),
        SHAPE,
        CUTOFF,
        BETA,
    ),
    design=_window,
    traits=Traits(
        role="long_fir",
        preference=9,
        propose=lambda spec: None if spec.phase == "minimum" or spec.has_delays else {},
        is_symmetric=True,
    ),
)
SPLINE = Method(
    "spline",
    "fir",
    "least squares in closed form, with smooth transitions that cannot peak",
    source="Parks & Burrus 3.2.2",
    parameters=(
        _TAPS,
        Parameter(
            "order",
            integer(1, 1000),
            "the spline's degree, 1 for a line; left out, fitted to the length",
        ),
    ),
    design=_spline,
)
