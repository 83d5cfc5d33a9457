"""No input takes a signal out of its proved range, or the error past its bound."""

import numpy as np
import pytest

from fltc.compiler.ir.datapath import Tap, rounded
from fltc.sim import model
from fltc.sim.stream import ModelRunner, run_model
from support import BENCHMARKS, benchmark_design
from support.filters import compiled_of, exact_output, lowered_of, random_body, random_stage
from support.worst_case import linear_responses, worst_input

# The SNR of the exact output rounded to 16 bits, on white noise at a quarter of full scale.
CEILINGS = {
    "fir21": 82.7,
    "fir63": 78.1,
    "fir255": 77.6,
    "ellip4": 81.2,
    "ellip8": 76.7,
    "bandpass10": 76.9,
    "notch50": 84.3,
    "butter4_100hz": 60.9,
    "highpass20": 84.3,
}


@pytest.mark.parametrize("seed", range(84))
def test_ranges_and_error_bound_hold_on_worst_case_inputs(seed):
    body = random_body(seed).replace("scaling peak", "").replace("scaling l2", "")
    lowered = lowered_of(body)
    datapath, proof = lowered.datapath, lowered.proof
    assert not proof.overflows
    samples = []
    for response in linear_responses(datapath, 70).values():
        samples += worst_input(datapath, response)
    outputs = []
    for values in model.steps(datapath, samples):
        for node in datapath.sums:
            total = sum(weight * values[tap] for tap, weight in node.weights.items())
            low, high = datapath.accumulator_range(node)
            assert low <= total <= high
            value = rounded(total, node.right_shift, node.rounding)
            assert node.proved_range.low <= value <= node.proved_range.high
            assert value == values[Tap(node.name)] or (node.name == "y" and proof.clips)
        outputs.append(values[Tap("y")])
    if proof.error_bound is None:
        assert proof.clips and "overflow wrap" in body
    else:
        exact = np.clip(exact_output(lowered, samples), *datapath.output_format.interval)
        doubles = 2.0 ** (datapath.output_format.width - 42)  # scipy's own rounding
        assert np.abs(outputs - exact).max() <= proof.error_bound + doubles


@pytest.mark.parametrize("seed", range(21))
def test_ranges_are_tight(seed):
    datapath = lowered_of(random_body(seed, modes=False)).datapath
    for name, response in linear_responses(datapath, 600).items():
        if not name.endswith("_low"):
            peak = np.abs(response).sum() * 2**15
            assert (
                peak * 0.999 <= max(map(abs, datapath.nodes[name].proved_range)) <= peak * 1.01 + 2
            )


@pytest.mark.parametrize("rounding", ["nearest", "even", "floor"])
@pytest.mark.parametrize("seed", range(21))
def test_predicted_noise_and_bias_are_the_measured(seed, rounding):
    lowered = lowered_of(f"{random_body(seed, False)}; state 14 bits; rounding {rounding}")
    samples = np.random.default_rng(seed).integers(-8192, 8193, 12_000)
    error = run_model(lowered.datapath, samples) - exact_output(lowered, samples)
    measured = 10 * np.log10(np.mean((error / 2**15) ** 2))
    assert measured == pytest.approx(lowered.proof.noise, abs=1)
    assert error.mean() == pytest.approx(lowered.proof.bias, abs=0.1 * np.sqrt(np.mean(error**2)))


@pytest.mark.parametrize("seed", range(0, 21, 3))
def test_the_noise_of_rounding_towards_zero_is_not_underrated(seed):
    lowered = lowered_of(f"{random_body(seed, False)}; state 14 bits; rounding zero")
    samples = np.random.default_rng(seed).integers(-8192, 8193, 8000)
    error = run_model(lowered.datapath, samples) - exact_output(lowered, samples)
    assert 10 * np.log10(np.mean((error / 2**15) ** 2)) <= lowered.proof.noise + 0.2


@pytest.mark.parametrize("level", [-60, -80, -100])
@pytest.mark.parametrize("seed", [2, 4, 9, 19, 20])
def test_a_stated_noise_is_met_without_waste(seed, level):
    body = random_body(seed, False)
    lowered = lowered_of(f"{body}; noise {level} dBFS")
    assert level - 6 < lowered.proof.noise <= level
    assert lowered.costs["any"] <= lowered_of(body).costs["any"]


@pytest.mark.parametrize("target", ["c", "hdl"])
@pytest.mark.parametrize("name", BENCHMARKS)
def test_the_benchmark_filters_are_last_bit_accurate_with_no_options(name, target):
    lowered = compiled_of(f"{benchmark_design(name)}; target {target}").lowered
    assert lowered.proof.error_bound < 1
    assert lowered.proof.silence_bound == 0
    samples = np.random.default_rng(1).integers(-8192, 8193, 40_000)
    outputs = run_model(lowered.datapath, np.pad(samples, (0, 30_000)))
    assert not outputs[-5000:].any()
    ideal = exact_output(lowered, samples, transfer=lowered.ideal)
    ratio = 10 * np.log10(np.sum(ideal**2) / np.sum((outputs[:40_000] - ideal) ** 2))
    assert ratio > CEILINGS[name] - (2.5 if name.startswith("fir") else 1)


@pytest.mark.parametrize("seed", range(21))
def test_safe_gain_never_clips_and_is_nearly_the_largest(seed):
    lowered = lowered_of(f"{random_body(seed, False)}; gain safe")
    datapath = lowered.datapath
    assert not datapath.can_overflow(datapath.sums[-1])
    samples = worst_input(datapath, linear_responses(datapath, 600)["y"])
    assert 0.997 * 2**15 < np.abs(exact_output(lowered, samples)).max() <= 2**15


@pytest.mark.parametrize("seed", range(42))
def test_the_quick_model_is_the_model(seed):
    datapath, random = random_stage(seed).step, np.random.default_rng(seed)
    low, high = datapath.input_format.interval
    samples = np.concatenate([random.integers(low, high + 1, 150), random.choice([low, high], 101)])
    blocks = np.split(samples, np.sort(random.integers(0, len(samples), 9)))
    found = np.concatenate(list(ModelRunner(datapath).run(blocks)))
    assert found.tolist() == model.run(datapath, samples.tolist())
