"""The structures that only some filters can have: integrators and combs, and one long delay."""

from dataclasses import replace

from fltc.compiler.ir.cic import Cic, cic_transfer
from fltc.compiler.ir.comb import comb_factor
from fltc.compiler.ir.graph import Graph
from fltc.compiler.ir.plan import Factor
from fltc.compiler.ir.transfer import Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.structures import forms
from fltc.compiler.structures.forms import StructureError

_NO_CIC = "only a running sum, or several equal ones in series, can be built as a CIC"
_CIC_HINT = "use structure direct, or design cic(order = N)"


def suits_rates(cic: Cic, spec: Spec) -> bool:
    """Whether the combs can run at the lower rate."""
    factors = spec.interpolate, spec.decimate
    return min(factors) == 1 and cic.length % max(factors) == 0


def checked_cic(transfer: Transfer, spec: Spec) -> Cic:
    location = spec.location_of("structure")
    if (cic := cic_transfer(transfer)) is None:
        raise StructureError(_NO_CIC, location, _CIC_HINT)
    if not suits_rates(cic, spec):
        raise StructureError(
            f"a CIC with sums of {cic.length} samples can decimate or interpolate only by a factor "
            f"of {cic.length}, and cannot do both",
            location,
            "use structure direct",
        )
    return cic


def cic_taps(transfer: Transfer) -> Graph:
    """Its taps, since integrators in real numbers would drift. Lowering builds the integrators."""
    if cic_transfer(transfer) is None:
        raise StructureError(_NO_CIC, hint=_CIC_HINT)
    return forms.direct(transfer)


def checked_comb(transfer: Transfer) -> Factor:
    if (factor := comb_factor(transfer)) is None:
        raise StructureError(
            "this is no recursive comb, whose delays are all multiples of one long delay",
            hint="use structure cascade, or for an FIR filter structure direct",
        )
    return factor


def comb_graph(transfer: Transfer) -> Graph:
    """The direct form of the filter that the comb repeats, with each delay made long."""
    prototype, stride = checked_comb(transfer)
    return Graph(
        tuple(
            replace(node, branches=tuple(b._replace(lag=b.lag * stride) for b in node.branches))
            for node in forms.direct(prototype).nodes
        )
    )
