"""What is built in place of a stated structure that a single accumulator cannot carry out."""

from collections.abc import Callable
from dataclasses import replace

from fltc.compiler.errors import Diagnostic
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call
from fltc.compiler.language.unparse import call_of, show, with_arguments
from fltc.compiler.machine import UnfitError
from fltc.compiler.search.attempts import Attempt
from fltc.compiler.search.state import SearchState
from fltc.compiler.structures.forms import StructureError
from fltc.compiler.structures.registry import structure_arguments

# dB of accuracy that the direct form must gain, to replace a transposed form that does fit.
_MIN_GAIN = 3.0
_NOTE = "this is built as"


def winner_or_equivalent(
    state: SearchState, search: Callable[[SearchState], None]
) -> Attempt | None:
    """The winner of a finished search, unless the stated structure has to give way, with a note."""
    spec, stated, winner = state.spec, state.spec.structure, state.winner
    if stated is None or not state.machine.single_accumulator:
        return winner
    shortfall = winner.lowered.shortfall if winner and winner.lowered else 0.0
    failed = [
        (each, each.error)
        for each in state.attempts
        if each.design and each.error and not isinstance(each.error, StructureError)
    ]
    if winner is None and failed:
        attempt, error = min(failed, key=lambda pair: not isinstance(pair[1], UnfitError))
        call = _equivalent(stated, spec, attempt.is_fir, isinstance(error, UnfitError))
        reason = error.message
    elif winner and winner.is_fir and stated.name == "transposed" and shortfall > _MIN_GAIN:
        # Its partial sums were rounded, for want of room or time for their second words.
        call = _equivalent(stated, spec, is_fir=True, is_unfit=False)
        reason = f"what fits the target misses the default accuracy by {shortfall:.1f} dB"
    else:
        call = None
    if call is None:
        return winner

    other = replace(state, spec=replace(spec, structure=call), attempts=[])
    search(other)
    found = winner_or_equivalent(other, search)
    if found is None or found.lowered is None:
        return winner
    if winner and found.lowered.shortfall > shortfall - _MIN_GAIN:
        return winner
    location, built = spec.location_of("structure"), show(found.lowered.structure)
    note = Diagnostic(f"{_NOTE} {built}; as {show(stated)}, {reason}", location, level="note")
    diagnostics = (note, *(each for each in found.lowered.diagnostics if _NOTE not in each.message))
    state.attempts.append(replace(found, lowered=replace(found.lowered, diagnostics=diagnostics)))
    return state.attempts[-1]


def _equivalent(stated: Call, spec: Spec, is_fir: bool, is_unfit: bool) -> Call | None:
    """`is_unfit` says that the stated structure is too large or too slow for the target."""
    arguments = structure_arguments(stated, spec)
    # With exact partial sums a transposed form has the direct form's bits, so unless `state` rules
    # those out, it can only fail where the direct form works because they do not fit.
    is_exact = spec.state_bits is None
    if stated.name == "direct":
        return None
    if (is_fir and is_unfit) or (stated.name == "transposed" and (is_unfit or is_exact)):
        return call_of("direct", stated.location)
    if "transposed" in arguments.values.get("section", ()) and (is_unfit or is_exact):
        others = (each for each in stated.arguments if each.name and each.name.word != "section")
        return replace(stated, arguments=tuple(others))
    if stated.name != "cascade" or arguments.given("section") or arguments.given("merge"):
        return None
    is_open = arguments["order"] != "given" and arguments["arithmetic"] == "auto"
    return with_arguments(stated, merge="on") if is_open and not is_fir else None
