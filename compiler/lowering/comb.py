"""A recursive comb is lowered as its short prototype, whose delays are then made long."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from fltc.compiler.ir.comb import with_stride
from fltc.compiler.ir.graph import Graph
from fltc.compiler.language.syntax import Call
from fltc.compiler.language.unparse import call_of
from fltc.compiler.lowering.evaluation import Evaluation, evaluate
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.machine import Backend
from fltc.compiler.structures.cic import checked_comb
from fltc.compiler.structures.registry import build_structure

Evaluator = Callable[[Goal, Graph, Call, Sequence[Backend]], list[Evaluation]]

# Direct form II and the transposed form need one long delay for each order, and form I two.
_SECTIONS = ("direct2", "transposed", "direct1")
_WIDER_BITS = (24, 32)  # coefficients to try where the bands need more than the default


def comb_evaluations(
    goal: Goal, call: Call, backends: Sequence[Backend], evaluations: Evaluator
) -> list[Evaluation]:
    """`evaluations` is how any other filter is lowered."""
    prototype, stride = checked_comb(goal.design)
    spec = replace(goal.spec, bands=(), interpolate=1, decimate=1)

    def stretched(bits: int | None) -> Iterator[Evaluation]:
        short = Goal(prototype, goal.band_gain, replace(spec, coefficient_bits=bits), goal.machine)
        for section in _SECTIONS:
            cascade = call_of("cascade", call.location, section=section)
            graph = build_structure(short.ideal, cascade, spec)
            for each in evaluations(short, graph, cascade, backends):
                candidate = replace(each.candidate, structure=call)
                candidate = candidate.after("stride", with_stride(candidate.datapath, stride))
                if found := evaluate(candidate, goal, backends):
                    yield found

    found = list(stretched(spec.coefficient_bits))
    for bits in () if spec.coefficient_bits or not goal.machine.can_widen else _WIDER_BITS:
        if not any(each.meets_bands for each in found):
            found += stretched(bits)
    return found
