"""FIR filters: the taps at each binary point that stores for free, or at a reduced scale."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

from fltc.compiler.analysis.proof import rounding_error
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.passes import Candidate
from fltc.compiler.lowering.strategies.single_accumulator.chains import Chain
from fltc.compiler.lowering.strategies.single_accumulator.feedback import NOISE_MARGIN
from fltc.compiler.lowering.strategies.single_accumulator.sections import (
    MAX_FILL,
    WORD_SHIFT,
    WordSection,
    candidate_of,
    least_shift,
    output_scale,
    prices_of,
)

# A tap beyond a word costs a further addition for each 2^15 of it.
_MAX_TAP = 1 << 17
_MAX_TAPS = 4096  # each tap takes an instruction, and the program has no more words than this


def tap_candidates(fir: Chain, goal: Goal) -> Iterator[Candidate]:
    spec, (link,) = goal.spec, fir.links
    taps, exact = link.b, (0,) * link.partial_sums
    # The general lowering honours stated word lengths, but its partial sums may not fit two words.
    is_stated = spec.state_bits if link.transposed else spec.coefficient_bits
    if len(taps) > _MAX_TAPS or is_stated:
        return

    def rounded(shift: int, gain: float = 1.0) -> WordSection:
        scale = math.ldexp(output_scale(spec) / gain, shift)
        return WordSection(
            tuple(round(tap * scale) for tap in taps), right_shift=shift, partials=exact
        )

    # With its top bit at the accumulator's, a short output saturates for free.
    shifts = dict.fromkeys(
        (32 - spec.output_bits, *sorted(prices_of(goal).store_shifts, reverse=True))
    )
    plain = ([rounded(shift)] for shift in shifts)
    chains = [chain for chain in plain if 0 < max(map(abs, chain[0].b)) <= _MAX_TAP][:3]

    phases = spec.interpolate
    l1_norm = max(sum(map(abs, taps[phase::phases])) for phase in range(phases))
    if l1_norm > 1 and (spec.output_bits, spec.overflow) == (16, "saturate"):
        # Each 0.5 of output gain costs a cycle. A gain below the l1 norm leaves too little
        # headroom unless saturating a partial sum is harmless, which only the target can tell.
        most = math.ceil(2 * l1_norm)
        gains = dict.fromkeys((1.25, *(half / 2 for half in range(max(3, most - 3), most + 1))))
        for gain in (gain for gain in gains if l1_norm / 2 < gain <= 8):
            restore = WordSection((math.ldexp(gain, WORD_SHIFT),), continues=True)
            chains.append([rounded(WORD_SHIFT, gain), restore])
    if bits := spec.coefficient_bits:
        chains = [chain for chain in chains if max(map(abs, chain[0].b)) < 1 << (bits - 1)]
    if link.transposed:
        chains += [[_in_single_words(chain, goal), *chain[1:]] for chain in chains]
    yield from filter(None, (candidate_of(fir.origin, chain, spec) for chain in chains))


def _in_single_words(chain: Sequence[WordSection], goal: Goal) -> WordSection:
    """The first section, with as many partial sums rounded to a word as the noise limit allows."""
    section, error = chain[0], rounding_error(goal.spec.rounding)
    gain = math.prod(math.ldexp(later.b[0], -later.right_shift) for later in chain[1:])
    sizes = list(accumulate(map(abs, section.b[:0:-1])))[::-1]
    shifts = [least_shift(size, goal) if size <= MAX_FILL * 2**WORD_SHIFT else 0 for size in sizes]
    noise_limit = (goal.noise_limit or 0.0) / goal.output_unit**2
    power = offset = 1.0  # the output's own rounding
    for shift, k in sorted((shift, k) for k, shift in enumerate(shifts) if shift):
        step = math.ldexp(gain, shift - section.right_shift)
        power, offset = power + step**2, offset + step
        if error.variance * power + (error.mean * offset) ** 2 > NOISE_MARGIN * noise_limit:
            shifts[k] = 0
    return replace(section, partials=tuple(shifts))
