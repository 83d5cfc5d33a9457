"""Reads what design methods declare: which to try, and how a design's size is stated and raised."""

from collections.abc import Iterator
from dataclasses import replace

from fltc.compiler.design.fir.goal import check_transitions
from fltc.compiler.design.iir.shapes import is_multiband, shape_of
from fltc.compiler.design.method import Role, Traits
from fltc.compiler.design.registry import METHODS
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import Fir, Transfer
from fltc.compiler.language.arguments import Arguments, bind
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.unparse import call_of, with_arguments

_EXAMPLE = "pass 0 .. 0.2 ripple 0.1 dB; stop 0.3 .. 0.5 attenuation 60 dB"


def check_bands(spec: Spec) -> None:
    """Refuse bands that leave the search nothing to aim at."""
    if not any(band.is_pass for band in spec.bands):
        raise FltcError(
            "this filter has no design, and no passband to design from",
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
    if (
        spec.has_delays
        and not any(proposals(spec, "fir"))
        and not any(proposals(spec, "low_delay"))
    ):
        raise FltcError(
            f"a filter of {spec.phase} phase cannot have the delays that the bands state",
            spec.location_of("phase"),
            "remove 'phase' or the delays; linear phase takes one delay, a multiple of 0.5 samples",
        )


def proposals(spec: Spec, role: Role) -> Iterator[Spec]:
    """The Spec with each method of this role that can meet it, the preferred ones first."""
    for method in sorted(METHODS.values(), key=lambda method: method.traits.preference):
        if method.traits.role == role and (values := method.traits.propose(spec)) is not None:
            yield replace(spec, design=call_of(method.name, spec.location, **values))


def name_of(recipe: Spec) -> str:
    assert recipe.design is not None
    return recipe.design.name


def traits_of(recipe: Spec) -> Traits:
    return METHODS[name_of(recipe)].traits


def arguments_of(recipe: Spec) -> Arguments:
    assert recipe.design is not None
    return bind(recipe.design, METHODS[recipe.design.name].parameters, recipe.context)


def is_given(recipe: Spec) -> bool:
    return METHODS[name_of(recipe)].family == "given"


def follows_bands(recipe: Spec) -> bool:
    """True where the method aims at nothing but the least error in the worst band."""
    other_aims = ("cutoff", "edge", "response", "of", "values", "grid", "mapping")
    is_minimax = traits_of(recipe).is_minimax and bool(recipe.bands)
    return is_minimax and not any(map(arguments_of(recipe).given, other_aims))


def size_argument(recipe: Spec) -> str | None:
    """The argument that sets the size, if the bands can choose it."""
    arguments = arguments_of(recipe)
    if not any(band.deviation for band in recipe.bands) or arguments.given("of"):
        return None
    if traits_of(recipe).role == "classical":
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
    if not isinstance(transfer, Fir):
        return 1
    return traits_of(recipe).tap_step(recipe, arguments_of(recipe))
