"""What to try when a design fails in fixed point, from the least change to the most."""

from dataclasses import replace

from fltc.compiler.ir.transfer import Fir
from fltc.compiler.lowering.goal import usual_tap_bits
from fltc.compiler.search import methods
from fltc.compiler.search.attempts import Attempt, insisted, tried
from fltc.compiler.search.state import Field
from fltc.compiler.search.structures import other_structures

_MAX_EXTRA_ORDER = 2


def _works(attempts: list[Attempt]) -> bool:
    return any(each.lowered and not each.has_wide_taps for each in attempts)


def restructured(field: Field, attempt: Attempt, *, rescue: bool) -> list[Attempt]:
    """The same design in the structures that have not been tried."""
    assert attempt.design is not None
    calls = other_structures(
        attempt.design.transfer,
        field.spec,
        field.machine,
        given=methods.is_given(attempt.recipe),
        rescue=rescue,
        every=field.effort.all_structures,
    )
    known = [each.recipe for each in field.attempts]
    recipes = (replace(attempt.recipe, structure=call) for call in calls)
    return [Attempt(recipe, attempt.design) for recipe in recipes if recipe not in known]


def _at_this_size(field: Field, first: Attempt, insist: bool) -> list[Attempt]:
    """Searched coefficients, an integer program, and tighter designs."""
    found, recipe = [first], first.recipe
    if first.design is None or methods.is_given(recipe):
        return found
    is_fir = isinstance(first.design.transfer, Fir)
    if first.lacks_slack and insist:
        found += field.run("redesigning", insisted, [first])
    bits = usual_tap_bits(recipe)
    limited = is_fir or field.machine.coefficient_bits <= 16
    if limited and not recipe.coefficient_bits and not _works(found):
        searched = Attempt(replace(recipe, coefficient_bits=bits), first.design)
        found += field.run("searching the coefficients", tried, [searched])
    return found


def mend(field: Field, first: Attempt, *, may_grow: bool) -> None:
    """Raising the order is the last resort, and goes no further than it must."""
    assert first.design is not None
    found = [first]
    if first.lacks_slack or first.has_wide_taps:
        found = _at_this_size(field, first, not field.any_will_do)
    if not any(each.is_accurate for each in found):
        found += field.run(
            "trying other structures", tried, restructured(field, first, rescue=True)
        )
    if may_grow and not _works(found) and (first.lacks_slack or first.has_wide_taps):
        _grow(field, first)


def _grow(field: Field, first: Attempt) -> None:
    assert first.design is not None
    transfer = first.design.transfer
    size, step = methods.size_of(first.recipe, transfer), methods.size_step(first.recipe, transfer)
    most = (size // 2 + 8) // step if isinstance(transfer, Fir) else _MAX_EXTRA_ORDER

    def works(steps: int) -> bool | None:
        """None where no larger size can win."""
        recipe = methods.with_size(first.recipe, size + steps * step)
        found = field.run("raising the order", tried, [Attempt(recipe)])
        if found and (found[0].lacks_slack or found[0].has_wide_taps):
            found = _at_this_size(
                field, found[0], not isinstance(transfer, Fir) and not field.any_will_do
            )
            return _works(found)
        return _works(found) or None

    low, high = 0, max(1, size // 100 // step)
    while not (worked := works(high)):
        if worked is None or high >= most:
            return
        low, high = high, min(2 * high, most)
    while high - low > max(1, size // 100 // step) and not field.any_will_do:
        middle = (low + high) // 2
        low, high = (low, middle) if works(middle) else (middle, high)
