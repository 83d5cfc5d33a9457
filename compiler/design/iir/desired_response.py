"""The response that a fitting method aims at: from bands, a file or another filter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fltc.compiler import limits
from fltc.compiler.analysis.bands import frequency_grid
from fltc.compiler.design.iir.shapes import circle
from fltc.compiler.design.method import Request
from fltc.compiler.design.references import bands_and_table, stable_other
from fltc.compiler.files.impulse import CHANNEL, read_impulse
from fltc.compiler.files.response import Response
from fltc.compiler.ir.transfer import Complexes, Fir, Reals, fir, impulse_response, unit_delay
from fltc.compiler.language import syntax
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.spec import Band
from fltc.compiler.language.value_types import (
    FILTER,
    PATH,
    Context,
    ValueType,
    choice,
    list_of,
    real,
)
from fltc.compiler.numeric.cepstrum import minimum_phase_spectrum

_SAMPLE_LIST = list_of(real(), most=limits.TAPS)
_CEPSTRUM_GRID = circle(1 << 17)
_MAX_SAMPLES = 1 << 18  # 5.5 s at 48 kHz; limits the memory of a fit
# A stopband's gain where none is asked for: the phase follows the logarithm, which needs one.
_STOP_GAIN = 1e-3
_GAP_WEIGHT = 0.05  # empirical: restrains peaks between the bands, at little cost inside them


def _samples(value: syntax.Value, context: Context) -> Any:
    return (_SAMPLE_LIST if isinstance(value, syntax.List) else PATH).convert(value, context)


IMPULSE = (
    Parameter("impulse", ValueType("a path in quotes, or a list", _samples), "a response in time"),
    CHANNEL,
    Parameter("of", FILTER, "another filter, to imitate"),
)
WEIGHTING = Parameter(
    "weighting",
    choice("flat", "relative", "inverse_frequency"),
    "what the error is divided by: nothing, the wanted magnitude, or the frequency",
    "flat",
)


@dataclass(frozen=True, eq=False)
class DesiredResponse:
    """`weight` multiplies the error. `rows` are the only frequencies known, where that is so.

    `detail` are frequencies that a grid must hold if it is not to miss a narrow feature.
    """

    at: Callable[[Reals], Complexes]
    weight: Callable[[Reals], Reals]
    has_phase: bool
    rows: Reals | None
    detail: Reals

    def delayed(self, delay: float) -> "DesiredResponse":
        return replace(self, at=lambda f: self.at(f) * unit_delay(f * delay))

    def without_phase(self) -> "DesiredResponse":
        return replace(self, at=lambda f: np.abs(self.at(f)).astype(complex), has_phase=False)

    def with_minimum_phase(self) -> "DesiredResponse":
        sizes = np.abs(self.at(_CEPSTRUM_GRID))
        if self.rows is not None and 0 < (first := self.rows[0]) < 0.01:
            # A roll-off goes on below a table's first row, and sets the phase well above it.
            low, octave = np.maximum(np.abs(self.at(np.array([first, 2 * first]))), 1e-30)
            below = np.clip(_CEPSTRUM_GRID, _CEPSTRUM_GRID[1] / (2 * np.pi), first) / first
            sizes = sizes * below ** np.clip(np.round(np.log2(octave / low)), 0, 8)
        dense = minimum_phase_spectrum(sizes, 1e-12)
        phase = np.unwrap(np.angle(dense))
        return replace(
            self,
            at=lambda f: np.abs(self.at(f)) * np.exp(1j * np.interp(f, _CEPSTRUM_GRID, phase)),
            has_phase=True,
        )


def _one_source(request: Request) -> None:
    arguments = request.arguments
    given = [name for name in ("response", "impulse", "of") if arguments.given(name)]
    if len(given) > 1:
        raise arguments.error(given[1], f"'{given[0]}' already says what to fit", "remove one")
    for option, source in (("columns", "response"), ("channel", "impulse")):
        if arguments.given(option) and not isinstance(arguments[source], Path):
            raise arguments.error(option, "there is no such file", f'add {source} = "FILE"')


def impulse_of(request: Request) -> Reals | None:
    """The samples of `impulse`, or of the filter `of` until it has died away."""
    _one_source(request)
    arguments = request.arguments
    given = arguments["impulse"]
    if arguments["of"] is not None:
        other = stable_other(request)
        if isinstance(other, Fir):
            return np.pad(other.taps, (0, len(other.taps) + limits.ORDER))
        length = 4 * limits.ORDER + int(min(30 / (1 - other.pole_radius), _MAX_SAMPLES))
        return impulse_response(other, length)
    if given is None:
        return None
    if isinstance(given, Path):
        location, context = arguments.location("impulse"), request.spec.context
        given = read_impulse(given, location, context, request.warn, arguments["channel"])
    if len(given) > _MAX_SAMPLES or not 1e-100 < np.abs(given).max() < 1e100:
        raise arguments.error(
            "impulse",
            f"an impulse response has at most {_MAX_SAMPLES} samples, and not all zero",
            "cut off its silent end, or check the channel",
        )
    return np.array(given, dtype=float)


def band_weights(bands: Sequence[Band], power: float) -> Reals:
    """Factors for the error, the largest 1. A stated weight multiplies its `power`."""
    if any(band.weight for band in bands):
        weights = np.array([band.weight or 1.0 for band in bands]) ** (1 / power)
    else:
        loosest = max((band.deviation or 0.0 for band in bands), default=0.0) or 1.0
        weights = 1 / np.array([band.deviation or loosest for band in bands])
    return np.asarray(weights / weights.max())


def _of_bands(bands: Sequence[Band], power: float, gap_weight: float) -> DesiredResponse:
    """Smooth steps join the bands. Delays give the phase, which runs on through the gaps."""
    edges = np.array([(band.low, band.high) for band in bands]).ravel()
    top = max(max(band.gain, band.end_gain) for band in bands)
    delays = [(band.low, band.delay) for band in bands if band.delay is not None]
    floors = [0.0 if delays else (band.deviation or 2 * _STOP_GAIN * top) / 2 for band in bands]
    gains = np.ravel(
        [(b.gain, b.end_gain) if b.is_pass else (f, f) for b, f in zip(bands, floors, strict=True)]
    )
    weights = band_weights(bands, power)

    def at(frequencies: Reals) -> Complexes:
        position = np.interp(frequencies, edges, np.arange(len(edges)))
        in_gap = np.floor(position) % 2 == 1
        position = np.where(
            in_gap, np.floor(position) + np.sin(np.pi / 2 * (position % 1)) ** 2, position
        )
        delay = np.full(len(frequencies), delays[0][1] if delays else 0.0)
        for low, value in delays[1:]:
            delay[frequencies >= low] = value
        sizes = np.interp(position, np.arange(len(edges)), gains)
        return np.asarray(sizes * unit_delay(frequencies * delay))

    def weight(frequencies: Reals) -> Reals:
        result = np.full(len(frequencies), gap_weight * weights.min())
        for band, value in zip(bands, weights, strict=True):
            result[(band.low <= frequencies) & (frequencies <= band.high)] = value
        return result

    narrow = [np.linspace(band.low, band.high, 32) for band in bands if band.high - band.low < 0.01]
    return DesiredResponse(at, weight, bool(delays), None, np.concatenate([np.zeros(0), *narrow]))


def _of_table(table: Response, bands: DesiredResponse, power: float) -> DesiredResponse:
    def weight(frequencies: Reals) -> Reals:
        if table.weights is None:
            return bands.weight(frequencies)
        stated = np.interp(frequencies, table.frequencies, table.weights) ** (1 / power)
        return np.asarray(bands.weight(frequencies) * stated)

    has_phase = table.has_phase or bands.has_phase
    beyond = np.linspace(0, 0.5, 257)
    beyond = beyond[(beyond < table.frequencies[0]) | (beyond > table.frequencies[-1])]
    rows = np.union1d(table.frequencies, beyond[bands.weight(beyond) > 0])
    return DesiredResponse(
        lambda f: table.at(f) * bands.at(f), weight, has_phase, rows, bands.detail
    )


def _of_samples(samples: Reals) -> DesiredResponse:
    """Exact for a short response, and from a finely spaced FFT for a long one."""
    size = 1 << max(11, (2 * len(samples) - 1).bit_length())
    spectrum = np.fft.rfft(samples, 8 * size)
    grid = circle(8 * size)

    def at(frequencies: Reals) -> Complexes:
        if len(samples) * len(frequencies) < 1 << 24:
            return fir(samples).response(frequencies)
        return np.asarray(np.interp(frequencies, grid, spectrum), dtype=complex)

    return DesiredResponse(at, np.ones_like, True, None, circle(min(size, 1 << 15)))


def target_of(
    request: Request, power: float, gap_weight: float = _GAP_WEIGHT, weighted: bool = True
) -> DesiredResponse:
    """Beside an impulse response or another filter, bands are only requirements."""
    arguments = request.arguments
    _one_source(request)
    bands, table = bands_and_table(request)
    if arguments["of"] is not None:
        other = stable_other(request)
        target = DesiredResponse(other.response, np.ones_like, True, None, frequency_grid(other))
    elif (samples := impulse_of(request)) is not None:
        target = _of_samples(samples)
    elif not any(band.is_pass for band in bands):
        raise request.error(
            "there is nothing to fit",
            'state bands, or add response = "FILE", impulse = "FILE" or of = FILTER',
        )
    else:
        target = _of_bands(bands, power, 0.0 if table else gap_weight)
        target = _of_table(table, target, power) if table else target
        if weighted:
            request.follow("weight")
        if arguments.values.get("phase") in (None, "given"):
            request.follow("delay")
    if not weighted:
        return replace(target, weight=np.ones_like)
    weighting = arguments.values.get("weighting", "flat")
    if weighting == "flat":
        return target
    top = np.abs(target.at(np.append(np.linspace(0, 0.5, 1025), target.detail))).max()

    def weight(frequencies: Reals) -> Reals:
        if weighting == "relative":
            size: Reals = np.maximum(np.abs(target.at(frequencies)) / top, 1e-5)
            return target.weight(frequencies) / size
        return target.weight(frequencies) / np.maximum(frequencies, 4e-4)  # 20 Hz in audio

    return replace(target, weight=weight)
