"""A designed filter to the cheapest proved Datapath that meets its requirements."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fltc.compiler.analysis.bands import Measurement
from fltc.compiler.analysis.gain import with_gain_resolved
from fltc.compiler.analysis.network import network_of
from fltc.compiler.analysis.norms import UnprovableError, norms
from fltc.compiler.analysis.proof import Proof, value_ranges
from fltc.compiler.errors import Diagnostic
from fltc.compiler.ir.bits import sample_format
from fltc.compiler.ir.cic import as_cic
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.graph import Graph
from fltc.compiler.ir.stage import Stage
from fltc.compiler.ir.transfer import Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call
from fltc.compiler.lowering import failures
from fltc.compiler.lowering.cic import best_cic
from fltc.compiler.lowering.comb import comb_evaluations
from fltc.compiler.lowering.evaluation import Evaluation, evaluate
from fltc.compiler.lowering.goal import CoefficientSearch, Goal, is_slow_to_prove
from fltc.compiler.lowering.passes import Candidate, Quantize, Scale, with_formats
from fltc.compiler.lowering.quantize import for_reloading, is_exact, is_tapped
from fltc.compiler.lowering.rates import alias_diagnostics, check_step_size
from fltc.compiler.lowering.strategies.base import Start, Strategy
from fltc.compiler.lowering.strategies.custom_widths import CUSTOM_WIDTHS
from fltc.compiler.lowering.strategies.processor_words import PROCESSOR_WORDS
from fltc.compiler.lowering.strategies.single_accumulator import SINGLE_ACCUMULATOR
from fltc.compiler.lowering.truncation import TRUNCATED, stated_truncation
from fltc.compiler.lowering.warnings import arithmetic_diagnostics
from fltc.compiler.machine import Backend, Machine, UnfitError, common_machine
from fltc.compiler.structures.registry import build_structure, structure_arguments, usual_structure


@dataclass(frozen=True)
class Lowered:
    """`ideal` and `quantized` include `gain`, and an interpolator's factor too."""

    stage: Stage  # what the targets carry out
    proof: Proof  # of the stage's Datapath
    gain: float
    ideal: Transfer
    quantized: Transfer
    measurements: tuple[Measurement, ...]
    coefficient_error: float  # mean square, on white noise at a quarter of full scale
    deviation: float  # of the quantized response from the ideal one, as a fraction of its peak
    shortfall: float  # dB by which a default of accuracy is missed; 0 if none is
    costs: Mapping[str, float]
    structure: Call
    arithmetic: str
    passes: tuple[tuple[str, Graph | Datapath], ...]  # each that ran, with its result
    diagnostics: tuple[Diagnostic, ...]

    @property
    def datapath(self) -> Datapath:
        """The polyphase step, which is what the model runs."""
        return self.stage.step


def strategy_for(machine: Machine) -> Strategy:
    if machine.single_accumulator:
        return SINGLE_ACCUMULATOR
    return CUSTOM_WIDTHS if machine.prices_bits else PROCESSOR_WORDS


def lower(
    design: Transfer,
    spec: Spec,
    backends: Sequence[Backend],
    search: CoefficientSearch | None = None,
) -> Lowered:
    """`design` is at unit gain. Raises FltcError, with what would help, if nothing will do."""
    call = usual_structure(design, spec)
    failures.check_design(design, spec)
    spec = with_gain_resolved(spec, design)
    goal = Goal(design, spec.gain or 1.0, spec, common_machine(backends), search)
    try:
        with np.errstate(all="ignore"):
            if call.name == "cic":
                graph, best = None, best_cic(goal, call, backends)
            else:
                graph = build_structure(goal.ideal, call, spec)
                check_step_size(graph, spec)
                failures.check_structure(graph, goal, call)
                at_gain = _at_stated_gain if spec.gain else _at_safe_gain
                best = at_gain(goal, graph, call, backends)
            failures.check_quantized_phase(best.transfer, spec)
            diagnostics = (*arithmetic_diagnostics(best, graph), *alias_diagnostics(design, spec))
            if structure_arguments(call, spec).values.get("arithmetic") == TRUNCATED:
                best = stated_truncation(best)
    except UnprovableError as error:
        raise UnprovableError(error.message, spec.location_of("design"), error.hint) from None
    return lowered_from(best, diagnostics)


def lowered_from(best: Evaluation, diagnostics: tuple[Diagnostic, ...]) -> Lowered:
    assert not isinstance(best.costs, UnfitError)
    last = best.candidate if as_cic(best.stage) else best.candidate.after("rates", best.stage.step)
    return Lowered(
        stage=best.stage,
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
        passes=last.history,
        diagnostics=diagnostics,
    )


