"""Noise shaping and extended precision in a Graph's loops, with the transfer function unchanged.

A pole near the unit circle has gains near integers, and amplifies every rounding in its loop. All
three rewrites treat the integer parts of the gains apart from the small remainders.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

from fltc.compiler.analysis.network import network_of, signal_names
from fltc.compiler.ir.graph import Branch, Graph, Node


def loop_numbers(graph: Graph) -> dict[str, int]:
    """A number for each sum in a loop, shared by those of one loop."""
    names = signal_names(graph)
    return {names[signal]: loop[0] for loop in network_of(graph).loops for signal in loop}


def _integer_parts(node: Node) -> list[Branch]:
    return [
        Branch(float(round(b.gain)), b.signal, b.lag)
        for b in node.branches
        if b.group and round(b.gain)
    ]


def error_feedback(graph: Graph) -> Graph:
    """Keep the bits that each rounding drops, and feed them through the gains' whole parts."""
    loop = loop_numbers(graph)
    fed = {
        node.name: [
            b for b in _integer_parts(node) if loop.get(b.signal, -1) == loop.get(node.name)
        ]
        for node in graph.nodes
    }
    kept = {branch.signal for branches in fed.values() for branch in branches}
    nodes = []
    for node in graph.nodes:
        extra = (branch._replace(signal=f"{branch.signal}_low") for branch in fed[node.name])
        branches = (*node.branches, *extra)
        if node.name not in kept:
            nodes.append(replace(node, branches=branches))
            continue
        wide = f"{node.name}_wide"
        nodes += [
            Node(wide, branches, "exact"),
            Node(node.name, (Branch(1.0, wide),)),
            Node(f"{node.name}_low", (Branch(1.0, wide), Branch(-1.0, node.name)), "exact"),
        ]
    return Graph(tuple(nodes))


def _split(graph: Graph, copied: set[str]) -> Iterator[Node]:
    loop, high = loop_numbers(graph), {name: f"{name}_high" for name in copied}
    for node in graph.nodes:
        rests = tuple(
            b._replace(gain=b.gain - round(b.gain), signal=high.get(b.signal, b.signal))
            for b in node.branches
            if b.group and b.gain != round(b.gain)
        )
        if rests and (node.name in loop or any(b.signal in copied for b in node.branches)):
            fine = f"{node.name}_fine"
            wiring = (branch for branch in node.branches if not branch.group)
            yield Node(fine, rests, "wide")
            node = replace(node, branches=(*wiring, *_integer_parts(node), Branch(1.0, fine)))
        if node.name in copied:
            yield replace(node, precision="wide")
            yield Node(high[node.name], (Branch(1.0, node.name),))
        else:
            yield node


def split(graph: Graph) -> Graph:
    """Sum the remainders on their own, finer, binary point; then add the whole multiples."""
    return Graph(tuple(_split(graph, set())))


def double(graph: Graph) -> Graph:
    """As `split`, with state as wide as an accumulator, whose high part alone is multiplied."""
    nodes = tuple(_split(graph, set(loop_numbers(graph))))
    return Graph(nodes).with_gains(lambda _, branch: branch.gain)


ARITHMETICS: dict[str, Callable[[Graph], Graph]] = {
    "plain": lambda graph: graph,
    "error_feedback": error_feedback,
    "split": split,
    "double": double,
}
