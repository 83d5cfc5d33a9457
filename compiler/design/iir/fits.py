"""The methods that fit a wanted response: in frequency, and in time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fltc.compiler.design.iir import fitting
from fltc.compiler.design.iir.desired_response import (
    IMPULSE,
    WEIGHTING,
    DesiredResponse,
    impulse_of,
    target_of,
)
from fltc.compiler.design.iir.fitting import Ratio, Spectrum, warped
from fltc.compiler.design.iir.shapes import circle, degrees, fir_if_no_poles, from_coefficients
from fltc.compiler.design.iir.transforms import reflected, substituted
from fltc.compiler.design.method import Method, Request
from fltc.compiler.design.references import TABLE
from fltc.compiler.errors import Diagnostic
from fltc.compiler.figures import counted
from fltc.compiler.ir.transfer import Iir, Reals, Transfer, impulse_response
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.value_types import SAMPLES, choice, integer, real

_GRID = 2048  # empirical, as is _MAX_ROWS: more frequencies resolve more, and take longer
_MAX_ROWS = 20_000
_MAX_ADDED_DELAY = 32


def report_fit(request: Request, error: float, what: str = "the fit's rms error") -> None:
    """A fit always gives some filter, so say how good it is. `error` is relative to the target."""
    message = f"{what} is {20 * np.log10(max(error, 1e-15)):.1f} dB relative to the target"
    if error < 0.3:
        request.note(message)
    else:
        hint = "add zeros and poles; a response with a delay needs a zero for each sample of it"
        request.warn(Diagnostic(message, request.location, hint))


def _is_stable(transfer: Iir) -> bool:
    return transfer.pole_radius < 1 - 1e-10


def _stabilized(request: Request, transfer: Iir, effect: str) -> Iir:
    if not request.arguments["poles"]:
        request.ignore("unstable", "there are no poles")
    if _is_stable(transfer):
        return transfer
    message = f"the fit is unstable, with a pole at radius {transfer.pole_radius:.6g}"
    hint = "try other numbers of zeros and poles"
    if "delay" in request.arguments.values:
        hint = "try phase = minimum, unstable = delay, or other numbers of zeros and poles"
    if request.arguments["unstable"] != "reflect" or not _is_stable(reflected(transfer)):
        raise request.error(message, hint)
    request.warn(Diagnostic(f"{message}; {effect}", request.location, hint))
    return reflected(transfer)


_REFLECTED = "reflecting it keeps the magnitude, but not the phase"


def _phased(request: Request, target: DesiredResponse) -> DesiredResponse:
    arguments = request.arguments
    plain = "linear" if arguments.given("delay") and target.rows is None else "minimum"
    phase = arguments["phase"] or ("given" if target.has_phase else plain)
    if phase == "given" and not target.has_phase:
        raise arguments.error("phase", "no phase is given", "use phase = minimum")
    if phase == "linear" and not arguments.given("delay"):
        raise arguments.error("phase", "a linear phase needs its delay", "add delay = 6 samples")
    if phase == "linear":
        target = target.without_phase()
    return (target.with_minimum_phase() if phase == "minimum" else target).delayed(
        arguments["delay"]
    )


def spectrum_of(
    target: DesiredResponse, samples: int | None = None, warping: float = 0.0
) -> Spectrum:
    """At `samples` equal steps around the warped circle, or else at the target's own rows."""
    if samples is None and target.rows is not None:
        frequencies = target.rows[:: 1 + len(target.rows) // _MAX_ROWS]
        shares = np.where(frequencies % 0.5 == 0, 0.5, 1.0)
    elif samples is None:
        frequencies = np.union1d(warped(circle(_GRID), -warping), target.detail)
        steps = np.diff(warped(frequencies, warping))
        shares = np.append(steps, 0) + np.append(0, steps)
    else:
        frequencies = warped(circle(samples), -warping)
        # The other frequencies stand for their mirror images too.
        shares = np.where(circle(samples) % 0.5 == 0, 0.5, 1.0)
    weights = target.weight(frequencies) * np.sqrt(shares)
    used = frequencies[weights > 0]
    return Spectrum(used, target.at(used), weights[weights > 0])


def need_enough(request: Request, equations: int, name: str) -> None:
    unknowns = request.arguments["zeros"] + request.arguments["poles"] + 1
    if equations < unknowns:
        raise request.arguments.error(
            name,
            f"{equations} values cannot fix {unknowns} coefficients",
            "give more of the response, or use fewer zeros and poles",
        )


def _in_frequency(
    request: Request,
    target: DesiredResponse,
    samples: int | None,
    solve: Callable[[Spectrum], Ratio],
) -> Transfer:
    arguments = request.arguments
    warping = arguments.values.get("warping", 0.0)
    target = _phased(request, target)

    def fitted(added_delay: int) -> Iir:
        wanted = spectrum_of(target.delayed(added_delay), samples, warping)
        equations = int(np.sum(1 + (wanted.frequencies % 0.5 > 1e-15)))
        need_enough(request, equations, "response" if samples is None else "samples")
        ratio = solve(wanted._replace(frequencies=warped(wanted.frequencies, warping)))
        transfer = from_coefficients(*ratio)
        return substituted(transfer, (1, -warping)) if warping else transfer

    transfer, added = fitted(0), 0
    if arguments["unstable"] == "delay" and not _is_stable(transfer):
        for added in range(1, _MAX_ADDED_DELAY + 1):
            if _is_stable(later := fitted(added)):
                transfer = later
                message = f"a further delay of {counted(added, 'sample')} made the fit stable"
                request.warn(Diagnostic(message, arguments.location("unstable"), level="note"))
                break
    stable = _stabilized(request, transfer, _REFLECTED)
    wanted = spectrum_of(target.delayed(added), None, warping)  # between any `samples` too
    reached, aim, what = stable.response(wanted.frequencies), wanted.values, "the fit's rms error"
    if stable != transfer:
        reached, aim, what = np.abs(reached) + 0j, np.abs(aim) + 0j, "the magnitude's rms error"
    error = wanted.weights * (reached - aim)
    size = np.linalg.norm(wanted.weights * wanted.values)
    report_fit(request, float(np.linalg.norm(error) / size), what)
    return fir_if_no_poles(stable)


def _sizes(request: Request) -> dict[str, Any]:
    return {name: request.arguments[name] for name in ("zeros", "poles")}


def _frequency_sampling(request: Request) -> Transfer:
    solve = partial(fitting.equation_error, **_sizes(request))
    target = target_of(request, 2, weighted=False)
    return _in_frequency(request, target, sum(_sizes(request).values()) + 1, solve)


def _equation_error(request: Request) -> Transfer:
    solve = partial(fitting.equation_error, **_sizes(request))
    return _in_frequency(request, target_of(request, 2), request.arguments["samples"], solve)


def _samples(request: Request) -> Reals:
    samples = impulse_of(request)
    if samples is None:
        hint = 'add impulse = "FILE", impulse = [samples] or of = FILTER'
        raise request.error("there is nothing to fit", hint)
    need_enough(request, len(samples), "impulse")
    return samples


def _in_time(request: Request, samples: Reals, transfer: Iir) -> Transfer:
    if transfer.gain == 0:
        raise request.arguments.error(
            "zeros",
            f"the response starts only at sample {np.argmax(samples != 0)}",
            "use at least as many zeros, or cut off the silence",
        )
    response = impulse_response(transfer, len(samples))
    report_fit(request, float(np.linalg.norm(response - samples) / np.linalg.norm(samples)))
    return fir_if_no_poles(transfer)


def _steiglitz_mcbride(request: Request) -> Transfer:
    arguments = request.arguments
    options = {**_sizes(request), "iterations": arguments["iterations"]}
    if not arguments["poles"]:
        request.ignore("iterations", "with no poles the first fit is the best")
    spectral = any(map(arguments.given, ("samples", "weighting", "warping", "phase", "delay")))
    if arguments.given("impulse") and not spectral:
        samples = _samples(request)
        transfer = from_coefficients(*fitting.steiglitz_mcbride_in_time(samples, **options))
        return _in_time(request, samples, _stabilized(request, transfer, _REFLECTED))
    solve = partial(fitting.steiglitz_mcbride, **options)
    return _in_frequency(request, target_of(request, 2), arguments["samples"], solve)


def _pade_prony(request: Request) -> Transfer:
    samples = _samples(request)
    transfer = from_coefficients(*fitting.pade_prony(samples, **_sizes(request)))
    return _in_time(request, samples, _stabilized(request, transfer, _REFLECTED))


def _prony(request: Request) -> Transfer:
    samples = _samples(request)
    a = fitting.pade_prony(samples, **_sizes(request)).a
    _stabilized(request, from_coefficients([1], a), "it is reflected before the zeros are fitted")
    ratio = fitting.best_numerator(samples, request.arguments["zeros"], a)
    return _in_time(request, samples, from_coefficients(*ratio))


SIZES = degrees(128, 64, required=True)
_UNSTABLE_HELP = "what to do about poles outside the circle"
_IN_TIME = (
    *SIZES,
    *IMPULSE,
    Parameter("unstable", choice("reflect", "refuse"), _UNSTABLE_HELP, "reflect"),
)
_SAMPLED = (
    *SIZES,
    *TABLE,
    *IMPULSE,
    Parameter("phase", choice("given", "minimum", "linear"), "the phase to aim at"),
    Parameter("delay", SAMPLES, "a bulk delay added to the target, in samples", 0.0),
    Parameter("unstable", choice("reflect", "delay", "refuse"), _UNSTABLE_HELP, "reflect"),
)
_WEIGHTED = (
    *_SAMPLED,
    Parameter("samples", integer(1, 1 << 15), "equally spaced frequencies around the circle"),
    WEIGHTING,
    Parameter("warping", real(-0.999, 0.999), "above 0, stretches low frequencies", 0.0),
)

METHODS = (
    Method(
        "frequency_sampling_iir",
        "iir",
        "passes exactly through zeros + poles + 1 equally spaced values",
        source="Parks & Burrus 7.4.1",
        parameters=_SAMPLED,
        design=_frequency_sampling,
    ),
    Method(
        "equation_error",
        "iir",
        "a one-step least-squares fit of magnitude and phase",
        source="Smith; Parks & Burrus 7.4.2",
        parameters=_WEIGHTED,
        design=_equation_error,
    ),
    Method(
        "steiglitz_mcbride",
        "iir",
        "an iterated fit, near the least true error: the first choice for measurements",
        source="Smith",
        parameters=(*_WEIGHTED, Parameter("iterations", integer(1, 200), "at most", 20)),
        design=_steiglitz_mcbride,
    ),
    Method(
        "prony",
        "iir",
        "fits an impulse response, with the best zeros for its poles (Shanks)",
        source="Smith",
        parameters=_IN_TIME,
        design=_prony,
    ),
    Method(
        "pade_prony",
        "iir",
        "fits an impulse response, and matches its first zeros + 1 samples exactly",
        source="Parks & Burrus 7.5; Smith",
        parameters=_IN_TIME,
        design=_pade_prony,
    ),
)
