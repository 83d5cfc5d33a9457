"""Iterative least-p design of magnitude and group delay (Parks & Burrus 7.4.3, after Deczky).

The unknowns are the coefficients of first- and second-order factors. A denominator's are held
as reflection coefficients behind a tanh, so that every step of the search is a stable filter.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fltc.compiler.design.iir import fitting
from fltc.compiler.design.iir.desired_response import IMPULSE, WEIGHTING, band_weights, target_of
from fltc.compiler.design.iir.fits import need_enough, report_fit, spectrum_of
from fltc.compiler.design.iir.shapes import degrees, fir_if_no_poles, from_coefficients
from fltc.compiler.design.method import Method, Request
from fltc.compiler.design.references import TABLE
from fltc.compiler.ir.transfer import Complexes, Iir, Reals, Transfer, iir, unit_delay
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.spec import Band
from fltc.compiler.language.value_types import FILTER, WEIGHT, integer, real

Errors = Callable[[Reals], tuple[Reals, Reals]]
"""From the unknowns to the weighted errors and their Jacobian."""

_MAX_ROWS = 1500  # empirical: the time of each step grows with the frequencies fitted
_INSIDE = 1 - 1e-7  # of the radius, since finding a double root errs by about 1e-8


def _factors(roots: Sequence[complex], count: int) -> Reals:
    """c₁, c₂ of each 1 + c₁ z⁻¹ + c₂ z⁻², in one row; an odd count ends with a lone c₁."""
    on_axis = sorted([root.real for root in roots if root.imag == 0] + [0.0] * (count - len(roots)))
    pairs = [(-2 * root.real, abs(root) ** 2) for root in roots if root.imag > 0]
    pairs += [
        (-low - high, low * high) for low, high in zip(on_axis[::2], on_axis[1::2], strict=False)
    ]
    return np.array([*np.ravel(pairs), *([-on_axis[-1]] if count % 2 else [])])


def _pairs(coefficients: Reals) -> Reals:
    return np.pad(coefficients, (0, len(coefficients) % 2)).reshape(-1, 2)


def _roots(coefficients: Reals) -> list[complex]:
    return [root for pair in _pairs(coefficients) for root in np.roots([1, *pair])]


def _shape(coefficients: Reals, w: Complexes) -> tuple[Reals, Reals, Reals, Reals]:
    """The log magnitude and the group delay of a product of factors, each with its Jacobian."""
    first, second = _pairs(coefficients).T
    w = w[:, None]
    values = 1 + w * (first + w * second)
    values[values == 0] = 1e-30
    ramp = w * (first + 2 * w * second) / values
    slopes = np.stack([w / values, w * w / values], axis=2)
    lag_slopes = slopes * (np.array([1, 2]) - ramp[:, :, None])
    count = len(coefficients)
    return (
        np.log(np.abs(values)).sum(axis=1),
        slopes.real.reshape(len(w), -1)[:, :count],
        ramp.real.sum(axis=1),
        lag_slopes.real.reshape(len(w), -1)[:, :count],
    )


@dataclass(frozen=True)
class _Poles:
    """Any real numbers to a denominator whose poles lie within `radius`, and back."""

    count: int
    radius: float

    def coefficients(self, free: Reals) -> tuple[Reals, Reals]:
        """With their Jacobian."""
        k1, k2 = np.tanh(_pairs(free)).T
        values = np.column_stack([self.radius * k1 * (1 + k2), self.radius**2 * k2]).ravel()
        jacobian = np.zeros((len(values), len(values)))
        even = np.arange(0, len(values), 2)
        jacobian[even, even] = self.radius * (1 - k1**2) * (1 + k2)
        jacobian[even, even + 1] = self.radius * k1 * (1 - k2**2)
        jacobian[even + 1, even + 1] = self.radius**2 * (1 - k2**2)
        return values[: self.count], jacobian[: self.count, : self.count]

    def free(self, poles: Sequence[complex]) -> Reals:
        inside = [pole / max(abs(pole), 1) ** 2 / self.radius for pole in poles]
        inside = [pole * min(1, 0.9999 / abs(pole)) for pole in inside]
        first, second = _pairs(_factors(inside, self.count)).T
        reflections: Reals = np.column_stack([first / (1 + second), second]).ravel()
        return np.arctanh(reflections[: self.count])


def _norm(errors: Reals, p: float) -> float:
    top = np.abs(errors).max()
    size = top * np.sum((np.abs(errors) / (top or 1)) ** p) ** (1 / p)
    return float(size) if np.isfinite(size) else np.inf


def _levenberg_marquardt(errors: Errors, start: Reals, p: float, steps: int) -> Reals:
    """Levenberg-Marquardt steps on Σ |error|^p."""
    from scipy.optimize import least_squares

    unit = np.abs(errors(start)[0]).max()
    if not 0 < unit < np.inf:
        return start

    @lru_cache(maxsize=1)  # the solver asks for the errors, then for their slopes
    def raised(key: bytes) -> tuple[Reals, Reals]:
        values, jacobian = errors(np.frombuffer(key))
        values = np.nan_to_num(values / unit, nan=1e4).clip(-1e4, 1e4)
        factor = np.abs(values) ** (p / 2 - 1)
        return values * factor, np.nan_to_num(jacobian * (factor * p / 2 / unit)[:, None])

    def residuals(free: Reals) -> Reals:
        return raised(free.tobytes())[0]

    def slopes(free: Reals) -> Reals:
        return raised(free.tobytes())[1]

    return np.asarray(
        least_squares(residuals, start, slopes, method="lm", ftol=1e-7, max_nfev=steps).x
    )


def minimized(errors: Errors, starts: Sequence[Reals], p: float) -> Reals:
    """Least squares from each start; then, from the best, p doubles until it is reached."""
    best = min(
        (_levenberg_marquardt(errors, start, 2, 60) for start in starts),
        key=lambda free: _norm(errors(free)[0], 2),
    )
    power = 2.0
    while power < p:
        best = _levenberg_marquardt(errors, best, power, 60)
        power *= 2
    return _levenberg_marquardt(errors, best, p, 300)


def _band_grid(bands: Sequence[Band], order: int) -> list[Reals]:
    """Equal steps, in number such that a sum over them is an integral, but never too few."""
    density = min(60 * order + 200, 2 * _MAX_ROWS)
    least = max(8, min(4 * order + 16, _MAX_ROWS // len(bands)))
    counts = (max(least, int(density * (band.high - band.low))) for band in bands)
    return [np.linspace(b.low, b.high, n) for b, n in zip(bands, counts, strict=True)]


def _rows(request: Request) -> tuple[fitting.Spectrum, Reals]:
    """The magnitudes to fit, and the delay that is wanted with each, or NaN."""
    arguments, bands = request.arguments, request.bands
    target = target_of(request, 1, gap_weight=0.0)
    if any(map(arguments.given, ("response", "impulse", "of"))):
        known = spectrum_of(target).frequencies
        need_enough(request, len(known), "response")
        frequencies = known[:: 1 + len(known) // _MAX_ROWS]
        sizes, shares = np.abs(target.at(frequencies)), np.ones(len(frequencies))
    else:
        grids = _band_grid(bands, arguments["zeros"] + arguments["poles"])
        frequencies = np.concatenate(grids)
        sizes = np.concatenate(
            [np.linspace(b.gain, b.end_gain, len(g)) for b, g in zip(bands, grids, strict=True)]
        )
        shares = np.concatenate([np.full(len(g), (np.ptp(g) or 0.01) / len(g)) for g in grids])
    request.follow("delay")
    delays = np.full(len(frequencies), np.nan)
    for band in bands:
        if band.delay is not None:
            delays[(band.low <= frequencies) & (frequencies <= band.high)] = band.delay
    weights = target.weight(frequencies) * shares ** (1 / arguments["p"])
    return fitting.Spectrum(frequencies, sizes.astype(complex), weights / weights.max()), delays


def _first_fits(request: Request, with_delay: bool) -> Iterator[Iir]:
    """Linear fits to start from. The error has local minima, so there are several."""
    zeros, poles = request.arguments["zeros"], request.arguments["poles"]
    target = target_of(request, 1)
    wanted = spectrum_of(target if with_delay else target.with_minimum_phase())
    for weights in (wanted.weights, np.sqrt(wanted.weights)):
        for iterations in (12, 1):
            spectrum = wanted._replace(weights=weights)
            yield from_coefficients(*fitting.steiglitz_mcbride(spectrum, zeros, poles, iterations))


def _least_p(request: Request) -> Transfer:
    arguments = request.arguments
    zeros, poles = arguments["zeros"], _Poles(arguments["poles"], _INSIDE * arguments["radius"])
    (frequencies, values, weights), delays = _rows(request)
    timed, sizes = ~np.isnan(delays), values.real
    if not arguments["poles"]:
        request.ignore("radius", "there are no poles")
    if arguments.given("delay_weight") and not timed.any():
        raise arguments.error("delay_weight", "no band has a delay", "add 'delay D' to a passband")
    # Between the bands, only gain above the highest target is an error.
    gaps = np.linspace(0, 0.5, 257)
    gaps = gaps[target_of(request, 1, gap_weight=0.0).weight(gaps) == 0]
    gap_weight = weights[sizes.argmax()]
    delay_weights = arguments["delay_weight"] * sizes.max() * weights[timed]
    w, rows = unit_delay(np.append(frequencies, gaps)), len(frequencies)

    def errors(free: Reals) -> tuple[Reals, Reals]:
        top, top_slope, top_delay, top_lag_slope = _shape(free[1 : zeros + 1], w)
        coefficients, chain = poles.coefficients(free[zeros + 1 :])
        bottom, bottom_slope, bottom_delay, bottom_lag_slope = _shape(coefficients, w)
        size = np.exp(free[0] + top - bottom)
        slope = size[:, None] * np.column_stack([np.ones(len(w)), top_slope, -bottom_slope @ chain])
        factors = np.append(weights, gap_weight * (size[rows:] > sizes.max()))
        gain_error = factors * (size - np.pad(sizes, (0, len(gaps)), constant_values=sizes.max()))
        lag_error = (top_delay - bottom_delay)[:rows][timed] - delays[timed]
        lag_slope = np.column_stack([np.zeros(len(w)), top_lag_slope, -bottom_lag_slope @ chain])
        return (
            np.append(gain_error, delay_weights * lag_error),
            np.vstack([factors[:, None] * slope, delay_weights[:, None] * lag_slope[:rows][timed]]),
        )

    def unknowns(first: Iir) -> Reals:
        shape = np.concatenate([_factors(first.zeros, zeros), poles.free(first.poles)])
        reached = np.abs(finished(np.append(0, shape)).response(frequencies)) * weights
        return np.append(np.log(reached @ (sizes * weights) / (reached @ reached)), shape)

    def finished(free: Reals) -> Iir:
        denominator, _ = poles.coefficients(free[zeros + 1 :])
        return iir(_roots(free[1 : zeros + 1]), _roots(denominator), np.exp(free[0]))

    starts = [unknowns(first) for first in _first_fits(request, bool(timed.any()))]
    transfer = finished(minimized(errors, starts, arguments["p"]))
    gain_error = weights * (np.abs(transfer.response(frequencies)) - sizes)
    error = np.linalg.norm(gain_error) / np.linalg.norm(weights * sizes)
    report_fit(request, float(error), "the magnitude's rms error")
    if timed.any():
        lag_error = np.abs(transfer.group_delay(frequencies[timed]) - delays[timed]).max()
        request.note(f"the group delay is within {lag_error:.3g} samples of the target")
        lag = unit_delay(frequencies[timed] * delays[timed])
        return fir_if_no_poles(transfer.scaled(_sign(transfer.response(frequencies[timed]) / lag)))
    return fir_if_no_poles(_minimum_phase(transfer))


def _sign(values: Complexes) -> float:
    return -1.0 if values.real.sum() < 0 else 1.0


def _minimum_phase(transfer: Iir) -> Iir:
    """The same magnitude with every zero inside the circle."""
    gain = transfer.gain * np.prod([max(abs(zero), 1) for zero in transfer.zeros])
    return iir([zero / max(abs(zero), 1) ** 2 for zero in transfer.zeros], transfer.poles, gain)


def _delay_equalizer(request: Request) -> Transfer:
    """An all-pass z⁻ⁿ A(1/z) / A(z), whose delay is n less twice that of A."""
    arguments, bands = request.arguments, request.bands
    if not bands or not all(band.is_pass for band in bands):
        raise request.error(
            "an all-pass needs passbands, and can have no stopband",
            "state only the passbands in which the delay is to be flat",
        )
    order, poles = arguments["order"], _Poles(arguments["order"], _INSIDE * arguments["radius"])
    grids = _band_grid(bands, 2 * order)
    frequencies, counts = np.concatenate(grids), [len(grid) for grid in grids]
    request.follow("weight", "delay")
    weights = np.repeat(band_weights(bands, 1), counts)
    stated = np.repeat([np.nan if band.delay is None else band.delay for band in bands], counts)
    is_free = np.isnan(stated)
    if arguments["of"] is None and is_free.any():
        raise request.error(
            "there is no delay to aim at", "add of = FILTER, or 'delay D' to each band"
        )
    own = (
        request.other(arguments["of"]).group_delay(frequencies) if arguments["of"] else 0 * weights
    )
    if not np.isfinite(own).all():
        raise arguments.error("of", "this filter has a zero in a passband", "narrow the band")
    w = unit_delay(frequencies)

    def errors(free: Reals) -> tuple[Reals, Reals]:
        coefficients, chain = poles.coefficients(free[1:])
        _, _, delay, lag_slope = _shape(coefficients, w)
        lag_error = own + order - 2 * delay - np.where(is_free, free[0], stated)
        jacobian = np.column_stack([-1.0 * is_free, -2 * lag_slope @ chain])
        return weights * lag_error, weights[:, None] * jacobian

    starts = []
    for guess in _spread_poles(frequencies, order):
        free = np.append(0, poles.free(guess))
        starts.append(np.append(np.mean(errors(free)[0] / weights), free[1:]))
    found = _roots(poles.coefficients(minimized(errors, starts, arguments["p"])[1:])[0])
    found = [pole for pole in found if abs(pole) > 1e-12]
    gain = math.prod(-pole for pole in found).real
    transfer = iir([1 / pole for pole in found], found, gain, order - len(found))
    total = own + transfer.group_delay(frequencies)
    message = f"the equalized delay is {total.min():.4g} to {total.max():.4g} samples"
    before = f", from {own.min():.4g} to {own.max():.4g}" if arguments["of"] else ""
    request.note(message + before)
    return fir_if_no_poles(transfer)


def _spread_poles(frequencies: Reals, order: int) -> Iterator[list[complex]]:
    """Poles at equal steps over the bands, whose bumps of delay add up to a plateau."""
    low, high = float(frequencies[0]), float(frequencies[-1])
    width = max(high - low, 1e-4)
    for coverage in (0.8, 1.0):
        for overlap in (0.5, 1.0):
            step = coverage * width / (order / 2 if low > 0 and high < 0.5 else (order + 1) / 2)
            radius = float(np.exp(-2 * np.pi * step * overlap))
            if low == 0 or high == 0.5:
                centres = step * (np.arange(order // 2) + (1 + order % 2) / 2)
                centres = centres if low == 0 else 0.5 - centres
            else:
                centres = (low + high) / 2 + step * (np.arange(order // 2) - (order // 2 - 1) / 2)
            upper = radius * np.exp(2j * np.pi * centres)
            lone = [radius if low + high <= 0.5 else -radius] if order % 2 else []
            yield list(iir((), [*upper, *upper.conj(), *lone], 1).poles)


_OPTIONS = (
    Parameter("p", real(2, 64), "2 is least squares; above 10 is nearly equal ripple", 2.0),
    Parameter("radius", real(0.1, 0.999999), "the most that a pole may have", 0.9999),
)

METHODS = (
    Method(
        "least_p",
        "iir",
        "iterative fit of a magnitude, and of the group delay where bands state one",
        source="Parks & Burrus 7.4.3",
        parameters=(
            *degrees(48, 32, required=True),
            *_OPTIONS,
            Parameter("delay_weight", WEIGHT, "the error that a sample of delay is worth", 0.1),
            *TABLE,
            *IMPULSE,
            WEIGHTING,
        ),
        design=_least_p,
    ),
    Method(
        "delay_equalizer",
        "iir",
        "an all-pass that flattens another filter's group delay",
        source="Parks & Burrus 7.4.3",
        parameters=(
            Parameter("of", FILTER, "the filter whose delay is to be flat"),
            Parameter("order", integer(1, 32), "the number of poles", required=True),
            *_OPTIONS,
        ),
        design=_delay_equalizer,
    ),
)
