"""Minimum-phase filters of optimum magnitude (Parks & Burrus 4.1).

The squared magnitude of N taps is a linear-phase amplitude of 2N - 1. The exchange fits it between
the squares of the bounds, so it is nowhere negative, for any bands, and has a spectral factor.
"""

import numpy as np

from fltc.compiler import limits
from fltc.compiler.design.fir import parameters
from fltc.compiler.design.fir.diagnostics import warn_of_peak
from fltc.compiler.design.fir.equiripple import equiripple, peak_of
from fltc.compiler.design.fir.exchange import EPSILON
from fltc.compiler.design.fir.goal import (
    FirGoal,
    blocked_band,
    check_no_delay,
    check_transitions,
    check_weights,
    goal_of,
    need_pass_band,
)
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.fir.minimax import Fit, minimax
from fltc.compiler.design.fir.minimum_length import SizedDesign, design_at_length, estimate
from fltc.compiler.design.fir.spectral_factor import square_root, with_minimum_phase
from fltc.compiler.design.fir.tolerance import Tolerance, tolerance_of
from fltc.compiler.design.method import Method, Request, Traits
from fltc.compiler.errors import Diagnostic
from fltc.compiler.ir.transfer import Fir, Reals, fir
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.value_types import FILTER, list_of, real
from fltc.compiler.numeric.peaks import highest

_MAX_TAPS = limits.FITTED_TAPS // 4
# Raising the square by this share of a stopband's height takes its zeros off the circle, so
# that the cepstrum converges. It costs 0.002 dB.
_OFFSET = 1e-3
# More gain than this between the bands would cost the square its precision.
_DEFAULT_PEAK = 2


def _spectral_factor(length: int, tolerance: Tolerance, fit: Fit) -> Reals:
    square = fit.coefficients.copy()
    form = Form(2 * len(square) - 1)
    grid = np.linspace(0, 0.5, 32 * len(square))
    depth = highest(lambda frequencies: -form.amplitude(square, frequencies), grid)[0]
    margin = max(_OFFSET * tolerance.finest(fit.error), 16 * EPSILON * np.abs(square).sum())
    square[0] += max(0, depth + margin)
    finest = max(fit.error / max(tolerance.goal.weights), 1e-7 * tolerance.goal.max_gain)
    # No factor is better than the rounding noise in its square.
    max_error = max(1e-3 * finest, 2e-14 * tolerance.goal.max_gain**2 / finest)
    taps = square_root(square, max_error)
    return np.pad(taps, (0, length - len(taps)))


def _error(taps: Reals, goal: FirGoal) -> float:
    """The largest weighted error of the magnitude, near enough to choose between two designs."""
    errors = []
    for band, weight in zip(goal.bands, goal.weights, strict=True):
        grid = np.linspace(band.low, band.high, int(16 * len(taps) * (band.high - band.low)) + 32)
        errors.append(weight * np.abs(abs(fir(taps).response(grid)) - goal.gain(band, grid)).max())
    return float(np.nan_to_num(np.max(errors), nan=np.inf))


def optimum_magnitude(
    request: Request, length: int, goal: FirGoal, peak: float | None
) -> SizedDesign:
    form = Form(2 * length - 1)
    tolerance = tolerance_of(goal, form, peak or _DEFAULT_PEAK * goal.max_gain, squared=True)
    fit = minimax(form, tolerance)
    options = [_spectral_factor(length, tolerance, fit)] if np.isfinite(fit.error) else []
    if fit.verdict == "optimal" and _error(options[0], goal) < 1.02 * fit.error:
        return SizedDesign(fir(options[0]), alternation=fit.alternation)
    # Beyond about 120 dB the square is lost in rounding, but a linear-phase amplitude is not.
    forms = [Form(each) for each in (length, length - 1) if each]
    linear = [
        equiripple(request, f, goal, peak or goal.max_gain)
        for f in forms
        if not blocked_band(f, goal)
    ]
    other = min(linear, key=lambda each: _error(np.array(each.transfer.taps), goal))
    padded = np.pad(other.transfer.taps, (0, length - len(other.transfer.taps)))
    options.append(with_minimum_phase(padded)[0])
    best = min(options, key=lambda each: _error(each, goal))
    if other.at_precision_limit:
        return SizedDesign(fir(best), other.diagnostics, at_precision_limit=True)
    message = (
        "double precision cannot hold the square of so small an error, so this minimum-phase "
        "filter may not have the optimum magnitude"
    )
    diagnostic = Diagnostic(message, request.location, "use fewer taps, or ask for 120 dB at most")
    return SizedDesign(fir(best), (diagnostic,))


def _converted(request: Request) -> Fir:
    arguments = request.arguments
    source = "of" if arguments.given("of") else "values"
    for name in ("taps", "values", "peak"):
        if name != source and arguments.given(name):
            raise arguments.error(name, f"'{source}' already gives the filter", f"remove '{name}'")
    other = request.other(arguments["of"]) if source == "of" else fir(arguments["values"])
    if not isinstance(other, Fir):
        raise arguments.error("of", "this filter is recursive", "name an FIR filter")
    taps, error = with_minimum_phase(np.array(other.taps))
    if error > 1e-5 * np.abs(np.fft.rfft(taps, 8 * len(taps))).max():
        message = f"the magnitude differs from the original's by up to {error:.2g}"
        request.warn(Diagnostic(message, request.location, "design it from bands instead"))
    return fir(taps)


def _minimum_phase(request: Request) -> Fir:
    check_no_delay(request.bands)
    if request.arguments.given("of") or request.arguments.given("values"):
        return _converted(request)
    need_pass_band(request, request.bands)
    check_transitions(request.bands)
    goal = goal_of(request.bands)
    check_weights(goal)
    request.follow("weight")
    peak = peak_of(request, goal)
    transfer = design_at_length(
        request,
        lambda length: optimum_magnitude(request, length, goal, peak),
        [range(1, _MAX_TAPS + 1)],
        0.8 * estimate(goal.bands),
    )
    warn_of_peak(request, transfer, goal, peak or 0.0)
    return transfer


MINIMUM_PHASE = Method(
    "minimum_phase",
    "fir",
    "the least delay and the fewest taps, where phase does not matter",
    source="Parks & Burrus 4.1",
    parameters=(
        parameters.taps(_MAX_TAPS),
        parameters.PEAK,
        Parameter("of", FILTER, "instead, keep the magnitude of this FIR filter"),
        Parameter(
            "values",
            list_of(real(-1e20, 1e20), most=limits.TAPS),
            "instead, keep the magnitude of these taps",
        ),
    ),
    design=_minimum_phase,
    traits=Traits(
        role="fir",
        preference=6,
        propose=lambda spec: None if spec.phase == "linear" or spec.has_delays else {},
        is_minimax=True,
        length_share=0.62,
        slow_above=200,
        tap_step=lambda *_: 1,
    ),
)
