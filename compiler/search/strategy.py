"""The order of a search: designs first, each repaired if it fails, then variations on the best."""

import math

from fltc.compiler import limits
from fltc.compiler.design.fir.minimum_length import estimate
from fltc.compiler.design.iir.shapes import is_multiband
from fltc.compiler.design.method import Role
from fltc.compiler.design.registry import Design
from fltc.compiler.language.spec import Spec
from fltc.compiler.lowering.goal import is_slow_to_prove
from fltc.compiler.search import lower_bounds, methods
from fltc.compiler.search.attempts import Attempt, design_and_evaluate, designed, evaluate
from fltc.compiler.search.plans import (
    merged_attempts,
    merged_outline,
    needs_stages,
    too_long_for_target,
    try_merged_plan,
    try_plans,
)
from fltc.compiler.search.repair import in_other_structures, repair
from fltc.compiler.search.state import SearchState
from fltc.compiler.search.variations import vary

# An interpolator runs a recursive filter once for each phase, so beyond this FIR filters go first.
_MANY_PHASES = 4
_MAX_FITTED_POLES = 16  # fitting more takes many seconds; 24 are tried where nothing else works
_LONG_FOR_REMEZ = 1_000  # taps, beyond which the exchange may fail to converge
# Taps from which a merged plan is tried in place of the exchange, whose time grows with their cube.
_SLOW_FOR_REMEZ, _SLOW_BESIDE_A_PLAN = 2_000, 1_200
_MERGED_SHARE = 0.9  # the fewest taps that a long lowpass can need, over Kaiser's estimate
_DELAY_SHARE = 0.7  # an allowance for a gain that rises between the bands, which lowers the delay
_QUICK_TAPS: dict[Role | None, int] = {"low_delay": 48}  # that linear programs design in a second


def search_named(state: SearchState, found: Design) -> None:
    """The user's design: only the structure is open, unless it fails."""
    spec = state.spec
    (first,) = state.run("lowering", evaluate, [Attempt(spec, found)])
    if not first.is_accurate or first.has_wide_taps:
        size = methods.size_argument(spec)
        repair(state, first, may_grow=bool(size and not methods.arguments_of(spec).given(size)))
    if winner := state.winner:
        # On a processor the usual structure is seldom beaten, unless another saves stores.
        compare = state.effort.all_structures or (
            state.machine.prices_bits and spec.effort != "quick"
        )
        others = in_other_structures(state, winner, state.cheapness if compare else "few_stores")
        state.run("trying other structures", evaluate, others)


def search_all(state: SearchState) -> None:
    spec = state.spec
    # Plans are quick to design, and their cost may spare the slow designs at the high rate.
    try_plans(state)
    if needs_stages(spec) or too_long_for_target(state):
        return
    rounds = [_classical_round, _fir_round]
    for each in reversed(rounds) if spec.interpolate > _MANY_PHASES else rounds:
        each(state)
    for recipe in methods.proposals(spec, "fitted"):
        _try_fitted(state, recipe)
    if state.winner is None or spec.has_delays:
        _try_firs(state, "low_delay")
    if not state.any_will_do:
        vary(state)


def _prune_by_rate(state: SearchState, poles: int) -> str | None:
    spec, winner = state.spec, state.winner
    products = 2 * poles * spec.interpolate * spec.decimate
    if spec.interpolate > _MANY_PHASES and winner and winner.order < products:
        return "it would run at the high rate, with more products than the FIR filter"
    return lower_bounds.prune_poles_at_high_rate(state, poles) if state.has_plan else None


def _prune_slow(state: SearchState, attempt: Attempt) -> str | None:
    """In looking for advice on a refusal, or once a plan works, keep to what is quick to build."""
    assert attempt.design is not None
    if (state.any_will_do or state.has_plan) and is_slow_to_prove(attempt.design.transfer):
        return "it takes long to prove; name it to try it"
    return lower_bounds.prune_poles(state, attempt.order) if state.any_will_do else None


