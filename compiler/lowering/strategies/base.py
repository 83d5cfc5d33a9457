"""What a lowering strategy is."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fltc.compiler.lowering.evaluation import Evaluation
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.passes import Candidate


class Start(NamedTuple):
    """A Graph after scaling, and after its gains were quantized. All arithmetics share these."""

    scaled: Candidate
    quantized: Candidate


@dataclass(frozen=True)
class Strategy:
    """The candidates that are worth pricing on one kind of machine."""

    # From a start, in one arithmetic: quantized Graphs, each with the word for `Formats`.
    graphs: Callable[[Start, Goal, str], Iterable[tuple[Candidate, int | None]]]
    # Whether to stop at this best candidate in plain arithmetic.
    is_enough: Callable[[Evaluation], bool]
    other_arithmetics: Sequence[str]
    # Finished candidates of the strategy's own, from the structure's Graph.
    own_candidates: Callable[[Candidate, Goal], Iterable[Candidate]] = lambda *_: ()
    # The first share of the gain that `gain safe` leaves for the rounding of the coefficients.
    gain_margin: float = 5e-5
