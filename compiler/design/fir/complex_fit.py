"""Filters that approximate a magnitude and a phase together (Parks & Burrus 4.2)."""

import math
from dataclasses import dataclass

import numpy as np

from fltc.compiler import limits
from fltc.compiler.design.fir import parameters
from fltc.compiler.design.fir.curves import inverse_goal, requested_goal
from fltc.compiler.design.fir.cutting_planes import least_peak
from fltc.compiler.design.fir.diagnostics import warn_of_peak
from fltc.compiler.design.fir.equiripple import design_equiripple
from fltc.compiler.design.fir.goal import (
    FirGoal,
    check_form,
    check_transitions,
    check_weights,
    parities,
)
from fltc.compiler.design.fir.grids import chebyshev_grid
from fltc.compiler.design.fir.least_squares import REGULARIZATION, design_least_squares, nodes
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.fir.minimum_length import SizedDesign, design_at_length, estimate
from fltc.compiler.design.method import Method, Request, Traits
from fltc.compiler.design.references import TABLE
from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.ir.transfer import Complexes, Fir, Reals, fir, unit_delay
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.spec import Band, Spec
from fltc.compiler.language.value_types import FILTER, SAMPLES, choice, integer, real
from fltc.compiler.numeric.linear import solve_least_squares

MAX_SQUARES_TAPS = limits.FITTED_TAPS // 4


@dataclass(frozen=True)
class _Problem:
    """A goal at one length. `delay` holds for the passbands that state none."""

    goal: FirGoal
    length: int
    delay: float
    delay_weight: float

    def phase(self, band: Band, frequencies: Reals) -> Complexes:
        delayed = unit_delay(frequencies * (self.delay if band.delay is None else band.delay))
        curve = self.goal.curve
        return delayed * curve.phasor(frequencies) if curve and curve.phasor else delayed

    def group_delay(self, band: Band, frequencies: Reals) -> Reals:
        step = 1e-7
        ratio = self.phase(band, frequencies - step) / self.phase(band, frequencies + step)
        return np.asarray(np.angle(ratio) / (4 * np.pi * step))

    def equations(
        self, band: Band, grid: Reals, factors: Reals, delay_factors: Reals
    ) -> tuple[Complexes, Complexes]:
        """Rows and right-hand sides whose difference is the weighted error in a band."""
        steps = np.arange(self.length)
        rows, gain = unit_delay(np.outer(grid, steps)), self.goal.gain(band, grid)
        phase = self.phase(band, grid) if band.is_pass else np.zeros(len(grid), np.complex128)
        weighted, wanted = rows * factors[:, None], gain * phase * factors
        if not (band.is_pass and self.delay_weight):
            return weighted, wanted
        # Equation (4.25): the error of the group delay, to first order, times the gain.
        lags = (self.group_delay(band, grid)[:, None] - steps) * (rows / phase[:, None]).real
        return np.vstack([weighted, lags * delay_factors[:, None]]), np.pad(wanted, (0, len(grid)))


def _chebyshev(request: Request, problem: _Problem) -> tuple[Reals, tuple[Diagnostic, ...]]:
    goal, arguments = problem.goal, request.arguments.values
    density, sides = arguments.get("grid"), arguments.get("sides")
    covered = sum(band.high - band.low for band in goal.bands) or 1.0
    parts = []
    for band in goal.bands:
        count = int(24 * problem.length * (band.high - band.low) / covered) + 64
        grid = chebyshev_grid(band.low, band.high, count)
        if density:
            grid = nodes(goal, band, problem.length, density)[0]
        elif goal.curve and len(knots := goal.curve.knots) <= 4 * count:
            grid = np.union1d(grid, knots[(band.low < knots) & (knots < band.high)])
        weights, lag_weights = goal.weight(band, grid), np.full(len(grid), problem.delay_weight)
        scale = 1 if any(each.weight for each in goal.bands) else min(goal.weights)
        parts.append(problem.equations(band, grid, weights, lag_weights * scale))
    rows, wanted = (np.concatenate(column) for column in zip(*parts, strict=True))
    taps, error, bound = least_peak(rows, wanted, sides, 1e-8 if density and sides else 2e-3)
    if error <= 1.01 * bound:
        return taps, ()
    message = (
        f"the search stopped at a weighted error of {error:.4g}; no filter has below {bound:.4g}"
    )
    return taps, (
        Diagnostic(message, request.location, "use fewer taps, or complex_least_squares"),
    )


