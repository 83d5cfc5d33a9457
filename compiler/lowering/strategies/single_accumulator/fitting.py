"""Rounds a chain's weights so that their errors cancel, and splits those that stay too coarse.

The response is near enough linear in a weight's last bits. So the weights are rounded one at a
time, each after it has made up for those before it (Babai's nearest plane). The weight that is
then left with the largest error gets a remainder in a finer sum, until the response is met.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fltc.compiler.ir.transfer import Complexes, Reals, unit_delay
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.strategies.single_accumulator.sections import WordSection, output_scale

FINE_STEP = 2.0**-14  # of a weight whose remainder goes through a finer sum
_MAX_SPLITS = 3  # for each section; empirical, since each split costs cycles


class _Weight(NamedTuple):
    """Entries of one section's b and a, taken as one list, that are whole multiples of `value`.

    Moving them together keeps zeros on the unit circle.
    """

    section: int
    multiples: dict[int, int]
    value: float


def _weights(sections: Sequence[WordSection]) -> list[_Weight]:
    weights = []
    for number, section in enumerate(sections):
        found: list[_Weight] = []
        for index, value in sorted(enumerate(section.b), key=lambda each: abs(each[1])):
            for other in found:
                ratio = value / other.value
                if abs(ratio) < 21 and abs(ratio - round(ratio)) < 1e-7:
                    other.multiples[index] = round(ratio)
                    break
            else:
                if abs(value) > 1e-9 * max(map(abs, section.b)):
                    found.append(_Weight(number, {index: 1}, value))
        entries = enumerate(section.a, len(section.b))
        weights += found + [_Weight(number, {k: 1}, a) for k, a in entries if abs(a) > 1e-6]
    return weights


def _with_values(
    sections: Sequence[WordSection], weights: Sequence[_Weight], values: Reals
) -> list[WordSection]:
    rows = [[0.0] * (len(section.b) + len(section.a)) for section in sections]
    for weight, value in zip(weights, values.tolist(), strict=True):
        for index, multiple in weight.multiples.items():
            rows[weight.section][index] = multiple * value
    return [
        replace(section, b=tuple(row[: len(section.b)]), a=tuple(row[len(section.b) :]))
        for section, row in zip(sections, rows, strict=True)
    ]


class Fitter:
    """Judges responses as the lowering will: by the bands, or else against the ideal filter."""

    def __init__(self, goal: Goal, longest: int) -> None:
        self.goal = goal
        self.delays = unit_delay(np.outer(np.arange(longest + 1), goal.grid))
        importance = np.zeros(len(goal.grid))
        deviations = [band.deviation for band in goal.spec.bands if band.deviation]
        for band in goal.spec.bands:
            inside = (band.low <= goal.grid) & (goal.grid <= band.high)
            importance[inside] += (band.deviation or math.inf) ** -2 / goal.band_gain**2
        if goal.has_ripple:
            importance += 0.01 / (max(deviations) * goal.band_gain) ** 2
        else:
            importance += 1 / (48 * goal.coefficient_limit)
        self.emphasis = np.sqrt(importance * np.gradient(goal.grid))

    def _parts(self, sections: Sequence[WordSection]) -> tuple[Complexes, Complexes]:
        tops = [np.array(section.b) @ self.delays[: len(section.b)] for section in sections]
        bottoms = [
            2**s.right_shift - np.array(s.a) @ self.delays[1 : len(s.a) + 1] for s in sections
        ]
        return np.array(tops), np.array(bottoms)

    def error_ratio(self, sections: Sequence[WordSection]) -> float:
        """The response's error over what is allowed; above 1 is a miss."""
        goal, (tops, bottoms) = self.goal, self._parts(sections)
        response = np.prod(tops / bottoms, axis=0) / output_scale(goal.spec)
        usage = goal.band_usage(response)
        if goal.has_ripple or goal.spec.coefficient_bits:
            return usage
        return max(usage, math.sqrt(goal.coefficient_error(response) / goal.coefficient_limit / 4))

    def _slopes(self, sections: Sequence[WordSection], weights: Sequence[_Weight]) -> Reals:
        """A triangular R, such that a change d of the weights makes an error of size |R d|."""
        tops, bottoms = self._parts(sections)
        gains = tops / bottoms
        others = [np.prod(np.delete(gains, k, axis=0), axis=0) for k in range(len(sections))]
        columns = []
        for k, multiples, _ in weights:
            count = len(sections[k].b)
            change = sum(
                multiple * (self.delays[i] if i < count else gains[k] * self.delays[i - count + 1])
                for i, multiple in multiples.items()
            )
            columns.append(change * others[k] / bottoms[k] * self.emphasis)
        slopes = np.array(columns).T / output_scale(self.goal.spec)
        # Moving gain between sections leaves the response alone, but not the ranges: so resist it.
        least = np.linalg.norm(slopes, axis=0)
        stiffness = np.diag(1e-2 * least.min() + 1e-7 * least)
        stacked = np.vstack((slopes.real, slopes.imag, stiffness))
        return np.asarray(np.linalg.qr(stacked, mode="r"))

    def fit(self, sections: Sequence[WordSection]) -> tuple[list[WordSection], float]:
        """The rounded sections, and their error ratio."""
        weights = _weights(sections)
        ideal = np.array([weight.value for weight in weights])
        step_sizes = np.array(
            [self._step_size(sections[weight.section], weight) for weight in weights]
        )
        # Those that fit already were chosen to, or were given so.
        exact = np.abs(ideal / step_sizes - np.round(ideal / step_sizes)) < 1e-7
        values, free = np.round(ideal / step_sizes) * step_sizes, np.flatnonzero(~exact)
        rounded = _with_values(sections, weights, values)
        best = (self.error_ratio(rounded), rounded)
        if not len(free):
            return best[::-1]
        slopes = self._slopes(sections, [weights[k] for k in free])
        splits = _MAX_SPLITS * len(sections) if self.goal.spec.coefficient_bits is None else 0
        for attempt in range(splits + 1):
            steps, errors = _nearest_plane(
                slopes * step_sizes[free], ideal[free] / step_sizes[free]
            )
            values[free] = steps * step_sizes[free]
            rounded = _with_values(sections, weights, values)
            error_ratio = self.error_ratio(rounded)
            if error_ratio <= 1 < best[0] or error_ratio < best[0] * (0.9 if attempt else 1):
                best = (error_ratio, rounded)
            errors[
                [sections[weights[k].section].continues for k in free] | (step_sizes[free] < 1)
            ] = 0
            if best[0] <= 1 or not errors.any():
                break
            step_sizes[free[np.argmax(errors)]] = FINE_STEP
        return best[::-1]

    def _step_size(self, section: WordSection, weight: _Weight) -> float:
        is_zeros = min(weight.multiples) < len(section.b)
        largest = max(map(abs, section.b if is_zeros else section.a))
        if bits := self.goal.spec.coefficient_bits:
            return 2.0 ** max(0, math.frexp(largest + 8)[1] + 1 - bits)
        return FINE_STEP if is_zeros and largest < 1 else 1.0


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
