"""Reloads and changes of ratio in the middle of a signal: their model, and random ones to test."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fltc.compiler.ir.bits import BIT_STREAM
from fltc.compiler.ir.ratio import VariableRatio
from fltc.compiler.ir.reload import Reloadable
from fltc.compiler.ir.stage import Stage
from fltc.sim.runner import Samples
from fltc.sim.stream import run_model


class Reload(NamedTuple):
    """So many words are offered as taps, and then the samples come."""

    words: Sequence[int]
    samples: Samples


class Ratio(NamedTuple):
    """A ratio other than the present one is asked for, and then the samples come."""

    asked: int
    samples: Samples


def after_reloads(stage: Reloadable, reloads: Sequence[Reload]) -> list[Samples]:
    """The outputs for the samples of each. Words that are no whole set of taps are ignored."""
    signal, outputs = np.zeros(0, dtype=np.int64), []
    fixed: Stage = stage
    low, high = stage.word.interval
    for words, samples in reloads:
        if len(words) == len(stage.taps) and low <= min(words) <= max(words) <= high:
            fixed = stage.with_taps(words)
        # Whole steps that lie before the filter's memory make no difference.
        spare = max(0, len(signal) - stage.phase_taps)
        signal = signal[spare - spare % stage.step_inputs :]
        earlier, signal = stage.outputs_after(len(signal)), np.concatenate((signal, samples))
        outputs.append(run_model(fixed, signal)[earlier:])
    return outputs


def after_ratio(stage: VariableRatio, change: Ratio) -> Samples:
    return run_model(stage.at_ratio(change.asked), change.samples)


def random_reloads(stage: Reloadable, budget: int, seed: int = 0) -> list[Reload]:
    """About `budget` samples. The taps and samples that give the largest totals come first."""
    random, count = np.random.default_rng(seed), len(stage.taps)
    (low, high), (least, most) = stage.word.interval, stage.input_format.interval
    memory = stage.phase_taps + stage.step_inputs
    reloads = [
        Reload([low] * count, np.full(memory, least)),
        Reload([high] * count, np.full(stage.step_inputs + 1, least)),
    ]
    # Each wrong length comes between two sets that load, and one set follows another at once.
    lengths = [count, max(1, count - 1), count, count + 1, 1, count, 2 * count, count, count]
    for turn, length in enumerate(lengths * max(1, min(8, budget // (9 * memory)))):
        # Small taps leave the output within its range, where every bit of it counts.
        words = random.integers(low, high + 1, length) >> (count.bit_length() // 2) * (turn % 2)
        size = 0 if turn == 7 else random.integers(1, max(2 * stage.step_inputs + 2, memory // 2))
        reloads.append(Reload(words.tolist(), _noise(stage, random, int(size))))
    if stage.input_format != BIT_STREAM:
        reloads[-1] = reloads[-1]._replace(samples=random.choice([least, most], memory))
    return reloads


def random_ratios(stage: VariableRatio, budget: int, highest: int, seed: int = 0) -> list[Ratio]:
    """About `budget` samples, at ratios up to `highest`, which may be more than it can have.

    Each runs at both ends of the input's range, as long as the budget lasts for that.
    """
    random, (low, high) = np.random.default_rng(seed), stage.input_format.interval
    least, memory = stage.minimum_ratio, stage.fixed.form.order * stage.fixed.delay + 1
    # At a power of two the gain is 1, and just above a threshold it is nearest to 1/2.
    power = min(1 << least.bit_length(), highest)
    asked = [least, power, 0, highest, *(t + 1 for t in stage.thresholds[-1:])]
    edges = [ratio + side for ratio in stage.thresholds for side in (0, 1)]
    asked += random.permutation([*edges, *random.integers(least, stage.maximum_ratio, 4)]).tolist()
    changes, present = list[Ratio](), stage.maximum_ratio
    for each in asked:
        if (ratio := stage.limited(each)) == present:
            continue
        inputs = ratio if stage.decimate > 1 else 1  # for each output, or each ratio of them
        cost = 3 * memory * inputs * (1 if stage.decimate > 1 else ratio) // stage.interpolate
        if cost <= budget or len(changes) < 2:
            ends = np.repeat([low, high], memory * inputs)
            samples = np.append(ends, _noise(stage, random, memory * inputs + inputs // 2))
        elif each == highest:
            samples = _noise(stage, random, inputs + 1)
        else:
            continue
        changes.append(Ratio(each, samples))
        present, budget = ratio, budget - cost
    return changes


def _noise(stage: Stage, random: np.random.Generator, count: int) -> Samples:
    low, high = stage.input_format.interval
    samples = random.integers(low, high + 1, count)
    return samples | 1 if stage.input_format == BIT_STREAM else samples
