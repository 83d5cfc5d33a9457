"""The desired response of an FIR approximation: the bands, with a weight for each."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from fltc.compiler.analysis.bands import desired_gain
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.method import Request
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import Complexes, Reals
from fltc.compiler.language.spec import Band

_MAX_WEIGHT_RATIO = 1e12  # leaves the strictest band 4 of a double's 16 digits


@dataclass(frozen=True)
class Curve:
    """A factor on the gain of every passband, which is smooth except at its `knots`.

    `phasor` is the phase that goes with it, as a unit complex number. `weight` multiplies the
    band's, and for the exchange is at most 1.
    """

    at: Callable[[Reals], Reals]
    knots: Reals = field(default_factory=lambda: np.empty(0))
    phasor: Callable[[Reals], Complexes] | None = None
    weight: Callable[[Reals], Reals] = np.ones_like


@dataclass(frozen=True)
class FirGoal:
    """With `relative`, an error in a sloped passband counts in proportion to the gain there."""

    bands: tuple[Band, ...]
    weights: tuple[float, ...]
    relative: bool = False
    curve: Curve | None = None

    def gain(self, band: Band, frequencies: Reals) -> Reals:
        line = desired_gain(band, frequencies)
        return line * self.curve.at(frequencies) if self.curve and band.is_pass else line

    def weight(self, band: Band, frequencies: Reals) -> Reals:
        factor = self.curve.weight if self.curve and band.is_pass else np.ones_like
        return self.weights[self.bands.index(band)] * factor(frequencies)

    def across_gaps(self, frequencies: Reals) -> Reals:
        """The gain on straight lines across the gaps, and constant beyond the outermost bands."""
        edges = np.array([(band.low, band.high) for band in self.bands])
        gains = [self.gain(band, pair) for band, pair in zip(self.bands, edges, strict=True)]
        return np.interp(frequencies, edges.ravel(), np.concatenate(gains))

    @cached_property
    def max_gain(self) -> float:
        """The highest gain that is asked for."""
        if self.curve is None:
            return max(max(band.gain, band.end_gain) for band in self.bands)
        grids = ((band, np.linspace(band.low, band.high, 257)) for band in self.bands)
        return max(float(np.abs(self.gain(band, grid)).max()) for band, grid in grids)


def goal_of(bands: Sequence[Band], power: int = 1, curve: Curve | None = None) -> FirGoal:
    """Stated weights if any band has one, or else the reciprocals of the allowed deviations.

    The weights multiply the error raised to `power`. A band that requires nothing is weighted
    like the most lenient of the others.
    """
    deviations = [band.deviation for band in bands if band.deviation is not None]
    if not deviations or any(band.weight is not None for band in bands):
        return FirGoal(tuple(bands), tuple(band.weight or 1.0 for band in bands), False, curve)
    weights = tuple((band.deviation or max(deviations)) ** -power for band in bands)
    return FirGoal(tuple(bands), weights, any(band.ripple for band in bands), curve)


def need_pass_band(request: Request, bands: Sequence[Band]) -> None:
    if not any(band.is_pass for band in bands):
        raise request.error(
            "this method works from bands, and there is no passband",
            "add, for example: pass 0 .. 0.2 ripple 0.1 dB; stop 0.3 .. 0.5 attenuation 60 dB",
        )


def check_weights(goal: FirGoal, power: int = 1) -> None:
    if max(goal.weights) > _MAX_WEIGHT_RATIO**power * min(goal.weights):
        raise FltcError(
            "this band must be more exact, beside the others, than double precision allows",
            goal.bands[int(np.argmax(goal.weights))].location,
            "relax its requirement or lower its weight",
        )


def check_transitions(bands: Sequence[Band]) -> None:
    """Refuse touching bands of different gain: at any length the error is half the jump."""
    for lower, upper in pairwise(bands):
        if lower.high == upper.low and not math.isclose(lower.end_gain, upper.gain):
            raise FltcError(
                f"this band touches the one on line {lower.location.line}, which has another gain",
                upper.location,
                "leave a transition between them",
            )


def check_no_delay(bands: Sequence[Band], delay: float | None = None) -> None:
    """Refuse a band's `delay`, unless it is the one that the filter has anyway."""
    for band in bands:
        if band.delay is not None and band.delay != delay:
            raise FltcError(
                "this method cannot set a band's delay",
                band.location,
                "remove the delay, or use complex_chebyshev or complex_least_squares",
            )


