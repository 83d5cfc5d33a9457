"""The last step for an FIR filter of shifts and adds: its products lose their low bits."""

from collections.abc import Sequence
from dataclasses import replace

from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Argument, Name
from fltc.compiler.lowering.evaluation import Evaluation
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.lower import lowered_from
from fltc.compiler.lowering.passes import Candidate
from fltc.compiler.lowering.truncation import TRUNCATED, truncated
from fltc.compiler.machine import AdderBuilder, Backend, common_machine
from fltc.compiler.search.attempts import Attempt

# A source with one of these says how its sums are rounded, so they stay exact.
_STATEMENTS = ("structure", "rounding", "state")
_LEAST_SAVING = 0.03  # of the cost, that is worth giving up an exactly rounded output for


def with_truncation(winner: Attempt, spec: Spec, backends: Sequence[Backend]) -> Attempt | None:
    """None unless the source leaves the arithmetic open, and this is cheaper.

    Only the winner is tried, since every candidate would save about the same share.
    """
    design, exact, (backend, *others) = winner.design, winner.lowered, backends
    assert design is not None and exact is not None
    is_open = not any(keyword in spec.locations for keyword in _STATEMENTS)
    is_tapped = exact.structure.name in ("direct", "transposed") and not design.stages
    if others or not (is_open and is_tapped and isinstance(backend, AdderBuilder)):
        return None
    if not backend.has_only_adders(exact.stage):
        return None
    place = exact.structure.location
    argument = Argument(Name("arithmetic", place), Name(TRUNCATED, place))
    call = replace(exact.structure, arguments=(argument,))
    goal = Goal(design.transfer, exact.gain, winner.recipe, common_machine(backends))
    history = tuple(each for each in exact.passes if each[0] != "rates")
    found = truncated(Evaluation(Candidate(history, call), goal, backends, exact.proof))
    if found is None:
        return None
    lowered = lowered_from(found, exact.diagnostics)
    cost = lowered.costs[backend.name]
    if cost > (1 - _LEAST_SAVING) * exact.costs[backend.name]:
        return None
    return replace(
        winner, recipe=replace(winner.recipe, structure=call), lowered=lowered, cost=cost
    )
