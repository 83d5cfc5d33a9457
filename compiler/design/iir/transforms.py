"""Filters made from other filters: reflected, transformed in frequency, chained, complemented."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from itertools import zip_longest

import numpy as np

from fltc.compiler import limits
from fltc.compiler.analysis.bands import frequency_grid
from fltc.compiler.design.iir import squared
from fltc.compiler.design.iir.shapes import (
    CUTOFFS,
    SHAPE,
    fir_if_no_poles,
    from_coefficients,
    inner_frequency,
    representable,
    shape_and_cutoffs,
)
from fltc.compiler.design.method import Method, Request
from fltc.compiler.design.references import stable_other
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.plan import (
    Factored,
    Plan,
    StageDesign,
    equivalent,
    kept_symmetric,
    multiplied_out,
    plan_of,
    strides,
)
from fltc.compiler.ir.transfer import Fir, Iir, Reals, Transfer, fir, iir, in_series
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.chains import one_stage_reason
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Name
from fltc.compiler.language.value_types import FILTER, FREQUENCY, one_or_more
from fltc.compiler.numeric.peaks import highest


def reflected(transfer: Iir) -> Iir:
    """Poles outside the circle go to their mirror images. The magnitude and the DC gain stay."""
    outside = [pole for pole in transfer.poles if abs(pole) > 1]
    poles = [1 / pole if abs(pole) > 1 else pole for pole in transfer.poles]
    gain = transfer.gain * np.prod([-1 / pole for pole in outside]).real
    return iir(transfer.zeros, poles, gain, transfer.delay)


def substituted(transfer: Iir, denominator: Sequence[float], sign: int = 1) -> Iir:
    """z⁻¹ becomes the all-pass with this denominator, which starts with 1, times the sign."""
    bottom = np.array(denominator, dtype=complex)
    top = sign * bottom[::-1]
    spare = len(transfer.poles) - len(transfer.zeros) - transfer.delay
    # Each 1 - r z⁻¹ becomes (bottom - r top) / bottom.
    upper = [bottom - zero * top for zero in transfer.zeros] + [top] * transfer.delay
    lower = [bottom - pole * top for pole in transfer.poles]
    upper, lower = upper + [bottom] * max(spare, 0), lower + [bottom] * max(-spare, 0)
    gain, delay = complex(transfer.gain), 0
    for factor in upper:
        first = int(np.argmax(factor != 0))
        gain, delay = gain * factor[first], delay + first
    for factor in lower:
        gain /= factor[0]

    def roots(factors: Sequence[np.ndarray]) -> list[complex]:
        found = []
        for factor in factors:
            if not factor.imag.any():
                found += list(np.roots(factor.real))
            elif factor[np.argmax(factor.imag != 0)].imag > 0:
                found += [*np.roots(factor), *np.roots(factor).conj()]
        return found

    return iir(roots(upper), roots(lower), gain.real, delay)


def _with_roots(transfer: Transfer, name: Name) -> Iir:
    if not isinstance(transfer, Fir):
        return transfer
    if transfer.order > limits.ORDER:
        raise FltcError(
            f"this filter has {len(transfer.taps)} taps, and a recursive filter's order is at "
            f"most {limits.ORDER}",
            name.location,
            "shorten it, or run the filters one after the other",
        )
    # End taps that are only rounding error would be roots near zero and infinity.
    taps = np.array(transfer.taps)
    return from_coefficients(np.where(np.abs(taps) < 1e-15 * np.abs(taps).max(), 0, taps))


def _stable(request: Request) -> Iir:
    return _with_roots(stable_other(request), request.arguments["of"])


def _transform(request: Request) -> Transfer:
    """Constantinides' all-pass substitutions."""
    shape, cutoffs = shape_and_cutoffs(request)
    old = np.pi * inner_frequency(request, "edge", request.arguments["edge"])
    low, high = np.pi * cutoffs[0], np.pi * cutoffs[-1]
    middle = np.cos(high + low) / np.cos(high - low)
    if shape == "lowpass":
        denominator = [1, -np.sin(old - low) / np.sin(old + low)]
    elif shape == "highpass":
        denominator = [1, -np.cos(old + low) / np.cos(old - low)]
    elif shape == "bandpass":
        k = np.tan(old) / np.tan(high - low)
        denominator = [1, -2 * middle * k / (k + 1), (k - 1) / (k + 1)]
    else:
        k = np.tan(old) * np.tan(high - low)
        denominator = [1, -2 * middle / (1 + k), (1 - k) / (1 + k)]
    exact = [float(each) if abs(each) > 1e-15 else 0.0 for each in denominator]
    sign = 1 if shape in ("lowpass", "bandstop") else -1
    return fir_if_no_poles(representable(request, substituted(_stable(request), exact, sign)))


