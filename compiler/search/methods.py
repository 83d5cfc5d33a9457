"""Which design methods `design auto` tries, and how a design's size is stated and raised."""

import math
from collections.abc import Iterator
from dataclasses import replace

from fltc.compiler.design.fir.goal import check_transitions
from fltc.compiler.design.iir.shapes import is_multiband, shape_of
from fltc.compiler.design.registry import METHODS
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import Fir, Iir, Transfer
from fltc.compiler.language.arguments import Arguments, bind
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call
from fltc.compiler.language.unparse import call_of, with_arguments

CLASSICAL = ("butterworth", "chebyshev2", "chebyshev1", "elliptic")
# The plainest first, which is the one to take on a near tie.
PLAINEST = (
    "remez",
    "halfband",
    *CLASSICAL,
    "minimum_phase",
    "equiripple_iir",
    "complex_chebyshev",
    "window",
)
_EXAMPLE = "pass 0 .. 0.2 ripple 0.1 dB; stop 0.3 .. 0.5 attenuation 60 dB"


def check_bands(spec: Spec) -> None:
    """Refuse bands that leave the search nothing to aim at."""
    if not any(band.is_pass for band in spec.bands):
        raise FltcError(
            "this filter has no design, and no pass band to design from",
            spec.location,
            f"add bands, as in: {_EXAMPLE}; or name a method with 'design'",
        )
    for band in spec.bands:
        if band.deviation is None:
            what, example = ("ripple", 0.1) if band.is_pass else ("attenuation", 60)
            raise FltcError(
                f"this band has no {what}, so nothing says how good the filter must be",
                band.location,
                f"add '{what} {example} dB', or name a design and its size, as in: "
                "design remez(taps = 31)",
            )
    check_transitions(spec.bands)
    delays = {band.delay for band in spec.bands} - {None}
    if delays and not any(fir_calls(spec)) and not any(low_delay_calls(spec)):
        raise FltcError(
            f"a filter of {spec.phase} phase cannot have the delays that the bands state",
            spec.location_of("phase"),
            "remove 'phase' or the delays; linear phase takes one delay, a multiple of 0.5 samples",
        )


def _has_delays(spec: Spec) -> bool:
    return any(band.delay is not None for band in spec.bands)


def _is_flat(spec: Spec) -> bool:
    return len({gain for b in spec.bands if b.is_pass for gain in (b.gain, b.end_gain)}) == 1


def classical_calls(spec: Spec) -> Iterator[Call]:
    has_shape = shape_of(spec.bands) or is_multiband(spec.bands)
    if spec.phase != "linear" and has_shape and _is_flat(spec) and not _has_delays(spec):
        yield from (call_of(name, spec.location) for name in CLASSICAL)


def may_fit_poles(spec: Spec) -> bool:
    return spec.phase != "linear" and not _has_delays(spec) and spec.effort != "quick"


def fir_calls(spec: Spec) -> Iterator[Call]:
    if _has_delays(spec):
        (delay, *others) = {band.delay for band in spec.bands if band.delay is not None}
        if spec.phase != "minimum" and not others and delay >= 0 and (2 * delay).is_integer():
            yield call_of("remez", spec.location, taps=2 * delay + 1)
        return
    if spec.phase != "minimum":
        yield call_of("remez", spec.location)
        if _may_be_halfband(spec):
            yield call_of("halfband", spec.location)
    if spec.phase != "linear":
        yield call_of("minimum_phase", spec.location)


def window_calls(spec: Spec) -> Iterator[Call]:
    """Longer than an equiripple filter, but quick to design at any length."""
    if spec.phase != "minimum" and not _has_delays(spec):
        yield call_of("window", spec.location)


def _may_be_halfband(spec: Spec) -> bool:
    """Half its taps are free, so it may be up to twice as long as the bands need."""
    below = [band for band in spec.bands if band.high < 0.25]
    above = [band for band in spec.bands if band.low > 0.25]
    gains = [{(band.gain, band.end_gain) for band in side} for side in (below, above)]
    if len(below + above) < len(spec.bands) or gains not in (
        [{(1, 1)}, {(0, 0)}],
        [{(0, 0)}, {(1, 1)}],
    ):
        return False
    return 4 * min(0.25 - below[-1].high, above[0].low - 0.25) > above[0].low - below[-1].high


def low_delay_calls(spec: Spec) -> Iterator[Call]:
    """Nearly linear phase, at less delay than linear phase has."""
    if spec.phase != "any":
        return
    variation = spec.max_delay_variation
    values: dict[str, float] = {}
    if not _has_delays(spec):
        if not spec.max_delay:
            return
        variation = min(spec.max_delay / 4, math.inf if variation is None else variation)
        values["delay"] = math.floor(100 * (spec.max_delay - variation / 2)) / 100
        if any(band.is_pass and band.high == 0.5 for band in spec.bands):
            values["delay"] = math.floor(values["delay"])
    if variation:
        # An error of half the variation then weighs as much as one that just misses a band.
        loosest = max(band.deviation or 0 for band in spec.bands)
        values["delay_weight"] = float(f"{min(2.3 * loosest / variation, 1e6):.2g}")
    yield call_of("complex_chebyshev", spec.location, **values)


def arguments_of(recipe: Spec) -> Arguments:
    assert recipe.design is not None
    return bind(recipe.design, METHODS[recipe.design.name].parameters, recipe.context)


def name_of(recipe: Spec) -> str:
    assert recipe.design is not None
    return recipe.design.name


def is_given(recipe: Spec) -> bool:
    return METHODS[name_of(recipe)].family == "given"


def follows_bands(recipe: Spec) -> bool:
    """True where the method aims at nothing but the least error in the worst band."""
    arguments = arguments_of(recipe)
    others = ("cutoff", "edge", "response", "of", "values", "grid", "mapping")
    minimax = name_of(recipe) in (
        "remez",
        "halfband",
        "minimum_phase",
        "elliptic",
        "equiripple_iir",
    )
    return minimax and bool(recipe.bands) and not any(map(arguments.given, others))


def size_argument(recipe: Spec) -> str | None:
    """The argument that sets the size, if the bands can choose it."""
    arguments = arguments_of(recipe)
    if not any(band.deviation for band in recipe.bands) or arguments.given("of"):
        return None
    if name_of(recipe) in CLASSICAL:
        return None if arguments.given("cutoff") or is_multiband(recipe.bands) else "order"
    return "taps" if "taps" in arguments.values and not arguments.given("values") else None


def size_of(recipe: Spec, transfer: Transfer) -> int:
    if isinstance(transfer, Fir):
        return len(transfer.taps)
    return len(transfer.poles) // (2 if shape_of(recipe.bands) in ("bandpass", "bandstop") else 1)


def with_size(recipe: Spec, size: int) -> Spec:
    name = size_argument(recipe)
    assert recipe.design is not None and name is not None
    return replace(recipe, design=with_arguments(recipe.design, **{name: size}))


def size_step(recipe: Spec, transfer: Transfer) -> int:
    """From one size that the method can take to the next."""
    if name_of(recipe) == "halfband":
        return 4
    if isinstance(transfer, Iir) or name_of(recipe) in ("minimum_phase", "complex_chebyshev"):
        return 1
    either = name_of(recipe) == "remez" and not arguments_of(recipe).given("symmetry")
    return 1 if either and not any(b.is_pass and b.high > 0.45 for b in recipe.bands) else 2
