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
from fltc.compiler.ir.datapath import Datapath, Format
from fltc.compiler.ir.graph import Graph
from fltc.compiler.ir.transfer import Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call
from fltc.compiler.lowering import failures
from fltc.compiler.lowering.candidates import Candidate, candidates, starts
from fltc.compiler.lowering.error_feedback import ARITHMETICS
from fltc.compiler.lowering.evaluation import Evaluation, evaluate
from fltc.compiler.lowering.goal import Goal, Quantizer, is_slow_to_prove
from fltc.compiler.lowering.quantize import is_exact
from fltc.compiler.lowering.rates import alias_diagnostics, check_step_size
from fltc.compiler.lowering.strategies import single_accumulator
from fltc.compiler.lowering.warnings import arithmetic_diagnostics
from fltc.compiler.machine import Backend, UnfitError, common_machine
from fltc.compiler.structures.registry import build_structure, structure_arguments, usual_structure


@dataclass(frozen=True)
class Lowered:
    """`ideal` and `quantized` include `gain`, and an interpolator's factor too."""

    datapath: Datapath  # what the targets carry out
    proof: Proof  # of the same sums, before any rate change is unrolled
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
    passes: tuple[tuple[str, Graph | Datapath], ...]
    diagnostics: tuple[Diagnostic, ...]


def lower(
    design: Transfer, spec: Spec, backends: Sequence[Backend], quantizer: Quantizer | None = None
) -> Lowered:
    """`design` is at unit gain. Raises FltcError, with what would help, if nothing will do."""
    machine = common_machine([backend.machine for backend in backends])
    call = usual_structure(design, spec)
    failures.check_design(design, spec)
    spec = with_gain_resolved(spec, design)
    goal = Goal(design, spec.gain or 1.0, spec, machine, quantizer)
    try:
        with np.errstate(all="ignore"):
            graph = build_structure(goal.ideal, call, spec)
            check_step_size(graph, spec)
            failures.check_structure(graph, goal, call)
            best = (
                _best(goal, graph, call, backends)
                if spec.gain
                else _safe(goal, graph, call, backends)
            )
            diagnostics = (*arithmetic_diagnostics(best, graph), *alias_diagnostics(design, spec))
    except UnprovableError as error:
        raise UnprovableError(error.message, spec.location_of("design"), error.hint) from None
    assert not isinstance(best.costs, UnfitError)
    passes: list[tuple[str, Graph | Datapath]] = [("structure", graph), *best.candidate.passes]
    passes += [("formats", best.proof.datapath), ("rates", best.datapath)]
    return Lowered(
        best.datapath,
        best.proof,
        best.goal.gain,
        best.goal.ideal,
        best.transfer,
        best.measurements,
        best.coefficient_error,
        best.deviation,
        best.noise_shortfall + best.coefficient_shortfall,
        best.costs,
        best.candidate.structure or call,
        best.candidate.arithmetic,
        tuple(passes),
        diagnostics,
    )


def _trials(goal: Goal, graph: Graph, call: Call, backends: Sequence[Backend]) -> list[Evaluation]:
    """Plain arithmetic first; the rest where it is asked for, or where it may do better."""

    def tried(found: Iterable[Candidate]) -> list[Evaluation]:
        unique = {candidate.datapath: candidate for candidate in found}.values()
        return [trial for each in unique if (trial := evaluate(each, goal, backends))]

    spec, machine = goal.spec, goal.machine
    origins = starts(graph, goal)
    stated = structure_arguments(call, spec)["arithmetic"]
    if stated not in ("auto", "plain"):
        failures.check_arithmetic(graph, stated, call)
    first = "plain" if stated == "auto" else stated
    trials = tried(each for start in origins for each in candidates(start, goal, first))
    if machine.store_shifts and stated == "auto":
        trials += tried(single_accumulator.candidates(goal, call))
    if stated != "auto" or not network_of(graph).loops:
        return trials
    best = _choose(trials, False)
    if spec.state_bits:
        others = ["error_feedback"] if spec.noise is not None and best is None else []
    elif is_slow_to_prove(goal.design):
        others = [] if best and not _shortfall(best) else ["split"]
    elif not machine.words:
        others = ["error_feedback"]
    elif best and not _shortfall(best) and (best.is_native or machine.store_shifts):
        others = []
    else:
        others = list(ARITHMETICS)[1:]
    return trials + tried(each for name in others for each in candidates(origins[0], goal, name))


