"""Channels, lanes and systolic chains give the model's bits, at the speed that is reported."""

import numpy as np
import pytest
from amaranth.sim import Simulator

from fltc.sim.hdl.prover import prove
from fltc.sim.stream import run_model
from fltc.targets.hdl.component import load_component
from support.filters import stage_of
from support.hdl_forms import (
    FILTERS,
    assert_exact_under_stalls,
    measured_clocks,
    program_for,
    random_form,
)

FIR = "design window(taps = 13, cutoff = 0.11); coefficients 10 bits"
BIQUAD = "design butterworth(order = 2, cutoff = 0.1); state 16 bits; coefficients 12 bits"
BIQUAD += "; structure cascade(section = direct2, arithmetic = plain)"


def assert_as_reported(stage, options):
    program, figures = program_for(stage, options)
    assert_exact_under_stalls(program)
    assert measured_clocks(program) == pytest.approx(figures["clocks_per_sample"])
    return program.files["f.v"].decode()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", FILTERS)
def test_random_filters_in_random_forms(kind, seed):
    assert_as_reported(*random_form(kind, seed))


@pytest.mark.parametrize(
    ("body", "options", "feature"),
    [
        (f"{FIR}; decimate 6", "channels = 9, multipliers = 1", "waiting_sum_line"),
        (f"{FIR}; interpolate 7; decimate 6", "channels = 2, multipliers = 1", "ends_turn_again"),
        (f"{BIQUAD}; interpolate 2", "channels = 3, multipliers = 1", "skid_valid"),
        (f"{BIQUAD}; interpolate 3; decimate 2", "channels = 2, clock = 3 Hz", "step_enable"),
        (FIR, "channels = 8, device = xilinx7", "turns_line"),
        (f"{FIR}; interpolate 2", "channels = 8, multipliers = all, device = ecp5", "turns_line"),
        (
            f"{FIR}; interpolate 3; decimate 2".replace("13", "23"),
            "channels = 2, multipliers = 1, device = ice40",
            "slot_ahead",
        ),
        (f"{FIR}; interpolate 4", "output_lanes = 4, multipliers = all", "y3_total"),
        ("design cic(order = 2); decimate 4; input 1 bit", "lanes = 4", "x3"),
    ],
    ids=lambda text: text[-24:],
)
def test_parts_that_random_filters_seldom_need(body, options, feature):
    assert feature in assert_as_reported(stage_of(body), options)


def test_an_engine_whose_outputs_come_in_bunches_does_not_hold_up_the_next():
    stage, _ = random_form("chain", 61)
    assert "queue" in assert_as_reported(stage, "channels = 7, clock = 168.001 Hz, device = ice40")


def transfers(program, words, count):
    """The component's first outputs, with no help from the runners' own framing."""
    dut, outputs = load_component(program.files, "f"), []

    async def bench(context):
        waiting = list(words)
        context.set(dut.o.ready, 1)
        while len(outputs) < count:
            context.set(dut.i.valid, bool(waiting))
            context.set(dut.i.payload, waiting[0] if waiting else 0)
            *_, ready, valid, word = await context.tick().sample(
                dut.i.ready, dut.o.valid, dut.o.payload
            )
            del waiting[:ready]
            outputs.extend([word] * valid)

    simulator = Simulator(dut)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run_until(1e-3)
    return outputs


@pytest.mark.parametrize(
    ("options", "lanes", "output_lanes"),
    [("multipliers = 1", 1, 1), ("lanes = 4", 4, 2), ("lanes = 2, multipliers = all", 2, 1)],
)
def test_channel_0_comes_first_and_the_oldest_sample_lowest(options, lanes, output_lanes):
    stage = stage_of(f"{FIR}; decimate 2")
    signals = np.random.default_rng(1).integers(-32768, 32768, (3, 16))

    def words(channels, count):
        return [
            int.from_bytes(np.asarray(each[k : k + count], "<i2").tobytes(), "little", signed=True)
            for k in range(0, len(channels[0]), count)
            for each in channels
        ]

    expected = words([run_model(stage, each) for each in signals], output_lanes)
    program, _ = program_for(stage, f"channels = 3, {options}")
    assert transfers(program, words(signals, lanes), len(expected)) == expected


@pytest.mark.parametrize(
    "options", ["channels = 2", "multipliers = all", "channels = 2, multipliers = 1, device = ecp5"]
)
def test_the_forms_are_proved(options):
    assert prove(program_for(stage_of(FIR), options)[0]).status == "proved"
