"""A linear-phase interpolator in symmetric pairs: the model's bits from half the multipliers."""

from random import Random

import numpy as np
import pytest

from fltc.compiler.ir.chain import chained
from fltc.compiler.ir.datapath import Datapath, Format, Input, Sum, Term
from fltc.compiler.ir.stage import Stage
from fltc.compiler.machine import UnfitError
from fltc.sim.hdl.prover import prove
from fltc.sim.hdl.runner import bench_of
from fltc.sim.hdl.verilog import ICARUS, VerilogRunner
from support import need
from support.hdl_forms import assert_exact_under_stalls, measured_clocks, program_for


def interpolator(length, ratio, sign=1, rounding="nearest", decimate=1):
    """Random taps, with `sign` between each and its mirror image."""
    half = Random(length).sample(range(-4000, 4000), length // 2)
    taps = half + [4001 * (sign > 0)] * (length % 2) + [sign * tap for tap in reversed(half)]
    terms = tuple(Term(tap, "x", -13, lag) for lag, tap in enumerate(taps) if tap)
    output = Sum("y", terms, Format(12, 0), rounding, "saturate")
    return Stage(Datapath((Input("x", Format(12, 0)),), (output,), ("y",)), ratio, decimate)


def is_paired(program):
    return b"reorder_full" in program.files["f.v"]


@pytest.mark.parametrize(
    ("stage", "options", "multipliers"),
    [
        (interpolator(24, 2), "multipliers = all", 6),
        (interpolator(33, 4, -1, "even"), "clock = 4 Hz, device = ecp5", 4),
        (interpolator(35, 3, 1, "zero"), "channels = 3, multipliers = all, device = ice40", 6),
        (interpolator(60, 5, -1, "floor"), "multipliers = 6", 6),
        (interpolator(96, 3), "channels = 2, clock = 12 Hz, device = ecp5", 8),
    ],
    ids=["one pair", "antisymmetric", "channels", "fastest", "two slots an output"],
)
def test_pairs_halve_the_multipliers_and_are_proved(stage, options, multipliers):
    program, figures = program_for(stage, options)
    assert is_paired(program)
    assert figures["multipliers"] == multipliers
    assert_exact_under_stalls(program)
    assert measured_clocks(program) == pytest.approx(figures["clocks_per_sample"])
    assert prove(program).status == "proved"


def test_the_last_output_of_a_step_follows_the_reported_latency():
    need("iverilog")
    program, figures = program_for(interpolator(48, 4), "multipliers = all")
    runner = VerilogRunner(program, bench_of(program), ICARUS, stalls=False)
    clocks = [runner.clocks for _ in runner.run([np.ones(1, np.int64)] * 2)]
    assert is_paired(program)
    assert clocks[1] == figures["latency"] + 3


def test_two_stages_in_pairs_keep_the_pace():
    stage = chained([interpolator(48, 2), interpolator(36, 3)])
    program, figures = program_for(stage, "channels = 2, multipliers = all")
    assert program.files["f.v"].count(b"The outputs go back in order") == 2
    assert_exact_under_stalls(program)
    assert measured_clocks(program) == pytest.approx(figures["clocks_per_sample"])


@pytest.mark.parametrize(
    ("stage", "options"),
    [
        (interpolator(8, 4), "device = xilinx7"),
        (interpolator(25, 2), "device = ecp5"),
        (interpolator(48, 3, decimate=2), "device = ecp5"),
        (interpolator(48, 4), "output_lanes = 2"),
    ],
    ids=["too short to pay", "phases that mirror themselves", "a resampler", "lanes"],
)
def test_where_there_are_no_pairs(stage, options):
    assert not is_paired(program_for(stage, f"multipliers = all, {options}")[0])


def test_stated_multipliers_that_only_pairs_make_enough():
    stage = interpolator(48, 4)
    assert is_paired(program_for(stage, "multipliers = 6, clock = 4 Hz")[0])
    with pytest.raises(UnfitError, match="5 multipliers"):
        program_for(stage, "multipliers = 5, clock = 4 Hz")
