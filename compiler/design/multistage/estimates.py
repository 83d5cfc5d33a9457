"""A stage's size and droop by formula, so that plans can be ranked without designing them."""

import math

import numpy as np

from fltc.compiler.design.fir.minimum_length import estimate
from fltc.compiler.design.multistage.allpass import half_band_order
from fltc.compiler.design.multistage.outline import StageMethod
from fltc.compiler.design.multistage.schemes import Lowpass, Position

_NOTCHED_SHARE = 0.7  # of the sharp stage's transition, whose images need the full attenuation


def estimated_size(method: StageMethod, position: Position) -> float:
    """Taps, or the order. The help that a stage gets from those before it is left out."""
    lowpass, spacing = position.lowpass, position.spacing
    deviation = lowpass.stop_deviation / lowpass.max_gain
    if position.next_spacing is None:
        if method == "remez":
            return max(3.0, (estimate(lowpass.bands) - 1) / spacing + 1)
        edge = max(spacing * lowpass.pass_edge, 0.5 - spacing * lowpass.stop_edge)
        return _half_band_size(method, edge, deviation, lowpass.pass_deviation)
    edge, images = spacing * _notched_edge(lowpass), position.images
    if method == "cic":
        return max(1.0, math.log(deviation) / math.log(_alias_ratio(edge, images)))
    if method in ("halfband", "allpass"):
        return _half_band_size(method, edge, deviation, position.ripple or 1.0)
    # One Dolph-Chebyshev stopband over all the notches, or a Chebyshev polynomial in each.
    depth = math.acosh(max(1 / deviation, 2))
    one_band = depth / math.acosh(1 / math.cos(math.pi * (1 / images - edge)))
    notched = depth / math.acosh(1 / _alias_ratio(edge, images)) * (images - 1)
    taps = max(min(one_band, notched), images - 1) + 1
    if method == "notch":
        return taps
    # Each further pair of periods in the length flattens the passband by about one such factor.
    ripple, flattening = position.ripple or lowpass.pass_deviation, (edge * images) ** 2
    return taps + 2 * images * max(0.5, math.log(ripple) / math.log(flattening / 2) - 1.5)


def estimated_droop(method: StageMethod, position: Position, size: float) -> float:
    """The loss of an early stage at the edge of the passband, in nepers."""
    if method not in ("cic", "notch"):
        return 0.0
    images, edge = position.images, position.spacing * position.lowpass.pass_edge
    order = size if method == "cic" else (size - 1) / (images - 1)
    return -order * math.log(float(np.sinc(edge * images) / np.sinc(edge)))


def _notched_edge(lowpass: Lowpass) -> float:
    return lowpass.pass_edge + _NOTCHED_SHARE * (lowpass.stop_edge - lowpass.pass_edge)


def _alias_ratio(edge: float, images: int) -> float:
    """A running sum's gain at the first image of `edge`, over its gain at `edge`."""
    return math.sin(math.pi * edge) / math.sin(math.pi * (1 / images - edge))


def _half_band_size(method: StageMethod, edge: float, deviation: float, ripple: float) -> float:
    if method == "allpass":
        return max(3.0, half_band_order(edge, min(deviation, 2 * math.sqrt(ripple))))
    # With n distinct taps beside the centre, the error is about tan(π edge)^2n / √(π n).
    decay, depth = -2 * math.log(math.tan(math.pi * edge)), -math.log(min(deviation, ripple))
    count = max(1.0, depth / decay)
    return 4 * max(1.0, count - math.log(math.pi * count) / (2 * decay)) - 1
