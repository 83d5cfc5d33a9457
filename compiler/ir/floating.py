"""A filter in single-precision floats: a Graph whose gains are rounded, with its rate change."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fltc.compiler.ir.graph import INPUT, Graph, Node
from fltc.compiler.ir.plan import input_rates

_MAX_SCALAR_TAPS = 8  # up to here, an FIR filter is cheaper as a plain sum


@dataclass(frozen=True)
class FloatStage:
    """Changes the rate as a Stage does. Each sum adds its branches in their order.

    `graphs` has one Graph for each member of a `select`, all with the same wiring, and otherwise
    just one. `titles` describe the sections, by the name of the first sum of each.
    """

    graphs: tuple[Graph, ...]
    interpolate: int = 1
    decimate: int = 1
    titles: Mapping[str, str] = field(default_factory=dict)

    @property
    def changes_rate(self) -> bool:
        return (self.interpolate, self.decimate) != (1, 1)

    @cached_property
    def depths(self) -> dict[str, int]:
        """The longest lag of each signal that is delayed, in the order of the signals."""
        nodes = self.graphs[0].nodes
        depths = dict.fromkeys([INPUT, *(node.name for node in nodes)], 0)
        for branch in (branch for node in nodes for branch in node.branches):
            depths[branch.signal] = max(depths[branch.signal], branch.lag)
        return {name: depth for name, depth in depths.items() if depth}

    @property
    def is_delay_line(self) -> bool:
        """Whether it is one sum along the input's delay line, best done by a loop over taps."""
        (first, *others), length = self.graphs[0].nodes, self.depths.get(INPUT, 0) + 1
        is_long = len(first.branches) > _MAX_SCALAR_TAPS and 4 * len(first.branches) > length
        return not others and (is_long or self.changes_rate)

    @property
    def operations(self) -> float:
        """For each input, where a product and its addition count as one."""
        if self.is_delay_line:
            return -(-(self.depths.get(INPUT, 0) + 1) // self.interpolate) * (
                self.interpolate / self.decimate
            )
        return max(operations(graph.nodes) for graph in self.graphs) * self.interpolate


def operations(nodes: Sequence[Node]) -> int:
    """A sum that starts from a gain of 1 or -1 saves its first product."""
    return sum(len(n.branches) - any(abs(b.gain) == 1 for b in n.branches) for n in nodes)


def total_operations(stages: Sequence[FloatStage]) -> float:
    """For each input of the first stage."""
    pairs = zip(stages, input_rates(stages), strict=True)
    return sum(stage.operations * rate for stage, rate in pairs)


def single(value: float) -> float:
    """The nearest float32. One that would be subnormal is 0, since it would slow each product."""
    with np.errstate(over="ignore"):
        rounded = np.float32(value)
    return float(rounded) if abs(rounded) >= np.finfo(np.float32).tiny else 0.0


def in_floats(graph: Graph) -> Graph:
    """With its gains rounded, and each short sum starting from a branch that needs no product."""
    nodes = graph.with_gains(lambda _, branch: single(branch.gain)).nodes
    return Graph(tuple(map(_products_last, nodes)))


def _products_last(node: Node) -> Node:
    if len(node.branches) > _MAX_SCALAR_TAPS:
        return node
    order = sorted(node.branches, key=lambda branch: (abs(branch.gain) != 1, branch.gain == -1))
    return replace(node, branches=tuple(order))
