"""FIR filters: the taps at each binary point that stores for free, or at a reduced scale."""

import math
from collections.abc import Iterator

from fltc.compiler.lowering.candidates import Candidate
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.single_accumulator.chains import Chain
from fltc.compiler.lowering.single_accumulator.stages import (
    FINEST_DROP,
    Stage,
    datapath_of,
    output_scale,
)

# A tap beyond a word costs a further addition for each 2^15 of it.
_LARGEST = 1 << 17
_MOST_TAPS = 4096


def tap_candidates(fir: Chain, goal: Goal) -> Iterator[Candidate]:
    spec, taps = goal.spec, fir.links[0].b
    if len(taps) > _MOST_TAPS or (fir.is_transposed and spec.state_bits):
        return

    def rounded(drop: int, gain: float = 1.0) -> Stage:
        scale = math.ldexp(output_scale(spec) / gain, drop)
        return Stage(tuple(round(tap * scale) for tap in taps), drop=drop)

    # With its top bit at the accumulator's, a short output saturates for free.
    drops = dict.fromkeys((32 - spec.output_bits, *sorted(goal.machine.store_drops, reverse=True)))
    plain = ([rounded(drop)] for drop in drops)
    chains = [chain for chain in plain if 0 < max(map(abs, chain[0].b)) <= _LARGEST][:3]

    phases = spec.interpolate
    reach = max(sum(map(abs, taps[phase::phases])) for phase in range(phases))
    if reach > 1 and (spec.output_bits, spec.overflow) == (16, "saturate"):
        # Each half of the gain costs a cycle. One below `reach` does where saturating on the way
        # is harmless, which only the target can tell.
        most = math.ceil(2 * reach)
        gains = dict.fromkeys((1.25, *(half / 2 for half in range(max(3, most - 3), most + 1))))
        for gain in (gain for gain in gains if reach / 2 < gain <= 8):
            restore = Stage((math.ldexp(gain, FINEST_DROP),), continues=True)
            chains.append([rounded(FINEST_DROP, gain), restore])
    for datapath in filter(None, (datapath_of(chain, spec) for chain in chains)):
        yield Candidate(datapath, "plain")
