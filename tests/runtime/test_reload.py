"""FIR taps that are loaded at run time: the model against numpy, and the code against the model."""

import numpy as np
import pytest
from amaranth.sim import Simulator
from scipy import signal

import fltc
from fltc.cli import main
from fltc.sim.changes import Reload, after_reloads
from support.changes import check_changes, random_reloadable
from support.filters import compiled_of, stage_of

TAPS = "design taps([0.1, -0.2, 0.3, 0.05, 0.15, 0.02, 0])"


@pytest.mark.parametrize(("up", "down"), [(1, 1), (1, 3), (3, 2)])
def test_each_output_has_the_taps_that_were_in_force_for_its_last_input(up, down):
    stage = stage_of(f"{TAPS}; interpolate {up}; decimate {down}; target c(reload = on)")
    assert (len(stage.taps), stage.word.fraction) == (7, 15)
    random = np.random.default_rng(0)
    first, second = random.integers(-32768, 32768, (2, 7))
    samples = random.integers(-32768, 32768, 40)
    reloads = [Reload(first.tolist(), samples[:11]), Reload([1] * 6, samples[11:19])]
    found = np.concatenate(after_reloads(stage, [*reloads, Reload(second.tolist(), samples[19:])]))
    stuffed = np.kron(samples, np.arange(up) == 0)
    early, late = (np.convolve(stuffed, taps)[: len(stuffed)] for taps in (first, second))
    totals = np.append(early[: 19 * up], late[19 * up :])[down - 1 :: down]
    assert found.tolist() == np.clip(totals + (1 << 14) >> 15, -32768, 32767).tolist()


@pytest.mark.parametrize("seed", [4, 5])
def test_random_reloading_matches_the_model(seed):
    check_changes(compiled_of(random_reloadable(seed)), seed)


@pytest.mark.filterwarnings("ignore::fltc.FltcWarning")
@pytest.mark.parametrize(
    ("rates", "multipliers"), [("decimate 2", 1), ("interpolate 3; decimate 2", 2), ("", "all")]
)
def test_taps_may_come_while_samples_flow(rates, multipliers):
    """All three streams run at once, so sets are loaded while earlier outputs are under way."""
    target = f"target hdl(reload = on, multipliers = {multipliers})"
    source = fltc.compile(f"filter f {{ {TAPS}; {rates}\n {target} }}", verify=False)
    dut, random = source.component(), np.random.default_rng(1)
    reloads, outputs, words = [([], [])], [], []

    async def bench(context):
        sample, word, is_last, loaded = 0, 0, False, []
        for clock in range(900):
            sends = clock < 800 and (clock > 400 or random.random() < 0.3)
            loads, reads = random.random() < 0.8, clock >= 800 or random.random() < 0.7
            for port, value in (
                *((dut.i.payload, sample), (dut.i.valid, sends), (dut.o.ready, reads)),
                *((dut.s_axis_reload_tdata, word), (dut.s_axis_reload_tvalid, loads)),
                (dut.s_axis_reload_tlast, is_last),
            ):
                context.set(port, int(value))
            ports = dut.i.ready, dut.s_axis_reload_tready, dut.o.valid, dut.o.payload
            *_, takes, stores, offers, output = await context.tick().sample(*ports)
            outputs.extend([output] * (offers and reads))
            if loads and stores:
                words.append(word)
                loaded, words[:] = (words[:], []) if is_last else ([], words)
                word = int(random.integers(-9000, 9000))
                is_last = random.random() < (0.9 if len(words) == 6 else 0.04)
            # An input in the clock of tlast gets the old taps only where each has a multiplier.
            if loaded and multipliers != "all":
                reloads.append((loaded, []))
            if sends and takes:
                reloads[-1][1].append(sample)
                sample = int(random.integers(-32768, 32768))
            if loaded and multipliers == "all":
                reloads.append((loaded, []))
            loaded = []

    simulator = Simulator(dut)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert sum(len(taps) == 7 for taps, _ in reloads) > 15
    changes = [Reload(taps, np.array(samples, dtype=np.int64)) for taps, samples in reloads]
    assert outputs == np.concatenate(after_reloads(source._compiled.stage, changes)).tolist()