def _classical_round(state: SearchState) -> None:
    found = [designed(recipe) for recipe in methods.proposals(state.spec, "classical")]
    state.attempts += [each for each in found if each.error]
    by_order = sorted((each for each in found[::-1] if each.design), key=lambda each: each.order)
    if not by_order:
        return
    least, doing = by_order[0].order, "lowering recursive designs"
    if reason := _prune_by_rate(state, least) or _prune_slow(state, by_order[0]):
        for each in by_order:
            state.skip(each, reason)
        return
    # Simpler numerators can pay for one more pole, or where every bit counts, for a few.
    extra = max(1, least // 4) if state.effort.all_structures or state.machine.prices_bits else 1
    count = sum(each.order <= least + extra for each in by_order)
    firsts = state.run(doing, evaluate, by_order[:count])
    if firsts and not any(each.is_accurate and each.order == least for each in firsts):
        repair(state, firsts[0], may_grow=not any(each.is_accurate for each in firsts))
    if state.best_cost == math.inf:
        # Gentler families have poles further from the circle, which may be what the words need.
        more = [each for each in by_order[count:] if each.order <= 1.6 * least + 1]
        count += len(state.run(doing, evaluate, more))
    for each in by_order[count:]:
        state.skip(each, f"its order is {each.order}, where {least} will do")


def _try_fitted(state: SearchState, recipe: Spec) -> None:
    """An IIR filter fitted to the bands as they are, where no classical family has their shape."""
    spec, start, poles = state.spec, Attempt(recipe), lower_bounds.min_poles(recipe)
    classical = [each.order for each in state.attempts if each.design and not each.is_fir]
    likely_poles = poles / lower_bounds.POLE_SHARE + 1.5
    is_hard_to_beat = classical and (len(spec.bands) < 3 or likely_poles > min(classical))
    if state.best_cost == 0 or (is_hard_to_beat and not is_multiband(spec.bands)):
        return
    if poles > _MAX_FITTED_POLES * (1 if state.winner else 1.5):
        state.skip(start, f"it needs {poles} poles or more, too many to fit")
    elif reason := _prune_by_rate(state, poles) or lower_bounds.prune_poles(state, poles):
        state.skip(start, reason)
    else:
        (first,) = state.run(
            f"designing by {methods.name_of(recipe)}", design_and_evaluate, [start]
        )
        if first.design and not first.is_accurate and state.best_cost == math.inf:
            repair(state, first, may_grow=False)


def _fir_round(state: SearchState) -> None:
    length = estimate(state.spec.bands)
    is_slow = length > (_SLOW_BESIDE_A_PLAN if state.has_plan else _SLOW_FOR_REMEZ)
    if is_slow and not state.effort.slow_designs and _spares_long_designs(state, length):
        return
    _try_firs(state, "fir")
    has_fir = any(each.is_fir and not each.has_stages for each in state.attempts)
    if length > _LONG_FOR_REMEZ and not has_fir:
        _try_firs(state, "long_fir")


def _spares_long_designs(state: SearchState, length: float) -> bool:
    """Whether a bound rules one stage out, or a merged plan can stand in for the optimum."""
    if merged_outline(state.spec) is None:
        return False
    reason = None
    if not merged_attempts(state):
        reason = lower_bounds.prune_taps(state, int(_MERGED_SHARE * length), is_symmetric=True)
        if reason is None:
            try_merged_plan(state)
    # Where nothing works yet, the few taps that the optimum saves may decide.
    if merged_attempts(state) and state.best_cost < math.inf:
        reason = f"its {length:,.0f} taps or so take long to design; name it to try it"
    if reason is None:
        return False
    for recipe in methods.proposals(state.spec, "fir"):
        state.skip(Attempt(recipe), reason)
    return True


def _try_firs(state: SearchState, role: Role) -> None:
    for recipe in methods.proposals(state.spec, role):
        if state.best_cost == 0:
            return
        if reason := _prune_fir(state, recipe):
            state.skip(Attempt(recipe), reason)
            continue
        doing, traits = f"designing by {methods.name_of(recipe)}", methods.traits_of(recipe)
        (first,) = state.run(doing, design_and_evaluate, [Attempt(recipe)])
        # Where every bit has its price, the variations go through the word lengths anyway.
        is_wide = first.has_wide_taps and not state.machine.prices_bits and role != "long_fir"
        if first.needs_margin or is_wide:
            taps = int((first.order + 1) * traits.nonzero_share)
            if not lower_bounds.prune_taps(state, taps, traits.is_symmetric):
                repair(state, first, may_grow=not methods.arguments_of(recipe).given("taps"))


def _prune_fir(state: SearchState, recipe: Spec) -> str | None:
    """Why a method is not worth designing with, if it is not."""
    traits, length = methods.traits_of(recipe), estimate(recipe.bands)
    least_length = int(min(traits.length_share * length, 1e9))
    taps = int(min(traits.length_share * traits.nonzero_share * length, 1e9))
    delay = (least_length - 1) / 2
    if traits.is_symmetric and delay - 4 > (recipe.max_delay or delay):
        return f"with linear phase its delay would be {delay:g} samples or more"
    if traits.role == "low_delay" and (recipe.max_delay or math.inf) < (
        least_delay := _DELAY_SHARE * lower_bounds.min_delay(recipe)
    ):
        return f"even with minimum phase its delay would be above {least_delay:.3g} samples"
    if state.any_will_do and length > _QUICK_TAPS.get(traits.role, _LONG_FOR_REMEZ):
        return "it takes long to design"
    if traits.role != "long_fir" and length * traits.nonzero_share > limits.FITTED_TAPS:
        return f"it needs about {length:,.0f} taps, more than this method designs"
    if reason := lower_bounds.prune_taps(state, taps, traits.is_symmetric):
        return reason
    if state.best_cost < math.inf and taps > traits.slow_above:
        return f"it needs {taps} taps or more, which take long to design; name it to try it"
    return None
