"""The search for integer coefficients: from a scaled Graph to quantized ones."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fltc.compiler.analysis.bands import measure
from fltc.compiler.analysis.exact import transfer_of
from fltc.compiler.analysis.network import network_of
from fltc.compiler.analysis.phase import delay_problem, phase_problem
from fltc.compiler.ir.graph import Graph
from fltc.compiler.ir.transfer import Reals
from fltc.compiler.language.spec import Band
from fltc.compiler.lowering.coefficient_search import milp
from fltc.compiler.lowering.coefficient_search.beam import Price, ellipsoid_of, nearest
from fltc.compiler.lowering.coefficient_search.local_search import (
    SAFE_USAGE,
    descend,
    ranking,
    total_price,
)
from fltc.compiler.lowering.coefficient_search.problem import (
    Indices,
    Limits,
    Problem,
    limits_of,
    problem_of,
)
from fltc.compiler.lowering.coefficient_search.variables import (
    Variables,
    is_plain_fir,
    variables_of,
)
from fltc.compiler.lowering.goal import CoefficientSearch, Goal
from fltc.compiler.lowering.quantize import error_ratio, is_sound, quantize
from fltc.compiler.numeric.mcm import adder_count

MAX_FIR_VARIABLES, MAX_IIR_VARIABLES = 600, 80  # empirical limits on time; beyond them, rounding
MAX_BITS = 32
_NEAR_MISS = 1.12  # empirical: the most usage from which branch and bound is worth its time


@dataclass(frozen=True, kw_only=True)
class SearchEffort:
    """Empirical counts. benchmarks/search_cells.py shows what a change does."""

    beam: int  # partial solutions that are kept, in a filter of up to 32 variables
    descents: int  # of the beam's results, how many the local search starts from
    prices: int  # how many weights on the adder count, against the error, are tried
    nodes: int  # of branch and bound


_EFFORTS = {
    "quick": SearchEffort(beam=128, descents=2, prices=2, nodes=0),
    "normal": SearchEffort(beam=768, descents=4, prices=4, nodes=1_000),
    "thorough": SearchEffort(beam=4096, descents=12, prices=7, nodes=20_000),
}


def search_coefficients(scaled: Graph, goal: Goal, search: CoefficientSearch) -> list[Graph]:
    """Graphs with gains of the stated word length. Plain rounding is the fallback."""
    bits = goal.spec.coefficient_bits
    assert bits is not None
    rounded = quantize(scaled, bits)
    if not is_searchable(scaled, bits) or _rounding_will_do(scaled, rounded, goal, search.always):
        return [rounded]
    try:
        found = _searched(scaled, goal, bits, search.use_milp)
    except np.linalg.LinAlgError:
        return [rounded]
    # A recursive filter's noise depends on its gains too, so lowering compares the two.
    return list(dict.fromkeys(found if found and is_plain_fir(scaled) else [*found, rounded]))


def _rounding_will_do(scaled: Graph, rounded: Graph, goal: Goal, always: bool) -> bool:
    if not rounded.nodes[-1].branches:
        return False
    if all(band.deviation is None for band in goal.spec.bands):
        change = goal.deviation(goal.response(network_of(rounded)))
        return change < 0.02 * min(each.deviation or 0 for each in _achieved(goal))
    if always and goal.machine.prices_bits:
        return False
    allowed = error_ratio(scaled, goal, False) + 0.02 if always else 1
    return error_ratio(rounded, goal, False) <= allowed and _meets_requirements(rounded, goal)


def is_searchable(graph: Graph, bits: int) -> bool:
    most = MAX_FIR_VARIABLES if is_plain_fir(graph) else MAX_IIR_VARIABLES
    return bits <= MAX_BITS and 0 < len(variables_of(graph, bits).exact) <= most


def least_bits(scaled: Graph, goal: Goal) -> int | None:
    """About the shortest word with which the search meets the bands."""
    bits, limits, is_fir = 3, _limits(scaled, goal, MAX_BITS), is_plain_fir(scaled)
    # The search gains about four bits on rounding at most.
    while is_fir and bits < MAX_BITS and error_ratio(quantize(scaled, bits), goal, False) > 16:
        bits += 1
    while is_searchable(scaled, bits):
        problems = _problems(scaled, goal, bits, limits)
        usage = min(_rough_usage(each, goal) for each in problems)
        if usage <= 1.05:
            return bits
        bits += 1 if usage < 4 else 2 if usage < 16 else 3
    return None


def _rough_usage(problem: Problem, goal: Goal) -> float:
    ellipsoid = ellipsoid_of(problem, 1, _phase_weight(goal))
    best = _ranked(problem, [nearest(problem, ellipsoid, 96), _rounded(problem.variables)], None)[0]
    return float(problem.usage(descend(problem, best, None, 6)[np.newaxis])[0])


def _meets_requirements(graph: Graph, goal: Goal) -> bool:
    """Whether the gains meet every requirement on the response, at every frequency."""
    spec = goal.spec
    if not (graph.nodes[-1].branches and is_sound(graph, goal)):
        return False
    if spec.phase == "any" and spec.max_delay is None and spec.max_delay_variation is None:
        return True
    transfer = transfer_of(network_of(graph))
    return not (phase_problem(transfer, spec) or delay_problem(transfer, spec))


def _achieved(goal: Goal) -> list[Band]:
    """The bands, requiring just what the design achieves."""
    return [
        replace(each.band, ripple=max(each.achieved, 1e-9))
        if each.band.is_pass
        else replace(each.band, attenuation=min(each.achieved, 300))
        for each in measure(goal.design, goal.spec.bands)
    ]


def _limits(scaled: Graph, goal: Goal, bits: int) -> Limits:
    bands = goal.spec.bands
    rounded = quantize(scaled, bits)
    change = goal.deviation(goal.response(network_of(rounded))) if rounded.groups else 1.0
    leeway = min(max(change, 1e-9), 1.0) * float(np.abs(goal.wanted).max())
    if any(band.deviation is not None for band in bands):
        return limits_of(goal.ideal, bands, goal.band_gain, leeway)
    # With weights alone, errors count in proportion to the design's own, eased by what rounding
    # would add.
    achieved = _achieved(goal)
    ease = 1 + leeway / abs(goal.band_gain) / min(band.deviation or 1 for band in achieved)
    eased = [
        replace(band, ripple=band.ripple * ease)
        if band.ripple
        else replace(band, attenuation=(band.attenuation or 0) - 20 * math.log10(ease))
        for band in achieved
    ]
    return limits_of(goal.ideal, eased, goal.band_gain, leeway, centred=True)


def _problems(scaled: Graph, goal: Goal, bits: int, limits: Limits) -> Iterator[Problem]:
    """At the scale that rounding takes; and at the next, if the largest tap nearly fits it."""
    variables = variables_of(scaled, bits)
    yield problem_of(variables, limits, goal.ideal)
    if variables.is_linear and np.abs(variables.exact).max() < 0.54 * 2 ** (bits - 1):
        yield problem_of(variables_of(scaled, bits, 1), limits, goal.ideal)


def _searched(scaled: Graph, goal: Goal, bits: int, use_milp: bool) -> list[Graph]:
    """Graphs that meet the bands, or else the one that comes nearest."""
    effort = _EFFORTS[goal.spec.effort]
    fitting: list[Graph] = []
    closest: list[tuple[float, Problem, Reals]] = []
    for problem in _problems(scaled, goal, bits, _limits(scaled, goal, bits)):
        found = _closest(problem, goal, effort)
        usage = float(problem.usage(found)[0])
        closest.append((usage, problem, found))
        if usage <= SAFE_USAGE and goal.machine.prices_bits and goal.has_ripple:
            fitting += _confirmed(problem, _cheapest(problem, goal, effort, found), goal, 2)
    closest.sort(key=lambda each: each[0])
    for _, problem, found in closest:
        if kept := _confirmed(problem, found, goal, 1):
            return [*fitting, *kept]
    for usage, problem, found in closest if use_milp and effort.nodes and not fitting else ():
        if usage <= _NEAR_MISS and milp.applies(problem):
            solved = milp.solve(problem, ellipsoid_of(problem, 1, 1), found[0], effort.nodes)
            if solved is not None and (kept := _confirmed(problem, solved[np.newaxis], goal, 1)):
                return kept
    _, problem, found = closest[0]
    return fitting or [problem.variables.graph_at(found[0])]


def _confirmed(problem: Problem, found: Reals, goal: Goal, count: int) -> list[Graph]:
    """The first few that meet the bands between the frequencies of the grid as well."""
    kept: list[Graph] = []
    for integers in found[problem.usage(found) <= 1][: 4 * count]:
        if len(kept) < count and _meets_requirements(
            graph := problem.variables.graph_at(integers), goal
        ):
            kept.append(graph)
    return kept


def _phase_weight(goal: Goal) -> float:
    """How much a change of phase in a passband counts, beside one of magnitude."""
    spec = goal.spec
    limited = spec.max_delay is not None or spec.max_delay_variation is not None
    return 1.0 if limited or any(band.delay is not None for band in spec.bands) else 0.3


def _rounded(variables: Variables) -> Reals:
    return np.clip(np.round(variables.exact), variables.low, variables.high)


def _width(variables: Variables, effort: SearchEffort) -> int:
    width = effort.beam * 32 // max(32, len(variables.exact))
    return max(16, width if variables.is_linear else width // 3)


def _ranked(problem: Problem, found: list[Reals], price: Price | None) -> Reals:
    integers = np.vstack(found)
    integers = integers[np.lexsort(integers.T[::-1])]
    integers = integers[np.diff(integers, axis=0, prepend=np.nan).any(axis=1)]  # each row once
    return integers[ranking(problem.usage(integers), total_price(price, integers))]


def _closest(problem: Problem, goal: Goal, effort: SearchEffort) -> Reals:
    """Integer vectors with the most margin in the worst band, best first."""
    variables = problem.variables
    rounded = _rounded(variables)
    own = float(problem.usage(variables.exact[np.newaxis])[0])
    usages = (1, (1 + own) / 2, 1.3)[: 1 + effort.descents // 2]
    ellipsoids = (ellipsoid_of(problem, usage, _phase_weight(goal)) for usage in usages)
    found = [nearest(problem, ellipsoid, _width(variables, effort)) for ellipsoid in ellipsoids]
    starts = [*_ranked(problem, found, None)[: effort.descents]]
    if not variables.is_linear:
        starts.append(rounded)
    ends = [descend(problem, start, None, 16) for start in starts]
    return _ranked(problem, [rounded, *starts, *ends], None)


def adder_price(variables: Variables) -> Price:
    """An estimate of adders from CSD weights. An FIR filter's taps share theirs, by MCM."""

    def price(integers: Reals, which: Indices | int) -> Reals:
        sizes = np.abs(integers).astype(np.int64)
        digits = np.bitwise_count(sizes ^ 3 * sizes).astype(float)  # csd_weight of each
        if not variables.is_linear:
            # Every bit between the first digit and the last widens the adders.
            span = np.frexp(sizes)[1] - np.frexp(sizes & -sizes)[1]
            return np.asarray(variables.copies[which] * (digits + 0.1 * span))
        return np.asarray((sizes > 0) * (variables.copies[which] + 0.4 * (digits - 1)))

    return price


