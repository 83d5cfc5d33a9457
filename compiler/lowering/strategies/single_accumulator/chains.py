"""Recognizes a Graph as a chain of direct or transposed forms, each feeding the next."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fltc.compiler.ir.graph import INPUT, Branch, Graph, Node
from fltc.compiler.lowering.passes import Candidate


class ChainSection(NamedTuple):
    """Σ b[k] z^-k / (1 + Σ a[k-1] z^-k), as one sum or as a transposed line of partial sums."""

    b: tuple[float, ...]
    a: tuple[float, ...] = ()
    transposed: bool = False

    @property
    def partial_sums(self) -> int:
        return max(len(self.b) - 1, len(self.a)) if self.transposed else 0


@dataclass(frozen=True)
class Chain:
    """The last link is the output, and has no poles. `origin` has the Graph that it came from."""

    links: tuple[ChainSection, ...]
    origin: Candidate


def chain_of(origin: Candidate) -> Chain | None:
    """None unless each result depends only on itself and on the result before it."""
    waiting = {node.name: node for node in origin.graph.nodes}
    states = _partial_sums(origin.graph)
    links: list[ChainSection] = []
    source = INPUT
    while waiting:
        name = next(name for name in waiting if name not in states)
        branches, transposed = _gathered(waiting.pop(name), states, waiting)
        if any(branch.signal not in (source, name) for branch in branches):
            return None
        link = ChainSection(
            _taps(branches, source), tuple(-a for a in _taps(branches, name)[1:]), transposed
        )
        # In direct form II, one section's zeros and the next one's poles are a single sum.
        if links and not (links[-1].a or links[-1].transposed) and link.a and link.b == (1.0,):
            link = link._replace(b=links.pop().b)
        links.append(link)
        source = name
    return Chain(tuple(links), origin)


def _partial_sums(graph: Graph) -> set[str]:
    """The states of transposed forms: each is only wired, through a delay, into one other sum."""
    branches = [branch for node in graph.nodes for branch in node.branches]
    reads = Counter(branch.signal for branch in branches)
    wired = {b.signal for b in branches if b == Branch(1.0, b.signal, 1) and reads[b.signal] == 1}
    return wired - {INPUT}


def _gathered(node: Node, states: set[str], waiting: dict[str, Node]) -> tuple[list[Branch], bool]:
    """A sum's branches, with those of the partial sums behind it, which leave `waiting`."""
    branches, lag, parts = [], 0, [node]
    while parts:
        own = [branch for part in parts for branch in part.branches]
        later = [b for b in own if b.signal in states]
        branches += [b._replace(lag=b.lag + lag) for b in own if b not in later]
        parts, lag = [waiting.pop(branch.signal) for branch in later], lag + 1
    return branches, lag > 1


def _taps(branches: Sequence[Branch], signal: str) -> tuple[float, ...]:
    gains = {branch.lag: branch.gain for branch in branches if branch.signal == signal}
    return tuple(gains.get(lag, 0.0) for lag in range(max(gains, default=-1) + 1))


def outline(chain: Chain) -> tuple[float, ...]:
    """A key that is equal for chains that differ only in which section has the gain."""
    shapes = ((*np.divide(b, _leading(b)), np.inf, *a, np.inf) for b, a, _ in chain.links)
    return tuple(round(float(value), 9) for shape in shapes for value in shape)


def _leading(values: Sequence[float]) -> float:
    return next((value for value in values if value), 1.0)
