"""A cascade of sections in the machine's own integers, and the Datapath that it stands for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from fltc.compiler.analysis.exact import is_stable
from fltc.compiler.analysis.network import network_of
from fltc.compiler.analysis.norms import UnprovableError
from fltc.compiler.ir.graph import INPUT, OUTPUT, Branch, Graph, Node
from fltc.compiler.language.spec import Spec
from fltc.compiler.lowering.binary_points import to_datapath
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.passes import Candidate
from fltc.compiler.machine import SingleAccumulator

WORD_SHIFT = 16  # stores the accumulator's high word
WORD_FRACTION = 15  # signals are Q15
MAX_FILL = 0.99  # of a word; the rest is headroom for rounding errors (empirical)


@dataclass(frozen=True)
class WordSection:
    """w = round((Σ b[k] v[n-k] + Σ a[k-1] w[n-k] + Σ feedback[k-1] r[n-k]) / 2^right_shift).

    v is the result of the section before, or the left-justified input; r is what the rounding
    dropped. A weight's fractional part goes through a finer sum of its own. A section that
    `continues` has one weight, and adds to the unrounded accumulator of the section before, which
    stands for 2^right_shift of that weight.

    A section with `partials` is a transposed form: the terms of lag k are added k steps early, into
    partial sum k, which is stored without its last partials[k-1] bits. At 0 it takes two words.
    """

    b: tuple[float, ...]
    a: tuple[float, ...] = ()
    right_shift: int = WORD_SHIFT
    feedback: tuple[float, ...] = ()
    continues: bool = False
    partials: tuple[int, ...] = ()


def output_scale(spec: Spec) -> float:
    """The output's integer for each unit of a full word, at a gain of 1."""
    return 2.0 ** (spec.output_bits - 1 - WORD_FRACTION)


def prices_of(goal: Goal) -> SingleAccumulator:
    assert goal.machine.single_accumulator is not None
    return goal.machine.single_accumulator


def least_shift(size: float, goal: Goal) -> int:
    """The smallest shift on storing that brings a total of `size` full words into one."""
    fitting = (shift for shift in prices_of(goal).store_shifts if size <= MAX_FILL * 2**shift)
    return min(fitting, default=WORD_SHIFT)


def feedback_cycles(feedback: Sequence[float], prices: SingleAccumulator) -> int:
    words = len(feedback) + sum(bool(round(gain)) for gain in feedback)
    return prices.word_cycles * words + _fine_sum_cycles(feedback, prices)


def _fine_sum_cycles(weights: Sequence[float], prices: SingleAccumulator) -> int:
    """For the sum of what the weights have beyond whole numbers, and for adding it in."""
    products = sum(weight != round(weight) for weight in weights)
    return products and prices.product_cycles * products + prices.sum_cycles + prices.word_cycles


def rough_cycles(sections: Sequence[WordSection], splits: bool, prices: SingleAccumulator) -> int:
    """Near enough to tell which chains are worth a target's count. Clipping is left out.

    Without `splits`, the weights are taken to be rounded.
    """
    cycles = 0
    for section in sections:
        if section.continues:
            # The rest of the gain takes a further addition unless it is a multiple of 1/8.
            rest = round(section.b[0]) - (1 << section.right_shift)
            words = 2 if rest % (1 << 13) else 1
            cycles += prices.word_cycles * words + prices.weight_cycles(rest, False)
        elif section.b != (1 << section.right_shift,) or section.a:
            # Each tap of a direct form but the oldest has to move along its delay line.
            moves = (
                lag < len(section.b) - 1 and not section.partials for lag in range(len(section.b))
            )
            sums = len(section.partials)
            cycles += prices.sum_cycles * (sums + 1) + feedback_cycles(section.feedback, prices)
            cycles += prices.word_cycles * (sums + section.partials.count(0))
            cycles += sum(map(prices.weight_cycles, map(round, section.b), moves))
            cycles += sum(prices.weight_cycles(round(weight), False) for weight in section.a)
            cycles += _fine_sum_cycles((*section.b, *section.a), prices) if splits else 0
    return cycles


def arithmetic_of(sections: Sequence[WordSection]) -> str:
    """The name, as `arithmetic` has it, of the most elaborate means that any section uses."""
    gains = [gain for section in sections for gain in section.feedback]
    if gains:
        # Fed back through the poles' own gains, the dropped bits are the state's second word.
        return "error_feedback" if all(gain == round(gain) for gain in gains) else "double"
    weights = (
        weight
        for section in sections
        if not section.continues
        for weight in (*section.b, *section.a)
    )
    return "plain" if all(weight == round(weight) for weight in weights) else "split"


def result_names(sections: Sequence[WordSection]) -> list[str]:
    """Of every section but the output."""
    return ["w"] if len(sections) == 2 else [f"w{number}" for number in range(1, len(sections))]


