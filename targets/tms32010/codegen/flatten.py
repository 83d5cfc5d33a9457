"""A Datapath's sums, restated as totals over words.

An exact sum that is wider than a word and has no delay is not stored: its readers take over its
terms. Every delay of the Datapath stays, so the code has the structure that it was given. A wide
signal is kept as two words, high × 2^16 + low, both signed; or see `partials`.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

from fltc.compiler.ir.datapath import Datapath, Interval, Sum
from fltc.compiler.ir.patterns import residue_of
from fltc.compiler.machine import UnfitError
from fltc.targets.tms32010.codegen.operations import Tap
from fltc.targets.tms32010.codegen.partials import with_double_words, with_outputs_early
from fltc.targets.tms32010.codegen.residues import with_cheap_residues
from fltc.targets.tms32010.codegen.totals import (
    WORD,
    Step,
    Total,
    halves,
    raised,
    reading_larger,
    reduced,
    shifted,
)

# The most that two signed words can hold.
_PAIR = Interval(-(1 << 31), (1 << 31) - (1 << 15) - 1)


def step_of(datapath: Datapath, raise_by: int = 0, *, doubles: bool = True) -> Step:
    """Moving the inputs up by some bits costs two cycles each, and makes their weights smaller."""
    inlined = _inlined(datapath)
    stored = [node for node in datapath.sums if node.name not in inlined]
    inputs = tuple(node.name for node in datapath.inputs)
    intervals = {
        name: datapath.interval(name) for name in (*inputs, *(node.name for node in stored))
    }
    fractions = {name: datapath.format(name).fraction for name in intervals}
    found = tuple(_total(datapath, node, inlined) for node in stored)
    step = with_cheap_residues(
        datapath, Step(inputs, found, datapath.outputs, intervals, fractions, {})
    )

    totals = {total.name: reduced(total) for total in step.totals}
    outputs = tuple(_original(totals[name], intervals) for name in datapath.outputs)
    live = _live(totals, outputs)
    if raise_by:
        names = {name: raised(name) for name in inputs}
        live = [reading_larger(total, names, raise_by) for total in live]
        for old, new in names.items():
            intervals[new] = Interval(*(end << raise_by for end in intervals[old]))
            fractions[new] = fractions[old] + raise_by
            live.insert(0, Total(new, {Tap(old): 1 << raise_by}, 0, intervals[new]))
    live = with_outputs_early(_with_output_gain(live, outputs), outputs)
    if doubles:
        live = with_double_words(live, step)

    wide = {t.name: t for t in live if intervals[t.name].width > 16 and t.name not in step.doubles}
    if wide:
        for name, total in wide.items():
            _check_pair(total, intervals[name])
            step.add_halves(name, intervals[name], fractions[name])
        live = [_in_halves(total, set(wide)) for total in live]
    return replace(step, totals=_by_arrival(live, inputs), outputs=outputs)


def _inlined(datapath: Datapath) -> dict[str, Sum]:
    delayed = {delay.source for delay in datapath.delays}
    return {
        node.name: node
        for node in datapath.sums
        if not (node.right_shift or node.name in datapath.outputs or datapath.can_overflow(node))
        and datapath.interval(node.name).width > 16
        and node.name not in delayed
        and not residue_of(datapath, node)
    }


def _weights(datapath: Datapath, node: Sum, inlined: Mapping[str, Sum]) -> dict[Tap, int]:
    done: Counter[Tap] = Counter()
    waiting = [(node, 1)]
    while waiting:
        found: Counter[Tap] = Counter()
        for each, factor in waiting:
            for weight, signal in each.weights:
                tap = Tap(*datapath.origins[signal])
                (found if signal in inlined else done)[tap] += factor * weight
        waiting = [(inlined[tap.signal], weight) for tap, weight in found.items() if weight]
    return {tap: weight for tap, weight in done.items() if weight}


def _total(datapath: Datapath, node: Sum, inlined: Mapping[str, Sum]) -> Total:
    half = (1 << node.right_shift) >> 1 if node.rounding in ("nearest", "even") else 0
    low, high = datapath.accumulator_range(node)
    overflows = datapath.can_overflow(node)
    return Total(
        node.name,
        _weights(datapath, node, inlined),
        half,
        Interval(low + half, high + half),
        node.right_shift,
        node.format.width if overflows else datapath.interval(node.name).width,
        node.rounding if node.right_shift and node.rounding != "nearest" else "floor",
        node.overflow if overflows else None,
    )


def _original(output: Total, intervals: Mapping[str, Interval]) -> str:
    """An output that only copies a word can go out from that word."""
    if (
        len(output.weights) == 1
        and not output.overflow
        and not output.constant >> output.right_shift
    ):
        ((tap, weight),) = output.weights.items()
        if weight == 1 << output.right_shift and not tap.lag and WORD.covers(intervals[tap.signal]):
            return tap.signal
    return output.name


def _live(totals: Mapping[str, Total], outputs: Iterable[str]) -> list[Total]:
    live = totals.keys() & outputs
    waiting = list(live)
    while waiting:
        fresh = {tap.signal for tap in totals[waiting.pop()].weights} & totals.keys() - live
        live |= fresh
        waiting += fresh
    return [total for name, total in totals.items() if name in live]


def _with_output_gain(totals: list[Total], outputs: tuple[str, ...]) -> list[Total]:
    """Join u = round(t) and y = saturate(round(t + boost × u)), where u is wider than a word.

    y clips before u does, so u can be clipped to a word as well.
    """
    if all(total.width <= 16 for total in totals):
        return totals
    aligned = [
        shifted(total, 16 - total.right_shift) for total in totals if total.right_shift <= 16
    ]
    wide = {total.name: total for total in aligned if total.width > 16}
    readers = Counter(tap.signal for total in totals for tap in total.weights)
    result = {total.name: total for total in totals}
    for total in aligned:
        for tap in [tap for tap in total.weights if tap.signal in wide and not tap.lag]:
            inner, output_gain = wide[tap.signal], total.weights[tap]
            if (
                (readers[tap.signal], inner.overflow) == (1, None)
                and (total.width, total.overflow) == (16, "saturate")
                and inner.rounding == total.rounding == "floor"
                and inner.constant == total.constant
                and total.weights == {**inner.weights, tap: output_gain}
                and 0 < output_gain <= 1 << 19
                and inner.name not in outputs
            ):
                del result[inner.name]
                result[total.name] = replace(
                    total,
                    weights=inner.weights,
                    interval=inner.interval,
                    output_gain=output_gain,
                    coarse=inner.name,
                )
    return list(result.values())


def _check_pair(total: Total, interval: Interval) -> None:
    if total.overflow or not _PAIR.covers(interval):
        raise UnfitError(
            f"the signal {total.name} needs {max(total.width, interval.width)} bits and "
            + ("can overflow them" if total.overflow else "more than two words"),
            hint="use scaling l1 and at most 31 `state` bits, or leave both out",
        )


def _in_halves(total: Total, wide: set[str]) -> Total:
    weights: dict[Tap, int] = {}
    for tap, weight in total.weights.items():
        if tap.signal in wide:
            high, low = halves(tap.signal)
            weights |= {Tap(high, tap.lag): weight << 16, Tap(low, tap.lag): weight}
        else:
            weights[tap] = weight
    return replace(total, weights=weights)


def _by_arrival(totals: list[Total], inputs: tuple[str, ...]) -> tuple[Total, ...]:
    """In the order of the last input that each waits for, so that no output is late."""
    arrivals = {name: index for index, name in enumerate(inputs)}
    for total in totals:
        arrival = max((arrivals[tap.signal] for tap in total.weights if not tap.lag), default=0)
        arrivals |= dict.fromkeys((total.name, *halves(total.name)), arrival)
    return tuple(sorted(totals, key=lambda total: arrivals[total.name]))
