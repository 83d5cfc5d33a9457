"""Word lengths for the signals: the fewest bits that are accurate enough, or words of one size."""

import math
from collections.abc import Mapping

import numpy as np

from fltc.compiler import limits
from fltc.compiler.analysis.network import network_of, signal_names
from fltc.compiler.analysis.norms import norms
from fltc.compiler.analysis.proof import prove, rounding_error
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.graph import OUTPUT, Branch, Graph, Node
from fltc.compiler.ir.transfer import Reals
from fltc.compiler.lowering.binary_points import (
    fraction_bits,
    settle_fractions,
    to_datapath,
    with_widths,
)
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.quantize import finest_fraction, is_tapped, round_together
from fltc.compiler.lowering.scaling import signal_norms
from fltc.compiler.numeric.mcm import csd_weight


def _integer_bits(graph: Graph, goal: Goal) -> dict[str, int]:
    """The sign and guard bits that each signal needs, under the chosen scaling norm."""
    sizes = np.maximum(signal_norms(graph, goal, goal.spec.scaling), 1e-200) * (1 - 1e-9)
    return {n: 1 + math.ceil(math.log2(s)) for n, s in zip(signal_names(graph), sizes, strict=True)}


def _sized(graph: Graph, most: Mapping[str, int], goal: Goal) -> Datapath:
    datapath = to_datapath(graph, most, goal.spec)
    exact = {n.name: datapath.format(n.name) for n in graph.nodes if n.precision == "exact"}
    if over := {n: f for n, f in exact.items() if f.width > limits.SIGNAL_BITS}:
        cut = {name: f.fraction - f.width + limits.SIGNAL_BITS - 1 for name, f in over.items()}
        datapath = to_datapath(graph, {**most, **cut}, goal.spec)
    if goal.spec.scaling == "l1":
        return datapath
    integer_bits = _integer_bits(graph, goal)
    formats = {name: datapath.format(name) for name in most}
    widths = {n: min(f.width, max(2, integer_bits[n] + f.fraction)) for n, f in formats.items()}
    return with_widths(datapath, widths)


def _must_round(node: Node) -> bool:
    adds_only = len(node.branches) > 1 and all(b.gain in (1, -1) for b in node.branches)
    return node.name != OUTPUT and node.precision != "exact" and not adds_only


def shortest_words(graph: Graph, goal: Goal) -> Datapath:
    """Each signal with about the fewest bits that reach the goal's accuracy."""
    if is_tapped(graph) and not network_of(graph).loops:
        return _sized(graph, {}, goal)
    limit = goal.noise_limit or goal.output_power * 17 / 16
    # The estimate takes every rounding to drop many bits. One that drops few has a bias.
    for tightening in (1.0, 2.0, 4.0, 16.0):
        noise_budget = max(limit - goal.output_power, goal.output_power / 256) / tightening
        datapath = _sized(graph, _allocate_fractions(graph, goal, noise_budget), goal)
        if prove(datapath, goal.spec.interpolate).noise_power <= limit:
            break
    return datapath


def _allocate_fractions(graph: Graph, goal: Goal, noise_budget: float) -> dict[str, int]:
    """Fraction bits whose noise fits in `noise_budget`, and whose worst case fits the last bit."""
    network = network_of(graph)
    found = norms(network, goal.spec.interpolate)
    free = [signal for signal, node in enumerate(graph.nodes, 1) if _must_round(node)]
    error = rounding_error(goal.spec.rounding)
    l1, l2, dc = (matrix[network.output, free] for matrix in (found.l1, found.l2, found.dc))
    offset = np.abs(dc * error.mean) + l1 * error.tracking
    # The output's own rounding takes half of its last bit, which leaves just under half for these.
    worst = (
        l1 * max(-error.low, error.high) / (0.499 * goal.output_unit) if goal.last_bit else 0 * l1
    )

    def usage(units: Reals) -> Reals:
        power = error.variance * units**2 @ l2**2 + (units @ offset) ** 2
        return np.asarray(np.maximum(units @ worst, np.sqrt(power / noise_budget)))

    # A bit costs an adder cell for each CSD digit of each gain that reads it.
    prices = np.ones(network.size)
    for link in network.links:
        digits = int(math.ldexp(abs(link.gain), fraction_bits(link.gain)))
        prices[link.source] += csd_weight(digits)
    alone = np.maximum(usage(np.eye(len(free))), 1e-300)
    units = 2.0 ** np.floor(-np.log2(alone * 2 * len(free)))
    while free:
        fits = usage(units + np.diag(units)) <= 1
        if not fits.any():
            break
        units[np.argmin(np.where(fits, alone * units / prices[free], np.inf))] *= 2
    fractions = (-np.log2(units)).astype(int).tolist()
    return {graph.nodes[s - 1].name: bits for s, bits in zip(free, fractions, strict=True)}


