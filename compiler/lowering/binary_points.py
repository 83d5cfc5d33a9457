"""A quantized Graph and a binary point for each sum, to a Datapath."""

import math
from collections.abc import Mapping
from dataclasses import replace

from fltc.compiler.analysis.network import network_of, signal_names
from fltc.compiler.analysis.proof import prove
from fltc.compiler.ir.bits import sample_format
from fltc.compiler.ir.datapath import Datapath, Format, Input, Sum, Term
from fltc.compiler.ir.graph import INPUT, OUTPUT, Graph, Node
from fltc.compiler.language.spec import Spec

_ANY_WIDTH = 4096  # bits: stands for no limit, until a signal's range is proved


def fraction_bits(gain: float) -> int:
    """The bits behind the point that a gain needs; negative for a multiple of two."""
    top, bottom = gain.as_integer_ratio()
    return bottom.bit_length() - (top & -top).bit_length()


def settle_fractions(graph: Graph, most: Mapping[str, int], spec: Spec) -> dict[str, int]:
    """The fraction bits of each signal: all that its terms have, up to `most` where that is set."""
    names, network = signal_names(graph), network_of(graph)
    fractions = dict.fromkeys(names, -_ANY_WIDTH)
    fractions[INPUT] = spec.input_bits - 1
    for component in network.components[1:]:
        before = None
        while before != (now := [fractions[names[signal]] for signal in component]):
            before = now
            for node in (graph.nodes[signal - 1] for signal in component):
                needs = [fractions[b.signal] + fraction_bits(b.gain) for b in node.branches]
                fractions[node.name] = min(max(needs, default=0), most.get(node.name, _ANY_WIDTH))
            if not network.is_loop(component):
                break
    fractions[OUTPUT] = spec.output_bits - 1
    return fractions


def _terms(node: Node, fractions: Mapping[str, int]) -> tuple[Term, ...]:
    points: dict[str, int] = {}
    for branch in node.branches:
        bits = fraction_bits(branch.gain)
        points[branch.group] = max(bits, points.get(branch.group, bits))
    terms = []
    for gain, signal, lag, group in node.branches:
        point = points[group] if group else fraction_bits(gain)
        shift = fractions[node.name] - fractions[signal] - point
        terms.append(Term(int(math.ldexp(gain, point)), signal, shift, lag))
    return tuple(terms)


def to_datapath(graph: Graph, most: Mapping[str, int], spec: Spec) -> Datapath:
    """Each inner sum gets at most so many fraction bits, and the width that its range needs."""
    fractions = settle_fractions(graph, most, spec)
    sums = tuple(
        Sum(
            node.name,
            _terms(node, fractions),
            Format(spec.output_bits if node.name == OUTPUT else _ANY_WIDTH, fractions[node.name]),
            spec.rounding,
            spec.overflow,
        )
        for node in graph.nodes
    )
    source = Input(INPUT, sample_format(spec.input_bits))
    roomy = prove(Datapath((source,), sums, (OUTPUT,)), spec.interpolate).datapath
    return with_widths(
        roomy, {n.name: max(2, roomy.interval(n.name).width) for n in roomy.sums[:-1]}
    )


def with_widths(datapath: Datapath, widths: Mapping[str, int]) -> Datapath:
    sums = (
        replace(node, format=Format(widths.get(node.name, node.format.width), node.format.fraction))
        for node in datapath.sums
    )
    return replace(datapath, sums=tuple(sums))
