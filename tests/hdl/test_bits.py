"""The Verilog gives the model's bits. The runner adds stalls and a reset in mid-stream."""

from dataclasses import replace

import numpy as np
import pytest

from fltc.compiler.ir.datapath import Datapath, Format, Input, Sum, Term
from fltc.compiler.ir.stage import Stage
from fltc.sim import model
from fltc.sim.runner import prepare, run_program
from support import need
from support.filters import random_stage, stage_of
from support.hdl import built, harsh_signal, odd_stage

SHARED = ("multipliers = 1", "multipliers = 3", "clock = 7 Hz", "clock = 16 Hz")


def assert_exact(stage, options, seed=0):
    need("iverilog")
    program, figures = built(stage, options)
    samples = harsh_signal(stage.step, seed, count=25)
    assert run_program(program, samples) == model.run(stage.step, samples)
    return figures


@pytest.mark.parametrize("seed", range(21))
def test_every_structure_as_shift_and_add(seed):
    assert_exact(random_stage(seed), "pipeline = off" if seed % 5 == 4 else "", seed)


@pytest.mark.parametrize("seed", range(21))
def test_every_structure_on_shared_multipliers(seed):
    assert assert_exact(random_stage(seed), SHARED[seed % 2], seed)["multipliers"]


@pytest.mark.parametrize("seed", range(100, 112))
def test_odd_datapaths(seed):
    assert_exact(odd_stage(seed), "", seed)
    assert_exact(odd_stage(seed), SHARED[seed // 3 % 4], seed)


def test_an_output_that_is_given_twice_from_a_word_wider_than_the_accumulator():
    total = Sum("y", (Term(-740, "x"),), Format(16, 0))
    assert_exact(
        Stage(Datapath((Input("x", Format(2, 0)),), (total,), ("y", "y"))), "multipliers = 1"
    )


@pytest.mark.parametrize(
    "taps",
    [
        [0.11, -0.23, 0.37, 0.61, 0.37, -0.23, 0.11],
        [0.11, -0.23, 0.37, 0, -0.37, 0.23, -0.11],
        [0.11, -0.11, 0.37, 0.37, 0.2, 0.5001, 0.2],
    ],
    ids=["symmetric", "antisymmetric", "mixed"],
)
def test_pre_adds(taps):
    figures = assert_exact(stage_of(f"design taps({taps})"), "clock = 4 Hz")
    assert (figures["multipliers"], figures["pre_adders"]) == (1, 1)


@pytest.mark.parametrize("rounding", ["nearest", "even", "floor", "zero"])
@pytest.mark.parametrize("options", ["", "multipliers = 1"])
def test_ties_and_both_rails(rounding, options):
    body = f"design taps([1.5, -0.25, 0.5]); input 4 bits; output 4 bits; rounding {rounding}"
    assert_exact(stage_of(body), options)


@pytest.mark.parametrize("options", ["", "multipliers = 2"])
@pytest.mark.parametrize(("up", "down"), [(1, 6), (5, 1), (7, 5), (3, 8)])
def test_rate_changers_give_each_output_as_soon_as_it_is_due(up, down, options):
    need("iverilog")
    taps = np.hanning(19)[1:-1] / 9
    stage = stage_of(f"design taps({taps.tolist()}); interpolate {up}; decimate {down}")
    samples = harsh_signal(stage.step, 1, count=8)
    blocks = list(prepare(built(stage, options)[0]).run(np.array(samples)[:, None]))
    counts = np.cumsum([len(block) for block in blocks]).tolist()
    assert counts == [count * up // down for count in range(1, len(samples) + 1)]
    assert np.concatenate(blocks).tolist() == model.run(stage.step, samples)


@pytest.mark.parametrize(("up", "down"), [(1, 4), (3, 1), (2, 3)])
def test_a_recursive_rate_changer_has_one_copy_of_its_loop(up, down):
    body = "design transfer(b = [0.15], a = [1, -1.21, 0.53]); state 20 bits; structure direct"
    stage = stage_of(f"{body}; interpolate {up}; decimate {down}")
    figures = assert_exact(stage, "")
    assert figures["clocks_per_sample"] == up
    assert figures["adders"] < assert_exact(Stage(stage.step), "")["adders"]


@pytest.mark.parametrize("rates", ["", "interpolate 2"])
def test_an_input_that_is_only_ever_subtracted(rates):
    assert_exact(stage_of(f"design transfer(b = [-0.125], a = [1, -0.5]); {rates}"), "")


@pytest.mark.parametrize("options", ["", "multipliers = 1"])
def test_a_filter_that_is_all_zeros(options):
    datapath = stage_of("design taps([0.5, 0.25])").datapath
    assert_exact(Stage(replace(datapath, sums=(replace(datapath.sums[-1], terms=()),))), options)
