"""Rounds a filter's coefficients for a DSP library, which does its own arithmetic with them."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from fltc.compiler.analysis.bands import Measurement, frequency_grid, measure, peak_deviation
from fltc.compiler.errors import Diagnostic, FltcError, SourceLocation
from fltc.compiler.ir.transfer import Fir, Iir, Reals, Section, Transfer, fir, from_sections
from fltc.compiler.language.spec import Spec
from fltc.compiler.numeric.polynomials import is_stable_polynomial

_MAX_DEVIATION_DB = -50.0  # about 0.03 dB in a passband
_USE_FINER = "use a finer kind of coefficient, or the code that fltc generates"


@dataclass(frozen=True)
class TableFormat:
    """The word in which a library takes coefficients, and the argument that asked for it."""

    name: str  # for messages: "CMSIS-DSP's q15"
    fraction_bits: int | None  # all bits but the sign; None for single-precision floats
    location: SourceLocation | None = None


@dataclass(frozen=True)
class Table:
    """Rounded coefficients: one row of taps, or a row of b0, b1, b2, -a1, -a2 for each section.

    A fixed-point value v stands for v * 2^(shift - fraction_bits).
    """

    rows: tuple[tuple[float, ...], ...]
    shift: int
    transfer: Transfer  # the filter that the rounded values make
    deviation: float = 0.0  # the largest error in the response, in dB of the design's peak
    measurements: tuple[Measurement, ...] = ()
    band_lines: tuple[str, ...] = ()  # the measurements in words
    diagnostics: tuple[Diagnostic, ...] = ()


def library_table(
    ideal: Transfer, quantized: Transfer, gain: float, spec: Spec, word: TableFormat
) -> Table:
    """The design in a library's word, held to the bands. Raises FltcError if it does not fit.

    Where the rounded design misses a band, the compiler's own `quantized` filter may still meet
    them all, since its coefficients were searched for.
    """

    def measured(transfer: Transfer) -> Table:
        table = round_table(transfer, word)
        return replace(
            table, measurements=measure(table.transfer, spec.bands, gain * spec.interpolate)
        )

    table = measured(ideal)
    if _misses(table):
        with suppress(FltcError):
            other = measured(quantized)
            table = table if _misses(other) else other
    table = replace(
        table, deviation=20 * math.log10(max(peak_deviation(table.transfer, ideal), 1e-10))
    )
    lines = tuple(_describe(each, spec) for each in table.measurements)
    return replace(table, band_lines=lines, diagnostics=_diagnostics(table, spec, word))


def round_table(transfer: Transfer, word: TableFormat) -> Table:
    if isinstance(transfer, Fir):
        return _round_taps(transfer, word)
    return _round_sections(transfer, word)


def _round(values: Reals, word: TableFormat, shift: int = 0) -> tuple[Reals, Reals]:
    """As stored, and as real numbers."""
    if word.fraction_bits is None:
        stored = values.astype(np.float32).astype(float)
        return stored, stored
    top, scale = 2.0**word.fraction_bits, 2.0 ** (word.fraction_bits - shift)
    stored = np.clip(np.round(values * scale), -top, top - 1)
    return stored, stored / scale


def _round_taps(transfer: Fir, word: TableFormat) -> Table:
    taps = np.array(transfer.taps)
    largest = np.abs(taps).max()
    if word.fraction_bits is not None and largest > 1 + 1e-6:
        raise FltcError(
            f"a tap is {largest:.4g}, and {word.name} FIR filters take none above 1",
            word.location,
            "lower the gain, or use floating-point coefficients",
        )
    stored, real = _round(taps, word)
    return Table((tuple(stored.tolist()),), 0, fir(real))


def _sections(transfer: Iir) -> list[Section]:
    if transfer.given:
        return list(transfer.given)
    from scipy.signal import zpk2sos

    rows = np.asarray(zpk2sos(np.array(transfer.zeros), np.array(transfer.poles), transfer.gain))
    pairs, odd = divmod(transfer.delay, 2)
    delays = [Section(0, 0, 1, 0, 0)] * pairs + [Section(0, 1, 0, 0, 0)] * odd
    return [Section(b0, b1, b2, a1, a2) for b0, b1, b2, _, a1, a2 in rows.tolist()] + delays


def _round_sections(transfer: Iir, word: TableFormat) -> Table:
    sections, grid = _sections(transfer), frequency_grid(transfer)
    # Spread the gain so that the cascade peaks at 1 after each section but the last.
    response, gain_left, rows = np.ones(len(grid), complex), 1.0, []
    for index, section in enumerate(sections, 1):
        response *= section.response(grid)
        peak = float(np.abs(response).max()) if index < len(sections) else 1 / gain_left
        response, gain_left = response / peak, gain_left * peak
        b0, b1, b2, a1, a2 = section.scaled(1 / peak)
        rows.append([b0, b1, b2, -a1, -a2])
    values, bits = np.array(rows), word.fraction_bits
    shift = 0 if bits is None else max(0, int(np.frexp(np.abs(values).max())[1]))
    stored, real = _round(values, word, shift)
    stable = all(is_stable_polynomial(tuple(map(Fraction, (1, *-a)))) for a in real[:, 3:])
    if not stable or not real[:, :3].any(axis=1).all() or (bits is not None and shift >= bits):
        fault = "is silent or out of range" if stable else "is unstable"
        message = f"with {word.name} coefficients this filter {fault}"
        raise FltcError(message, word.location, _USE_FINER)
    rounded = from_sections([Section(b0, b1, b2, -a1, -a2) for b0, b1, b2, a1, a2 in real.tolist()])
    return Table(tuple(map(tuple, stored.tolist())), shift, rounded)


def _misses(table: Table) -> list[Measurement]:
    return [each for each in table.measurements if not each.met]


def _describe(measured: Measurement, spec: Spec) -> str:
    """The figure is rounded to the worse side, so that a miss never reads as a match."""
    band = measured.band
    edges = " .. ".join(dict.fromkeys(map(spec.show_frequency, (band.low, band.high))))
    if band.is_pass:
        text = f"pass {edges}: ripple {math.ceil(measured.achieved * 1e4) / 1e4:g} dB"
    else:
        text = f"stop {edges}: attenuation {math.floor(measured.achieved * 10) / 10:g} dB"
    return text if measured.required is None else f"{text} (asked {measured.required:g})"


def _diagnostics(table: Table, spec: Spec, word: TableFormat) -> tuple[Diagnostic, ...]:
    messages = [f"miss the band {_describe(each, spec)}" for each in _misses(table)]
    if table.deviation > _MAX_DEVIATION_DB:
        messages.append(f"miss the response by {math.ceil(table.deviation)} dB of its peak")
    return tuple(
        Diagnostic(f"{word.name} coefficients {message}", word.location, _USE_FINER)
        for message in messages
    )
