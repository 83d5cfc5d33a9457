"""How far a filter that starts settled strays from one that has run for ever."""

import math
from itertools import product

import numpy as np

from fltc.compiler.analysis.proof import dropped_bits, rounding_error
from fltc.compiler.ir.datapath import Interval, Tap
from fltc.compiler.ir.patterns import residue_of
from fltc.compiler.ir.transfer import impulse_response
from fltc.compiler.lowering.levels import levels_of
from fltc.sim import model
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


def beyond_proved_ranges(datapath, offset=0, steps=300):
    """The sums that some input and some rounding errors can take beyond their proved ranges,
    within so many steps of settling at either end of the input's range and `offset` LSBs more.

    Each is linear in the start, the inputs and the errors, so its extremes are sums of extremes.
    """
    number = {name: k for k, name in enumerate(datapath.nodes)}
    count, depth = len(number), max(datapath.depths.values())
    # By time and signal: the responses to an impulse in each signal, and to the two starts.
    responses = np.zeros((depth + steps, count, count + 2))
    responses[depth, :, :count] = np.eye(count)
    for column, value in enumerate(datapath.input_format.interval, count):
        (levels,) = model.steps(levels_of(datapath, datapath.depths), [value])
        for name in datapath.depths:
            responses[:depth, number[name], column] = levels[Tap(name)] + np.sign(value) * offset
    for time, node in product(range(depth, depth + steps), datapath.sums):
        for (signal, lag), weight in node.weights.items():
            earlier = responses[time - lag, number[signal]]
            responses[time, number[node.name]] += weight / 2**node.right_shift * earlier
    errors = [rounding_error(node.rounding, dropped_bits(node))[:2] for node in datapath.sums]
    ends = np.array([datapath.input_format.interval, *errors], dtype=float).T
    moves, starts = responses[depth:, :, None, :count] * ends, responses[depth:, :, count:]
    least = (moves.min(axis=2).sum(axis=2).cumsum(axis=0) + starts.min(axis=2)).min(axis=0)
    most = (moves.max(axis=2).sum(axis=2).cumsum(axis=0) + starts.max(axis=2)).max(axis=0)
    return [
        node.name
        for node, low, high in zip(datapath.sums, least[1:], most[1:], strict=True)
        # What rounding leaves over is in its range whatever the state.
        if not residue_of(datapath, node)
        and not node.proved_range.covers(
            Interval(math.ceil(low * (1 - 1e-12)), math.floor(high * (1 - 1e-12)))
        )
    ]
