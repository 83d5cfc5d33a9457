"""A Datapath as a row of signals with their delay lines, cut down to what a diagram can hold."""

from dataclasses import dataclass
from itertools import pairwise

from fltc.compiler.analysis.network import Link, Network, network_of, signal_names
from fltc.compiler.ir.datapath import Datapath, Sum

_MAX_SIGNALS, _FIRST_SIGNALS, _LAST_SIGNALS = 24, 4, 3
_MAX_TAPS, _FIRST_TAPS, _LAST_TAPS = 9, 4, 2


@dataclass(frozen=True)
class DiagramTap:
    """A point of a delay line, `steps` after the one before. A gap stands for many."""

    steps: int
    is_gap: bool = False


@dataclass(frozen=True)
class Feed:
    """What a sum takes from one tap of one column: one coefficient, or all those of a gap."""

    column: int
    tap: int
    gains: tuple[float, ...]


@dataclass(frozen=True)
class DiagramColumn:
    """One signal, or the `hidden` sums in the middle of a long structure. Tap 0 is the signal."""

    name: str
    format: str
    taps: tuple[DiagramTap, ...]
    feeds: tuple[Feed, ...]
    rounds: bool = False
    clips: bool = False
    hidden: int = 0


def _order(network: Network) -> list[int]:
    """Along the flow. A loop runs whichever way has more sums that read their left neighbour."""
    links = {(link.source, link.target) for link in network.links}
    order: list[int] = []
    for component in network.components:
        ways = (component, component[::-1])
        order += max(ways, key=lambda way: len(links & set(pairwise([*order[-1:], *way]))))
    return [*(signal for signal in order if signal != network.output), network.output]


def _line(lags: set[int]) -> tuple[tuple[DiagramTap, ...], dict[int, int]]:
    """The taps to draw, and the one that stands for each lag."""
    used = sorted(lags | {0})
    groups = [[lag] for lag in used]
    if len(used) > _MAX_TAPS:
        groups[_FIRST_TAPS:-_LAST_TAPS] = [used[_FIRST_TAPS:-_LAST_TAPS]]
    taps = (DiagramTap(now[-1] - then[-1], len(now) > 1) for then, now in pairwise([[0], *groups]))
    return tuple(taps), {lag: row for row, group in enumerate(groups) for lag in group}


def diagram_columns(datapath: Datapath) -> list[DiagramColumn]:
    """From the input to the output, for a Datapath at one rate."""
    network, names = network_of(datapath), signal_names(datapath)
    groups = [[signal] for signal in _order(network)]
    if len(groups) > _MAX_SIGNALS:
        middle = slice(_FIRST_SIGNALS, -_LAST_SIGNALS)
        groups[middle] = [[signal for (signal,) in groups[middle]]]
    column_of = {signal: number for number, group in enumerate(groups) for signal in group}

    def lag(link: Link) -> int:
        return link.lag if len(groups[column_of[link.source]]) == 1 else 0

    lags: list[set[int]] = [set() for _ in groups]
    for link in network.links:
        lags[column_of[link.source]].add(lag(link))
    lines = [_line(each) for each in lags]

    found = []
    for number, group in enumerate(groups):
        gains: dict[tuple[int, int], list[float]] = {}
        for link in (link for signal in group for link in network.incoming[signal]):
            source = column_of[link.source]
            if source != number or len(group) == 1:
                gains.setdefault((source, lines[source][1][lag(link)]), []).append(link.gain)
        feeds = tuple(Feed(*tap, tuple(own)) for tap, own in sorted(gains.items()))
        name, taps = names[group[0]], lines[number][0]
        node = datapath.nodes[name]
        if len(group) > 1:
            found.append(DiagramColumn("", "", taps, feeds, hidden=len(group)))
            continue
        rounds = isinstance(node, Sum) and node.right_shift > 0
        clips = isinstance(node, Sum) and datapath.can_overflow(node)
        found.append(DiagramColumn(name, str(datapath.format(name)), taps, feeds, rounds, clips))
    return found
