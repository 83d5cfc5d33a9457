"""CIC filters for tests, and scipy's outputs for them."""

from functools import reduce

import numpy as np
from scipy import signal

from fltc.compiler.ir.bits import BIT_STREAM


def cic_taps(order, length):
    """By its definition: running means in series."""
    return reduce(np.convolve, [np.ones(length) / length] * order)


def scipy_output(taps, stage, samples, gain=1.0):
    """In output LSBs, clipped as the filter's own output is."""
    up, down = stage.interpolate, stage.decimate
    scale = gain * up * 2.0 ** (stage.output_format.fraction - stage.input_format.fraction)
    filtered = signal.upfirdn(taps, np.append(samples, 0.0), up)[: len(samples) * up]
    return np.clip(scale * filtered[down - 1 :: down], *stage.output_format.interval)


def harsh_samples(stage, hold, seed=0):
    """Each end of the range for `hold` samples, then noise and random full-scale levels."""
    random, (low, high) = np.random.default_rng(seed), stage.input_format.interval
    count = 12 * stage.decimate + 40
    noise = random.integers(low, high + 1, count)
    levels = np.repeat(random.choice([low, high], 16), stage.decimate // 2 + 3)
    samples = np.concatenate([np.repeat([high, low], hold), noise, levels])
    return samples | 1 if stage.input_format == BIT_STREAM else samples


def random_cic(seed, max_bits=24):
    """The order, the length and the statements of a small CIC."""
    random = np.random.default_rng(seed)
    order, delay = int(random.integers(1, 5)), int(random.choice([1, 1, 1, 2, 3]))
    ratio = int(random.choice([2, 3, 4, 5, 8, 12, 16, 25]))
    while (ratio * delay) ** order > 40_000:
        order -= 1
    input_bits = int(random.choice([1, 8, 12, 16, max_bits]))
    statements = [
        f"design cic(order = {order}, delay = {delay})",
        f"{random.choice(['decimate', 'decimate', 'interpolate'])} {ratio}",
        f"input {input_bits} bits",
        f"output {random.choice([8, 12, 16, max_bits])} bits",
        f"rounding {random.choice(['nearest', 'nearest', 'nearest', 'even', 'floor', 'zero'])}",
        f"gain {random.choice([1, 1, 1, 0.5, -0.7, 3])}",
    ]
    return order, ratio * delay, "\n".join(statements)
