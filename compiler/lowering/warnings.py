"""What the user should know about the arithmetic that was chosen."""

import math
from collections.abc import Iterator
from dataclasses import replace

from fltc.compiler.analysis.oscillation import may_oscillate
from fltc.compiler.errors import Diagnostic
from fltc.compiler.figures import decibels, significant
from fltc.compiler.ir.graph import Graph
from fltc.compiler.ir.transfer import Fir
from fltc.compiler.lowering.evaluation import Evaluation
from fltc.compiler.lowering.goal import Goal, deviation_limit
from fltc.compiler.lowering.quantize import faithful_bits
from fltc.compiler.lowering.scaling import spread

_DB_PER_BIT = 20 * math.log10(2)
_SINE_DBFS = -10 * math.log10(2)  # the rms of a full-scale tone


def arithmetic_diagnostics(evaluation: Evaluation, graph: Graph | None) -> list[Diagnostic]:
    """Where the winner misses a default, may surprise, or ignores a statement."""
    return [
        *_noise(evaluation),
        *_wider_taps(evaluation),
        *_deviation(evaluation, graph),
        *hazard_diagnostics(evaluation),
        *_without_effect(evaluation),
    ]


def hazard_diagnostics(evaluation: Evaluation) -> list[Diagnostic]:
    """Where the arithmetic may surprise, however it was chosen."""
    return [*_stop_band_under_noise(evaluation), *_hazards(evaluation)]


def _noise(evaluation: Evaluation) -> Iterator[Diagnostic]:
    goal, spec, proof = evaluation.goal, evaluation.goal.spec, evaluation.proof
    if evaluation.noise_shortfall and goal.last_bit:
        yield Diagnostic(
            f"the error can reach {significant(proof.rounding_bound, 3, math.ceil)} LSB, "
            "so the last bit is not sure",
            spec.location_of("rounding"),
            "rounding nearest or even keeps it below 1",
        )
    elif evaluation.noise_shortfall:
        yield Diagnostic(
            f"the least rounding noise on these targets is {proof.noise:.1f} dBFS, "
            f"above the default of {goal.machine.default_noise:g} dBFS",
            spec.location_of("target"),
            f"state noise {math.ceil(proof.noise)} dBFS to accept it",
        )


def _wider_taps(evaluation: Evaluation) -> Iterator[Diagnostic]:
    goal, datapath = evaluation.goal, evaluation.proof.datapath
    is_direct = isinstance(goal.ideal, Fir) and len(datapath.sums) == 1
    if not is_direct or goal.spec.coefficient_bits or not goal.machine.can_widen:
        return
    bits = datapath.coefficient_bits
    has_requirement = any(band.deviation for band in goal.spec.bands)
    if bits > goal.tap_bits and (has_requirement or goal.tap_bits == 16):
        fault = "miss the bands" if has_requirement else "move the response too far"
        yield Diagnostic(
            f"taps of {goal.tap_bits} bits {fault}, so they have {bits}",
            goal.spec.location,
            f"state coefficients {bits} bits to accept it",
            "note",
        )


def _deviation(evaluation: Evaluation, graph: Graph | None) -> Iterator[Diagnostic]:
    goal, spec = evaluation.goal, evaluation.goal.spec
    stated = 0.0 if spec.noise is None else 10 ** (spec.noise / 10)
    limit = deviation_limit(max(evaluation.proof.noise_power, goal.output_power, stated))
    if goal.has_ripple or (evaluation.deviation <= limit and not evaluation.coefficient_shortfall):
        return
    hint = "state the passband's ripple, to say how exact it must be"
    unbanded = replace(goal, spec=replace(spec, bands=()))
    least = (spec.coefficient_bits or 2) + 1
    if (
        graph
        and evaluation.deviation > limit
        and (bits := faithful_bits(spread(graph, goal), unbanded, limit, least))
    ):
        hint = _bits_or_ripple(bits, goal, hint)
    yield Diagnostic(
        "rounding the coefficients moves the response by up to "
        f"{significant(100 * evaluation.deviation, 3, math.ceil)}% of its peak "
        f"({decibels(evaluation.deviation, math.ceil)} dB)",
        spec.location_of("coefficients"),
        hint,
    )


