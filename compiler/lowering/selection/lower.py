"""The designs of a select's members, to the cheapest shared Datapath that suits them all."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fltc.compiler.analysis.gain import with_gain_resolved
from fltc.compiler.analysis.network import network_of
from fltc.compiler.analysis.norms import norms
from fltc.compiler.analysis.switching import with_switching_ranges
from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.parameters import with_memory_of_settings
from fltc.compiler.ir.transfer import Fir, Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.lowering import failures
from fltc.compiler.lowering.evaluation import Evaluation
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.lower import Lowered, lowered_from, never_clips
from fltc.compiler.lowering.rates import alias_diagnostics, checked_stage
from fltc.compiler.lowering.selection.candidates import Shared, rounds, shared_structure
from fltc.compiler.lowering.selection.fronts import Unpriced
from fltc.compiler.lowering.selection.judge import FAILED, Judge, in_member, member_title
from fltc.compiler.lowering.stored import lower_stored
from fltc.compiler.lowering.warnings import arithmetic_diagnostics
from fltc.compiler.machine import Backend, Machine, UnfitError, common_machine
from fltc.compiler.structures.matrices import plain_graph

_SAFE_MARGINS = (2e-4, 2e-3, 2e-2, 0.2)  # the shares of a safe gain to leave for rounding


class Selection(NamedTuple):
    """`whole` has the shared stage, its costs and all diagnostics. The rest of it is member 0's."""

    whole: Lowered
    members: tuple[Lowered, ...]


def lower_select(designs: Sequence[Transfer], spec: Spec, backends: Sequence[Backend]) -> Selection:
    """`designs` are those of `spec.presets`, at unit gain. Raises FltcError."""
    _check_statements(designs, spec)
    structure, machine = shared_structure(designs, spec), common_machine(backends)
    specs = list(map(with_gain_resolved, spec.presets, designs))
    with np.errstate(all="ignore"):
        safe = _safe_gain(
            [d for d, each in zip(designs, specs, strict=True) if not each.gain], spec
        )
        for margin in _SAFE_MARGINS:
            gain = float(f"{safe * (1 - margin):.6g}")
            goals = [
                Goal(d, s.gain or gain, s, machine) for d, s in zip(designs, specs, strict=True)
            ]
            judge = Judge(goals, structure)
            best = _best(judge, spec, backends)
            found = [judge.evaluation(best.datapath, member) for member in range(len(goals))]
            if all(each and (each.goal.spec.gain or never_clips(each)) for each in found):
                members = [_lowered(each, best.arithmetic) for each in found if each]
                return _selection(best.datapath, members, spec, backends)
    raise failures.never_safe(spec)


def lower_stored_select(
    designs: Sequence[Transfer | None], spec: Spec, backends: Sequence[Backend]
) -> tuple[list[Transfer], Selection]:
    """Each member is proved again. With the result come the ideal filters, as `lower_stored`'s."""
    assert spec.stored is not None
    datapath, ideals, members = spec.stored.stage.datapath, [], []
    for design, own in zip(designs, spec.presets, strict=True):
        assert own.stored is not None
        with in_member(own):
            stored = replace(own.stored, gain=_stored_gain(own, design, spec))
            if not stored.stage.datapath.sums[-1].terms:
                raise FltcError(
                    "its output is always zero",
                    stored.locations["output"],
                    "check its coefficients",
                )
            ideal, lowered = lower_stored(stored, design, own, [Unpriced(common_machine(backends))])
        ideals.append(ideal)
        members.append(lowered)
    unproved = with_memory_of_settings(datapath)
    for node in datapath.sums:
        if node.name in unproved and node.overflow == "wrap" and datapath.can_overflow(node):
            message = f"{node.name} could wrap after a switch"
            location = spec.stored.locations[f"sum {node.name}"]
            raise FltcError(message, location, "write overflow saturate")
    return ideals, _selection(datapath, members, spec, backends)


def _stored_gain(own: Spec, design: Transfer | None, spec: Spec) -> float:
    """Where the members' gains differ, the file has gain 1, and each has the one that it states."""
    assert own.stored is not None
    common = own.stored.gain
    if common == 1 and (own.gain is None or len({each.gain for each in spec.presets}) > 1):
        return (with_gain_resolved(own, design).gain if design else own.gain) or common
    if own.gain and not math.isclose(own.gain, common, rel_tol=1e-5):
        hint = "remove this statement, or remove 'datapath' to build the filter anew"
        raise FltcError(f"the stored datapath has gain {common:.6g}", own.location_of("gain"), hint)
    return common