def blocked_band(form: Form, goal: FirGoal) -> tuple[Band, float] | None:
    """A band that needs gain at one of the form's forced zeros, and that frequency."""
    for band, edge in product(goal.bands, form.forced_zeros):
        if (
            band.low <= edge <= band.high
            and abs(goal.gain(band, np.array([edge]))[0]) > 1e-9 * goal.max_gain
        ):
            return band, edge
    return None


def parities(goal: FirGoal, antisymmetric: bool, most: int) -> list[range]:
    """The odd and the even lengths, less those that cannot give the bands their gain."""
    families = [range(1 + 2 * antisymmetric, most + 1, 2), range(2, most + 1, 2)]
    usable = [f for f in families if blocked_band(Form(f.start, antisymmetric), goal) is None]
    return usable or families


def check_form(request: Request, form: Form, goal: FirGoal) -> None:
    """Refuse a length or symmetry that cannot give what the bands ask."""
    if form.count == 0:
        raise request.arguments.error(
            "taps", "an antisymmetric filter of one tap is zero", "use at least 2 taps"
        )
    check_no_delay(goal.bands, (form.length - 1) / 2 if request.arguments["taps"] else None)
    if (blocked := blocked_band(form, goal)) is None:
        return
    band, frequency = blocked
    if frequency == 0:
        raise FltcError(
            "an antisymmetric filter has no gain at frequency 0, where this band wants some",
            band.location,
            "start the band above 0",
        )
    kind = "an antisymmetric filter of odd" if form.antisymmetric else "a symmetric filter of even"
    raise request.arguments.error(
        "taps",
        f"{kind} length is zero at Nyquist, where the bands want gain",
        f"use taps = {form.length + 1}; a filter of order {form.length} has that many",
    )


def with_exact_zeros(
    form: Form, goal: FirGoal, coefficients: Reals, complement: bool = True
) -> Reals:
    """Where the goal is its own mirror image about a quarter of the rate, so is the optimum.

    Every other tap is then zero, and a solver leaves only rounding noise there. The image may
    also be upside down, as in a half-band filter, unless `complement` is off.
    """
    if form.length % 2 == 0 or goal.curve is not None:
        return coefficients
    edges = np.array([(band.low, band.high) for band in goal.bands]).ravel()
    gains = np.array([(band.gain, band.end_gain) for band in goal.bands]).ravel()
    if np.ptp(gains) == 0 and not form.antisymmetric:
        return gains[:1]
    weights = np.array(goal.weights)
    if not (_constant(edges + edges[::-1], 0.5) and _constant(weights / weights[::-1], 1)):
        return coefficients
    odd = form.offsets[: len(coefficients)] % 2 == 1
    if _constant((gains - gains[::-1]) / goal.max_gain, 0):
        return np.where(odd == form.antisymmetric, coefficients, 0.0)
    if form.antisymmetric or not complement:
        return coefficients
    total = gains[0] + gains[-1]
    sloped = goal.relative and any(band.gain != band.end_gain for band in goal.bands)
    if sloped or not _constant((gains + gains[::-1] - total) / goal.max_gain, 0):
        return coefficients
    return np.concatenate([[total / 2], np.where(odd, coefficients, 0.0)[1:]])


def _constant(values: Reals, expected: float) -> bool:
    return bool(np.abs(values - expected).max() < 1e-14)
