"""A build as plain data: the contents of NAME.json, which docs/reports.md describes."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from fltc.compiler.analysis.bands import Measurement
from fltc.compiler.analysis.oscillation import may_oscillate
from fltc.compiler.analysis.proof import Proof
from fltc.compiler.errors import Diagnostic
from fltc.compiler.ir.plan import FactoredIir
from fltc.compiler.ir.transfer import Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.unparse import show
from fltc.compiler.structures.pairing import coefficient_table
from fltc.floating.compiled import FloatBuilt, FloatCompiled
from fltc.floating.data import float_data
from fltc.floating.describe import float_guarantees
from fltc.pipeline import Built, Compiled
from fltc.report.describe import coefficient_bits, dc_gain
from fltc.report.members import guarantees
from fltc.report.sensitivity import coefficient_sensitivities
from fltc.report.stages import StageView, stage_methods, stage_views
from fltc.writing.provenance import source_name, version

FORMAT_VERSION = 1
_MAX_ORDER = 1_024


def _strict(value: Any) -> Any:
    """JSON has no NaN and no Infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def _band(spec: Spec, measured: Measurement) -> dict[str, Any]:
    band = measured.band

    def frequency(fraction: float) -> float:
        return float(f"{fraction * spec.context.rate:.14g}")

    return {
        "kind": "pass" if band.is_pass else "stop",
        "low": frequency(band.low),
        "high": frequency(band.high),
        "gain": [band.gain, band.end_gain],
        "required": measured.required,
        "achieved": measured.achieved,
        "margin": measured.margin,
        "worst_at": frequency(measured.frequency),
    }


def _signals(proof: Proof) -> list[dict[str, Any]]:
    datapath = proof.datapath
    source = datapath.inputs[0]
    whole = [math.ldexp(end, -source.format.fraction) for end in source.format.interval]
    overflows = {*proof.overflows, *(datapath.outputs if proof.clips else ())}
    return [
        {
            "name": name,
            "width": datapath.format(name).width,
            "fraction": datapath.format(name).fraction,
            "range": proof.ranges.get(name, whole),
            "can_overflow": name in overflows,
            "noise_share": proof.noise_shares.get(name, 0.0),
        }
        for name in (source.name, *(node.name for node in datapath.sums))
    ]


def _diagnostic(spec: Spec, diagnostic: Diagnostic) -> dict[str, Any]:
    """A file is named as the source names it, wherever the source lies."""
    folder = re.compile(rf"(?<![\w./\\-]){re.escape(f'{spec.folder}{os.sep}')}")

    def local(text: str) -> str:
        return folder.sub("", text) if spec.folder.name else text

    location = diagnostic.location
    is_in_source = location and location.source == spec.location.source
    return {
        "level": diagnostic.level,
        "message": local(diagnostic.message),
        "hint": diagnostic.hint and local(diagnostic.hint),
        "line": location.line if location and is_in_source else None,
    }


def _stage(view: StageView, method: str) -> dict[str, Any]:
    spec, lowered = view.spec, view.lowered
    return {
        "rate": spec.rate,
        "interpolate": spec.interpolate,
        "decimate": spec.decimate,
        "method": method,
        "order": lowered.quantized.order,
        "structure": show(lowered.structure),
        "arithmetic": lowered.arithmetic,
        "input_bits": spec.input_bits,
        "output_bits": spec.output_bits,
        "coefficient_bits": coefficient_bits(lowered, lowered.stage.datapath),
        "products": view.products,
        "error_bound": None if lowered.proof.overflows else lowered.proof.rounding_bound,
        **coefficient_table(lowered.quantized),
    }


def _equivalent_table(transfer: Transfer) -> Mapping[str, Any]:
    """Sections of thousands of zeros would take long to find, and be of no use."""
    is_too_long = (
        isinstance(transfer, FactoredIir) and transfer.plan and transfer.order > _MAX_ORDER
    )
    return {"sos": None} if is_too_long else coefficient_table(transfer)


