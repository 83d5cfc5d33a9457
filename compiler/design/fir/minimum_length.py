"""The fewest taps with which a method meets the bands."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fltc.compiler.analysis.bands import measure, usage_on_grid
from fltc.compiler.design.fir.grids import dense_magnitude
from fltc.compiler.design.method import Alternation, Request
from fltc.compiler.errors import Diagnostic
from fltc.compiler.ir.transfer import Fir
from fltc.compiler.language.spec import Band

_FINEST = 1e-13  # of the highest gain: a deviation that rounding noise would swamp


@dataclass(frozen=True)
class SizedDesign:
    """A design of one length. If `at_precision_limit`, more taps would not improve it."""

    transfer: Fir
    diagnostics: tuple[Diagnostic, ...] = ()
    at_precision_limit: bool = False
    alternation: Alternation | None = None


def estimate(bands: Sequence[Band], antisymmetric: bool = False) -> float:
    """Kaiser's formula (3.63) for an equiripple filter's length, at the hardest transition."""
    lengths = [3.0]
    if antisymmetric:
        # The first band faces its own negative across frequency 0.
        bands = [replace(bands[0], high=-bands[0].low, end_gain=-bands[0].gain), *bands]
    for lower, upper in pairwise(bands):
        jump, width = abs(lower.end_gain - upper.gain), upper.low - lower.high
        if jump and width:
            product = (lower.deviation or jump / 10) * (upper.deviation or jump / 10) / jump**2
            lengths.append((-10 * math.log10(product) - 13) / (14.6 * width) + 1)
    return max(lengths)


def _error_ratio(transfer: Fir, bands: Sequence[Band]) -> float:
    """The worst error over what is allowed, on an FFT's grid: quick, and never too high."""
    axis, spectrum = dense_magnitude(transfer)
    edges = [edge for band in bands for edge in (band.low, band.high)]
    grid, first = np.unique(np.append(edges, axis), return_index=True)
    sizes = np.append(np.abs(transfer.response(edges)), spectrum)[first]
    ratios = [1e-30, *(usage_on_grid(band, grid, sizes) for band in bands)]
    return float(np.nan_to_num(np.max(ratios), nan=1e30))


class _Trials:
    """Designs by length, each made and measured once."""

    def __init__(self, make: Callable[[int], SizedDesign], bands: Sequence[Band]) -> None:
        self.make = make
        if not any(band.ripple for band in bands):
            # Or else a filter that passes nothing would do.
            bands = [replace(b, ripple=3.0) if b.gain and b.end_gain else b for b in bands]
        self.bands = [band for band in bands if band.deviation is not None]
        self.designs: dict[int, SizedDesign] = {}
        self.log_errors: dict[int, float] = {}
        self.exact = False
        self.confirmed: set[int] = set()

    def log_error(self, length: int) -> float:
        """The logarithm of the error ratio; above 0, the length does not meet the bands."""
        if length not in self.designs:
            self.designs[length] = self.make(length)
            self.log_errors[length] = math.log(
                _error_ratio(self.designs[length].transfer, self.bands)
            )
        if self.exact and self.log_errors[length] <= 0 and length not in self.confirmed:
            self.confirmed.add(length)
            results = measure(self.designs[length].transfer, self.bands)
            if not all(result.met for result in results):
                self.log_errors[length] = math.log(max(1 + 1e-9, *(each.usage for each in results)))
        return self.log_errors[length]

    def met(self, length: int) -> bool:
        """Whether a length meets the bands exactly. Later trials are measured that way too."""
        self.exact = True
        return self.log_error(length) <= 0

    def best(self, families: Sequence[range], guess: float, monotonic: bool) -> int | None:
        """The least length whose `log_error` is at most 0."""
        best: int | None = None
        for family in families:
            lengths = range(family.start, min(family.stop, best or family.stop), family.step)
            best = self.first(lengths, best or guess) or best
        if monotonic or best is None:
            return best
        failures = 0
        for length in range(best - 1, 0, -1):
            if any(length in family for family in families):
                failures += 1
                if self.log_error(length) <= 0:
                    best, failures = length, 0
            if failures >= (32 if best < 600 else 4):
                break
        return best

    def first(self, lengths: range, guess: float) -> int | None:
        """The first length that meets the bands, if the error falls as the length grows."""
        # Until two lengths give a slope: errors fall about exponentially, from near 1.
        depth = -math.log(min(0.1, *(band.deviation or 1 for band in self.bands)))
        low, high, tries = -1, len(lengths), 0
        while high - low > 1:
            index = math.ceil((guess - lengths.start) / lengths.step)
            index = min(max(index, low + 1), high - 1)
            length, tries = lengths[index], tries + 1
            log_error = self.log_error(length)
            if log_error > 0 and self.designs[length].at_precision_limit and high == len(lengths):
                return None
            low, high = (index, high) if log_error > 0 else (low, index)
            if low >= 0 and high < len(lengths):
                above, below = self.log_errors[lengths[low]], self.log_errors[lengths[high]]
                share = above / (above - below) if tries % 3 else 0.5
                guess = lengths[low] + share * (lengths[high] - lengths[low])
            else:
                growth = log_error / depth * 2 ** (tries - 1)
                least = 2 ** max(tries - 3, 0) * lengths.step * (tries > 2)
                change = max(length * min(abs(growth), 1 if log_error > 0 else 0.5), least)
                guess = length + (change if log_error > 0 else -change)
        return lengths[high] if high < len(lengths) else None


def shortest(
    request: Request,
    make: Callable[[int], SizedDesign],
    families: Sequence[range],
    guess: float,
    *,
    monotonic: bool = True,
) -> SizedDesign:
    """Search each family of lengths, such as the odd and the even ones.

    Unless the method is `monotonic`, a longer filter may be worse, so the lengths below the first
    that is found are tried one by one until many in a row have failed.
    """
    trials = _Trials(make, request.bands)
    if not any(band.deviation for band in request.bands):
        raise request.error(
            "with no 'taps', the bands must say how good the filter has to be",
            "add taps = N, or give the bands a ripple and an attenuation",
        )
    max_taps = max(family[-1] for family in families)
    max_gain = max(max(band.gain, band.end_gain) for band in request.bands)
    too_fine = min(band.deviation or math.inf for band in request.bands) < _FINEST * max_gain
    while (
        not too_fine
        and guess < 1.2 * max_taps
        and (best := trials.best(families, guess, monotonic))
    ):
        if trials.met(best):
            return trials.designs[best]
    if too_fine or any(design.at_precision_limit for design in trials.designs.values()):
        raise request.error(
            "this method reaches the limit of double precision before it meets the bands",
            "relax the ripple or the attenuation",
        )
    raise request.error(
        f"this method does not meet the bands with up to {max_taps:,} taps",
        "widen the transitions or relax the requirements; window(kind = kaiser) goes longest",
    )


def design_at_length(
    request: Request,
    make: Callable[[int], SizedDesign],
    families: Sequence[range],
    guess: float,
    *,
    monotonic: bool = True,
) -> Fir:
    """The design with the stated `taps`, or else the shortest, with its warnings passed on."""
    length = request.arguments["taps"]
    chosen = (
        make(length) if length else shortest(request, make, families, guess, monotonic=monotonic)
    )
    for diagnostic in chosen.diagnostics:
        request.warn(diagnostic)
    request.record.alternation = chosen.alternation
    return chosen.transfer