def _squares(request: Request, problem: _Problem) -> Reals:
    goal, parts = problem.goal, []
    scale = 1 if any(band.weight for band in goal.bands) else min(goal.weights)
    for band in goal.bands:
        grid, factors = nodes(goal, band, problem.length, request.arguments.values.get("grid"))
        lag_factors = factors * np.sqrt(scale * problem.delay_weight / goal.weight(band, grid))
        parts.append(problem.equations(band, grid, factors, lag_factors))
    rows, wanted = (np.concatenate(column) for column in zip(*parts, strict=True))
    ridge = REGULARIZATION * np.linalg.norm(rows[:, 0]) * np.eye(problem.length)
    return solve_least_squares(
        np.vstack([rows.real, rows.imag, ridge]),
        np.concatenate([wanted.real, wanted.imag, np.zeros(problem.length)]),
    )


def _check_delays(request: Request, problem: _Problem) -> tuple[Diagnostic, ...]:
    """Refuse a delay that lies outside the taps, and warn of a phase that is not real at an end."""
    diagnostics: tuple[Diagnostic, ...] = ()
    for band in (band for band in problem.goal.bands if band.is_pass):
        mean = float(problem.group_delay(band, np.linspace(band.low, band.high, 64)).mean())
        if not -problem.length / 4 - 1 <= mean <= problem.length - 1 + 1e-3:
            raise FltcError(
                f"this band needs a delay of {mean:.4g} samples, and {problem.length} taps span "
                f"0 to {problem.length - 1}",
                band.location,
                "lower the delay or add taps" if mean > 0 else "raise the delay",
            )
        ends = np.array([edge for edge in (band.low, band.high) if edge in (0, 0.5)])
        errors = np.abs(problem.phase(band, ends).imag * problem.goal.gain(band, ends))
        if errors.max(initial=0) > 0.01 * problem.goal.max_gain:
            where = request.spec.show_frequency(float(ends[errors.argmax()]))
            message = (
                f"a real filter has a real gain at {where}, so it errs by {errors.max():.2g} there"
            )
            hint = "end the band short of it"
            if not (problem.goal.curve and problem.goal.curve.phasor):
                hint += ", or use a whole delay"
            diagnostics += (Diagnostic(message, band.location, hint),)
    return diagnostics


def design_complex(
    request: Request,
    goal: FirGoal,
    chebyshev: bool,
    lead: float | None = None,
    allowed: float = 0.0,
) -> Fir:
    """A fit of magnitude and phase. Gain up to `allowed` between the bands draws no warning.

    Unless a delay is stated, it is the middle tap's plus `lead`; with no `lead`, a table's own.
    """
    request.follow("weight", "delay")
    if all(band.delay is not None for band in goal.bands if band.is_pass):
        request.ignore("delay", "every passband states its own")
    check_weights(goal, 1 if chebyshev else 2)
    if chebyshev or request.arguments["taps"] is None:
        check_transitions(goal.bands)
    delays = (request.arguments["delay"], *(band.delay for band in goal.bands))
    stated = next((delay for delay in delays if delay is not None), None)
    has_phase = goal.curve is not None and goal.curve.phasor is not None
    if stated is None and has_phase and lead is None:
        stated = 0.0

    def make(length: int) -> SizedDesign:
        middle = (length - 1) / 2
        delay = middle + (lead or 0) if stated is None else stated
        linear = not has_phase and delay == middle and set(delays) <= {None, middle}
        if linear:
            check_form(request, Form(length), goal)
        problem = _Problem(goal, length, delay, request.arguments["delay_weight"])
        diagnostics = _check_delays(request, problem)
        taps, more = _chebyshev(request, problem) if chebyshev else (_squares(request, problem), ())
        if goal.bands[0].is_pass and goal.bands[0].low == goal.bands[0].gain == 0 and has_phase:
            taps = taps - taps.mean()  # a differentiator must give exactly 0 for a constant
        return SizedDesign(fir((taps + taps[::-1]) / 2 if linear else taps), diagnostics + more)

    # At a fixed delay the error soon stops falling with the length, so the search ends early.
    guess = estimate(goal.bands)
    most = min(int(3 * guess + 2 * abs(stated or 0)) + 32, limits.COMPLEX_TAPS)
    least = min(most, int(max(0, *(delay or 0 for delay in delays))) + 2)
    families = parities(goal, False, most) if stated is None else [range(least, most + 1)]
    transfer = design_at_length(request, make, families, guess, monotonic=chebyshev)
    warn_of_peak(request, transfer, goal, allowed)
    return transfer


