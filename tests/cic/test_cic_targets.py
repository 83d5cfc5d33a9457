"""The code of CIC filters, running sums and combs on each target, against the model."""

import re

import numpy as np
import pytest

from fltc.compiler.errors import FltcError
from fltc.sim.runner import run_program
from fltc.sim.stream import run_model
from support import need
from support.cic import harsh_samples, random_cic
from support.filters import compiled_of, program_of

TOOLS = {"c": ["cc"], "hdl": ["iverilog"], "tms32010": []}


def assert_exact(statements, target, hold=150):
    need(*TOOLS[target.partition("(")[0]])
    program = program_of(f"{statements}\ntarget {target}")
    samples = harsh_samples(program.stage, hold)
    assert run_program(program, samples) == run_model(program.stage, samples).tolist()
    return program


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("target", TOOLS)
def test_random_cics(target, seed):
    offset, bits = {"c": (0, 32), "hdl": (100, 24), "tms32010": (200, 16)}[target]
    assert_exact(random_cic(offset + seed, bits)[2], target)


@pytest.mark.parametrize("target", TOOLS)
def test_every_integrator_wraps(target):
    """The first has 12 bits more than the input, so 4,096 samples take it all the way round."""
    assert_exact("design cic(order = 3); decimate 16; input 8 bits", target, hold=4200)


@pytest.mark.parametrize(
    ("statements", "target"),
    [
        ("design cic(order = 6); decimate 625; input 24 bits; output 24 bits", "c"),
        ("design cic(order = 6); decimate 625; input 24 bits; output 24 bits", "hdl"),
        ("design cic(order = 6, delay = 2); decimate 900; rounding floor", "c(channels = 2)"),
        ("design cic(order = 8); interpolate 100; input 32 bits; output 32 bits", "c"),
        ("design cic(order = 4); decimate 625", "tms32010"),
        ("design cic(order = 3, delay = 2); decimate 100", "tms32010(form = interrupt)"),
        ("design cic(order = 4); interpolate 60", "tms32010"),
        ("design cic(order = 1); decimate 65536", "tms32010(form = loop)"),
        ("design cic(order = 1); decimate 50; input 8 bits; output 24 bits; gain -0.9", "hdl"),
        ("design cic(order = 2); decimate 50; gain -0.9", "hdl(device = xilinx7)"),
        ("design cic(order = 3); decimate 50", "hdl(device = xilinx7, channels = 2)"),
        ("design moving_average(taps = 100)", "c(cpu = cortex_m0)"),
        ("design moving_average(taps = 100)", "hdl"),
        ("design moving_average(taps = 100); decimate 5", "hdl"),
        ("design moving_average(taps = 100)", "tms32010"),
        ("design cic(order = 2, delay = 9); interpolate 3", "hdl"),
        ("design comb(frequency = 0.01, q = 20)", "c"),
        ("design comb(frequency = 0.01, q = 20)", "hdl(multipliers = 1)"),
        ("design comb(frequency = 0.02, q = 20); gain 0.25", "tms32010"),
    ],
)
def test_long_and_wide(statements, target):
    assert_exact(statements, target)


@pytest.mark.parametrize(
    ("statements", "target"),
    [
        ("design cic(order = 3); decimate 64", "c(cpu = cortex_m0)"),
        ("design cic(order = 4); decimate 12", "c(channels = 3)"),
        ("design cic(order = 5); decimate 125", "c"),
        ("design cic(order = 3); decimate 256", "hdl"),
        ("design cic(order = 3); decimate 256", "tms32010(justify = left)"),
        ("design window(taps = 31, cutoff = 0.05); decimate 6", "c(channels = 2)"),
        ("design window(taps = 31, cutoff = 0.05); decimate 6", "hdl"),
        ("design window(taps = 31, cutoff = 0.05); decimate 6", "hdl(multipliers = 1)"),
        ("design window(taps = 31, cutoff = 0.05); decimate 6", "tms32010"),
        ("design window(taps = 9, cutoff = 0.05); decimate 2", "tms32010(form = subroutine)"),
        ("design butterworth(order = 2, cutoff = 0.02)", "c"),
        ("design moving_average(taps = 64)", "c"),
    ],
)
def test_an_input_of_one_bit(statements, target):
    program = assert_exact(f"{statements}; input 1 bit", target)
    if verilog := program.files.get("f.v"):
        code = re.sub(r"//.*|[(/]\*.*?\*[)/]", "", verilog.decode())
        assert "input wire s_axis_tdata" in code and "*" not in code
    if header := program.files.get("f.h"):
        assert b"const uint8_t *in" in header


def test_a_cic_takes_no_multiplier_and_no_ram_in_hardware():
    compiled = compiled_of("design cic(order = 6); decimate 625; input 24 bits; target hdl")
    figures = compiled.emit(compiled.targets[0]).figures
    assert (figures["multipliers"], figures["memory_bits"], figures["clocks_per_sample"]) == (
        0,
        0,
        1,
    )


def test_a_long_running_sum_keeps_its_inputs_in_ram():
    compiled = compiled_of("design moving_average(taps = 256); target hdl")
    assert compiled.emit(compiled.targets[0]).figures["memory_bits"] == 256 * 16


def test_a_clock_too_slow_for_an_interpolator():
    with pytest.raises(FltcError, match="too slow") as error:
        compiled_of("rate 1 MHz; design cic(order = 3); interpolate 64; target hdl(clock = 50 MHz)")
    assert "at least 64 MHz" in error.value.hint


def test_a_constant_comes_back_exactly_from_a_mean():
    program = program_of("design moving_average(taps = 100); target c")
    levels = np.array([-32768, -12345, -1, 1, 777, 32767])
    assert np.array_equal(run_model(program.stage, np.repeat(levels, 100))[99::100], levels)
