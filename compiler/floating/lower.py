"""A designed filter to the cheapest Graphs in float32 that meet its requirements."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fltc.compiler.analysis.bands import Measurement, measure, peak_deviation
from fltc.compiler.analysis.exact import is_stable, transfer_of
from fltc.compiler.analysis.gain import l2_norm, with_gain_resolved
from fltc.compiler.analysis.network import network_of
from fltc.compiler.analysis.norms import norms
from fltc.compiler.design.registry import Design
from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.floating.cascade import KINDS, best_cascade, cascade_graph
from fltc.compiler.floating.noise import TEST_POWER, Quadrature, relative_noise
from fltc.compiler.ir.comb import is_comb
from fltc.compiler.ir.floating import FloatStage, in_floats
from fltc.compiler.ir.graph import Graph
from fltc.compiler.ir.plan import StageDesign, equivalent
from fltc.compiler.ir.transfer import Fir, Iir, Transfer
from fltc.compiler.language.chains import member_named
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Argument, Call, List, Name
from fltc.compiler.language.unparse import call_of
from fltc.compiler.lowering import failures
from fltc.compiler.lowering.failures import MarginError
from fltc.compiler.lowering.rates import alias_diagnostics
from fltc.compiler.structures import forms, pairing
from fltc.compiler.structures.registry import build_structure, section_kinds, structure_arguments

DEFAULT_SNR = 120.0  # dB; a cheaper section is taken while the filter stays above this
_POOR_SNR = 60.0  # dB; below this, a warning


class FloatPart(NamedTuple):
    """One stage, which carries out `quantized`. `noise` is over the power of its output."""

    stage: FloatStage
    structure: Call
    ideal: Transfer
    quantized: Transfer
    noise: float


@dataclass(frozen=True)
class FloatLowered:
    """As a Lowered. `power` is the output's on the test noise, where full scale is 1."""

    parts: tuple[FloatPart, ...]
    gain: float
    ideal: Transfer
    quantized: Transfer
    measurements: tuple[Measurement, ...]
    deviation: float
    power: float
    diagnostics: tuple[Diagnostic, ...] = ()

    @property
    def stages(self) -> tuple[FloatStage, ...]:
        return tuple(part.stage for part in self.parts)

    @property
    def passes(self) -> tuple[tuple[str, Graph], ...]:
        """Each stage's Graph, whose rounding is the only pass."""
        return tuple(("quantize", stage.graphs[0]) for stage in self.stages)

    @property
    def noise_power(self) -> float:
        """Each stage is taken as if its input were white."""
        return self.power * sum(part.noise for part in self.parts)

    @property
    def noise(self) -> float:
        """Predicted, in dBFS."""
        return 10 * math.log10(self.noise_power) if self.noise_power else -math.inf

    @property
    def snr(self) -> float:
        return 10 * math.log10(self.power) - self.noise


def _chosen_cascade(transfer: Iir, call: Call, spec: Spec, limit: float) -> tuple[FloatStage, Call]:
    arguments, given = structure_arguments(call, spec), pairing.sections_of(transfer)
    is_listed = len(arguments["section"]) > 1
    orders = [given]
    if arguments["order"] == "quietest" or (arguments["order"] == "auto" and not is_listed):
        orders += [given[::-1], pairing.quietest_sections(transfer)]
        orders = [each for each in orders if len(each) == len(given)]
    kinds: Sequence[Sequence[str]] = [KINDS] * len(given)
    if arguments.given("section"):
        kinds = [(kind,) for kind in section_kinds(arguments, len(given))]
    rule = Quadrature.for_filter(transfer)
    best = best_cascade(orders, kinds, rule, limit)
    graph, titles = cascade_graph(best, rule)
    if not arguments.given("section"):
        at = call.location
        names = tuple(Name(kind, at) for kind in best.kinds)
        value = List(names, at) if len(set(best.kinds)) > 1 else names[0]
        call = replace(call, arguments=(Argument(Name("section", at), value), *call.arguments))
    return FloatStage((in_floats(graph),), titles=titles), call


def _structure(design: StageDesign, spec: Spec) -> Call:
    """A CIC is built as its taps, since integrators in floats would drift."""
    member = member_named(spec, design.member)
    if stated := (member and member.structure) or spec.structure:
        return stated
    transfer = design.transfer
    is_recursive = isinstance(transfer, Iir) and transfer.poles
    usual = "comb" if is_comb(transfer) else "cascade" if is_recursive else "direct"
    return call_of("allpass" if design.structure == "allpass" else usual, spec.location)


def _part(design: StageDesign, spec: Spec, limit: float) -> FloatPart:
    call, transfer = _structure(design, spec), design.transfer.scaled(design.interpolate)
    if call.name == "cascade" and not structure_arguments(call, spec)["merge"]:
        stage, call = _chosen_cascade(forms.as_roots(transfer), call, spec, limit)
    else:
        stage = FloatStage((in_floats(build_structure(transfer, call, spec)),))
    stage = replace(stage, interpolate=design.interpolate, decimate=design.decimate)
    return checked_part(stage, call, transfer, spec)


