"""What the commands say and do for a filter in floats."""

import json
import re

import numpy as np
import pytest
import soundfile
from scipy import signal

import fltc
from fltc.cli import main
from support import need

FLOAT = "target c(format = float)"
GYRO = f"rate 1 kHz; design butterworth(order = 2, cutoff = 80 Hz); {FLOAT}"
SOS = signal.butter(2, 80, fs=1000, output="sos")


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "f.flt").write_text(f"filter f {{ {GYRO} }}")
    return tmp_path / "f.flt"


def test_a_build_claims_no_more_than_a_test_and_verify_finds_an_edit(source, capsys):
    need("cc")
    assert main(["build", "f.flt"]) == 0
    folder, summary = source.with_name("build"), capsys.readouterr().out
    assert sorted(path.name for path in folder.iterdir()) == ["f.c", "f.h", "f.html", "f.json"]
    assert "against doubles" in summary and "tolerance" in summary
    for text in (summary, *((folder / name).read_text() for name in ("f.c", "f.h", "f.html"))):
        assert not re.search("bit-exact|proved", text)
    assert json.loads((folder / "f.json").read_text())["format"] == "float"

    code = (folder / "f.c").read_text()
    assert "0.4918122" in code
    (folder / "f.c").write_text(re.sub(r"0\.4918122\d*f", "0.49183f", code))
    assert main(["verify", "f.flt"]) == 3
    assert "should be within" in capsys.readouterr().err


def test_run_keeps_the_units_of_its_samples(source):
    need("cc")
    samples = np.random.default_rng(1).normal(250, 30, 500).round(3)
    np.savetxt("in.txt", samples, "%.3f")
    assert main(["run", "f.flt", "in.txt", "out.txt", "--settle"]) == 0
    expected = signal.sosfilt(SOS, samples, zi=signal.sosfilt_zi(SOS) * samples[0])[0]
    assert np.loadtxt("out.txt") == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("output", ["out.wav", "out.npy", "out.raw", "out.csv"])
def test_run_writes_floats(source, output):
    samples = np.random.default_rng(1).integers(-32768, 32768, (300, 2), np.int16)
    soundfile.write("in.wav", samples, 1000)
    assert main(["run", "f.flt", "in.wav", output, "--on", "model"]) == 0
    found = {
        "out.wav": lambda: soundfile.read(output)[0],
        "out.npy": lambda: np.load(output),
        "out.raw": lambda: np.fromfile(output, "<f4").reshape(-1, 2),
        "out.csv": lambda: np.loadtxt(output, delimiter=","),
    }[output]()
    assert found == pytest.approx(signal.sosfilt(SOS, samples / 32768, axis=0), abs=1e-6)


def test_export_gives_the_rounded_filter_and_explore_says_why_it_cannot(source, capsys):
    assert main(["export", "f.flt", "f.npy"]) == 0
    assert np.load("f.npy") == pytest.approx(SOS, rel=1e-7)
    assert main(["explore", "f.flt"]) == 1
    assert "works on fixed point" in capsys.readouterr().err


def test_bands_alone_give_stages_that_meet_them():
    bands = "decimate 12; pass 0 .. 0.03 ripple 0.1; stop 0.05 .. 0.5 attenuation 70; effort quick"
    made = fltc.compile(f"filter f {{ {bands}; phase linear; {FLOAT} }}", verify=False)
    assert len(made.report()["stages"]) > 1
    frequencies, response = signal.freqz(made.quantized.taps, worN=8192, fs=1)
    assert np.abs(response[frequencies >= 0.05]).max() < 10 ** (-70 / 20)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (f"{GYRO}; target hdl", "no other target"),
        (f"{GYRO}; input 1 bit", "no stream of bits"),
        (f"{GYRO}; noise -200 dBFS", "above -200"),
        (f"design butterworth(order = 8, cutoff = 0.001); structure direct; {FLOAT}", "unstable"),
    ],
)
def test_refusals(body, message):
    with pytest.raises(fltc.FltcError, match=message):
        fltc.compile(f"filter f {{ {body} }}")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (f"{GYRO}; input 24 bits", "'input' has no effect"),
        (f"{GYRO}; structure cascade(arithmetic = split)", "'arithmetic' has no effect"),
        (GYRO.replace("float", "float, block = 64"), "block = 64 has no effect"),
        (GYRO.replace("float", "float, cpu = cortex_m0"), "no floating-point unit"),
    ],
)
def test_notes(body, message):
    (notice,) = fltc.compile(f"filter f {{ {body} }}", verify=False).report()["notices"]
    assert message in notice["message"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"samples": [1.0, np.nan]}, "not a finite number"),
        ({"samples": [1e39]}, "too large for a float"),
        ({"samples": [1.0], "settle": "yes"}, "True or a number"),
        ({"samples": [1.0], "on": "hdl"}, "cannot run on hdl"),
    ],
)
def test_bad_runs(arguments, message):
    with pytest.raises(fltc.FltcError, match=message):
        fltc.compile(f"filter f {{ {GYRO} }}").run(**{"on": "model", **arguments})
