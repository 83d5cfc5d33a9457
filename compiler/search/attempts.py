"""One candidate, from its statements to a Datapath or to the reason why there is none.

A *recipe* is a Spec that leaves no statement to choose. What it gives depends on nothing else, so
its statements reproduce it, and it can be tried in any process.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fltc.compiler.analysis.bands import frequency_grid
from fltc.compiler.analysis.gain import with_gain_resolved
from fltc.compiler.design.registry import Design, design
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.plan import multiplied_out
from fltc.compiler.ir.transfer import Fir, Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.unparse import with_arguments
from fltc.compiler.lowering.chains.lower import LoweredChain
from fltc.compiler.lowering.chains.members import lower_stages
from fltc.compiler.lowering.coefficient_search.search import least_bits
from fltc.compiler.lowering.failures import MarginError, check_design_phase
from fltc.compiler.lowering.goal import CoefficientSearch, Goal, usual_tap_bits
from fltc.compiler.lowering.lower import Lowered, lower
from fltc.compiler.lowering.scaling import spread
from fltc.compiler.machine import Backend, common_machine
from fltc.compiler.search import methods
from fltc.compiler.search.effort import EFFORTS
from fltc.compiler.search.redesign import redesigns
from fltc.compiler.structures.registry import build_structure, usual_structure


@dataclass(frozen=True)
class Attempt:
    """`cost` is the first target's. One that was `skipped` has the reason, and no error."""

    recipe: Spec
    design: Design | None = None
    lowered: Lowered | None = None
    cost: float = math.inf
    error: FltcError | None = None
    skipped: str = ""

    @property
    def is_accurate(self) -> bool:
        """Whether it meets every requirement, and every default of accuracy too."""
        return self.lowered is not None and not self.lowered.shortfall

    @property
    def order(self) -> int:
        assert self.design is not None
        return self.design.transfer.order

    @property
    def is_fir(self) -> bool:
        return self.design is not None and isinstance(self.design.transfer, Fir)

    @property
    def has_stages(self) -> bool:
        return self.design is not None and bool(self.design.stages)

    @property
    def has_wide_taps(self) -> bool:
        """Whether lowering had to go beyond the usual word to meet the bands."""
        if not (self.lowered and self.is_fir and self.recipe.bands) or self.recipe.coefficient_bits:
            return False
        if self.has_stages:
            return False  # each stage already has the fewest bits that will do
        return self.lowered.proof.datapath.coefficient_bits > usual_tap_bits(self.recipe)

    @property
    def needs_margin(self) -> bool:
        """Whether it failed because the design leaves too little room for rounding."""
        return isinstance(self.error, MarginError)


def _peaks(transfer: Transfer, spec: Spec) -> bool:
    """Whether the gain between the bands rises clearly above that in them."""
    tops = (max(b.gain, b.end_gain) * 10 ** ((b.ripple or 0) / 20) for b in spec.bands)
    return bool(np.abs(transfer.response(frequency_grid(transfer))).max() > 1.02 * max(tops))


def designed(recipe: Spec) -> Attempt:
    """Run a method that the search chose, and state the size that it found."""
    try:
        found = design(recipe)
        assert recipe.design is not None
        if "peak" in methods.arguments_of(recipe).values and _peaks(found.transfer, recipe):
            top = max(max(band.gain, band.end_gain) for band in recipe.bands)
            recipe = replace(recipe, design=with_arguments(recipe.design, peak=top))
            found = design(recipe)
        if methods.size_argument(recipe):
            recipe = methods.with_size(recipe, methods.size_of(recipe, found.transfer))
        check_design_phase(found.transfer, recipe)
    except FltcError as error:
        return Attempt(recipe, error=error)
    return Attempt(recipe, found)


def _coefficient_search(recipe: Spec, use_milp: bool) -> CoefficientSearch | None:
    if not recipe.coefficient_bits or methods.is_given(recipe):
        return None
    eager = methods.follows_bands(recipe)
    if any(band.deviation is not None for band in recipe.bands):
        return CoefficientSearch(eager and all(band.deviation for band in recipe.bands), use_milp)
    flat = all(band.gain == band.end_gain for band in recipe.bands)
    weighted = eager and flat and methods.traits_of(recipe).is_symmetric
    return CoefficientSearch(True) if weighted else None


def _lowered(recipe: Spec, found: Design, backends: Sequence[Backend], use_milp: bool) -> Attempt:
    try:
        if found.stages:
            lowered = lower_stages(found.stages, recipe, backends)
            if not isinstance(lowered, LoweredChain):
                found = replace(found, transfer=multiplied_out(found.transfer), stages=())
        else:
            recipe = replace(recipe, structure=usual_structure(found.transfer, recipe))
            lowered = lower(found.transfer, recipe, backends, _coefficient_search(recipe, use_milp))
    except FltcError as error:
        return Attempt(recipe, found, error=error.with_traceback(None))
    return Attempt(recipe, found, lowered, round(lowered.costs[backends[0].name], 6))


def _ready(start: Attempt) -> Attempt:
    if start.design is not None:
        return start
    try:
        return Attempt(start.recipe, design(start.recipe))
    except FltcError as error:
        return Attempt(start.recipe, error=error)


def evaluate(start: Attempt, backends: Sequence[Backend]) -> list[Attempt]:
    """Lower a recipe, after designing it unless that is done already."""
    start = _ready(start)
    return [_lowered(start.recipe, start.design, backends, False) if start.design else start]


def design_and_evaluate(start: Attempt, backends: Sequence[Backend]) -> list[Attempt]:
    found = designed(start.recipe)
    return evaluate(found, backends) if found.design else [found]


def retry_with_milp(failed: Attempt, backends: Sequence[Backend]) -> list[Attempt]:
    """The slower ways to make a recipe work: an integer program, and tighter designs."""
    recipe, found = failed.recipe, failed.design
    assert found is not None

    def tries() -> Iterator[Attempt]:
        if _coefficient_search(recipe, True) and isinstance(found.transfer, Fir):
            yield _lowered(recipe, found, backends, True)
        for other in redesigns(recipe, found, EFFORTS[recipe.effort].redesigns):
            yield _lowered(recipe, other, backends, False)

    return [next((each for each in tries() if each.lowered), failed)]


def minimize_word_length(start: Attempt, backends: Sequence[Backend]) -> list[Attempt]:
    """A recipe at the shortest words that searched coefficients allow, and a little above."""
    start = _ready(start)
    if start.design is None:
        return [start]
    if start.has_stages:
        return []
    recipe, transfer = start.recipe, start.design.transfer
    gain = with_gain_resolved(recipe, transfer).gain or 1.0
    goal = Goal(transfer, gain, recipe, common_machine(backends))
    try:
        with np.errstate(all="ignore"):
            graph = build_structure(goal.ideal, usual_structure(transfer, recipe), recipe)
            least = least_bits(spread(graph, goal), goal)
    except (FltcError, np.linalg.LinAlgError):
        return []
    found: list[Attempt] = []
    # A longer word has more values of few digits to choose from.
    # FIR filters, and long ones above all, take longer for each, so they get fewer.
    wanted = EFFORTS[recipe.effort].word_lengths - (start.is_fir + (start.order >= 64))
    for bits in range(least, least + 4) if least else ():
        found.append(
            _lowered(replace(recipe, coefficient_bits=bits), start.design, backends, False)
        )
        if sum(each.lowered is not None for each in found) >= max(wanted, 1):
            break
    return found
