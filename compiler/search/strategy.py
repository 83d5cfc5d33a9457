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
from fltc.compiler.search.repair import in_other_structures, repair
from fltc.compiler.search.state import SearchState
from fltc.compiler.search.variations import vary

# An interpolator runs a recursive filter once for each phase, so beyond this FIR filters go first.
_MANY_PHASES = 4
_MAX_FITTED_POLES = 16  # fitting more takes many seconds; 24 are tried where nothing else works
_LONG_FOR_REMEZ = 1_000  # taps, beyond which the exchange may fail to converge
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
    return None


def _prune_for_advice(state: SearchState, attempt: Attempt) -> str | None:
    """The search for advice on a refusal keeps to what is quick to build."""
    if not state.any_will_do or attempt.design is None:
        return None
    if is_slow_to_prove(attempt.design.transfer):
        return "it takes long to prove"
    return lower_bounds.prune_poles(state, attempt.order)


def _classical_round(state: SearchState) -> None:
    found = [designed(recipe) for recipe in methods.proposals(state.spec, "classical")]
    state.attempts += [each for each in found if each.error]
    by_order = sorted((each for each in found[::-1] if each.design), key=lambda each: each.order)
    if not by_order:
        return
    least, doing = by_order[0].order, "lowering recursive designs"
    if reason := _prune_by_rate(state, least) or _prune_for_advice(state, by_order[0]):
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
    _try_firs(state, "fir")
    is_long = estimate(state.spec.bands) > _LONG_FOR_REMEZ
    if is_long and not any(each.is_fir for each in state.attempts):
        _try_firs(state, "long_fir")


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
