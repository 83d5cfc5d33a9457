"""The real-valued IR: what a structure builds, before any word length is chosen."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from fltc.compiler.numeric.reachability import dependents, reachable

INPUT = "x"
OUTPUT = "y"


class Branch(NamedTuple):
    """gain × the value that `signal` had `lag` steps earlier.

    The gains of one `group` are quantized on one binary point. A branch with no group is wiring,
    whose gain is exact and stays as it is.
    """

    gain: float
    signal: str
    lag: int = 0
    group: str = ""


@dataclass(frozen=True)
class Node:
    """A sum of branches. An `exact` one keeps every bit; a `wide` one may fill an accumulator."""

    name: str
    branches: tuple[Branch, ...]
    precision: Literal["word", "wide", "exact"] = "word"


@dataclass(frozen=True)
class Graph:
    """Sums in the order of their evaluation. The last is OUTPUT, which nothing reads.

    The output may therefore clip without disturbing the state.
    """

    nodes: tuple[Node, ...]

    @property
    def groups(self) -> dict[str, list[float]]:
        groups: dict[str, list[float]] = {}
        for node in self.nodes:
            for branch in node.branches:
                if branch.group:
                    groups.setdefault(branch.group, []).append(branch.gain)
        return groups

    def with_gains(self, gain: Callable[[Node, Branch], float]) -> "Graph":
        """The same wiring with other gains, less whatever a gain of zero cuts off."""
        return _pruned(
            [
                replace(node, branches=tuple(b._replace(gain=gain(node, b)) for b in node.branches))
                for node in self.nodes
            ]
        )

    def __str__(self) -> str:
        return "\n".join(
            f"{node.name} = "
            + " ".join(f"{b.gain:+.12g} {delayed_name(b.signal, b.lag)}" for b in node.branches)
            for node in self.nodes
        )


def delayed_name(signal: str, lag: int) -> str:
    return f"{signal}_{lag}" if lag else signal


def line(gains: Iterable[float], signal: str, group: str, first_lag: int = 0) -> list[Branch]:
    """Taps along a signal's delay line."""
    return [Branch(float(gain), signal, lag, group) for lag, gain in enumerate(gains, first_lag)]


def graph_of(nodes: Sequence[Node], result: str) -> Graph:
    """The Graph whose output is the signal `result`."""
    is_read = any(b.gain and b.signal == result for node in nodes for b in node.branches)
    if is_read or result == INPUT:
        return _pruned([*nodes, Node(OUTPUT, (Branch(1.0, result),))])
    last = next(node for node in nodes if node.name == result)
    return _pruned([*(node for node in nodes if node is not last), Node(OUTPUT, last.branches)])


def _pruned(nodes: Sequence[Node]) -> Graph:
    """Without the sums and branches that lie on no path from the input to the output."""
    sources = {node.name: {b.signal for b in node.branches if b.gain} for node in nodes}
    live = dependents([INPUT], sources) & reachable([OUTPUT], lambda name: sources.get(name, ()))
    return Graph(
        tuple(
            replace(node, branches=tuple(b for b in node.branches if b.gain and b.signal in live))
            for node in nodes
            if node.name in live or node.name == OUTPUT
        )
    )
