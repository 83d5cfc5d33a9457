"""For processors, on which a signal fills a word and a product costs the same at any width."""

from collections.abc import Iterator

from fltc.compiler.analysis.network import network_of
from fltc.compiler.lowering.evaluation import Evaluation
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.passes import Arithmetic, Candidate, QuantizeForWords
from fltc.compiler.lowering.quantize import error_ratio, is_exact, is_tapped
from fltc.compiler.lowering.strategies.base import Start, Strategy
from fltc.compiler.lowering.strategies.custom_widths import rounded_graphs

# Widths for the multiplied part of a double-precision state, where two whole words' product does
# not fit the accumulator. A narrower one leaves more of the product to the gains.
_HIGH_PARTS = (20, 18, 16, 14, 12)
_MAX_ERROR_RATIO = 4  # gains that are two bits too coarse never beat wider arithmetic


def word_graphs(
    start: Start, goal: Goal, kind: str, words: list[int], *, refit: bool
) -> Iterator[tuple[Candidate, int, bool]]:
    """For each word: the gains that must stay as they are, and if `refit`, gains rounded for it.

    The flag tells the second kind from the first.
    """
    spec = goal.spec
    keeps_gains = spec.coefficient_bits or is_exact(start.scaled.graph, goal)
    (rounded,), (scaled,) = (each.through(goal, Arithmetic(kind)) for each in start[::-1])
    for word in [spec.state_bits] if spec.state_bits else words:
        if keeps_gains:
            yield rounded, word, False
        if refit:
            yield from ((each, word, True) for each in scaled.through(goal, QuantizeForWords(word)))


def _graphs(start: Start, goal: Goal, kind: str) -> Iterator[tuple[Candidate, int | None]]:
    yield from rounded_graphs(start, goal, kind)
    machine, graph = goal.machine, start.scaled.graph
    if is_tapped(graph) and not network_of(graph).loops:
        return
    words = [word for word in machine.words if 16 <= word <= machine.signal_bits]
    if kind == "double" and machine.accumulator_bits < 2 * machine.signal_bits:
        words = list(_HIGH_PARTS)
    found = word_graphs(start, goal, kind, words, refit=not goal.spec.coefficient_bits)
    for each, word, is_refitted in found:
        if not is_refitted or error_ratio(each.graph, goal, not goal.has_ripple) < _MAX_ERROR_RATIO:
            yield each, word


def _is_enough(best: Evaluation) -> bool:
    return not best.whole_shortfall and best.is_native


PROCESSOR_WORDS = Strategy(_graphs, _is_enough, ("error_feedback", "split", "double"))
