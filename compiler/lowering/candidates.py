"""The fixed-point forms of one Graph that are worth pricing."""

from collections.abc import Iterator
from dataclasses import dataclass

from fltc.compiler.analysis.exact import is_stable
from fltc.compiler.analysis.network import network_of
from fltc.compiler.analysis.norms import UnprovableError
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.graph import Graph
from fltc.compiler.language.syntax import Call
from fltc.compiler.lowering import word_lengths
from fltc.compiler.lowering.error_feedback import ARITHMETICS
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.quantize import choose_coefficients, error_ratio, is_exact, is_tapped
from fltc.compiler.lowering.scaling import spread


@dataclass(frozen=True)
class Candidate:
    """A Datapath at one rate, not yet proved, with the Graphs that led to it, by pass.

    `structure` is set where the candidate settled an argument that the statement left open.
    """

    datapath: Datapath
    arithmetic: str
    passes: tuple[tuple[str, Graph], ...] = ()
    structure: Call | None = None


@dataclass(frozen=True)
class Start:
    """A Graph after scaling, and after rounding its gains."""

    scaled: Graph
    quantized: Graph


def starts(graph: Graph, goal: Goal) -> list[Start]:
    """Tight scaling gains up to a bit of noise, which only counts where the words are fixed."""
    scalings = [spread(graph, goal)]
    if goal.spec.state_bits or goal.machine.accumulator_bits <= 32:
        scalings.append(spread(graph, goal, tight=True))
    quantizer = goal.quantizer or (lambda scaled, _: [choose_coefficients(scaled, goal)])
    return [
        Start(each, found) for each in dict.fromkeys(scalings) for found in quantizer(each, goal)
    ]


def candidates(start: Start, goal: Goal, arithmetic: str) -> Iterator[Candidate]:
    rewrite = ARITHMETICS[arithmetic]
    for graph, word in dict.fromkeys(_shapes(start, goal, arithmetic)):
        if not graph.nodes[-1].branches or not is_stable(network_of(graph)):
            continue
        try:
            datapath = (
                word_lengths.equal_words(graph, goal, word)
                if word
                else word_lengths.shortest_words(graph, goal)
            )
        except UnprovableError:
            continue
        if datapath is not None:
            passes = (("scale", start.scaled), ("arithmetic", rewrite(start.scaled)))
            yield Candidate(datapath, arithmetic, (*passes, ("quantize", graph)))


def _shapes(start: Start, goal: Goal, arithmetic: str) -> Iterator[tuple[Graph, int | None]]:
    """Quantized graphs, each with the word that its signals fill, or None for the shortest."""
    spec, machine, rewrite = goal.spec, goal.machine, ARITHMETICS[arithmetic]
    tapped = is_tapped(start.scaled) and not network_of(start.scaled).loops
    quantized = rewrite(start.quantized)
    yield quantized, spec.state_bits
    if tapped and not machine.store_shifts:
        return
    words = [word for word in machine.words if 16 <= word <= machine.signal_bits]
    if arithmetic == "double" and machine.accumulator_bits <= 32 and not machine.store_shifts:
        words = [20, 18, 16, 14, 12]  # a narrower high part leaves more of the product to the gains
    for word in [spec.state_bits] if spec.state_bits and words else words:
        if spec.coefficient_bits or is_exact(start.scaled, goal):
            yield quantized, word
        if spec.coefficient_bits and not machine.store_shifts:
            continue
        widest = min(machine.coefficient_bits, 32)
        bits = spec.coefficient_bits or (widest if word != 16 else min(16, widest))
        fitted = word_lengths.fit_gains(rewrite(start.scaled), goal, word, bits)
        # One that is far off has no chance, unless a processor has nothing better.
        if fitted and (machine.store_shifts or error_ratio(fitted, goal, not goal.has_ripple) < 4):
            yield fitted, word
