"""Instruction selection: for each Total, the cheapest binary point and order of additions.

A product is written here as LT, MPY, APAC. The scheduler folds the LT into the APAC before it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby, pairwise

from fltc.compiler.ir.datapath import Interval, Tap
from fltc.targets.tms32010.codegen.addends import (
    DOUBLE_LOAD,
    MAX_WEIGHT,
    PRODUCT,
    Addend,
    constant_addends,
    is_immediate,
    pieces,
    tap_addends,
)
from fltc.targets.tms32010.codegen.correlation import Correlation
from fltc.targets.tms32010.codegen.operations import HEADING, JOIN, Constant, Op, Product
from fltc.targets.tms32010.codegen.orders import chained, other_orders, usual_order, with_load_first
from fltc.targets.tms32010.codegen.ranges import ACCUMULATOR, clips_safely, partial_fits
from fltc.targets.tms32010.codegen.splitting import split
from fltc.targets.tms32010.codegen.storing import POINTS, addition, finish
from fltc.targets.tms32010.codegen.totals import Step, Total, halves


@dataclass(frozen=True)
class AccumulatorState:
    """What the accumulator holds, modulo 2^32: a total, shifted left."""

    weights: Mapping[Tap, int]
    constant: int
    interval: Interval
    shift: int = 0


_CLEARED = AccumulatorState({}, 0, Interval(0, 0))


@dataclass(frozen=True)
class Run:
    """The operations of one total. If it `continues`, it adds on to what the last one left.

    `gains` are the real weights of the taps that these operations add.
    """

    total: Total
    gains: Mapping[Tap, float]
    ops: tuple[Op, ...]
    continues: bool
    leaves: AccumulatorState | None
    cycles: int


@dataclass(frozen=True)
class _Context:
    step: Step
    correlation: Correlation
    immediates: frozenset[int]  # factors that there is no data word for
    arrivals: Mapping[str, int]  # the order in which this step's values become known
    clips: bool  # whether any total needs the overflow mode on


def accumulate(step: Step, correlation: Correlation, immediates: frozenset[int]) -> list[Run]:
    arrivals = {name: index for index, name in enumerate(step.inputs)}
    clips = any(total.overflow == "saturate" for total in step.totals)
    context = _Context(step, correlation, immediates, arrivals, clips)
    runs: list[Run] = []
    waiting = list(step.totals[::-1])
    while waiting:
        total = waiting.pop()
        found = _runs(total, runs[-1].leaves if runs else None, context)
        if best := min(found, key=lambda run: run.cycles, default=None):
            runs.append(best)
            arrivals[total.name] = len(arrivals)
        else:
            waiting += split(total, step)[::-1]
    return runs


def _runs(total: Total, held: AccumulatorState | None, context: _Context) -> Iterator[Run]:
    if total.width > 16 and total.name not in context.step.doubles:
        return
    points = {*POINTS, total.right_shift, total.right_shift + (held.shift if held else 0)}
    if total.overflow:
        points.add(32 - total.width)
    if total.name in context.step.doubles:
        points = {0}
    for point in sorted(points, key=lambda point: (point not in POINTS, point)):
        if not total.right_shift <= point < 32 or (total.output_gain and point != 16):
            continue
        shift = point - total.right_shift
        weights = {tap: weight << shift for tap, weight in total.weights.items()}
        interval = Interval(total.interval.low << shift, total.interval.high << shift)
        goal = AccumulatorState(weights, total.constant << shift, interval, shift)
        if not ACCUMULATOR.covers(interval):
            if total.overflow is None or total.width + point > 32:
                continue
            if (total.overflow, total.rounding) == ("wrap", "zero"):
                continue
        related = held is not None and not held.weights.keys().isdisjoint(weights)
        for start in (_CLEARED, held) if held and related else (_CLEARED,):
            if run := _run(total, point, start, goal, context):
                yield run


def _run(
    total: Total, point: int, start: AccumulatorState, goal: AccumulatorState, context: _Context
) -> Run | None:
    weights = {
        tap: weight
        for tap in (*start.weights, *goal.weights)
        if (weight := goal.weights.get(tap, 0) - start.weights.get(tap, 0))
    }
    if any(abs(weight) > MAX_WEIGHT for weight in weights.values()):
        return None
    doubles = [tap for tap in weights if tap.signal in context.step.doubles]
    if doubles and (start is not _CLEARED or [weights[tap] for tap in doubles] != [1]):
        return None
    first = [Addend(DOUBLE_LOAD, tap, 1) for tap in doubles]
    first += constant_addends(goal.constant - start.constant)
    words = {tap: weight for tap, weight in weights.items() if tap not in doubles}
    best: tuple[int, list[Addend], list[bool | None]] | None = None
    for addends, moves in _orders(words, first, start is _CLEARED and not doubles, context):
        modes = _modes(total, point, start, addends, goal, context)
        if modes is None:
            continue
        switches = 2 if context.clips and False in modes else 0
        cycles = len(addends) + sum(each.mnemonic == PRODUCT for each in addends) + moves + switches
        if best is None or cycles < best[0]:
            best = cycles, addends, modes
        if not switches:
            break
    if best is None:
        return None

    cycles, addends, modes = best
    fraction = context.step.fractions[total.name] + point
    ops = _additions(total.name, addends, modes, fraction, context)
    if start is _CLEARED:
        if ops and ops[0].mnemonic in ("ADD", "ZALH"):
            ops[0] = ops[0]._replace(mnemonic=ops[0].mnemonic.replace("ADD", "LAC"))
        else:
            ops.insert(0, Op("ZAC"))
            cycles += 1
    ending = [*_output_gain(total, context), *finish(total, point)]
    intact = len(ending) == 1 and True not in modes
    fractions = context.step.fractions
    gains = {tap: k * 2.0 ** (fractions[tap.signal] - fraction) for tap, k in weights.items()}
    cycles += sum(op.mnemonic != JOIN for op in ending)
    ops = [Op(HEADING, note=total.name), *ops, *ending]
    continues, leaves = start is not _CLEARED, goal if intact else None
    return Run(total, gains, tuple(ops), continues=continues, leaves=leaves, cycles=cycles)


def _tap_addends(
    tap: Tap, weight: int, context: _Context, *, expensive: bool = False, plain: bool = False
) -> list[Addend]:
    shifts, factor = pieces(weight, expensive=expensive, plain=plain)
    if factor in context.immediates:
        shifts, factor = pieces(weight, expensive=expensive, plain=plain, immediate=True)
    return tap_addends(tap, shifts, factor)


def _orders(
    weights: Mapping[Tap, int], first: list[Addend], loads: bool, context: _Context
) -> Iterator[tuple[list[Addend], int]]:
    """Orders of addition, likeliest first, each with the moves that it leaves to a DMOV."""
    parts = {tap: _tap_addends(tap, weight, context) for tap, weight in weights.items()}
    products = [tap for tap in parts if parts[tap][-1].mnemonic == PRODUCT]
    if products == [Tap(list(context.arrivals)[-1])]:
        # Its LT has to wait for the store, and has no APAC to fold into.
        parts[products[0]] = _tap_addends(
            products[0], weights[products[0]], context, expensive=True
        )

    # Each line from its oldest tap, as LTD needs; and the line with the newest value last.
    arrival = {tap.signal: context.arrivals[tap.signal] for tap in weights if not tap.lag}
    taps = sorted(weights, key=lambda tap: (arrival.get(tap.signal, -1), tap.signal, -tap.lag))
    lines = [[parts[tap] for tap in line] for _, line in groupby(taps, lambda tap: tap.signal)]
    single_rate = len(context.step.inputs) == 1
    ordered = usual_order(lines) if single_rate else list(lines)
    others = other_orders(ordered) if single_rate and ordered else ()
    for order in chain([chained(ordered)], others):
        addends = [*first, *order]
        if loads and (better := with_load_first(addends)):
            yield better, 0
        yield addends, 0

    if weights:
        # Where only the last addition can overflow, it saturates exactly.
        intervals = context.step.intervals
        last = max(taps, key=lambda tap: abs(weights[tap]) * max(map(abs, intervals[tap.signal])))
        rest = [[part for part in line if part[0].word != last] for line in ordered]
        tail = _tap_addends(last, weights[last], context, plain=True)
        yield [*first, *chained(rest), *tail], int(last != taps[-1])


def _modes(
    total: Total,
    point: int,
    start: AccumulatorState,
    addends: list[Addend],
    goal: AccumulatorState,
    context: _Context,
) -> list[bool | None] | None:
    """The overflow mode that each addend needs, or None if no modes give the right result."""
    fits = partial_fits(start.interval, addends, goal.interval, context.step.intervals)
    may_overflow = context.clips and start is _CLEARED and not all(fits)
    if may_overflow and (bounds := context.correlation.bounds(addends)):
        fits[1:] = (
            fit or bound <= ACCUMULATOR.high for fit, bound in zip(fits[1:], bounds, strict=True)
        )
    modes: list[bool | None] = [
        None if before and after else False for before, after in pairwise(fits)
    ]
    if fits[-1] or total.overflow != "saturate":
        return modes
    if True not in fits:
        return None
    # Saturating on the way does no harm if the result is clipped both with and without it.
    first = len(fits) - 1 - fits[::-1].index(True)
    clipped = 1 << (total.width - 1 + point)
    if total.output_gain:
        clipped = (clipped << 16) // ((1 << 16) + total.output_gain) + (1 << 17)
    if not clips_safely(addends[first:], max(0, (1 << 31) - clipped), context.step.intervals):
        return None
    return [*modes[:first], *[True] * (len(addends) - first)]


def _additions(
    name: str,
    addends: Sequence[Addend],
    modes: Sequence[bool | None],
    fraction: int,
    context: _Context,
) -> list[Op]:
    """`fraction` is the accumulator's binary point, by which the notes give real gains."""
    ops = []
    for addend, mode in zip(addends, modes, strict=True):
        mnemonic, word, weight, _ = addend
        if not isinstance(word, Tap):
            ops.append(addition(addend, mode, "round"))
            continue
        point = fraction - context.step.fractions[word.signal]
        note = f"{weight * 2.0**-point:+.6g} {word}"
        if mnemonic == DOUBLE_LOAD:
            high, low = (Tap(half, word.lag) for half in halves(word.signal))
            ops += [Op("ZALH", high, note=note), Op("ADDS", low)]
        elif mnemonic == PRODUCT:
            factor = Op("MPYK", weight) if is_immediate(weight) else Op("MPY", Constant(weight))
            factor = factor._replace(note=note, product=Product(name, word, point))
            ops += [Op("LT", word), factor, Op("APAC", saturates=mode)]
        else:
            ops.append(addition(addend, mode, note))
    return ops


def _output_gain(total: Total, context: _Context) -> list[Op]:
    """Restores the gain by adding the high word. That has the sum's sign, so it clips exactly."""
    if not total.output_gain:
        return []
    coarse = Tap(total.coarse)
    addends = _tap_addends(coarse, total.output_gain, context, expensive=True, plain=True)
    fractions = {total.coarse: context.step.fractions[total.name]}
    same_point = replace(context, step=replace(context.step, fractions=fractions))
    note = f"{coarse}, at 1/{1 + total.output_gain / (1 << 16):.6g} of the gain"
    modes, fraction = [True] * len(addends), fractions[total.coarse] + 16
    additions = _additions(total.name, addends, modes, fraction, same_point)
    return [Op("SACH", coarse, note=note), *additions]
