"""One structure for several filters, whose state has the same meaning in all of them.

Each member of a select gets a Graph with the same sums and branches, so gains of zero are kept.
Of an FIR filter the state is just the past input. A recursive one is a cascade in which a constant
input leaves the same state in every member, so that a switch then changes nothing.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fltc.compiler.ir.graph import INPUT, OUTPUT, Branch, Graph, Node, line
from fltc.compiler.ir.transfer import Fir, Section, Transfer
from fltc.compiler.structures.forms import as_roots
from fltc.compiler.structures.pairing import sections_of
from fltc.compiler.structures.state_variable import state_variable_form

# The group of the gains that a constant passes through together. Rounding must keep their total.
STEADY = "steady"
_OTHER = "other"
# Of one section's peak gain among the members. Beyond it, equal DC gains cost too many bits.
_MAX_PEAK_RATIO = 64


class Cascades(NamedTuple):
    """The sections that all members have, and then for each member as many of its own."""

    common: list[Section]
    own: list[list[Section]]


def tap_graphs(filters: Sequence[Fir]) -> list[Graph]:
    """Direct forms of one length. A shorter filter ends in zeros, and so keeps its delay."""
    length = max(len(each.taps) for each in filters)
    rows = (np.pad(each.taps, (0, length - len(each.taps))) for each in filters)
    return [Graph((Node(OUTPUT, tuple(line(row, INPUT, _OTHER))),)) for row in rows]


def cascades(filters: Sequence[Transfer]) -> Cascades:
    """A member's whole gain is in its last section, so that no state depends on it."""
    rows = [sorted(sections_of(as_roots(each)), key=_place) for each in filters]
    gains = [math.prod(map(_scale, row)) for row in rows]
    rows = [[each.scaled(1 / _scale(each)) for each in row] for row in rows]
    rows = [[each for each in row if any(each[1:])] for row in rows]
    common = []
    for section in list(rows[0]):
        equals = [[each for each in row if np.allclose(each, section, 1e-12, 0)] for row in rows]
        if all(equals):
            common.append(section)
            for row, (first, *_) in zip(rows, equals, strict=True):
                row.remove(first)
    # A section that a member lacks passes its input on, while its state follows that input.
    longest = max(rows, key=len) or [Section(1, 0, 0, 0, 0)]
    rows = [row + [Section(1, s.a1, s.a2, s.a1, s.a2) for s in longest[len(row) :]] for row in rows]
    columns = [[each] * len(rows) for each in common] + [list(c) for c in zip(*rows, strict=True)]
    for place, column in enumerate(columns[:-1]):
        levels = [_peak(column[0])] * len(rows) if place < len(common) else _levels(column)
        for member, level in enumerate(levels):
            column[member] = column[member].scaled(1 / level)
            gains[member] *= level
    columns[-1] = [each.scaled(gain) for each, gain in zip(columns[-1], gains, strict=True)]
    own = [list(row) for row in zip(*columns[len(common) :], strict=True)]
    return Cascades([column[0] for column in columns[: len(common)]], own)


def _scale(section: Section) -> float:
    return next(value for value in section[:3] if value)


def _is_first_order(section: Section) -> bool:
    return not (section.a2 or section.b2)


def _place(section: Section) -> tuple[bool, bool, float, float]:
    """Those that block DC first, so that the rest see none; then by order, frequency and Q."""
    form = state_variable_form(section)
    return (
        abs(form.low) > 1e-9 * _peak(section),
        not _is_first_order(section),
        float(f"{form.g:.6g}"),
        -form.k,
    )


def _peak(section: Section) -> float:
    """Near enough for scaling: the gain at both ends, or around the poles' frequency."""
    around = np.arctan(state_variable_form(section).g * 2.0 ** np.arange(-2, 3)) / np.pi
    return float(np.abs(section.response([0, 0.5, *around])).max())


def _levels(column: Sequence[Section]) -> list[float]:
    """What to divide each member's section by: its DC gain if possible, or else its peak."""
    lows, peaks = [state_variable_form(each).low for each in column], list(map(_peak, column))
    shares = [abs(low) / peak for low, peak in zip(lows, peaks, strict=True)]
    return lows if min(shares) > max(1e-4, max(shares) / _MAX_PEAK_RATIO) else peaks


