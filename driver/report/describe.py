"""A compiled filter in words, for the summary and the top of each generated file."""

import math
import textwrap
from dataclasses import replace

import numpy as np

from fltc.compiler.analysis.bands import Measurement, frequency_grid
from fltc.compiler.analysis.network import network_of, signal_names
from fltc.compiler.analysis.response import peak_gain
from fltc.compiler.figures import counted, decibels, significant
from fltc.compiler.floating.choice import FloatChoice
from fltc.compiler.floating.lower import FloatLowered
from fltc.compiler.ir.bits import port_bits
from fltc.compiler.ir.cic import CicStage, as_cic
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.ratio import VariableRatio
from fltc.compiler.ir.transfer import Fir
from fltc.compiler.ir.truncation import whole_tap_bits
from fltc.compiler.language.spec import Spec, show_hertz
from fltc.compiler.language.syntax import Call
from fltc.compiler.language.unparse import show
from fltc.compiler.lowering.lower import Lowered
from fltc.compiler.search.choice import Choice
from fltc.compiler.search.tradeoff import Tradeoff
from fltc.report.stages import StageView, stage_views
from fltc.writing.provenance import provenance_line

_MAX_DESIGN_TEXT = 200
_MAX_TONE_SIGNALS = 16  # each takes a sweep over frequency


def _describe_select(spec: Spec, choice: Choice | FloatChoice) -> str:
    transfers = [each.design.transfer for each in choice.members]
    orders = sorted({each.order for each in transfers})
    if all(isinstance(each, Fir) for each in transfers):
        size = f"FIR filters of {'up to ' * (len(orders) > 1)}{counted(orders[-1] + 1, 'tap')}"
    else:
        size = f"IIR filters of order {'up to ' * (len(orders) > 1)}{orders[-1]}"
    has_one_rate = len({each.rate for each in spec.presets}) == 1
    rates = _rate_change(spec if has_one_rate else replace(spec, rate=None))
    return ", ".join([f"select of {len(transfers)} {size}", *rates])


def describe_filter(spec: Spec, choice: Choice | FloatChoice) -> str:
    if choice.members:
        return _describe_select(spec, choice)
    transfer = choice.design.transfer
    size = f"FIR of {counted(transfer.order + 1, 'tap')}" if isinstance(transfer, Fir) else ""
    parts = [f"{size or f'IIR of order {transfer.order}'} ({choice.method})"]
    return ", ".join([*parts, f"gain {choice.lowered.gain:.6g}", *_rate_change(spec)])


def _rate_change(spec: Spec) -> list[str]:
    parts = []
    if spec.interpolate > 1:
        parts.append(f"interpolate {spec.interpolate}")
    if spec.decimate > 1:
        parts.append(f"decimate {spec.decimate}")
    if spec.rate is not None:
        out = spec.rate * spec.interpolate / spec.decimate
        parts.append(" to ".join(map(show_hertz, dict.fromkeys((spec.rate, out)))))
    return parts


def band_cells(spec: Spec, measured: Measurement) -> tuple[str, str, str, str, str]:
    """The band, what is measured in it, the result, the requirement and the margin."""
    band, margin = measured.band, measured.margin
    edges = " .. ".join(dict.fromkeys(map(spec.show_frequency, (band.low, band.high))))
    kind, what = ("pass", "ripple") if band.is_pass else ("stop", "attenuation")
    achieved = measured.achieved
    if measured.required is not None and margin is not None and measured.met and margin < 0:
        achieved = measured.required  # within the tolerance of the measurement
    worse = math.ceil if band.is_pass else math.floor
    cells = f"{kind} {edges}", what, f"{significant(achieved, 4, worse)} dB"
    if margin is None:
        return *cells, "", ""
    spare = f"{significant(max(margin, 0.0), 2 if margin < 1 else 3, math.floor)} dB to spare"
    missed = f"missed by {-margin:.3g} dB"
    return *cells, f"asked {measured.required:g}", spare if measured.met else missed


def describe_band(spec: Spec, measured: Measurement) -> str:
    band, what, achieved, asked, _ = band_cells(spec, measured)
    return f"{band}: {what} {achieved}" + (f" ({asked})" if asked else "")


def coefficient_bits(lowered: Lowered, datapath: Datapath) -> int:
    is_truncated = lowered.arithmetic == "truncated"
    return whole_tap_bits(datapath) if is_truncated else datapath.coefficient_bits


def describe_words(spec: Spec, lowered: Lowered) -> str:
    has_members = lowered.stage.datapath.members > 1
    datapath = lowered.stage.datapath if has_members else lowered.proof.datapath
    source, sink = (" unsigned" * is_unsigned for is_unsigned in spec.unsigned)
    parts = [
        f"input {counted(port_bits(datapath.input_format), 'bit')}{source}",
        f"coefficients {coefficient_bits(lowered, datapath)}",
    ]
    stored = {name for name, depth in datapath.depths.items() if depth}
    widths = [datapath.format(name).width for name in stored - {datapath.inputs[0].name}]
    if widths:
        parts.append("state " + " to ".join(map(str, sorted({min(widths), max(widths)}))))
    return ", ".join([*parts, f"output {datapath.output_format.width}{sink}"])