def _check_statements(designs: Sequence[Transfer], spec: Spec) -> None:
    if all(isinstance(each, Fir) for each in designs):
        return
    for keyword, value, usual in (
        ("overflow", spec.overflow, "saturate"),
        ("scaling", spec.scaling, "l1"),
    ):
        if value != usual:
            raise FltcError(
                f"recursive members cannot have {keyword} {value}: a switch can drive their state "
                "beyond what any one of them reaches",
                spec.location_of(keyword),
                "remove this statement",
            )


def _safe_gain(designs: Sequence[Transfer], spec: Spec) -> float:
    """One for all members that state `gain safe`, so that their levels match."""
    graphs = (plain_graph(each.scaled(spec.interpolate)) for each in designs)
    gains = [norms(network_of(graph), spec.interpolate).input_l1[-1].max() for graph in graphs]
    return float((1 - 2.0 ** (1 - spec.output_bits)) / max(gains, default=1.0))


def _best(judge: Judge, spec: Spec, backends: Sequence[Backend]) -> Shared:
    """The most accurate candidate, and of those the cheapest."""
    best, least, unfit, failed = None, FAILED, None, []
    for candidates in rounds(judge):
        priced = []
        for each in dict.fromkeys(candidates):
            try:
                priced.append((_costs(each.datapath, spec, backends)[backends[0].name], each))
            except UnfitError as error:
                unfit = error
        for _, each in sorted(priced, key=lambda pair: pair[0]):
            if (shortfall := judge.shortfall(each.datapath, least)) < least:
                best, least = each, shortfall
            elif best is None:
                failed.append((judge.order[0], judge.evaluation(each.datapath, judge.order[0])))
            if not least:
                return each
    if best is not None:
        return best
    if unfit and not failed:
        raise unfit
    nearest = min(failed, key=lambda pair: pair[1].proof.noise_power if pair[1] else math.inf)
    raise _failure(*nearest, spec, judge.goals[0].machine)


def _costs(datapath: Datapath, spec: Spec, backends: Sequence[Backend]) -> dict[str, float]:
    stage = checked_stage(datapath, spec)
    return {backend.name: backend.cost(stage) for backend in backends}


def _failure(member: int, found: Evaluation | None, spec: Spec, machine: Machine) -> FltcError:
    stated = [word for word in ("coefficients", "state") if word in spec.locations]
    hint = f"give the {' or the '.join(stated)} more bits" if stated else "relax it"
    if not machine.can_widen:
        hint = "this target's words are too short for it: relax it, or use another target"
    own = spec.presets[member]
    if not found:
        problem, location = "it is unstable, overflows or gives nothing", own.location_of("design")
    elif not found.meets_noise:
        problem = f"its rounding noise is {found.proof.noise:.1f} dBFS"
        location = own.location_of("noise")
    else:
        worst = max(found.measurements, key=lambda each: each.usage)
        problem, location = failures.describe_miss(worst, own), worst.band.location
    message = f"{member_title(own)}: in the words that all members share, {problem}"
    return FltcError(message, location, hint)


def _lowered(found: Evaluation, arithmetic: str) -> Lowered:
    goal = found.goal
    with in_member(goal.spec):
        failures.check_quantized_phase(found.transfer, goal.spec)
    diagnostics = (*arithmetic_diagnostics(found, None), *alias_diagnostics(goal.design, goal.spec))
    return replace(lowered_from(found, diagnostics), arithmetic=arithmetic)


def _selection(
    datapath: Datapath, members: Sequence[Lowered], spec: Spec, backends: Sequence[Backend]
) -> Selection:
    if not datapath.has_parameters:
        raise FltcError(
            "all members have the same coefficients, so there is nothing to select",
            spec.location_of("design"),
            "give them different designs or gains, or build one of them alone",
        )
    proved = with_switching_ranges(datapath, [each.proof.datapath for each in members])
    stage = checked_stage(proved, spec)
    whole = replace(
        members[0],
        stage=stage,
        costs=_costs(proved, spec, backends),
        shortfall=max(each.shortfall for each in members),
        passes=(("formats", proved), ("rates", stage.step)),
        diagnostics=tuple(once_each([each.diagnostics for each in members], spec)),
    )
    return Selection(whole, tuple(members))


def once_each(found: Sequence[Sequence[Diagnostic]], spec: Spec) -> Iterator[Diagnostic]:
    """Of the members' diagnostics that differ only in their figures, the first, with a count."""
    kinds: dict[object, list[tuple[Spec, Diagnostic]]] = {}
    for own, diagnostics in zip(spec.presets, found, strict=True):
        for each in diagnostics:
            kind = each.location, re.sub(r"[-\d.,]+", "", each.message)
            kinds.setdefault(kind, []).append((own, each))
    for (own, first), *others in kinds.values():
        if len(others) + 1 == len(found) and all(each == first for _, each in others):
            yield first
        else:
            more = f"; likewise in {len(others)} more" if others else ""
            yield replace(first, message=f"{member_title(own)}: {first.message}{more}")
