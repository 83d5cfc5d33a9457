"""A filter in floats in words, for the summary and the top of each generated file."""

import textwrap
from itertools import groupby

from fltc.compiler.figures import counted
from fltc.compiler.floating.choice import FloatChoice
from fltc.compiler.floating.lower import FloatLowered, FloatPart
from fltc.compiler.ir.graph import INPUT
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import List
from fltc.compiler.language.unparse import show
from fltc.report.describe import describe_band, describe_filter, describe_response
from fltc.writing.provenance import provenance_line

_WORDS = "32-bit floats throughout, whose last bits depend on the compiler"


def _structure(part: FloatPart) -> str:
    call = part.structure
    stated = {a.name.word if a.name else "section": a.value for a in call.arguments}
    if (section := stated.get("section")) is None:
        return call.name
    if not isinstance(section, List):
        return f"{call.name} of {show(section)} sections"
    runs = (f"{len(list(run))} {kind}" for kind, run in groupby(map(show, section.items)))
    return f"{call.name} of sections: {', '.join(runs)}"


def _stage(part: FloatPart) -> str:
    stage, order = part.stage, part.quantized.order
    size = (
        counted(order + 1, "tap") if stage.is_delay_line else f"order {order}, {_structure(part)}"
    )
    factors = ("interpolate", stage.interpolate), ("decimate", stage.decimate)
    return ", ".join([size, *(f"{verb} {factor}" for verb, factor in factors if factor > 1)])


def _noise(spec: Spec, lowered: FloatLowered) -> str:
    if not lowered.noise_power:
        return "none: nothing is rounded"
    asked = "" if spec.noise is None else f" (asked {spec.noise:g})"
    return (
        f"{lowered.snr:.0f} dB below the output, predicted; that is {lowered.noise:.1f} dBFS"
        f"{asked} for white noise within +-0.25"
    )


def float_guarantees(choice: FloatChoice) -> dict[str, bool]:
    """What holds across a switch, with the keys of fixed point."""
    from fltc.compiler.floating.selection import has_no_click

    (stage,) = choice.stages
    return {"bounds_hold": set(stage.depths) <= {INPUT}, "no_click": has_no_click(stage)}


def _select_rows(spec: Spec, choice: FloatChoice) -> list[tuple[str, str]]:
    members, holds = [each.lowered for each in choice.members], float_guarantees(choice)
    furthest = max(range(len(members)), key=lambda k: members[k].deviation)
    noisiest = min(range(len(members)), key=lambda k: members[k].snr)
    switching = "each output is the selected member's own"
    if not holds["bounds_hold"]:
        steady = "gives no click" if holds["no_click"] else "gives a transient too"
        switching = (
            "the figures above are for a member that stays selected; at a switch the state is "
            f"kept, and a constant input {steady}"
        )
    response = describe_response(spec.presets[furthest], members[furthest])
    return [
        ("structure", _structure(choice.lowered.parts[0])),
        ("words", _WORDS),
        ("response", f"at worst, in member {furthest}: {response}"),
        (
            "noise",
            f"at worst, in member {noisiest}: {_noise(spec.presets[noisiest], members[noisiest])}",
        ),
        ("switching", switching),
    ]


def float_rows(spec: Spec, choice: FloatChoice) -> list[tuple[str, str]]:
    """What the summary and the report say of the arithmetic, each under its label."""
    if choice.members:
        return _select_rows(spec, choice)
    lowered = choice.lowered
    rows = [(f"stage {k}", _stage(part)) for k, part in enumerate(lowered.parts, 1)]
    return [
        *(rows if len(rows) > 1 else [("structure", _structure(lowered.parts[0]))]),
        ("words", _WORDS),
        ("response", describe_response(spec, lowered)),
        ("noise", _noise(spec, lowered)),
    ]


def heading_lines(spec: Spec, choice: FloatChoice) -> tuple[str, ...]:
    measurements = () if choice.members else choice.lowered.measurements[:8]
    lines = [
        f"{describe_filter(spec, choice)}.",
        *(f"  {describe_band(spec, each)}" for each in measurements),
        *(f"{label.capitalize()}: {text}." for label, text in float_rows(spec, choice)),
        provenance_line(spec),
    ]
    return tuple(part for line in lines for part in textwrap.wrap(line, 72, subsequent_indent="  "))