def _describe_cic(cic: CicStage) -> str:
    form = cic.form
    name = f"cic of order {form.order}" if form.order > 1 else "running sum"
    widths = [each.width for each in form.sections]
    is_pruned = any(each.dropped for each in form.sections[:-1])
    pruned = f", pruned from {widths[0]} bits to {widths[-1]}" if is_pruned else ""
    return f"{name}, over {form.length:,} samples{pruned}"


def describe_structure(lowered: Lowered) -> str:
    if cic := as_cic(lowered.stage):
        return _describe_cic(cic)
    arithmetic = {
        "error_feedback": " with error feedback",
        "split": " with split coefficients",
        "double": " with double-precision state",
        "truncated": " with truncated products",
    }
    call = lowered.structure
    stated = {a.name.word if a.name else "section": show(a.value).lower() for a in call.arguments}
    name, kind = call.name, stated.get("section", "")
    if name in ("cascade", "parallel") and kind.isidentifier():
        name += f" of {kind} sections"
    if stated.get("merge") in ("on", "yes", "true"):
        forms = {"direct2": "direct form II", "transposed": "transposed form"}
        is_single = lowered.ideal.order <= 4
        name = forms.get(kind, "direct form I") if is_single else f"{name}, merged in pairs"
    return name + arithmetic.get(lowered.arithmetic, "")


def _rounded_up(bound: float) -> str:
    """A bound must not shrink in print, nor one that is below 1 reach it."""
    scale = 10**6 if 0.999 < bound < 1 else 1000
    return f"{math.ceil(bound * scale) / scale:.12g}"


def dc_gain(spec: Spec, lowered: Lowered | FloatLowered) -> float | None:
    """The quantized filter's gain for a constant, or None where it has no passband at 0."""
    if any(band.is_pass for band in spec.bands):
        passes = spec.bands[0].low == 0 and spec.bands[0].gain > 0
    else:
        sizes = np.abs(lowered.ideal.response(frequency_grid(lowered.ideal)))
        passes = sizes[0] >= 0.1 * sizes.max()
    return float(lowered.quantized.response(0).real) / spec.interpolate if passes else None


def describe_response(spec: Spec, lowered: Lowered | FloatLowered) -> str:
    """The distance from the design to the filter with rounded coefficients."""
    # Below this, the difference is the rounding of the doubles in which it is evaluated.
    is_exact = lowered.deviation < 1e-13
    distance = "as designed"
    if spec.stored and not spec.design:
        distance = "as stored, with no design to compare it with"
    elif not is_exact:
        level = decibels(lowered.deviation, math.ceil)
        distance = f"differs from the design by at most {level} dB of its peak"
    if (gain := dc_gain(spec, lowered)) is None:
        return distance
    digits = max(6, math.ceil(spec.output_bits * math.log10(2)) + 1)
    built = f"{gain:.{digits}g}"
    designed = f"{float(lowered.ideal.response(0).real) / spec.interpolate:.{digits}g}"
    return f"{distance}; DC gain {built}" + ("" if built == designed else f" (designed {designed})")


def describe_accuracy(lowered: Lowered) -> str:
    proof = lowered.proof
    noise = f"noise {proof.noise:.1f} dBFS" if proof.noise_power else "no rounding"
    if proof.error_bound is None:
        return f"{noise} while nothing overflows; no error bound is proved"
    return f"{noise}; error {describe_error(lowered)}"


def describe_noise(spec: Spec, lowered: Lowered) -> str:
    proof = lowered.proof
    if not proof.noise_power:
        return "none: nothing is rounded"
    asked = "" if spec.noise is None else f" (asked {spec.noise:g})"
    bias = f", with a bias of {proof.bias:.2g} LSB" if abs(proof.bias) >= 0.05 else ""
    return f"{proof.noise:.1f} dBFS predicted{asked}{bias}"


def describe_error(lowered: Lowered) -> str:
    proof = lowered.proof
    bound = f"at most {_rounded_up(proof.rounding_bound)} LSB from the quantized filter"
    if proof.error_bound is None:
        return f"no bound for every input; {bound} while nothing overflows"
    return f"{bound}, proved for every input"


def describe_limit_cycles(lowered: Lowered) -> str | None:
    """None where there is no feedback to keep one going."""
    proof = lowered.proof
    if not network_of(proof.datapath).loops:
        return None
    dead_band = f"; dead band {_rounded_up(proof.dead_band)} LSB" if proof.dead_band >= 1 else ""
    if proof.silence_bound is None:
        return f"not ruled out, since inner signals can overflow{dead_band}"
    if proof.silence_bound:
        return f"at most {proof.silence_bound} LSB in silence, proved{dead_band}"
    return "none at the output, proved"