def evaluations(
    goal: Goal, graph: Graph, call: Call, backends: Sequence[Backend]
) -> list[Evaluation]:
    """The stated or the plain arithmetic first, and the others where they may do better."""
    if call.name == "comb":
        return comb_evaluations(goal, call, backends, evaluations)
    spec, strategy = goal.spec, strategy_for(goal.machine)
    if spec.tap_fraction is not None and is_tapped(graph):
        graph, goal = for_reloading(graph, goal), replace(goal, coefficient_search=None)

    def evaluated(candidates: Iterable[Candidate]) -> list[Evaluation]:
        distinct = {candidate.datapath: candidate for candidate in candidates}.values()
        return [found for each in distinct if (found := evaluate(each, goal, backends))]

    def finished(start: Start, arithmetic: str) -> Iterable[Candidate]:
        return with_formats(strategy.graphs(start, goal, arithmetic), goal)

    stated = structure_arguments(call, spec)["arithmetic"]
    stated = "plain" if stated == TRUNCATED else stated  # which follows the choice of the taps
    if stated not in ("auto", "plain"):
        failures.check_arithmetic(graph, stated, call)
    origin = Candidate((("structure", graph),), call)
    starts = [
        Start(scaled, quantized)
        for scaled in origin.through(goal, Scale())
        for quantized in scaled.through(goal, Quantize())
    ]
    first = "plain" if stated == "auto" else stated
    found = evaluated(each for start in starts for each in finished(start, first))
    if stated != "auto":
        return found
    found += evaluated(strategy.own_candidates(origin, goal))
    if not network_of(graph).loops:
        return found
    best, others = _best(found), strategy.other_arithmetics
    if spec.state_bits:
        others = ["error_feedback"] if spec.noise is not None and best is None else []
    elif is_slow_to_prove(goal.design):
        others = [] if best and not best.whole_shortfall else ["split"]
    elif best and strategy.is_enough(best):
        others = []
    return found + evaluated(each for name in others for each in finished(starts[0], name))


def _best(found: Iterable[Evaluation], keep_gains: bool = False) -> Evaluation | None:
    """The first in order of merit that meets every requirement. The slow checks come last."""
    viable = [each for each in found if each.meets_noise and each.band_usage <= 1]
    if len(viable) > 1:
        viable.sort(key=lambda each: each.merit(keep_gains))
    good = (each for each in viable if not isinstance(each.costs, UnfitError) and each.meets_bands)
    return next(good, None)


def _at_stated_gain(
    goal: Goal, graph: Graph, call: Call, backends: Sequence[Backend]
) -> Evaluation:
    found = evaluations(goal, graph, call, backends)
    if best := _best(found, keep_gains=is_exact(graph, goal)):
        return best
    raise failures.failure(found, graph, goal)


def _overshoot(low: float, high: float, spec: Spec) -> float:
    """A range of real values, divided by the output's own."""
    return max(-low, high / (1 - 2.0 ** (1 - spec.output_bits)))


def _output_overshoot(found: Evaluation) -> float:
    return _overshoot(*found.proof.ranges[found.proof.datapath.outputs[0]], found.goal.spec)


def never_clips(found: Evaluation) -> bool:
    """Under a scaling that lets inner signals overflow, this holds only while they don't."""
    return _output_overshoot(found) <= 1 if found.proof.overflows else not found.proof.clips


def _at_safe_gain(goal: Goal, graph: Graph, call: Call, backends: Sequence[Backend]) -> Evaluation:
    """Start at the gain at which the ideal filter just fits, and lower it until a proof holds."""
    spec, network = goal.spec, network_of(graph)
    no_error = np.zeros(network.size)
    source = sample_format(spec.input_bits)
    lows, highs = value_ranges(norms(network, spec.interpolate), source, no_error, no_error)
    gain = 1 / _overshoot(lows[-1], highs[-1], spec)
    # Gains that are exact stay so under a power of two, which is worth a try if it is this near.
    nearest, margin = 2.0 ** round(math.log2(gain)), strategy_for(goal.machine).gain_margin
    gain = nearest if abs(gain / nearest - 1) < 1e-9 else float(f"{gain * (1 - margin):.6g}")
    for _ in range(12):
        goal = replace(goal, gain=gain)
        graph = build_structure(goal.ideal, call, spec)
        found = evaluations(goal, graph, call, backends)
        best, safe = _best(found), _best(filter(never_clips, found))
        if best is None:
            raise failures.failure(found, graph, goal)
        # Up to 0.4% of the gain is given up so that the best candidate is a safe one too.
        if safe and (safe.merit()[:2] <= best.merit()[:2] or margin > 4e-3):
            return safe
        gain = float(f"{gain * (1 - margin) / max(1.0, _output_overshoot(best)):.6g}")
        margin = min(3 * margin, 0.25)
    raise failures.never_safe(spec)
