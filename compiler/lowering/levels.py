"""The level of each signal: the value that it has where the input has always been the same.

A sum outside any loop is its own level, with its lags left out. A loop is cut at its first sum,
whose level is the DC gain times what enters the loop, rounded as that sum rounds; the other sums
follow from it. With error feedback the first sum is the wide total, so no precision is lost.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal, localcontext

from fltc.compiler import limits
from fltc.compiler.analysis.network import Link, Network
from fltc.compiler.ir.datapath import Datapath, Format, Interval, Sum, Term, rounded
from fltc.compiler.ir.patterns import residue_of
from fltc.compiler.numeric.mcm import trailing_zeros
from fltc.compiler.numeric.reachability import dependents, reachable

_GUARD_BITS = 10  # rounding a DC gain moves a level by less than 2^-10 of its last bit
_DIGITS, _NEGLIGIBLE = 140, Decimal("1e-90")

_Form = dict[str, Decimal]  # a weighted sum of signals


class NoLevelError(Exception):
    """A loop has a pole at z = 1, so a constant input never lets it rest."""


def levels_of(datapath: Datapath, wanted: Collection[str]) -> Datapath:
    """A Datapath without lags from the constant input to the `wanted` sums and the last output.

    Its one input is the first of the given ones, and stands for all. Raises NoLevelError.
    """
    source = datapath.inputs[0]
    sums = {node.name: _without_lags(datapath, node) for node in datapath.sums}
    ranges = {source.name: source.format.interval}
    levels: dict[str, Sum] = {}
    for name, gains in _order(datapath, sums):
        level = sums[name] if gains is None else _by_gains(sums[name], gains, ranges)
        levels[name] = level = _with_range(level, ranges)
        assert level.proved_range is not None
        fits = level.format.interval.covers(level.proved_range)
        ranges[name] = level.proved_range if fits else level.format.interval
    output = datapath.outputs[-1]
    live = reachable([*wanted, output], lambda n: _sources(levels[n]) if n in levels else ())
    return Datapath((source,), tuple(levels[name] for name in levels if name in live), (output,))


def _sources(node: Sum) -> list[str]:
    return [term.signal for term in node.terms]


def _without_lags(datapath: Datapath, node: Sum) -> Sum:
    """A sum that is proved to fit saturates to the word in which targets keep it."""
    inputs = {each.name for each in datapath.inputs}
    weights: Counter[str] = Counter()
    for (signal, _), weight in node.weights.items():
        weights[datapath.inputs[0].name if signal in inputs else signal] += weight
    terms = tuple(Term(w, signal, -node.right_shift) for signal, w in weights.items() if w)
    word = Format(max(2, datapath.interval(node.name).width), node.format.fraction)
    overflow = node.overflow if datapath.can_overflow(node) else "saturate"
    return Sum(node.name, terms, word, node.rounding, overflow)


def _order(datapath: Datapath, sums: Mapping[str, Sum]) -> Iterator[tuple[str, _Form | None]]:
    """Each sum after all that it needs, with its DC gains if a loop is cut there."""
    names = [datapath.inputs[0].name, *sums]
    number = {name: k for k, name in enumerate(names)}
    links = (Link(number[name], number[s], 1, 1.0) for name in sums for s in _sources(sums[name]))
    network = Network(len(names), tuple(links), 0)
    # With error feedback a rounded signal never rests: it dithers about its exact level, which is
    # then what a later loop sees. So there the gains are taken from the input.
    dithers = any(residue_of(datapath, node) for node in datapath.sums)
    from_input: dict[str, _Form] = {}
    if network.loops and (dithers or datapath.changes_rate):
        from_input = _dc_gains(list(sums.values()))
    # In a polyphase step a loop runs through every phase. One product for each sum that is kept
    # takes far less code than following it round.
    looped = [names[k] for loop in network.loops for k in loop] if datapath.changes_rate else []
    all_cut = dependents(looped, {name: _sources(node) for name, node in sums.items()})
    for component in network.components[1:]:
        members = [names[k] for k in component]
        if members[0] in all_cut or not network.is_loop(component):
            yield from ((name, from_input[name] if name in all_cut else None) for name in members)
            continue
        gains = from_input or _dc_gains([sums[name] for name in members])
        while members:
            ready = [name for name in members if set(members).isdisjoint(_sources(sums[name]))]
            name = (ready or members)[0]
            members.remove(name)
            yield name, None if ready else gains[name]


def _dc_gains(sums: Sequence[Sum]) -> dict[str, _Form]:
    """Each of the sums in terms of the other signals that they read, by sparse elimination."""
    unknown = {node.name for node in sums}
    solved: dict[str, _Form] = {}
    age: dict[str, int] = {}

    def reduced(form: _Form) -> _Form:
        while known := form.keys() & solved.keys():
            name = min(known, key=age.__getitem__)
            factor = form.pop(name)
            for signal, weight in solved[name].items():
                form[signal] = form.get(signal, 0) + factor * weight
        return {signal: weight for signal, weight in form.items() if abs(weight) > _NEGLIGIBLE}

    with localcontext(prec=_DIGITS):
        for node in sums:
            unit = Decimal(1 << node.right_shift)
            row = {tap.signal: weight / unit for tap, weight in node.weights.items()}
            row = reduced(row | {node.name: row.get(node.name, Decimal(0)) - 1})
            pivot = node.name if node.name in row else next((s for s in row if s in unknown), None)
            if pivot is None:
                raise NoLevelError
            divisor, age[pivot] = -row.pop(pivot), len(age)
            solved[pivot] = {signal: weight / divisor for signal, weight in row.items()}
        for name in reversed(solved):
            solved[name] = reduced(solved[name])
    return solved


def _by_gains(node: Sum, gains: _Form, ranges: Mapping[str, Interval]) -> Sum:
    peaks = {signal: 1 << ranges[signal].width - 1 for signal in gains}
    reach = int(sum(abs(gain) * peaks[signal] for signal, gain in gains.items())).bit_length()
    point = sum(peaks.values()).bit_length() - 1 + _GUARD_BITS
    point = max(0, min(point, limits.TOTAL_BITS - 3 - reach))
    with localcontext(prec=_DIGITS):
        weights = {signal: round(gain * (1 << point)) for signal, gain in gains.items()}
    spare = min([point, *(trailing_zeros(weight) for weight in weights.values() if weight)])
    terms = tuple(Term(w >> spare, signal, spare - point) for signal, w in weights.items() if w)
    return replace(node, terms=terms, overflow="saturate")


def _with_range(node: Sum, ranges: Mapping[str, Interval]) -> Sum:
    """It also leaves out what is always zero, as much is behind a highpass section."""
    node = replace(node, terms=tuple(t for t in node.terms if ranges[t.signal] != (0, 0)))
    ends = [sorted(w * end for end in ranges[tap.signal]) for tap, w in node.weights.items()]
    totals = sum(low for low, _ in ends), sum(high for _, high in ends)
    found = Interval(*(rounded(total, node.right_shift, node.rounding) for total in totals))
    return replace(node, proved_range=found)
