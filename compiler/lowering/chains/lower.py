"""A plan to a proved Chain that meets the requirements as a whole.

Each stage is lowered as a filter of its own, with no bands, between words that are chosen here.
The chain is then proved and measured as one filter, and lowered again more finely if it misses.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fltc.compiler.analysis.chain import Response, gains, prove_chain, safe_peak
from fltc.compiler.analysis.gain import with_gain_resolved
from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.ir.chain import Chain, chained
from fltc.compiler.ir.plan import Plan, StageDesign, equivalent, input_rates
from fltc.compiler.ir.stage import Stage
from fltc.compiler.ir.transfer import Complexes, Fir, Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.lowering import failures
from fltc.compiler.lowering.chains.coefficients import coefficient_bits
from fltc.compiler.lowering.chains.diagnostics import chain_diagnostics, chain_failure
from fltc.compiler.lowering.chains.stage_specs import stage_specs
from fltc.compiler.lowering.chains.words import Word, choose_words, scales
from fltc.compiler.lowering.evaluation import Evaluation
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.lower import Lowered, lower
from fltc.compiler.lowering.passes import Candidate
from fltc.compiler.lowering.quantize import MAX_BITS
from fltc.compiler.machine import Backend, UnfitError, at_rate, common_machine
from fltc.compiler.structures.registry import build_structure, usual_structure

_TRIES = 4  # each with longer words than the one before


@dataclass(frozen=True, kw_only=True)
class LoweredChain(Lowered):
    """The whole filter, with each stage as it was lowered in `parts`.

    A part's gain includes the scales of the words around it. `structure` and `arithmetic` are the
    last stage's.
    """

    parts: tuple[Lowered, ...]


def parts_of(lowered: Lowered) -> tuple[Lowered, ...]:
    return lowered.parts if isinstance(lowered, LoweredChain) else (lowered,)


@dataclass(frozen=True)
class ChainEvaluation(Evaluation):
    chain: Stage
    parts: tuple[Lowered, ...]

    @cached_property
    def transfer(self) -> Transfer:
        stages = (
            StageDesign(p.quantized, p.stage.interpolate, p.stage.decimate) for p in self.parts
        )
        return equivalent(tuple(stages))

    @cached_property
    def response(self) -> Complexes:
        return self.transfer.response(self.goal.grid)

    @cached_property
    def stage(self) -> Stage:
        return self.chain


def lower_plan(
    plan: Plan, spec: Spec, backends: Sequence[Backend], members: Sequence[Spec] = ()
) -> Lowered:
    """`members` are the filters that a `chain` names. Raises FltcError, with what would help."""
    design = equivalent(plan)
    specs = stage_specs(plan, spec, common_machine(backends), members)
    if len(plan) == 1:
        return lower(design, replace(spec, structure=specs[0].structure), backends)
    for stage, own in zip(plan, specs, strict=True):
        failures.check_design(stage.transfer, own)
    failures.check_design(design, spec)
    spec = with_gain_resolved(spec, design)
    with np.errstate(all="ignore"):
        if spec.gain:
            best = _Lowering(plan, specs, backends, spec, spec.gain).best()
        else:
            best = _at_safe_gain(plan, specs, backends, spec)
        failures.check_quantized_phase(best.transfer, spec)
        return lowered_chain(best, chain_diagnostics(best))


def _ideal_response(stage: StageDesign, spec: Spec) -> Response:
    ideal = stage.transfer.scaled((spec.gain or 1.0) * stage.interpolate)
    if isinstance(ideal, Fir):
        return Response.of_taps(ideal, stage)
    return Response.of(ideal, build_structure(ideal, usual_structure(ideal, spec), spec), stage)


def _at_safe_gain(
    plan: Plan, specs: Sequence[Spec], backends: Sequence[Backend], spec: Spec
) -> ChainEvaluation:
    """Start at the gain at which the ideal filter just fits, and lower it until a proof holds."""
    gain = (1 - 2.0 ** (1 - spec.output_bits)) / gains([*map(_ideal_response, plan, specs)]).peak
    margin = 1e-4
    for _ in range(8):
        gain = float(f"{gain * (1 - margin):.6g}")
        found = _Lowering(plan, specs, backends, spec, gain).best()
        peak = found.proof.safe_peaks.get(found.proof.datapath.outputs[0])
        if peak is None:
            return found
        gain, margin = gain * max(peak, 0.5), 3 * margin
    raise failures.never_safe(spec)


class _Lowering:
    """One plan at one overall gain."""

    def __init__(
        self,
        plan: Plan,
        specs: Sequence[Spec],
        backends: Sequence[Backend],
        spec: Spec,
        gain: float,
    ) -> None:
        self._plan, self._backends = plan, backends
        self._goal = Goal(equivalent(plan), gain, spec, common_machine(backends))
        self._specs = [*specs[:-1], replace(specs[-1], gain=gain)]
        self._kept = [
            usual_structure(stage.transfer, own).name == "cic"
            for stage, own in zip(plan, specs, strict=True)
        ]
        self._lowered: dict[tuple[int, int, Word, float, int | None], Lowered] = {}

    def best(self) -> ChainEvaluation:
        goal, tightening = self._goal, 1.0
        bits = coefficient_bits(self._plan, self._specs, goal, self._kept)
        responses = [*map(_ideal_response, self._plan, self._specs)]
        stage_scales = scales(responses)
        tried: list[ChainEvaluation] = []
        for _ in range(_TRIES):
            while True:
                words = choose_words(responses, stage_scales, goal, tightening)
                parts, clipping = self._lower_stages(words, bits)
                if clipping is None:
                    break
                stage_scales[clipping] /= 2
                if stage_scales[clipping] < scales(responses)[clipping] / 16:
                    raise failures.never_safe(goal.spec)
            tried.append(found := evaluate_chain(parts, goal, self._backends))
            is_quiet = found.meets_noise and not found.noise_shortfall
            if found.meets_bands and is_quiet:
                break
            if not is_quiet:
                tightening *= _needed_tightening(found)
            if not found.meets_bands:
                bits = self._longer(bits, parts)
        good = [each for each in tried if each.meets_bands and each.meets_noise]
        if fit := [each for each in good if not isinstance(each.costs, UnfitError)]:
            return min(fit, key=lambda each: each.whole_shortfall)
        raise chain_failure(tried)

    def _longer(self, bits: Sequence[int | None], parts: Sequence[Lowered]) -> list[int | None]:
        machine = self._goal.machine
        widest = MAX_BITS if machine.can_widen else machine.coefficient_bits
        return [
            now
            if spec.coefficient_bits or kept
            else min(widest, (now or part.proof.datapath.coefficient_bits) + 2)
            for now, part, spec, kept in zip(bits, parts, self._specs, self._kept, strict=True)
        ]

    def _lower_stages(
        self, words: Sequence[Word], bits: Sequence[int | None]
    ) -> tuple[list[Lowered], int | None]:
        """The stages, as far as the first inner one whose output can clip, and that one's index."""
        parts: list[Lowered] = []
        before = Word(1.0, self._goal.spec.input_bits)
        for index, word in enumerate(words):
            part = self._lower_stage(index, before, word, bits[index])
            if index == len(words) - 1:
                return [*parts, part], None
            # An exact result may need fewer bits than rounding would have been allowed.
            narrowest = max(word.bits - _zero_bits(part), min(self._goal.machine.words, default=2))
            if narrowest < word.bits and not self._goal.spec.state_bits:
                word = replace(word, bits=narrowest)
                part = self._lower_stage(index, before, word, bits[index])
            parts.append(part)
            proofs = [each.proof for each in parts]
            if not part.proof.overflows and safe_peak(proofs, [*map(_response, parts)]) <= 1:
                return parts, index
            before = word
        raise AssertionError("the last stage returns")

    def _lower_stage(self, index: int, before: Word, word: Word, bits: int | None) -> Lowered:
        key = index, before.bits, word, before.scale, bits
        if key in self._lowered:
            return self._lowered[key]
        transfer, spec = self._plan[index].transfer, self._specs[index]
        is_last, is_fir = index == len(self._plan) - 1, isinstance(transfer, Fir)
        spec = replace(
            spec,
            input_bits=before.bits,
            output_bits=word.bits,
            coefficient_bits=bits,
            gain=(spec.gain or 1.0) * word.scale / before.scale,
            # The chain's proof rules out what the stage's own cannot, so it need not saturate.
            overflow="wrap" if is_fir and not is_last and spec.scaling == "l1" else spec.overflow,
        )
        output_ratio = math.prod(s.decimate / s.interpolate for s in self._plan[index + 1 :])
        ratio = input_rates(self._plan)[index]
        backends = [at_rate(each, ratio, output_ratio) for each in self._backends]
        if word.noise and not is_fir:
            try:
                found = lower(transfer, replace(spec, noise=10 * math.log10(word.noise)), backends)
            except FltcError:
                found = lower(transfer, spec, backends)
        else:
            found = lower(transfer, spec, backends)
        self._lowered[key] = found
        return found


