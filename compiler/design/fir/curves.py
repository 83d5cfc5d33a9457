"""Desired responses that are curves: a table, or the inverse of another filter."""

from dataclasses import replace

import numpy as np

from fltc.compiler.analysis.bands import frequency_grid
from fltc.compiler.design.fir.goal import Curve, FirGoal, goal_of, need_pass_band
from fltc.compiler.design.method import Request
from fltc.compiler.design.references import bands_and_table, refuse_ripple, stable_other
from fltc.compiler.ir.transfer import Complexes, Reals


def requested_goal(request: Request, power: int = 1) -> FirGoal:
    """The bands, times any `response` table. A table alone is one passband over its range."""
    bands, table = bands_and_table(request)
    need_pass_band(request, bands)
    if table is None:
        return goal_of(bands, power)
    rows = table.frequencies
    weights = np.ones(len(rows)) if table.weights is None else table.weights
    # Only their ratios count, and a weight of zero would leave taps undetermined.
    weights = np.maximum(weights / weights.max(), 1e-6**power)
    curve = Curve(
        lambda f: np.abs(table.at(f)) if table.has_phase else table.at(f).real,
        rows,
        (lambda f: np.exp(1j * np.angle(table.at(f)))) if table.has_phase else None,
        lambda f: np.interp(f, rows, weights),
    )
    goal = goal_of(bands, power, curve)
    if not 1e-20 <= goal.max_gain <= 1e20:
        raise request.arguments.error(
            "response",
            "the table's highest gain in the passbands must be from 1e-20 to 1e20",
            "check the columns and the bands",
        )
    return goal


def inverse_goal(request: Request, power: int) -> tuple[FirGoal, float]:
    """The inverse of the filter named by `of`, and its mean group delay in the passbands."""
    arguments, bands = request.arguments, request.bands
    need_pass_band(request, bands)
    other, correct = stable_other(request), arguments["correct"]
    grids = [frequency_grid(other, band.low, band.high) for band in bands if band.is_pass]
    for grid in grids:
        response = other.response(grid)
        # Across a zero the phase jumps by half a turn.
        broken = np.append(False, (response[1:] * response[:-1].conj()).real <= 0)
        broken |= np.abs(response) <= 1e-9 * np.abs(other.response(np.linspace(0, 0.5, 257))).max()
        if broken.any():
            near = request.spec.show_frequency(float(grid[broken.argmax()]))
            raise arguments.error(
                "of",
                f"this filter has no gain near {near}, which no equalizer can undo",
                "keep the passbands clear of that frequency",
            )
    if correct != "phase":
        refuse_ripple(bands)

    def phasor(frequencies: Reals) -> Complexes:
        return np.asarray(np.exp(-1j * np.angle(other.response(frequencies))))

    curve = Curve(lambda f: np.abs(other.response(f)) ** -float(correct != "phase"))
    curve = curve if correct == "magnitude" else replace(curve, phasor=phasor)
    even = [np.linspace(grid[0], grid[-1], 64) for grid in grids]
    return goal_of(bands, power, curve), float(other.group_delay(np.concatenate(even)).mean())
