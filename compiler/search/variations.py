"""Variations on the leading candidates: other structures, and where bits count, shorter words."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from fltc.compiler.search import methods
from fltc.compiler.search.attempts import Attempt, evaluate, minimize_word_length
from fltc.compiler.search.ranking import contenders
from fltc.compiler.search.repair import in_other_structures, repair
from fltc.compiler.search.state import SearchState

# How many times the least cost a candidate can have, and still be worth varying. These are
# empirical; benchmarks/search_cells.py shows what a change does.
_IIR_COST_RATIO = 1.4  # for other structures
_IIR_WORDS_COST_RATIO = 1.1  # for shorter words
_FIR_COST_RATIO = 1.8  # its 16 bits may be twice what it needs
_MIN_SAVING = 0.97  # what a first longer filter must cost, of the best so far, for more to be tried
_LONG = 250  # taps, from which each further length takes seconds


def vary(state: SearchState) -> None:
    def recursive(each: Attempt) -> bool:
        return not each.is_fir

    leaders = _leaders(state, recursive, _IIR_COST_RATIO)[: (state.effort.leaders + 1) // 2]
    _restructure(state, leaders)
    if state.machine.prices_bits and not state.spec.coefficient_bits:
        ratio = _IIR_COST_RATIO if state.effort.all_structures else _IIR_WORDS_COST_RATIO
        leaders = _leaders(state, recursive, ratio)[: state.effort.leaders]
        state.run("searching the coefficients", minimize_word_length, leaders)
        firs = [each.recipe for each in state.attempts if _can_lengthen(each)]
        firs.sort(key=lambda recipe: methods.traits_of(recipe).preference)
        for name in dict.fromkeys(map(methods.name_of, firs)):
            _lengthen(state, name)
    if (winner := state.winner) and winner.has_wide_taps and not _is_long(winner):
        repair(state, winner, may_grow=False)
    if (winner := state.winner) and winner.is_fir:
        _restructure(state, [winner])


def _can_lengthen(attempt: Attempt) -> bool:
    return attempt.is_fir and not attempt.has_stages and not _is_long(attempt)


def _is_long(attempt: Attempt) -> bool:
    """A merged plan has no role, and like a window it stands in for a design that is too long."""
    return methods.traits_of(attempt.recipe).role in ("long_fir", None)


def _leaders(state: SearchState, wanted: Callable[[Attempt], bool], ratio: float) -> list[Attempt]:
    """Cheapest first, less those far behind the best of all."""
    accurate = sorted(contenders(state.attempts), key=lambda each: each.cost)
    return [each for each in accurate if wanted(each) and each.cost <= ratio * accurate[0].cost]


def _restructure(state: SearchState, leaders: Sequence[Attempt]) -> None:
    starts: list[Attempt] = []
    for start in (
        each for leader in leaders for each in in_other_structures(state, leader, state.cheapness)
    ):
        starts += [start] * all(start.recipe != each.recipe for each in starts)
    state.run("trying other structures", evaluate, starts)


def _lengthen(state: SearchState, method: str) -> None:
    """A few more taps leave room for coarser coefficients. Go on only while that pays."""

    def own(each: Attempt) -> bool:
        return each.is_fir and methods.name_of(each.recipe) == method

    if not (leaders := _leaders(state, own, _FIR_COST_RATIO)) or leaders[0].design is None:
        return
    recipe, transfer = replace(leaders[0].recipe, coefficient_bits=None), leaders[0].design.transfer
    size, step = methods.size_of(recipe, transfer), methods.size_step(recipe, transfer)
    counts = list(dict.fromkeys(round(share * size / step) for share in state.effort.growths))
    if any(band.delay is not None for band in recipe.bands):
        counts = [0]
    starts = [Attempt(methods.with_size(recipe, size + count * step)) for count in counts]
    rivals = [e.cost for e in state.attempts if e.is_fir and e.recipe.coefficient_bits]
    found = state.run("searching the coefficients", minimize_word_length, starts[:1])
    cost = min((each.cost for each in found if each.lowered), default=0.0)
    pays = cost < _MIN_SAVING * min([leaders[0].cost, *rivals]) and cost < 1.15 * state.best_cost
    if state.effort.all_structures or (pays and size < _LONG):
        state.run("searching the coefficients", minimize_word_length, starts[1:])
