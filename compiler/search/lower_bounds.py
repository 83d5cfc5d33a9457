"""The least that a kind of filter could cost, known before the work of designing it.

The price is that of a stand-in: the simplest coefficients, at the least size that could do.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fltc.compiler.design.fir.minimum_length import estimate
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import Section, Transfer, fir, from_sections
from fltc.compiler.language.spec import Spec
from fltc.compiler.lowering.lower import lower
from fltc.compiler.machine import Backend, UnfitError

# The fewest taps that are not zero, as a share of Kaiser's estimate.
_SHARES = {
    "remez": 0.8,
    "halfband": 0.4,
    "minimum_phase": 0.62,
    "complex_chebyshev": 0.8,
    "window": 0.8,
}
_QUICK_TO_DESIGN = 24


def least_taps(method: str, spec: Spec) -> int:
    return int(min(_SHARES[method] * estimate(spec.bands), 1e9))


def least_poles(spec: Spec) -> int:
    """Most of what an elliptic filter takes for each transition: (7.93), for narrow ones."""
    total = 0.0
    for lower_band, upper in pairwise(spec.bands):
        jump = abs(lower_band.end_gain - upper.gain)
        edges = [
            math.tan(math.pi * min(max(f, 1e-9), 0.5 - 1e-9)) for f in (lower_band.high, upper.low)
        ]
        if jump and edges[0] < edges[1]:
            errors = sorted(
                min((band.deviation or jump) / jump, 0.5) for band in (lower_band, upper)
            )
            depth = math.log(2 / (errors[0] * math.sqrt(errors[1])))
            total += 2 / math.pi**2 * depth * math.log(16 / (1 - (edges[0] / edges[1]) ** 2))
    return int(0.7 * total)


def taps_too_dear(
    taps: int, method: str, spec: Spec, backends: Sequence[Backend], bar: float
) -> str | None:
    """Why so many taps cannot beat `bar`, if they cannot. Short stand-ins are priced first."""
    length = 0
    while length < min(taps, 4096 if bar < math.inf else 640) and taps > _QUICK_TO_DESIGN:
        length = min(taps, max(4 * length, 160))
        counts = np.arange(length)
        index = (
            np.minimum(counts, counts[::-1])
            if method in ("remez", "halfband", "window")
            else counts
        )
        values = np.array([3, 5, -7, 9, -3, 7, -5])[index % 7]
        stand_in = fir(values * 2.0 ** -min(15, length.bit_length() + 3))
        if reason := _too_dear(stand_in, spec, backends, bar):
            return f"it needs {taps} taps or more, and {length} {reason}"
    return None


def poles_too_dear(poles: int, spec: Spec, backends: Sequence[Backend], bar: float) -> str | None:
    if poles < 4 or bar == math.inf:
        return None
    sections = [
        Section(0.75, 0.3125 * (-1) ** k, 0.75, 0.1875 * (-1) ** k, 0.4375)
        for k in range(poles // 2)
    ]
    reason = _too_dear(from_sections(sections), spec, backends, bar)
    return reason and f"it needs {poles} poles or more, which {reason}"


def _too_dear(
    stand_in: Transfer, spec: Spec, backends: Sequence[Backend], bar: float
) -> str | None:
    plain = replace(
        spec,
        bands=(),
        max_delay=None,
        max_delay_variation=None,
        structure=None,
        coefficient_bits=None,
        noise=None,
        gain=1 / spec.interpolate,
    )
    try:
        cost = lower(stand_in, plain, backends).costs[backends[0].name]
    except UnfitError as error:
        return f"do not fit: {error.message}"
    except FltcError:
        return None
    return f"cost {math.floor(cost):,} {backends[0].cost_unit} at least" if cost > bar else None
