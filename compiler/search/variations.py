"""Variations on the leading candidates: other structures, and where bits count, shorter words."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from fltc.compiler.search import methods
from fltc.compiler.search.attempts import Attempt, shortened, tried
from fltc.compiler.search.repair import mend, restructured
from fltc.compiler.search.state import Field, contenders

# How far above the least cost a candidate can be, and still have a chance.
_IIR_REACH = 1.4
_IIR_WORDS_REACH = 1.1
_FIR_REACH = 1.8  # its 16 bits may be twice what it needs
_WORTH_GOING_ON = 0.97
_LONG = 250


def vary(field: Field) -> None:
    def recursive(each: Attempt) -> bool:
        return not each.is_finite

    leaders = _leaders(field, recursive, _IIR_REACH)[: (field.effort.leaders + 1) // 2]
    _restructure(field, leaders)
    if not field.machine.words and not field.spec.coefficient_bits:
        reach = _IIR_REACH if field.effort.all_structures else _IIR_WORDS_REACH
        leaders = _leaders(field, recursive, reach)[: field.effort.leaders]
        field.run("searching the coefficients", shortened, leaders)
        for name in methods.PLAINEST[:-1]:
            _lengthen(field, name)
    if (
        (winner := field.winner)
        and winner.has_wide_taps
        and methods.name_of(winner.recipe) != "window"
    ):
        mend(field, winner, may_grow=False)
    if (winner := field.winner) and winner.is_finite:
        _restructure(field, [winner])


def _leaders(field: Field, wanted: Callable[[Attempt], bool], reach: float) -> list[Attempt]:
    """Cheapest first, less those far behind the best of all."""
    running = sorted(contenders(field.attempts), key=lambda each: each.cost)
    return [each for each in running if wanted(each) and each.cost <= reach * running[0].cost]


def _restructure(field: Field, leaders: Sequence[Attempt]) -> None:
    starts: list[Attempt] = []
    for start in (each for leader in leaders for each in restructured(field, leader, rescue=False)):
        starts += [start] * all(start.recipe != each.recipe for each in starts)
    field.run("trying other structures", tried, starts)


def _lengthen(field: Field, method: str) -> None:
    """A few more taps leave room for coarser coefficients. Go on only while that pays."""

    def own(each: Attempt) -> bool:
        return each.is_finite and methods.name_of(each.recipe) == method

    if not (leaders := _leaders(field, own, _FIR_REACH)) or leaders[0].design is None:
        return
    recipe, transfer = replace(leaders[0].recipe, coefficient_bits=None), leaders[0].design.transfer
    size, step = methods.size_of(recipe, transfer), methods.size_step(recipe, transfer)
    counts = list(dict.fromkeys(round(share * size / step) for share in field.effort.growths))
    if any(band.delay is not None for band in recipe.bands):
        counts = [0]
    starts = [Attempt(methods.with_size(recipe, size + count * step)) for count in counts]
    rivals = [e.cost for e in field.attempts if e.is_finite and e.recipe.coefficient_bits]
    found = field.run("searching the coefficients", shortened, starts[:1])
    cost = min((each.cost for each in found if each.lowered), default=0.0)
    pays = cost < _WORTH_GOING_ON * min([leaders[0].cost, *rivals]) and cost < 1.15 * field.bar
    if field.effort.all_structures or (pays and size < _LONG):
        field.run("searching the coefficients", shortened, starts[1:])
