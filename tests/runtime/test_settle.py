"""Starting settled: the model against scipy after a long constant, and C against the model."""

from dataclasses import replace

import numpy as np
import pytest

import fltc
from fltc.cli import main
from fltc.compiler.errors import VerificationError
from fltc.sim.c.runner import CRunner, prepare
from fltc.sim.c.settling import check_settle
from fltc.sim.runner import Program
from fltc.sim.stream import run_model
from fltc.sim.verify import run_test
from fltc.targets.base import Heading
from fltc.targets.c.options import Options
from fltc.targets.c.target import CTarget
from support import need
from support.c import sanitized_builds
from support.filters import FIR_STRUCTURES, IIR_STRUCTURES, lowered_of, program_of, random_body
from support.settling import beyond_proved_ranges, settled_output, worst_errors

RATES = ("", "", "decimate 3", "", "interpolate 2", "", "interpolate 3; decimate 2")
SLOW = "design bessel(order = 3, shape = lowpass, cutoff = 0.01); gain safe"
BIQUADS = "design butterworth(order = 4, shape = lowpass, cutoff = 0.1)"


@pytest.mark.parametrize("seed", range(len(FIR_STRUCTURES) + len(IIR_STRUCTURES)))
def test_every_structure_keeps_its_error_bound_from_the_first_sample(seed):
    lowered = lowered_of(f"{random_body(seed, modes=False)}\n{RATES[seed % len(RATES)]}")
    assert max(worst_errors(lowered, np.random.default_rng(seed))) <= 1
    assert lowered.stage.changes_rate or beyond_proved_ranges(lowered.datapath, steps=60) == []


@pytest.mark.parametrize("arithmetic", ["plain", "error_feedback", "double"])
@pytest.mark.parametrize("rounding", ["nearest", "floor"])
def test_a_slow_filter_with_no_headroom_keeps_its_bound_and_its_ranges(arithmetic, rounding):
    lowered = lowered_of(
        f"{SLOW}; structure cascade(arithmetic = {arithmetic}); rounding {rounding}"
    )
    assert max(worst_errors(lowered, np.random.default_rng(0), 60)) <= 1
    assert beyond_proved_ranges(lowered.datapath) == []


def test_levels_that_were_a_little_too_far_out_would_leave_the_proved_ranges():
    datapath = lowered_of("design transfer(b = [0.125], a = [1, -0.875])").datapath
    assert not beyond_proved_ranges(datapath) and beyond_proved_ranges(datapath, offset=9)


def chain_of(*members):
    parts = [f"filter m{k} {{ {body}; target none }}" for k, body in enumerate(members)]
    names = ", ".join(f"m{k}" for k in range(len(members)))
    source = "\n".join([*parts, f"filter f {{ design chain([{names}]) }}"])
    return fltc.compile(source)._compiled


UP = "interpolate 2; design taps([0.2, 0.5, 0.31])"  # its two phases differ in gain
CHAINS = {
    "ripple into taps": (UP, "interpolate 3; design taps([0.1, 0.2, 0.3, 0.2, 0.1, 0.05, 0.02])"),
    "ripple into poles": (UP, f"interpolate 2; {BIQUADS}"),
    "CIC first": ("decimate 10; design cic(order = 3)", BIQUADS),
    "CIC up first": ("interpolate 5; design cic(order = 3)", "decimate 2; design taps([0.4, 0.5])"),
    "poles first": (BIQUADS, "decimate 4; design cic(order = 2, delay = 2)"),
}


@pytest.mark.parametrize("name", CHAINS)
def test_a_chain_keeps_its_error_bound_and_its_c_matches(name):
    compiled = chain_of(*CHAINS[name])
    assert len(compiled.stage.stages) == 2
    assert max(worst_errors(compiled.lowered, np.random.default_rng(0), 80)) <= 1
    assert_c_settles(compiled.stage, channels=1 + len(name) % 2)


