"""`import fltc`, and the examples of its manual."""

import html
import re
import subprocess
import sys

import numpy as np
import pytest
from amaranth.sim import Simulator
from scipy import signal

import fltc
from fltc.cli import main
from support import ROOT, need

IIR = "filter f { rate 8 kHz; design butterworth(order = 3, cutoff = 1 kHz); gain 0.5 }"
NOISE = np.random.default_rng(0).integers(-32768, 32768, (600, 2))


def taps(statements="", **options):
    return fltc.compile(f"filter f {{ design taps([0.5, 0.25]); {statements} }}", **options)


@pytest.fixture(scope="module")
def lowpass():
    return fltc.compile(IIR, verify=False)


def test_importing_and_help_load_nothing_heavy():
    code = (
        "import sys, fltc, fltc.cli; fltc.FltcError; fltc.cli.parser_for(fltc.cli.COMMANDS);"
        "print(*{'numpy', 'scipy', 'lark', 'jinja2', 'rich', 'matplotlib'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""


def test_every_public_name_exists():
    assert all(getattr(fltc, name) for name in fltc.__all__)
    assert not hasattr(fltc, "Spec")


def test_coefficients_are_in_scipys_conventions(lowpass):
    frequencies, expected = signal.freqz(*signal.butter(3, 1000, fs=8000), fs=8000)
    assert signal.sosfreqz(lowpass.ideal.sos)[1] == pytest.approx(expected / 2)
    assert lowpass.quantized.response(frequencies) == pytest.approx(expected / 2, abs=1e-5)
    assert taps().quantized.taps.tolist() == [0.5, 0.25]
    with pytest.raises(AttributeError, match=r"use \.sos"):
        _ = lowpass.quantized.taps


def test_integers_stay_within_the_error_bound(lowpass):
    exact = signal.sosfilt(lowpass.quantized.sos, NOISE, axis=0)
    output = lowpass.run(NOISE.astype(np.int16))
    assert output.dtype == np.int64
    assert 0.4 < np.abs(output - exact).max() <= lowpass.error_bound < 1


def test_floats_channels_and_targets_give_the_same_bits(lowpass):
    need("cc")
    output = lowpass.run(NOISE)
    assert np.array_equal(lowpass.run(NOISE / 32768), output / 32768)
    assert np.array_equal(lowpass.run(NOISE.T, axis=-1), output.T)
    assert np.array_equal(lowpass.run(NOISE[:, 1].tolist(), on="c"), output[:, 1])


def test_words_and_rates_shape_the_output():
    assert taps("input 8 bits; output 12 bits").run([0.5, 0]).tolist() == [0.25, 0.125]
    assert taps("input 8 bits; output 12 bits").run([64, 0]).tolist() == [512, 256]
    with pytest.warns(fltc.FltcWarning, match="passband"):
        assert taps("decimate 4").run(NOISE[:11]).shape == (2, 2)
    assert taps().run([]).shape == (0,)
    assert taps().run(NOISE[:0]).shape == (0, 2)


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ([0, 32768], "32768 does not fit"),
        (np.array([2**63], np.uint64), "does not fit"),
        ([0.0, -1000.0], "-1000 is beyond full scale"),
        ([np.nan], "not a finite number"),
        ([1j], "real and imaginary"),
        (["1"], "integers or floats"),
        ([[1, 2], [3]], "differ in length"),
        (3, r"shape \(\)"),
        (NOISE.T, "pass axis=1"),
    ],
)
def test_bad_samples(samples, message, lowpass):
    with pytest.raises(fltc.FltcError, match=message):
        lowpass.run(samples)


def test_clipping_is_asked_for_at_the_input_and_told_of_at_the_output():
    assert taps().run([-99999], clip=True) == [-16384]
    assert taps().run(np.array([100], np.int8), clip=True) == [50]
    assert taps().run([7.0], clip=True) == taps().run([1.0]) == [0.5]
    with pytest.warns(fltc.FltcWarning, match="1 output sample reached full scale") as caught:
        assert taps("gain 4").run([30000]) == [32767]
    assert caught[0].filename == __file__


def test_the_files_are_those_of_the_command(tmp_path):
    need("cc")
    (tmp_path / "f.flt").write_text(IIR)
    assert main(["build", str(tmp_path / "f.flt"), "-o", str(tmp_path / "command")]) == 0
    built = fltc.compile_file(tmp_path / "f.flt")
    written = {path.name: path.read_bytes() for path in built.write(tmp_path / "api")}
    assert written == {path.name: path.read_bytes() for path in (tmp_path / "command").iterdir()}
    assert built.report()["targets"]["c"]["verdict"]["verified"]
    assert "bit-exact" in built.summary()


def test_code_that_cannot_be_verified_warns(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    with pytest.warns(fltc.FltcWarning, match="the c code is not verified"):
        taps().files()


def test_write_spares_its_input(tmp_path):
    (tmp_path / "f.h").write_text("0.5\n0.25\n")
    built = fltc.compile('filter f { design file("f.h") }', folder=tmp_path, verify=False)
    with pytest.raises(fltc.FltcError, match="would overwrite"):
        built.write(tmp_path)


def test_the_component_gives_the_bits_of_run(lowpass):
    component, samples, outputs = lowpass.component(), NOISE[:20, 0].tolist(), []

    async def bench(context):
        waiting = list(samples)
        context.set(component.o.ready, 1)
        for _ in range(400):
            context.set(component.i.valid, bool(waiting))
            context.set(component.i.payload, waiting[0] if waiting else 0)
            ports = component.i.ready, component.o.valid, component.o.payload
            *_, taken, given, value = await context.tick().sample(*ports)
            waiting = waiting[taken:]
            outputs.extend([value] * given)

    simulator = Simulator(component)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert outputs == lowpass.run(samples).tolist()


def test_a_notebook_shows_the_report(lowpass):
    page = re.fullmatch(r'<iframe [^>]*srcdoc="([^"]*)"></iframe>', lowpass._repr_html_())[1]
    assert html.unescape(page).encode() == lowpass.files()["f.html"]


def test_choosing_a_filter_and_its_targets():
    text = "filter a { design taps([1]) }\r\nfilter b { design taps([0.5]) }"
    assert "b.asm" in fltc.compile(text, name="b", targets="tms32010").files()
    with pytest.raises(fltc.FltcError, match=r"(?s)<text>:2:8: .*name=: a, b"):
        fltc.compile(text)
    with pytest.raises(fltc.FltcError, match="compile_file"):
        fltc.compile("lowpass.flt")


def test_the_manuals_examples_run(monkeypatch, tmp_path):
    need("cc")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/python.md").read_text("utf-8")
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)), {})
    assert (tmp_path / "build/lowpass.c").exists()
