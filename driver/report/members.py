"""A select in words: its members, the worst of their figures, and what holds across a switch."""

import math
import textwrap
from collections.abc import Callable

import numpy as np

from fltc.compiler.analysis.bands import frequency_grid
from fltc.compiler.analysis.network import network_of
from fltc.compiler.analysis.switching import same_at_rest
from fltc.compiler.floating.choice import FloatChoice
from fltc.compiler.ir.parameters import with_memory_of_settings
from fltc.compiler.ir.transfer import Reals
from fltc.compiler.language.spec import Spec
from fltc.compiler.lowering.lower import Lowered
from fltc.compiler.search.choice import Choice
from fltc.report import describe
from fltc.report.chart import Axis, Chart, Series, around, thinned
from fltc.writing.provenance import provenance_line

_MAX_CURVES = 32
_CHART_DEPTH = 100  # dB


def member_line(spec: Spec, choice: Choice | FloatChoice) -> str:
    """Its label, and the band in which it has least to spare."""
    measurements = choice.lowered.measurements
    if not measurements:
        return spec.label
    tightest = max(measurements, key=lambda each: each.usage)
    return f"{spec.label}; {describe.describe_band(spec, tightest)}"


def guarantees(choice: Choice) -> dict[str, bool]:
    """With `bounds_hold`, each output is the one that its member would give alone.

    With `no_click`, that is so for a constant input, but for rounding.
    """
    stage = choice.lowered.stage
    bounds_hold = not with_memory_of_settings(stage.datapath)
    return {"bounds_hold": bounds_hold, "no_click": bounds_hold or not any(same_at_rest(stage))}


def describe_switching(choice: Choice) -> str:
    found = guarantees(choice)
    if found["bounds_hold"]:
        return "each output is the selected member's own, so all of this holds across a switch"
    steady = "gives no click beyond rounding" if found["no_click"] else "gives a transient too"
    return (
        "the bounds above are for a member that stays selected; after a switch the state "
        f"saturates and never wraps, and a constant input {steady}"
    )


def select_rows(spec: Spec, choice: Choice) -> list[tuple[str, str]]:
    """As `arithmetic_rows`, with each figure that of the member in which it is worst."""
    members = [(own, each.lowered) for own, each in zip(spec.presets, choice.members, strict=True)]

    def worst(
        words: Callable[[Spec, Lowered], str | None], size: Callable[[Lowered], float]
    ) -> str:
        number = max(range(len(members)), key=lambda k: size(members[k][1]))
        text = words(*members[number]) or ""
        is_common = all((words(*each) or "") == text for each in members)
        return text if is_common else f"at worst, in member {number}: {text}"

    def silence(lowered: Lowered) -> float:
        loops = network_of(lowered.proof.datapath).loops
        return (lowered.proof.silence_bound or 0) + lowered.proof.dead_band if loops else -1

    rows = [
        ("structure", describe.describe_structure(choice.lowered)),
        ("words", describe.describe_words(spec, choice.lowered)),
        ("response", worst(describe.describe_response, lambda each: each.deviation)),
        ("noise", worst(describe.describe_noise, lambda each: each.proof.noise_power)),
        ("error", worst(lambda _, e: describe.describe_error(e), lambda e: e.proof.rounding_bound)),
        ("overflow", worst(describe.describe_overflow, _nearness_to_clipping)),
        ("limit cycles", worst(lambda _, each: describe.describe_limit_cycles(each), silence)),
        ("switching", describe_switching(choice)),
    ]
    return [(label, text) for label, text in rows if text]


def _nearness_to_clipping(lowered: Lowered) -> float:
    return -min(lowered.proof.safe_peaks.values(), default=math.inf)


def select_heading(spec: Spec, choice: Choice) -> tuple[str, ...]:
    lines = [
        f"{describe.describe_filter(spec, choice)}.",
        *(f"{label.capitalize()}: {text}." for label, text in select_rows(spec, choice)),
        provenance_line(spec),
    ]
    return tuple(part for line in lines for part in textwrap.wrap(line, 72, subsequent_indent="  "))


def members_chart(spec: Spec, choice: Choice | FloatChoice) -> Chart:
    """The quantized magnitudes, gains included. Of very many members, an even sample."""
    count = len(choice.members)
    shown = np.unique(np.linspace(0, count - 1, _MAX_CURVES).round().astype(int)).tolist()
    curves = []
    for own, member in ((spec.presets[k], choice.members[k]) for k in shown):
        transfer = member.lowered.quantized
        grid = np.union1d(frequency_grid(transfer), np.geomspace(1e-6, 0.5, 400))[1:]
        sizes = np.maximum(np.abs(transfer.response(grid)) / own.interpolate, 1e-20)
        curves.append((grid * own.context.rate, 20 * np.log10(sizes)))
    top = max(float(levels.max()) for _, levels in curves)
    bottom = max(top - _CHART_DEPTH, min(float(levels.min()) for _, levels in curves))
    highest = max(float(frequencies[-1]) for frequencies, _ in curves)
    # From a decade below the lowest frequency at which a member comes near its peak or leaves it.
    edges = [f[1:][np.diff(levels > levels.max() - 3)] for f, levels in curves]
    lowest = min([highest / 10, *(float(each[0]) for each in edges if len(each))]) / 10
    x = Axis("frequency" if spec.rate is None else "Hz", lowest, highest, log=True)
    series = (
        Series("quantized", "line", *thinned(x, f[f >= lowest], levels[f >= lowest]))
        for f, levels in curves
    )
    labels = [
        (*_label_place(*curve, lowest), str(k)) for k, curve in zip(shown, curves, strict=True)
    ]
    note = f"{len(shown)} of the {count} members." if len(shown) < count else ""
    y = around("dB", [bottom, top], 1, 0.05)
    return Chart(
        "Members", x, y, tuple(series), labels=tuple(labels[:: 1 + len(labels) // 12]), note=note
    )


def _label_place(frequencies: Reals, levels: Reals, lowest: float) -> tuple[float, float]:
    """Where a curve is first 12 dB below its peak, or else at its lowest."""
    frequencies, levels = frequencies[frequencies >= lowest], levels[frequencies >= lowest]
    crossings = np.flatnonzero(np.diff(levels < levels.max() - 12))
    index = crossings[0] if len(crossings) else levels.argmin()
    return float(frequencies[index]), float(levels[index])
