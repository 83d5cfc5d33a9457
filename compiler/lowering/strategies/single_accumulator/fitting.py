"""Rounds a chain's weights so that their errors cancel, and splits those that stay too coarse.

The response is near enough linear in a weight's last bits. So the weights are rounded one at a
time, each after it has made up for those before it (Babai's nearest plane). The weight that is
then left with the largest error gets a remainder in a finer sum, until the response will do.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fltc.compiler.ir.transfer import Complexes, Reals, unit_delay
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.strategies.single_accumulator.stages import WordSection, output_scale

FINE_GRAIN = 2.0**-14
_MAX_SPLITS = 3  # for each stage


class _Weight(NamedTuple):
    """Entries of one stage's b and a, taken as one list, that are whole multiples of `value`.

    Moving them together keeps zeros on the unit circle.
    """

    stage: int
    multiples: dict[int, int]
    value: float


def _weights(stages: Sequence[WordSection]) -> list[_Weight]:
    weights = []
    for number, stage in enumerate(stages):
        found: list[_Weight] = []
        for index, value in sorted(enumerate(stage.b), key=lambda each: abs(each[1])):
            for other in found:
                ratio = value / other.value
                if abs(ratio) < 21 and abs(ratio - round(ratio)) < 1e-7:
                    other.multiples[index] = round(ratio)
                    break
            else:
                if abs(value) > 1e-9 * max(map(abs, stage.b)):
                    found.append(_Weight(number, {index: 1}, value))
        entries = enumerate(stage.a, len(stage.b))
        weights += found + [_Weight(number, {k: 1}, a) for k, a in entries if abs(a) > 1e-6]
    return weights


def _with_values(
    stages: Sequence[WordSection], weights: Sequence[_Weight], values: Reals
) -> list[WordSection]:
    rows = [[0.0] * (len(stage.b) + len(stage.a)) for stage in stages]
    for weight, value in zip(weights, values.tolist(), strict=True):
        for index, multiple in weight.multiples.items():
            rows[weight.stage][index] = multiple * value
    return [
        replace(stage, b=tuple(row[: len(stage.b)]), a=tuple(row[len(stage.b) :]))
        for stage, row in zip(stages, rows, strict=True)
    ]


class Fitter:
    """Judges responses as the lowering will: by the bands, or else against the ideal filter."""

    def __init__(self, goal: Goal, longest: int) -> None:
        self.goal = goal
        self.delays = unit_delay(np.outer(np.arange(longest + 1), goal.grid))
        importance = np.full(len(goal.grid), 0.0)
        deviations = [band.deviation for band in goal.spec.bands if band.deviation]
        for band in goal.spec.bands:
            inside = (band.low <= goal.grid) & (goal.grid <= band.high)
            importance[inside] += (band.deviation or math.inf) ** -2 / goal.band_gain**2
        if goal.has_ripple:
            importance += 0.01 / (max(deviations) * goal.band_gain) ** 2
        else:
            importance += 1 / (48 * goal.coefficient_limit)
        self.emphasis = np.sqrt(importance * np.gradient(goal.grid))

    def _parts(self, stages: Sequence[WordSection]) -> tuple[Complexes, Complexes]:
        tops = [np.array(stage.b) @ self.delays[: len(stage.b)] for stage in stages]
        bottoms = [2**s.right_shift - np.array(s.a) @ self.delays[1 : len(s.a) + 1] for s in stages]
        return np.array(tops), np.array(bottoms)

    def error_ratio(self, stages: Sequence[WordSection]) -> float:
        """Above 1 where the response will not do."""
        goal, (tops, bottoms) = self.goal, self._parts(stages)
        response = np.prod(tops / bottoms, axis=0) / output_scale(goal.spec)
        usage = goal.band_usage(response)
        if goal.has_ripple or goal.spec.coefficient_bits:
            return usage
        return max(usage, math.sqrt(goal.coefficient_error(response) / goal.coefficient_limit / 4))

    def _slopes(self, stages: Sequence[WordSection], weights: Sequence[_Weight]) -> Reals:
        """A triangular R, such that a change d of the weights makes an error of size |R d|."""
        tops, bottoms = self._parts(stages)
        gains = tops / bottoms
        others = [np.prod(np.delete(gains, k, axis=0), axis=0) for k in range(len(stages))]
        columns = []
        for k, multiples, _ in weights:
            count = len(stages[k].b)
            change = sum(
                multiple * (self.delays[i] if i < count else gains[k] * self.delays[i - count + 1])
                for i, multiple in multiples.items()
            )
            columns.append(change * others[k] / bottoms[k] * self.emphasis)
        slopes = np.array(columns).T / output_scale(self.goal.spec)
        # Gain can pass from stage to stage with no effect on the response, but not on the ranges.
        least = np.linalg.norm(slopes, axis=0)
        stiffness = np.diag(1e-2 * least.min() + 1e-7 * least)
        stacked = np.vstack((slopes.real, slopes.imag, stiffness))
        return np.asarray(np.linalg.qr(stacked, mode="r"))

    def fit(self, stages: Sequence[WordSection]) -> tuple[list[WordSection], float]:
        """The rounded stages, and their misfit."""
        weights = _weights(stages)
        ideal = np.array([weight.value for weight in weights])
        grains = np.array([self._grain(stages[weight.stage], weight) for weight in weights])
        # Those that fit already were chosen to, or were given so.
        exact = np.abs(ideal / grains - np.round(ideal / grains)) < 1e-7
        values, free = np.round(ideal / grains) * grains, np.flatnonzero(~exact)
        rounded = _with_values(stages, weights, values)
        best = (self.error_ratio(rounded), rounded)
        if not len(free):
            return best[::-1]
        slopes = self._slopes(stages, [weights[k] for k in free])
        splits = _MAX_SPLITS * len(stages) if self.goal.spec.coefficient_bits is None else 0
        for attempt in range(splits + 1):
            steps, errors = _nearest_plane(slopes * grains[free], ideal[free] / grains[free])
            values[free] = steps * grains[free]
            rounded = _with_values(stages, weights, values)
            error_ratio = self.error_ratio(rounded)
            if error_ratio <= 1 < best[0] or error_ratio < best[0] * (0.9 if attempt else 1):
                best = (error_ratio, rounded)
            errors[[stages[weights[k].stage].continues for k in free] | (grains[free] < 1)] = 0
            if best[0] <= 1 or not errors.any():
                break
            grains[free[np.argmax(errors)]] = FINE_GRAIN
        return best[::-1]

    def _grain(self, stage: WordSection, weight: _Weight) -> float:
        is_zeros = min(weight.multiples) < len(stage.b)
        largest = max(map(abs, stage.b if is_zeros else stage.a))
        if bits := self.goal.spec.coefficient_bits:
            return 2.0 ** max(0, math.frexp(largest + 8)[1] + 1 - bits)
        return FINE_GRAIN if is_zeros and largest < 1 else 1.0


def _nearest_plane(slopes: Reals, ideal: Reals) -> tuple[Reals, Reals]:
    """Whole numbers near the ideal ones, and the error that the rounding of each is left with."""
    rest, count = slopes.copy(), len(ideal)
    rows, lengths = np.zeros((count, count)), np.zeros(count)
    order: list[int] = []
    for _ in range(count):
        # The least sensitive is rounded last, since nothing can make up for it.
        norms = np.einsum("ij,ij->j", rest, rest)
        norms[order] = np.inf
        order.append(k := int(np.argmin(norms)))
        lengths[k] = math.sqrt(norms[k])
        rows[k] = rest[:, k] @ rest / norms[k]
        rest -= np.outer(rest[:, k], rows[k])
    change, errors = np.zeros(count), np.zeros(count)
    for k in reversed(order):
        wanted = ideal[k] - rows[k] @ change
        change[k] = round(wanted) - ideal[k]
        errors[k] = lengths[k] * abs(round(wanted) - wanted)
    return np.round(ideal + change), errors
