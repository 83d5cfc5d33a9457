"""Turns the bands of any of the four shapes into limits on a lowpass prototype."""

import math
from dataclasses import dataclass
from itertools import pairwise

from fltc.compiler.design.iir.analog import analog_frequency
from fltc.compiler.design.iir.prototypes import Limit, log_epsilon
from fltc.compiler.design.iir.shapes import runs, shape_of
from fltc.compiler.design.method import Request
from fltc.compiler.errors import FltcError
from fltc.compiler.language.spec import Band


@dataclass(frozen=True)
class FrequencyMap:
    """The frequency transformation of a shape. `center` is in analog radians per sample."""

    shape: str
    center: float

    def to_prototype(self, frequency: float) -> float:
        distance = max(frequency, 1e-30)
        distance = max(abs(distance - self.center**2 / distance), 1e-30)
        return distance if self.shape in ("lowpass", "bandpass") else 1 / distance

    def from_prototype(self, edge: float) -> tuple[float, ...]:
        width = edge if self.shape in ("lowpass", "bandpass") else 1 / edge
        if not self.shape.startswith("band"):
            return (width,)
        upper = width / 2 + math.hypot(width / 2, self.center)
        return self.center**2 / upper, upper


@dataclass(frozen=True)
class Mask:
    """`only` names the one requirement that was stated, or is "neither" or "both"."""

    axis: FrequencyMap
    passes: tuple[Limit, ...]
    stops: tuple[Limit, ...]
    gain: float
    only: str


def mask_of(request: Request, mapping: str) -> Mask:
    axis = _axis(request, mapping)
    gain = _gain(request)
    edges: dict[bool, list[float]] = {True: [], False: []}
    required: dict[bool, list[float | None]] = {True: [], False: []}
    for band in request.bands:
        ends = [axis.to_prototype(analog_frequency(end, mapping)) for end in (band.low, band.high)]
        edges[band.is_pass].append(max(ends) if band.is_pass else min(ends))
        required[band.is_pass].append(_required_log_epsilon(request, band, gain))
    tops, bottoms = (
        [each for each in required[kind] if each is not None] for kind in (True, False)
    )
    if tops and bottoms and min(tops) >= max(bottoms):
        raise request.error("the attenuation must exceed the ripple", "are the two swapped?")
    top, bottom = max(tops or bottoms or [0.0]), min(bottoms or tops or [0.0])
    passes, stops = (
        [
            Limit(edge, loosest if each is None else each)
            for edge, each in zip(edges[kind], required[kind], strict=True)
        ]
        for kind, loosest in ((True, top), (False, bottom))
    )
    only = ("neither", "attenuation", "ripple", "both")[2 * bool(tops) + bool(bottoms)]
    return Mask(axis, *_widened(passes, stops), gain, only)


def _axis(request: Request, mapping: str) -> FrequencyMap:
    shape = shape_of(request.bands)
    if shape is None:
        raise request.error(
            "these bands are not a lowpass, highpass, bandpass or bandstop",
            "state a passband and a stopband; for more than three, give no order, shape or ripple",
        )
    if request.arguments["shape"] not in (None, shape):
        raise request.arguments.error(
            "shape", f"the bands describe a {shape}", "remove the shape, or change the bands"
        )
    groups = runs(request.bands)
    for lower, upper in pairwise(groups):
        if upper[0].low - lower[-1].high <= 1e-9 * upper[0].low:
            raise FltcError(
                "there is no room for a transition below this band",
                upper[0].location,
                "leave a gap between a passband and a stopband",
            )
    if len(groups) == 2:
        return FrequencyMap(shape, 0.0)
    # Centring on the middle band gives the lowest order.
    low, high = (analog_frequency(end, mapping) for end in (groups[1][0].low, groups[1][-1].high))
    return FrequencyMap(shape, math.sqrt(low * high))


def _gain(request: Request) -> float:
    passes = [band for band in request.bands if band.is_pass]
    for band in passes:
        if not band.gain == band.end_gain == passes[0].gain:
            raise FltcError(
                "this family has one flat gain in all its passbands",
                band.location,
                "use equiripple_iir or least_p for slopes and steps",
            )
    return passes[0].gain


def _required_log_epsilon(request: Request, band: Band, gain: float) -> float | None:
    """The band's requirement, or the method's argument where that is stricter."""
    name = "ripple" if band.is_pass else "attenuation"
    values = (getattr(band, name), request.arguments.values.get(name))
    if not (stated := [value for value in values if value is not None]):
        return None
    if band.is_pass:
        return log_epsilon(min(stated))
    return log_epsilon(max(max(stated) + 20 * math.log10(gain), 1e-3))


def _widened(
    passes: list[Limit], stops: list[Limit]
) -> tuple[tuple[Limit, ...], tuple[Limit, ...]]:
    """Widens a band of one frequency, to where order 1 meets it with a little to spare."""
    ratio = 4 * math.exp(
        max(max(s.log_epsilon for s in stops) - min(p.log_epsilon for p in passes), 0)
    )
    pass_edge, stop_edge = max(passes).edge, min(stops).edge
    if pass_edge < 1e-13 and stop_edge > 1e13:
        pass_edge, stop_edge = 2 / math.sqrt(ratio), 2 * math.sqrt(ratio)
    elif stop_edge > 1e9 * pass_edge and pass_edge * stop_edge < 1:
        pass_edge = max(pass_edge, stop_edge / ratio)
    elif stop_edge > 1e9 * pass_edge:
        stop_edge = min(stop_edge, pass_edge * ratio)
    else:
        return tuple(passes), tuple(stops)
    return (
        tuple(Limit(pass_edge, limit.log_epsilon) for limit in passes),
        tuple(Limit(stop_edge, limit.log_epsilon) for limit in stops),
    )
