"""How far a filter that starts settled strays from one that has run for ever."""

import numpy as np

from fltc.compiler.ir.transfer import impulse_response
from fltc.sim.settling import run_settled
from support.filters import exact_output


def settled_output(stage, value, samples):
    return np.concatenate(list(run_settled(stage, int(value), [np.asarray(samples)])))


def errors_after_settling(lowered, value, samples, past=6000):
    """In output LSBs, against scipy, which first runs on `past` samples of the value."""
    stage = lowered.stage
    before = np.full(past - past % stage.step_inputs, value)
    exact = exact_output(lowered, np.append(before, samples), stage.interpolate, stage.decimate)
    exact = np.clip(exact[stage.outputs_after(len(before)) :], *stage.output_format.interval)
    return np.abs(settled_output(stage, value, samples) - exact)


def worst_errors(lowered, random, length=240):
    """As shares of `error_bound`: while the input stays, and where it moves on at once."""
    low, high = lowered.stage.input_format.interval
    signs = impulse_response(lowered.quantized, length // 4)[::-1] > 0
    staying = moving = 0.0
    for value in (low, high, *random.integers(low, high + 1, 4) // [1, 1, 8, 512]):
        staying = max(staying, errors_after_settling(lowered, value, [value] * length).max())
        noise = np.clip(value + random.integers(low, high + 1, length) // 64, low, high)
        for samples in (noise, np.where(signs, high, low), np.where(signs, low, high)):
            moving = max(moving, errors_after_settling(lowered, value, samples).max())
    # scipy's own rounding shows in an output of 32 bits.
    bound = lowered.proof.error_bound + 2.0 ** (lowered.stage.output_format.width - 42)
    return staying / bound, moving / bound
