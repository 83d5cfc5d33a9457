"""The sections that all members share. They come first, and are lowered as any fixed filter is.

So nothing that is switched can reach them, and their proved ranges hold at all times.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from fltc.compiler.ir.bits import sample_format
from fltc.compiler.ir.datapath import Format, Input, Sum
from fltc.compiler.ir.graph import INPUT
from fltc.compiler.ir.stage import Stage
from fltc.compiler.ir.transfer import Section, from_sections
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.unparse import call_of
from fltc.compiler.lowering.evaluation import Evaluation, evaluate
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.lower import evaluations
from fltc.compiler.lowering.passes import Formats
from fltc.compiler.lowering.selection.assembly import Front
from fltc.compiler.machine import Machine
from fltc.compiler.structures.registry import build_structure

_RESULT = "shared"


@dataclass(frozen=True)
class Unpriced:
    """Stands in for the targets where a part or a member is judged: only the whole has a price."""

    machine: Machine
    name = "none"
    cost_unit = "nothing"

    def cost(self, stage: Stage) -> float:
        return 0.0


def no_front(spec: Spec) -> Front:
    source = Input(INPUT, sample_format(spec.input_bits))
    return Front(source, (), source, 1.0)


def fronts(sections: Sequence[Section], goal: Goal, later_gain: float) -> list[Front]:
    """The ways to build these sections. `later_gain` is the l1 norm of what follows them."""
    if not sections:
        return [no_front(goal.spec)]
    found = (_front(each) for each in _evaluations(sections, goal, later_gain))
    return list(dict.fromkeys(found))


def _evaluations(
    sections: Sequence[Section], goal: Goal, later_gain: float
) -> Iterator[Evaluation]:
    """As if they were the whole filter, and then with signals that leave the rest its share."""
    spec = replace(goal.spec, bands=(), gain=1.0, interpolate=1, decimate=1)
    own, backends = Goal(from_sections(sections), 1.0, spec, goal.machine), [Unpriced(goal.machine)]
    extra = 1 + max(0, math.ceil(math.log2(later_gain)))
    for kind in ("direct1",) if goal.machine.prices_bits else ("direct1", "direct2"):
        call = call_of("cascade", spec.location, section=kind)
        found = evaluations(own, build_structure(own.design, call, spec), call, backends)
        yield from found
        if spec.state_bits or not goal.machine.can_widen:
            continue
        # The first of each arithmetic has the shortest coefficients.
        firsts = {each.candidate.arithmetic: each.candidate for each in reversed(found)}
        for first in (firsts[name] for name in ("plain", "error_feedback") if name in firsts):
            quantized = replace(first, history=first.history[:-1])
            for finer in (_finer(own, bits) for bits in {max(1, extra - 1), extra}):
                for candidate in quantized.through(finer, Formats(None)):
                    yield from filter(None, [evaluate(candidate, finer, backends)])


def _finer(goal: Goal, bits: int) -> Goal:
    spec = replace(goal.spec, output_bits=goal.spec.output_bits + bits)
    if goal.noise_limit:
        spec = replace(spec, noise=10 * math.log10(goal.noise_limit / 4**bits))
    return replace(goal, spec=spec)


def _front(found: Evaluation) -> Front:
    """Without the output's own rounding and clipping, and with a result that fits a word."""
    datapath, arithmetic = found.proof.datapath, found.candidate.arithmetic
    machine, (*inner, output) = found.goal.machine, datapath.sums
    peak, (term, *others) = max(map(abs, found.proof.ranges[output.name])), output.terms
    word = datapath.format(term.signal)
    gain = math.ldexp(term.coefficient, term.shift + word.fraction - output.format.fraction)
    whole = 1 + math.ceil(math.log2(1.03 * peak))
    width = found.goal.spec.state_bits or whole + output.format.fraction + 2
    width = next((bits for bits in machine.words if bits >= width - 2), width)
    is_copy = not others and not term.lag and gain == 1
    if is_copy and (machine.prices_bits or word.width <= width):
        return Front(datapath.inputs[0], tuple(inner), Input(term.signal, word), peak, arithmetic)
    word = Format(width, width - whole)
    finer = word.fraction - output.format.fraction
    terms = tuple(replace(each, shift=each.shift + finer) for each in output.terms)
    # The range only serves to price it. Each member's proof puts its own in its place.
    result = Sum(_RESULT, terms, word, output.rounding, "saturate", word.interval)
    return Front(datapath.inputs[0], (*inner, result), Input(_RESULT, word), peak, arithmetic)