def _word_widths(graph: Graph, goal: Goal, word: int) -> dict[str, int]:
    wide = min(limits.SIGNAL_BITS, goal.machine.accumulator_bits, 2 * max(word, 16))
    return {
        node.name: word if node.precision == "word" else wide
        for node in graph.nodes[:-1]
        if node.precision != "exact"
    }


def _fill(graph: Graph, goal: Goal, word: int) -> dict[str, int] | None:
    widths, integer_bits = _word_widths(graph, goal, word), _integer_bits(graph, goal)
    most = {name: width - integer_bits[name] for name, width in widths.items()}
    # Rounding errors take up room too, and the more so the coarser the signals become.
    for _ in range(6 + len(widths) // 2):
        datapath = _sized(graph, most, goal)
        over = [name for name, width in widths.items() if datapath.format(name).width > width]
        if not over:
            # A wide sum has no use for bits that would widen its reader's accumulator.
            for node in graph.nodes[:-1]:
                for branch in node.branches if node.precision == "wide" else ():
                    if not branch.group and branch.signal in most:
                        most[branch.signal] = min(most[branch.signal], most[node.name])
            return most
        most.update({name: datapath.format(name).fraction - 1 for name in over})
    return None


def equal_words(graph: Graph, goal: Goal, word: int) -> Datapath | None:
    """Every signal as fine as a word allows; None if rounding errors alone can overflow it."""
    most = _fill(graph, goal, word)
    return None if most is None else _sized(graph, most, goal)


def fit_gains(graph: Graph, goal: Goal, word: int, bits: int) -> Graph | None:
    """Round the gains as a processor wants them, for signals that fill a word.

    Each sum gets one binary point for its products: the finest at which every weight fits `bits`
    bits and the sum fits the accumulator.
    """
    machine = goal.machine
    store_shifts = machine.single_accumulator.store_shifts if machine.single_accumulator else ()
    widths, integer_bits = _word_widths(graph, goal, word), _integer_bits(graph, goal)
    most = {name: width - integer_bits[name] for name, width in widths.items()}
    fractions = settle_fractions(graph, most, goal.spec) | most
    table: dict[tuple[str, Branch], float] = {}
    for node in graph.nodes:
        products = [branch for branch in node.branches if branch.group]
        if not products:
            continue
        weights = [math.ldexp(b.gain, -fractions[b.signal]) for b in products]
        point = machine.accumulator_bits - integer_bits[node.name]
        if store_shifts or len({fractions[b.signal] for b in products}) == 1:
            point = min(point, finest_fraction(weights, bits))
        else:
            # The input is narrower than the state, and a target may shift it up first.
            finest = max(fractions[b.signal] for b in products)
            point = min(point, finest_fraction([b.gain for b in products], bits) + finest)
        if store_shifts and node.name in fractions and node.precision == "word":
            points = [fractions[node.name] + shift for shift in store_shifts]
            point = max((each for each in points if each <= point), default=point)
        for source in dict.fromkeys(branch.signal for branch in products):
            own = [branch for branch in products if branch.signal == source]
            gains = [branch.gain for branch in own]
            fraction = min(point - fractions[source], finest_fraction(gains, bits))
            rounded = round_together(gains, fraction)
            table.update({(node.name, b): gain for b, gain in zip(own, rounded, strict=True)})
    fitted = graph.with_gains(lambda node, branch: table.get((node.name, branch), branch.gain))
    return fitted if fitted.nodes[-1].branches else None
