"""IIR filters: plans of scale factors and binary points for each chain, and the best of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

from fltc.compiler.analysis.norms import UnprovableError
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.graph import INPUT, Graph, Node
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.passes import Candidate
from fltc.compiler.lowering.ranking import Merit
from fltc.compiler.lowering.scaling import signal_norms
from fltc.compiler.lowering.strategies.single_accumulator.chains import Chain
from fltc.compiler.lowering.strategies.single_accumulator.feedback import (
    Shaping,
    shapings_of,
    with_feedback,
)
from fltc.compiler.lowering.strategies.single_accumulator.fitting import FINE_STEP, Fitter
from fltc.compiler.lowering.strategies.single_accumulator.sections import (
    MAX_FILL,
    WORD_SHIFT,
    WordSection,
    candidate_of,
    least_shift,
    output_scale,
    partial_names,
    prices_of,
    result_names,
    rough_cycles,
)
from fltc.compiler.machine import SingleAccumulator
from fltc.compiler.structures.sections import direct1, transposed

_MAX_WEIGHT = 1 << 19  # empirical: each 2^15 of a weight costs an addition
_MAX_GAIN_BY_ADDITION = 5.0  # beyond this, a product and a clip are quicker than additions
# Empirical: the rough count can err by so many cycles, so plans this near the best are kept.
_CYCLE_TOLERANCE = 3
# Empirical, trading time for cycles: the plans that are rounded, and those that the target prices.
_MAX_FITTED, _MAX_OFFERED = 24, 8


@dataclass(frozen=True)
class _Measured:
    """`sizes` are the l1 norms of each link's result and then its partial sums, in full words."""

    chain: Chain
    sizes: tuple[tuple[float, ...], ...]
    clips: bool
    shapings: list[list[Shaping]]
    prices: SingleAccumulator


@dataclass(frozen=True)
class _Style:
    max_headroom: float  # the most, as a factor, that is left unused to make a product a shift
    coarse: int  # how many sections, from the first, take Q15 where that may save cycles
    round_gain: bool  # whether the output gain is one that a few additions give


@dataclass(frozen=True)
class _Plan:
    measured: _Measured
    style: _Style
    sections: tuple[WordSection, ...]
    noise: float  # over its limit
    error_ratio: float | None = None  # until the weights are rounded

    @cached_property
    def merit(self) -> Merit:
        """From estimates, before there is a Datapath to evaluate."""
        excess = max(1.0, self.noise) * max(1.0, min(self.error_ratio or 0, 1e9)) ** 2
        prices = self.measured.prices
        cycles = rough_cycles(self.sections, self.error_ratio is not None, prices)
        if self.measured.clips:
            cycles += prices.clip_cycles[prices.store_shifts.index(self.sections[-1].right_shift)]
        return Merit(math.ceil(10 * math.log10(excess)), cycles, (self.noise,))


def recursive_candidates(chains: Sequence[Chain], goal: Goal) -> Iterator[Candidate]:
    plans: dict[tuple[WordSection, ...], _Plan] = {}
    for chain in chains:
        try:
            measured = _measure(chain, goal)
        except UnprovableError:
            continue
        counts = (0, len(chain.links) - 2, len(chain.links) - 1)
        for options in product((1.0, 1.4, 2.0), counts, (True, False)):
            if plan := _plan(measured, _Style(*options), goal):
                plans.setdefault(plan.sections, plan)
    if not plans:
        return

    fitter = Fitter(goal, max(max(len(k.b), len(k.a)) for chain in chains for k in chain.links))
    fitted: list[_Plan] = []
    for plan in _promising(list(plans.values()), _MAX_FITTED):
        # Fitting only ever adds cycles.
        if _is_competitive(plan, fitted, goal):
            fitted.append(_fitted(plan, fitter))
    offered: list[_Plan] = []
    for plan in _promising(fitted, len(fitted)):
        wanted = len(offered) < _MAX_OFFERED and _is_competitive(plan, offered, goal)
        if wanted and (candidate := _in_words(plan, fitter, goal)):
            offered.append(plan)
            yield candidate