def _bits_or_ripple(bits: int, goal: Goal, otherwise: str) -> str:
    if not goal.machine.can_widen and bits > goal.machine.coefficient_bits:
        return f"it takes coefficients of {bits} bits, which these targets lack; {otherwise}"
    return f"coefficients {bits} bits would do; or {otherwise}"


def _stop_band_under_noise(evaluation: Evaluation) -> Iterator[Diagnostic]:
    """The bands hold for the linear response, and rounding noise comes on top of that."""
    goal, proof = evaluation.goal, evaluation.proof
    stops = [each for each in evaluation.measurements if not each.band.is_pass]
    if not stops or not proof.noise_power:
        return
    deepest = max(stops, key=lambda each: each.required or 0)
    tone = _SINE_DBFS + 20 * math.log10(abs(goal.gain))
    wanted = tone - (deepest.required or deepest.achieved)
    if proof.noise <= wanted:
        return
    floor = 10 * math.log10(goal.output_power)
    bits = goal.spec.output_bits + math.ceil((floor + 0.5 - wanted) / _DB_PER_BIT)
    hint = f"ask for quieter arithmetic with noise {math.floor(wanted)} dBFS"
    if bits > goal.machine.output_bits:
        hint = "even the widest output rounds more coarsely than that, so relax the attenuation"
    elif bits > goal.spec.output_bits:
        hint = f"the output's own rounding is too coarse: it takes output {bits} bits"
    yield Diagnostic(
        f"this band lies under the rounding noise of {proof.noise:.1f} dBFS, so a full-scale tone "
        f"in it leaves an output that is only about {tone - proof.noise:.0f} dB down",
        deepest.band.location,
        hint,
        "warning" if deepest.required else "note",
    )


def _hazards(evaluation: Evaluation) -> Iterator[Diagnostic]:
    goal, spec, proof = evaluation.goal, evaluation.goal.spec, evaluation.proof
    if proof.dead_band > 2 ** (spec.output_bits - 10) + 1:
        yield Diagnostic(
            f"rounding can hold a steady output up to {proof.dead_band:.0f} LSB "
            "from its true value, even in silence",
            spec.location_of("state"),
            "give the state more bits, or use structure cascade(arithmetic = error_feedback)",
        )
    if proof.overflows and (loops := may_oscillate(proof.datapath)):
        yield Diagnostic(
            f"after an overflow, the loop through {loops[0]} may oscillate at full scale",
            spec.location_of("overflow" if spec.overflow == "wrap" else "scaling"),
            "use scaling l1, coupled sections, or direct ones with overflow saturate",
        )
    if max(map(abs, proof.ranges[proof.datapath.outputs[0]])) < 2 * goal.output_unit < 0.1:
        yield Diagnostic(
            "no input moves the output by more than its last bit",
            spec.location_of("gain"),
            "raise the gain, or write gain safe",
        )


def _without_effect(evaluation: Evaluation) -> Iterator[Diagnostic]:
    spec, proof = evaluation.goal.spec, evaluation.proof
    is_one_sum = len(proof.datapath.sums) == 1
    no_inner_signal = "this filter is one sum of delayed inputs, with no inner signal"
    for keyword, is_idle, reason in (
        ("state", spec.state_bits is not None and is_one_sum, no_inner_signal),
        ("scaling", spec.scaling != "l1" and is_one_sum, no_inner_signal),
        ("rounding", spec.rounding != "nearest" and not proof.noise_power, "nothing is rounded"),
        ("overflow", spec.overflow == "wrap" and not proof.clips, "no signal can overflow"),
    ):
        if is_idle:
            message = f"'{keyword}' has no effect: {reason}"
            yield Diagnostic(message, spec.location_of(keyword), "remove it", "note")
