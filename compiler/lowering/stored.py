"""A stored Datapath in place of the passes: proved again, and held to all that the Spec states."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fltc.compiler import limits
from fltc.compiler.analysis.gain import with_gain_resolved
from fltc.compiler.analysis.phase import delay_problem, phase_problem
from fltc.compiler.analysis.proof import Proof
from fltc.compiler.errors import Diagnostic, FltcError, Source
from fltc.compiler.ir.bits import port_bits
from fltc.compiler.ir.plan import Plan, StageDesign, equivalent, input_rates
from fltc.compiler.ir.text import StoredFilter
from fltc.compiler.ir.transfer import Fir, Transfer
from fltc.compiler.language.parser import parse
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.stored import statement_notes
from fltc.compiler.language.syntax import Call
from fltc.compiler.language.unparse import show
from fltc.compiler.language.value_types import CALL
from fltc.compiler.lowering.chains.lower import (
    ChainEvaluation,
    LoweredChain,
    evaluate_chain,
    lowered_chain,
)
from fltc.compiler.lowering.chains.stage_specs import stage_specs
from fltc.compiler.lowering.evaluation import Evaluation, transfer_of_datapath
from fltc.compiler.lowering.failures import describe_miss
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.lower import Lowered, lowered_from, never_clips
from fltc.compiler.lowering.passes import Candidate
from fltc.compiler.lowering.rates import alias_diagnostics
from fltc.compiler.lowering.stored_proof import check_overflows, prove_stored
from fltc.compiler.lowering.warnings import hazard_diagnostics
from fltc.compiler.machine import Backend, UnfitError, at_rate, common_machine

_ANEW = "or remove 'datapath' to build the filter anew"
_MAX_GAIN_ERROR = 1.0  # dB between a stated norm and the stored filter's; rounding moves it
_MAX_DEVIATION = 0.01  # of the peak: the most that lowering ever allows where no ripple is stated


def as_stored(
    lowered: Lowered, spec: Spec, method: str, stage_methods: Sequence[str] = ()
) -> StoredFilter:
    """What NAME.ir holds of a filter. A chain has a method for each stage too."""
    parts = lowered.parts if isinstance(lowered, LoweredChain) else ()
    return StoredFilter(
        lowered.stage,
        lowered.gain,
        spec.scaling,
        method,
        show(lowered.structure),
        lowered.arithmetic,
        tuple(as_stored(part, spec, stage_methods[k]) for k, part in enumerate(parts)),
    )


def lower_stored(
    stored: StoredFilter, design: Transfer | None, spec: Spec, backends: Sequence[Backend]
) -> tuple[Transfer, Lowered]:
    """The ideal filter at unit gain, and the result. With no `design`, the stored one is ideal."""
    with np.errstate(all="ignore"):
        parts = stored.parts or (stored,)
        proofs = [prove_stored(part, spec.scaling) for part in parts]
        plan = tuple(map(_stage_design, parts, proofs))
        own = _equivalent(plan, stored).scaled(1 / stored.gain)
        goal = Goal(design or own, stored.gain, spec, common_machine(backends))
        found: Evaluation
        if stored.parts:
            found = evaluate_chain(
                _lower_parts(parts, proofs, plan, goal, backends), goal, backends
            )
            check_overflows(found.proof, stored, spec.scaling)
        else:
            found = _evaluate(stored, proofs[0], goal, backends)
        for keyword, problem in _problems(found, own):
            hint = f"relax or remove this statement, {_ANEW}"
            raise FltcError(f"in the stored datapath, {problem}", spec.location_of(keyword), hint)
        _check_bands(found)
        _check_fit(found, stored)
        diagnostics = (
            *statement_notes(spec),
            *_other_design(found),
            *hazard_diagnostics(found),
            *alias_diagnostics(goal.design, spec),
        )
        if isinstance(found, ChainEvaluation):
            return goal.design, lowered_chain(found, diagnostics)
        return goal.design, lowered_from(found, diagnostics)


def _stage_design(stored: StoredFilter, proof: Proof) -> StageDesign:
    quantized, stage = transfer_of_datapath(proof.datapath), stored.stage
    if isinstance(quantized, Fir) and not any(quantized.taps):
        message = "this filter's output is always zero"
        raise FltcError(message, stored.locations["output"], "check its coefficients")
    transfer = quantized.scaled(1 / stage.interpolate)
    return StageDesign(transfer, stage.interpolate, stage.decimate, stored.method)


def _equivalent(plan: Plan, stored: StoredFilter) -> Transfer:
    whole = equivalent(plan)
    if whole.order > limits.EQUIVALENT_ORDER:
        message = f"as one filter, these stages have an order above {limits.EQUIVALENT_ORDER:,}"
        raise FltcError(message, stored.locations["stage"], "check the factors and the lags")
    return whole


def _evaluate(
    stored: StoredFilter, proof: Proof, goal: Goal, backends: Sequence[Backend]
) -> Evaluation:
    history = (("formats", stored.stage.datapath),)
    candidate = Candidate(history, _structure(stored, goal.spec), stored.arithmetic)
    return Evaluation(candidate, goal, backends, proof)


def _lower_parts(
    parts: Sequence[StoredFilter],
    proofs: Sequence[Proof],
    plan: Plan,
    whole: Goal,
    backends: Sequence[Backend],
) -> list[Lowered]:
    """Each stage as a filter of its own, which is its own ideal."""
    specs, lowered = stage_specs(plan, whole.spec, whole.machine, ()), []
    for index, (part, rate) in enumerate(zip(parts, input_rates(plan), strict=True)):
        spec = replace(
            specs[index],
            input_bits=port_bits(part.stage.input_format),
            output_bits=part.stage.output_format.width,
        )
        goal = Goal(plan[index].transfer, 1.0, spec, whole.machine)
        found = _evaluate(part, proofs[index], goal, [at_rate(each, rate) for each in backends])
        _check_fit(found, part)
        lowered.append(lowered_from(found, ()))
    return lowered


def _check_fit(found: Evaluation, stored: StoredFilter) -> None:
    if isinstance(error := found.costs, UnfitError):
        raise UnfitError(
            error.message,
            error.location or stored.locations["stage"],
            f"keep the targets that this arithmetic was chosen for, {_ANEW}",
        )


def _structure(stored: StoredFilter, spec: Spec) -> Call:
    """Only a label, so it need not be a structure that this version of fltc knows."""
    try:
        (block,) = parse(Source("", f"filter f {{ structure {stored.structure} }}"))
        call: Call = CALL.convert(block.statements[0].values[0], spec.context)
    except FltcError as error:
        raise FltcError(error.message, stored.locations["structure"], error.hint) from None
    return call


def _problems(found: Evaluation, unit_gain: Transfer) -> Iterator[tuple[str, str]]:
    """Each statement other than a band that is not met, and how."""
    spec, gain = found.goal.spec, found.goal.gain
    if not found.meets_noise:
        yield "noise", f"the rounding noise is {found.proof.noise:.1f} dBFS"
    if problem := phase_problem(found.transfer, spec):
        yield "phase", f"the phase is not {spec.phase}: the filter {problem}"
    if problem := delay_problem(found.transfer, spec):
        yield "group_delay", problem
    if spec.gain_norm:
        error = 20 * math.log10(abs(gain / (with_gain_resolved(spec, unit_gain).gain or gain)))
        if abs(error) > _MAX_GAIN_ERROR:
            yield "gain", f"the {spec.gain_norm} gain is {error:+.3g} dB"
    elif spec.gain is None and not never_clips(found):
        yield "gain", "some inputs can clip the output"


def _check_bands(found: Evaluation) -> None:
    if missed := [each for each in found.measurements if not each.met]:
        worst = max(missed, key=lambda each: each.usage)
        raise FltcError(
            f"the stored datapath misses this band: {describe_miss(worst, found.goal.spec)}",
            worst.band.location,
            f"relax the band, {_ANEW}",
        )


def _other_design(found: Evaluation) -> Iterator[Diagnostic]:
    spec = found.goal.spec
    if spec.design and not found.goal.has_ripple and found.deviation > _MAX_DEVIATION:
        yield Diagnostic(
            f"the stored datapath differs from this design by {found.deviation:.1%} of its peak",
            spec.location_of("design"),
            f"the stored one is built; remove the design, {_ANEW}",
        )