def checked_part(stage: FloatStage, call: Call, transfer: Transfer, spec: Spec) -> FloatPart:
    (graph,) = stage.graphs
    network = network_of(graph)
    gains = [link.gain for link in network.links]
    if not gains or not np.isfinite(gains).all() or not is_stable(network):
        fault = "is unstable" if gains and np.isfinite(gains).all() else "is out of their range"
        raise FltcError(
            f"with its coefficients rounded to floats, this filter {fault}",
            spec.location_of("structure" if spec.structure else "design"),
            "remove 'structure', so that fltc chooses the sections"
            if spec.structure
            else "use less extreme values, or fixed point",
        )
    quantized = transfer_of(network)
    return FloatPart(stage, call, transfer, quantized, relative_noise(stage, graph, quantized))


def resolved_gain(transfer: Transfer, spec: Spec) -> float:
    """Floats do not clip, but `gain safe` still keeps the output within the input's range."""
    if gain := with_gain_resolved(spec, transfer).gain:
        return gain
    whole = transfer.scaled(spec.interpolate)
    if isinstance(whole, Fir):
        taps = np.abs(whole.taps)
        return 1 / max(float(taps[k :: spec.interpolate].sum()) for k in range(spec.interpolate))
    parts = pairing.sections_of(whole)
    network = network_of(forms.cascade(parts, ["state_variable"] * len(parts)))
    return 1 / float(norms(network, spec.interpolate).input_l1[-1].max())


def _candidates(design: Design, spec: Spec) -> Iterator[FloatLowered]:
    """The cheapest that is accurate enough, and then the most accurate."""
    gain = resolved_gain(design.transfer, spec)
    *plan, last = design.stages or (StageDesign(design.transfer, spec.interpolate, spec.decimate),)
    plan.append(replace(last, transfer=last.transfer.scaled(gain)))
    ideal = design.transfer.scaled(gain * spec.interpolate)
    power = _output_power(ideal, spec)
    wanted = 10 ** (-DEFAULT_SNR / 10) if spec.noise is None else 10 ** (spec.noise / 10) / power
    for limit in (wanted / len(plan), 0.0):
        parts = tuple(_part(each, spec, limit) for each in plan)
        pairs = zip(plan, parts, strict=True)
        quantized = equivalent([replace(each, transfer=part.quantized) for each, part in pairs])
        yield _measured(parts, gain, ideal, quantized, spec)


def _output_power(ideal: Transfer, spec: Spec) -> float:
    return TEST_POWER * l2_norm(ideal) ** 2 / spec.interpolate


def _measured(
    parts: tuple[FloatPart, ...], gain: float, ideal: Transfer, quantized: Transfer, spec: Spec
) -> FloatLowered:
    measurements = measure(quantized, spec.bands, gain * spec.interpolate)
    deviation, power = peak_deviation(quantized, ideal), _output_power(ideal, spec)
    return FloatLowered(parts, gain, ideal, quantized, measurements, deviation, power)


def _failure(found: FloatLowered, spec: Spec) -> FltcError | None:
    freer = "remove 'structure', so that fltc chooses the sections; or " if spec.structure else ""
    if missed := [each for each in found.measurements if not each.met]:
        worst = max(missed, key=lambda each: each.usage)
        return MarginError(
            "with its coefficients rounded to floats, the filter misses this band: "
            + failures.describe_miss(worst, spec),
            worst.band.location,
            f"{freer}give the design a little margin, or relax the band",
        )
    if spec.noise is not None and found.noise > spec.noise:
        return FltcError(
            f"in floats this filter's noise is {found.noise:.1f} dBFS, above {spec.noise:g}",
            spec.location_of("noise"),
            f"{freer}write noise {math.ceil(found.noise)} dBFS, or use fixed point with more bits",
        )
    return None


def _accuracy_warnings(found: FloatLowered, spec: Spec) -> Iterator[Diagnostic]:
    snr = min(found.snr, -20 * math.log10(max(found.deviation, 1e-30)))
    if snr < _POOR_SNR and spec.noise is None:
        yield Diagnostic(
            f"in floats this filter's error is only {snr:.0f} dB below its signal",
            spec.location_of("structure" if spec.structure else "design"),
            "remove 'structure', so that fltc chooses the sections"
            if spec.structure
            else "lower the sample rate with a decimator first, or use fixed point",
        )


def _with_warnings(found: FloatLowered, spec: Spec) -> FloatLowered:
    failures.check_quantized_phase(found.quantized, spec)
    notes = (*_accuracy_warnings(found, spec), *alias_diagnostics(found.ideal, spec))
    return replace(found, diagnostics=notes)


def lower_member(part: FloatPart, gain: float, spec: Spec) -> FloatLowered:
    """Holds a member of a select to its requirements. Raises FltcError."""
    found = _measured((part,), gain, part.ideal, part.quantized, spec)
    if failure := _failure(found, spec):
        raise failure
    return _with_warnings(found, spec)


def lower_to_floats(design: Design, spec: Spec) -> FloatLowered:
    """`design` is at unit gain. Raises FltcError, with what would help, if nothing will do."""
    failure = None
    with np.errstate(all="ignore"):
        for found in _candidates(design, spec):
            if (failure := _failure(found, spec)) is None:
                return _with_warnings(found, spec)
    assert failure is not None
    raise failure
