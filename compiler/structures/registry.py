"""Every structure by name. A structure is only a function from a Transfer to a Graph."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, suggest
from fltc.compiler.ir.cic import Cic
from fltc.compiler.ir.comb import is_comb
from fltc.compiler.ir.graph import Graph
from fltc.compiler.ir.transfer import Iir, Transfer
from fltc.compiler.language.arguments import Arguments, Parameter, bind
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Argument, Call, Name
from fltc.compiler.language.value_types import SWITCH, choice, one_or_more
from fltc.compiler.numeric.polynomials import is_short
from fltc.compiler.structures import forms, pairing
from fltc.compiler.structures.allpass import polyphase_allpass
from fltc.compiler.structures.cic import cic_taps, comb_graph, suits_rates
from fltc.compiler.structures.forms import StructureError
from fltc.compiler.structures.lattice import lattice
from fltc.compiler.structures.sections import ANY_ORDER, SECTIONS
from fltc.compiler.structures.wave import wave

Virtue = Literal["few_bits", "few_operations", "few_stores", "accurate"]
"""When a structure is likely to beat the usual one: in hardware, on a processor, with a single
accumulator, or where the usual one is not accurate enough."""


@dataclass(frozen=True)
class Alternative:
    """A structure's arguments that `structure auto` may try, and when."""

    preference: int  # of two that cost the same, the lower wins
    arguments: Mapping[str, str] = field(default_factory=dict)
    virtues: tuple[Virtue, ...] = ()  # with none, only `effort thorough` tries it
    orders: range = range(limits.ORDER + 1)  # of recursive filters
    max_taps: int = 0  # of FIR filters
    keeps_sections: bool = False  # whether given coefficients stay as they are


@dataclass(frozen=True)
class Structure:
    """`variants` gives the Graphs that the arguments leave open, each with its kind of section."""

    parameters: tuple[Parameter, ...]
    build: Callable[[Transfer, Arguments], Graph]
    variants: Callable[[Transfer, Arguments], Iterator[tuple[str, Graph]]] | None = None
    alternatives: tuple[Alternative, ...] = ()


