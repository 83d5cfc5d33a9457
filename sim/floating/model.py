"""The reference for a filter in floats: the same coefficients, run in doubles by scipy.

It reads each stage's transfer function, and knows nothing of the Graph that the C comes from.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from fltc.compiler.ir.comb import is_comb
from fltc.compiler.ir.plan import Factored
from fltc.compiler.ir.transfer import Fir, Reals, Transfer
from fltc.compiler.structures.pairing import coefficient_table


class ModelStage(NamedTuple):
    """`transfer` runs at the high rate, and includes an interpolator's factor."""

    transfer: Transfer
    interpolate: int
    decimate: int


def _recursion(transfer: Transfer, samples: Reals) -> Reals:
    if isinstance(transfer, Factored) and is_comb(transfer):
        ((prototype, stride),) = transfer.factors
        rows = np.pad(samples, (0, -len(samples) % stride)).reshape(-1, stride)
        return _recursion(prototype, rows).ravel()[: len(samples)]
    return np.asarray(signal.sosfilt(coefficient_table(transfer)["sos"], samples, axis=0))


def _from_rest(stage: ModelStage, samples: Reals) -> Reals:
    transfer, up, down = stage
    count = len(samples) * up // down
    if not count:
        return samples[:0]
    if isinstance(transfer, Fir):
        # upfirdn keeps the first output of each group. One more delay makes that the last.
        taps = np.pad(transfer.taps, (1, up + down))
        return np.asarray(signal.upfirdn(taps, samples, up, down)[1 : count + 1])
    stuffed = np.zeros(len(samples) * up)
    stuffed[::up] = samples
    return _recursion(transfer, stuffed)[down - 1 :: down]


def _steady_period(stage: ModelStage, period: Reals) -> Reals:
    """One period of the output, for an input that has always repeated this one."""
    transfer, up, down = stage
    spectrum = np.tile(np.fft.fft(period), up)
    outputs = np.fft.ifft(spectrum * transfer.response(np.arange(len(spectrum)) / len(spectrum)))
    count = len(outputs) // math.gcd(len(outputs), down)
    return np.asarray(outputs.real[(down * np.arange(1, count + 1) - 1) % len(outputs)])


def run_doubles(stages: Sequence[ModelStage], samples: Reals, settled_at: float = 0.0) -> Reals:
    """One channel, as if the input had been `settled_at` before it."""
    change, period = samples.astype(np.float64) - settled_at, np.full(1, settled_at, np.float64)
    for stage in stages:
        change, period = _from_rest(stage, change), _steady_period(stage, period)
    return change + np.resize(period, len(change))