def _shortfall(trial: Evaluation) -> int:
    """In whole dB, so that a dear candidate does not win by a hair."""
    goal, noise = trial.goal, trial.noise_shortfall
    if goal.noise_limit:
        # A short output's own rounding may rule the default out. Half a dB above that will do.
        floor = 10 * math.log10(goal.output_power / goal.noise_limit) + 0.5
        noise = max(0.0, noise - max(0.0, floor))
    return math.ceil(noise + trial.coefficient_shortfall)


def _rank(trial: Evaluation, exact: bool) -> tuple[int, bool, float, float]:
    cost = math.inf if isinstance(trial.cost, UnfitError) else trial.cost
    altered = exact and trial.goal.deviation(trial.response) > 1e-9
    return _shortfall(trial), altered, cost, trial.proof.noise_power + trial.coefficient_error


def _choose(trials: Iterable[Evaluation], exact: bool) -> Evaluation | None:
    hopeful = [trial for trial in trials if trial.meets_noise and trial.band_usage <= 1]
    if len(hopeful) > 1:
        hopeful.sort(key=lambda trial: _rank(trial, exact))
    good = (t for t in hopeful if not isinstance(t.costs, UnfitError) and t.meets_bands)
    return next(good, None)


def _best(goal: Goal, graph: Graph, call: Call, backends: Sequence[Backend]) -> Evaluation:
    trials = _trials(goal, graph, call, backends)
    if best := _choose(trials, is_exact(graph, goal)):
        return best
    raise failures.failure(trials, graph, goal)


def _overshoot(low: float, high: float, spec: Spec) -> float:
    """A range over the output's own."""
    return max(-low, high / (1 - 2.0 ** (1 - spec.output_bits)))


def _stays_inside(trial: Evaluation) -> bool:
    """Under a scaling that lets inner signals overflow, this holds only while they don't."""
    proof = trial.proof
    low, high = proof.ranges[proof.datapath.outputs[0]]
    return _overshoot(low, high, trial.goal.spec) <= 1 if proof.overflows else not proof.clips


def _safe(goal: Goal, graph: Graph, call: Call, backends: Sequence[Backend]) -> Evaluation:
    """Start at the gain at which the ideal filter just fits, and lower it until a proof holds."""
    spec, network = goal.spec, network_of(graph)
    none = np.zeros(network.size)
    source = Format(spec.input_bits, spec.input_bits - 1)
    lows, highs = value_ranges(norms(network, spec.interpolate), source, none, none)
    gain = 1 / _overshoot(lows[-1], highs[-1], spec)
    # Gains that are exact stay so under a power of two, which is worth a try if it is this near.
    nearest = 2.0 ** round(math.log2(gain))
    margin = 1e-3 if goal.machine.store_shifts else 5e-5
    gain = nearest if abs(gain / nearest - 1) < 1e-9 else float(f"{gain * (1 - margin):.6g}")
    for _ in range(12):
        goal = replace(goal, gain=gain)
        graph = build_structure(goal.ideal, call, spec)
        trials = _trials(goal, graph, call, backends)
        best, safe = (
            _choose(trials, False),
            _choose((t for t in trials if _stays_inside(t)), False),
        )
        if best is None:
            raise failures.failure(trials, graph, goal)
        if safe and (_rank(safe, False)[:3] <= _rank(best, False)[:3] or margin > 4e-3):
            return safe
        low, high = best.proof.ranges[best.proof.datapath.outputs[0]]
        gain = float(f"{gain * (1 - margin) / max(1.0, _overshoot(low, high, spec)):.6g}")
        margin = min(3 * margin, 0.25)
    raise failures.never_safe(spec)
