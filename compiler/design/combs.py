"""Filters that are built of long delays: CIC filters, moving averages and recursive combs."""

import math
from collections.abc import Sequence

import numpy as np

from fltc.compiler import limits
from fltc.compiler.design.iir.shapes import inner_frequency
from fltc.compiler.design.method import Method, Request
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.cic import MAX_SECTIONS, Cic
from fltc.compiler.ir.comb import MIN_STRIDE, is_comb
from fltc.compiler.ir.plan import Factor, FactoredIir
from fltc.compiler.ir.transfer import Fir, Transfer, fir, from_polynomials
from fltc.compiler.language.arguments import Parameter, bind
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.value_types import FREQUENCY, choice, integer, real

_MAX_PROTOTYPE_ORDER = 8  # each order takes a long delay of its own
_CIC_PARAMETERS = (
    Parameter("order", integer(1, MAX_SECTIONS), "integrators, and combs", required=True),
    Parameter("delay", integer(1, limits.TAPS), "of each comb, at the lower rate", 1),
    Parameter("minimum_ratio", integer(2, limits.CIC_LENGTH), "the lowest to set at run time"),
)


def _cic(request: Request) -> Cic:
    spec, arguments = request.spec, request.arguments
    if spec.interpolate > 1 and spec.decimate > 1:
        raise FltcError(
            "a CIC either decimates or interpolates",
            spec.location_of("interpolate"),
            "make it two filters, and join them with design chain([up, down])",
        )
    length = spec.interpolate * spec.decimate * arguments["delay"]
    if length == 1:
        raise FltcError(
            "a CIC takes its ratio from 'decimate' or 'interpolate', and this filter has neither",
            request.location,
            "add one, as in decimate 64; or for running sums of N samples, write delay = N",
        )
    if length > limits.CIC_LENGTH:
        message = (
            f"the ratio times the delay is {length:,}, above the limit of {limits.CIC_LENGTH:,}"
        )
        raise arguments.error("delay", message, "lower either, or use a chain of two filters")
    cic, least = Cic(arguments["order"], length), arguments["minimum_ratio"]
    if least is None:
        return cic
    if least >= (ratio := spec.interpolate * spec.decimate):
        message = f"minimum_ratio must be below the filter's own ratio of {ratio}, its highest"
        raise arguments.error("minimum_ratio", message, "raise `decimate` or `interpolate`")
    return cic.scaled(cic.shift_gain(spec.interpolate))


def minimum_ratio(spec: Spec) -> int | None:
    """The lowest ratio that can be set at run time, if the design is a CIC that allows that."""
    if spec.design is None or spec.design.name != "cic":
        return None
    least: int | None = bind(spec.design, _CIC_PARAMETERS, spec.context)["minimum_ratio"]
    return least


def _moving_average(request: Request) -> Fir:
    taps = request.arguments["taps"]
    return Cic(1, taps) if taps > 1 else fir([1.0])


def _comb(request: Request) -> Transfer:
    """Orfanidis, Introduction to Signal Processing, section 11.5, with its edges 3 dB down."""
    arguments, spec = request.arguments, request.spec
    frequency = inner_frequency(request, "frequency", arguments["frequency"])
    delay = round(1 / frequency)
    if not math.isclose(delay * frequency, 1, rel_tol=1e-6):
        nearest = dict.fromkeys(max(3, whole(1 / frequency)) for whole in (math.ceil, math.floor))
        shown = " or ".join(f"{spec.context.rate / each:.8g}" for each in nearest)
        raise arguments.error(
            "frequency",
            f"a comb's period is a whole number of samples, and this one's is {1 / frequency:.6g}",
            f"write {shown}{' Hz' if spec.rate else ''}, or use a chain of notch filters",
        )
    if delay > limits.COMB_DELAY:
        message = (
            f"this comb's delay is {delay:,} samples, above the limit of {limits.COMB_DELAY:,}"
        )
        raise arguments.error("frequency", message, "lower the sample rate with a decimator first")
    beta = math.tan(math.pi / (2 * arguments["q"]))
    pole, is_notch = (1 - beta) / (1 + beta), arguments["shape"] == "notch"
    gain = (1 if is_notch else beta) / (1 + beta)
    sign = 1 if arguments["offset"] == "none" else -1
    zero = sign if is_notch else -sign
    b, a = np.zeros((2, delay + 1))
    b[::delay], a[::delay] = (gain, -gain * zero), (1, -sign * pole)
    if abs(pole) < 1e-12:
        return fir(b)
    return sparse_comb(b.tolist(), a.tolist()) or from_polynomials(b, a)


def keeps_long_delays(transfer: Transfer, spec: Spec) -> bool:
    """Whether it is built as a CIC or a comb, to which the limits on the order do not apply."""
    stated = spec.structure and spec.structure.name
    if isinstance(transfer, Cic):
        return stated in (None, "cic") and 1e-100 < abs(transfer.gain) < 1e100
    return stated in (None, "comb") and is_comb(transfer)


def sparse_comb(b: Sequence[float], a: Sequence[float]) -> Transfer | None:
    """b / a as a comb, if all of their terms lie at multiples of one long delay."""
    stride = math.gcd(*np.flatnonzero(b).tolist(), *np.flatnonzero(a).tolist())
    top, bottom = (np.trim_zeros(np.array(each[::stride]), "b") for each in (b, a))
    is_short = len(top) and max(len(top), len(bottom)) <= _MAX_PROTOTYPE_ORDER + 1
    if not (MIN_STRIDE <= stride <= limits.COMB_DELAY and is_short):
        return None
    return FactoredIir([Factor(from_polynomials(top, bottom), stride)])


def integrated_sums(b: Sequence[float], a: Sequence[float]) -> Cic | None:
    """b / a as a CIC, if it is a multiple of (1 - z^-L)^N over (1 - z^-1)^N."""
    top, bottom = (np.trim_zeros(np.array(each), "b") for each in (b, a))
    order = len(bottom) - 1
    length, rest = divmod(len(top) - 1, order)
    if rest or length < 2 or order > MAX_SECTIONS or not top[0]:
        return None
    binomial = np.array([(-1) ** k * math.comb(order, k) for k in range(order + 1)])
    combs = np.zeros(len(top))
    combs[::length] = binomial
    pairs = (top / top[0], combs), (bottom / bottom[0], binomial)
    if not all(np.allclose(given, exact, rtol=1e-12, atol=0) for given, exact in pairs):
        return None
    return Cic(order, length, float(top[0] / bottom[0]) * length**order)


METHODS = (
    Method(
        name="cic",
        family="fir",
        summary="a cascaded integrator-comb filter, for a large `decimate` or `interpolate`",
        source="Hogenauer 1981",
        parameters=_CIC_PARAMETERS,
        design=_cic,
    ),
    Method(
        name="moving_average",
        family="fir",
        summary="the mean of the last samples, as a running sum",
        source="",
        parameters=(Parameter("taps", integer(1, limits.TAPS), "how many samples", required=True),),
        design=_moving_average,
    ),
    Method(
        name="comb",
        family="iir",
        summary="notches or peaks at every multiple of a frequency, with one long delay",
        source="Orfanidis 11.5",
        parameters=(
            Parameter("frequency", FREQUENCY, "the spacing; it divides the rate", required=True),
            Parameter("q", real(1.001, 1e6), "the spacing over each one's width", required=True),
            Parameter("shape", choice("notch", "peak"), "what lies at each multiple", "notch"),
            Parameter("offset", choice("none", "half"), "half: between the multiples", "none"),
        ),
        design=_comb,
    ),
)
