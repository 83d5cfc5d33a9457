"""Reads what structures declare: which of them `structure auto` tries beside the usual one."""

from fltc.compiler import limits
from fltc.compiler.ir.cic import Cic, cic_transfer
from fltc.compiler.ir.comb import comb_factor, is_comb
from fltc.compiler.ir.plan import Factored
from fltc.compiler.ir.transfer import Iir, Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call
from fltc.compiler.language.unparse import call_of, show
from fltc.compiler.machine import Machine
from fltc.compiler.numeric.polynomials import is_short
from fltc.compiler.structures.cic import suits_rates
from fltc.compiler.structures.registry import STRUCTURES, Alternative, Virtue

_FEW_TAPS = 256  # beyond which integrators and combs are taken to be cheaper, without a try


def _alternatives(spec: Spec) -> list[tuple[Call, Alternative]]:
    found = [
        (call_of(name, spec.location, **each.arguments), each)
        for name, structure in STRUCTURES.items()
        for each in structure.alternatives
    ]
    return sorted(found, key=lambda pair: pair[1].preference)


def structure_preference(recipe: Spec) -> int:
    if recipe.structure is None:
        return 0  # a filter of several stages, each with a structure of its own
    preferences = {show(call): each.preference for call, each in _alternatives(recipe)}
    return preferences.get(show(recipe.structure), 0)


def _special_structure(transfer: Transfer, spec: Spec, virtue: Virtue, given: bool) -> Call | None:
    """A CIC or a comb for coefficients that turn out to be one; or else a CIC's taps.

    Those are tried where the CIC has failed, or where they are few and the source named no CIC.
    """
    if isinstance(transfer, Cic):
        most = limits.TRANSPOSED_TAPS if virtue == "accurate" else _FEW_TAPS if given else 0
        return call_of("direct", spec.location) if transfer.order < most else None
    if spec.coefficient_bits or spec.state_bits or isinstance(transfer, Factored):
        return None
    if (cic := cic_transfer(transfer)) and suits_rates(cic, spec):
        return call_of("cic", spec.location)
    return call_of("comb", spec.location) if comb_factor(transfer) else None


def other_structures(
    transfer: Transfer,
    spec: Spec,
    machine: Machine,
    virtue: Virtue,
    *,
    given: bool = False,
    every: bool = False,
) -> list[Call]:
    """Those that have this virtue, or `every` one. `given` says that the user gave the filter."""
    if spec.structure is not None:
        return []
    if call := _special_structure(transfer, spec, virtue, given):
        return [call]
    if isinstance(transfer, Cic) or is_comb(transfer):
        return []
    if not (isinstance(transfer, Iir) and transfer.poles):
        worth = every and virtue != "accurate"
        return [
            call for call, each in _alternatives(spec) if worth and transfer.order < each.max_taps
        ]
    exact = bool(transfer.given) and all(is_short(v) for each in transfer.given for v in each)
    # Given coefficients stay as they are, unless rounding has to move them and that fails.
    keep = given and (exact or spec.coefficient_bits or virtue != "accurate")

    def is_wanted(each: Alternative) -> bool:
        if "few_stores" in each.virtues:
            return machine.single_accumulator is not None
        return (every or virtue in each.virtues) and (each.keeps_sections or not keep)

    found = _alternatives(spec)
    return [call for call, each in found if transfer.order in each.orders and is_wanted(each)]