def _overflowing_tone(lowered: Lowered) -> float:
    """The least amplitude at which some steady tone is sure to overflow an inner signal."""
    proof = lowered.proof
    network, names = network_of(proof.datapath), signal_names(proof.datapath)
    grid, least = frequency_grid(lowered.quantized), math.inf
    for name in proof.overflows[:_MAX_TONE_SIGNALS]:
        word = proof.datapath.format(name)
        full_scale = 2.0 ** (word.width - 1 - word.fraction)
        least = min(least, full_scale / peak_gain(network, names.index(name), grid))
    return least


def describe_overflow(spec: Spec, lowered: Lowered) -> str:
    proof = lowered.proof
    if not proof.clips:
        return "no input can overflow any signal"
    verb = "wrap" if spec.overflow == "wrap" else "clip"
    safe = min(1.0, *proof.safe_peaks.values())
    inputs = "at any level of input"
    if safe > 2.0 ** (1 - spec.input_bits) or (safe and spec.input_bits == 1):
        inputs = f"on peaks above {decibels(safe, math.floor)} dBFS"
    if not proof.overflows:
        return f"none inside; the output can {verb} {inputs}"
    text = f"under scaling {spec.scaling}, signals can {verb} {inputs}"
    if spec.interpolate == 1 and safe < (tone := _overflowing_tone(lowered)) < 0.99:
        text += f", and a steady tone does that from about {decibels(tone, math.ceil)} dBFS"
    return text


def describe_tradeoff(tradeoff: Tradeoff) -> str:
    return (
        f"`{tradeoff.statement}` takes {tradeoff.cost:.4g} {tradeoff.unit} on {tradeoff.target} "
        f"in place of {tradeoff.present_cost:.4g}, with noise at {tradeoff.noise:.1f} dBFS"
    )


def _describe_stage(view: StageView) -> str:
    spec, lowered = view.spec, view.lowered
    form, order = describe_structure(lowered), lowered.quantized.order
    if not as_cic(lowered.stage):
        is_fir = isinstance(lowered.quantized, Fir)
        form = f"{counted(order + 1, 'tap') if is_fir else f'order {order}'}, {form}"
    return f"{', '.join([*_rate_change(spec), form])}; {describe_words(spec, lowered)}"


def _form_rows(spec: Spec, lowered: Lowered) -> list[tuple[str, str]]:
    if len(views := stage_views(spec, lowered)) == 1:
        rows = [
            ("structure", describe_structure(lowered)),
            ("words", describe_words(spec, lowered)),
        ]
        if isinstance(stage := lowered.stage, VariableRatio):
            ratios = f"{stage.minimum_ratio:,} to {stage.maximum_ratio:,}"
            rows.append(("ratio", f"{ratios}, set at run time; the figures are for the highest"))
        return rows
    return [
        *((f"stage {view.number}", _describe_stage(view)) for view in views),
        ("products", f"{sum(view.products for view in views):.3g} for each input"),
    ]


def arithmetic_rows(spec: Spec, lowered: Lowered) -> list[tuple[str, str]]:
    """What the summary and the report say of the arithmetic, each under its label."""
    cycles = describe_limit_cycles(lowered)
    return [
        *_form_rows(spec, lowered),
        ("response", describe_response(spec, lowered)),
        ("noise", describe_noise(spec, lowered)),
        ("error", describe_error(lowered)),
        ("overflow", describe_overflow(spec, lowered)),
        *([("limit cycles", cycles)] if cycles else []),
    ]


def searched_statements(spec: Spec, choice: Choice | FloatChoice) -> tuple[str, ...]:
    """The statements that pin the winner, unless the structure was all there was to choose."""
    searched = spec.design is None or any(not s.startswith("structure") for s in choice.pinned)
    return choice.pinned if searched else ()


def design_text(call: Call | None) -> str:
    """For a comment, so without long lists of numbers, and without a file's name."""
    text = show(call) if call and call.arguments else ""
    return text if len(text) <= _MAX_DESIGN_TEXT and text.isascii() and '"' not in text else ""


def heading_lines(spec: Spec, choice: Choice) -> tuple[str, ...]:
    lowered = choice.lowered
    lines = [
        f"{describe_filter(spec, choice)}.",
        *(f"  {describe_band(spec, each)}" for each in lowered.measurements[:8]),
        *(f"{label.capitalize()}: {text}." for label, text in _form_rows(spec, lowered)),
        f"Response: {describe_response(spec, lowered)}.",
        f"Accuracy: {describe_accuracy(lowered)}.",
        f"Overflow: {describe_overflow(spec, lowered)}.",
        provenance_line(spec),
    ]
    return tuple(part for line in lines for part in textwrap.wrap(line, 72, subsequent_indent="  "))
