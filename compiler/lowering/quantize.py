"""Coefficient quantization: rounds the gains of a Graph, and finds the shortest word for them."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fltc.compiler.analysis.bands import meets
from fltc.compiler.analysis.exact import is_stable, transfer_of
from fltc.compiler.analysis.network import network_of
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.graph import INPUT, Graph
from fltc.compiler.lowering.error_feedback import loop_numbers
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.machine import UnfitError

MAX_BITS = 53  # a double's significand


def is_tapped(graph: Graph) -> bool:
    """True where every product takes the input itself, as in a direct or transposed FIR filter."""
    products = (b for node in graph.nodes for b in node.branches if b.group)
    return all(branch.signal == INPUT for branch in products)


def round_to(value: float, fraction: int) -> float:
    return math.ldexp(round(math.ldexp(value, fraction)), -fraction)


def round_together(values: Sequence[float], fraction: int) -> list[float]:
    """Rounded so that one which is twice another stays so, which keeps double zeros at ±1."""
    others = values if len(values) <= 8 else ()  # only a short numerator has such zeros
    result = []
    for value in values:
        is_double = any(math.isclose(abs(value), 2 * abs(other), rel_tol=1e-9) for other in others)
        result.append(round_to(value, fraction - is_double))
    return result


def finest_fraction(values: Sequence[float], bits: int) -> int:
    """The most fraction bits at which all values, once rounded, fit a word."""
    fraction = bits - math.frexp(max(map(abs, values)))[1]
    low, high = min(values), max(values)
    while not (
        round(math.ldexp(low, fraction)) >= -(1 << (bits - 1))
        and round(math.ldexp(high, fraction)) < 1 << (bits - 1)
    ):
        fraction -= 1
    return fraction


def quantize(graph: Graph, bits: int | Mapping[str, int]) -> Graph:
    """Each group of gains in words of so many bits, at the finest scale that fits."""
    tapped = is_tapped(graph)
    table: dict[tuple[str, float], float] = {}
    for group, values in graph.groups.items():
        size = bits if isinstance(bits, int) else bits[group]
        fraction = finest_fraction(values, size)
        if tapped:
            rounded = [round_to(value, fraction) for value in values]
        else:
            while finest_fraction(rounded := round_together(values, fraction), size) < fraction:
                fraction -= 1
        table.update({(group, old): new for old, new in zip(values, rounded, strict=True)})
    return graph.with_gains(lambda _, b: table[b.group, b.gain] if b.group else b.gain)


def for_reloading(graph: Graph, goal: Goal) -> Graph:
    """Taps that others will replace get no finer a scale than leaves room for those."""
    bits, most = goal.spec.coefficient_bits or goal.tap_bits, goal.spec.tap_fraction
    assert most is not None
    fraction = min([most, *(finest_fraction(gains, bits) for gains in graph.groups.values())])
    rounded = graph.with_gains(lambda _, b: round_to(b.gain, fraction) if b.group else b.gain)
    if not rounded.nodes[-1].branches:
        raise UnfitError(
            f"every tap rounds to zero, in {bits} bits that leave room for taps of up to 1",
            goal.spec.location_of("coefficients"),
            "state more bits with `coefficients`, or raise the gain",
        )
    return rounded


def error_ratio(graph: Graph | Datapath, goal: Goal, faithful: bool) -> float:
    """Above 1 where the bands are missed on the grid, or, if `faithful`, the ideal response."""
    response = goal.response(network_of(graph))
    usage = goal.band_usage(response)
    if not faithful:
        return usage
    # A narrow notch or peak holds little power, so the worst frequency counts as well.
    error = math.sqrt(goal.coefficient_error(response) / goal.coefficient_limit)
    return max(usage, error, goal.deviation(response) / goal.deviation_limit)


def is_sound(graph: Graph | Datapath, goal: Goal) -> bool:
    """Stable, and within the bands at every frequency."""
    network = network_of(graph)
    return is_stable(network) and (
        not goal.spec.bands or meets(transfer_of(network), goal.spec.bands, goal.band_gain)
    )


def fewest_bits(graph: Graph, goal: Goal, faithful: bool, least: int = 3) -> int | None:
    """The shortest word for all gains that is stable and has an error ratio of at most 1."""
    bits = least
    while bits <= MAX_BITS:
        rounded = quantize(graph, bits)
        excess = error_ratio(rounded, goal, faithful)
        if excess <= 1 and is_sound(rounded, goal):
            return bits
        # Each bit halves the error, so a large error needs several more.
        bits += 1 if excess < 16 or bits > MAX_BITS - 3 else 2 if excess < 64 else 3
    return None


def faithful_bits(graph: Graph, goal: Goal, limit: float, least: int) -> int | None:
    """The shortest stated word that meets the bands with a deviation of at most `limit`."""
    while bits := fewest_bits(graph, goal, False, least):
        response = goal.response(network_of(rounded_to(graph, goal, bits)))
        excess = goal.deviation(response) / (0.94 * limit)
        if excess <= 1:
            return bits
        least = bits + (1 if excess < 16 else 2)
    return None


def _rescaled(
    graph: Graph, goal: Goal, bits: int | Mapping[str, int]
) -> Iterator[tuple[int, Graph]]:
    """Rounded again, with one numerator scaled to make up for the rounded denominators.

    A narrow lowpass has the DC gain Σb / Σa, where Σa is tiny, so that rounding moves it by far
    more than a word's last bit. The numerator has a finer scale of its own, and can follow.
    Each result comes with the end of the frequency grid, 0 or -1, at which it should be right.
    """
    loop_of = loop_numbers(graph)
    feedback = {
        branch.group
        for node in graph.nodes
        for branch in node.branches
        if node.name in loop_of and loop_of.get(branch.signal) == loop_of[node.name]
    }
    ends = np.abs(goal.wanted[[0, -1]])
    if not feedback or ends.max() < 0.5 * np.abs(goal.wanted).max():
        return
    end = 0 if ends[0] >= 0.5 * ends[1] else -1
    rounded = quantize(graph, bits)
    ratio = abs(goal.wanted[end] / goal.response(network_of(rounded))[end])
    # A numerator that fits its word as it is, such as 1, 2, 1, is the cheaper for that.
    inexact = [name for name, gains in graph.groups.items() if gains != rounded.groups.get(name)]
    for group in [name for name in inexact if name not in feedback][:3] if 0.5 < ratio < 2 else ():
        scaled = graph.with_gains(
            lambda _, b, group=group: b.gain * ratio if b.group == group else b.gain  # type: ignore[misc]
        )
        yield end, quantize(scaled, bits)


def rounded_to(graph: Graph, goal: Goal, bits: int | Mapping[str, int]) -> Graph:
    """Quantized; with a rescaled numerator, where that restores the gain of the passband."""
    best = quantize(graph, bits)
    if not best.nodes[-1].branches or not network_of(best).loops:
        return best
    plain = np.abs(goal.response(network_of(best)) - goal.wanted)
    for end, other in _rescaled(graph, goal, bits):
        if not other.nodes[-1].branches:
            continue
        error = np.abs(goal.response(network_of(other)) - goal.wanted)
        # In a shelf or a notch, a better DC gain would only move the error to the other end.
        is_better = error[end] < plain[end] / 2 and error.max() < 1.5 * plain.max()
        if is_better and is_sound(other, goal):
            return other
    return best


def trimmed(graph: Graph, goal: Goal, bits: int, faithful: bool) -> Graph:
    """From a word length that suits all groups, shortens each while the goal is still met."""
    sizes = dict.fromkeys(graph.groups, bits)
    steps = [quantize(graph, sizes)]
    # A trial takes time as the cube of the largest loop.
    if max(map(len, network_of(graph).components)) * len(sizes) > 400:
        return steps[0]
    for group in sizes:
        for cut in (8, 4, 2, 1, 1):
            if sizes[group] - cut < 2:
                continue
            trial = quantize(graph, {**sizes, group: sizes[group] - cut})
            if trial == steps[-1] or error_ratio(trial, goal, faithful) <= 0.995:
                sizes[group] -= cut
                steps.append(trial)
    return next(step for step in reversed(list(dict.fromkeys(steps))) if is_sound(step, goal))


def is_exact(graph: Graph, goal: Goal) -> bool:
    """True where the gains fit a word as they are, and should be kept."""
    usual = goal.tap_bits if is_tapped(graph) else 32
    bits = goal.spec.coefficient_bits or min(usual, goal.machine.coefficient_bits)
    return quantize(graph, bits) == graph


def _tap_bits(graph: Graph, goal: Goal) -> int:
    """The default word, or a wider one where the bands or the limit on the deviation need it."""
    least, widest = goal.tap_bits, goal.machine.coefficient_bits
    # Wide taps fill 32-bit words anyway, so they aim 10 dB lower, which keeps deep stopbands.
    limit = goal.deviation_limit / (math.sqrt(10) if least > 16 else 1)
    while least < widest and not goal.has_ripple:
        if goal.deviation(goal.response(network_of(quantize(graph, least)))) <= limit:
            break
        least += 1
    return (fewest_bits(graph, goal, False, least) if goal.spec.bands else None) or least


def choose_coefficients(graph: Graph, goal: Goal) -> Graph:
    """The stated word length, or else the default that docs/fixed-point.md describes."""
    if goal.spec.coefficient_bits:
        return rounded_to(graph, goal, goal.spec.coefficient_bits)
    if is_exact(graph, goal):
        return graph
    if is_tapped(graph):
        return quantize(graph, _tap_bits(graph, goal))
    for faithful in dict.fromkeys((not goal.has_ripple, False)):
        bits = fewest_bits(graph, goal, faithful, 3 if faithful or goal.has_ripple else MAX_BITS)
        if bits == MAX_BITS:
            break
        if bits:
            return trimmed(graph, goal, bits, faithful)
    return quantize(graph, MAX_BITS)
