"""All the attempts of one search, and the rounds in which they are made."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from fltc.compiler.language.spec import Spec
from fltc.compiler.machine import Backend, Machine, common_machine
from fltc.compiler.progress import Progress
from fltc.compiler.search.attempts import Attempt
from fltc.compiler.search.effort import EFFORTS, Effort
from fltc.compiler.search.ranking import best_of
from fltc.compiler.search.workers import Workers
from fltc.compiler.structures.registry import Virtue

Step = Callable[[Attempt, Sequence[Backend]], list[Attempt]]


@dataclass
class SearchState:
    """A round's jobs depend only on finished rounds, so the count of workers changes nothing."""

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
        return common_machine(self.backends)

    @property
    def cheapness(self) -> Virtue:
        """What makes a structure cheap on these targets."""
        return "few_bits" if self.machine.prices_bits else "few_operations"

    @property
    def winner(self) -> Attempt | None:
        return best_of(self.attempts)

    @property
    def best_cost(self) -> float:
        """The cost that a new candidate has to beat; 0 once any winner will do."""
        if self.any_will_do and self.winner:
            return 0.0
        return min((each.cost for each in self.attempts if each.is_accurate), default=math.inf)

    @property
    def has_plan(self) -> bool:
        """Whether a filter of several stages meets everything."""
        return any(each.has_stages and each.is_accurate for each in self.attempts)

    def run(self, doing: str, step: Step, starts: Sequence[Attempt]) -> list[Attempt]:
        """One round. A second attempt at a recipe takes the place of a first that failed."""
        found: list[Attempt] = []
        if not starts or self.best_cost == 0:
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
