"""Every design method by name, and the one way to call them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fltc.compiler import limits
from fltc.compiler.design import combs, file, fir, given, iir, state_space
from fltc.compiler.design.method import Alternation, Method, Request
from fltc.compiler.design.multistage.method import MULTISTAGE
from fltc.compiler.design.no_effect import band_notes
from fltc.compiler.errors import Diagnostic, FltcError, SourceLocation
from fltc.compiler.ir.cic import cic_transfer
from fltc.compiler.ir.plan import Factored, Plan, plan_of
from fltc.compiler.ir.transfer import Fir, Transfer
from fltc.compiler.language.arguments import bind
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.spelling import name_hint
from fltc.compiler.language.syntax import Name

METHODS = {
    method.name: method
    for method in (
        *given.METHODS,
        state_space.METHOD,
        *file.METHODS,
        *fir.METHODS,
        MULTISTAGE,
        *combs.METHODS,
        *iir.METHODS,
    )
}


@dataclass(frozen=True)
class Design:
    """A filter at unit overall gain, and the warnings from designing it.

    Where it is to be built in several `stages`, `transfer` is their one-stage equivalent.
    """

    transfer: Transfer
    diagnostics: tuple[Diagnostic, ...] = ()
    alternation: Alternation | None = None
    stages: Plan = ()


def method_named(name: str, location: SourceLocation | None = None) -> Method:
    if name.lower() not in METHODS:
        hint = name_hint(name, [*METHODS, "auto"], "`fltc methods` lists them")
        raise FltcError(f"unknown design method '{name}'", location, hint)
    return METHODS[name.lower()]


def _no_other(name: Name) -> Transfer:
    raise FltcError(f"no filter is named '{name.text}'", name.location, "define it in this file")


def design(spec: Spec, other: Callable[[Name], Transfer] = _no_other) -> Design:
    """Run the method that a Spec names. `other` designs another filter of the same file."""
    call = spec.design
    assert call is not None, "the search chooses the method first"
    method = method_named(call.name, call.location)
    diagnostics: list[Diagnostic] = []
    request = Request(spec, bind(call, method.parameters, spec.context), diagnostics.append, other)
    try:
        with np.errstate(all="ignore"):
            transfer = method.design(request)
    except (np.linalg.LinAlgError, OverflowError, ZeroDivisionError):
        raise _beyond_precision(call.location) from None
    if method.family == "given" and not isinstance(transfer, Fir | Factored):
        transfer = cic_transfer(transfer) or transfer
    stages = plan_of(transfer, spec)
    for each in [stage.transfer for stage in stages] or [transfer]:
        if not combs.keeps_long_delays(each, spec):
            _check(each, call.location)
    if transfer.order > limits.EQUIVALENT_ORDER:
        raise FltcError(
            f"as one filter these stages have the order {transfer.order:,}, and bands can be "
            f"measured up to {limits.EQUIVALENT_ORDER:,}",
            call.location,
            "shorten the stages at the lowest rate, or build them as a filter of their own",
        )
    diagnostics += band_notes(request, method.name, transfer)
    return Design(transfer, tuple(dict.fromkeys(diagnostics)), request.record.alternation, stages)


def _beyond_precision(location: SourceLocation) -> FltcError:
    return FltcError(
        "this design is beyond double precision",
        location,
        "use less extreme values or a lower order",
    )


def _check(transfer: Transfer, location: SourceLocation) -> None:
    scale: Sequence[float] = transfer.taps if isinstance(transfer, Fir) else (transfer.gain,)
    roots = () if isinstance(transfer, Fir) else (*transfer.zeros, *transfer.poles)
    if not np.isfinite([*scale, *roots]).all():
        raise _beyond_precision(location)
    if not any(scale):
        raise FltcError("this filter's output is always zero", location, "check its coefficients")
    most = limits.TAPS - 1 if isinstance(transfer, Fir) else limits.ORDER
    if transfer.order > most:
        raise FltcError(
            f"this filter's order is {transfer.order}, above the limit of {most}",
            location,
            "widen the transition bands or relax the requirements",
        )
