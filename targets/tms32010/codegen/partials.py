"""The partial sums of a transposed form, kept in two words just as the accumulator held them.

Such a sum is stored by SACH and SACL, and the total that goes on with it begins with ZALH and ADDS.
Neither can shift, so every total along the line must have the same binary point.
"""

from collections.abc import Sequence
from dataclasses import replace

from fltc.compiler.ir.datapath import Interval
from fltc.targets.tms32010.codegen.ranges import ACCUMULATOR
from fltc.targets.tms32010.codegen.storing import POINTS
from fltc.targets.tms32010.codegen.totals import Step, Total, shifted


def with_double_words(totals: Sequence[Total], step: Step) -> list[Total]:
    """Adds to `step.doubles` each wide, exact total that others only go on adding to."""
    result = {total.name: total for total in totals}
    waiting = {t.name for t in totals if t.width > 16 and not t.right_shift and not t.overflow}
    readers = {
        name: [t.name for t in totals if any(tap.signal == name for tap in t.weights)]
        for name in waiting
    }
    # A line's result sets the binary point, so readers come before what they read.
    while ready := sorted(name for name in waiting if waiting.isdisjoint(readers[name])):
        for name in ready:
            result |= _aligned(result[name], [result[each] for each in readers[name]], step)
        waiting.difference_update(ready)
    return list(result.values())


def _aligned(partial: Total, readers: Sequence[Total], step: Step) -> dict[str, Total]:
    """The totals once the partial sum is stored with a weight of 1; none if it cannot be."""
    name, shifts = partial.name, []
    for reader in readers:
        weight, *others = (
            weight
            for tap, weight in reader.weights.items()
            if tap.signal == name or tap.signal in step.doubles
        )
        if others or weight < 0 or weight.bit_count() > 1:
            return {}
        shifts.append(weight.bit_length() - 1)
    pairs = list(zip(readers, shifts, strict=True))
    bits = max((shift + _to_next_point(reader) for reader, shift in pairs), default=0)
    interval = Interval(*(end << bits for end in partial.interval))
    is_fixed = any(shift < bits and (r.name in step.doubles or r.output_gain) for r, shift in pairs)
    if is_fixed or not ACCUMULATOR.covers(interval):
        return {}

    step.doubles.add(name)
    step.intervals[name] = interval
    step.fractions[name] += bits
    result = {name: replace(shifted(partial, bits), right_shift=0, width=32)}
    for reader, shift in pairs:
        total = shifted(reader, bits - shift)
        weights = {tap: 1 if tap.signal == name else k for tap, k in total.weights.items()}
        result[total.name] = replace(total, weights=weights)
    return result


def _to_next_point(total: Total) -> int:
    """The shift that lets one instruction store a total, if the accumulator has room for it."""
    bits = min(
        (point - total.right_shift for point in POINTS if point >= total.right_shift), default=0
    )
    return bits if total.interval.width + bits <= 32 else 0


def with_outputs_early(totals: Sequence[Total], outputs: Sequence[str]) -> list[Total]:
    """Put an output that reads a partial sum before the total that overwrites that sum."""
    result = list(totals)
    for output in (total for total in totals if total.name in outputs):
        earlier = result[: result.index(output)]
        now = {tap.signal for tap in output.weights if not tap.lag}
        delayed = {tap for tap in output.weights if tap.lag}
        position = max((k for k, t in enumerate(earlier, 1) if t.name in now), default=0)
        if any(t.name == tap.signal for t in earlier[position:] for tap in delayed):
            # It may go on from a total of the same terms, while that is in the accumulator.
            while delayed <= result[position].weights.keys() and result[position] is not output:
                position += 1
            result.remove(output)
            result.insert(position, output)
    return result
