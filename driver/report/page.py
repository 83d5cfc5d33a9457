"""NAME.html: one file that needs no network and runs no script."""

import math
from typing import Any

from fltc.compiler.ir.datapath import Format
from fltc.floating.compiled import FloatBuilt, FloatCompiled
from fltc.pipeline import Built, Compiled
from fltc.report.describe import (
    band_cells,
    describe_band,
    describe_filter,
    searched_statements,
)
from fltc.report.diagram import diagram
from fltc.report.members import members_chart
from fltc.report.plots import charts
from fltc.report.spectra import Trace
from fltc.report.summary import labelled_rows
from fltc.report.svg import chart_values
from fltc.templates import render

_MAX_SIGNALS, _MAX_SENSITIVITIES, _MAX_COEFFICIENTS = 40, 8, 512


def _number(value: float | None, form: str) -> str:
    return "unknown" if value is None else format(value + 0.0, form).replace("-", "−")


def _signal_rows(signals: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Of too many, the input, the output and the noisiest."""
    inner = sorted(signals[1:-1], key=lambda each: -each["noise_share"])[: _MAX_SIGNALS - 2]
    shown = {each["name"] for each in (signals[0], signals[-1], *inner)}
    rows = []
    for signal in (each for each in signals if each["name"] in shown):
        (low, high), share = signal["range"], signal["noise_share"]
        used = math.ldexp(max(-low, high), signal["fraction"] + 1 - signal["width"])
        rows.append(
            {
                "name": signal["name"],
                "format": Format(signal["width"], signal["fraction"]),
                "range": f"{_number(low, '.4g')} to {_number(high, '.4g')}",
                "used": f"{used:.0%}",
                "can_overflow": signal["can_overflow"],
                "share": "" if not share else "< 0.1%" if share < 0.001 else f"{share:.1%}",
                "bar": f"{share:.1%}",
            }
        )
    return rows


def _sensitivity_rows(found: list[dict[str, Any]]) -> list[dict[str, Any]]:
    most = max((each["peak"] or 0 for each in found), default=0) or 1
    return [
        each | {"peak": _number(each["peak"], ".4g"), "bar": f"{(each['peak'] or 0) / most:.1%}"}
        for each in found[:_MAX_SENSITIVITIES]
    ]


def _figure(name: str, value: float | str) -> tuple[str, str]:
    if not isinstance(value, str):
        value = f"{value:,.2f}".rstrip("0").rstrip(".")
    return name.replace("_", " "), value


def _member_row(member: Compiled | FloatCompiled) -> dict[str, Any]:
    spec, error = member.spec, "none in floats"
    figures = member.lowered.proof if isinstance(member, Compiled) else member.lowered
    if isinstance(member, Compiled):
        error = f"{math.ceil(1000 * member.lowered.proof.rounding_bound) / 1000:g} LSB"
    return {
        "label": spec.label,
        "bands": [describe_band(spec, each) for each in member.lowered.measurements],
        "noise": f"{_number(figures.noise, '.1f')} dBFS" if figures.noise_power else "none",
        "error": error,
    }


def _member_values(built: Built | FloatBuilt) -> dict[str, Any]:
    if not built.compiled.members:
        return {"members": []}
    chart = members_chart(built.compiled.spec, built.compiled.choice)
    rows = list(map(_member_row, built.compiled.members))
    return {"members": rows, "members_chart": chart_values(chart)}


def _inner_values(built: Built | FloatBuilt, data: dict[str, Any]) -> dict[str, Any]:
    """What the page shows of the sums. In floats, there are no formats or ranges to show."""
    if isinstance(built, FloatBuilt):
        stages = built.compiled.lowered.stages
        listings = ["" if each.is_delay_line else str(each.graphs[0]) for each in stages]
        return {"is_float": True, "listings": listings, "sensitivities": []}
    spec, lowered = built.compiled.spec, built.compiled.after_reset.lowered
    signals = _signal_rows(data["signals"])
    return {
        "is_float": False,
        "diagram": diagram(lowered.proof.datapath, spec.interpolate, spec.decimate),
        "changes_rate": lowered.stage.changes_rate,
        "signals": signals,
        "hidden_signals": len(data["signals"]) - len(signals),
        "sensitivities": _sensitivity_rows(data["sensitivity"]),
    }


def page(built: Built | FloatBuilt, data: dict[str, Any], previous: Trace | None = None) -> str:
    """`data` is the same build's `report_data`. `previous` is drawn faintly behind its levels."""
    spec, choice, first = built.compiled.spec, built.compiled.choice, built.compiled.after_reset
    lowered = first.lowered
    coefficients = data.get("sos") or [[tap] for tap in data.get("taps", ())]
    return render(
        "report/page.html.j2",
        data=data,
        description=describe_filter(spec, choice),
        bands=[] if spec.presets else [band_cells(spec, each) for each in lowered.measurements],
        has_bands=bool(lowered.measurements),
        **_member_values(built),
        arithmetic=labelled_rows(built),
        pinned=searched_statements(spec, choice),
        charts={
            name: list(map(chart_values, found))
            for name, found in charts(first.spec, lowered, previous=previous).items()
        },
        **_inner_values(built, data),
        coefficients=coefficients if len(coefficients) <= _MAX_COEFFICIENTS else [],
        targets=[
            {
                "name": name,
                "emitted": emitted,
                "verdict": built.verdicts[name],
                "figures": [_figure(*each) for each in emitted.figures.items()],
            }
            for name, emitted in built.emitted.items()
        ],
    )
