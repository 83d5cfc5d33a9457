"""Frequency sampling (Parks & Burrus 3.1), and least squares on more samples than taps (3.2.1)."""

import numpy as np

from fltc.compiler import limits
from fltc.compiler.design.fir import parameters
from fltc.compiler.design.fir.curves import requested_goal
from fltc.compiler.design.fir.goal import FirGoal, check_form, check_transitions, goal_of, parities
from fltc.compiler.design.fir.ideal import CUTOFF, SHAPE, ideal_bands, without_noise
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.fir.minimum_length import SizedDesign, design_at_length, estimate
from fltc.compiler.design.method import Method, Request
from fltc.compiler.design.references import TABLE
from fltc.compiler.ir.transfer import Fir, Reals, fir
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.value_types import SWITCH, integer, list_of, real

_ON_EDGE = 1e-12  # a sample within rounding error of a band's edge is in the band


def sample_frequencies(samples: int, offset: bool) -> Reals:
    """The DFT frequencies from 0 to Nyquist, half a step higher with `offset`."""
    return (np.arange((samples - offset) // 2 + 1, dtype=np.float64) + offset / 2) / samples


def from_samples(form: Form, amplitudes: Reals, samples: int, offset: bool) -> Reals:
    """The middle taps of the inverse DFT, for amplitudes at `sample_frequencies`."""
    frequencies = sample_frequencies(samples, offset)
    folded = amplitudes * np.where((frequencies == 0) | (frequencies == 0.5), 1, 2)
    spectrum = folded * np.exp(2j * np.pi * frequencies * form.first_offset)
    steps = np.arange(form.count)
    sums = np.fft.ifft(spectrum, samples)[steps] * np.exp(1j * np.pi * offset * steps / samples)
    halves = sums.imag if form.antisymmetric else sums.real
    taps = form.taps(np.where(form.offsets == 0, 1, 2) * halves)
    return without_noise(taps, float(np.abs(amplitudes).max()))


def _amplitudes(goal: FirGoal, frequencies: Reals) -> Reals:
    """Straight lines across the transitions. A sample on a cutoff belongs to the passband."""
    amplitudes = goal.across_gaps(frequencies)
    for band in sorted(goal.bands, key=lambda band: band.is_pass):
        inside = (band.low - _ON_EDGE <= frequencies) & (frequencies <= band.high + _ON_EDGE)
        amplitudes[inside] = goal.gain(band, frequencies[inside])
    return amplitudes


def _listed(request: Request, form: Form, frequencies: Reals) -> Reals:
    arguments = request.arguments
    values = np.array(arguments["values"])
    if len(values) != len(frequencies):
        first, last = (request.spec.show_frequency(float(frequencies[end])) for end in (0, -1))
        raise arguments.error(
            "values",
            f"there are {len(values)} values for {len(frequencies)} samples",
            f"give {len(frequencies)}, for equal steps from {first} to {last}",
        )
    for frequency in form.forced_zeros:
        if values[frequencies == frequency].any():
            raise arguments.error(
                "values",
                f"these taps have no gain at {request.spec.show_frequency(frequency)}",
                "make that value 0, or write offset = on",
            )
    return values


def _frequency_sampling(request: Request) -> Fir:
    arguments = request.arguments
    odd, offset = arguments["symmetry"] == "odd", arguments["offset"]
    sources = [name for name in ("values", "response", "cutoff") if arguments.given(name)]
    if len(sources) > 1:
        raise arguments.error(
            sources[1], f"'{sources[0]}' already gives the response", "remove one of them"
        )
    if arguments.given("shape") and sources and sources != ["cutoff"]:
        raise arguments.error("shape", f"'{sources[0]}' already gives the shape", "remove it")
    goal = None
    if arguments.given("response") or arguments.given("columns"):
        goal = requested_goal(request)
    elif not arguments.given("values"):
        goal = goal_of(ideal_bands(request))

    def make(length: int) -> SizedDesign:
        form, samples = Form(length, odd), arguments["samples"] or length
        if samples < length:
            raise arguments.error(
                "samples", "there are fewer samples than taps", f"use at least {length}"
            )
        frequencies = sample_frequencies(samples, offset)
        if goal is None:
            amplitudes = _listed(request, form, frequencies)
        else:
            check_form(request, form, goal)
            amplitudes = _amplitudes(goal, frequencies)
        return SizedDesign(fir(from_samples(form, amplitudes, samples, offset)))

    if arguments["taps"] is None:
        if goal is None:
            raise arguments.error("values", "a list of values needs a length", "add taps = N")
        check_transitions(request.bands)
    most = max(3, min(arguments["samples"] or limits.TAPS, limits.TAPS))
    families = parities(goal, odd, most) if goal else []
    return design_at_length(request, make, families, estimate(request.bands), monotonic=False)


FREQUENCY_SAMPLING = Method(
    "frequency_sampling",
    "fir",
    "a response that passes exactly through equally spaced samples, whatever it does between",
    source="Parks & Burrus 3.1, 3.2.1",
    parameters=(
        parameters.taps(limits.TAPS),
        SHAPE,
        CUTOFF,
        Parameter(
            "values",
            list_of(real(-1e20, 1e20), most=limits.TAPS),
            "the amplitude at each sample from 0 to Nyquist",
        ),
        Parameter(
            "samples",
            integer(1, 16 * limits.TAPS),
            "how many lie round the circle; more than the taps are fitted by least squares",
        ),
        Parameter("offset", SWITCH, "start half a step above 0", default=False),
        parameters.SYMMETRY,
        *TABLE,
    ),
    design=_frequency_sampling,
)
