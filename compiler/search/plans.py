"""The search among plans of several stages: many are ranked, a few designed, and fewer lowered."""

import math
from collections.abc import Sequence
from dataclasses import replace

from fltc.compiler import limits
from fltc.compiler.design.fir.minimum_length import estimate
from fltc.compiler.design.multistage.outline import Outline, StageOutline, outline_call
from fltc.compiler.design.multistage.plan import DEFAULT_USAGE, designed_plan, lowpass_for
from fltc.compiler.design.multistage.schemes import Lowpass
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import Fir
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.unparse import call_of, with_arguments
from fltc.compiler.lowering.chains.lower import parts_of
from fltc.compiler.lowering.goal import usual_tap_bits
from fltc.compiler.machine import ProgramTooLongError
from fltc.compiler.search.attempts import Attempt, design_and_evaluate
from fltc.compiler.search.lower_bounds import exceeds_memory
from fltc.compiler.search.methods import arguments_of
from fltc.compiler.search.plan_outlines import Estimate, price_of, ranked_outlines
from fltc.compiler.search.plan_prices import Prices
from fltc.compiler.search.ranking import best_of
from fltc.compiler.search.state import SearchState

# How many times a rival's estimate a plan's may be, and the plan still be worth its time. These are
# empirical; benchmarks/stages.py shows what a change does.
_OVER_ONE_STAGE = 1.2
_OVER_OTHER_FAMILY = 2.0
_OVER_OWN_FAMILY = 1.25
_OVER_BUILT = 1.5  # the rival's cost is known
_STORED_SHARE = 0.9  # the fewest samples that a plan can keep, over its estimate
_LONG = 1_000  # taps of one stage, beyond which plans are tried even if they seem dearer
_SLOW_TO_MEASURE = 4_000  # taps of one stage, beyond which each plan takes a second to lower
# Shares of the tolerances for larger designs, which leave more room for short coefficients.
_TIGHTER_USAGES = (0.6, 0.3)
_MAX_BITS_SAVED = 3  # by the tightest of them
_WIDE_TAPS_USAGE = 0.97  # where the taps take a processor's long word, with bits to spare
_MERGED_TAPS = 600  # of a merged plan's sharp stage, which take a tenth of a second to design
_MIN_MERGED_STRETCH = 4  # below which a merged plan is hardly quicker to design than one stage


def needs_stages(spec: Spec) -> bool:
    """Whether the ratio is beyond any one stage that the search designs."""
    return max(spec.interpolate, spec.decimate) > limits.POLYPHASE_FACTOR


def too_long_for_target(state: SearchState) -> FltcError | None:
    """The first plan's error, if all that were lowered outgrew a program memory, and one stage
    has no hope either."""
    errors = [each.error for each in state.attempts if each.has_stages and not each.skipped]
    if not errors or not all(isinstance(each, ProgramTooLongError) for each in errors):
        return None
    # A decimator keeps a sample for each tap, and no method halves the estimate of those.
    spec, taps = state.spec, int(estimate(state.spec.bands) / 2)
    is_hopeless = needs_stages(spec) or (spec.interpolate == 1 and exceeds_memory(state, taps))
    return errors[0] if is_hopeless else None


def try_plans(state: SearchState) -> None:
    spec, count = state.spec, state.effort.plans
    found = lowpass_for(spec) if _may_have_stages(state) else None
    if found is None or not _may_beat_one_stage(state, found[0]):
        return
    prices = Prices(state, found[0])
    ranked = ranked_outlines(spec, found[0], prices)
    max_ratio = _OVER_OTHER_FAMILY
    if estimate(spec.bands) > _SLOW_TO_MEASURE and not state.effort.slow_designs:
        count, max_ratio = min(count, 2), _OVER_OWN_FAMILY
        if prices.one_stage() < _OVER_OWN_FAMILY * ranked[0].price:
            try_merged_plan(state)
    designed = []
    for each in _shortlist(ranked, 2 * count, max_ratio):
        if each.price > _OVER_BUILT * state.best_cost:
            reason = f"by an estimate, it costs {each.price:,.0f} {state.backends[0].cost_unit}"
            state.skip(_start(spec, each.outline), reason)
        elif outline := _with_sizes(state, each.outline, DEFAULT_USAGE):
            designed.append(replace(each, outline=outline, price=price_of(outline, prices)))
    designed.sort(key=lambda each: each.price)
    _lower_best(state, designed, _shortlist(designed, count, max_ratio))


def _lower_best(state: SearchState, designed: list[Estimate], leaders: list[Estimate]) -> None:
    """The leaders, and the others only until one works."""
    outlines = [each.outline for each in leaders]
    tried = _lower(state, outlines)
    if too_long_for_target(state):
        return  # and so would the dearer ones be
    for each in (each for each in designed if each not in leaders):
        if any(attempt.is_accurate for attempt in tried) or state.best_cost == 0:
            excess = each.price / designed[0].price - 1
            reason = f"by an estimate, it costs {excess:.0%} more than the best plan"
            state.skip(_start(state.spec, each.outline), reason)
        else:
            outlines.append(each.outline)
            tried += _lower(state, [each.outline])
    # The first by its estimate may well be the cheapest, if margin is all that it lacks.
    for outline, attempt in zip(outlines, tried, strict=False):
        if attempt is best_of(tried) or (attempt is tried[0] and attempt.needs_margin):
            _leave_more_margin(state, outline, attempt)


