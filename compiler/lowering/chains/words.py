"""The words between stages: their scale, so that none can clip, and their width."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fltc.compiler import limits
from fltc.compiler.analysis.chain import Response, gains
from fltc.compiler.analysis.proof import rounding_error
from fltc.compiler.lowering.goal import Goal

# A recursive stage that is accurate to its last bit has up to this much of an FIR stage's noise.
_RECURSIVE_NOISE = 17 / 16


@dataclass(frozen=True)
class Word:
    """A stage's output is `scale` times its value in the plan, in a sample of `bits` bits.

    `noise` is the most that the stage may add there, as a power, if the filter has such a limit.
    """

    scale: float
    bits: int
    noise: float | None = None


def scales(responses: Sequence[Response]) -> list[float]:
    """For each stage but the last, the power of two that brings its largest output to at most 1."""
    peaks = (gains(responses[:count]).peak for count in range(1, len(responses)))
    return [2.0 ** -math.ceil(math.log2(peak * (1 - 1e-5))) for peak in peaks]


def choose_words(
    responses: Sequence[Response], stage_scales: Sequence[float], goal: Goal, tightening: float
) -> list[Word]:
    """Each stage's output, the filter's own included. The inner ones share the error equally.

    Their share of what the output's rounding leaves is divided by `tightening`.
    """
    spec, machine, inner = goal.spec, goal.machine, len(stage_scales)
    error = rounding_error(spec.rounding)
    limit = goal.noise_limit or goal.output_power * _RECURSIVE_NOISE
    room = max(limit - goal.output_power, goal.output_power / 256)
    noise_share = room / (inner + (not responses[-1].is_finite)) / tightening**2
    # Rounding to nearest leaves half of the last bit. Other modes leave none, so they get little.
    worst = max(-error.low, error.high)
    error_share = (0.499 if worst <= 0.5 else 0.1) * goal.output_unit / inner / tightening

    words = []
    for index, scale in enumerate(stage_scales):
        after = gains(responses[index + 1 :])
        power = (error.variance + error.tracking**2) * after.power + (error.mean * after.dc) ** 2
        unit = scale * math.sqrt(noise_share / power / _RECURSIVE_NOISE)
        if goal.last_bit:
            bound = worst if responses[index].is_finite else 1.0
            unit = min(unit, scale * error_share / (bound * after.peak))
        bits = spec.state_bits or max(
            1 - math.floor(math.log2(unit)), min(machine.words, default=2)
        )
        own_noise = goal.noise_limit and noise_share * scale**2 / after.power
        words.append(Word(scale, min(bits, machine.signal_bits, limits.SAMPLE_BITS), own_noise))
    last_noise = goal.noise_limit and goal.output_power + noise_share
    return [*words, Word(1.0, spec.output_bits, last_noise)]