def _upsampled(transfer: Transfer, factor: int, name: Name) -> Transfer:
    """H(z^factor): the same filter, moved to a rate that is so many times higher."""
    most = limits.TAPS - 1 if isinstance(transfer, Fir) else limits.ORDER
    if transfer.order * factor > most:
        message = f"at the chain's highest rate this filter's order is above the limit of {most}"
        raise FltcError(message, name.location, "build the members as filters of their own")
    if factor == 1:
        return multiplied_out(transfer) if isinstance(transfer, Factored) else transfer
    if isinstance(transfer, Fir):
        taps = np.zeros(transfer.order * factor + 1)
        taps[::factor] = transfer.taps
        return fir(taps)
    turns = np.exp(2j * np.pi * np.arange(factor) / factor)
    zeros, poles = (
        [root ** (1 / factor) * turn for root in roots for turn in turns]
        for roots in (transfer.zeros, transfer.poles)
    )
    return iir(zeros, poles, transfer.gain, transfer.delay * factor)


def _stages(transfer: Transfer, member: Spec) -> Plan:
    """A member's own stages, if it has several."""
    method = member.design.name if member.design else "auto"
    alone = StageDesign(transfer, member.interpolate, member.decimate, method, member=member.name)
    return plan_of(transfer, member) or (alone,)


def _chain(request: Request) -> Transfer:
    names: tuple[Name, ...] = request.arguments["of"]
    parts = [request.other(name) for name in names]
    reason = None
    if members := request.spec.members:
        plan = [stage for pair in zip(parts, members, strict=True) for stage in _stages(*pair)]
        if not (reason := one_stage_reason(request.spec, plan)):
            return equivalent(plan)
        if len(plan) > 1 and request.spec.max_stages is None:
            request.note(f"this chain is built as one stage, since {reason}")
        parts = [_upsampled(*each) for each in zip(parts, strides(members), names, strict=True)]
    lengths = [len(part.taps) for part in parts if isinstance(part, Fir)]
    if len(lengths) == len(parts):
        if sum(lengths) - len(parts) >= limits.TAPS:
            message = f"together these have more than {limits.TAPS} taps"
            raise request.arguments.error("of", message, "shorten them")
        taps: list[Reals] = [np.array(part.taps) for part in parts if isinstance(part, Fir)]
        return fir(kept_symmetric(reduce(np.convolve, taps)))
    try:
        return in_series([_with_roots(part, name) for part, name in zip(parts, names, strict=True)])
    except FltcError as error:
        if not reason:
            raise
        message = f"this chain must be one stage, since {reason}; at its rate, {error.message}"
        raise FltcError(message, error.location, error.hint) from None


def _select(request: Request) -> Transfer:
    """The members are designed one by one, so whatever asks for a single filter is refused."""
    raise request.error("this needs one filter, and a select is several", "use one of its members")


def _power_complement(request: Request) -> Transfer:
    """G with |G|² + |H|² = 1 and the poles of H: equations (5) and (6) of Zhang & Iwakura."""
    other = _stable(request)
    grid = frequency_grid(other)
    peak, _ = highest(lambda f: np.abs(other.response(f)), grid)
    sizes = np.abs(other.response(grid))
    if peak > 1 + 1e-6:
        raise request.arguments.error(
            "of",
            f"this filter's gain reaches {peak:.7g}, and a complement needs at most 1",
            f"scale it by {np.floor(1e6 / peak) / 1e6:g}",
        )
    if sizes.min() > 1 - 1e-9:
        raise request.arguments.error("of", "this filter passes everything", "name another")
    denominator, power = squared.squared(other.poles), Fraction(other.gain) ** 2
    pairs = list(zip_longest(denominator, squared.squared(other.zeros), fillvalue=Fraction(0)))
    # Rounding scatters the multiple zero of a flat filter's complement. A little power at every
    # frequency keeps the scattered roots off the axis, where they could not be paired.
    for total in (Fraction(1), Fraction(max(peak, 1) ** 2 + 1e-13)):
        numerator = [total * bottom - power * top for bottom, top in pairs]
        with suppress(np.linalg.LinAlgError):
            found = squared.minimum_phase(numerator, denominator, float(grid[sizes.argmin()]))
            error = np.abs(found.response(grid)) ** 2 + sizes**2 - 1
            if np.abs(error).max() < 1e-9 + 10 * abs(max(peak, 1) - 1):
                return fir_if_no_poles(found)
    raise OverflowError


METHODS = (
    Method(
        "transform",
        "iir",
        "a digital lowpass, moved or turned into another shape",
        source="Parks & Burrus 7.3.3",
        parameters=(
            Parameter("of", FILTER, "the lowpass", required=True),
            Parameter("edge", FREQUENCY, "the lowpass's edge", required=True),
            SHAPE,
            Parameter("cutoff", CUTOFFS, "where that edge goes", required=True),
        ),
        design=_transform,
    ),
    Method(
        "power_complement",
        "iir",
        "the filter that passes the power which another one stops",
        source="Zhang & Iwakura 1996",
        parameters=(Parameter("of", FILTER, "a filter whose gain is at most 1", required=True),),
        design=_power_complement,
    ),
    Method(
        "chain",
        "iir",
        "other filters of the same file, one after the other, each at its own rate",
        parameters=(Parameter("of", one_or_more(FILTER, most=64), "the filters", required=True),),
        design=_chain,
    ),
    Method(
        "select",
        "iir",
        "one of several filters, chosen at run time; the first after a reset",
        parameters=(Parameter("of", one_or_more(FILTER), "filters of the same file, or designs"),),
        design=_select,
    ),
)
