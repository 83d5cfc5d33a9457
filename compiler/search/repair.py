"""What to try when a design fails in fixed point, from the least change to the most."""

from dataclasses import replace

from fltc.compiler.ir.transfer import Fir
from fltc.compiler.lowering.goal import usual_tap_bits
from fltc.compiler.search import methods
from fltc.compiler.search.attempts import Attempt, evaluate, retry_with_milp
from fltc.compiler.search.state import SearchState
from fltc.compiler.search.structures import other_structures
from fltc.compiler.structures.registry import Virtue

_MAX_EXTRA_ORDER = 2


def _works(attempts: list[Attempt]) -> bool:
    return any(each.lowered and not each.has_wide_taps for each in attempts)


def in_other_structures(state: SearchState, attempt: Attempt, virtue: Virtue) -> list[Attempt]:
    """The same design in the structures that have not been tried."""
    assert attempt.design is not None
    if attempt.has_stages:
        return []
    calls = other_structures(
        attempt.design.transfer,
        state.spec,
        state.machine,
        virtue,
        given=methods.is_given(attempt.recipe),
        every=state.effort.all_structures,
    )
    known = [each.recipe for each in state.attempts]
    recipes = (replace(attempt.recipe, structure=call) for call in calls)
    return [Attempt(recipe, attempt.design) for recipe in recipes if recipe not in known]


def _at_this_size(state: SearchState, first: Attempt, may_redesign: bool) -> list[Attempt]:
    """Searched coefficients, an integer program, and tighter designs."""
    found, recipe = [first], first.recipe
    if first.design is None or first.has_stages or methods.is_given(recipe):
        return found
    is_fir = isinstance(first.design.transfer, Fir)
    if first.needs_margin and may_redesign:
        found += state.run("redesigning", retry_with_milp, [first])
    bits = usual_tap_bits(recipe)
    limited = is_fir or state.machine.coefficient_bits <= 16
    if limited and not recipe.coefficient_bits and not _works(found):
        searched = Attempt(replace(recipe, coefficient_bits=bits), first.design)
        found += state.run("searching the coefficients", evaluate, [searched])
    return found


def repair(state: SearchState, first: Attempt, *, may_grow: bool) -> None:
    """Raising the order is the last resort, and goes no further than it must."""
    assert first.design is not None
    found = [first]
    if first.needs_margin or first.has_wide_taps:
        found = _at_this_size(state, first, not state.any_will_do)
    if not any(each.is_accurate for each in found):
        found += state.run(
            "trying other structures", evaluate, in_other_structures(state, first, "accurate")
        )
    if may_grow and not _works(found) and (first.needs_margin or first.has_wide_taps):
        _grow(state, first)


def _grow(state: SearchState, first: Attempt) -> None:
    assert first.design is not None
    transfer = first.design.transfer
    size, step = methods.size_of(first.recipe, transfer), methods.size_step(first.recipe, transfer)
    most = (size // 2 + 8) // step if isinstance(transfer, Fir) else _MAX_EXTRA_ORDER

    def works(steps: int) -> bool | None:
        """None where no larger size can win."""
        recipe = methods.with_size(first.recipe, size + steps * step)
        found = state.run("raising the order", evaluate, [Attempt(recipe)])
        if found and (found[0].needs_margin or found[0].has_wide_taps):
            found = _at_this_size(
                state, found[0], not isinstance(transfer, Fir) and not state.any_will_do
            )
            return _works(found)
        return _works(found) or None

    low, high = 0, max(1, size // 100 // step)
    while not (worked := works(high)):
        if worked is None or high >= most:
            return
        low, high = high, min(2 * high, most)
    while high - low > max(1, size // 100 // step) and not state.any_will_do:
        middle = (low + high) // 2
        low, high = (low, middle) if works(middle) else (middle, high)