def _promising(plans: list[_Plan], count: int) -> list[_Plan]:
    """The best first; but each chain's best before any second, since chains fail as a whole."""
    plans = sorted(plans, key=lambda plan: plan.merit)
    leaders = {id(plan.measured): plan for plan in reversed(plans)}
    return sorted(plans, key=lambda plan: plan is not leaders[id(plan.measured)])[:count]


def _is_competitive(plan: _Plan, rivals: Sequence[_Plan], goal: Goal) -> bool:
    # A rate changer leaves sums out, so the rough count cannot compare one chain with another.
    if goal.spec.decimate * goal.spec.interpolate > 1:
        rivals = [rival for rival in rivals if rival.measured is plan.measured]
    short, cycles, _ = plan.merit
    return all((short, cycles - _CYCLE_TOLERANCE) <= rival.merit[:2] for rival in rivals)


def _measure(chain: Chain, goal: Goal) -> _Measured:
    parts: list[list[Node]] = []
    for number, (b, a, is_transposed) in enumerate(chain.links):
        form = transposed if is_transposed else direct1
        parts.append(form(b, a, parts[-1][0].name if parts else INPUT, str(number)))
    graph = Graph(tuple(node for part in parts for node in part))
    norms = iter(signal_norms(graph, goal, "l1")[1:].tolist())
    *sizes, (output, *_) = ([next(norms) for _ in part] for part in parts)
    room = 2.0 ** ((goal.spec.state_bits or 16) - 16)
    *links, last = chain.links
    links.append(last._replace(b=tuple(gain * output_scale(goal.spec) for gain in last.b)))
    whole = replace(chain, links=tuple(links))
    clips = output > 1 and goal.spec.overflow == "saturate"
    in_words = tuple(tuple(size / room for size in each) for each in sizes)
    return _Measured(whole, in_words, clips, shapings_of(links, goal), prices_of(goal))


def _plan(measured: _Measured, style: _Style, goal: Goal) -> _Plan | None:
    """Scales each signal to fill its word, such that the first weight is an integer or a shift."""
    *links, last = measured.chain.links
    sections, scales = [], [1.0]
    for number, (link, (size, *partials)) in enumerate(zip(links, measured.sizes, strict=True), 1):
        most = MAX_FILL / max([size, *partials]) / scales[-1]
        large = max(most * max(map(abs, link.b)), *map(abs, link.a), 0) > 0.5
        is_coarse = (large or goal.spec.rounding != "nearest") and number <= style.coarse
        shift = WORD_SHIFT - 1 if is_coarse else WORD_SHIFT
        # A partial sum has to fit the accumulator, which at Q15 holds twice a word.
        size = max([size, *(math.ldexp(each, shift - WORD_SHIFT) for each in partials)])
        most = MAX_FILL / size / scales[-1]
        if number == len(links) and len(last.b) == 1 and style.round_gain:
            factor = abs(last.b[0]) / _round_gain(abs(last.b[0]) * size) / scales[-1]
        else:
            first = math.ldexp(abs(next(gain for gain in link.b if gain)), shift)
            factor = _first_weight(most * first, style.max_headroom) / first
        scales.append(scales[-1] * factor)
        b = tuple(_snapped(math.ldexp(gain * factor, shift)) for gain in link.b)
        a = tuple(-math.ldexp(gain, shift) for gain in link.a)
        shifts = tuple(least_shift(math.ldexp(each * scales[-1], shift), goal) for each in partials)
        sections.append(WordSection(b, a, shift, partials=shifts))
    if not scales[-1] or (last.transposed and goal.spec.state_bits):
        return None
    gains = [gain / scales[-1] for gain in last.b]
    output_section = _output_section(gains, sections[-1].right_shift, measured.clips, goal)
    sections.append(replace(output_section, partials=(0,) * last.partial_sums))
    sections, noise = with_feedback(sections, scales[1:], measured.shapings, goal)
    if any(
        abs(weight) > _MAX_WEIGHT for section in sections for weight in (*section.b, *section.a)
    ):
        return None
    # Only rounding to nearest leaves a residue of 16 dropped bits that fits a signed word.
    has_full_residue = any(s.feedback and s.right_shift == WORD_SHIFT for s in sections)
    if has_full_residue and goal.spec.rounding != "nearest":
        return None
    return _Plan(measured, style, tuple(sections), noise)


