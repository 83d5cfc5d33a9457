"""Maximally flat filters with unequal numbers of zeros and poles (Selesnick & Burrus 1998).

The paper's L zeros lie at Nyquist, M shape the passband, and there are N poles. For each
split of the zeros, its one free constant c moves the squared magnitude along a straight line
between two of the special filters of equation (10). So every row of its Table VIII is a blend
of two neighbours in one list, `_boundary`, which also holds without poles, where (7) fails.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

from fltc.compiler import limits
from fltc.compiler.design.iir import squared
from fltc.compiler.design.iir.mask import mask_of
from fltc.compiler.design.iir.shapes import (
    COUNT,
    degrees,
    fir_if_no_poles,
    inner_frequency,
    representable,
    shape_of,
)
from fltc.compiler.design.method import Method, Request
from fltc.compiler.errors import Diagnostic
from fltc.compiler.ir.transfer import Iir, Transfer, iir
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.value_types import FREQUENCY, GAIN, choice
from fltc.compiler.numeric import multiprecision
from fltc.compiler.numeric.bisection import last_true
from fltc.compiler.numeric.multiprecision import Exact
from fltc.compiler.numeric.polynomials import product


class Power(NamedTuple):
    """The squared magnitude F(x) = P(x) / Q(x)."""

    numerator: Exact
    denominator: Exact

    def excess(self, x: Fraction, power: Fraction) -> Fraction:
        """Positive where F(x) is above `power`."""
        numerator, denominator = (multiprecision.value(part, x) for part in self)
        return numerator - power * denominator

    def filter(self) -> Iir:
        return squared.minimum_phase(self.numerator, self.denominator, 0.0)


@lru_cache(maxsize=1024)
def special(stop_zeros: int, pass_zeros: int, poles: int) -> Power:
    """Equation (10), with (1 - x)^L S(x) from Table VI."""

    def binomial(top: int) -> int:
        if top >= 0:
            return math.comb(top, pass_zeros)
        return int((-1) ** pass_zeros) * math.comb(pass_zeros - top - 1, pass_zeros)

    zeros = stop_zeros + pass_zeros
    numerator = [
        binomial(pass_zeros + poles - k) * math.comb(zeros, k) * (-1) ** k for k in range(zeros + 1)
    ]
    return Power(numerator, numerator[: poles + 1])


def _boundary(zeros: int, poles: int, pass_zeros: int, upper: bool) -> Power:
    """The filter with the highest or the lowest cutoff that a split of the zeros can have."""
    if not upper and pass_zeros == 0:
        return Power([0], [0] * poles + [1])
    stop_zeros, pass_zeros = zeros - pass_zeros + (not upper), pass_zeros - (not upper)
    if poles % 2 == 0 or zeros <= poles:
        return special(stop_zeros, pass_zeros, poles)
    # The odd pole cancels a zero: at Nyquist in the upper limit, at DC in the lower.
    factor = (1, -1) if upper else (0, 1)
    smaller = special(stop_zeros - 1, pass_zeros, poles - 1)
    return Power(*(product(part, factor) for part in smaller))


def _splits(zeros: int, poles: int) -> range:
    """The possible numbers of passband zeros."""
    return range(max(zeros - poles, 0) + 1) if poles else range(1, zeros)


def through(zeros: int, poles: int, x: Fraction, power: Fraction) -> tuple[Power, int] | None:
    """The filter with F(x) = power and its number of passband zeros, if there is one."""
    splits = _splits(zeros, poles)
    index = bisect_left(
        splits, True, key=lambda split: _boundary(zeros, poles, split, True).excess(x, power) >= 0
    )
    if index == len(splits):
        return None
    lower, upper = (_boundary(zeros, poles, splits[index], side) for side in (False, True))
    below, above = -lower.excess(x, power), upper.excess(x, power)
    if below < 0:
        return None
    # Sixty digits of the share are plenty, and keep the coefficients short and whole.
    share = below / (below + above)
    bits = 200 + max(
        0, share.denominator.bit_length() - min(share, 1 - share).numerator.bit_length()
    )
    up = round(share * 2**bits)
    blend = (
        [(2**bits - up) * low + up * high for low, high in zip_longest(*parts, fillvalue=0)]
        for parts in zip(lower, upper, strict=True)
    )
    return Power(*blend), splits[index]


def split_range(zeros: int, poles: int, pass_zeros: int, level: float = 0.5) -> tuple[float, float]:
    """The lowest and the highest cutoff of a split: a row of Table II."""

    def crossing(boundary: Power) -> float:
        power = Fraction(level) ** 2
        cutoff = last_true(lambda f: boundary.excess(squared.x_of(f), power) > 0, 0.0, 0.5, 40)
        return round(cutoff, 11)

    lower, upper = (_boundary(zeros, poles, pass_zeros, side) for side in (False, True))
    return crossing(lower), crossing(upper)


def _sizes(request: Request) -> Iterator[tuple[int, int]]:
    """Zeros and poles, with those left out rising from 1."""
    zeros, poles = request.arguments["zeros"], request.arguments["poles"]
    for count in range(1, limits.ORDER + 1 if None in (zeros, poles) else 2):
        yield count if zeros is None else zeros, count if poles is None else poles


def _from_bands(request: Request, shape: str) -> Iir:
    """The smallest that fits, with the surplus shared between the bands."""
    mask = mask_of(request, "bilinear")
    if mask.only != "both" or mask.axis.shape != shape:
        raise request.error(
            "without a cutoff, this needs a lowpass or highpass with ripple and attenuation",
            "add cutoff, or give each band its requirement",
        )

    def point(edge: float, log_epsilon: float) -> tuple[Fraction, Fraction]:
        t = Fraction(edge / 2 if shape == "lowpass" else edge * 2) ** 2
        return t / (1 + t), 1 / (1 + Fraction(math.exp(2 * log_epsilon)))

    def fitted(zeros: int, poles: int, surplus: float) -> Power | None:
        top = min(limit.log_epsilon for limit in mask.passes) - surplus
        found = through(zeros, poles, *point(max(mask.passes).edge, top))
        stops = (point(edge, log_epsilon + surplus) for edge, log_epsilon in mask.stops)
        return found[0] if found and all(found[0].excess(*stop) <= 0 for stop in stops) else None

    for zeros, poles in _sizes(request):
        if best := fitted(zeros, poles, 0.0):
            surplus = 0.0
            for step in (4 / 2**halvings for halvings in range(12)):
                if better := fitted(zeros, poles, surplus + step):
                    best, surplus = better, surplus + step
            return best.filter().scaled(mask.gain)
    raise request.error(
        "no filter with these zeros and poles meets the bands",
        "raise them or leave them out, or widen the transition band",
    )


def _special_value(request: Request, zeros: int, poles: int) -> Iir:
    stop_zeros = request.arguments["stop_zeros"]
    if poles % 2 or not poles < stop_zeros <= zeros:
        raise request.arguments.error(
            "stop_zeros",
            "without a cutoff, poles must be even, and poles < stop_zeros <= zeros",
            "change them, or give a cutoff in place of stop_zeros",
        )
    return special(stop_zeros, zeros - stop_zeros, poles).filter()


def _at_cutoff(request: Request, zeros: int, poles: int, shape: str) -> Iir:
    arguments, level = request.arguments, request.arguments["level"]
    if not 1e-10 <= level <= 1 - 1e-12:
        raise arguments.error("level", "the level must lie between 0 and 1", "try level = -3 dB")
    if not _splits(zeros, poles):
        raise arguments.error("zeros", "without poles, 2 zeros are the least", "add some")

    def mirrored(frequency: float) -> float:
        return frequency if shape == "lowpass" else 0.5 - frequency

    def shown(*ends: float) -> str:
        return " to ".join(map(request.spec.show_frequency, sorted(map(mirrored, ends))))

    cutoff = mirrored(inner_frequency(request, "cutoff", arguments["cutoff"]))
    found = through(zeros, poles, squared.x_of(cutoff), Fraction(level) ** 2)
    if found is None:
        ends = split_range(zeros, 0, 1, level)[0], split_range(zeros, 0, zeros - 1, level)[1]
        raise arguments.error(
            "cutoff",
            f"{zeros} zeros without poles reach only cutoffs from {shown(*ends)}",
            "add poles or zeros, or move the cutoff",
        )
    power, pass_zeros = found
    if arguments["stop_zeros"] not in (None, zeros - pass_zeros):
        raise arguments.error(
            "stop_zeros",
            f"this cutoff needs stop_zeros = {zeros - pass_zeros}",
            "leave stop_zeros out, or leave the cutoff out",
        )
    transfer = power.filter()
    radius = max((abs(pole) for pole in transfer.poles if pole.imag == 0), default=0)
    if poles % 2 and zeros > poles and radius > 0.99:
        for split, end in enumerate(split_range(zeros, poles, pass_zeros, level), pass_zeros - 1):
            if abs(end - cutoff) < 1e-9 and 0 <= split < zeros - poles:
                return special(zeros - split - 1, split, poles - 1).filter()
            if abs(end - cutoff) < 1e-4 and 0 <= split < zeros - poles:
                hint = f"zeros = {zeros - 1}, poles = {poles - 1} gives almost the same filter"
                request.warn(Diagnostic("a pole and a zero almost cancel", request.location, hint))
    return transfer


def _design(request: Request) -> Transfer:
    arguments = request.arguments
    zeros, poles = arguments["zeros"], arguments["poles"]
    shape = arguments["shape"] or (
        "highpass" if shape_of(request.bands) == "highpass" else "lowpass"
    )
    if arguments.given("level") and not arguments.given("cutoff"):
        raise arguments.error("level", "the level is that of the cutoff", "add cutoff")
    if not (arguments.given("cutoff") or arguments.given("stop_zeros")) and request.bands:
        transfer = _from_bands(request, shape)
    elif zeros is None or poles is None:
        raise request.error(
            "generalized_butterworth needs zeros and poles",
            "add both; or state bands, and give no cutoff",
        )
    elif arguments.given("cutoff"):
        transfer = _at_cutoff(request, zeros, poles, shape)
    elif arguments.given("stop_zeros"):
        transfer = _special_value(request, zeros, poles)
    else:
        raise request.error("nothing says where the passband ends", "add cutoff")
    if shape == "highpass":
        flipped = ([-root for root in roots] for roots in (transfer.zeros, transfer.poles))
        transfer = iir(next(flipped), next(flipped), transfer.gain)
    return fir_if_no_poles(representable(request, transfer))


METHOD = Method(
    "generalized_butterworth",
    "iir",
    "flat and monotonic, with any numbers of zeros and poles",
    source="Selesnick & Burrus 1998",
    parameters=(
        *degrees(limits.ORDER, limits.ORDER),
        Parameter("cutoff", FREQUENCY, "where the magnitude is `level`"),
        Parameter("shape", choice("lowpass", "highpass"), "which frequencies pass"),
        Parameter("level", GAIN, "the magnitude at the cutoff", 0.5),
        Parameter("stop_zeros", COUNT, "zeros in the stopband; alone, the flattest such filter"),
    ),
    design=_design,
)
