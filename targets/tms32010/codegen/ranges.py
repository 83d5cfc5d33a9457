"""What the accumulator can hold part of the way through a total.

With the overflow mode off, a partial sum may wrap and come back. With it on, that would be wrong,
so each addition needs one mode, the other, or neither; and each change of mode costs a cycle.
"""

from collections.abc import Iterable, Mapping, Sequence

from fltc.compiler.ir.datapath import Interval, Tap
from fltc.targets.tms32010.codegen.addends import Addend

ACCUMULATOR = Interval(-(1 << 31), (1 << 31) - 1)


def _scaled(interval: Interval, weight: int) -> tuple[int, int]:
    low, high = interval
    return (weight * low, weight * high) if weight > 0 else (weight * high, weight * low)


def interval_of(
    weights: Mapping[Tap, int], constant: int, intervals: Mapping[str, Interval]
) -> Interval:
    ends = [_scaled(intervals[tap.signal], weight) for tap, weight in weights.items()]
    return Interval(
        constant + sum(low for low, _ in ends), constant + sum(high for _, high in ends)
    )


def _running(
    start: Interval, addends: Iterable[Addend], sign: int, intervals: Mapping[str, Interval]
) -> list[Interval]:
    low, high = start
    weights: dict[Tap, int] = {}
    result = [start]
    for _, word, weight, _ in addends:
        if isinstance(word, Tap):
            before = weights.get(word, 0)
            weights[word] = before + sign * weight
            old, new = (_scaled(intervals[word.signal], each) for each in (before, weights[word]))
            low, high = low + new[0] - old[0], high + new[1] - old[1]
        else:
            low, high = low + sign * weight, high + sign * weight
        result.append(Interval(low, high))
    return result


def partial_fits(
    start: Interval, addends: Sequence[Addend], end: Interval, intervals: Mapping[str, Interval]
) -> list[bool]:
    """Whether the accumulator is in range, at the start and after each addend.

    A partial sum is the start plus what has been added, and also the end less what has not.
    """
    forward = _running(start, addends, 1, intervals)
    backward = _running(end, reversed(addends), -1, intervals)[::-1]
    return [ACCUMULATOR.covers(a.within(b)) for a, b in zip(forward, backward, strict=True)]


def clips_safely(addends: Sequence[Addend], margin: int, intervals: Mapping[str, Interval]) -> bool:
    """Whether, if the first addend saturates, the rest cannot undo more than `margin` of it."""
    first, *rest = addends
    while rest and rest[0].word == first.word and rest[0].weight * first.weight > 0:
        del rest[0]
    sizes = (
        abs(weight) * max(map(abs, intervals[word.signal]))
        if isinstance(word, Tap)
        else abs(weight)
        for _, word, weight, _ in rest
    )
    return sum(sizes) <= margin
