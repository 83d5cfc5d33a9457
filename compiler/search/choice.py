"""From a Spec to one design and one Datapath."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from fltc.compiler.design.registry import Design, design
from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.ir.transfer import Fir, Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call, Name
from fltc.compiler.language.unparse import statements
from fltc.compiler.lowering.failures import check_design, check_design_phase
from fltc.compiler.lowering.goal import is_slow_to_prove
from fltc.compiler.lowering.lower import Lowered
from fltc.compiler.lowering.stored import lower_stored
from fltc.compiler.machine import Backend, in_deciding_order
from fltc.compiler.progress import Progress
from fltc.compiler.search import methods
from fltc.compiler.search.attempts import Attempt
from fltc.compiler.search.equivalents import winner_or_equivalent
from fltc.compiler.search.relaxation import refusal
from fltc.compiler.search.state import SearchState
from fltc.compiler.search.strategy import search_all, search_named
from fltc.compiler.search.truncation import with_truncation
from fltc.compiler.search.workers import on_one_thread
from fltc.compiler.structures.registry import structure_arguments


@dataclass(frozen=True)
class Choice:
    """`method` names the design; `pinned` is the statements that give it without a search.

    They take the place of any statements with the same keywords.
    """

    method: str
    design: Design
    lowered: Lowered
    pinned: tuple[str, ...]
    design_call: Call | None
    members: tuple["Choice", ...] = ()  # of a select: each as a fixed filter, in the shared formats

    @property
    def is_slow(self) -> bool:
        return is_slow_to_prove(self.design.transfer)


@dataclass(frozen=True)
class Exploration:
    """Every candidate, and the winner or else the reason why there is none."""

    attempts: tuple[Attempt, ...]
    result: Attempt | FltcError


def explore(
    spec: Spec,
    backends: Sequence[Backend],
    other: Callable[[Name], Transfer],
    progress: Progress | None = None,
) -> Exploration:
    """Raises FltcError where the source is at fault before there is any candidate."""
    if spec.presets:
        message = "there is nothing to explore: the members of a select share one structure"
        raise FltcError(
            message, spec.location_of("design"), "explore a member as a filter of its own"
        )
    if spec.stored:
        message = "there is nothing to explore: this filter is built as it is stored"
        raise FltcError(message, spec.location_of("datapath"), "remove this statement to search")
    state, named = SearchState(spec, in_deciding_order(backends, spec), progress), None
    if spec.structure is not None:
        structure_arguments(spec.structure, spec)
    if spec.design is None:
        methods.check_bands(spec)
    else:
        named = design(spec, other)
        check_design_phase(named.transfer, spec)
        check_design(named.transfer, spec)
    search = partial(search_named, found=named) if named else search_all
    with on_one_thread():
        search(state)
        result = winner_or_equivalent(state, search) or refusal(state, named)
    if isinstance(result, FltcError):
        result = state.winner or result  # looking for advice can turn up a filter after all
    if isinstance(result, Attempt) and (narrower := with_truncation(result, spec, backends)):
        return Exploration((*state.attempts, narrower), narrower)
    return Exploration(tuple(state.attempts), result)


def choose(
    spec: Spec,
    backends: Sequence[Backend],
    other: Callable[[Name], Transfer],
    progress: Progress | None = None,
) -> Choice:
    """The cheapest filter on the first backend that meets the Spec on all of them."""
    if spec.stored:
        named = design(spec, other) if spec.design else None
        ideal, lowered = lower_stored(
            spec.stored, named.transfer if named else None, spec, backends
        )
        return Choice(spec.stored.method, named or Design(ideal), lowered, (), spec.design)
    exploration = explore(spec, backends, other, progress)
    winner = exploration.result
    if isinstance(winner, FltcError):
        raise winner
    found, recipe = winner.design, winner.recipe
    assert found is not None and winner.lowered is not None
    if spec.design is not None and recipe.design != spec.design:
        found = replace(
            found, diagnostics=(*found.diagnostics, _growth_diagnostic(found.transfer, spec))
        )
    if _ignores_effort(spec, exploration):
        note = "'effort' has no effect: the source leaves nothing to search for"
        diagnostic = Diagnostic(note, spec.location_of("effort"), "remove it", "note")
        found = replace(found, diagnostics=(*found.diagnostics, diagnostic))
    if spec.max_stages and spec.design and not spec.members:
        note = "'stages' has no effect: the stated design decides how many there are"
        diagnostic = Diagnostic(note, spec.location_of("stages"), "remove it", "note")
        found = replace(found, diagnostics=(*found.diagnostics, diagnostic))
    return Choice(
        methods.name_of(recipe), found, winner.lowered, statements(recipe, spec), recipe.design
    )


def _ignores_effort(spec: Spec, exploration: Exploration) -> bool:
    if spec.effort == "normal" or spec.design is None or spec.structure is None:
        return False
    searches_integers = spec.coefficient_bits and spec.bands and not methods.is_given(spec)
    return len(exploration.attempts) == 1 and not searches_integers


def _growth_diagnostic(transfer: Transfer, spec: Spec) -> Diagnostic:
    size = f"{transfer.order + 1} taps" if isinstance(transfer, Fir) else f"order {transfer.order}"
    return Diagnostic(
        f"the smallest design leaves no room for quantization, so this one has {size}",
        spec.location_of("design"),
        level="note",
    )
