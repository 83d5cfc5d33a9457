"""A CIC whose ratio is set at run time."""

import numpy as np
import pytest
from amaranth.sim import Simulator

import fltc
from fltc.cli import main
from fltc.compiler.analysis.cic import prove_cic
from fltc.compiler.ir.cic import as_cic
from fltc.sim.stream import run_model
from support.changes import check_changes, random_variable_cic
from support.filters import compiled_of

RECEIVER = "input 24 bits; output 24 bits; decimate 8192; design cic(order = 6, minimum_ratio = 50)"


@pytest.mark.parametrize(
    ("body", "ratios"),
    [
        (RECEIVER, (50, 64, 65, 625)),
        ("decimate 21; design cic(order = 3, delay = 2, minimum_ratio = 2)", range(2, 22)),
        ("interpolate 21; design cic(order = 4, minimum_ratio = 2)", range(2, 22)),
    ],
)
def test_every_ratio_is_proved_and_has_a_gain_between_a_half_and_one(body, ratios):
    compiled = compiled_of(body)
    stage, bound = compiled.stage, compiled.lowered.proof.error_bound
    order, delay, (low, high) = (
        stage.fixed.form.order,
        stage.fixed.delay,
        stage.input_format.interval,
    )
    for ratio in ratios:
        fixed = stage.at_ratio(ratio)
        assert prove_cic(as_cic(fixed).form, fixed.interpolate).error_bound <= max(bound, 1)
        taps = np.ones(1)
        for _ in range(order):
            taps = np.convolve(taps, np.ones(ratio * delay))
        taps /= 2 ** np.ceil(np.log2(taps.sum() / fixed.interpolate))
        assert 0.5 < taps.sum() / fixed.interpolate <= 1
        hold = (order * delay + 1) * fixed.decimate
        noise = np.random.default_rng(ratio).integers(low, high + 1, hold)
        samples = np.concatenate((np.repeat([low, high], hold), noise))
        stuffed = np.kron(samples, np.arange(fixed.interpolate) == 0)
        exact = np.convolve(stuffed, taps)[fixed.decimate - 1 : len(stuffed) : fixed.decimate]
        assert np.abs(run_model(fixed, samples) - exact).max() <= max(bound, 1)


def test_at_its_highest_ratio_it_is_the_filter_of_the_report():
    stage = compiled_of("decimate 100; design cic(order = 4, minimum_ratio = 3)").stage
    samples = np.random.default_rng(0).choice([-32768, 32767], 2000)
    assert run_model(stage.at_ratio(1000), samples).tolist() == run_model(stage, samples).tolist()


@pytest.mark.parametrize("seed", [1, 8])
def test_random_ratios_match_the_model(seed):
    check_changes(compiled_of(random_variable_cic(seed)), seed)


@pytest.mark.parametrize("change", ["decimate", "interpolate"])
def test_the_port_may_change_while_samples_flow(change):
    source = fltc.compile(f"filter f {{ {change} 6; design cic(order = 2, minimum_ratio = 2) }}")
    dut, random, runs, outputs = source.component(), np.random.default_rng(2), [], []

    async def bench(context):
        sample = 0
        for clock in range(700):
            if clock % 75 == 0 and clock < 600:
                runs.append(((5 + 3 * len(runs)) % 8, []))
            sends, reads = clock < 600 and random.random() < 0.9, random.random() < 0.6
            inputs = dut.ratio, dut.i.payload, dut.i.valid, dut.o.ready
            for port, value in zip(inputs, (runs[-1][0], sample, sends, reads), strict=True):
                context.set(port, int(value))
            ports = dut.i.ready, dut.o.valid, dut.o.payload
            *_, takes, offers, output = await context.tick().sample(*ports)
            outputs.extend([output] * (offers and reads))
            if sends and takes:
                runs[-1][1].append(sample)
                sample = int(random.integers(-32768, 32768))

    simulator = Simulator(dut)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert all(samples for _, samples in runs)
    expected = [source.run(samples, ratio=min(max(ratio, 2), 6)) for ratio, samples in runs]
    assert outputs == np.concatenate(expected).tolist()


SMALL = "decimate 8; design cic(order = 2, minimum_ratio = 3)"


def test_the_stored_datapath_keeps_the_ratio_and_fltc_run_sets_it(tmp_path):
    fltc.compile(f"filter f {{ {SMALL} }}", verify=False).write(tmp_path)
    source, signal, output = (tmp_path / name for name in ("g.flt", "in.txt", "out.txt"))
    source.write_text('filter g { datapath "f.ir" }')
    signal.write_text("1600\n" * 9)
    assert main(["run", str(source), str(signal), str(output), "--ratio", "3", "--settle"]) == 0
    assert np.loadtxt(output).tolist() == [900] * 3  # 3^2 / 16
    assert main(["run", str(source), str(signal), str(output), "--ratio", "9"]) == 1


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("decimate 8; design cic(order = 2, minimum_ratio = 8)", "must be below"),
        (f"{SMALL}; target tms32010", "cannot be built for"),
        (f"{SMALL}; target c(format = float)", "built in floats"),
        (f"{SMALL}; target hdl(lanes = 2)", "one sample in a clock"),
        (f"{SMALL}; gain 0.7", "shifts alone"),
        (f"{SMALL}; structure direct", "integrators and combs"),
        (f"decimate 8; design select([g, g]) }} filter g {{ {SMALL}; target none", "of a select"),
        (f"design chain([g, g]) }} filter g {{ {SMALL}; target none", "a part of another"),
    ],
)
def test_refusals(body, message):
    with pytest.raises(fltc.FltcError, match=message):
        fltc.compile(f"filter f {{ {body} }}").files()
