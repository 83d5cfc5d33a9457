"""A `chain` that cannot be built in stages is built as the one filter that equals them."""

from collections.abc import Sequence
from dataclasses import replace

from fltc.compiler import limits
from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.ir.plan import Plan, equivalent, multiplied_out
from fltc.compiler.ir.transfer import Fir
from fltc.compiler.language.chains import member_named
from fltc.compiler.language.spec import Spec
from fltc.compiler.lowering.chains.lower import lower_plan
from fltc.compiler.lowering.lower import Lowered, lower
from fltc.compiler.machine import Backend


def lower_stages(plan: Plan, spec: Spec, backends: Sequence[Backend]) -> Lowered:
    """Raises the stages' own error if the one filter fails too, or if fltc planned them."""
    try:
        return lower_plan(
            plan, spec, backends, [member_named(spec, s.member) or spec for s in plan]
        )
    except FltcError as error:
        whole = equivalent(plan)
        max_order = limits.TAPS - 1 if isinstance(whole, Fir) else limits.ORDER
        is_small = max(spec.interpolate, spec.decimate) <= limits.POLYPHASE_FACTOR
        if not (spec.members and is_small and whole.order <= max_order):
            raise
        try:
            found = lower(multiplied_out(whole), spec, backends)
        except FltcError:
            raise error from None
        message = f"this chain is built as one stage; in several, {error.message}"
        note = Diagnostic(message, spec.location_of("design"), level="note")
        return replace(found, diagnostics=(note, *found.diagnostics))
