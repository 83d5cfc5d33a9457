"""A compiled filter in words, for the summary and the top of each generated file."""

import math
import textwrap

from fltc.compiler.analysis.network import network_of
from fltc.compiler.bands import Measurement
from fltc.compiler.lowering.lower import Lowered
from fltc.compiler.search.calls import show
from fltc.compiler.search.choice import Choice
from fltc.compiler.spec import Spec, show_hertz
from fltc.compiler.transfer import Fir
from fltc.provenance import provenance_line


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def describe_filter(spec: Spec, choice: Choice) -> str:
    transfer = choice.design.transfer
    size = f"FIR of {count(transfer.order + 1, 'tap')}" if isinstance(transfer, Fir) else ""
    parts = [f"{size or f'IIR of order {transfer.order}'} ({choice.method})"]
    parts.append(f"gain {choice.lowered.gain:.6g}")
    if spec.interpolate > 1:
        parts.append(f"interpolate {spec.interpolate}")
    if spec.decimate > 1:
        parts.append(f"decimate {spec.decimate}")
    if spec.rate is not None:
        out = spec.rate * spec.interpolate / spec.decimate
        parts.append(show_hertz(spec.rate) + f" to {show_hertz(out)}" * (out != spec.rate))
    return ", ".join(parts)


def band_cells(spec: Spec, measured: Measurement) -> tuple[str, str, str, str, str]:
    """The band, what is measured in it, the result, the requirement and the margin."""
    band, margin = measured.band, measured.margin
    edges = " .. ".join(dict.fromkeys(map(spec.show_frequency, (band.low, band.high))))
    kind, what = ("pass", "ripple") if band.is_pass else ("stop", "attenuation")
    cells = f"{kind} {edges}", what, f"{measured.achieved + 0.0:.4g} dB"
    if margin is None:
        return *cells, "", ""
    spare = f"{max(margin, 0.0):.{2 if margin < 1 else 3}g} dB to spare"
    missed = f"missed by {-margin:.3g} dB"
    return *cells, f"asked {measured.required:g}", spare if measured.met else missed


def describe_band(spec: Spec, measured: Measurement) -> str:
    band, what, achieved, asked, _ = band_cells(spec, measured)
    return f"{band}: {what} {achieved}" + f" ({asked})" * bool(asked)


def describe_words(lowered: Lowered) -> str:
    datapath = lowered.proof.datapath
    coefficients = [term.coefficient for node in datapath.sums for term in node.terms]
    bits = max((max(value, ~value).bit_length() + 1 for value in coefficients), default=0)
    parts = [f"input {datapath.input_format.width} bits", f"coefficients {bits}"]
    stored = {datapath.origins[delay.name][0] for delay in datapath.delays}
    widths = [datapath.format(name).width for name in stored - {datapath.inputs[0].name}]
    if widths:
        parts.append("state " + " to ".join(map(str, sorted({min(widths), max(widths)}))))
    return ", ".join([*parts, f"output {datapath.output_format.width}"])


def describe_structure(lowered: Lowered) -> str:
    arithmetic = {
        "error_feedback": " with error feedback",
        "split": " with split coefficients",
        "double": " with double-precision state",
    }
    call = lowered.structure
    sections = (show(a.value) for a in call.arguments if not a.name or a.name.word == "section")
    kind = next((f" of {each} sections" for each in sections if each.isidentifier()), "")
    has_sections = call.name in ("cascade", "parallel")
    return call.name + kind * has_sections + arithmetic.get(lowered.arithmetic, "")


def _rounded_up(bound: float) -> str:
    """A bound must not shrink in print, nor one that is below 1 reach it."""
    scale = 10**6 if 0.999 < bound < 1 else 1000
    return f"{math.ceil(bound * scale) / scale:.12g}"


def describe_accuracy(lowered: Lowered) -> str:
    proof = lowered.proof
    noise = f"noise {proof.noise:.1f} dBFS" if proof.noise_power else "no rounding"
    if proof.error_bound is None:
        return f"{noise} while nothing overflows; no error bound is proved"
    return f"{noise}; error at most {_rounded_up(proof.error_bound)} LSB, proved"


def describe_noise(spec: Spec, lowered: Lowered) -> str:
    proof = lowered.proof
    if not proof.noise_power:
        return "none: nothing is rounded"
    asked = "" if spec.noise is None else f" (asked {spec.noise:g})"
    bias = f", with a bias of {proof.bias:.2g} LSB" * (abs(proof.bias) >= 0.05)
    return f"{proof.noise:.1f} dBFS predicted{asked}{bias}"


def describe_error(lowered: Lowered) -> str:
    proof = lowered.proof
    bound = f"at most {_rounded_up(proof.rounding_bound)} LSB"
    if proof.error_bound is None:
        return f"no bound for every input; {bound} while nothing overflows"
    return f"{bound}, proved for every input"


def describe_limit_cycles(lowered: Lowered) -> str | None:
    """None where there is no feedback to keep one going."""
    proof = lowered.proof
    if not network_of(proof.datapath).loops:
        return None
    dead_band = f"; dead band {_rounded_up(proof.dead_band)} LSB" * (proof.dead_band >= 1)
    if proof.silence_bound is None:
        return f"not ruled out, since inner signals can overflow{dead_band}"
    if proof.silence_bound:
        return f"at most {proof.silence_bound} LSB in silence, proved{dead_band}"
    return "none at the output, proved"


def describe_overflow(spec: Spec, lowered: Lowered) -> str:
    proof = lowered.proof
    verb = "wrap" if spec.overflow == "wrap" else "clip"
    if proof.overflows:
        return f"large inputs can {verb} inner signals, under scaling {spec.scaling}"
    if not proof.clips:
        return "no input can overflow any signal"
    reach = max(1.0, *map(abs, proof.ranges[proof.datapath.outputs[0]]))
    level = math.floor(-200 * math.log10(reach)) / 10
    return f"none inside; the output can {verb} on peaks above {level + 0.0:g} dBFS"


def arithmetic_rows(spec: Spec, lowered: Lowered) -> list[tuple[str, str]]:
    """What the summary and the report say of the arithmetic, each under its label."""
    cycles = describe_limit_cycles(lowered)
    return [
        ("structure", describe_structure(lowered)),
        ("words", describe_words(lowered)),
        ("noise", describe_noise(spec, lowered)),
        ("error", describe_error(lowered)),
        ("overflow", describe_overflow(spec, lowered)),
        *([("limit cycles", cycles)] if cycles else []),
    ]


def searched_statements(spec: Spec, choice: Choice) -> tuple[str, ...]:
    """The statements that pin the winner, unless the structure was all there was to choose."""
    searched = spec.design is None or any(not s.startswith("structure") for s in choice.pinned)
    return choice.pinned if searched else ()


def heading_lines(spec: Spec, choice: Choice) -> tuple[str, ...]:
    lowered = choice.lowered
    lines = [
        f"{describe_filter(spec, choice)}.",
        *(f"  {describe_band(spec, each)}" for each in lowered.measurements[:8]),
        f"Structure: {describe_structure(lowered)}.",
        f"Words: {describe_words(lowered)}.",
        f"Accuracy: {describe_accuracy(lowered)}.",
        f"Overflow: {describe_overflow(spec, lowered)}.",
        provenance_line(spec),
    ]
    return tuple(part for line in lines for part in textwrap.wrap(line, 72, subsequent_indent="  "))