def _cheapest(problem: Problem, goal: Goal, effort: SearchEffort, inside: Reals) -> Reals:
    """Integer vectors that meet the bands with the fewest adders, best first."""
    variables = problem.variables
    price, ellipsoid = adder_price(variables), ellipsoid_of(problem, 1, _phase_weight(goal))
    found, weight, factor = [inside], 0.15 / len(variables.exact), 4.0
    rising: bool | None = None
    for _ in range(effort.prices):
        beam = nearest(problem, ellipsoid, _width(variables, effort), price, weight)
        beam = _ranked(problem, [beam], price)
        usage = problem.usage(beam[:32])
        found += [beam[:32], descend(problem, beam[0], price, 8)]
        # The best weight is the highest at which the beam still ends inside the bands.
        fits = bool(usage[0] <= SAFE_USAGE)
        factor = factor if rising in (None, fits) and factor == 4 else math.sqrt(factor)
        weight, rising = weight * factor if fits else weight / factor, fits
    starts = _ranked(problem, found, price)[: effort.descents]
    best = _ranked(problem, [*found, *(descend(problem, s, price, 24) for s in starts)], price)
    best = best[problem.usage(best) <= SAFE_USAGE][: 4 * effort.descents]
    if not variables.is_linear or np.abs(best).max() > 1 << 14:
        return best
    adders = [(each != 0) @ variables.copies + adder_count(map(int, each)) for each in best]
    return best[np.argsort(adders, kind="stable")]
