"""Inputs that drive a chosen signal of a Datapath as far as it goes."""

import numpy as np


def linear_responses(datapath, count):
    """Each sum's impulse response with no rounding, by running the terms in floating point."""
    responses = {node.name: np.zeros(count) for node in datapath.sums}
    signals = {datapath.inputs[0].name: np.eye(1, count)[0], **responses}
    for time in range(count):
        for node in datapath.sums:
            responses[node.name][time] = sum(
                t.coefficient * 2.0**t.shift * signals[t.signal][time - t.lag]
                for t in node.terms
                if t.lag <= time
            )
    return responses


def worst_input(datapath, response):
    """The signs of a response, backwards, at full scale; then the same inverted."""
    low, high = datapath.input_format.interval
    signs = response[::-1] >= 0
    return [*np.where(signs, high, low).tolist(), *np.where(signs, low, high).tolist()]
