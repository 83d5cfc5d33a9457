"""Each RAM has one read port, and a long delay line is divided among the lanes."""

import re
import subprocess

import numpy as np
import pytest

from fltc.compiler.ir.datapath import Datapath, Format, Input, Sum, Term
from fltc.compiler.ir.stage import Stage
from fltc.sim import model
from support import need
from support.filters import stage_of
from support.hdl import built, harsh_signal, run_verilog


def fir(*phases):
    """An output for each row of integer taps, from 16-bit samples."""
    sums = [
        Sum(
            f"y{number}",
            tuple(Term(int(tap), "x", lag=lag) for lag, tap in enumerate(taps) if tap),
            Format(32, 0),
            overflow="wrap",
        )
        for number, taps in enumerate(phases)
    ]
    return Stage(Datapath((Input("x", Format(16, 0)),), tuple(sums), tuple(s.name for s in sums)))


def test_thirteen_lanes_synthesize_with_a_ram_each(tmp_path):
    need("yosys")
    program, figures = built(
        stage_of("design window(taps = 128, cutoff = 0.1)"), "multipliers = 13"
    )
    verilog = program.files["f.v"].decode()
    reads = re.findall(r"<= (\w+_ram)\[", verilog)
    assert len(reads) == len(set(reads)) == figures["multipliers"] == 13
    assert len(re.findall(r"<= rom_\d+\[", verilog)) == 13
    (tmp_path / "f.v").write_text(verilog)
    script = "read_verilog f.v; synth_ecp5 -top f -run :map_ffram; select -assert-count 13 t:*16KD"
    subprocess.run(["yosys", "-q", "-p", script], cwd=tmp_path, check=True, timeout=300)


def test_each_lane_stores_only_its_own_part_of_a_long_delay_line():
    taps = np.random.default_rng(1).integers(1, 1 << 15, 1000)
    program, figures = built(fir(taps), "multipliers = 4")
    depths = re.findall(r"\w+_ram \[0:(\d+)\]", program.files["f.v"].decode())
    assert depths == ["255"] * 4
    assert figures["estimated_ram_blocks"] == 4 + 4


RANDOM = np.random.default_rng(2).integers(1, 1 << 12, (2, 300))
SPARSE = np.where(np.random.default_rng(3).random(600) < 0.1, RANDOM.ravel(), 0)


@pytest.mark.parametrize(
    ("phases", "options"),
    [
        ([SPARSE], "multipliers = 4"),
        ([SPARSE], "multipliers = 40"),
        ([[*SPARSE[:300], 5, *SPARSE[299::-1]]], "clock = 9 Hz"),
        ([SPARSE[:400], SPARSE[200:]], "multipliers = 5"),
    ],
    ids=["lanes", "two slots", "pre-adders", "interpolator"],
)
def test_samples_pass_from_lane_to_lane_under_stalls(phases, options):
    stage = fir(*phases)
    program, _ = built(stage, options)
    assert b"its own part of the delay line" in program.files["f.v"]
    samples = harsh_signal(stage.step, 1, count=330)
    assert run_verilog(program, samples) == model.run(stage.step, samples)


def test_a_reset_clears_the_ram_that_another_lane_feeds():
    """The samples before the runner's reset reach lag 6, where the older lane's part begins."""
    stage = fir([3, 0, 0, 5, 0, 0, 7, *[0] * 250, 9])
    program, _ = built(stage, "multipliers = 2")
    assert b"its own part of the delay line" in program.files["f.v"]
    assert run_verilog(program, [1] * 300) == model.run(stage.step, [1] * 300)
