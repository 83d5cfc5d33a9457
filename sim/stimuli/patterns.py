"""The stretches that a test signal is made of. None depends on the version of numpy."""

import numpy as np

from fltc.compiler.ir.datapath import Format, Interval
from fltc.compiler.ir.transfer import Reals
from fltc.sim.runner import Samples

_TRIALS = 2048  # changes tried on each of two groups of samples, so its square in all


def noise(count: int, bits: int, seed: int) -> Samples:
    """Uniform over a word. Numpy keeps a bit generator's stream the same in every version."""
    return np.random.PCG64(seed).random_raw(count).view(np.int64) >> (64 - bits)


def square_waves(count: int, word: Format, seed: int) -> Samples:
    """Either end of the word at random, held for 1, 2, 4 and then 8 samples at a time."""
    low, high = word.interval
    parts = [np.repeat(noise(count // (4 << k) + 1, 1, seed + k), 1 << k) for k in range(4)]
    return np.where(np.concatenate(parts)[:count] < 0, low, high)


def every_value(word: Format, phases: int = 1) -> Samples:
    """Each value of the word, shuffled, once at each of the positions of a step."""
    values = np.argsort(noise(1 << word.width, 63, 5), kind="stable") + word.interval.low
    return np.stack([np.roll(values, 97 * k) for k in range(phases)], axis=1).ravel()


def worst_case(gains: Reals, word: Format) -> Samples:
    """The input that makes Σ gain × sample greatest."""
    low, high = word.interval
    return np.where(gains < -1e-9 * np.abs(gains).max(), low, high)


def extremes(gains: Reals, word: Format) -> Interval:
    """The least and the greatest Σ gain × sample."""
    low, high = word.interval
    up, down = gains[gains > 0].sum(), gains[gains < 0].sum()
    return Interval(round(up * low + down * high), round(up * high + down * low))


def large_noise(count: int, bits: int, seed: int) -> Samples:
    """Random signs, and sizes from a half to three quarters of a word's."""
    sizes = (5 << bits >> 4) + noise(count, max(1, bits - 3), seed)
    return np.where(noise(count, 1, seed + 1) < 0, -sizes, sizes)


def onto_tie(block: Samples, gains: Reals, distance: int, unit: int, bits: int) -> Samples:
    """Change a few samples so that Σ gain × change is `distance` modulo `unit`, or just above.

    The samples with the largest gains form two groups, whose changes meet in the middle. Each
    moves by at most an eighth of a word of `bits`.
    """
    chosen = np.argsort(-np.abs(gains).round(), kind="stable")[:6]
    changes = noise(_TRIALS * len(chosen), max(1, bits - 2), 7).reshape(_TRIALS, -1)
    effects = changes * gains[chosen].round()
    first = (float(distance) - effects[:, 0::2].sum(axis=1)) % float(unit)
    second = effects[:, 1::2].sum(axis=1) % float(unit)
    order = np.argsort(second, kind="stable")
    partners = order[np.searchsorted(second[order], first) % _TRIALS]
    best = np.argmin((second[partners] - first) % float(unit))
    tuned = block.copy()
    tuned[chosen[0::2]] += changes[best, 0::2]
    tuned[chosen[1::2]] += changes[partners[best], 1::2]
    return tuned


def onto_value(block: Samples, gains: Reals, distance: float, word: Format) -> Samples:
    """Change samples, those with the largest gains first, so that Σ gain × change is `distance`."""
    low, high = word.interval
    tuned, gains = block.copy(), gains.round()
    for k in np.argsort(-np.abs(gains), kind="stable")[: np.count_nonzero(gains)]:
        tuned[k] = min(high, max(low, int(block[k]) + round(distance / gains[k])))
        distance -= (tuned[k] - block[k]) * gains[k]
    return tuned
