"""The ways in which lowering fails, each with its cause and what would help."""

import math
from collections.abc import Sequence

from fltc.compiler import limits
from fltc.compiler.analysis.bands import Measurement, measure
from fltc.compiler.analysis.conditioning import SECTIONS_HINT
from fltc.compiler.analysis.exact import is_stable
from fltc.compiler.analysis.network import network_of
from fltc.compiler.analysis.norms import UnprovableError, norms
from fltc.compiler.analysis.phase import delay_problem, phase_problem
from fltc.compiler.analysis.proof import prove
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.graph import Graph
from fltc.compiler.ir.transfer import Fir, Iir, Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call
from fltc.compiler.lowering import word_lengths
from fltc.compiler.lowering.error_feedback import ARITHMETICS
from fltc.compiler.lowering.evaluation import Evaluation
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.quantize import MAX_BITS, choose_coefficients, faithful_bits
from fltc.compiler.lowering.scaling import spread
from fltc.compiler.machine import UnfitError
from fltc.compiler.numeric.polynomials import is_stable_polynomial
from fltc.compiler.structures.forms import StructureError, section_denominators

_MIN_POLE_DISTANCE = 3e-7  # from the unit circle; nearer, a response outlasts the proof's steps


class MarginError(FltcError):
    """The design leaves too little margin in its bands, or inside the unit circle, for rounding."""


def describe_miss(worst: Measurement, spec: Spec) -> str:
    assert worst.margin is not None
    what = "ripple" if worst.band.is_pass else "attenuation"
    return (
        f"its {what} is {worst.achieved:.4g} dB at {spec.show_frequency(worst.frequency)}, "
        f"which misses {worst.required:g} dB by {-worst.margin:.3g} dB"
    )


def _unstable(design: Iir, spec: Spec) -> FltcError:
    message = f"this filter is unstable: it has a pole at radius {design.pole_radius:.9g}"
    hint = "every pole must lie inside the unit circle, even one that a zero cancels; "
    is_marginal = design.pole_radius < 1 + 1e-12
    if is_marginal and any(abs(pole - 1) < 1e-12 for pole in design.poles):
        message = "this filter is unstable: its pole at z = 1 is an integrator, which has no bound"
        hint = (
            "give it a leak by moving that pole inside the unit circle: a = [1, -0.9999] in place "
            "of [1, -1] forgets over 10,000 samples"
        )
    elif is_marginal:
        hint += "this one rings for ever, so damp it: multiply each a[k] by 0.9999^k"
    elif design.given:
        hint += "check the signs of a1 and a2, and give more digits if they were rounded"
    else:
        hint += f"check the signs of a. Rounding can make a long a unstable, so {SECTIONS_HINT}"
    return FltcError(message, spec.location_of("design"), hint)


def check_design(design: Transfer, spec: Spec) -> None:
    """Refuse a design that no word length can save."""
    if isinstance(design, Iir):
        stable = all(map(is_stable_polynomial, section_denominators(design)))
        if not stable or design.pole_radius >= 1:
            raise _unstable(design, spec)
        if design.pole_radius > 1 - _MIN_POLE_DISTANCE:
            raise UnprovableError(
                f"a pole lies within {1 - design.pole_radius:.2g} of the unit circle, "
                "too close to bound the signals",
                spec.location_of("design"),
                "lower the sample rate with a decimator first",
            )
    if missed := [each for each in measure(design, spec.bands) if not each.met]:
        worst = max(missed, key=lambda each: each.usage)
        size = "more taps" if isinstance(design, Fir) else "a higher order"
        raise MarginError(
            f"even before quantization the design misses this band: {describe_miss(worst, spec)}",
            worst.band.location,
            f"use {size}, leave the size out so that it is chosen, or relax the band",
        )
    if problem := delay_problem(design, spec):
        raise FltcError(problem, spec.location_of("group_delay"), "relax it, or use another design")


def check_design_phase(transfer: Transfer, spec: Spec) -> None:
    if problem := phase_problem(transfer, spec):
        methods = {"linear": "remez or window", "minimum": "minimum_phase or elliptic"}
        raise FltcError(
            f"this design does not have {spec.phase} phase: it {problem}",
            spec.location_of("phase"),
            f"remove 'phase {spec.phase}', or use another design, such as {methods[spec.phase]}",
        )


def check_quantized_phase(transfer: Transfer, spec: Spec) -> None:
    if problem := phase_problem(transfer, spec):
        raise FltcError(
            f"the quantized filter has lost its {spec.phase} phase: it {problem}",
            spec.location_of("phase"),
            "use structure direct" if spec.phase == "linear" else "give the coefficients more bits",
        )
    if problem := delay_problem(transfer, spec):
        raise FltcError(
            f"after quantization {problem}",
            spec.location_of("group_delay"),
            "relax it, or give the coefficients more bits",
        )


def check_structure(graph: Graph, goal: Goal, call: Call) -> None:
    """A long polynomial in doubles can be another filter altogether."""
    network = network_of(graph)
    if isinstance(goal.ideal, Fir) and call.name in ("direct", "transposed"):
        return
    if not (goal.deviation(goal.response(network)) < 1e-4 and is_stable(network)):
        better = "direct" if isinstance(goal.ideal, Fir) else "cascade"
        if call.name == better:
            better = "cascade(section = coupled)"
        raise StructureError(
            f"as a {call.name} form this filter is too sensitive: "
            "even coefficients of 53 bits give another response",
            call.location,
            f"use structure {better}",
        )


