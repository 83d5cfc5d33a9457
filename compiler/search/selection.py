"""From a Spec with members to a design for each, and the one Datapath that they share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from fltc.compiler import limits
from fltc.compiler.design.registry import Design, design
from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.ir.plan import multiplied_out
from fltc.compiler.ir.transfer import Fir, Iir, Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Name
from fltc.compiler.lowering.failures import check_design, check_design_phase
from fltc.compiler.lowering.selection.judge import in_member
from fltc.compiler.lowering.selection.lower import lower_select, lower_stored_select, once_each
from fltc.compiler.machine import Backend, in_deciding_order
from fltc.compiler.progress import Progress
from fltc.compiler.search.choice import Choice, choose

Other = Callable[[Name], Transfer]
_MAX_TAPS_AMONG_SECTIONS = 9  # a longer FIR filter is poorly served by a cascade


def choose_select(
    spec: Spec,
    backends: Sequence[Backend],
    other_of: Callable[[Spec], Other],
    progress: Progress | None = None,
) -> Choice:
    """`other_of` gives what designs the filters that a member names."""
    backends = in_deciding_order(backends, spec)
    if spec.stored:
        named = [design(each, other_of(each)) if each.design else None for each in spec.presets]
        ideals, selection = lower_stored_select(
            [d.transfer if d else None for d in named], spec, backends
        )
        found = [
            (spec.stored.method, d or Design(ideal)) for d, ideal in zip(named, ideals, strict=True)
        ]
    else:
        found = member_designs(spec, backends, other_of, progress)
        selection = lower_select([each.transfer for _, each in found], spec, backends)
    members = tuple(
        Choice(method, designed, lowered, (), own.design)
        for (method, designed), lowered, own in zip(
            found, selection.members, spec.presets, strict=True
        )
    )
    diagnostics = tuple(once_each([each.design.diagnostics for each in members], spec))
    whole = Design(members[0].design.transfer, (*diagnostics, *_idle_statements(spec)))
    return Choice("select", whole, selection.whole, (), spec.design, members)


def _idle_statements(spec: Spec) -> Iterator[Diagnostic]:
    is_searched = any(each.design is None for each in spec.presets)
    for keyword, is_idle, reason in (
        ("stages", (spec.max_stages or 1) > 1, "a select is one stage"),
        ("effort", spec.effort != "normal" and not is_searched, "every member states its design"),
    ):
        if is_idle and not spec.stored:
            message = f"'{keyword}' has no effect: {reason}"
            yield Diagnostic(message, spec.location_of(keyword), "remove it", "note")


def member_designs(
    spec: Spec,
    backends: Sequence[Backend],
    other_of: Callable[[Spec], Other],
    progress: Progress | None = None,
) -> list[tuple[str, Design]]:
    """Each member's method, and its design as one stage at unit gain.

    A member that states only bands is searched for as if it stood alone. If that mixes FIR and
    recursive filters, those members become FIR filters, since that is always possible.
    """

    def designed(own: Spec) -> tuple[str, Design]:
        with in_member(own):
            if own.design is None:
                alone = replace(own, max_stages=1, structure=None)
                choice = choose(alone, backends, other_of(own), progress)
                return choice.method, _in_one_stage(choice.design, own)
            found = design(own, other_of(own))
            check_design_phase(found.transfer, own)
            check_design(found.transfer, own)
            return own.design.name, _in_one_stage(found, own)

    found = list(map(designed, spec.presets))
    if _long_fir(found) is not None:
        found = [
            designed(replace(own, phase="linear")) if not (own.design or _is_fir(each)) else each
            for own, each in zip(spec.presets, found, strict=True)
        ]
    if (member := _long_fir(found)) is not None:
        with in_member(own := spec.presets[member]):
            raise FltcError(
                f"an FIR filter of more than {_MAX_TAPS_AMONG_SECTIONS} taps cannot share a "
                "structure with recursive members",
                own.location_of("design"),
                "give all members FIR designs, or all recursive ones",
            )
    return found


def _is_fir(found: tuple[str, Design]) -> bool:
    return isinstance(found[1].transfer, Fir)


def _long_fir(found: Sequence[tuple[str, Design]]) -> int | None:
    """Where some members are recursive, an FIR member that is too long to stand among them."""
    orders = {k: each[1].transfer.order for k, each in enumerate(found) if _is_fir(each)}
    long = (member for member, order in orders.items() if order >= _MAX_TAPS_AMONG_SECTIONS)
    return next(long, None) if len(orders) < len(found) else None


def _in_one_stage(found: Design, spec: Spec) -> Design:
    """Stages, running sums and combs all become plain taps or sections."""
    transfer, location = found.transfer, spec.location_of("design")
    most = limits.TAPS - 1 if isinstance(transfer, Fir) else limits.ORDER
    if transfer.order > most:
        message = f"as one stage it has the order {transfer.order:,}, above the limit of {most:,}"
        raise FltcError(message, location, "build it as a filter of its own")
    if type(transfer) in (Fir, Iir):
        return found
    note = Diagnostic(
        "in a select, this design is built as one plain filter", location, level="note"
    )
    return Design(multiplied_out(transfer), (*found.diagnostics, note))