def partial_names(result: str, section: WordSection, source: str) -> list[str]:
    """As the transposed structures name them: s2t1 is the first of section 2."""
    number = result[1:] or ("" if source == INPUT else "0")
    stem = f"s{number}t" if number else "s"
    return [f"{stem}{k}" for k in range(1, len(section.partials) + 1)]


def candidate_of(
    origin: Candidate, sections: Sequence[WordSection], spec: Spec
) -> Candidate | None:
    """Each signal gets the width that its proved range needs. None if there is no such range.

    The last section is the output.
    """
    nodes: list[Node] = []
    fractions: dict[str, int] = {}
    source = INPUT
    for name, section, following in zip(
        result_names(sections), sections, sections[1:], strict=False
    ):
        keeps_total = bool(section.feedback) or following.continues
        fine, branches, partials = _sums(section, source, name, fractions, 1.0)
        nodes += fine
        fractions[name], wide = WORD_FRACTION, f"{name}_wide"
        if keeps_total:
            nodes += [Node(wide, branches, "exact"), Node(name, (Branch(1.0, wide),))]
        else:
            nodes.append(Node(name, branches))
        if section.feedback:
            nodes.append(Node(f"{name}_low", (Branch(1.0, wide), Branch(-1.0, name)), "exact"))
        nodes += partials
        source = name

    last, scale = sections[-1], 1 / output_scale(spec)
    if last.continues:
        extra_gain = math.ldexp(last.b[0], -last.right_shift) - 1
        branches = (Branch(scale, f"{source}_wide"), Branch(scale * extra_gain, source, 0, "gain"))
    else:
        fine, branches, partials = _sums(last, source, OUTPUT, fractions, scale)
        nodes += [*fine, *partials]
    graph = Graph((*nodes, Node(OUTPUT, branches))).with_gains(lambda _, branch: branch.gain)
    if not graph.nodes[-1].branches or not is_stable(network_of(graph)):
        return None
    try:
        datapath = to_datapath(graph, fractions, spec)
    except UnprovableError:
        return None
    found = replace(origin, arithmetic=arithmetic_of(sections))
    return found.after("quantize", graph).after("formats", datapath)


class _Term(NamedTuple):
    """weight × size × the signal, `lag` steps ago. A whole weight is one of the machine's."""

    weight: float
    size: float
    signal: str
    lag: int


def _sums(
    section: WordSection, source: str, name: str, fractions: dict[str, int], scale: float
) -> tuple[list[Node], tuple[Branch, ...], list[Node]]:
    """The sums before a section's result, the branches of that result, and the sums after it."""
    unit = math.ldexp(scale, -section.right_shift)
    terms = [
        *(_Term(weight, unit, source, lag) for lag, weight in enumerate(section.b)),
        *(_Term(weight, unit, name, lag) for lag, weight in enumerate(section.a, 1)),
        *(_Term(gain, scale, f"{name}_low", lag) for lag, gain in enumerate(section.feedback, 1)),
    ]
    if not section.partials:
        return *_split(terms, name, unit, fractions), []

    names = [name, *partial_names(name, section, source)]

    def part(k: int) -> tuple[list[Node], tuple[Branch, ...]]:
        own = [term._replace(lag=0) for term in terms if term.lag == k]
        fine, branches = _split(own, names[k], unit, fractions)
        return fine, (*branches, *(Branch(1.0, later, 1) for later in names[k + 1 : k + 2]))

    partials: list[Node] = []
    for k, right_shift in enumerate(section.partials, 1):
        fine, branches = part(k)
        partials += [*fine, Node(names[k], branches, "word" if right_shift else "exact")]
        if right_shift:
            fractions[names[k]] = WORD_FRACTION - round(math.log2(unit)) - right_shift
    return *part(0), partials


def _split(
    terms: Sequence[_Term], name: str, unit: float, fractions: dict[str, int]
) -> tuple[list[Node], tuple[Branch, ...]]:
    """The finer sum, if there is need of one, and the branches of the main one."""
    branches = tuple(
        Branch(round(weight) * size, signal, lag, f"{name} {signal}")
        for weight, size, signal, lag in terms
    )
    # The finer sum is a word too, so it gives up a bit for each doubling of its range.
    spread = sum(abs(weight - round(weight)) for weight, *_ in terms)
    coarseness = max(0, math.frexp(1.001 * spread)[1])
    step_size = 2.0 ** (coarseness - WORD_SHIFT)
    rests = tuple(
        Branch(rest * step_size * size, signal, lag, f"{name} fine {signal}")
        for weight, size, signal, lag in terms
        if (rest := round((weight - round(weight)) / step_size))
    )
    if not rests:
        return [], branches
    fine = f"{name}_fine"
    fractions[fine] = WORD_FRACTION - round(math.log2(unit)) - coarseness
    return [Node(fine, rests)], (*branches, Branch(1.0, fine))
