"""The state-variable matrices of a structure (Parks & Burrus 8.1.5)."""

from typing import NamedTuple

import numpy as np

from fltc.compiler.errors import FltcError, SourceLocation
from fltc.compiler.ir.graph import INPUT, OUTPUT, Graph
from fltc.compiler.ir.transfer import Fir, Reals, Transfer
from fltc.compiler.structures import forms
from fltc.compiler.structures.pairing import sections_of

MAX_STATES = 2_048


class Matrices(NamedTuple):
    """s(n+1) = A s(n) + B x(n), and y(n) = C s(n) + D x(n). All four are two-dimensional."""

    A: Reals
    B: Reals
    C: Reals
    D: Reals


def plain_graph(transfer: Transfer) -> Graph:
    """A structure with few states: a delay line for taps, and else transposed sections."""
    if isinstance(transfer, Fir):
        return forms.direct(transfer)
    sections = sections_of(transfer)
    return forms.cascade(sections, ["transposed"] * len(sections))


def matrices_of(graph: Graph, location: SourceLocation | None = None) -> Matrices:
    """The states are the outputs of the delays: signal by signal, and the newest first."""
    depths = dict.fromkeys([INPUT, *(node.name for node in graph.nodes)], 0)
    for branch in (branch for node in graph.nodes for branch in node.branches):
        depths[branch.signal] = max(depths[branch.signal], branch.lag)
    states = [(name, lag) for name, depth in depths.items() for lag in range(1, depth + 1)]
    if len(states) > MAX_STATES:
        message = f"this filter has {len(states):,} states, above the limit of {MAX_STATES:,}"
        raise FltcError(message, location, "use its taps instead of matrices")
    # Each value as a row of factors on the states and, last, on the input.
    rows = dict(zip([*states, (INPUT, 0)], np.eye(len(states) + 1), strict=True))
    for node in graph.nodes:
        terms = (branch.gain * rows[branch.signal, branch.lag] for branch in node.branches)
        rows[node.name, 0] = sum(terms, np.zeros(len(states) + 1))
    system = np.array([*(rows[name, lag - 1] for name, lag in states), rows[OUTPUT, 0]]) + 0.0
    return Matrices(system[:-1, :-1], system[:-1, -1:], system[-1:, :-1], system[-1:, -1:])
