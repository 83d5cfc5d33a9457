"""IIR filters: scale factors, binary points and endings for each chain, and the pick of them."""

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
from fltc.compiler.lowering.strategies.single_accumulator.fitting import FINE_GRAIN, Fitter
from fltc.compiler.lowering.strategies.single_accumulator.stages import (
    FULL,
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
from fltc.compiler.structures import sections

_LARGEST_WEIGHT = 1 << 19
_LARGEST_BOOST = 5.0  # beyond this, a product and a clip are quicker than additions
# The rough count is this far out at times, so chains this near the best go on to be counted.
_CYCLE_TOLERANCE = 3
_MAX_FITTED = 24
_MAX_OFFERED = 8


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
    sacrifice: float  # the factor of scale that is given up to make a product a shift
    coarse: int  # how many stages, from the first, take Q15 where that may save cycles
    round_gain: bool  # whether the gain that is restored is a cheap one


@dataclass(frozen=True)
class _Plan:
    measured: _Measured
    style: _Style
    stages: tuple[WordSection, ...]
    noise: float  # over its limit
    error_ratio: float | None = None  # until the weights are rounded

    @cached_property
    def merit(self) -> Merit:
        """From estimates, before there is a Datapath to evaluate."""
        excess = max(1.0, self.noise) * max(1.0, min(self.error_ratio or 0, 1e9)) ** 2
        prices = self.measured.prices
        cycles = rough_cycles(self.stages, self.error_ratio is not None, prices)
        if self.measured.clips:
            cycles += prices.clip_cycles[prices.store_shifts.index(self.stages[-1].right_shift)]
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
                plans.setdefault(plan.stages, plan)
    if not plans:
        return

    fitter = Fitter(goal, max(max(len(k.b), len(k.a)) for chain in chains for k in chain.links))
    fitted: list[_Plan] = []
    for plan in _promising(list(plans.values()), _MAX_FITTED):
        # Fitting only ever adds cycles.
        if _contends(plan, fitted, goal):
            fitted.append(_fitted(plan, fitter))
    offered: list[_Plan] = []
    for plan in _promising(fitted, len(fitted)):
        wanted = len(offered) < _MAX_OFFERED and _contends(plan, offered, goal)
        if wanted and (candidate := _in_words(plan, fitter, goal)):
            offered.append(plan)
            yield candidate


def _promising(plans: list[_Plan], count: int) -> list[_Plan]:
    """The best first; but each chain's best before any second, since chains fail as a whole."""
    plans = sorted(plans, key=lambda plan: plan.merit)
    leaders = {id(plan.measured): plan for plan in reversed(plans)}
    return sorted(plans, key=lambda plan: plan is not leaders[id(plan.measured)])[:count]


def _contends(plan: _Plan, rivals: Sequence[_Plan], goal: Goal) -> bool:
    # A rate changer leaves sums out, so the rough count cannot compare one chain with another.
    if goal.spec.decimate * goal.spec.interpolate > 1:
        rivals = [rival for rival in rivals if rival.measured is plan.measured]
    short, cycles, _ = plan.merit
    return all((short, cycles - _CYCLE_TOLERANCE) <= rival.merit[:2] for rival in rivals)


def _measure(chain: Chain, goal: Goal) -> _Measured:
    parts: list[list[Node]] = []
    for number, (b, a, transposed) in enumerate(chain.links):
        form = sections.transposed if transposed else sections.direct1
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
    """Each word as full as it can be with a first weight that is a whole number, or a shift."""
    *links, last = measured.chain.links
    stages, scales = [], [1.0]
    for number, (link, (size, *partials)) in enumerate(zip(links, measured.sizes, strict=True), 1):
        most = FULL / max([size, *partials]) / scales[-1]
        large = max(most * max(map(abs, link.b)), *map(abs, link.a), 0) > 0.5
        is_coarse = (large or goal.spec.rounding != "nearest") and number <= style.coarse
        right_shift = WORD_SHIFT - 1 if is_coarse else WORD_SHIFT
        # A partial sum has to fit the accumulator, which at Q15 holds twice a word.
        size = max([size, *(math.ldexp(each, right_shift - WORD_SHIFT) for each in partials)])
        most = FULL / size / scales[-1]
        if number == len(links) and len(last.b) == 1 and style.round_gain:
            factor = abs(last.b[0]) / _round_gain(abs(last.b[0]) * size) / scales[-1]
        else:
            first = math.ldexp(abs(next(gain for gain in link.b if gain)), right_shift)
            factor = _first_weight(most * first, style.sacrifice) / first
        scales.append(scales[-1] * factor)
        b = tuple(_tidy(math.ldexp(gain * factor, right_shift)) for gain in link.b)
        a = tuple(-math.ldexp(gain, right_shift) for gain in link.a)
        right_shifts = tuple(
            least_shift(math.ldexp(each * scales[-1], right_shift), goal) for each in partials
        )
        stages.append(WordSection(b, a, right_shift, partials=right_shifts))
    if not scales[-1] or (last.transposed and goal.spec.state_bits):
        return None
    gains = [gain / scales[-1] for gain in last.b]
    ending = _ending(gains, stages[-1].right_shift, measured.clips, goal)
    stages.append(replace(ending, partials=(0,) * last.partial_sums))
    stages, noise = with_feedback(stages, scales[1:], measured.shapings, goal)
    if any(abs(weight) > _LARGEST_WEIGHT for stage in stages for weight in (*stage.b, *stage.a)):
        return None
    # Only rounding to nearest leaves a residue of 16 dropped bits that fits a signed word.
    if goal.spec.rounding != "nearest" and any(
        s.feedback and s.right_shift == WORD_SHIFT for s in stages
    ):
        return None
    return _Plan(measured, style, tuple(stages), noise)


def _tidy(weight: float) -> float:
    return float(round(weight)) if abs(weight - round(weight)) < 1e-11 * abs(weight) else weight


def _first_weight(most: float, sacrifice: float) -> float:
    power = 2.0 ** math.floor(math.log2(most))
    if most < 1:
        return math.floor(most / FINE_GRAIN) * FINE_GRAIN or power
    return power if most <= power * sacrifice else math.floor(most)


def _round_gain(least: float) -> float:
    """The first gain from `least` up that additions give, and no product."""
    if least <= 0.5:
        return 2.0 ** math.ceil(math.log2(least / FULL))
    if least <= 1:
        return 1.0
    return 1.25 if least <= 1.25 * FULL else math.ceil(2 * least / FULL) / 2


def _ending(gains: Sequence[float], shift_before: int, clips: bool, goal: Goal) -> WordSection:
    largest = max(map(abs, gains))
    if len(gains) == 1 and 1 + 1e-9 < gains[0] <= _LARGEST_BOOST * 2 ** (WORD_SHIFT - shift_before):
        return WordSection(
            (_tidy(math.ldexp(gains[0], shift_before)),), (), shift_before, continues=True
        )
    # Several products only saturate exactly if the accumulator has room for their total.
    finest = WORD_SHIFT - (clips and len(gains) > 1)
    right_shifts = sorted(
        (right_shift for right_shift in prices_of(goal).store_shifts if right_shift <= finest),
        reverse=True,
    )
    right_shift = next(
        (
            right_shift
            for right_shift in right_shifts
            if math.ldexp(largest, right_shift) <= 3 << 15
        ),
        right_shifts[-1],
    )
    return WordSection(
        tuple(_tidy(math.ldexp(gain, right_shift)) for gain in gains), (), right_shift
    )


def _fitted(plan: _Plan, fitter: Fitter) -> _Plan:
    stages, error_ratio = fitter.fit(plan.stages)
    return replace(plan, stages=tuple(stages), error_ratio=error_ratio)


def _in_words(plan: _Plan, fitter: Fitter, goal: Goal) -> Candidate | None:
    """Where rounding errors take a signal beyond its word after all, scale it down for them."""
    for _ in range(3):
        found = candidate_of(plan.measured.chain.origin, plan.stages, goal.spec)
        if found is None:
            return None
        excesses = _excesses(plan.stages, found.datapath, goal.spec.state_bits or 16)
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


def _excesses(stages: Sequence[WordSection], datapath: Datapath, bits: int) -> list[list[float]]:
    """For each stage's result and partial sums: its range over its words', or 0 if it fits."""

    def excess(name: str, is_wide: bool) -> float:
        if name not in datapath.nodes:
            return 0.0
        interval, width = datapath.interval(name), 32 if is_wide else bits
        return max(map(abs, interval)) / (1 << width - 1) if interval.width > width else 0.0

    names = result_names(stages)
    return [
        [
            excess(name, False),
            *map(excess, partial_names(name, stage, source), (not k for k in stage.partials)),
        ]
        for name, source, stage in zip(names, (INPUT, *names), stages, strict=False)
    ]
