"""How far each `effort` goes. Every limit is a count, so a result never depends on the clock.

The counts are empirical. benchmarks/search.py shows what a change costs in time and in quality.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Effort:
    leaders: int  # candidates whose structures and word lengths are varied
    growths: tuple[float, ...]  # extra taps to try, as shares of the fewest; likeliest first
    word_lengths: int  # that work, from the shortest up; an FIR filter gets fewer
    redesigns: int
    plans: int  # of several stages that are lowered; twice as many are designed
    all_structures: bool = False
    slow_designs: bool = False  # the exchange for thousands of taps, in place of a merged plan


EFFORTS = {
    "quick": Effort(leaders=1, growths=(0.05,), word_lengths=1, redesigns=1, plans=1),
    "normal": Effort(
        leaders=2, growths=(0.04, 0.015, 0.07, 0.12), word_lengths=3, redesigns=3, plans=3
    ),
    "thorough": Effort(
        leaders=4,
        growths=(0.04, 0, 0.01, 0.02, 0.06, 0.08, 0.1, 0.13, 0.16, 0.2, 0.3),
        word_lengths=4,
        redesigns=6,
        plans=8,
        all_structures=True,
        slow_designs=True,
    ),
}
