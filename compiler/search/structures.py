"""Which structures `structure auto` tries beside the usual one."""

from fltc.compiler.ir.transfer import Iir, Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call
from fltc.compiler.language.unparse import call_of, show
from fltc.compiler.machine import Machine
from fltc.compiler.numeric.polynomials import is_short

# The plainest first. Those that keep the design's own coefficients come before "direct".
_RECURSIVE = (
    ("cascade", ""),
    ("cascade", "direct2"),
    ("cascade", "transposed"),
    ("direct", ""),
    ("transposed", ""),
    ("parallel", ""),
    ("parallel", "direct2"),
    ("wave", ""),
    ("cascade", "coupled"),
    ("lattice", ""),
    ("cascade", "minimum_noise"),
    ("parallel", "coupled"),
)
_NAMES = [f"{name}(section = {section})" if section else name for name, section in _RECURSIVE]
_LIKELY_IN_BITS = {"cascade(section = direct2)", "cascade(section = transposed)", "wave"}
_LIKELY_IN_WORDS = {"cascade(section = direct2)", "direct", "parallel"}
_STURDY = {
    "parallel",
    "wave",
    "cascade(section = coupled)",
    "cascade(section = transposed)",
    "cascade(section = direct2)",
}
_MAX_DIRECT_ORDER = 6
_MAX_LATTICE_ORDER = 16
_MAX_TRANSPOSED_TAPS = 256


def plainness(call: Call) -> int:
    return _NAMES.index(show(call)) if show(call) in _NAMES else 0


def merged_structures(transfer: Transfer, spec: Spec, machine: Machine) -> list[Call]:
    """With a single accumulator, two sections in one sum save a load and a store."""
    has_pairs = isinstance(transfer, Iir) and transfer.poles and transfer.order > 2
    wanted = has_pairs and machine.store_shifts and spec.structure is None
    return [call_of("cascade", spec.location, merge="on")] if wanted else []


def other_structures(
    transfer: Transfer, spec: Spec, machine: Machine, *, given: bool, rescue: bool, every: bool
) -> list[Call]:
    """Those that are often cheaper; or, for a `rescue`, those that are often more accurate."""
    if spec.structure is not None:
        return []
    if not (isinstance(transfer, Iir) and transfer.poles):
        worth = every and transfer.order < _MAX_TRANSPOSED_TAPS
        return [call_of("transposed", spec.location)] * (worth and not rescue)
    wanted = _STURDY if rescue else _LIKELY_IN_WORDS if machine.words else _LIKELY_IN_BITS
    exact = bool(transfer.given) and all(is_short(v) for each in transfer.given for v in each)
    # Given coefficients stay as they are, unless rounding has to move them and that fails.
    count = 3 if given and (exact or spec.coefficient_bits or not rescue) else len(_NAMES)
    orders = {
        "direct": _MAX_DIRECT_ORDER,
        "transposed": _MAX_DIRECT_ORDER,
        "lattice": _MAX_LATTICE_ORDER,
    }
    return merged_structures(transfer, spec, machine) + [
        call_of(name, spec.location, **({"section": section} if section else {}))
        for (name, section), text in zip(_RECURSIVE[1:count], _NAMES[1:], strict=False)
        if (every or text in wanted)
        and transfer.order <= orders.get(name, transfer.order)
        and (transfer.order > 2 or name not in ("direct", "transposed", "parallel"))
    ]
