"""The induction over a program's main loop.

An invariant says of some registers and data words that each holds a constant, or a part of the
model's state; the rest may hold anything. Start-up must establish the first invariant. Each kind of
pass from an invariant must give the model's outputs and establish the next, until one repeats.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fltc.compiler.ir.datapath import Datapath, Interval, Tap
from fltc.sim.proof.cases import UnprovedError
from fltc.sim.proof.step import SymbolicStep
from fltc.sim.proof.values import Number
from fltc.sim.tms32010.frames import Frame, Run, low_word, require
from fltc.sim.tms32010.inference import Guess, View
from fltc.sim.tms32010.symbolic import Place
from fltc.targets.tms32010.codegen.board import Board
from fltc.targets.tms32010.image import Image

_MAX_INVARIANTS = 5
_EXAMPLES = 5


class Counting(NamedTuple):
    """A word that counts the passes, from 0 and modulo `period`, and where it stands in one."""

    place: Place
    period: int
    counts: Interval


@dataclass(frozen=True)
class Pass:
    """Once round the loop, which is a step of `datapath`, but that the `held` signals stay.

    Where passes differ, their `counting` says which is due. `written_out` is SymbolicStep's, and
    `selection` the member that is asked of a select.
    """

    datapath: Datapath
    held: frozenset[str] = frozenset()
    counting: Counting | None = None
    written_out: frozenset[str] = frozenset()
    selection: int | None = None


@dataclass(frozen=True)
class Failure:
    """`inputs` are values of the model's input taps at which the code may be wrong."""

    reason: str
    address: int | None = None
    inputs: tuple[tuple[Tap, int], ...] = ()


@dataclass(frozen=True)
class _Invariant:
    """`twins` are taps of the model that equal others, so that one word may serve for both."""

    claims: Mapping[Place, View | int]
    twins: Mapping[Tap, Tap]

    def common(self, other: "_Invariant") -> "_Invariant":
        claims, twins = self.claims.items(), self.twins.items()
        return _Invariant(
            {place: claim for place, claim in claims if other.claims.get(place) == claim},
            {tap: twin for tap, twin in twins if tap in other.twins},
        )


def induction(
    frame: Frame, guess: Guess, image: Image, board: Board, passes: Sequence[Pass]
) -> Failure | None:
    examples = guess.history[:: -max(1, len(guess.history) // _EXAMPLES)][:_EXAMPLES]

    def new_run(kind: Pass, twins: Mapping[Tap, Tap]) -> Run:
        step = SymbolicStep(kind.datapath, twins, examples, kind.written_out)
        return Run(image, board, kind.datapath, step)

    run = new_run(passes[0], {})
    try:
        frame.start(run)
        invariant = _first_invariant(run, frame, guess, passes[0].counting)
        for _ in range(_MAX_INVARIANTS):
            following = None
            for kind in passes:
                run = new_run(kind, invariant.twins)
                after = _take_pass(run, frame, kind, invariant)
                following = following.common(after) if following else after
            if following is None or following == invariant:
                return None
            invariant = following
    except UnprovedError as error:
        return Failure(error.reason, run.address, _inputs(run, error.point))
    except RecursionError:
        return Failure("its expressions are nested too deeply", run.address)
    return Failure("no invariant was found for its state")


def _first_invariant(run: Run, frame: Frame, guess: Guess, counting: Counting | None) -> _Invariant:
    """Every tap starts at zero, where all twins are equal and a view is its bias."""
    claims: dict[Place, View | int] = {}
    for place in frame.carried:
        if isinstance(value := run.state[place], int):
            view = guess.views.get(place)
            claims[place] = view if view and _shown(0, view) == value else value
    if counting:
        require(claims.pop(counting.place, None) == 0, "the count of samples does not start at 0")
    return _Invariant(claims, guess.twins)


def _take_pass(run: Run, frame: Frame, kind: Pass, invariant: _Invariant) -> _Invariant:
    """The claims that still hold after it, and the constants that have replaced others."""
    values, is_equal = run.model.values, run.model.is_equal
    for place, claim in invariant.claims.items():
        run.state[place] = claim if isinstance(claim, int) else _shown(values[claim.tap], claim)
    run.selection = kind.selection or 0
    if kind.counting:
        place, period, counts = kind.counting
        count = run.model.evaluator.unknown(counts)
        run.state[place] = low_word(count)
        frame.step(run)
        expected = 0 if counts.low == period - 1 else low_word(count + 1)
        require(is_equal(run.state[place], expected), "the samples are not counted")
    else:
        frame.step(run)

    def following(tap: Tap) -> Number:
        return values[tap if tap.signal in kind.held else tap.newer]

    claims: dict[Place, View | int] = {}
    # A select copies its weights into words that start-up has left as they were.
    for place in invariant.claims if kind.selection is None else frame.carried:
        value, view = run.state[place], invariant.claims.get(place)
        if isinstance(view, View) and is_equal(value, _shown(following(view.tap), view)):
            claims[place] = view
        elif isinstance(value, int):
            claims[place] = value
    twins = invariant.twins.items()
    return _Invariant(claims, {a: b for a, b in twins if is_equal(following(a), following(b))})


def _shown(value: Number, view: View) -> Number:
    return low_word(((value << view.left) + view.carry >> view.right) + view.bias)


def _inputs(run: Run, point: Mapping[Hashable, int]) -> tuple[tuple[Tap, int], ...]:
    names = {source.name for source in run.datapath.inputs}
    taps = run.model.taps.items()
    return tuple((tap, point[s]) for s, tap in taps if s in point and tap.signal in names)
