"""For a DSP with 16-bit words and one 32-bit accumulator.

On such a machine a store is free at only a few binary points, the finest of which is Q16; a power
of two is cheaper than a product; and only an addition can saturate. So this strategy's own
candidates keep every signal just inside a word, and restore the gain with saturating additions.
"""

from collections.abc import Iterator
from dataclasses import replace

from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.passes import Candidate
from fltc.compiler.lowering.strategies.base import Start, Strategy
from fltc.compiler.lowering.strategies.custom_widths import rounded_graphs
from fltc.compiler.lowering.strategies.processor_words import word_graphs
from fltc.compiler.lowering.strategies.single_accumulator.chains import chain_of, outline
from fltc.compiler.lowering.strategies.single_accumulator.recursive import recursive_candidates
from fltc.compiler.lowering.strategies.single_accumulator.taps import tap_candidates
from fltc.compiler.structures.registry import variants


def _graphs(start: Start, goal: Goal, kind: str) -> Iterator[tuple[Candidate, int | None]]:
    yield from rounded_graphs(start, goal, kind)
    for each, word, _ in word_graphs(start, goal, kind, list(goal.machine.words), refit=True):
        yield each, word


def _own_candidates(origin: Candidate, goal: Goal) -> Iterator[Candidate]:
    """For each variant of the structure that is a chain of direct or transposed forms."""
    spec = goal.spec
    if max(spec.input_bits, spec.output_bits, spec.state_bits or 0) > 16:
        return
    graphs = variants(goal.ideal, origin.structure, spec)
    found = (chain_of(Candidate((("structure", graph),), call)) for call, graph in graphs)
    chains = list({outline(chain): chain for chain in found if chain}.values())
    # Sections are scaled in terms of the filter with its gain.
    goal = replace(goal, design=goal.ideal, gain=1 / spec.interpolate, coefficient_search=None)
    if any(link.a for chain in chains for link in chain.links):
        if spec.scaling == "l1" and (spec.coefficient_bits or 16) >= 16:
            yield from recursive_candidates(chains, goal)
    elif [len(chain.links) for chain in chains] == [1]:
        yield from tap_candidates(chains[0], goal)


SINGLE_ACCUMULATOR = Strategy(
    _graphs,
    lambda best: not best.whole_shortfall,
    ("error_feedback", "split", "double"),
    _own_candidates,
    gain_margin=1e-3,  # rounding 64 taps to Q15 can move their l1 norm by so much
)
