"""Each simulator runs a filter, and catches one that is wrong."""

import os
import re
import shutil
import tempfile
from dataclasses import replace

import numpy as np
import pytest

from fltc.compiler.errors import VerificationError
from fltc.sim import model
from fltc.sim.runner import prepare, run_program
from fltc.sim.verify import run_test
from support import benchmark_design, need
from support.filters import stage_of
from support.hdl import built, harsh_signal

FIR = "design taps([0.125, -0.3125, 0.41, 0.6875, -0.75])"


def edited(program, suffix, old, new):
    text = program.files[f"f{suffix}"].decode()
    assert old in text
    return replace(program, files={**program.files, f"f{suffix}": text.replace(old, new).encode()})


@pytest.fixture
def pip_alone(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda _: None)


@pytest.mark.parametrize(
    ("body", "options"),
    [
        (FIR, ""),
        (f"{FIR}; interpolate 3; decimate 2", ""),
        (f"{FIR}; decimate 3", "multipliers = 1"),
        (benchmark_design("ellip4"), "multipliers = 2"),
    ],
    ids=["fir", "resampler", "decimator", "cascade"],
)
def test_the_component_runs_from_power_up_with_no_reset(body, options, pip_alone):
    stage = stage_of(body)
    runner, samples = prepare(built(stage, options)[0]), harsh_signal(stage.step, 1, count=15)
    blocks = np.split(np.array(samples), [1, 1, 20])
    assert np.concatenate(list(runner.run(blocks))).tolist() == model.run(stage.step, samples)
    assert "Amaranth" in runner.method


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("running.eq(1)", "running.eq(0)", "hangs"),
        ("self.o.valid.eq(", "self.o.valid.eq(1 | ", "not due"),
        ("m = Module()", "m = ", "does not load"),
    ],
)
def test_faults_in_the_component(old, new, message, pip_alone):
    with pytest.raises(VerificationError, match=message):
        run_program(edited(built(stage_of(FIR))[0], ".py", old, new), [1, 2, 3])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("running <= 1'b1", "running <= 1'b0", "hangs"),
        ("skid_valid ? skid_data : y", "y", "changes an output before it is taken"),
        ("skid_valid ? skid_data : y", "16'bx", "unknown value"),
    ],
)
def test_faults_in_the_verilog(old, new, message):
    need("iverilog")
    stage = stage_of(FIR)
    program = edited(built(stage)[0], ".v", old, new)
    samples = harsh_signal(stage.step, 1, count=200)
    with pytest.raises(VerificationError, match=message):
        run_program(program, samples)


@pytest.mark.parametrize(
    ("options", "old", "new"),
    [("", "if (~running)", "if ($time < 10)"), ("multipliers = 1", "taken | ~running;", "taken;")],
)
def test_state_that_outlives_a_reset_shows(options, old, new):
    need("iverilog")
    stage = stage_of(FIR)
    program = edited(built(stage, options)[0], ".v", old, new)
    assert run_program(program, [5] * 20) != model.run(stage.step, [5] * 20)


def test_a_wrong_component_is_caught_beside_right_verilog():
    need("iverilog")
    program = edited(built(stage_of(FIR))[0], ".py", "x.eq(self.i.payload", "x.eq(~self.i.payload")
    with pytest.raises(VerificationError, match=r"f\.py disagrees with the model"):
        run_program(program, [1, 2, 3])


@pytest.fixture
def replace_tool(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def replace_tool(name, text="#!/bin/sh\necho 'error: out of order' >&2\nexit 1\n"):
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)

    return replace_tool


def test_the_next_simulator_takes_over_from_one_that_fails(replace_tool):
    need("iverilog")
    replace_tool("verilator")
    assert prepare(built(stage_of(FIR))[0], long=True).method == "Verilog in Icarus"


@pytest.mark.parametrize(
    ("tool", "script", "reason"),
    [
        ("iverilog", "#!/bin/sh\necho 'error: no licence'; exit 1", "iverilog failed: error: no"),
        ("iverilog", "not a program", "iverilog does not start"),
        ("vvp", "#!/bin/sh\nexit 9", "vvp failed: exit status 9"),
        (
            "vvp",
            "#!/bin/sh\nread line || exit 0\nprintf '1\\n\\377 died\\n'",
            "Icarus stopped .* died",
        ),
    ],
    ids=["build", "start", "run", "midway"],
)
def test_a_tool_that_fails_leaves_the_code_not_verified(tool, script, reason, replace_tool):
    need("iverilog")
    replace_tool("verilator")
    replace_tool(tool, script)
    verdict = run_test(built(stage_of(FIR))[0])
    assert re.match(f"not verified: {reason}", str(verdict))


@pytest.fixture
def temporary_folder_with_a_space(tmp_path, monkeypatch):
    (folder := tmp_path / "a folder").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))


def test_icarus_runs_in_a_folder_with_a_space(temporary_folder_with_a_space):
    need("iverilog")
    assert prepare(built(stage_of(FIR))[0]).method.startswith("Verilog in Icarus")


def test_long_signals_run_in_verilator(temporary_folder_with_a_space):
    need("verilator", "make", "g++")
    stage = stage_of(f"{FIR}; input 32 bits; output 32 bits; interpolate 3; decimate 2")
    runner = prepare(built(stage, "multipliers = 1")[0], long=True)
    samples = np.random.default_rng(1).integers(-(1 << 31), 1 << 31, 20_001)
    found = np.concatenate(list(runner.run([samples[:17_000], samples[17_000:]])))
    assert found.tolist() == model.run(stage.step, samples.tolist())
    assert runner.method == "Verilog in Verilator"
