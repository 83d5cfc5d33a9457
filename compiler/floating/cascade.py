"""Chooses the order of a cascade's sections, and the kind of each, for float32.

A section's input spectrum, and the filter behind it, do not depend on the kinds of the others. So
each kind's error can be found for one section at a time, and the errors add.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fltc.compiler.analysis.network import network_of
from fltc.compiler.analysis.response import responses
from fltc.compiler.floating.noise import Quadrature, noise_power
from fltc.compiler.ir.floating import in_floats, operations
from fltc.compiler.ir.graph import INPUT, Graph, Node, graph_of
from fltc.compiler.ir.transfer import Reals, Section
from fltc.compiler.structures.sections import build_section

# Not direct2, whose state swells with an offset or a tone that the section removes.
KINDS = ("transposed", "direct1", "state_variable")
_NEAR_ENOUGH = 10**0.1  # 1 dB above the least error is not worth another operation
_MAX_LEVEL = 2.0**16  # that a signal between sections may have, over the input's or under it
_DELAY_COST = 0.3  # operations: a load and a store, though not for each sample of a block


class Option(NamedTuple):
    """One kind for one section. `error` is its noise and that of its rounded coefficients, over
    the power of the whole filter's output."""

    cost: float
    error: float
    kind: str


@dataclass(frozen=True)
class Cascade:
    sections: tuple[Section, ...]
    options: tuple[Option, ...]

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(option.kind for option in self.options)

    @property
    def cost(self) -> float:
        return sum(option.cost for option in self.options)

    @property
    def error(self) -> float:
        return sum(option.error for option in self.options)


def _section_nodes(section: Section, kind: str, source: str, tag: str) -> tuple[list[Node], str]:
    return build_section(kind, section[:3], section[3:], source, tag)


def _unit_factor(section: Section, kind: str) -> float:
    """The factor on the numerator that makes one of its gains 1, and so saves a product."""
    gains: Iterable[float] = section[:3]
    if kind == "state_variable":
        gains = (b.gain for b in _section_nodes(section, kind, INPUT, "")[0][-1].branches)
    return 1 / next(filter(None, gains))


def _option(
    section: Section, kind: str, factor: float, rule: Quadrature, around: tuple[Reals, Reals]
) -> Option:
    """`around` is the power gain before the section, and that after it."""
    graph = in_floats(graph_of(*_section_nodes(section.scaled(factor), kind, INPUT, "")))
    before, after = (rule.weights * gain for gain in around)
    found = responses(network_of(graph), rule.frequencies)[-1] / factor
    error = np.abs(found - section.response(rule.frequencies)) ** 2 @ (before * around[1])
    error += noise_power(graph, rule.frequencies, before, after) / factor**2
    delays = {(b.signal, b.lag) for node in graph.nodes for b in node.branches if b.lag}
    cost = operations(graph.nodes) + _DELAY_COST * len(delays)
    return Option(cost, float(np.nan_to_num(error, nan=np.inf)), kind)


def _options(
    sections: Sequence[Section], kinds: Sequence[Sequence[str]], rule: Quadrature
) -> list[list[Option]]:
    gains = np.array([np.abs(each.response(rule.frequencies)) ** 2 for each in sections])
    peaks = gains.max(axis=1)
    gains /= peaks[:, None]
    output = float(gains.prod(axis=0) @ rule.weights)
    rows = []
    for k, section in enumerate(sections):
        around = gains[:k].prod(axis=0), gains[k + 1 :].prod(axis=0) / (peaks[k] * output)
        # One section alone has no other to leave its gain to.
        factors = (_unit_factor(section, kind) if len(sections) > 1 else 1.0 for kind in kinds[k])
        pairs = zip(kinds[k], factors, strict=True)
        rows.append([_option(section, kind, factor, rule, around) for kind, factor in pairs])
    return rows


def _cheapest(rows: Sequence[Sequence[Option]], limit: float) -> tuple[Option, ...]:
    """From the cheapest kinds on, take the change that saves most error for its cost."""
    chosen = [min(row) for row in rows]
    limit = max(limit, _NEAR_ENOUGH * sum(min(each.error for each in row) for row in rows))
    while sum(each.error for each in chosen) > limit:
        _, index, better = max(
            ((chosen[k].error - each.error) / max(each.cost - chosen[k].cost, 0.01), k, each)
            for k, row in enumerate(rows)
            for each in row
            if each.error < chosen[k].error
        )
        chosen[index] = better
    return tuple(chosen)


def best_cascade(
    orders: Iterable[Sequence[Section]],
    kinds: Sequence[Sequence[str]],
    rule: Quadrature,
    limit: float,
) -> Cascade:
    """The cheapest whose error is within the limit, or else within 1 dB of the least.

    `orders` are arrangements of one filter, and `kinds` has those that each position may have.
    """
    found = [
        Cascade(order, _cheapest(_options(order, kinds, rule), limit))
        for order in dict.fromkeys(map(tuple, orders))
    ]
    limit = max(limit, _NEAR_ENOUGH * min(each.error for each in found))
    good = (each for each in found if each.error <= limit)
    return min(good, key=lambda each: (round(each.cost, 3), each.error))


def cascade_graph(cascade: Cascade, rule: Quadrature) -> tuple[Graph, dict[str, str]]:
    """The Graph, and a title for the first sum of each section.

    A float's precision does not depend on its size, so the whole gain can go into the last section.
    """
    nodes: list[Node] = []
    titles, signal = {}, INPUT
    level, rest = np.ones(len(rule.frequencies)), 1.0
    for number, (section, kind) in enumerate(zip(cascade.sections, cascade.kinds, strict=True), 1):
        level *= np.abs(section.response(rule.frequencies))
        factor, peak = _unit_factor(section, kind), float(level.max())
        if number == len(cascade.sections):
            factor = rest
        elif not 1 / _MAX_LEVEL < abs(factor) * peak < _MAX_LEVEL:
            factor = 1 / peak
        level, rest, section = level * abs(factor), rest / factor, section.scaled(factor)
        added, signal = _section_nodes(section, kind, signal, str(number))
        b, a = (", ".join(f"{v + 0:.9g}" for v in part) for part in (section[:3], section[3:]))
        titles[added[0].name] = f"Section {number}, {kind}: b = [{b}], a = [1, {a}]"
        nodes += added
    return graph_of(nodes, signal), titles
