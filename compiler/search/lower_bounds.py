"""Lower bounds on the cost of a kind of filter, to prune it before the work of designing it.

The price is that of a stand-in: the simplest coefficients, at the least size that could do.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import Section, Transfer, fir, from_sections
from fltc.compiler.language.spec import Spec
from fltc.compiler.lowering.lower import lower
from fltc.compiler.machine import UnfitError, at_rate
from fltc.compiler.numeric.cepstrum import minimum_phase_spectrum
from fltc.compiler.search.state import SearchState

POLE_SHARE = 0.7  # of an elliptic filter's order; an allowance for transitions that share poles
_QUICK_TO_DESIGN = 24  # taps, which take less time to design than a stand-in takes to price


def min_poles(spec: Spec) -> int:
    """From the order of an elliptic filter for each transition: Parks & Burrus (7.93)."""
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
    return int(POLE_SHARE * total)


def min_delay(spec: Spec) -> float:
    """The mean delay over the passbands, in samples, of minimum phase with the bands' magnitude.

    No causal filter of that magnitude has less. It is taken as straight in dB between the bands.
    """
    corners = [
        (edge, math.log(max(gain, band.deviation or 1e-6)))
        for band in spec.bands
        for edge, gain in ((band.low, band.gain), (band.high, band.end_gain))
    ]
    grid = np.fft.rfftfreq(1 << 14)
    magnitude = np.exp(np.interp(grid, *np.transpose(corners)))
    phase = np.unwrap(np.angle(minimum_phase_spectrum(magnitude, 1e-30)))
    delays = -np.gradient(phase, 2 * np.pi * grid)
    inside = [(band.low <= grid) & (grid <= band.high) for band in spec.bands if band.is_pass]
    return max((float(delays[each].mean()) for each in inside if each.any()), default=0.0)


def check_any_filter_fits(state: SearchState) -> None:
    """Raises UnfitError where a target cannot even carry out a filter of two taps."""
    try:
        lower(fir([0.25, 0.25]), without_requirements(state.spec), state.backends)
    except UnfitError as error:
        message = f"not even a filter of two taps fits: {error.message}"
        raise UnfitError(message, error.location, "lower the rate, or use another target") from None
    except FltcError:
        pass


def prune_taps(state: SearchState, taps: int, is_symmetric: bool) -> str | None:
    """Why so many taps cannot win, if they cannot. Short stand-ins are priced first."""
    longest = 4096 if state.best_cost < math.inf else 640
    length = 0
    while length < min(taps, longest) and taps > _QUICK_TO_DESIGN:
        length = min(taps, max(4 * length, 160))
        counts = np.arange(length)
        index = np.minimum(counts, counts[::-1]) if is_symmetric else counts
        values = np.array([3, 5, -7, 9, -3, 7, -5])[index % 7]
        stand_in = fir(values * 2.0 ** -min(15, length.bit_length() + 3))
        if reason := _too_expensive(state, stand_in):
            return f"it needs {taps} taps or more, and {length} {reason}"
    return None


def exceeds_memory(state: SearchState, delays: int) -> bool:
    """Whether a delay line this long rules a filter out, however slowly it runs."""
    if not state.machine.single_accumulator:
        return False  # only these have so little memory
    spec = replace(state.spec, interpolate=1, decimate=1)
    backends = [at_rate(each, 1.0) for each in state.backends if each.machine.single_accumulator]
    return prune_taps(SearchState(spec, backends), delays, is_symmetric=True) is not None


def prune_poles(state: SearchState, poles: int) -> str | None:
    if poles < 4 or (state.best_cost == math.inf and not state.any_will_do):
        return None
    reason = _too_expensive(state, _cascade(poles))
    return reason and f"it needs {poles} poles or more, which {reason}"


def prune_poles_at_high_rate(state: SearchState, poles: int) -> str | None:
    """A recursive rate changer runs its loops for every sample at the high rate.

    So it is priced as a filter at that one rate, which spares unrolling it.
    """
    if poles < 2:
        return None
    at_one_rate = replace(state, spec=replace(state.spec, interpolate=1, decimate=1))
    runs = 1 if state.machine.prices_bits else state.spec.interpolate
    reason = _too_expensive(at_one_rate, _cascade(poles), runs)
    return reason and f"it needs {poles} poles or more, which {reason}"


def _cascade(poles: int) -> Transfer:
    signs = ((-1) ** k for k in range(poles // 2))
    return from_sections([Section(0.75, 0.3125 * s, 0.75, 0.1875 * s, 0.4375) for s in signs])


def without_requirements(spec: Spec) -> Spec:
    return replace(
        spec,
        bands=(),
        phase="any",
        max_delay=None,
        max_delay_variation=None,
        structure=None,
        coefficient_bits=None,
        noise=None,
        gain=1 / spec.interpolate,
    )


def _too_expensive(state: SearchState, stand_in: Transfer, runs: int = 1) -> str | None:
    backends, best_cost = state.backends, state.best_cost
    try:
        lowered = lower(stand_in, without_requirements(state.spec), backends)
    except UnfitError as error:
        return f"do not fit: {error.message}"
    except FltcError:
        return None
    cost = runs * lowered.costs[backends[0].name]
    return (
        f"cost {math.floor(cost):,} {backends[0].cost_unit} at least" if cost > best_cost else None
    )
