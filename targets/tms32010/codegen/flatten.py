"""A Datapath's sums, restated as totals over words.

An exact sum that is wider than a word and has no delay is not stored: its readers take over its
terms. Every delay of the Datapath stays, so the code has the structure that it was given. A wide
signal is kept as two words, high × 2^16 + low, both signed; or see `partials`.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from fltc.compiler.ir.datapath import Datapath, Interval, Sum, Tap
from fltc.compiler.ir.normalize import normalize
from fltc.compiler.ir.patterns import residue_of
from fltc.compiler.machine import UnfitError
from fltc.compiler.numeric.reachability import reachable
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
    stored = normalize(datapath, partial(_is_wide_and_transient, datapath))
    inputs = tuple(node.name for node in datapath.inputs)
    intervals = {name: datapath.interval(name) for name in stored.nodes}
    fractions = {name: datapath.format(name).fraction for name in intervals}
    found = tuple(_total(datapath, node.name, node.weights) for node in stored.sums)
    step = with_cheap_residues(
        datapath, Step(inputs, found, datapath.outputs, intervals, fractions, {})
    )

    totals = {total.name: reduced(total) for total in step.totals}
    outputs = tuple(_original(totals[name], intervals) for name in datapath.outputs)
    sources = {name: [tap.signal for tap in total.weights] for name, total in totals.items()}
    needed = reachable(outputs, lambda name: sources.get(name, ()))
    live = [total for total in totals.values() if total.name in needed]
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


def _is_wide_and_transient(datapath: Datapath, node: Sum) -> bool:
    is_kept = datapath.depths.get(node.name) or residue_of(datapath, node)
    return datapath.interval(node.name).width > 16 and not is_kept


def _total(datapath: Datapath, name: str, weights: Mapping[Tap, int]) -> Total:
    node = datapath.nodes[name]
    assert isinstance(node, Sum)
    half = (1 << node.right_shift) >> 1 if node.rounding in ("nearest", "even") else 0
    low, high = datapath.accumulator_range(node)
    overflows = datapath.can_overflow(node)
    return Total(
        node.name,
        dict(weights),
        constant=half,
        interval=Interval(low + half, high + half),
        right_shift=node.right_shift,
        width=node.format.width if overflows else datapath.interval(node.name).width,
        rounding=node.rounding if node.right_shift and node.rounding != "nearest" else "floor",
        overflow=node.overflow if overflows else None,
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


def _with_output_gain(totals: list[Total], outputs: tuple[str, ...]) -> list[Total]:
    """Join u = round(t) and y = saturate(round(t + output_gain × u)), where u is wider than a word.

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
