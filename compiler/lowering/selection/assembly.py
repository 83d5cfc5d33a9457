"""The members' Graphs, and a choice of word lengths, to one Datapath with selected coefficients."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fltc.compiler.analysis.network import network_of, signal_names
from fltc.compiler.analysis.norms import norms
from fltc.compiler.ir.datapath import Datapath, Format, Input, Sum
from fltc.compiler.ir.graph import INPUT, OUTPUT, Graph, Node
from fltc.compiler.ir.normalize import normalize
from fltc.compiler.ir.parameters import selected_term
from fltc.compiler.language.spec import Spec
from fltc.compiler.lowering.quantize import finest_fraction
from fltc.compiler.numeric.mcm import trailing_zeros
from fltc.compiler.structures.shared import STEADY

_HEADROOM = 1.03  # rounding the gains and the signals moves the ranges a little
_WIDE_BITS = 62


class Words(NamedTuple):
    """With an `accumulator`, every total must fit it, and both sides of a product one word."""

    signal: int
    coefficient: int
    accumulator: int | None = None
    guard: int = 0  # further bits above the range of each signal


class Front(NamedTuple):
    """The fixed sums that come first, and the signal that they hand on. There may be none."""

    source: Input
    sums: tuple[Sum, ...]
    result: Input
    peak: float  # of the result, as a real value
    arithmetic: str = "plain"


@dataclass(frozen=True)
class Layout:
    """Each member's own Graph, which has the same sums and branches as the others'."""

    graphs: Sequence[Graph]
    spec: Spec
    arithmetic: str = "plain"

    @cached_property
    def gains(self) -> dict[str, float]:
        """The largest l1 norm of each signal. Those of one loop get the same, and so one format."""
        networks = list(map(network_of, self.graphs))
        largest = np.max([norms(network).l1[:, 0] for network in networks], axis=0)
        for loop in networks[0].loops:
            largest[list(loop)] = largest[list(loop)].max()
        return dict(zip(signal_names(self.graphs[0]), largest.tolist(), strict=True))

    def datapath(self, front: Front, words: Words) -> Datapath:
        """Its own sums have no proved ranges yet. Those inside saturate."""
        spec, nodes = self.spec, self.graphs[0].nodes
        formats = {
            INPUT: front.result.format,
            OUTPUT: Format(spec.output_bits, spec.output_bits - 1),
        }
        for node in nodes[:-1]:
            whole = _integer_bits(_HEADROOM * front.peak * self.gains[node.name]) + words.guard
            formats[node.name] = Format(words.signal, words.signal - whole)
        tables = {
            members[0].name: _table(members, formats, words)
            for members in zip(*(graph.nodes for graph in self.graphs), strict=True)
        }
        for node in (node for node in nodes if node.precision == "wide"):
            word, fraction = formats[node.name], tables[node.name][0] + _finest(node, formats)
            formats[node.name] = Format(word.width - word.fraction + fraction, fraction)
        sums = [self._sum(node, *tables[node.name], formats, front) for node in nodes]
        return normalize(Datapath((front.source,), (*front.sums, *sums), (OUTPUT,)))

    def _sum(
        self,
        node: Node,
        point: int,
        rows: Sequence[Sequence[int]],
        formats: Mapping[str, Format],
        front: Front,
    ) -> Sum:
        terms = []
        for branch, values in zip(node.branches, zip(*rows, strict=True), strict=True):
            shift = formats[node.name].fraction - formats[branch.signal].fraction
            signal = front.result.name if branch.signal == INPUT else branch.signal
            if any(values):
                terms.append(
                    selected_term(values, signal, shift - point * bool(branch.group), branch.lag)
                )
        overflow = self.spec.overflow if node.name == OUTPUT else "saturate"
        # The top bits of a wide state fit their word as they are. Rounded up, they might not.
        is_top = self.arithmetic == "double" and not any(branch.group for branch in node.branches)
        rounding = (
            "floor" if is_top and "rounding" not in self.spec.locations else self.spec.rounding
        )
        return Sum(node.name, tuple(terms), formats[node.name], rounding, overflow)


def _integer_bits(peak: float) -> int:
    """The sign included."""
    return 1 + math.ceil(math.log2(max(peak, 1e-30)))


def _finest(node: Node, formats: Mapping[str, Format]) -> int:
    return max(formats[branch.signal].fraction for branch in node.branches if branch.group)


def _table(
    members: Sequence[Node], formats: Mapping[str, Format], words: Words
) -> tuple[int, list[list[int]]]:
    """The fraction bits of one sum's coefficients, and their integers in each member."""
    if not any(branch.group for branch in members[0].branches):
        return 0, [[1] * len(node.branches) for node in members]
    point = _binary_point(members, formats, words)
    while True:
        rows = [_rounded(node, point) for node in members]
        products = [
            c for row in rows for c, b in zip(row, members[0].branches, strict=True) if b.group
        ]
        if (
            -(1 << words.coefficient - 1) <= min(products)
            and max(products) < 1 << words.coefficient - 1
        ):
            break
        point -= 1
    spare = trailing_zeros(math.gcd(*products)) if any(products) else 0
    return point - spare, [_rounded(node, point, spare) for node in members]


def _binary_point(members: Sequence[Node], formats: Mapping[str, Format], words: Words) -> int:
    node = members[0]
    gains = np.array([[branch.gain for branch in each.branches] for each in members])
    products = [k for k, branch in enumerate(node.branches) if branch.group]
    point = finest_fraction(gains[:, products].ravel().tolist(), words.coefficient)
    if words.accumulator is None:
        return point
    finest, read = _finest(node, formats), [formats[branch.signal] for branch in node.branches]
    total = (np.abs(gains) @ [2.0 ** (word.width - 1 - word.fraction) for word in read]).max()
    room = min(words.accumulator, _WIDE_BITS + 1) if node.precision == "wide" else words.accumulator
    point = min(point, room - _integer_bits(total * 1.001) - finest)
    for k in products:
        # A coarser signal is shifted up, if its word has room. If not, its coefficient is.
        shift = finest - read[k].fraction
        if shift and read[k].width + shift > words.signal:
            point = min(point, finest_fraction(gains[:, k].tolist(), words.coefficient) - shift)
    return point


def _rounded(node: Node, point: int, spare: int = 0) -> list[int]:
    """The second of the STEADY gains takes up the others' errors, so that DC stays exact."""
    values = [round(math.ldexp(branch.gain, point)) for branch in node.branches]
    steady = [k for k, branch in enumerate(node.branches) if branch.group == STEADY]
    if len(steady) > 1:
        total = round(math.ldexp(math.fsum(node.branches[k].gain for k in steady), point))
        values[steady[1]] += total - sum(values[k] for k in steady)
    return [v >> spare if b.group else 1 for v, b in zip(values, node.branches, strict=True)]
