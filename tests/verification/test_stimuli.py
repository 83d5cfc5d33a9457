"""The test signals are judged by the slow, defining model, and by faults that they must show."""

from dataclasses import replace

import numpy as np
import pytest

from fltc.compiler.ir.datapath import Tap
from fltc.sim import model
from fltc.sim.stimuli.plan import plan_stimulus
from fltc.sim.stream import run_model
from support.filters import stage_of
from support.hdl import odd_stage
from support.worst_case import linear_responses

WIDE_FIR = "design window(taps = 15, cutoff = 0.2); coefficients 30 bits"


@pytest.mark.parametrize("seed", range(16))
def test_the_expected_outputs_are_the_models(seed):
    datapath = odd_stage(seed).step
    stimulus = plan_stimulus(datapath)
    assert stimulus.expected.tolist() == model.run(datapath, stimulus.samples.tolist())


@pytest.mark.parametrize(
    "body",
    [
        "design butterworth(order = 4, cutoff = 0.004); structure cascade",
        "design elliptic(order = 4, cutoff = 0.2, ripple = 1 dB, attenuation = 40 dB)",
        "design chebyshev1(order = 3, cutoff = 0.05, ripple = 1 dB); structure lattice",
        "design window(taps = 300, cutoff = 0.1)",
        "design window(taps = 21, cutoff = 0.1); structure transposed",
    ],
)
def test_every_signal_comes_near_both_ends_of_its_l1_norm(body):
    datapath = stage_of(body).step
    stimulus = plan_stimulus(datapath, 20_000, 4096)
    steps = list(model.steps(datapath, stimulus.samples.tolist()))
    assert stimulus.not_reached == ()
    for name, response in linear_responses(datapath, 3000).items():
        end = min(32767 * np.abs(response).sum(), datapath.format(name).interval.high)
        values = [step[Tap(name)] for step in steps]
        assert min(max(values), -min(values)) >= 0.98 * end - 1, name


def with_weight_changed(datapath, index, position, change):
    node = datapath.sums[index]
    terms = list(node.terms)
    terms[position] = replace(terms[position], coefficient=terms[position].coefficient + change)
    sums = list(datapath.sums)
    sums[index] = replace(node, terms=tuple(terms))
    return replace(datapath, sums=tuple(sums))


@pytest.mark.parametrize(
    "body",
    [
        WIDE_FIR,
        f"{WIDE_FIR}; rounding even; input 8 bits",
        f"{WIDE_FIR}; rounding zero; gain 8",
        f"{WIDE_FIR}; rounding floor; interpolate 3; decimate 2",
        "design butterworth(order = 2, cutoff = 0.1); coefficients 26 bits",
    ],
)
def test_every_weight_that_is_off_by_one_shows(body):
    datapath = stage_of(body).step
    stimulus = plan_stimulus(datapath, 4096 if "butterworth" in body else 1024)
    for index, node in enumerate(datapath.sums):
        for position, term in enumerate(node.terms):
            for change in {-1, 1} - {-term.coefficient}:
                wrong = with_weight_changed(datapath, index, position, change)
                assert (run_model(wrong, stimulus.samples) != stimulus.expected).any(), term


def totals_of_the_output(datapath, samples):
    (node,) = datapath.sums
    taps = np.zeros(1 + max(tap.lag for tap in node.weights), np.int64)
    for tap, weight in node.weights.items():
        taps[tap.lag] = weight
    return np.convolve(samples, taps), 1 << node.right_shift


def test_an_exact_tie_and_the_first_values_that_saturate_occur():
    datapath = stage_of("design window(taps = 15, cutoff = 0.2); coefficients 18 bits").step
    totals, unit = totals_of_the_output(datapath, plan_stimulus(datapath).samples)
    assert {unit // 2 - 1, unit // 2} <= set((totals % unit).tolist())
    assert {-32769, 32768} <= set(((totals + unit // 2) // unit).tolist())


def test_a_long_test_has_every_input_value_at_each_phase():
    samples = plan_stimulus(stage_of(f"{WIDE_FIR}; decimate 2").step, 150_000).samples
    assert len(np.unique(samples[0::2])) == len(np.unique(samples[1::2])) == 65536


def test_a_signal_that_is_too_short_says_what_it_missed():
    datapath = stage_of("design butterworth(order = 2, cutoff = 0.00005)").step
    stimulus = plan_stimulus(datapath)
    assert np.abs(stimulus.expected).max() < 3000
    ranges, overflow = stimulus.not_reached[:2]
    assert ranges.startswith("the ends of the range of") and "% of the way" in ranges
    assert overflow == "overflow of y"
