"""Error feedback: stores the bits that rounding drops, while the accumulator has them."""

from dataclasses import replace

from fltc.compiler.ir.datapath import Datapath, Interval, Sum
from fltc.compiler.ir.patterns import residue_of
from fltc.targets.tms32010.codegen.totals import WORD, Step, Total, reading_larger, reduced, shifted


def with_cheap_residues(datapath: Datapath, step: Step) -> Step:
    totals = {total.name: total for total in step.totals}
    for node in datapath.sums:
        high = residue_of(datapath, node)
        if high is None or node.name in datapath.outputs or not high.right_shift:
            continue
        if any(name not in totals or totals[name].overflow for name in (high.name, node.name)):
            continue
        if (high.right_shift, high.rounding) == (16, "nearest"):
            totals = _low_word_first(totals, node.name, high, step)
        elif high.right_shift < 16 and step.intervals[node.name].width <= high.right_shift + 1:
            totals, bits = _aligned(totals, node.name, high.right_shift, step)
            if high.rounding == "nearest":
                totals = _biased(totals, node.name, 1 << (high.right_shift + bits - 1), step)
    return replace(step, totals=tuple(totals.values()))


def _low_word_first(totals: dict[str, Total], name: str, high: Sum, step: Step) -> dict[str, Total]:
    """What rounding to nearest drops from 32 bits is the low word, before the half is added."""
    whole = totals[high.name]
    if whole.right_shift > 16:
        return totals
    whole = shifted(whole, 16 - whole.right_shift)
    half = 1 << 15
    interval = Interval(whole.interval.low - half, whole.interval.high - half)
    step.intervals[name] = step.intervals[name].within(WORD)
    ordered: dict[str, Total] = {}
    for each, total in totals.items():
        if each == high.name:
            ordered[name] = Total(
                name, whole.weights, whole.constant - half, interval, overflow="wrap"
            )
        ordered.setdefault(each, total)
    return ordered


def _aligned(
    totals: dict[str, Total], name: str, right_shift: int, step: Step
) -> tuple[dict[str, Total], int]:
    """The total is shifted up to where SACH can store it, so let its residue be shifted too."""
    bits = (12 if right_shift <= 12 else 15) - right_shift
    readers = {
        each: reading_larger(total, {name: name}, bits)
        for each, total in totals.items()
        if any(tap.signal == name for tap in total.weights)
    }
    if not bits or any(total.right_shift > 16 for total in readers.values()):
        return totals, 0
    result = totals | readers
    own = shifted(result[name], bits)
    step.intervals[name] = Interval(*(end << bits for end in step.intervals[name]))
    step.fractions[name] += bits
    larger = replace(own, right_shift=own.right_shift - bits, width=step.intervals[name].width)
    return result | {name: reduced(larger)}, bits


def _biased(totals: dict[str, Total], name: str, half: int, step: Step) -> dict[str, Total]:
    """Leave the rounding's half in the residue. Fed back at a gain of 1, it is the next half."""
    interval = Interval(*(end + half for end in step.intervals[name]))
    if not WORD.covers(interval):
        return totals
    step.intervals[name], step.biases[name] = interval, half
    result = dict(totals)
    for each, total in totals.items():
        if read := sum(weight for tap, weight in total.weights.items() if tap.signal == name):
            result[each] = replace(total, constant=total.constant - read * half)
    own = result[name]
    added = half << own.right_shift
    total_range = Interval(*(end + added for end in own.interval))
    return result | {
        name: replace(
            own, constant=own.constant + added, interval=total_range, width=interval.width
        )
    }
