"""Inputs that drive a chosen signal of a Datapath as far as it goes."""

import numpy as np


def linear_responses(datapath, count):
    """Each sum's impulse response with no rounding, by running the terms in floating point."""
    delayed = {delay.name: 0.0 for delay in datapath.delays}
    responses = {node.name: np.zeros(count) for node in datapath.sums}
    for time in range(count):
        values = {**delayed, datapath.inputs[0].name: float(time == 0)}
        for node in datapath.sums:
            total = sum(t.coefficient * 2.0**t.shift * values[t.signal] for t in node.terms)
            values[node.name] = responses[node.name][time] = total
        delayed = {delay.name: values[delay.source] for delay in datapath.delays}
    return responses


def worst_input(datapath, response):
    """The signs of a response, backwards, at full scale; then the same inverted."""
    low, high = datapath.input_format.interval
    signs = response[::-1] >= 0
    return [*np.where(signs, high, low).tolist(), *np.where(signs, low, high).tolist()]
