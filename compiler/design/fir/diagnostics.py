"""What a user should know about a design that is nevertheless what they asked for."""

import math

import numpy as np

from fltc.compiler.design.fir.goal import FirGoal
from fltc.compiler.design.fir.grids import dense_magnitude
from fltc.compiler.design.fir.minimax import Fit
from fltc.compiler.design.method import Request
from fltc.compiler.errors import Diagnostic
from fltc.compiler.ir.transfer import Fir
from fltc.compiler.numeric.peaks import highest

_PEAK_WARNING_DB = 0.5  # empirical: a lower threshold would warn of harmless overshoot


def peak_hint(request: Request, goal: FirGoal) -> str:
    values = request.arguments.values
    has_exchange = values.get("fit") != "least_squares" and "delay" not in request.record.followed
    if "peak" in values and has_exchange:
        return (
            f"add peak = {goal.max_gain:.4g} to the arguments, or make the transitions equally wide"
        )
    return "make the transitions about equally wide, or add a band there with a small weight"


def warn_of_peak(request: Request, transfer: Fir, goal: FirGoal, allowed: float = 0.0) -> None:
    """Warn of a transition band whose gain exceeds the bands and `allowed` (Example 3.18)."""
    grid, spectrum = dense_magnitude(transfer)
    inside = [spectrum[(band.low <= grid) & (grid <= band.high)] for band in goal.bands]
    ceiling = max(allowed, goal.max_gain, *(part.max(initial=0) for part in inside))
    if not spectrum.max() > ceiling * 10 ** (_PEAK_WARNING_DB / 20):
        return
    near = int(spectrum.argmax())
    gain, frequency = highest(
        lambda f: np.abs(transfer.response(f)), grid[max(near - 1, 0) : near + 2]
    )
    message = (
        f"the gain peaks at {gain:.4g} ({20 * math.log10(gain):.1f} dB) in a transition band, "
        f"near {request.spec.show_frequency(float(f'{frequency:.4g}'))}"
    )
    request.warn(Diagnostic(message, request.location, peak_hint(request, goal)))


def verdict_diagnostics(
    request: Request, fit: Fit, used: int, length: int
) -> tuple[Diagnostic, ...]:
    """Warnings for a fit that is not shown to be optimal. Only `used` of its taps are nonzero."""
    if fit.verdict == "optimal" or (fit.verdict == "negligible" and length <= 2):
        return ()
    if fit.verdict == "negligible":
        message = "the error is down to the rounding noise of double precision"
        if used < length:
            message += f" with {used} of the {length} taps, and the others are zero"
        return (Diagnostic(message, request.location, "fewer taps would do"),)
    if math.isinf(fit.error):
        message = "rounding noise stopped the exchange; this filter is a least-squares fit instead"
        return (Diagnostic(message, request.location, "use fewer taps"),)
    known = f"; no filter has less than {fit.bound:.4g}" if fit.bound else ""
    message = f"rounding noise stopped the exchange at a weighted error of {fit.error:.4g}{known}"
    return (Diagnostic(message, request.location, "use fewer taps, or weights that differ less"),)
