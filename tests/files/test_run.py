"""`fltc run` and `fltc export`, as a user calls them."""

import io
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

from fltc.cli import main
from fltc.compiler.structures.pairing import coefficient_table
from support import design_of, need
from support.filters import compiled_of

TAPS = np.array([3, 8, 6, -1]) / 16
FIR = f"design taps({TAPS.tolist()})"
NOISE = np.random.default_rng(0).integers(-20000, 20000, (70_001, 2))


@pytest.fixture
def fltc(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("in.txt", NOISE[:200, 0], "%d")

    def fltc(body, line, status=0):
        Path("f.flt").write_text(f"filter f {{\n{body}\n}}")
        command, *rest = line.split()
        assert main([command, "f.flt", *rest]) == status
        return capsys.readouterr()

    return fltc


def expected(samples, gain=1, up=1, down=1):
    """Exact, since the taps are sixteenths."""
    stuffed = signal.upfirdn([1], samples, up, axis=0)
    stuffed = np.concatenate([stuffed, np.zeros((up - 1, *samples.shape[1:]))])
    exact = signal.lfilter(TAPS * gain * up, 1, stuffed, axis=0)[down - 1 :: down]
    return np.clip(np.floor(exact + 0.5), -32768, 32767)


@pytest.mark.parametrize("on", ["model", "c", "tms32010", "hdl"])
def test_every_target_gives_the_same_samples(fltc, on):
    need(*["cc"] * (on == "c"))
    fltc(f"{FIR}\ntarget tms32010", f"run in.txt out.txt --on {on}")
    assert Path("out.txt").read_text().split() == [f"{v:.0f}" for v in expected(NOISE[:200, 0])]


def test_a_target_that_cannot_give_those_bits_is_refused(fltc):
    said = fltc(f"{FIR}\ninput 24 bits", "run in.txt out.txt --on tms32010", 1)
    assert "tms32010" in said.err.lower()
    assert not Path("out.txt").exists()


def test_c_by_default_and_the_model_without_a_compiler(fltc, monkeypatch):
    need("cc")
    assert "compiled with" in fltc(FIR, "run in.txt c.txt").out
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    assert "the integer model" in fltc(FIR, "run in.txt model.txt").out
    assert Path("c.txt").read_text() == Path("model.txt").read_text()
    assert "compiler" in fltc(FIR, "run in.txt c.txt --on c", 1).err


def test_stereo_through_a_rate_changer(fltc):
    soundfile.write("in.wav", np.int16(NOISE), 48000)
    said = fltc(f"{FIR}\nrate 48 kHz; interpolate 2; decimate 3", "run in.wav out.wav --on model")
    found, rate = soundfile.read("out.wav", dtype="int16")
    np.testing.assert_array_equal(found, expected(NOISE, up=2, down=3))
    assert rate == 32000
    assert "is designed for" not in said.err
    assert "46,667 samples out at 32000 Hz" in said.out


def test_warns_of_another_rate_and_counts_what_clips(fltc):
    values = NOISE[:999] / 32768
    values[5] = 1.5, -3
    soundfile.write("in.wav", values, 44100, "FLOAT")
    said = fltc(f"{FIR}\nrate 48 kHz; gain 4", "run in.wav out.npy --on model --channel 2")
    wanted = expected(np.clip(values[:, 1], -1, 1) * 32768, gain=4)
    np.testing.assert_array_equal(np.load("out.npy") * 32768, wanted)
    assert "44.1 kHz, but the filter is designed for 48 kHz" in said.err
    assert "1 input sample" in said.err
    assert f", {np.isin(wanted, (-32768, 32767)).sum()} clipped" in said.out


def test_a_column_by_its_heading_in_its_own_units(fltc):
    volts = NOISE[:50] / 32768 * 4
    rows = "".join(f"10:00:{k:02},{a},{b}\n" for k, (a, b) in enumerate(volts))
    Path("in.csv").write_text(f"Time,CH1,CH2\n{rows}")
    fltc(FIR, "run in.csv out.csv --channel ch2 --scale 4 --on model")
    np.testing.assert_array_equal(np.loadtxt("out.csv") / 4 * 32768, expected(NOISE[:50, 1]))
    assert "did you mean 'CH2'" in fltc(FIR, "run in.csv out.csv --channel CH22", 1).err


def test_raw_channels(fltc):
    NOISE[:50].astype(">i2").tofile("in.s16")
    fltc(FIR, "run in.s16 out.csv --raw s16be --channels 2 --on model")
    np.testing.assert_array_equal(np.loadtxt("out.csv", delimiter=","), expected(NOISE[:50]))


def test_progress_shows_on_a_terminal_alone(fltc, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    assert fltc(FIR, "run in.txt out.txt --on model").err == ""
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    fltc(FIR, "run in.txt out.txt --on model")
    assert "100%" in sys.stderr.getvalue()


def test_several_filters_need_a_choice(fltc):
    body = f"{FIR} }}\nfilter negated {{ design taps([-1])"
    assert "--filter" in fltc(body, "run in.txt out.txt", 1).err
    fltc(body, "run in.txt out.txt --filter negated --on model")
    np.testing.assert_array_equal(np.loadtxt("out.txt"), -NOISE[:200, 0])


@pytest.mark.parametrize(
    "line",
    [
        *(f"run in.txt {name}" for name in ("in.txt", "link.txt", "hard.txt", "f.flt", "taps.csv")),
        "run in.txt new/../in.txt",
        "export taps.csv",
    ],
)
def test_never_overwrites_what_it_reads(fltc, line):
    before = Path("in.txt").read_bytes()
    Path("taps.csv").write_text("0.5")
    os.symlink("in.txt", "link.txt")
    os.link("in.txt", "hard.txt")
    assert "would overwrite" in fltc('design file("taps.csv")', line, 1).err
    assert (Path("in.txt").read_bytes(), Path("taps.csv").read_text()) == (before, "0.5")


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("run late.txt out.txt", "late.txt:40001:1"),
        ("run late.txt new/folder/out.txt", "late.txt:40001:1"),
        ("run absent.txt out.txt", "cannot read absent.txt"),
        ("run in.txt out.wav", "needs a sample rate"),
        ("run in.txt out.flac", "does not write"),
        ("run in.txt .", "it is a folder"),
        ("run in.txt in.txt/out.txt", "cannot write"),
        ("run in.txt out.txt --channel 2", "no channel 2"),
        ("run two.csv out.txt", "can hold one channel"),
    ],
)
def test_a_failure_leaves_everything_as_it_was(fltc, line, said):
    Path("late.txt").write_text("1234\n" * 40_000 + "x")
    Path("two.csv").write_text("1, 2")
    Path("out.txt").write_text("old")
    assert said in fltc(FIR, f"{line} --on model", 1).err
    assert sorted(os.listdir()) == ["f.flt", "in.txt", "late.txt", "out.txt", "two.csv"]
    assert Path("out.txt").read_text() == "old"


