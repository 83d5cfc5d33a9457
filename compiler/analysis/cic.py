"""The proof of a CIC, whose integrators have no bound, as the FIR filter that it equals.

Adding, subtracting and dropping low bits all commute with wrapping at one weight. So where every
word wraps at the same weight, the last one equals the result of unbounded integers, modulo that
weight; and where that result provably fits the last word, the two are equal (Hogenauer, 1981).
With the combs first, every signal has a finite response of its own, and nothing wraps at all.
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fltc.compiler.analysis.norms import UnprovableError
from fltc.compiler.analysis.proof import Proof, dropped_bits, rounding_error
from fltc.compiler.ir.cic import CicForm, integrated_combs
from fltc.compiler.ir.datapath import Datapath, Interval, rounded


class PathGain(NamedTuple):
    """Sums over an impulse response of integers."""

    positive: int
    negative: int  # in size
    energy: float

    def output_range(self, source: Interval) -> Interval:
        low, high = source
        return Interval(
            self.positive * low - self.negative * high, self.positive * high - self.negative * low
        )


def _comb_gain(count: int) -> PathGain:
    negative = (1 << count) // 2
    return PathGain((1 << count) - negative, negative, math.comb(2 * count, count))


@lru_cache(maxsize=64)
def _integrator_gains(order: int, length: int, phases: int) -> tuple[PathGain, ...]:
    """Through all the combs and 1 to `order` integrators, at the phase with the widest range."""
    gains = []
    for response in integrated_combs(order, length):
        padding = np.zeros(-len(response) % phases, dtype=response.dtype)
        rows = np.concatenate((response, padding)).reshape(-1, phases)
        positive = int(np.maximum(rows, 0).sum(axis=0).max())
        # A running sum over whole periods gives every phase the same DC gain.
        negative = positive - int(rows[:, 0].sum())
        gains.append(PathGain(positive, negative, float(np.square(response.astype(float)).sum())))
    return tuple(gains)


def error_gains(order: int, length: int) -> list[PathGain]:
    """With the integrators first: from an error in each section to the last section."""
    return [*_integrator_gains(order, length, 1)[::-1], *map(_comb_gain, reversed(range(order)))]


def signal_ranges(order: int, length: int, phases: int, source: Interval) -> list[Interval]:
    """With the combs first: each section's range. One input in `phases` is not a stuffed zero."""
    gains = (*map(_comb_gain, range(1, order + 1)), *_integrator_gains(order, length, phases))
    return [gain.output_range(source) for gain in gains]


class Errors(NamedTuple):
    """What the dropped bits do to the last section, in last bits of the input."""

    low: int
    high: int
    mean: float
    variances: tuple[float, ...]  # one for each section


def truncation_errors(gains: list[PathGain], dropped: list[int]) -> Errors:
    low = high = 0
    mean, variances, unit = 0.0, [], 1
    for gain, bits in zip(gains, dropped, strict=True):
        least = unit - (unit << bits)
        unit <<= bits
        below, above = gain.output_range(Interval(least, 0))
        low, high = low + below, high + above
        mean += (gain.positive - gain.negative) * least / 2
        variances.append(gain.energy * rounding_error("floor", bits).variance * unit**2)
    return Errors(low, high, mean, tuple(variances))


def modular_range(growth: int, source: Interval, errors: Errors, dropped: int) -> Interval:
    """Of the last section, were its integers unbounded."""
    low, high = growth * source.low + errors.low, growth * source.high + errors.high
    return Interval(-(-low >> dropped), high >> dropped)


def prove_cic(form: CicForm, phases: int = 1) -> Proof:
    """Raises UnprovableError where a word is too narrow, since an integrator never recovers."""
    datapath, output = form.datapath, form.output
    source, dropped = datapath.input_format, [each.dropped for each in form.sections]
    names = [each.name for each in form.sections]
    # Stuffed zeros are inputs like any other, unless they fall at the same phase in every comb.
    phases = phases if form.has_combs_first and form.length % phases == 0 else 1
    if form.has_combs_first:
        exact = signal_ranges(form.order, form.length, phases, source.interval)
        last = Interval(exact[-1].low >> dropped[-1], exact[-1].high >> dropped[-1])
        known = dict(zip(names, [*exact, last], strict=False))
        errors = truncation_errors([_comb_gain(0)] * len(names), dropped)
    else:
        errors = truncation_errors(error_gains(form.order, form.length), dropped)
        last = modular_range(form.length**form.order, source.interval, errors, sum(dropped))
        known = {}
    for name, interval in (*known.items(), (names[-1], last)):
        if not datapath.format(name).interval.covers(interval):
            raise UnprovableError(
                f"{name} of this CIC needs {interval.width} bits, and has "
                f"{datapath.format(name).width}",
                hint="widen its words",
            )

    (weight,) = output.weights.values()
    totals = sorted(weight * end for end in last)
    result = Interval(*(rounded(total, output.right_shift, output.rounding) for total in totals))
    sums = [replace(node, proved_range=known.get(node.name)) for node in datapath.sums[:-1]]
    proved = replace(datapath, sums=(*sums, replace(output, proved_range=result)))
    scale = Fraction(weight, 1 << output.right_shift + sum(dropped))
    return _proof(form, proved, errors, scale, form.length**form.order // phases)


def _proof(form: CicForm, proved: Datapath, errors: Errors, scale: Fraction, growth: int) -> Proof:
    """`scale` is the output's last bits in one last bit of the input, after the sections."""
    output = proved.sums[-1]
    assert output.proved_range is not None
    own = rounding_error(output.rounding, dropped_bits(output))
    low, high = sorted((errors.low * scale, errors.high * scale))
    below, above = low + Fraction(own.low), high + Fraction(own.high)
    exact_bound = max(-below, above)
    bound = float(exact_bound)
    bound = math.nextafter(bound, math.inf) if bound < exact_bound else bound
    bias = errors.mean * float(scale) + own.mean
    powers = [*(each * float(scale) ** 2 for each in errors.variances), own.variance]
    unit = 2.0**-output.format.fraction

    clips = proved.can_overflow(output)
    room = min(output.format.interval.high + 1 - above, below + 1 - output.format.interval.low)
    peak = room / abs(scale * growth) * Fraction(2) ** -proved.input_format.fraction
    intervals = {node.name: proved.interval(node.name) for node in proved.sums[:-1]}
    intervals[output.name] = output.proved_range
    points = {name: 2.0 ** -proved.format(name).fraction for name in intervals}
    keeps_running = any(each.dropped for each in form.sections[:-1])
    return Proof(
        datapath=proved,
        overflows=(),
        ranges={n: (i.low * points[n], i.high * points[n]) for n, i in intervals.items()},
        clips=clips,
        safe_peaks={output.name: max(0.0, float(peak) * (1 - 1e-9))} if clips else {},
        rounding_bound=bound,
        error_bound=None if clips and output.overflow == "wrap" else bound,
        # Integrators go on counting in silence, so their truncation errors never end.
        silence_bound=math.floor(bound) if keeps_running else 0,
        dead_band=0.0,
        noise_power=(sum(powers) + bias**2 + own.tracking**2) * unit**2,
        bias=bias,
        noise_shares={
            node.name: power / (sum(powers) or 1)
            for node, power in zip(proved.sums, powers, strict=True)
        },
    )
