"""Every design method by name, and the one way to call them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fltc.compiler import limits
from fltc.compiler.design import file, fir, given, iir, state_space
from fltc.compiler.design.method import Alternation, Method, Request
from fltc.compiler.design.no_effect import band_notes
from fltc.compiler.errors import FltcError, Notice, Place
from fltc.compiler.language.arguments import bind
from fltc.compiler.language.spelling import name_hint
from fltc.compiler.language.syntax import Name
from fltc.compiler.spec import Spec
from fltc.compiler.transfer import Fir, Transfer

METHODS = {
    method.name: method
    for method in (*given.METHODS, state_space.METHOD, *file.METHODS, *fir.METHODS, *iir.METHODS)
}


@dataclass(frozen=True)
class Design:
    """A filter at unit overall gain, and the warnings from designing it."""

    transfer: Transfer
    notices: tuple[Notice, ...] = ()
    alternation: Alternation | None = None


def method_named(name: str, place: Place | None = None) -> Method:
    if name.lower() not in METHODS:
        hint = name_hint(name, [*METHODS, "auto"], "`fltc methods` lists them")
        raise FltcError(f"unknown design method '{name}'", place, hint)
    return METHODS[name.lower()]


def _no_other(name: Name) -> Transfer:
    raise FltcError(f"no filter is named '{name.text}'", name.place, "define it in this file")


def design(spec: Spec, other: Callable[[Name], Transfer] = _no_other) -> Design:
    """Run the method that a Spec names. `other` designs another filter of the same file."""
    call = spec.design
    assert call is not None, "the search chooses the method first"
    method = method_named(call.name, call.place)
    notices: list[Notice] = []
    request = Request(spec, bind(call, method.parameters, spec.context), notices.append, other)
    try:
        with np.errstate(all="ignore"):
            transfer = method.design(request)
    except (np.linalg.LinAlgError, OverflowError, ZeroDivisionError):
        raise _beyond_precision(call.place) from None
    _check(transfer, call.place)
    notices += band_notes(request, method.name, transfer)
    return Design(transfer, tuple(dict.fromkeys(notices)), request.record.alternation)


def _beyond_precision(place: Place) -> FltcError:
    return FltcError(
        "this design is beyond double precision", place, "use less extreme values or a lower order"
    )


def _check(transfer: Transfer, place: Place) -> None:
    scale: Sequence[float] = transfer.taps if isinstance(transfer, Fir) else (transfer.gain,)
    roots = () if isinstance(transfer, Fir) else (*transfer.zeros, *transfer.poles)
    if not np.isfinite([*scale, *roots]).all():
        raise _beyond_precision(place)
    if not any(scale):
        raise FltcError("this filter's output is always zero", place, "check its coefficients")
    most = limits.TAPS - 1 if isinstance(transfer, Fir) else limits.ORDER
    if transfer.order > most:
        raise FltcError(
            f"this filter's order is {transfer.order}, above the limit of {most}",
            place,
            "widen the transition bands or relax the requirements",
        )