def merged_outline(spec: Spec) -> Outline | None:
    """An interpolated FIR filter, stretched just enough to be quick to design.

    Merged into one, its parts have only a percent or two more taps than the optimum.
    """
    if spec.phase == "minimum" or spec.has_delays or not (found := lowpass_for(spec)):
        return None
    wanted = max(math.ceil(estimate(spec.bands) / _MERGED_TAPS), _MIN_MERGED_STRETCH)
    stretch = int(min(wanted, 0.25 / found[0].stop_edge, limits.STRETCH))
    outline = StageOutline("notch"), StageOutline("remez", stretch=stretch)
    return outline if stretch >= _MIN_MERGED_STRETCH else None


def merged_attempts(state: SearchState) -> list[Attempt]:
    return [each for each in state.attempts if arguments_of(each.recipe).values.get("merge")]


def try_merged_plan(state: SearchState) -> None:
    """One long stage, designed as two."""
    unsized = merged_outline(state.spec)
    if not (outline := unsized and _with_sizes(state, unsized, DEFAULT_USAGE, merge=True)):
        return
    for attempt in _lower(state, [outline], merge=True):
        _leave_more_margin(state, outline, attempt, merge=True)
        if attempt is state.winner and attempt.has_wide_taps and not state.machine.prices_bits:
            shorter = _with_sizes(state, outline, _WIDE_TAPS_USAGE, merge=True)
            _lower(state, [shorter] if shorter else [], merge=True)


def _may_have_stages(state: SearchState) -> bool:
    """A stated structure or state describes one stage, unless `stages` is stated beside it."""
    spec = state.spec
    if state.machine.prefers_one_stage:
        return False
    if spec.has_delays or math.gcd(spec.interpolate, spec.decimate) > 1:
        return False
    if spec.max_stages is None and (spec.structure or spec.state_bits):
        return False
    return spec.interpolate * spec.decimate > 1 or spec.phase == "linear"


def _may_beat_one_stage(state: SearchState, lowpass: Lowpass) -> bool:
    """By the usual prices, so that a filter of one short stage loses no time here."""
    spec, prices = state.spec, Prices(state, lowpass, is_fitted=False)
    if not (ranked := ranked_outlines(spec, lowpass, prices)):
        return False
    if estimate(spec.bands) <= _LONG and ranked[0].price >= _OVER_ONE_STAGE * prices.one_stage():
        return False
    return not exceeds_memory(state, int(_STORED_SHARE * min(each.stored for each in ranked)))


def _shortlist(ranked: Sequence[Estimate], count: int, max_ratio: float) -> list[Estimate]:
    """The best of each family, then the best of each number of stages, then any others."""
    best = {each.family: each.price for each in reversed(ranked)}
    near = [
        each
        for each in ranked
        if each.price <= _OVER_OWN_FAMILY * best[each.family]
        and each.price <= max_ratio * ranked[0].price
    ]

    def priority(index: int) -> tuple[bool, bool]:
        stages = [len(each.outline) for each in near[:index] if each.family == near[index].family]
        return bool(stages), len(near[index].outline) in stages

    return [near[index] for index in sorted(range(len(near)), key=priority)[:count]]


def _start(spec: Spec, outline: Outline, merge: bool = False) -> Attempt:
    call = outline_call(outline, spec.location)
    recipe = replace(spec, design=with_arguments(call, merge="on") if merge else call)
    if len(outline) == 1:
        # A lone all-pass half-band is no chain, so its structure is stated as any other filter's.
        recipe = replace(recipe, structure=call_of("allpass", spec.location))
    return Attempt(recipe)


def _lower(state: SearchState, outlines: Sequence[Outline], merge: bool = False) -> list[Attempt]:
    starts = [_start(state.spec, outline, merge) for outline in outlines]
    return state.run("lowering plans of several stages", design_and_evaluate, starts)


def _with_sizes(
    state: SearchState, outline: Outline, usage: float, merge: bool = False
) -> Outline | None:
    """Where no sizes meet the bands, that is kept as a failed attempt."""
    unsized = tuple(replace(stage, size=None) for stage in outline)
    try:
        return designed_plan(state.spec, unsized, usage)[1]
    except FltcError as error:
        state.attempts.append(replace(_start(state.spec, unsized, merge), error=error))
        return None


def _wants_margin(state: SearchState, attempt: Attempt) -> bool:
    """Whether it misses the bands, or has taps that are a little too long for the usual word."""
    if attempt.lowered is None or state.spec.coefficient_bits:
        return attempt.needs_margin
    usual = usual_tap_bits(state.spec)
    # On a processor, wide samples need wide products whatever the taps are.
    return any(
        usual < part.stage.datapath.coefficient_bits <= usual + _MAX_BITS_SAVED
        and isinstance(part.ideal, Fir)
        and (state.machine.prices_bits or part.stage.datapath.inputs[0].format.width <= usual)
        for part in parts_of(attempt.lowered)
    )


def _leave_more_margin(
    state: SearchState, outline: Outline, attempt: Attempt, merge: bool = False
) -> None:
    for usage in _TIGHTER_USAGES:
        if state.best_cost == 0 or not _wants_margin(state, attempt):
            break
        larger = _with_sizes(state, outline, usage, merge)
        if larger and larger != outline:
            outline, (attempt,) = larger, _lower(state, [larger], merge)