def _member(member: Compiled | FloatCompiled) -> dict[str, Any]:
    spec, lowered = member.spec, member.lowered
    proof = member.lowered.proof if isinstance(member, Compiled) else None
    figures = member.lowered.proof if isinstance(member, Compiled) else member.lowered
    return {
        "label": spec.label,
        "rate": spec.rate,
        "method": member.choice.method,
        "order": member.choice.design.transfer.order,
        "gain": lowered.gain,
        "error_bound": proof and proof.error_bound,
        "noise": figures.noise,
        "deviation": lowered.deviation,
        "safe_peak": proof and min(proof.safe_peaks.values(), default=None),
        "bands": [_band(spec, each) for each in lowered.measurements],
        **_equivalent_table(lowered.quantized),
        "ideal": _equivalent_table(lowered.ideal),
    }


def _select(compiled: Compiled | FloatCompiled) -> dict[str, Any]:
    """The figures that bound all members. The report's other keys are those of member 0."""
    members = list(map(_member, compiled.members))
    bounds, peaks = ([each[key] for each in members] for key in ("error_bound", "safe_peak"))
    return {
        "method": "select",
        "error_bound": None if None in bounds else max(bounds),
        "noise": max(each["noise"] for each in members),
        "deviation": max(each["deviation"] for each in members),
        "safe_peak": min((each for each in peaks if each is not None), default=None),
        "switching": guarantees(compiled.choice)
        if isinstance(compiled, Compiled)
        else float_guarantees(compiled.choice),
        "members": members,
    }


def _fixed_point_data(compiled: Compiled) -> dict[str, Any]:
    spec, choice, lowered = compiled.spec, compiled.choice, compiled.lowered
    proof = lowered.proof
    return {
        "structure": show(lowered.structure),
        "arithmetic": lowered.arithmetic,
        "input_bits": spec.input_bits,
        "output_bits": spec.output_bits,
        "input_unsigned": spec.unsigned.input,
        "output_unsigned": spec.unsigned.output,
        "error_bound": proof.error_bound,
        "noise": proof.noise,
        "bias": proof.bias,
        "limit_cycles": {
            "silence_bound": proof.silence_bound,
            "dead_band": proof.dead_band,
            "may_oscillate": may_oscillate(proof.datapath) if proof.overflows else (),
        },
        "signals": _signals(proof),
        "safe_peak": min(proof.safe_peaks.values(), default=None),
        "cheaper": compiled.tradeoff and asdict(compiled.tradeoff),
        "sensitivity": [asdict(each) for each in coefficient_sensitivities(lowered)],
        "stages": list(map(_stage, stage_views(spec, lowered), stage_methods(spec, choice))),
    }


def report_data(built: Built | FloatBuilt) -> dict[str, Any]:
    compiled = built.compiled.after_reset
    spec, choice, lowered = compiled.spec, compiled.choice, compiled.lowered
    own = _fixed_point_data(compiled) if isinstance(compiled, Compiled) else float_data(compiled)
    data: dict[str, Any] = _strict(
        {
            "format_version": FORMAT_VERSION,
            "fltc_version": version(),
            "source": source_name(spec),
            "name": built.compiled.spec.name,
            "rate": spec.rate,
            "interpolate": spec.interpolate,
            "decimate": spec.decimate,
            "method": choice.method,
            "order": choice.design.transfer.order,
            "pinned": choice.pinned,
            "gain": lowered.gain,
            "bands": [_band(spec, each) for each in lowered.measurements],
            "targets": {
                name: {
                    "summary": emitted.summary,
                    "figures": dict(emitted.figures),
                    "files": list(emitted.files),
                    "verdict": asdict(built.verdicts[name]),
                }
                for name, emitted in built.emitted.items()
            },
            "notices": [_diagnostic(spec, diagnostic) for diagnostic in built.diagnostics],
            "deviation": lowered.deviation,
            "dc_gain": dc_gain(spec, lowered),
            **own,
            **_equivalent_table(lowered.quantized),
            "ideal": _equivalent_table(lowered.ideal),
        }
    )
    if built.compiled.members:
        data |= _strict(_select(built.compiled))
    return data
