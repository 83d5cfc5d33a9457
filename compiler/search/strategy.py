"""The order of a search: designs first, each repaired if it fails, then variations on the best."""

import math
from collections.abc import Sequence
from dataclasses import replace

from fltc.compiler import limits
from fltc.compiler.design.fir.minimum_length import estimate
from fltc.compiler.design.iir.shapes import is_multiband
from fltc.compiler.design.registry import Design
from fltc.compiler.language.syntax import Call
from fltc.compiler.language.unparse import call_of
from fltc.compiler.machine import Backend
from fltc.compiler.search import lower_bounds, methods
from fltc.compiler.search.attempts import Attempt, designed, tried
from fltc.compiler.search.repair import mend, restructured
from fltc.compiler.search.state import Field
from fltc.compiler.search.structures import merged_structures
from fltc.compiler.search.variations import vary

_MANY_PHASES = 4  # an interpolator runs a recursive filter once for each
# Beyond these sizes a method takes so long that it is only tried where nothing else works.
_MAX_MINIMUM_PHASE_TAPS = 200
_MAX_FITTED_POLES = 16
_LONG_FOR_REMEZ = 1_000  # taps, beyond which the exchange may fail to converge


def search_named(field: Field, found: Design) -> None:
    """The user's design: only the structure is open, unless it fails."""
    spec = field.spec
    (first,) = field.run("lowering", tried, [Attempt(spec, found)])
    size = methods.size_argument(spec)
    if not first.is_accurate or first.has_wide_taps:
        mend(field, first, may_grow=size is not None and not methods.arguments_of(spec).given(size))
    wanted = field.effort.all_structures or (not field.machine.words and spec.effort != "quick")
    if wanted and (winner := field.winner):
        field.run("trying other structures", tried, restructured(field, winner, rescue=False))
    elif winner := field.winner:
        calls = merged_structures(found.transfer, spec, field.machine)
        recipes = (replace(winner.recipe, structure=call) for call in calls)
        known = [each.recipe for each in field.attempts]
        starts = [Attempt(recipe, winner.design) for recipe in recipes if recipe not in known]
        field.run("merging sections", tried, starts)


def search_all(field: Field) -> None:
    spec = field.spec
    stages = [_classical, _finite]
    for stage in reversed(stages) if spec.interpolate > _MANY_PHASES else stages:
        stage(field)
    _fitted(field)
    if field.winner is None or any(band.delay is not None for band in spec.bands):
        for call in methods.low_delay_calls(spec):
            _finite_by(field, call)
    if not field.any_will_do:
        vary(field)


def designed_and_tried(start: Attempt, backends: Sequence[Backend]) -> list[Attempt]:
    found = designed(start.recipe)
    return tried(found, backends) if found.design else [found]


def _outrun(field: Field, poles: int) -> str | None:
    spec, winner = field.spec, field.winner
    products = 2 * poles * spec.interpolate * spec.decimate
    if spec.interpolate > _MANY_PHASES and winner and winner.order < products:
        return "it would run at the high rate, with more products than the FIR filter"
    return None


def _classical(field: Field) -> None:
    spec = field.spec
    found = [designed(replace(spec, design=call)) for call in methods.classical_calls(spec)]
    field.attempts += [each for each in found if each.error]
    ranked = sorted((each for each in found[::-1] if each.design), key=lambda each: each.order)
    if not ranked:
        return
    least, doing = ranked[0].order, "lowering recursive designs"
    if reason := _outrun(field, least):
        for each in ranked:
            field.skip(each, reason)
        return
    # Simpler numerators can pay for one more pole, or where every bit counts, for a few.
    spare = max(1, least // 4) if field.effort.all_structures or not field.machine.words else 1
    count = sum(each.order <= least + spare for each in ranked)
    firsts = field.run(doing, tried, ranked[:count])
    if firsts and not any(each.is_accurate and each.order == least for each in firsts):
        mend(field, firsts[0], may_grow=not any(each.is_accurate for each in firsts))
    if field.bar == math.inf:
        # Gentler families have poles further from the circle, which may be what the words need.
        more = [each for each in ranked[count:] if each.order <= 1.6 * least + 1]
        count += len(field.run(doing, tried, more))
    for each in ranked[count:]:
        field.skip(each, f"its order is {each.order}, where {least} will do")


def _fitted(field: Field) -> None:
    """An IIR filter fitted to the bands as they are, where no family has their shape."""
    spec = field.spec
    if not methods.may_fit_poles(spec) or field.bar == 0:
        return
    start, poles = (
        Attempt(replace(spec, design=call_of("equiripple_iir", spec.location))),
        lower_bounds.least_poles(spec),
    )
    classical = [e.order for e in field.attempts if e.design and not e.is_finite]
    is_hard_to_beat = classical and (len(spec.bands) < 3 or poles / 0.7 + 1.5 > min(classical))
    if is_hard_to_beat and not is_multiband(spec.bands):
        return
    if poles > _MAX_FITTED_POLES * (1 if field.winner else 1.5):
        field.skip(start, f"it needs {poles} poles or more, too many to fit")
    elif reason := _outrun(field, poles) or lower_bounds.poles_too_dear(
        poles, spec, field.backends, field.bar
    ):
        field.skip(start, reason)
    else:
        (first,) = field.run("designing by equiripple_iir", designed_and_tried, [start])
        if first.design and not first.is_accurate and field.bar == math.inf:
            mend(field, first, may_grow=False)


def _finite(field: Field) -> None:
    for call in methods.fir_calls(field.spec):
        _finite_by(field, call)
    if estimate(field.spec.bands) > _LONG_FOR_REMEZ and not any(
        each.is_finite for each in field.attempts
    ):
        for call in methods.window_calls(field.spec):
            _finite_by(field, call)


def _finite_by(field: Field, call: Call) -> None:
    spec, start = field.spec, Attempt(replace(field.spec, design=call))
    if field.bar == 0:
        return
    if reason := _hopeless(field, call.name):
        field.skip(start, reason)
        return
    (first,) = field.run(f"designing by {call.name}", designed_and_tried, [start])
    # Where every bit has its price, the variations go through the word lengths anyway.
    is_wide = first.has_wide_taps and bool(field.machine.words) and call.name != "window"
    if first.lacks_slack or is_wide:
        taps = (first.order + 1) // (2 if call.name == "halfband" else 1)
        if not lower_bounds.taps_too_dear(taps, call.name, spec, field.backends, field.bar):
            mend(field, first, may_grow=not methods.arguments_of(start.recipe).given("taps"))


def _hopeless(field: Field, method: str) -> str | None:
    spec = field.spec
    taps, delay = (
        lower_bounds.least_taps(method, spec),
        (lower_bounds.least_taps("remez", spec) - 1) / 2,
    )
    if method in ("remez", "halfband", "window") and delay - 4 > (spec.max_delay or delay):
        return f"with linear phase its delay would be {delay:g} samples or more"
    length = estimate(spec.bands) / (2 if method == "halfband" else 1)
    if method != "window" and length > limits.FITTED_TAPS:
        return f"it needs about {length:,.0f} taps, and designs {limits.FITTED_TAPS:,} at most"
    if reason := lower_bounds.taps_too_dear(taps, method, spec, field.backends, field.bar):
        return reason
    if method == "minimum_phase" and field.bar < math.inf and taps > _MAX_MINIMUM_PHASE_TAPS:
        return f"it needs {taps} taps or more, which take long to design; name it to try it"
    return None
