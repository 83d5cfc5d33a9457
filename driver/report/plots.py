"""Every plot of a filter by name, and those that are not over frequency."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from fltc.compiler.analysis.gain import peak_norm
from fltc.compiler.figures import counted
from fltc.compiler.floating.lower import FloatLowered
from fltc.compiler.ir.plan import input_rates
from fltc.compiler.ir.transfer import Complexes, Fir, Reals, Transfer, impulse_response
from fltc.compiler.language.spec import Spec
from fltc.compiler.lowering.lower import Lowered
from fltc.report import PLOTS
from fltc.report.chart import Axis, Chart, Series, around, thinned
from fltc.report.spectra import Spectra, Trace
from fltc.report.stages import stage_views

MAX_ZEROS = 256  # of an FIR filter; the time to find them grows with the cube
_MAX_SAMPLES = 8192
_MAX_STEMS = 80
_MAX_PLANE_RADIUS = 2.5


def _roots(transfer: Transfer) -> tuple[Complexes, Complexes]:
    """Zeros and poles, but for those at the origin, which only delay."""
    if not isinstance(transfer, Fir):
        return np.array(transfer.zeros, np.complex128), np.array(transfer.poles, np.complex128)
    taps = np.array(transfer.taps)
    # An end tap that is zero but for rounding would spoil every root.
    taps = np.trim_zeros(np.where(np.abs(taps) > 1e-14 * np.abs(taps).max(), taps, 0))
    return np.roots(taps).astype(np.complex128), np.zeros(0, np.complex128)


def _plane(lowered: Lowered | FloatLowered) -> list[Chart]:
    if lowered.quantized.order > MAX_ZEROS:
        return []
    # The ideal zeros of a long filter would only double the time, and hide behind the others.
    zeros, poles = _roots(lowered.quantized)
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 181))
    series = [Series("guide", "line", circle.real, circle.imag)]
    if lowered.ideal.order <= MAX_ZEROS // 2:
        ideal_zeros, ideal_poles = _roots(lowered.ideal)
        series.append(Series("ideal", "zeros", ideal_zeros.real, ideal_zeros.imag))
        series.append(Series("ideal", "poles", ideal_poles.real, ideal_poles.imag))
    series.append(Series("quantized", "zeros", zeros.real, zeros.imag))
    series.append(Series("quantized", "poles", poles.real, poles.imag))

    sizes = np.maximum(np.abs(zeros.real), np.abs(zeros.imag))
    radius = 1.15 * float(sizes[sizes < _MAX_PLANE_RADIUS].max(initial=1))
    repeats = Counter(np.round(zeros[sizes < radius], 4).tolist())
    notes = [f"Largest pole radius {np.abs(poles).max():.8g}."] if len(poles) else []
    if outside := int(np.count_nonzero(sizes >= radius)):
        notes.append(f"{counted(outside, 'zero')} beyond the frame.")
    chart = Chart(
        "Poles and zeros" if len(poles) else "Zeros",
        Axis("real", -radius, radius, max_ticks=6),
        Axis("imaginary", -radius, radius, max_ticks=6),
        tuple(series),
        labels=tuple((z.real, z.imag, str(times)) for z, times in repeats.items() if times > 1),
        note=" ".join(notes),
        square=True,
    )
    return [chart]


def _duration(transfer: Transfer) -> int:
    """The samples in which the response dies away."""
    if isinstance(transfer, Fir):
        return len(transfer.taps)
    decay = math.log(2e-3) / math.log(max(transfer.pole_radius, 0.01))
    return max(16, math.ceil(decay) + transfer.order)


def _in_time(title: str, spec: Spec, curves: list[Reals], is_cut: bool) -> Chart:
    time = np.arange(len(curves[0]), dtype=np.float64)
    up = spec.interpolate
    label = f"samples at {up} times the input's rate" if up > 1 else "samples"
    x = around(label, time, 6, 0.02)
    y = around("", np.concatenate([*curves, [0]]), 0)
    ideal, quantized = (thinned(x, time, curve) for curve in curves)
    series = (
        Series("ideal", "line", *ideal),
        Series("quantized", "line" if len(time) > _MAX_STEMS else "stems", *quantized),
    )
    return Chart(title, x, y, series, note="It goes on beyond these samples." if is_cut else "")


def _stage_charts(spec: Spec, lowered: Lowered | FloatLowered) -> list[Chart]:
    """Each stage's magnitude up to half of its own high rate, with its peak at 0 dB."""
    stages, found = _own_responses(spec, lowered), []
    for number, (own, part) in enumerate(stages if len(stages) > 1 else (), 1):
        peak = peak_norm(part.ideal) / own.interpolate
        chart = Spectra(own, replace(part, gain=peak)).magnitude()
        found.append(replace(chart, title=f"Stage {number}", note="0 dB is its peak."))
    return found


def _own_responses(
    spec: Spec, lowered: Lowered | FloatLowered
) -> list[tuple[Spec, Lowered | FloatLowered]]:
    """Each stage as a filter of its own."""
    if isinstance(lowered, Lowered):
        return [(view.spec, view.lowered) for view in stage_views(spec, lowered)]
    return [
        (
            replace(
                spec,
                rate=spec.rate and spec.rate * share,
                bands=(),
                interpolate=part.stage.interpolate,
                decimate=part.stage.decimate,
            ),
            replace(lowered, ideal=part.ideal, quantized=part.quantized, measurements=()),
        )
        for part, share in zip(lowered.parts, input_rates(lowered.stages), strict=True)
    ]


def charts(
    spec: Spec,
    lowered: Lowered | FloatLowered,
    names: Iterable[str] = PLOTS,
    previous: Trace | None = None,
) -> dict[str, list[Chart]]:
    """A name has several charts for several passbands or stages, and may have none."""
    spectra, up = Spectra(spec, lowered, previous), spec.interpolate
    duration = _duration(lowered.quantized)
    length = duration if isinstance(lowered.quantized, Fir) else min(duration, _MAX_SAMPLES)

    @cache
    def impulses() -> list[Reals]:
        return [impulse_response(each, length) for each in (lowered.ideal, lowered.quantized)]

    def steps() -> list[Reals]:
        """An interpolator's input reaches the filter at one sample in `up`."""
        phases = (np.pad(each, (0, -length % up)).reshape(-1, up) for each in impulses())
        return [each.cumsum(axis=0).ravel()[:length] for each in phases]

    makers: dict[str, Callable[[], list[Chart]]] = {
        "magnitude": lambda: [spectra.magnitude()],
        "passband": spectra.details,
        "phase": lambda: [spectra.phase()],
        "delay": lambda: [spectra.group_delay()],
        "poles": lambda: _plane(lowered),
        "impulse": lambda: [_in_time("Impulse response", spec, impulses(), length < duration)],
        "step": lambda: [_in_time("Step response", spec, steps(), length < duration)],
        "stages": lambda: _stage_charts(spec, lowered),
    }
    with np.errstate(all="ignore"):
        return {name: makers[name]() for name in names}