def test_the_stored_datapath_keeps_the_count_and_scale_of_the_taps(tmp_path):
    source = f"filter f {{ {TAPS}; coefficients 14 bits; target c(reload = on) }}"
    fltc.compile(source, verify=False).write(tmp_path)
    (tmp_path / "f.flt").write_text('filter f { datapath "f.ir"; target c(reload = on) }')
    header = fltc.compile_file(tmp_path / "f.flt", verify=False).files()["f.h"].decode()
    assert "#define F_TAPS 7\n#define F_TAP_FRACTION_BITS 13\n" in header
    assert main(["verify", str(tmp_path / "f.flt"), "-o", str(tmp_path)]) == 0


HOST = "filter host { rate 8 kHz; design remez(taps = 21); pass 0 .. 200 Hz; stop 1 kHz .. 4 kHz; "
HOST += "target hdl(reload = on) }\n"


@pytest.fixture
def export(tmp_path, capsys):
    def run(body, name="taps.csv", host="host"):
        (tmp_path / "f.flt").write_text(f"{HOST}filter other {{ {body}; target none }}")
        status = main(["export", str(tmp_path / "f.flt"), str(tmp_path / name), "--for", host])
        return status, capsys.readouterr().err, tmp_path / name

    return run


def test_export_gives_words_that_meet_the_other_filters_bands(export):
    bands = "stop 0 .. 1 kHz attenuation 40 dB; pass 2.2 kHz .. 4 kHz ripple 1 dB"
    status, _, path = export(f"rate 8 kHz; {bands}; design remez")
    words = np.loadtxt(path, dtype=int)
    assert (status, len(words), words[-1]) == (0, 21, 0)
    gains = np.abs(signal.freqz(words / 2**15, worN=[0, 500, 1000, 2200, 3000, 4000], fs=8000)[1])
    assert gains[:3].max() <= 0.01 and np.abs(gains[3:] - 1).max() < 0.06


@pytest.mark.parametrize(
    ("name", "text"),
    [("t.memh", "\n4000\ne000\n0000\n"), ("t.h", "other_for_host[21] = {\n    16384, -8192, 0,")],
)
def test_export_formats(export, name, text):
    assert text in export("design taps([0.5, -0.25])", name)[2].read_text()


@pytest.mark.parametrize(
    ("body", "host", "message"),
    [
        (f"design taps({[0.01] * 22})", "host", "has room for 21"),
        ("design taps([0.5, 1.25])", "host", "a tap of 1.25 does not fit"),
        ("design taps([0.5]); decimate 2", "host", "write decimate 1"),
        ("design taps([0.5]); rate 9 kHz", "host", "write rate 8 kHz"),
        ("design butterworth(order = 2, shape = lowpass, cutoff = 0.1)", "host", "only an FIR"),
        ("design taps([0.5])", "other", "cannot be reloaded"),
        ("design taps([0.5])", "hots", "no filter is named"),
    ],
)
def test_export_says_why_taps_do_not_fit(export, body, host, message):
    status, errors, path = export(body, host=host)
    assert status == 1 and message in errors and not path.exists()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("target hdl(reload = on, multipliers = 0)", "wired for one set"),
        ("target hdl(reload = on, lanes = 2)", "one sample in a clock"),
        ("rate 1 MHz; target hdl(reload = on, multipliers = 1, clock = 2 MHz)", "too slow"),
        ("target c(reload = on, format = float)", "fixed point"),
        ("structure lattice; target c(reload = on)", "direct form"),
        ("structure transposed; target c(reload = on)", "direct form"),
        ("gain 1e-6; target c(reload = on)", "every tap rounds to zero"),
        ("coefficients 40 bits; target c(reload = on)", "at most 32 bits"),
    ],
)
def test_refusals(body, message):
    with pytest.raises(fltc.FltcError, match=message):
        fltc.compile(f"filter f {{ {TAPS}; {body} }}")
