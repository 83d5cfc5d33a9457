"""Arithmetic for a machine of 16-bit words and one 32-bit accumulator.

On such a machine a store is free at only a few binary points, the finest of which is Q16; a power
of two is cheaper than a product; and only an addition can saturate. So these candidates keep every
signal just inside a word, and restore the gain at the end with saturating additions.
"""

from collections.abc import Iterator
from dataclasses import replace

from fltc.compiler.language.syntax import Call
from fltc.compiler.lowering.candidates import Candidate
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.strategies.single_accumulator.chains import chain_of, outline
from fltc.compiler.lowering.strategies.single_accumulator.recursive import recursive_candidates
from fltc.compiler.lowering.strategies.single_accumulator.taps import tap_candidates
from fltc.compiler.structures.registry import variants


def candidates(goal: Goal, call: Call) -> Iterator[Candidate]:
    """For each variant of the structure that is a chain of direct or transposed forms."""
    spec = goal.spec
    if max(spec.input_bits, spec.output_bits, spec.state_bits or 0) > 16:
        return
    found = (chain_of(graph, name) for name, graph in variants(goal.ideal, call, spec))
    chains = list({outline(chain): chain for chain in found if chain}.values())
    # Stages are scaled in terms of the filter with its gain.
    goal = replace(goal, design=goal.ideal, gain=1 / spec.interpolate, quantizer=None)
    if any(link.a for chain in chains for link in chain.links):
        if spec.scaling == "l1" and (spec.coefficient_bits or 16) >= 16:
            yield from recursive_candidates(chains, goal)
    elif [len(chain.links) for chain in chains] == [1]:
        yield from tap_candidates(chains[0], goal)
