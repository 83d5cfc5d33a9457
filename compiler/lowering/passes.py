"""The passes from a real-valued Graph to an integer Datapath, and the contract that they share.

A pass takes a Graph and the Goal, and gives any number of alternatives, each of which realizes the
same filter but for rounding. It gives none where it finds nothing that can work. No pass is
trusted: `evaluation` proves and measures each finished Datapath from its integers alone.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

from fltc.compiler.analysis.exact import is_stable
from fltc.compiler.analysis.network import network_of
from fltc.compiler.analysis.norms import UnprovableError
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.graph import Graph
from fltc.compiler.language.syntax import Call
from fltc.compiler.lowering import word_lengths
from fltc.compiler.lowering.coefficient_search.search import search_coefficients
from fltc.compiler.lowering.error_feedback import ARITHMETICS
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.quantize import choose_coefficients
from fltc.compiler.lowering.scaling import spread


class Pass(Protocol):
    @property
    def name(self) -> str:
        """As `fltc build --print-ir` shows it."""

    def apply(self, graph: Graph, goal: Goal) -> Iterable[Graph | Datapath]: ...


@dataclass(frozen=True)
class Candidate:
    """One way through the passes so far: each that ran, by name, with its result."""

    history: tuple[tuple[str, Graph | Datapath], ...]
    structure: Call
    arithmetic: str = "plain"

    @property
    def graph(self) -> Graph:
        result = self.history[-1][1]
        assert isinstance(result, Graph)
        return result

    @property
    def datapath(self) -> Datapath:
        result = self.history[-1][1]
        assert isinstance(result, Datapath)
        return result

    def after(self, name: str, result: Graph | Datapath) -> "Candidate":
        return replace(self, history=(*self.history, (name, result)))

    def through(self, goal: Goal, step: Pass) -> list["Candidate"]:
        base = replace(self, arithmetic=step.kind) if isinstance(step, Arithmetic) else self
        return [base.after(step.name, result) for result in step.apply(self.graph, goal)]


@dataclass(frozen=True)
class Scale:
    """Spreads the gain by powers of two and, where the words are fixed, also so as to fill them."""

    name = "scale"

    def apply(self, graph: Graph, goal: Goal) -> Iterable[Graph]:
        has_fixed_words = goal.spec.state_bits or goal.machine.accumulator_bits <= 32
        ways = (False, True) if has_fixed_words else (False,)
        return dict.fromkeys(spread(graph, goal, tight) for tight in ways)


@dataclass(frozen=True)
class Quantize:
    """Rounds the gains, or searches for the best integers where the Goal asks for that."""

    name = "quantize"

    def apply(self, graph: Graph, goal: Goal) -> Iterable[Graph]:
        if goal.coefficient_search:
            return search_coefficients(graph, goal, goal.coefficient_search)
        return [choose_coefficients(graph, goal)]


@dataclass(frozen=True)
class QuantizeForWords:
    """Rounds the gains as finely as a processor's accumulator allows, for signals of one word."""

    word: int
    name = "quantize"

    def apply(self, graph: Graph, goal: Goal) -> Iterable[Graph]:
        widest = min(goal.machine.coefficient_bits, 16 if self.word == 16 else 32)
        fitted = word_lengths.fit_gains(
            graph, goal, self.word, goal.spec.coefficient_bits or widest
        )
        return [fitted] if fitted else []


@dataclass(frozen=True)
class Arithmetic:
    """Rewrites the loops with error feedback, split coefficients or double-precision state."""

    kind: str
    name = "arithmetic"

    def apply(self, graph: Graph, goal: Goal) -> Iterable[Graph]:
        return [ARITHMETICS[self.kind](graph)]


@dataclass(frozen=True)
class Formats:
    """Gives each signal a format: one that fills `word` bits, or else the shortest that will do."""

    word: int | None
    name = "formats"

    def apply(self, graph: Graph, goal: Goal) -> Iterable[Datapath]:
        if not graph.nodes[-1].branches or not is_stable(network_of(graph)):
            return []
        try:
            if self.word is None:
                return [word_lengths.shortest_words(graph, goal)]
            return filter(None, [word_lengths.equal_words(graph, goal, self.word)])
        except UnprovableError:
            return []


def with_formats(found: Iterable[tuple[Candidate, int | None]], goal: Goal) -> Iterator[Candidate]:
    """Runs Formats once for each distinct pair of a quantized Graph and a word."""
    distinct: dict[tuple[Graph, int | None], Candidate] = {}
    for candidate, word in found:
        distinct.setdefault((candidate.graph, word), candidate)
    for (_, word), candidate in distinct.items():
        yield from candidate.through(goal, Formats(word))
