"""Holds each member of a shared Datapath to its own requirements, as if it were a fixed filter."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from fltc.compiler.analysis.network import network_of
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.parameters import bound
from fltc.compiler.ir.transfer import Fir
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call
from fltc.compiler.lowering.evaluation import Evaluation, evaluate
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.passes import Candidate
from fltc.compiler.lowering.quantize import error_ratio, is_sound
from fltc.compiler.lowering.selection.fronts import Unpriced

FAILED = 1_000_000  # the shortfall of a member that misses something that its source states


def member_title(spec: Spec) -> str:
    return f"member {spec.name.rpartition('[')[2][:-1]} ({spec.label})"


@contextmanager
def in_member(spec: Spec) -> Iterator[None]:
    """An error says which member it is about."""
    try:
        yield
    except FltcError as error:
        error.message = f"{member_title(spec)}: {error.message}"
        raise


@dataclass
class Judge:
    """`order` keeps the members that have failed in front, so that the next failure shows early."""

    goals: Sequence[Goal]
    structure: Call
    order: list[int] = field(init=False)
    _known: dict[tuple[Datapath, int], Evaluation | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        radii = [0 if isinstance(g.design, Fir) else g.design.pole_radius for g in self.goals]
        self.order = sorted(range(len(self.goals)), key=lambda member: -radii[member])

    def evaluation(self, datapath: Datapath, member: int) -> Evaluation | None:
        """None if the member is unstable, can overflow inside, or was rounded to nothing."""
        own, goal = bound(datapath, member), self.goals[member]
        if (own, member) not in self._known:
            candidate = Candidate((("formats", own),), self.structure)
            is_empty = not own.sums[-1].terms
            found = None if is_empty else evaluate(candidate, goal, [Unpriced(goal.machine)])
            self._known[own, member] = found
        return self._known[own, member]

    def member_shortfall(self, datapath: Datapath, member: int) -> int:
        found = self.evaluation(datapath, member)
        is_good = found is not None and found.meets_noise and found.meets_bands
        return min(found.whole_shortfall, FAILED - 1) if found and is_good else FAILED

    def shortfall(self, datapath: Datapath, limit: int = FAILED) -> int:
        """The worst member's, in whole dB. It stops at the first that reaches the `limit`."""
        worst = 0
        for member in self.order:
            worst = max(worst, self.member_shortfall(datapath, member))
            if worst >= limit:
                self._move_up(member)
                break
        return worst

    def has_fine_coefficients(self, datapath: Datapath, member: int) -> bool:
        """As for a fixed filter: by the bands, and by the design where they state no ripple."""
        own, goal = bound(datapath, member), self.goals[member]
        if not own.sums[-1].terms:
            return False
        is_faithful = not goal.has_ripple
        if is_faithful and len(own.sums) == 1:
            if goal.deviation(goal.response(network_of(own))) > goal.deviation_limit:
                return False
            is_faithful = False
        return error_ratio(own, goal, is_faithful) <= 1 and is_sound(own, goal)

    def least(self, values: range, will_do: Callable[[int, int], bool]) -> int:
        """The first value that `will_do` for every member, or else the last."""
        index, last = 0, len(values) - 1
        while index < last:
            failed = next((k for k in self.order if not will_do(values[index], k)), None)
            if failed is None:
                break
            self._move_up(failed)
            index = bisect_left(
                values, True, index + 1, last, key=lambda v: will_do(v, self.order[0])
            )
        return values[index]

    def _move_up(self, member: int) -> None:
        self.order = [member, *(other for other in self.order if other != member)]