def _state_variable(section: Section, source: str, tag: str, is_short: bool) -> list[Node]:
    """The trapezoidal state-variable filter, multiplied out so that it rounds only three times.

    It rests at p = 0 and q = x for a constant x. Its state matrix never lengthens (p, q), so it is
    stable however it is switched (Wishnick, DAFx 2014).
    """
    g, k, high, band, low = state_variable_form(section)
    p, q = f"p{tag}", f"q{tag}"

    def row(name: str, direct: float, steady: float, *from_p: float) -> Node:
        pair = Branch(direct, source, 0, STEADY), Branch(steady - direct, q, 1, STEADY)
        return Node(name, (*pair, *line(from_p, p, _OTHER, 1)))

    if is_short:
        return [row(q, 1 + section.a1, 1), row(f"v{tag}", section.b0, low)]
    d = 1 / (1 + g * (g + k))
    return [
        row(p, 2 * g * d, 0, 2 * d - 1),
        row(q, 2 * g * g * d, 1, 2 * g * d),
        row(f"v{tag}", section.b0, low, d * (band + low * g - high * (g + k))),
    ]


def _direct1(section: Section, source: str, tag: str, _: bool) -> list[Node]:
    keeps_level = math.isclose(state_variable_form(section).low, 1)
    feedback = line(np.negative(section[3:]), f"w{tag}", STEADY if keeps_level else _OTHER, 1)
    return [Node(f"w{tag}", (*line(section[:3], source, STEADY), *feedback))]


SectionBuilder = Callable[[Section, str, str, bool], list[Node]]
SHARED_SECTIONS: dict[str, SectionBuilder] = {
    "state_variable": _state_variable,
    "direct1": _direct1,
}


def section_graphs(rows: Sequence[Sequence[Section]], kind: str, first: int = 1) -> list[Graph]:
    """A cascade for each member. Its sections are numbered from `first`."""
    return graphs_of_sections(rows, SHARED_SECTIONS[kind], first)


def graphs_of_sections(
    rows: Sequence[Sequence[Section]], builder: SectionBuilder, first: int = 1
) -> list[Graph]:
    columns = list(zip(*rows, strict=True))
    graphs = []
    for row in rows:
        nodes, signal = list[Node](), INPUT
        for number, (section, column) in enumerate(zip(row, columns, strict=True), first):
            is_gain = not any(value for each in column for value in each[1:])
            build = _direct1 if is_gain else builder
            nodes += build(section, signal, str(number), all(map(_is_first_order, column)))
            signal = nodes[-1].name
        graphs.append(nodes)
    return _without_zeros(graphs)


def _without_zeros(members: Sequence[Sequence[Node]]) -> list[Graph]:
    """Less the branches that no member has, and with the last sum as the output."""
    used = {
        (n.name, b.signal, b.lag) for nodes in members for n in nodes for b in n.branches if b.gain
    }
    result = members[0][-1].name
    is_read = any(signal == result for _, signal, _ in used)
    graphs = []
    for nodes in members:
        kept = [
            replace(n, branches=tuple(b for b in n.branches if (n.name, b.signal, b.lag) in used))
            for n in nodes
        ]
        last = (Branch(1.0, result),) if is_read else kept.pop().branches
        graphs.append(Graph((*kept, Node(OUTPUT, last))))
    return graphs


def with_wide_states(graph: Graph) -> Graph:
    """Each state adds its steps exactly, and only a rounded copy of it is multiplied.

    A rounding error then no longer stays in the state, where a slow pole would add it up.
    """
    states = [n.name for n in graph.nodes if any(b.signal == n.name for b in n.branches)]
    nodes = [Node(f"{name}_high", (Branch(1.0, name, 1),)) for name in states]
    for node in graph.nodes:
        branches = tuple(
            Branch(b.gain - (b.signal == node.name), f"{b.signal}_high", 0, b.group)
            if b.signal in states
            else b
            for b in node.branches
        )
        if node.name in states:
            node = Node(node.name, (*branches, Branch(1.0, node.name, 1)), "wide")
        nodes.append(node if node.name in states else replace(node, branches=branches))
    return Graph(tuple(nodes))
