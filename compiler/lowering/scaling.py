"""Scaling: spreads the gain through a Graph, so that all signals have about the same headroom."""

import math
from typing import Literal

import numpy as np

from fltc.compiler.analysis.network import network_of, signal_names
from fltc.compiler.analysis.norms import norms
from fltc.compiler.analysis.response import responses
from fltc.compiler.ir.graph import INPUT, OUTPUT, Graph
from fltc.compiler.ir.transfer import Reals
from fltc.compiler.lowering.goal import Goal

Norm = Literal["l1", "peak", "l2"]

# Empirical: 3% of headroom, since rounding the gains and the signals moves the ranges a little.
_MAX_FILL = 0.97


def signal_norms(graph: Graph, goal: Goal, norm: Norm) -> Reals:
    """The gain from the input to each signal of the Network, in one of the three norms."""
    network, phases = network_of(graph), goal.spec.interpolate
    if norm == "peak":
        return np.asarray(np.abs(responses(network, goal.grid)).max(axis=1) / phases)
    found = norms(network, phases)
    return np.asarray(found.input_l1.max(axis=1) if norm == "l1" else found.l2[:, 0] / phases**0.5)


def spread(graph: Graph, goal: Goal, tight: bool = False) -> Graph:
    """Scale by powers of two, which keeps each gain's digits; or, if `tight`, to fill the words.

    Signals that wiring joins, or that share a loop, can only be scaled together.
    """
    names = signal_names(graph)
    families = {name: {name} for name in names}
    ties = [[names[signal] for signal in loop] for loop in network_of(graph).loops]
    ties += [[node.name, *(b.signal for b in node.branches if not b.group)] for node in graph.nodes]
    for tie in ties:
        family = set().union(*(families[name] for name in tie))
        families.update(dict.fromkeys(family, family))
    free = [name for name in names if not families[name] & {INPUT, OUTPUT}]
    if not free:
        return graph
    found = signal_norms(graph, goal, goal.spec.scaling if tight else "peak")
    sizes = dict(zip(names, found.tolist(), strict=True))
    factors = dict.fromkeys(names, 1.0)
    for name in free:
        if size := max(sizes[member] for member in families[name]):
            factors[name] = _MAX_FILL / size if tight else 2.0 ** -round(math.log2(size))
    return graph.with_gains(lambda node, b: b.gain * (factors[node.name] / factors[b.signal]))
