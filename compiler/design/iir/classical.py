"""Butterworth, Chebyshev, elliptic and Bessel filters, by order or from bands."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from operator import gt, lt
from typing import Any

from fltc.compiler import limits
from fltc.compiler.analysis.bands import meets
from fltc.compiler.design.iir.analog import MAPPINGS, Analog, analog, analog_frequency, transformed
from fltc.compiler.design.iir.mask import Mask, mask_of
from fltc.compiler.design.iir.prototypes import Prototype, loss_db, sized, slack
from fltc.compiler.design.iir.shapes import (
    CUTOFFS,
    SHAPE,
    is_multiband,
    lowest_order,
    representable,
    runs,
    shape_and_cutoffs,
    shape_of,
)
from fltc.compiler.design.method import Method, Request, Traits
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import Iir, in_series
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.value_types import DECIBELS, choice, integer

_NEEDS = {
    "butterworth": (),
    "chebyshev1": ("ripple",),
    "chebyshev2": ("attenuation",),
    "elliptic": ("ripple", "attenuation"),
}
_SINGLE_FILTER_ARGUMENTS = ("order", "shape", "ripple")
_MAX_BESSEL_ORDER = 48  # empirical limits, for the accuracy of the roots and for time
_MAX_SAMPLED_ORDER = 40


def _digital(request: Request, prototype: Analog, shape: str, edges: Sequence[float]) -> Iir:
    """`edges` are analog frequencies."""
    mapping = request.arguments["mapping"]
    source = transformed(prototype, shape, edges)
    check_mapping(request, source)
    if not 1e-300 < abs(source.gain) < 1e300:
        raise OverflowError
    return representable(request, MAPPINGS[mapping](source))


def check_mapping(request: Request, source: Analog) -> None:
    mapping = request.arguments["mapping"]
    if mapping == "impulse_invariant" and source.excess < 1:
        raise request.arguments.error(
            "mapping",
            "impulse invariance needs a response that falls at high frequencies",
            "use mapping = bilinear, or a lowpass or bandpass with more poles than zeros",
        )
    if mapping.endswith("invariant") and len(source.poles) > _MAX_SAMPLED_ORDER:
        raise request.arguments.error(
            "mapping",
            f"this mapping takes at most {_MAX_SAMPLED_ORDER} poles",
            "use mapping = bilinear, or lower the order",
        )


def _max_order(shape: str) -> int:
    return limits.ORDER // 2 if shape.startswith("band") else limits.ORDER


def _from_cutoff(request: Request, prototype: Callable[[int], Analog], most: int) -> Iir:
    shape, cutoffs = shape_and_cutoffs(request)
    edges = [analog_frequency(cutoff, request.arguments["mapping"]) for cutoff in cutoffs]
    if request.arguments.given("order"):
        return _digital(request, prototype(request.arguments["order"]), shape, edges)
    orders = range(1, min(most, _max_order(shape)) + 1)
    return lowest_order(request, orders, lambda n: _digital(request, prototype(n), shape, edges))[1]


def _by_cutoff(family: str, request: Request) -> Iir:
    arguments = request.arguments
    if arguments.given("surplus"):
        raise arguments.error(
            "surplus", "only a design from bands has a surplus", "remove it, or remove the cutoff"
        )
    values: dict[str, Any] = {}
    for name in _NEEDS[family]:
        stated = [getattr(band, name) for band in request.bands if getattr(band, name)]
        values[name] = arguments[name] or (min if name == "ripple" else max)(stated, default=None)
        if values[name] is None:
            example = "0.5 dB" if name == "ripple" else "60 dB"
            raise request.error(f"{family} needs '{name}'", f"add {name} = {example}")
    if family == "elliptic" and values["attenuation"] <= values["ripple"]:
        raise arguments.error(
            "attenuation", "the attenuation must exceed the ripple", "are the two swapped?"
        )
    return _from_cutoff(
        request, lambda order: Prototype(family, order, 1.0, **values).normalized(), limits.ORDER
    )


def _order(family: str, request: Request, mask: Mask) -> int:
    """The order that was asked for, if it is enough, or else the least that is."""
    asked: int | None = request.arguments["order"]
    if mask.only != "both":
        if asked is None:
            raise request.error(
                "the order follows from a ripple and an attenuation, and one of them is missing",
                "add 'ripple 0.5 dB' to the passband and 'attenuation 60 dB' to the stopband, "
                "or give the order",
            )
        return asked
    spare = partial(slack, family, passes=mask.passes, stops=mask.stops)
    most = _max_order(mask.axis.shape)
    least = next((order for order in range(1, most + 1) if spare(order) >= -1e-9), None)
    if least is None:
        other = "" if family == "elliptic" else ", or use elliptic"
        raise request.error(
            f"{family} needs an order above the limit of {most} for these bands",
            f"widen the transition band, relax the requirements{other}",
        )
    if asked is not None and asked < least:
        needed = max(limit.log_epsilon for limit in mask.stops)
        short = loss_db(needed) - loss_db(needed + spare(asked))
        raise request.arguments.error(
            "order",
            f"order {asked} misses the attenuation by {short:.3g} dB at this ripple",
            f"use order = {least}, or leave the order out",
        )
    return asked or least


def _from_bands(family: str, request: Request) -> Iir:
    arguments = request.arguments
    mask = mask_of(request, arguments["mapping"])
    first = _order(family, request, mask)
    # What was not stated takes all the surplus.
    unstated = {"ripple": "attenuation", "attenuation": "ripple", "neither": "shared"}
    surplus = unstated.get(mask.only, arguments["surplus"])
    if surplus != arguments["surplus"]:
        request.ignore("surplus", "a band with no requirement takes all the surplus")

    def of_order(order: int) -> Iir:
        prototype = sized(family, order, mask.passes, mask.stops, surplus)
        edges = mask.axis.from_prototype(prototype.edge)
        return _digital(request, prototype.normalized(), mask.axis.shape, edges).scaled(mask.gain)

    if arguments["mapping"] == "bilinear" or arguments.given("order"):
        return of_order(first)
    # The other mappings alias, so the analog order is only where the search starts.
    for order in range(first, first + 7):
        try:
            transfer = of_order(order)
        except FltcError:
            if order == first and family in ("butterworth", "chebyshev1"):
                raise
            continue
        if meets(transfer, request.bands):
            return transfer
    raise arguments.error(
        "mapping", "aliasing keeps this mapping from meeting the bands", "use mapping = bilinear"
    )


def _multiband(family: str, request: Request) -> Iir:
    """A cascade of one filter for each stopband, with an equal share of every ripple."""
    stops = [run for run in runs(request.bands) if not run[0].is_pass]
    passes = [
        replace(band, ripple=band.ripple and band.ripple / len(stops))
        for band in request.bands
        if band.is_pass
    ]
    parts = []
    for run in stops:
        bands = tuple(sorted((*passes, *run), key=lambda band: band.low))
        parts.append(_from_bands(family, replace(request, spec=replace(request.spec, bands=bands))))
    return in_series(parts).scaled(passes[0].gain ** (1 - len(parts)))


def _note_weaker_arguments(request: Request) -> None:
    """Of a band's requirement and the method's argument, the stricter holds."""
    arguments = request.arguments
    for name, is_pass, is_stricter in (("ripple", True, lt), ("attenuation", False, gt)):
        stated = [getattr(band, name) for band in request.bands if band.is_pass == is_pass]
        if arguments.given(name) and all(s and is_stricter(s, arguments[name]) for s in stated):
            request.ignore(name, "the bands ask for more")


def _classical(family: str, request: Request) -> Iir:
    if request.arguments.given("cutoff"):
        return _by_cutoff(family, request)
    if not request.bands:
        raise request.error(
            f"{family} needs a cutoff or bands",
            "add order and cutoff, or state 'pass' and 'stop' bands",
        )
    _note_weaker_arguments(request)
    if is_multiband(request.bands) and not any(
        map(request.arguments.given, _SINGLE_FILTER_ARGUMENTS)
    ):
        return representable(request, _multiband(family, request))
    return _from_bands(family, request)


def _bessel(request: Request) -> Iir:
    from scipy.signal import besselap

    norm: Any = {"magnitude": "mag"}.get(request.arguments["norm"], request.arguments["norm"])
    return _from_cutoff(request, lambda order: analog(*besselap(order, norm)), _MAX_BESSEL_ORDER)


MAPPING = Parameter("mapping", choice(*MAPPINGS), "the way from s to z", "bilinear")
_ORDER_HELP = "of the lowpass prototype; a bandpass or bandstop has twice as many poles"
_REQUIREMENTS = {
    "ripple": Parameter("ripple", DECIBELS, "of the passband, peak to peak"),
    "attenuation": Parameter("attenuation", DECIBELS, "of the stopband"),
}
_SURPLUS = Parameter(
    "surplus",
    choice("shared", "ripple", "attenuation", "transition"),
    "what improves when the order is more than the bands need",
    "shared",
)


# The smoothest passband first.
_BY_PREFERENCE = ("butterworth", "chebyshev2", "chebyshev1", "elliptic")


def _propose(spec: Spec) -> dict[str, float] | None:
    """The classical families need one flat gain in all passbands."""
    has_shape = shape_of(spec.bands) or is_multiband(spec.bands)
    gains = {gain for band in spec.bands if band.is_pass for gain in (band.gain, band.end_gain)}
    suits = has_shape and len(gains) == 1 and spec.phase != "linear" and not spec.has_delays
    return {} if suits else None


def _method(family: str, summary: str, section: str, cutoff: str) -> Method:
    parameters = (
        Parameter("order", integer(1, limits.ORDER), _ORDER_HELP),
        SHAPE,
        Parameter("cutoff", CUTOFFS, cutoff),
        *(_REQUIREMENTS[name] for name in _NEEDS[family]),
        _SURPLUS,
        MAPPING,
    )
    source = f"Parks & Burrus {section}"
    traits = Traits(
        role="classical",
        preference=2 + _BY_PREFERENCE.index(family),
        propose=_propose,
        is_minimax=family == "elliptic",
    )
    return Method(
        family,
        "iir",
        summary,
        source=source,
        parameters=parameters,
        design=partial(_classical, family),
        traits=traits,
    )


METHODS = (
    _method("butterworth", "flat in both bands", "7.2.2", "where the response is 3 dB down"),
    _method("chebyshev1", "equal ripple in the passband", "7.2.4", "the passband's edge"),
    _method("chebyshev2", "equal ripple in the stopband", "7.2.5", "the stopband's edge"),
    _method("elliptic", "equal ripple in both: the lowest order", "7.2.7", "the passband's edge"),
    Method(
        "bessel",
        "iir",
        "nearly constant delay, and almost no overshoot",
        source="as in scipy",
        parameters=(
            Parameter("order", integer(1, _MAX_BESSEL_ORDER), _ORDER_HELP),
            SHAPE,
            Parameter("cutoff", CUTOFFS, "the frequency that `norm` describes", required=True),
            Parameter(
                "norm",
                choice("phase", "magnitude", "delay"),
                "at the cutoff: half the final phase, 3 dB down, or one radian of delay",
                "phase",
            ),
            MAPPING,
        ),
        design=_bessel,
    ),
)
