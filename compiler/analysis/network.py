"""The linear system behind a Graph or a Datapath, which is all that analysis reads.

Each signal is s[n] = Σ A_lag s[n - lag] + u[n]. Signal 0 is the input, whose u is the input
itself; every other u is that sum's rounding error. Gains are in real units, and exact.
"""

import heapq
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fltc.compiler.ir.comb import MIN_STRIDE
from fltc.compiler.ir.datapath import Datapath, ParameterError
from fltc.compiler.ir.graph import INPUT, Graph
from fltc.compiler.numeric.reachability import strong_components


class Link(NamedTuple):
    target: int
    source: int
    lag: int
    gain: float


@dataclass(frozen=True)
class Network:
    """Links without lag run from a lower signal to a higher one."""

    size: int
    links: tuple[Link, ...]
    output: int

    @cached_property
    def incoming(self) -> tuple[tuple[Link, ...], ...]:
        rows: list[list[Link]] = [[] for _ in range(self.size)]
        for link in self.links:
            rows[link.target].append(link)
        return tuple(tuple(row) for row in rows)

    @cached_property
    def components(self) -> tuple[tuple[int, ...], ...]:
        """The signals in groups that share a loop, each group after all that it reads."""
        return _components(self.size, {(link.target, link.source) for link in self.links})

    def is_loop(self, component: tuple[int, ...]) -> bool:
        return any(link.source in component for link in self.incoming[component[0]])

    @cached_property
    def loops(self) -> tuple[tuple[int, ...], ...]:
        return tuple(filter(self.is_loop, self.components))

    @property
    def has_integrator(self) -> bool:
        """Whether some signal adds up its input for ever, as in a CIC. Then it has no norms."""
        return any(
            [link.gain for link in self.incoming[signal] if link.source == signal] == [1]
            for signal, *others in self.loops
            if not others
        )

    @cached_property
    def stride(self) -> int:
        """For a recursive comb, the long delay of which all lags are multiples; otherwise 1."""
        stride = math.gcd(*(link.lag for link in self.links))
        return stride if stride >= MIN_STRIDE and self.loops else 1

    @cached_property
    def prototype(self) -> "Network":
        """With each `stride` of delay made one step. Its responses only lack the zeros between."""
        links = (link._replace(lag=link.lag // self.stride) for link in self.links)
        return Network(self.size, tuple(links), self.output)

    def reversed(self) -> "Network":
        """Every link turned round, and signal i renamed size - 1 - i."""
        last = self.size - 1
        links = (Link(last - k.source, last - k.target, k.lag, k.gain) for k in self.links)
        return Network(self.size, tuple(links), last)


def _components(size: int, edges: set[tuple[int, int]]) -> tuple[tuple[int, ...], ...]:
    labels = strong_components(size, edges)
    members: dict[int, list[int]] = {}
    for signal, label in enumerate(labels):
        members.setdefault(label, []).append(signal)
    needs = dict.fromkeys(members, 0)
    readers: dict[int, list[int]] = {label: [] for label in members}
    for target, source in edges:
        if labels[target] != labels[source]:
            needs[labels[target]] += 1
            readers[labels[source]].append(labels[target])
    ready = sorted(members[label] for label in members if not needs[label])
    order = []
    while ready:
        order.append(tuple(heapq.heappop(ready)))
        for label in readers[labels[order[-1][0]]]:
            needs[label] -= 1
            if not needs[label]:
                heapq.heappush(ready, members[label])
    return tuple(order)


def signal_names(filter_: Graph | Datapath) -> tuple[str, ...]:
    """The name of each signal of the Network."""
    if isinstance(filter_, Graph):
        return (INPUT, *(node.name for node in filter_.nodes))
    return (filter_.inputs[0].name, *(node.name for node in filter_.sums))


def network_of(filter_: Graph | Datapath) -> Network:
    """A Datapath is analysed at one rate, before any rate change is unrolled."""
    index = {name: number for number, name in enumerate(signal_names(filter_))}
    if isinstance(filter_, Graph):
        links = [
            Link(index[node.name], index[branch.signal], branch.lag, branch.gain)
            for node in filter_.nodes
            for branch in node.branches
        ]
        return Network(len(index), tuple(sorted(links)), len(index) - 1)
    assert not filter_.changes_rate
    if filter_.has_parameters:
        raise ParameterError
    links = []
    for node in filter_.sums:
        for term in node.terms:
            assert float(term.coefficient) == term.coefficient
            exponent = term.shift + filter_.format(term.signal).fraction - node.format.fraction
            gain = math.ldexp(term.coefficient, exponent)
            links.append(Link(index[node.name], index[term.signal], term.lag, gain))
    return Network(len(index), tuple(sorted(links)), index[filter_.outputs[0]])