LOWPASS = f"design taps({signal.firwin(15, 0.3).tolist()})\ngain 0.7; rate 44.1 kHz"
ELLIPTIC = f"design sections({signal.ellip(5, 1, 40, 0.3, output='sos').tolist()})"
BIQUAD = "design sections([[0.25, 0, 0, 1, -0.75, 0]])"


@pytest.mark.parametrize(
    ("body", "suffix"),
    [
        *((body, s) for body in (LOWPASS, "design taps([4, -2])") for s in ("csv", "coe", "npy")),
        *((body, suffix) for body in (ELLIPTIC, BIQUAD) for suffix in ("csv", "npy")),
    ],
    ids=lambda value: value[:12],
)
def test_an_export_reads_back_the_same(fltc, body, suffix):
    fltc(body, f"export a.{suffix}")
    table = coefficient_table(compiled_of(body).lowered.quantized)
    assert coefficient_table(design_of(f'design file("a.{suffix}")').transfer) == table
    if suffix != "coe":
        found = np.load("a.npy") if suffix == "npy" else np.loadtxt("a.csv", delimiter=",")
        assert found.ravel().tolist() == np.ravel(*table.values()).tolist()


@pytest.mark.parametrize("name", ["a.csv", "a.coe"])
def test_the_ideal_export_has_every_digit_and_the_rate(fltc, name):
    fltc(LOWPASS, f"export {name} --ideal")
    found = design_of(f'design file("{name}"); rate 8 kHz')
    assert found.transfer.taps == tuple(signal.firwin(15, 0.3) * 0.7)
    assert "is for 44.1 kHz" in found.diagnostics[-1].message


def test_exports_that_cannot_be(fltc):
    assert "this filter is recursive" in fltc(BIQUAD, "export a.coe", 1).err
    assert ".csv, .coe, .npy" in fltc(FIR, "export a.doc", 1).err