def _equalizer(request: Request) -> Fir:
    arguments = request.arguments
    chebyshev = arguments["fit"] == "equiripple"
    goal, lead = inverse_goal(request, 1 if chebyshev else 2)
    if arguments["correct"] != "magnitude":
        return design_complex(request, goal, chebyshev, lead)
    for name in filter(arguments.given, ("delay", "delay_weight")):
        raise arguments.error(
            name, "correcting the magnitude alone gives linear phase", "write correct = both"
        )
    return (design_equiripple if chebyshev else design_least_squares)(request, goal)


DELAY_WEIGHT = Parameter(
    "delay_weight", real(0, 1e6), "the weight on the group delay's error, in samples", 0.0
)
_SHARED = (
    Parameter("delay", SAMPLES, "for passbands that state none; left out, the middle tap's"),
    DELAY_WEIGHT,
    parameters.GRID,
    *TABLE,
)


def _propose(spec: Spec) -> dict[str, float] | None:
    """Nearly linear phase, at less delay than linear phase has."""
    if spec.phase != "any" or not (spec.has_delays or spec.max_delay):
        return None
    variation = spec.max_delay_variation
    values: dict[str, float] = {}
    if spec.max_delay and not spec.has_delays:
        variation = min(spec.max_delay / 4, math.inf if variation is None else variation)
        values["delay"] = math.floor(100 * (spec.max_delay - variation / 2)) / 100
        if any(band.is_pass and band.high == 0.5 for band in spec.bands):
            values["delay"] = math.floor(values["delay"])
    if variation:
        # An error of half the variation then weighs as much as one that just misses a band.
        loosest = max(band.deviation or 0 for band in spec.bands)
        values["delay_weight"] = float(f"{min(2.3 * loosest / variation, 1e6):.2g}")
    return values


COMPLEX_CHEBYSHEV = Method(
    "complex_chebyshev",
    "fir",
    "nearly linear phase at a delay of your choice, with the least peak error",
    source="Parks & Burrus 4.2.1",
    parameters=(
        parameters.taps(limits.COMPLEX_TAPS),
        *_SHARED,
        Parameter("sides", integer(4, 1024), "measure errors by a polygon; the book's has 16"),
    ),
    design=lambda request: design_complex(request, requested_goal(request), chebyshev=True),
    traits=Traits(role="low_delay", preference=8, propose=_propose, tap_step=lambda *_: 1),
)
COMPLEX_LEAST_SQUARES = Method(
    "complex_least_squares",
    "fir",
    "any magnitude and phase, such as a fractional delay, with the least error energy",
    source="Parks & Burrus 4.2.2",
    parameters=(parameters.taps(MAX_SQUARES_TAPS), *_SHARED),
    design=lambda request: design_complex(request, requested_goal(request, 2), chebyshev=False),
)
EQUALIZER = Method(
    "equalizer",
    "fir",
    "flattening the delay or the gain of another filter in the file",
    source="Parks & Burrus 4.2.1.3",
    parameters=(
        Parameter("of", FILTER, "the filter to equalize", required=True),
        parameters.taps(limits.COMPLEX_TAPS, required=True),
        Parameter("correct", choice("phase", "magnitude", "both"), "what to flatten", "phase"),
        Parameter("fit", parameters.FIT, "the error to minimize", "equiripple"),
        Parameter("delay", SAMPLES, "of both filters together; left out, centred in the taps"),
        DELAY_WEIGHT,
    ),
    design=_equalizer,
)
