"""What the options choose, and that the report's figures are true."""

import numpy as np
import pytest

from fltc.compiler.errors import FltcError
from fltc.compiler.machine import UnfitError
from fltc.sim.hdl.runner import bench_of
from fltc.sim.hdl.verilog import ICARUS, VerilogRunner
from fltc.targets.base import Heading
from fltc.targets.registry import configure_targets
from support import benchmark_design, need, spec_of
from support.filters import compiled_of, stage_of
from support.hdl import built, hdl_target

TAPS = np.random.default_rng(3).uniform(0.01, 0.06, 24)
FIR = f"design taps({TAPS.tolist()})"
SYMMETRIC = f"design taps({[*TAPS[:12].tolist(), *TAPS[11::-1].tolist()]})"
CASCADE = f"{benchmark_design('ellip8')}; state 16 bits; coefficients 14 bits"
CASCADE += "; structure cascade(section = direct1, arithmetic = plain)"


def figures_of(body, options):
    return built(stage_of(body), options)[1]


@pytest.mark.parametrize(
    ("body", "options"),
    [
        (FIR, ""),
        (FIR, "multipliers = 1"),
        (FIR, "multipliers = 5"),
        (SYMMETRIC, "clock = 12 Hz"),
        (CASCADE, ""),
        (CASCADE, "multipliers = 1"),
        (CASCADE, "multipliers = 4"),
        (f"{FIR}; decimate 4", "multipliers = 1"),
        (f"{FIR}; interpolate 3; decimate 2", "multipliers = 2"),
        (f"{FIR}; interpolate 3; decimate 2", ""),
    ],
    ids=lambda text: text[-26:],
)
def test_clocks_and_latency_are_as_reported(body, options):
    need("iverilog")
    stage = stage_of(body)
    program, figures = built(stage, options)
    runner = VerilogRunner(program, bench_of(program), ICARUS, stalls=False)
    step = len(stage.step.inputs)
    sizes = (step, 1, 10 * step - 1, 10 * step, 20 * step)
    clocks = [runner.clocks for _ in runner.run([np.ones(size, np.int64) for size in sizes])]
    assert clocks[4] - clocks[3] == 10 * step * figures["clocks_per_sample"]
    if not stage.step.changes_rate:
        assert clocks[1] == figures["latency"]


def test_multipliers_share_the_products_evenly():
    clocks = [figures_of(FIR, f"multipliers = {n}")["clocks_per_sample"] for n in (0, 1, 2, 8, 12)]
    assert clocks == [1, 24, 12, 3, 2]


def test_a_cascade_speeds_up_with_a_multiplier_for_each_section():
    clocks = [figures_of(CASCADE, f"multipliers = {n}")["clocks_per_sample"] for n in (1, 2, 4)]
    assert clocks[1] <= 0.6 * clocks[0] and clocks[2] <= 0.35 * clocks[0]


def test_a_decimator_spreads_its_products_over_its_inputs():
    assert figures_of(f"{FIR}; decimate 4", "multipliers = 1")["clocks_per_sample"] == 24 / 4


@pytest.mark.parametrize(
    ("body", "clock", "multipliers", "pre_adders"),
    [
        (FIR, 24, 1, 0),
        (FIR, 23.9, 2, 0),
        (FIR, 5, 5, 0),
        (FIR, 1.5, 0, 0),
        (SYMMETRIC, 24, 1, 0),
        (SYMMETRIC, 23, 1, 1),
        (SYMMETRIC, 11, 2, 2),
    ],
    ids=lambda each: each if not isinstance(each, str) else each[-8:-2],
)
def test_a_clock_gets_the_fewest_multipliers(body, clock, multipliers, pre_adders):
    figures = figures_of(body, f"clock = {clock} Hz")
    assert (figures["multipliers"], figures.get("pre_adders", 0)) == (multipliers, pre_adders)
    assert figures["clocks_per_sample"] <= clock


@pytest.mark.parametrize(
    ("options", "needed"),
    [("clock = 40 kHz", "44.1 kHz"), ("multipliers = 2, clock = 500 kHz", "529.2 kHz")],
)
def test_a_slow_clock_is_refused_with_the_one_that_does(options, needed):
    with pytest.raises(FltcError, match=f"(?s)is too slow.*clock of at least {needed}"):
        compiled_of(f"rate 44.1 kHz; {FIR}; target hdl({options})")
    enough = f"{options.rpartition('=')[0]} = {needed}"
    assert compiled_of(f"rate 44.1 kHz; {FIR}; target hdl({enough})").datapath.outputs


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("hdl(clock = 50 MHz)", "without a sample rate"),
        ("hdl(multipliers = -1)", "whole number from 0"),
        ("hdl(multiplier = 1)", "did you mean 'multipliers'"),
        ("hdl(multipliers = 1, pipeline = off)", "only the shift-and-add"),
    ],
)
def test_wrong_options(target, message):
    with pytest.raises(FltcError, match=message) as error:
        configure_targets(spec_of(f"target {target}"))
    assert error.value.location.line == 2


def test_unused_multipliers_are_mentioned():
    emitted = hdl_target("multipliers = 7").emit(stage_of(FIR), Heading("f"))
    assert [diagnostic.message[:32] for diagnostic in emitted.diagnostics] == [
        "this uses 6 of the 7 multipliers"
    ]


def test_too_many_products_side_by_side(monkeypatch):
    monkeypatch.setattr("fltc.targets.hdl.architecture.MAX_PARALLEL_PRODUCTS", 23)
    with pytest.raises(UnfitError, match=r"(?s)24 products are too many.*multipliers = 4"):
        hdl_target().cost(stage_of(FIR))


def test_direct_and_transposed_give_the_same_hardware():
    direct, transposed = (f"{FIR}; structure {each}" for each in ("direct", "transposed"))
    for options in ("", "multipliers = 2"):
        assert figures_of(direct, options) == figures_of(transposed, options)


def test_a_transposed_chain_that_rounds_still_shares_one_adder_graph():
    exact = figures_of(FIR, "")
    rounding = figures_of(f"{FIR}; structure transposed; state 20 bits", "")
    assert rounding["product_adders"] == exact["product_adders"]
    assert rounding["latency"] <= exact["latency"] + 2


def test_without_a_pipeline_the_graph_has_the_fewest_adders():
    taps = [each / 2048 for each in (947, 973, -1243)]
    figures = figures_of(f"design taps({taps})", "pipeline = off")
    assert figures["product_adders"] == 6


def test_cost_rises_with_the_word_length():
    for options in ("", "multipliers = 1"):
        costs = [
            hdl_target(options).cost(stage_of(f"{FIR}; coefficients {bits} bits"))
            for bits in (6, 12, 24)
        ]
        assert costs[0] < costs[1] < costs[2]
