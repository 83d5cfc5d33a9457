"""For hardware, in which every signal and coefficient has just the bits that it needs."""

from collections.abc import Iterator

from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.passes import Arithmetic, Candidate
from fltc.compiler.lowering.strategies.base import Start, Strategy


def rounded_graphs(start: Start, goal: Goal, kind: str) -> Iterator[tuple[Candidate, int | None]]:
    """The gains as they were quantized, with signals of the stated width or else the shortest."""
    for candidate in start.quantized.through(goal, Arithmetic(kind)):
        yield candidate, goal.spec.state_bits


# Error feedback can shorten every word of a loop, so it is always worth pricing.
CUSTOM_WIDTHS = Strategy(rounded_graphs, lambda _: False, ("error_feedback",))
