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
    """With the next lower values of `decimate` or `interpolate` that have only small factors.

    Lower ones let nothing more alias. There are none for a ratio that splits well already.
    """
    stated = getattr(spec, keyword)
    other = spec.interpolate * spec.decimate // stated
    suitable = (
        k for k in range(stated, 1, -1) if _has_small_factors(k) and math.gcd(k, other) == 1
    )
    for factor in islice(suitable, _TRIES):
        if factor == stated:
            return
        if keyword == "decimate":
            yield replace(spec, decimate=factor)
            continue
        # The bands keep their frequencies, but for an edge at the Nyquist frequency.
        scale = stated / factor
        if all(band.high == 0.5 or band.high * scale <= 0.5 for band in spec.bands):
            bands = tuple(
                replace(band, low=min(band.low * scale, 0.5), high=min(band.high * scale, 0.5))
                for band in spec.bands
            )
            yield replace(spec, interpolate=factor, bands=bands)
