"""Linear phase with the least weighted squared error (Parks & Burrus 3.2)."""

import numpy as np

from fltc.compiler import limits
from fltc.compiler.analysis.bands import gaps_between
from fltc.compiler.design.fir import parameters
from fltc.compiler.design.fir.curves import requested_goal
from fltc.compiler.design.fir.diagnostics import warn_of_peak
from fltc.compiler.design.fir.goal import (
    FirGoal,
    check_form,
    check_transitions,
    check_weights,
    parities,
    with_exact_zeros,
)
from fltc.compiler.design.fir.grids import quadrature, stepped_grid
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.fir.minimum_length import SizedDesign, design_at_length, estimate
from fltc.compiler.design.method import Method, Request
from fltc.compiler.design.references import TABLE
from fltc.compiler.ir.transfer import Fir, Reals, fir
from fltc.compiler.language.spec import Band
from fltc.compiler.numeric.linear import solve_least_squares

REGULARIZATION = 1e-14
"""The relative weight of a straight line in the gaps: just enough to make the solution unique."""


def nodes(goal: FirGoal, band: Band, length: int, density: int | None) -> tuple[Reals, Reals]:
    """Frequencies in a band, and the factor on the error at each before it is squared."""
    if density is not None:
        step = 0.5 / (density * length)
        grid = stepped_grid(band.low, band.high, step)
        grid = grid[(grid > 0) & (grid < 0.5)] if len(grid) > 1 else grid
        shares = np.full(len(grid), step)
    elif band.low == band.high:
        # A single frequency has no integral; it counts as much as the filter can resolve.
        grid, shares = np.array([band.low]), np.array([1 / length])
    else:
        knots = goal.curve.knots if goal.curve and band.is_pass else np.empty(0)
        grid, shares = quadrature(band.low, band.high, length, knots)
    return grid, np.sqrt(shares * goal.weight(band, grid))


def least_squares(form: Form, goal: FirGoal, density: int | None = None) -> Reals:
    """The taps. Solving the sampled problem by QR avoids squaring its condition number."""
    grids, factors = map(
        list, zip(*(nodes(goal, b, form.length, density) for b in goal.bands), strict=True)
    )
    wanted = [goal.gain(band, grid) for band, grid in zip(goal.bands, grids, strict=True)]
    regularization = REGULARIZATION * max(factor.max() for factor in factors)
    for low, high in gaps_between(goal.bands):
        grids.append(np.linspace(low, high, int(2 * form.length * (high - low)) + 8))
        factors.append(np.full(len(grids[-1]), regularization))
        wanted.append(goal.across_gaps(grids[-1]))
    factor = np.concatenate(factors)
    rows = form.basis(np.concatenate(grids))
    rows *= factor[:, None]
    coefficients = solve_least_squares(rows, np.concatenate(wanted) * factor)
    return form.taps(coefficients if density else with_exact_zeros(form, goal, coefficients))


def design_least_squares(
    request: Request, goal: FirGoal, antisymmetric: bool = False, allowed: float = 0.0
) -> Fir:
    """At the stated or the minimum length. Gain up to `allowed` in a gap draws no warning."""
    check_weights(goal, 2)
    request.follow("weight")
    if request.arguments["taps"] is None:
        check_transitions(goal.bands)

    def make(length: int) -> SizedDesign:
        form = Form(length, antisymmetric)
        check_form(request, form, goal)
        return SizedDesign(fir(least_squares(form, goal, request.arguments.values.get("grid"))))

    families = parities(goal, antisymmetric, limits.FITTED_TAPS // 2)
    transfer = design_at_length(
        request, make, families, 1.2 * estimate(goal.bands, antisymmetric), monotonic=False
    )
    warn_of_peak(request, transfer, goal, allowed)
    return transfer


def _least_squares(request: Request) -> Fir:
    odd = request.arguments["symmetry"] == "odd"
    return design_least_squares(request, requested_goal(request, 2), odd)


LEAST_SQUARES = Method(
    "least_squares",
    "fir",
    "linear phase with the least error energy, for noise that is spread over the stopbands",
    source="Parks & Burrus 3.2.1, 3.2.3",
    parameters=(parameters.taps(limits.FITTED_TAPS), parameters.SYMMETRY, parameters.GRID, *TABLE),
    design=_least_squares,
)
