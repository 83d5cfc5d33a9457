"""All the attempts of one search, and which of them wins."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

from fltc.compiler.language.spec import Spec
from fltc.compiler.machine import Backend, Machine, common_machine
from fltc.compiler.search.attempts import Attempt
from fltc.compiler.search.effort import EFFORTS, Effort
from fltc.compiler.search.methods import PLAINEST, name_of
from fltc.compiler.search.structures import plainness
from fltc.compiler.search.workers import Workers

Progress = Callable[[str, int, int], None]
"""Hears what the search is doing, how many of that round's jobs are done, and how many it has."""
Step = Callable[[Attempt, Sequence[Backend]], list[Attempt]]

NEAR_TIE = 1.02
_NEAR_SHORTFALL = 3.0  # dB


def contenders(attempts: Iterable[Attempt]) -> list[Attempt]:
    """Those that meet the defaults of accuracy, or if none does, that come about nearest."""
    working = [(each.lowered.shortfall, each) for each in attempts if each.lowered]
    least = min((shortfall for shortfall, _ in working), default=0.0)
    return [
        each for shortfall, each in working if shortfall <= least + _NEAR_SHORTFALL * (least > 0)
    ]


def _plainness(attempt: Attempt) -> tuple[float, ...]:
    recipe = attempt.recipe
    assert attempt.design is not None and recipe.structure is not None
    method = PLAINEST.index(name_of(recipe)) if name_of(recipe) in PLAINEST else 0
    kind = method, plainness(recipe.structure), attempt.has_wide_taps
    return *kind, attempt.order, bool(recipe.coefficient_bits), attempt.cost


def best_of(attempts: Iterable[Attempt]) -> Attempt | None:
    """The plainest of those that cost about the least."""
    found = contenders(attempts)
    least = min((each.cost for each in found), default=0.0)
    return min((e for e in found if e.cost <= NEAR_TIE * least), key=_plainness, default=None)


@dataclass
class Field:
    """Each round's jobs follow from the results of whole earlier rounds, and from nothing else."""

    spec: Spec
    backends: Sequence[Backend]
    progress: Progress | None = None
    workers: Workers = field(default_factory=Workers)
    any_will_do: bool = False  # the question is only whether the Spec can be met
    attempts: list[Attempt] = field(default_factory=list)

    @property
    def effort(self) -> Effort:
        return EFFORTS[self.spec.effort]

    @property
    def machine(self) -> Machine:
        return common_machine([backend.machine for backend in self.backends])

    @property
    def winner(self) -> Attempt | None:
        return best_of(self.attempts)

    @property
    def bar(self) -> float:
        """The cost that a new candidate has to beat."""
        if self.any_will_do and self.winner:
            return 0.0
        return min((each.cost for each in self.attempts if each.is_accurate), default=math.inf)

    def run(self, doing: str, step: Step, starts: Sequence[Attempt]) -> list[Attempt]:
        """One round. A second attempt at a recipe takes the place of a first that failed."""
        found: list[Attempt] = []
        if not starts or self.bar == 0:
            return found
        report = self.progress or (lambda *_: None)
        report(doing, 0, len(starts))
        jobs = [partial(step, start, self.backends) for start in starts]
        for done, results in enumerate(self.workers.results(jobs), 1):
            found += results
            report(doing, done, len(starts))
        for each in found:
            known = [old.recipe for old in self.attempts]
            if each.recipe not in known:
                self.attempts.append(each)
            elif not self.attempts[index := known.index(each.recipe)].lowered:
                self.attempts[index] = each
        return found

    def skip(self, start: Attempt, reason: str) -> None:
        self.attempts.append(Attempt(start.recipe, start.design, skipped=reason))
