"""Parks-McClellan filters: the least weighted peak error that linear phase allows."""

from dataclasses import replace

import numpy as np

from fltc.compiler import limits
from fltc.compiler.analysis.bands import gaps_between
from fltc.compiler.design.fir import parameters
from fltc.compiler.design.fir.curves import requested_goal
from fltc.compiler.design.fir.diagnostics import peak_hint, verdict_diagnostics, warn_of_peak
from fltc.compiler.design.fir.goal import (
    FirGoal,
    check_form,
    check_transitions,
    check_weights,
    parities,
    with_exact_zeros,
)
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.fir.minimax import classic_grid, minimax
from fltc.compiler.design.fir.minimum_length import SizedDesign, design_at_length, estimate
from fltc.compiler.design.fir.tolerance import tolerance_of
from fltc.compiler.design.method import Method, Request, Traits
from fltc.compiler.design.references import TABLE
from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.ir.transfer import Fir, fir
from fltc.compiler.language.arguments import Arguments
from fltc.compiler.language.spec import Spec

_MODEL_TAPS = 500  # empirical: quick to design, yet long enough for its length to scale


def equiripple(
    request: Request,
    form: Form,
    goal: FirGoal,
    peak: float | None = None,
    density: int | None = None,
) -> SizedDesign:
    """The optimum of one length. Without a `peak`, nothing bounds the gain between the bands."""
    fit = minimax(form, tolerance_of(goal, form, peak), density)
    diagnostics: tuple[Diagnostic, ...] = ()
    if (
        fit.verdict == "stalled"
        and peak is None
        and np.abs(fit.coefficients).max() > 100 * goal.max_gain
    ):
        peak = goal.max_gain
        fit = minimax(form, tolerance_of(goal, form, peak), density)
        message = (
            "the optimum has so much gain between the bands that double precision cannot hold "
            "it; the gain there is limited to that in the bands instead"
        )
        diagnostics = (Diagnostic(message, request.location, peak_hint(request, goal)),)
    coefficients = with_exact_zeros(form, goal, fit.coefficients, complement=peak is None)
    enough = form.length - 2 * (form.count - len(coefficients))
    diagnostics += verdict_diagnostics(request, fit, enough, form.length)
    at_precision_limit = fit.verdict == "negligible"
    return SizedDesign(
        fir(form.taps(coefficients)), diagnostics, at_precision_limit, fit.alternation
    )


def peak_of(request: Request, goal: FirGoal) -> float | None:
    peak: float | None = request.arguments.values.get("peak")
    if not gaps_between(goal.bands):
        request.ignore("peak", "there is no gap between the bands")
    if peak is not None and not 0 < peak <= 1e6 * goal.max_gain:
        raise request.arguments.error(
            "peak",
            "the peak must be above 0, and at most 120 dB above the bands",
            f"write, for example, peak = {goal.max_gain:.4g}",
        )
    return peak and max(peak, goal.max_gain)


def design_equiripple(
    request: Request, goal: FirGoal, antisymmetric: bool = False, allowed: float = 0.0
) -> Fir:
    """At the stated or the minimum length. Gain up to `allowed` in a gap draws no warning."""
    check_transitions(goal.bands)
    check_weights(goal)
    request.follow("weight")
    peak, density = peak_of(request, goal), request.arguments.values.get("grid")

    def make(length: int) -> SizedDesign:
        form = Form(length, antisymmetric)
        check_form(request, form, goal)
        return equiripple(request, form, goal, peak, density)

    families = parities(goal, antisymmetric, limits.FITTED_TAPS)
    guess = estimate(goal.bands, antisymmetric)
    if not (request.arguments["taps"] or antisymmetric):
        guess = _guess_from_model(request, goal, guess)
    transfer = design_at_length(request, make, families, guess)
    form = Form(len(transfer.taps), antisymmetric)
    if (
        density
        and len(classic_grid(form, tolerance_of(goal, form, peak), density).regions) <= form.count
    ):
        request.ignore("grid", "the bands hold too few of its points for this many taps")
    warn_of_peak(request, transfer, goal, peak or allowed)
    return transfer


def _guess_from_model(request: Request, goal: FirGoal, guess: float) -> float:
    """A long filter with all its edges low needs k times the taps of one with edges k times higher.

    That is far nearer than Kaiser's formula, and each long design that it spares takes seconds.
    """
    *others, last = goal.bands
    scale = min(guess / _MODEL_TAPS, 0.1 / max(last.low, 1e-9))
    if scale < 4 or guess > limits.FITTED_TAPS or goal.curve or last.is_pass or last.high < 0.5:
        return guess
    wider = [replace(band, low=scale * band.low, high=scale * band.high) for band in others]
    bands = (*wider, replace(last, low=scale * last.low))
    model = replace(request, spec=replace(request.spec, bands=bands), warn=lambda _: None)
    try:
        return scale * (len(design_equiripple(model, replace(goal, bands=bands)).taps) - 1.5) + 1
    except FltcError:
        return guess


def _remez(request: Request) -> Fir:
    return design_equiripple(
        request, requested_goal(request), request.arguments["symmetry"] == "odd"
    )


def _propose(spec: Spec) -> dict[str, float] | None:
    """Linear phase has one delay in all bands, of half its order."""
    delays = {band.delay for band in spec.bands if band.delay is not None}
    if spec.phase == "minimum" or len(delays) > 1 or any(d < 0 or 2 * d % 1 for d in delays):
        return None
    return {"taps": 2 * min(delays) + 1} if delays else {}


def _tap_step(spec: Spec, arguments: Arguments) -> int:
    """An even length has a zero at Nyquist."""
    passes_nyquist = any(band.is_pass and band.high > 0.45 for band in spec.bands)
    return 2 if passes_nyquist or arguments.given("symmetry") else 1


REMEZ = Method(
    "remez",
    "fir",
    "linear phase with the least peak error: the fewest taps for most band filters",
    source="Parks & Burrus 3.3",
    parameters=(
        parameters.taps(limits.FITTED_TAPS),
        parameters.SYMMETRY,
        parameters.PEAK,
        parameters.GRID,
        *TABLE,
    ),
    design=_remez,
    traits=Traits(
        role="fir", propose=_propose, is_minimax=True, is_symmetric=True, tap_step=_tap_step
    ),
)
