"""A total that is too wide for the accumulator, cut into several with the same result.

All rest on floor((2^k a + b) / 2^s) = floor((a + floor(b / 2^k)) / 2^(s - k)).
"""

from collections.abc import Mapping
from dataclasses import replace

from fltc.compiler.ir.datapath import Interval, Tap
from fltc.compiler.machine import UnfitError
from fltc.targets.tms32010.codegen.ranges import ACCUMULATOR, interval_of
from fltc.targets.tms32010.codegen.totals import WORD, Step, Total, halves
from fltc.targets.tms32010.instructions import signed


def split(total: Total, step: Step) -> list[Total]:
    """Totals that replace this one. They may need splitting again."""
    if not step.doubles.isdisjoint((total.name, *(tap.signal for tap in total.weights))):
        raise UnfitError(f"the partial sums of {total.name} are beyond the accumulator")
    if total.output_gain:
        return _without_output_gain(total, step)
    if total.width > 16 and not total.right_shift:
        return _pair(total, *halves(total.name))
    if total.rounding == "floor":
        for bits in range(min(total.right_shift, 16), 0, -1):
            if parts := _divided(total, bits, step):
                return parts
    if total.rounding != "floor":
        raise UnfitError(
            f"rounding {total.rounding} needs the whole total of {total.name} in the accumulator, "
            f"which has 32 bits; it has {total.interval.width}, and the result {total.width}",
            hint="use rounding nearest or floor, or fewer coefficient or state bits",
        )
    raise UnfitError(
        f"the signal {total.name} is beyond the accumulator: "
        f"it has {total.interval.width} bits before "
        f"it is clipped, and gains up to {max(map(abs, total.weights.values()), default=0):,}",
        hint="lower the gain",
    )


def _pair(total: Total, high: str, low: str) -> list[Total]:
    """An exact total as high × 2^16 + low. Since low is signed, high is rounded to nearest."""
    raised = Interval(*(end + (1 << 15) for end in total.interval))
    return [
        Total(low, total.weights, total.constant, total.interval, overflow="wrap"),
        Total(high, total.weights, total.constant + (1 << 15), raised, 16),
    ]


def _without_output_gain(total: Total, step: Step) -> list[Total]:
    interval = Interval(*(end >> 16 for end in total.interval))
    high, low = step.add_halves(total.coarse, interval, step.fractions[total.coarse])
    weights = {**total.weights, Tap(high): total.output_gain << 16, Tap(low): total.output_gain}
    whole = Interval(*(end + total.output_gain * (end >> 16) for end in total.interval))
    return [
        Total(total.coarse, total.weights, total.constant, total.interval, 16, interval.width),
        replace(total, weights=weights, interval=whole, output_gain=0, coarse=""),
    ]


def _divided(total: Total, bits: int, step: Step) -> list[Total]:
    """The low `bits` of each weight summed apart, or nothing if even that total is too wide."""
    lows = _nonzero({tap: signed(weight, bits) for tap, weight in total.weights.items()})
    highs = _nonzero({tap: w - lows.get(tap, 0) >> bits for tap, w in total.weights.items()})
    constant = total.constant % (1 << bits)
    interval = interval_of(lows, constant, step.intervals)
    if not ACCUMULATOR.covers(Interval(interval.low, interval.high + (1 << 15))):
        return []

    name = f"{total.name}_F{total.right_shift}"
    fraction = step.fractions[total.name] + total.right_shift
    step.intervals[name] = Interval(*(end >> bits for end in interval))
    step.fractions[name] = fraction - bits
    if WORD.covers(step.intervals[name]):
        parts = [Total(name, lows, constant, interval, bits)] if lows else []
    else:
        high, low = step.add_halves(name, interval, fraction)
        step.intervals[name] = Interval(*(end >> bits for end in WORD))
        parts = _pair(Total(name, lows, constant, interval), high, low)
        parts.append(Total(name, {Tap(low): 1}, 0, WORD, bits))
        highs[Tap(high)] = 1 << (16 - bits)
    rest = replace(
        total,
        weights={**highs, Tap(name): 1} if parts else highs,
        constant=total.constant >> bits,
        interval=Interval(*(end >> bits for end in total.interval)),
        right_shift=total.right_shift - bits,
    )
    return [*parts, rest]


def _nonzero(weights: Mapping[Tap, int]) -> dict[Tap, int]:
    return {tap: weight for tap, weight in weights.items() if weight}
