"""Ratios to suggest in place of one that does not split into stages."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from fltc.compiler.language.spec import Spec

_SMALL_PRIMES = 2, 3, 5, 7
_TRIES = 2


def _has_small_factors(number: int) -> bool:
    for prime in _SMALL_PRIMES:
        while number % prime == 0:
            number //= prime
    return number == 1


def nearby_ratios(spec: Spec, keyword: str) -> Iterator[Spec]:
    """The ratio in its lowest terms, then with lower values of `keyword` that have small factors.

    Lower ones let nothing more alias. There are none for a ratio that splits well already.
    """
    if (common := math.gcd(spec.interpolate, spec.decimate)) > 1:
        yield from _with_ratio(spec, spec.interpolate // common, spec.decimate // common)
    stated = getattr(spec, keyword)
    other = spec.interpolate * spec.decimate // stated
    lower = (k for k in range(stated, 1, -1) if _has_small_factors(k) and math.gcd(k, other) == 1)
    for factor in islice(lower, _TRIES):
        if factor == stated:
            return
        up, down = (other, factor) if keyword == "decimate" else (factor, other)
        yield from _with_ratio(spec, up, down)


def _with_ratio(spec: Spec, interpolate: int, decimate: int) -> Iterator[Spec]:
    """The bands keep their frequencies, if they can; an edge at the Nyquist frequency stays so."""
    scale = spec.interpolate / interpolate
    edges = (edge for band in spec.bands for edge in (band.low, band.high))
    if all(edge == 0.5 or edge * scale <= 0.5 for edge in edges):
        bands = tuple(
            replace(band, low=min(band.low * scale, 0.5), high=min(band.high * scale, 0.5))
            for band in spec.bands
        )
        yield replace(spec, interpolate=interpolate, decimate=decimate, bands=bands)