def _snapped(weight: float) -> float:
    return float(round(weight)) if abs(weight - round(weight)) < 1e-11 * abs(weight) else weight


def _first_weight(most: float, max_headroom: float) -> float:
    power = 2.0 ** math.floor(math.log2(most))
    if most < 1:
        return math.floor(most / FINE_STEP) * FINE_STEP or power
    return power if most <= power * max_headroom else math.floor(most)


def _round_gain(least: float) -> float:
    """The least gain from `least` up that takes only additions, and no product."""
    if least <= 0.5:
        return 2.0 ** math.ceil(math.log2(least / MAX_FILL))
    if least <= 1:
        return 1.0
    return 1.25 if least <= 1.25 * MAX_FILL else math.ceil(2 * least / MAX_FILL) / 2


def _output_section(
    gains: Sequence[float], shift_before: int, clips: bool, goal: Goal
) -> WordSection:
    largest = max(map(abs, gains))
    max_gain = _MAX_GAIN_BY_ADDITION * 2 ** (WORD_SHIFT - shift_before)
    if len(gains) == 1 and 1 + 1e-9 < gains[0] <= max_gain:
        weight = _snapped(math.ldexp(gains[0], shift_before))
        return WordSection((weight,), (), shift_before, continues=True)
    # Several products only saturate exactly if the accumulator has room for their total.
    finest = WORD_SHIFT - (clips and len(gains) > 1)
    shifts = [shift for shift in prices_of(goal).store_shifts if shift <= finest]
    fitting = (shift for shift in shifts if math.ldexp(largest, shift) <= 3 << 15)
    shift = max(fitting, default=min(shifts))
    return WordSection(tuple(_snapped(math.ldexp(gain, shift)) for gain in gains), (), shift)


def _fitted(plan: _Plan, fitter: Fitter) -> _Plan:
    sections, error_ratio = fitter.fit(plan.sections)
    return replace(plan, sections=tuple(sections), error_ratio=error_ratio)


def _in_words(plan: _Plan, fitter: Fitter, goal: Goal) -> Candidate | None:
    """The plan's candidate, with more headroom for any signal that rounding errors overflow."""
    for _ in range(3):
        found = candidate_of(plan.measured.chain.origin, plan.sections, goal.spec)
        if found is None:
            return None
        excesses = _excesses(plan.sections, found.datapath, goal.spec.state_bits or 16)
        if not any(map(any, excesses)):
            return found
        sizes = tuple(
            tuple(size * max(1.0, 1.02 * excess) for size, excess in zip(*pair, strict=True))
            for pair in zip(plan.measured.sizes, excesses, strict=True)
        )
        smaller = _plan(replace(plan.measured, sizes=sizes), plan.style, goal)
        if smaller is None:
            return None
        plan = _fitted(smaller, fitter)
    return None


def _excesses(sections: Sequence[WordSection], datapath: Datapath, bits: int) -> list[list[float]]:
    """For each section's result and partial sums: its range over its words', or 0 if it fits."""

    def excess(name: str, is_wide: bool) -> float:
        if name not in datapath.nodes:
            return 0.0
        interval, width = datapath.interval(name), 32 if is_wide else bits
        return max(map(abs, interval)) / (1 << width - 1) if interval.width > width else 0.0

    names = result_names(sections)
    return [
        [
            excess(name, False),
            *map(excess, partial_names(name, section, source), (not k for k in section.partials)),
        ]
        for name, source, section in zip(names, (INPUT, *names), sections, strict=False)
    ]
