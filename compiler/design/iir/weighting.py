"""The A and C frequency weightings of sound level meters (IEC 61672-1).

The bilinear transform would put them 16 dB too low at 20 kHz, at a rate of 48 kHz. So the low
poles are mapped by z = e^(sT), and one section is fitted to all that is left of the magnitude.
"""

import numpy as np

from fltc.compiler.design.method import Method, Request
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import Iir, Reals, from_polynomials, iir, in_series, unit_delay
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.spec import show_hertz
from fltc.compiler.language.value_types import choice

# In Hz. Each low pole comes with a zero at 0, and both curves have the high pole twice.
_LOW_POLES = {"a": (20.598997, 20.598997, 107.65265, 737.86223), "c": (20.598997, 20.598997)}
_HIGH_POLE = 12194.217
_REFERENCE = 1000.0  # where the gain is 1
_AUDIBLE = (10.0, 20_000.0)
_RATES = (4e3, 1e7)
# A digital response is flat at the Nyquist frequency, so it cannot follow a slope right up to it.
_MAX_FITTED_FRACTION = 0.46
_WEIGHT_ABOVE = 0.05  # on the error above the fitted range, which only has to stay small


def _analog_gain(curve: str, hertz: Reals) -> Reals:
    """Up to a constant factor."""
    lows = np.prod([hertz / np.hypot(hertz, pole) for pole in _LOW_POLES[curve]], axis=0)
    return np.asarray(lows / np.hypot(hertz, _HIGH_POLE) ** 2)


def _quadratic(reflections: Reals) -> Reals:
    """From reflection coefficients, within ±1 exactly if both roots are inside the circle."""
    first, second = reflections
    return np.array([1, first * (1 + second), second])


def _fitted_section(frequencies: Reals, gains: Reals, weights: Reals, pole: float) -> Iir:
    """Nearly the least peak error in dB, relative to that at the first frequency."""
    from scipy.optimize import least_squares

    powers = unit_delay(np.outer(frequencies, range(3)))

    def errors(values: Reals) -> Reals:
        ratio = powers @ _quadratic(values[:2]) / (powers @ _quadratic(values[2:]))
        logs = np.log(np.abs(ratio) / gains)
        return np.asarray(weights * (logs - logs[0]))

    def raised(values: Reals, scale: float, power: int) -> Reals:
        scaled = errors(values) / scale
        return np.asarray(scaled * np.abs(scaled) ** (power - 1))

    def refined(values: Reals) -> Reals:
        limits = ((-0.9, -0.8, -1, -0.8), (0.95, 0.8, 0.95, 1))
        for power in (1, 2, 4, 8):
            options = (np.abs(errors(values)).max(), power)
            values = least_squares(raised, values, bounds=limits, max_nfev=60, args=options).x
        return values

    # High rates keep the double pole. Low ones do better with a pole and a zero near Nyquist.
    starts = ((0.3, 0.02, -2 * pole / (1 + pole**2), pole**2), (0.8, 0.2, 0.5, -0.1))
    best = min((refined(np.array(each)) for each in starts), key=lambda v: np.abs(errors(v)).max())
    return from_polynomials(_quadratic(best[:2]), _quadratic(best[2:]))


def _weighting(request: Request) -> Iir:
    curve, rate = request.arguments["curve"], request.spec.context.rate
    if not _RATES[0] <= rate <= _RATES[1]:
        raise FltcError(
            f"a weighting needs a sample rate from {' to '.join(map(show_hertz, _RATES))}",
            request.spec.locations.get("rate", request.location),
            "write, for example, rate 48 kHz",
        )
    low, high = _AUDIBLE[0], min(_AUDIBLE[1], _MAX_FITTED_FRACTION * rate)
    grids = (np.geomspace(low, high, 60), np.linspace(low, high, 200))
    hertz = np.concatenate([[_REFERENCE], *grids, np.linspace(high, rate / 2, 40)])
    frequencies, wanted, fitted = hertz / rate, _analog_gain(curve, hertz), hertz <= high

    poles = np.exp(-2 * np.pi * np.array(_LOW_POLES[curve]) / rate)
    highpass = iir([1.0] * len(poles), poles, 1.0)
    section = _fitted_section(
        frequencies,
        wanted / np.abs(highpass.response(frequencies)),
        np.where(fitted, 1, _WEIGHT_ABOVE),
        float(np.exp(-2 * np.pi * _HIGH_POLE / rate)),
    )
    whole = in_series([highpass, section])
    gains = np.abs(whole.response(frequencies))
    error = np.abs(20 * np.log10(gains / gains[0] * wanted[0] / wanted))[fitted].max()
    message = (
        f"the design is within {np.ceil(100 * error + 0.1) / 100:g} dB of the {curve.upper()} "
        f"curve from {show_hertz(low)} to {show_hertz(high)}"
    )
    request.note(message)
    return whole.scaled(1 / gains[0])


METHOD = Method(
    "weighting",
    "iir",
    "the A or C curve of a sound level meter, fitted so that it holds near the Nyquist frequency",
    source="IEC 61672-1",
    parameters=(Parameter("curve", choice(*_LOW_POLES), "which weighting", required=True),),
    design=_weighting,
)