def section_kinds(arguments: Arguments, count: int) -> tuple[str, ...]:
    named: tuple[str, ...] = arguments["section"]
    if len(named) not in (1, count):
        raise StructureError(
            f"this filter has {count} sections, and {len(named)} kinds are named",
            arguments.location("section"),
            f"name one kind for all, or {count}",
        )
    return named * (count // len(named))


def _cascade(transfer: Transfer, arguments: Arguments) -> Graph:
    roots = forms.as_roots(transfer)
    order = arguments["order"]
    if order == "auto":
        exact = roots.given and all(is_short(value) for each in roots.given for value in each)
        order = "given" if exact or len(arguments["section"]) > 1 else "quietest"
    if order == "given":
        parts = pairing.sections_of(roots)
    else:
        parts = pairing.quietest_sections(roots, arguments["section"][0] == "direct2")
    named = section_kinds(arguments, len(parts))
    if arguments["merge"] and (len(set(named)) > 1 or named[0] not in ANY_ORDER):
        raise StructureError(
            "only direct or transposed sections, all of one kind, can be merged",
            arguments.location("merge"),
            f"remove `merge`, or name one section of: {', '.join(ANY_ORDER)}",
        )
    return forms.cascade(parts, named, merge=arguments["merge"])


def _cascade_variants(transfer: Transfer, arguments: Arguments) -> Iterator[tuple[str, Graph]]:
    """Either direct form unless `section` is stated, and three orders unless `order` is."""
    named = set(arguments["section"] if arguments.given("section") else ("direct1", "direct2"))
    if not isinstance(transfer, Iir) or (arguments.given("section") and len(named) > 1):
        return
    nearest = pairing.sections_of(transfer)
    for kind in sorted(named.intersection(ANY_ORDER)):
        orders = [nearest]
        if arguments["order"] != "given":
            orders = [pairing.quietest_sections(transfer, kind == "direct2")]
        if arguments["order"] == "auto" and not arguments["merge"]:
            # The quietest order may take more cycles, or lose its lead once gains are rounded.
            orders += [nearest] if kind == "direct2" else [nearest, nearest[::-1]]
        for parts in orders:
            yield kind, forms.cascade(parts, [kind] * len(parts), merge=arguments["merge"])


def _parallel(transfer: Transfer, arguments: Arguments) -> Graph:
    if not isinstance(transfer, Iir) or not transfer.poles:
        raise StructureError("a parallel form needs poles", hint="use structure direct")
    taps, parts = forms.partial_fractions(transfer)
    return forms.parallel(taps, parts, section_kinds(arguments, len(parts)))


_SECTION = Parameter("section", one_or_more(choice(*SECTIONS)), "the kind of section", ("direct1",))
_ORDER = Parameter(
    "order", choice("auto", "quietest", "given"), "pairing and order of sections", "auto"
)
_MERGE = Parameter("merge", SWITCH, "join pairs of sections into ones of order 4", False)
_ARITHMETIC = Parameter(
    "arithmetic",
    choice("auto", "plain", "error_feedback", "split", "double", "truncated"),
    "how loops get their precision, or that an FIR filter truncates its products",
    "auto",
)

_SEVERAL_SECTIONS = range(3, limits.ORDER + 1)
_LOW_ORDERS = range(3, 7)  # beyond these, one polynomial needs far wider words than sections do
_FEW_DELAYS: tuple[Virtue, ...] = ("few_bits", "accurate")

STRUCTURES = {
    "direct": Structure(
        (_ARITHMETIC,),
        lambda transfer, _: forms.direct(transfer),
        alternatives=(Alternative(3, {}, ("few_operations",), _LOW_ORDERS),),
    ),
    "transposed": Structure(
        (_ARITHMETIC,),
        lambda transfer, _: forms.transposed(transfer),
        alternatives=(Alternative(4, orders=_LOW_ORDERS, max_taps=256),),
    ),
    "cascade": Structure(
        (_SECTION, _ORDER, _MERGE, _ARITHMETIC),
        _cascade,
        _cascade_variants,
        (
            Alternative(0, {"merge": "on"}, ("few_stores",), _SEVERAL_SECTIONS),
            Alternative(
                1, {"section": "direct2"}, (*_FEW_DELAYS, "few_operations"), keeps_sections=True
            ),
            Alternative(2, {"section": "transposed"}, _FEW_DELAYS, keeps_sections=True),
            Alternative(8, {"section": "coupled"}, ("accurate",)),
            Alternative(10, {"section": "minimum_noise"}),
            Alternative(12, {"section": "state_variable"}),
        ),
    ),
    "parallel": Structure(
        (_SECTION, _ARITHMETIC),
        _parallel,
        alternatives=(
            Alternative(5, {}, ("few_operations", "accurate"), _SEVERAL_SECTIONS),
            Alternative(6, {"section": "direct2"}, orders=_SEVERAL_SECTIONS),
            Alternative(11, {"section": "coupled"}, orders=_SEVERAL_SECTIONS),
        ),
    ),
    "lattice": Structure(
        (_ARITHMETIC,),
        lambda transfer, _: lattice(transfer),
        alternatives=(Alternative(9, orders=range(17)),),
    ),
    "cic": Structure((), lambda transfer, _: cic_taps(transfer)),
    "comb": Structure((), lambda transfer, _: comb_graph(transfer)),
    "wave": Structure(
        (_ARITHMETIC,),
        lambda transfer, _: wave(transfer),
        alternatives=(Alternative(7, {}, ("few_bits", "accurate")),),
    ),
    "allpass": Structure((_ARITHMETIC,), lambda transfer, _: polyphase_allpass(transfer)),
}


def usual_structure(transfer: Transfer, spec: Spec) -> Call:
    """The stated structure, or else the one that suits most filters of this kind."""
    if is_comb(transfer) or (isinstance(transfer, Cic) and suits_rates(transfer, spec)):
        return spec.structure or Call("comb" if is_comb(transfer) else "cic", (), spec.location)
    recursive = isinstance(transfer, Iir) and transfer.poles
    return spec.structure or Call("cascade" if recursive else "direct", (), spec.location)


def structure_arguments(call: Call, spec: Spec) -> Arguments:
    if call.name not in STRUCTURES:
        hint = suggest(call.name, [*STRUCTURES, "auto"])
        if call.name in SECTIONS:
            hint = f"write structure cascade(section = {call.name})"
        raise FltcError(f"unknown structure '{call.name}'", call.location, hint)
    return bind(call, STRUCTURES[call.name].parameters, spec.context)


def build_structure(transfer: Transfer, call: Call, spec: Spec) -> Graph:
    """Raises StructureError where the filter cannot have this structure."""
    arguments = structure_arguments(call, spec)
    try:
        return STRUCTURES[call.name].build(transfer, arguments)
    except StructureError as error:
        raise StructureError(error.message, error.location or call.location, error.hint) from None


def variants(transfer: Transfer, call: Call, spec: Spec) -> Iterator[tuple[Call, Graph]]:
    """Every Graph that a statement allows, each with the statement that says what it is."""
    structure, arguments = STRUCTURES[call.name], structure_arguments(call, spec)
    if structure.variants is None:
        yield call, build_structure(transfer, call, spec)
        return
    for kind, graph in structure.variants(transfer, arguments):
        section = Argument(Name("section", call.location), Name(kind, call.location))
        named = replace(call, arguments=(section, *call.arguments))
        yield call if arguments.given("section") else named, graph