def evaluate_chain(
    parts: Sequence[Lowered], goal: Goal, backends: Sequence[Backend]
) -> ChainEvaluation:
    """Proves the stages as one filter."""
    chain = chained([part.stage for part in parts])
    assert isinstance(chain, Chain)
    proof = prove_chain(chain, [part.proof for part in parts], [*map(_response, parts)])
    history = tuple(
        (f"{name}, stage {number}", form)
        for number, part in enumerate(parts, 1)
        for name, form in part.passes
    )
    candidate = Candidate(history, parts[-1].structure, parts[-1].arithmetic)
    return ChainEvaluation(candidate, goal, backends, proof, chain, tuple(parts))


def _response(part: Lowered) -> Response:
    return Response.of(part.quantized, part.proof.datapath, part.stage)


def _zero_bits(part: Lowered) -> int:
    """How many of the output's low bits are always zero."""
    output = part.stage.datapath.sums[-1]
    zeros = ((weight & -weight).bit_length() - 1 for weight in output.weights.values())
    return max(0, min(zeros, default=0) - output.right_shift)


def _needed_tightening(found: ChainEvaluation) -> float:
    """A recursive last stage can take most of the last bit for itself."""
    own = found.parts[-1].proof.rounding_bound
    if not found.goal.last_bit or own >= 0.999:
        return 2.0
    return max(2.0, 1.5 * (found.proof.rounding_bound - own) / (1 - own))


def lowered_chain(best: ChainEvaluation, diagnostics: tuple[Diagnostic, ...]) -> LoweredChain:
    assert not isinstance(best.costs, UnfitError)
    return LoweredChain(
        stage=best.chain,
        proof=best.proof,
        gain=best.goal.gain,
        ideal=best.goal.ideal,
        quantized=best.transfer,
        measurements=best.measurements,
        coefficient_error=best.coefficient_error,
        deviation=best.deviation,
        shortfall=best.noise_shortfall + best.coefficient_shortfall,
        costs=best.costs,
        structure=best.candidate.structure,
        arithmetic=best.candidate.arithmetic,
        passes=best.candidate.history,
        diagnostics=diagnostics,
        parts=best.parts,
    )
