"""Whole builds for the TMS32010: cycles on the emulator, and accuracy against scipy."""

import numpy as np
import pytest
from scipy import signal

from fltc.sim import model
from fltc.sim.runner import run_program
from fltc.targets.tms32010.codegen.addends import Addend
from fltc.targets.tms32010.codegen.correlation import Correlation
from fltc.targets.tms32010.codegen.flatten import step_of
from support import ROOT, benchmark_design
from support.filters import compiled_of, exact_output, program_of, random_body
from support.tms32010_code import assert_exact, measured_cycles

LOWPASS = "design butterworth(order = 4, shape = lowpass, cutoff = 0.1)"


def on_chip(body):
    return f"{body}\ntarget tms32010"


def assert_within_bound(body):
    """On the inputs that drive the output, and so the accumulator, furthest."""
    compiled, program = compiled_of(body), program_of(body)
    low, high = program.datapath.input_format.interval
    signs = np.sign(exact_output(compiled.lowered, np.eye(1, 150)[0]))[::-1]
    samples = np.clip(np.concatenate((signs, -signs, np.ones(100))) * -low, low, high).astype(int)
    wanted = np.clip(
        exact_output(compiled.lowered, samples), *program.datapath.output_format.interval
    )
    error = np.abs(run_program(program, samples.tolist()) - wanted)
    assert error.max() <= compiled.lowered.proof.error_bound + 1e-6


@pytest.mark.parametrize(
    ("name", "statement", "cycles", "decibels"),
    [
        ("fir21", "gain safe", 50, 75),
        ("fir21", "", 52, 77),
        ("ellip4", "noise -88 dBFS", 31, 67.5),
        ("ellip4", "", 31, 65),
        ("highpass20", "", 40, 65),
        ("butter4_100hz", "", 60, 43),
    ],
)
def test_cycles_and_accuracy(name, statement, cycles, decibels):
    body = on_chip(f"{benchmark_design(name)}\n{statement}")
    program = program_of(body)
    assert measured_cycles(program) <= cycles
    assert_within_bound(body)

    samples = np.random.default_rng(1).integers(-8192, 8193, 20_000)
    table = np.loadtxt(next((ROOT / "benchmarks/filters").glob(f"{name}.*")))
    ideal = signal.lfilter(table, 1, samples) if "fir" in name else signal.sosfilt(table, samples)
    ideal *= compiled_of(body).lowered.gain
    error = run_program(program, samples.tolist()) - ideal
    assert 10 * np.log10(np.sum(ideal**2) / np.sum(error**2)) >= decibels


def test_decimating_by_four_costs_little_more_than_a_quarter():
    plain = program_of(on_chip(benchmark_design("fir63")))
    decimator = program_of(on_chip(f"{benchmark_design('fir63')}\ndecimate 4"))
    assert_exact(decimator)
    assert measured_cycles(decimator) <= 0.35 * measured_cycles(plain)


@pytest.mark.parametrize("count", [72, 96])
def test_long_filters_take_two_cycles_a_tap(count):
    taps = signal.firwin(count, 0.3) if count == 96 else np.random.default_rng(0).normal(size=count)
    program = program_of(on_chip(f"design taps({taps.tolist()})\ngain safe"))
    assert_exact(program)
    assert measured_cycles(program) <= 2 * count + 8


@pytest.mark.parametrize("seed", range(21))
def test_every_structure(seed):
    body = on_chip(random_body(seed, modes=False))
    assert_exact(program_of(body))
    assert_within_bound(body)


@pytest.mark.parametrize(
    "statements",
    [
        "input 12 bits; output 12 bits",
        "input 8 bits",
        "rounding floor",
        "rounding even",
        "gain -3",
        "gain 0.1",
        "state 24 bits",
        "coefficients 16 bits",
    ],
)
def test_stated_arithmetic_is_kept(statements):
    body = on_chip(f"{LOWPASS}; structure cascade; {statements}")
    compiled = compiled_of(body)
    assert {node.rounding for node in compiled.datapath.sums} == {compiled.spec.rounding}
    if compiled.spec.coefficient_bits:
        terms = (term for node in compiled.datapath.sums for term in node.terms)
        assert all(-32768 <= term.coefficient <= 32767 for term in terms)
    assert_exact(program_of(body))
    assert_within_bound(body)


def test_less_noise_costs_more_cycles():
    found = []
    for level in (-80, -92, -99):
        body = on_chip(f"{LOWPASS}; structure cascade; noise {level} dBFS")
        program = program_of(body)
        samples = np.random.default_rng(2).integers(-8192, 8193, 4000)
        error = run_program(program, samples.tolist()) - exact_output(
            compiled_of(body).lowered, samples
        )
        assert 10 * np.log10(np.mean((error / 32768) ** 2)) <= level + 0.5
        found.append(measured_cycles(program))
    assert found[0] < found[1] < found[2]


def test_bounds_on_partial_sums_hold_and_are_nearly_reached():
    path = compiled_of(on_chip(benchmark_design("ellip4"))).datapath
    terms = list(max(path.sums, key=lambda node: len(node.terms)).weights.items())
    addends = [Addend("MPY", tap, weight) for tap, weight in terms]
    bounds = Correlation(path, step_of(path)).bounds(addends)

    def partial(samples, count):
        steps = model.steps(path, samples)
        return np.array([sum(w * step[tap] for tap, w in terms[:count]) for step in steps])

    for count, bound in enumerate(bounds, 1):
        signs = np.sign(partial([32767] + [0] * 99, count))
        reached = np.abs(partial((32767 * signs[::-1]).tolist(), count)).max()
        assert 0.99 * bound < reached <= bound
