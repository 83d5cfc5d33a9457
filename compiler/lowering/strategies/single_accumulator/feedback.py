"""Noise shaping: which sums keep the bits that rounding would drop, to meet the noise limit.

A transposed form keeps them by storing a partial sum in two words. Error feedback keeps those of a
result: feeding them back through 1 - Σ c[k] z^-k puts zeros in the path of the rounding error,
beside the poles that amplify it. Integers c cost an addition each. The poles' own gains cancel the
poles outright, which is double-precision state, and cost a product each.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fltc.compiler.analysis.proof import rounding_error
from fltc.compiler.ir.transfer import fir
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.strategies.single_accumulator.chains import ChainSection
from fltc.compiler.lowering.strategies.single_accumulator.sections import (
    WordSection,
    feedback_cycles,
    prices_of,
)

_INTEGER_FEEDBACK = ((1.0,), (-1.0,), (0.0, 1.0), *((float(first), -1.0) for first in range(-2, 3)))
NOISE_MARGIN = 0.97  # of the limit, or 0.13 dB; empirical, for the error of the estimate here


class Shaping(NamedTuple):
    """One choice of feedback, and the gains from its sum's rounding error to the output."""

    feedback: tuple[float, ...]
    cycles: int
    power: float
    dc: float
    peak: float
    partials: tuple[int, ...] = ()


def shapings_of(chain: Sequence[ChainSection], goal: Goal) -> list[list[Shaping]]:
    """For each link but the last, the choices that are worth their cycles, cheapest first."""
    grid = goal.grid
    after = fir(chain[-1].b).response(grid)
    result = []
    for link in chain[-2::-1]:
        path = after / fir((1, *link.a)).response(grid)
        gains = tuple(-gain for gain in link.a)
        whole = np.trim_zeros(np.round(gains), "b").tolist()
        options = [
            (),
            *(c for c in (*_INTEGER_FEEDBACK, tuple(whole), gains) if 0 < len(c) <= len(gains)),
        ]
        found = []
        for feedback in dict.fromkeys(options):
            shaped = path * fir((1, *(-gain for gain in feedback))).response(grid)
            size = np.abs(shaped)
            power = 2 * float(np.trapezoid(size**2, grid))
            dc = float(shaped[0].real)
            cycles = feedback_cycles(feedback, prices_of(goal))
            found.append(Shaping(feedback, cycles, power=power, dc=dc, peak=float(size.max())))
        result.append(found)
        after = path * fir(link.b).response(grid)
    return [_worthwhile(found, goal) for found in result[::-1]]


def _noise(shaping: Shaping, goal: Goal) -> float:
    error = rounding_error(goal.spec.rounding)
    steady = abs(error.mean * shaping.dc) + 1.3 * error.tracking * shaping.peak
    return error.variance * shaping.power + steady**2


def _worthwhile(found: list[Shaping], goal: Goal) -> list[Shaping]:
    kept: list[Shaping] = []
    for each in sorted(found, key=lambda each: (each.cycles, _noise(each, goal))):
        if not kept or _noise(each, goal) < 0.9 * _noise(kept[-1], goal):
            kept.append(each)
    return kept


def _choices(section: WordSection, shapings: Sequence[Shaping], goal: Goal) -> Sequence[Shaping]:
    """A transposed form widens its partial sums, the coarsest first, before it feeds errors back.

    Each that is rounded adds an error on the same path as the result's own.
    """
    if not section.partials:
        return shapings
    plain, shifts, found = shapings[0], list(section.partials), []
    while any(shifts):
        steps = [1.0, *(2.0 ** (shift - section.right_shift) for shift in shifts if shift)]
        power, total = plain.power * sum(step**2 for step in steps), sum(steps)
        dc, peak = plain.dc * total, plain.peak * total
        found.append(Shaping((), shifts.count(0), power, dc, peak, partials=tuple(shifts)))
        shifts[shifts.index(max(shifts))] = 0
    if goal.spec.state_bits:
        return found[:1]
    wide = (s._replace(cycles=s.cycles + len(shifts), partials=tuple(shifts)) for s in shapings)
    # Rounding to even or towards zero takes longer than a second word does.
    return [*found, *wide] if goal.spec.rounding in ("nearest", "floor") else list(wide)


def with_feedback(
    sections: Sequence[WordSection],
    scales: Sequence[float],
    shapings: Sequence[Sequence[Shaping]],
    goal: Goal,
) -> tuple[list[WordSection], float]:
    """The cheapest feedback that meets the limit, or the best; and the noise over that limit.

    Each section's word is `scales` times the signal of the chain that the shapings are for.
    """
    if goal.noise_limit is None:
        return list(sections), 0.0
    shapings = [_choices(*pair, goal) for pair in zip(sections, shapings, strict=False)]
    noises = [
        [_noise(each, goal) / scale**2 for each in options]
        for options, scale in zip(shapings, scales, strict=False)
    ]
    error, last = rounding_error(goal.spec.rounding), sections[-1]
    gain = last.b[0] / 2**last.right_shift
    # An output that is a whole multiple of a word is not rounded again.
    rounds = last.continues or len(last.b) > 1 or gain != round(gain)
    output_noise = goal.output_power / goal.output_unit**2 if rounds else 0.0
    noise = output_noise + sum(powers[0] for powers in noises)
    if last.continues:
        noise -= (2 * gain - 1) * error.variance
    # Where a short output's own rounding exceeds the default limit, 0.4 dB above that will do.
    floor = 0.0 if goal.spec.noise is not None else 1.1 * goal.output_power
    limit = NOISE_MARGIN * max(goal.noise_limit, floor) / goal.output_unit**2

    chosen = [0] * len(noises)
    while noise > limit:
        steps = [
            (powers[now] - powers[better], options[better].cycles - options[now].cycles, k, better)
            for k, (powers, options, now) in enumerate(zip(noises, shapings, chosen, strict=True))
            for better in range(now + 1, len(options))
        ]
        if not (steps := [step for step in steps if step[0] > 0.01 * noise]):
            break
        enough = [step for step in steps if noise - step[0] <= limit]
        saved, _, k, chosen[k] = (
            min(enough, key=lambda step: (step[1], -step[0]))
            if enough
            else max(steps, key=lambda step: step[0] / step[1])
        )
        noise -= saved
    shaped = (
        replace(section, feedback=options[choice].feedback, partials=options[choice].partials)
        for section, options, choice in zip(sections, shapings, chosen, strict=False)
    )
    return [*shaped, last], noise / limit * NOISE_MARGIN