def assert_c_settles(stage, **options):
    target = CTarget(Options(**options))
    emitted = target.emit(stage, Heading("f"))
    program = Program("f", stage, target, emitted.files)
    assert check_settle(program, CRunner(program, sanitized_builds(program)[-1:]), 600) > 0
    return emitted.figures["kernel"]


@pytest.mark.parametrize(
    ("body", "options", "kernel"),
    [
        (f"{BIQUADS}; structure lattice; input 12 bits; decimate 2", {}, "scalar"),
        (f"{BIQUADS}; structure cascade; coefficients 16 bits", {"channels": 5}, "each SIMD lane"),
        (f"{BIQUADS}; structure cascade; coefficients 16 bits", {"cpu": "cortex_m4"}, "a pass"),
        (f"{BIQUADS}; structure cascade; interpolate 13; decimate 11", {}, "tables"),
        (f"design taps({[0.02, 0.03] * 12}); interpolate 3; decimate 2", {"channels": 2}, ""),
        ("design comb(frequency = 0.05, q = 4, shape = peak)", {}, "comb"),
        ("design moving_average(taps = 20)", {"channels": 3}, "running sum"),
        ("design cic(order = 7, delay = 2); interpolate 32; input 32 bits", {}, "CIC"),
        ("design cic(order = 3); decimate 12; input 1 bit", {"channels": 2}, "a byte"),
        ("design taps([0.2, 0.3, 0.4]); input 1 bit", {}, "unpacked"),
    ],
)
def test_each_kernel_of_the_c_matches_the_model(body, options, kernel):
    stage = program_of(body).stage if "cic" in body or "average" in body else lowered_of(body).stage
    assert kernel in assert_c_settles(stage, **options)


def test_without_feedback_it_is_exactly_as_after_a_long_constant():
    stage = lowered_of("design taps([0.3, -0.2, 0.4, 0.1, 0.2]); structure lattice").stage
    samples = np.random.default_rng(0).integers(-9000, 9000, 20)
    expected = run_model(stage, [-12345] * 50 + samples.tolist())[50:]
    assert settled_output(stage, -12345, samples).tolist() == expected.tolist()


def test_a_build_finds_a_wrong_level():
    need("cc")
    program = program_of("design taps([0.25, 0.5, 0.25]); structure direct")
    assert "f_settle" in run_test(program, 0.001).controls[0]
    head, tail = program.files["f.c"].decode().split("void f_settle")
    broken = f"{head}void f_settle{tail.replace('x = in;', 'x = in / 2;')}"
    program = replace(program, files={**program.files, "f.c": broken.encode()})
    with pytest.raises(VerificationError, match="after f_settle"):
        check_settle(program, prepare(program), 100)


OFFSET = (
    "filter f { rate 250 Hz; design butterworth(order = 2, shape = highpass, cutoff = 0.5 Hz) }"
)


def test_python_settles_each_channel_at_its_first_sample_or_at_a_value():
    highpass = fltc.compile(OFFSET)
    offsets = np.tile([9000, -300], (40, 1))
    assert np.abs(highpass.run(offsets)).min() > 50
    assert not highpass.run(offsets, settle=True).any()
    assert highpass.run(offsets, settle=0).tolist() == highpass.run(offsets).tolist()
    assert not highpass.run([0.25] * 9, settle=0.25).any()
    assert highpass.run([], settle=True).size == 0
    for wrong, message in ((0.5, "an integer"), (40000, "40000"), ("yes", "True")):
        with pytest.raises(fltc.FltcError, match=message):
            highpass.run([1, 2], settle=wrong)
    with pytest.raises(fltc.FltcError, match="always starts from zero"):
        highpass.run([1, 2], settle=True, on="hdl")


def test_fltc_run_settles(tmp_path):
    need("cc")
    source, signal, output = (tmp_path / name for name in ("f.flt", "in.txt", "out.txt"))
    source.write_text(OFFSET)
    signal.write_text("9000\n" * 5 + "9100\n")
    assert main(["run", str(source), str(signal), str(output), "--settle"]) == 0
    assert np.loadtxt(output).tolist() == [0, 0, 0, 0, 0, 99]