def check_arithmetic(graph: Graph, arithmetic: str, call: Call) -> None:
    if ARITHMETICS[arithmetic](graph) == graph:
        raise StructureError(
            f"arithmetic = {arithmetic} changes nothing here: no loop has a gain above 1/2",
            call.location,
            "leave the argument out",
        )


def never_safe(spec: Spec) -> FltcError:
    return FltcError(
        "rounding errors alone can clip the output, whatever the gain",
        spec.location_of("gain"),
        "give the state or the output more bits, or state a gain",
    )


def _bits_hint(graph: Graph, goal: Goal) -> str:
    """The word length that would do; with no ripple stated, one that follows the design too."""
    limit = math.inf if goal.has_ripple else goal.deviation_limit
    least = (goal.spec.coefficient_bits or 2) + 1
    if bits := faithful_bits(spread(graph, goal), goal, limit, least):
        return f"coefficients {bits} bits would do"
    return f"not even {MAX_BITS} bits would do, so give the design more margin in its bands"


def _state_hint(graph: Graph, goal: Goal) -> str:
    quantized = choose_coefficients(spread(graph, goal), goal)
    for bits in range((goal.spec.state_bits or 1) + 1, limits.SIGNAL_BITS + 1):
        if datapath := word_lengths.equal_words(quantized, goal, bits):
            noise = prove(datapath, goal.spec.interpolate).noise
            if noise <= (-40 if goal.spec.noise is None else goal.spec.noise):
                leave = ", or leave `state` out" if goal.spec.state_bits else ""
                return f"state {bits} bits would do{leave}"
    return "leave `state` out" if goal.spec.state_bits else "use another structure"


def failure(evaluations: Sequence[Evaluation], graph: Graph | None, goal: Goal) -> FltcError:
    """The requirement that stops the candidate that came nearest. A CIC has no `graph`."""
    spec = goal.spec
    if not evaluations:
        assert graph is not None
        return _no_candidate(graph, goal)
    fit = [each for each in evaluations if not isinstance(each.costs, UnfitError)]
    if not fit:
        error = min(evaluations, key=lambda each: (not each.is_native, each.products)).costs
        assert isinstance(error, UnfitError)
        return UnfitError(error.message, error.location or spec.location_of("target"), error.hint)
    limited = (
        " on these targets" if len(fit) < len(evaluations) or not goal.machine.can_widen else ""
    )
    if within := [each for each in fit if each.meets_bands]:
        return _too_noisy(min(each.proof.noise for each in within), graph, goal, limited)
    nearest = min(fit, key=lambda each: each.band_usage)
    worst = max((m for m in nearest.measurements if m.margin is not None), key=lambda m: m.usage)
    hint = _bits_hint(graph, goal) if graph else "its rounded gain needs more bits"
    if limited and not spec.coefficient_bits:
        hint += ", which these targets lack; relax the band, or give the design more margin"
    return MarginError(
        f"the quantized filter misses this band{limited}: {describe_miss(worst, spec)}",
        worst.band.location,
        hint,
    )


def _too_noisy(noise: float, graph: Graph | None, goal: Goal, limited: str) -> FltcError:
    spec = goal.spec
    assert spec.noise is not None
    floor = 10 * math.log10(goal.output_power)
    hint = f"noise {math.ceil(noise * 10) / 10:g} dBFS can be met"
    if floor > spec.noise:
        bits = spec.output_bits + math.ceil((floor - spec.noise + 0.1) / 6.02)
        hint += f"; rounding the output alone gives {floor:.1f} dBFS"
        if bits <= goal.machine.output_bits and goal.machine.can_widen:
            hint += f", so use output {bits} bits"
    elif graph and spec.state_bits and not limited:
        hint += f"; {_state_hint(graph, goal)}"
    return FltcError(
        f"the least rounding noise{limited} is {noise:.1f} dBFS, "
        f"which misses {spec.noise:g} dBFS by {noise - spec.noise:.3g} dB",
        spec.location_of("noise"),
        hint,
    )


def _no_candidate(graph: Graph, goal: Goal) -> FltcError:
    spec = goal.spec
    quantized = choose_coefficients(spread(graph, goal), goal)
    if not (quantized.nodes[-1].branches and is_stable(network_of(quantized))):
        has_taps = bool(quantized.nodes[-1].branches)
        effect = "puts a pole on or outside the unit circle" if has_taps else "leaves no filter"
        return MarginError(
            f"rounding the coefficients to {spec.coefficient_bits or MAX_BITS} bits {effect}",
            spec.location_of("coefficients"),
            _bits_hint(graph, goal),
        )
    norms(network_of(quantized), spec.interpolate)  # raises if this is what stands in the way
    state = f"in a state of {spec.state_bits} bits" if spec.state_bits else "in this structure"
    return FltcError(
        f"{state}, this filter's own rounding errors can overflow",
        spec.location_of("state"),
        _state_hint(graph, goal),
    )
