"""What a select computes, and what it promises across a switch."""

from functools import cache

import numpy as np
import pytest
from scipy import signal

import fltc
from fltc.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::fltc.FltcWarning")

CUTOFFS = [0.004, 0.03, 0.3]
FIR = """
filter narrow {
    pass 0 .. 0.05 ripple 0.5 dB; stop 0.2 .. 0.5 attenuation 50 dB; design remez; target none
}
filter high {
    stop 0 .. 0.1 attenuation 30 dB; pass 0.3 .. 0.5 ripple 1 dB; design remez; target none
}
filter f { design select([narrow, high, taps([1])]); gain 0.5 }
"""
NOISE = np.random.default_rng(0).integers(-8000, 8000, 600)


def tunable(shape, order=3, more=""):
    design = f"butterworth(order = {order}, shape = {shape}, cutoff = each({CUTOFFS}))"
    return f"filter f {{ design {design}; {more} }}"


@cache
def compiled(source):
    return fltc.compile(source, verify=False)


def test_each_member_meets_its_own_bands():
    narrow, high, _ = compiled(FIR).members
    for member, stop, attenuation in ((narrow, (0.2, 0.5), 50), (high, (0, 0.1), 30)):
        _, response = signal.freqz(member.quantized.taps, worN=np.linspace(*stop, 500), fs=1)
        assert np.abs(response).max() <= 0.5 * 10 ** (-attenuation / 20)
    report = compiled(FIR).report()
    assert [len(each["bands"]) for each in report["members"]] == [2, 2, 0]
    assert report["switching"] == {"bounds_hold": True, "no_click": True}


def test_the_error_bound_of_fir_members_holds_across_switches():
    found, members = compiled(FIR), np.random.default_rng(1).integers(3, size=len(NOISE))
    exact = np.array([signal.lfilter(each.quantized.taps, 1, NOISE) for each in found.members])
    error = found.run(NOISE, select=members) - exact[members, np.arange(len(NOISE))]
    assert np.abs(error).max() <= found.error_bound < 1


@pytest.mark.parametrize("shape", ["lowpass", "highpass"])
def test_a_recursive_member_is_its_design(shape):
    found = compiled(tunable(shape))
    for member, cutoff in enumerate(CUTOFFS):
        exact = signal.sosfilt(signal.butter(3, cutoff, shape, output="sos", fs=1), NOISE)
        outputs = found.run(NOISE, select=member)
        assert np.abs(outputs - exact).max() < 1
        assert outputs.tolist() == found.members[member].run(NOISE).tolist()


@pytest.mark.parametrize(
    ("source", "level"),
    [
        (tunable("lowpass"), 20000),
        (tunable("highpass"), 0),
        (tunable("lowpass", more="structure cascade(section = direct1)"), 20000),
        (
            "filter f { design select([taps([1]), notch(center = 0.01, q = 2),"
            " butterworth(order = 4, shape = lowpass, cutoff = 0.02)]) }",
            20000,
        ),
    ],
)
def test_a_constant_input_gives_no_click(source, level):
    members = np.random.default_rng(2).integers(3, size=60).repeat(5)
    outputs = compiled(source).run(np.full(300, 20000), select=members, settle=True)
    assert np.abs(outputs - level).max() <= 1
    assert compiled(source).report()["switching"] == {"bounds_hold": False, "no_click": True}


def test_members_with_one_state_at_rest_share_the_code_that_settles():
    assert b"switch" not in compiled(tunable("lowpass")).files()["f.c"].partition(b"f_settle")[2]


@pytest.mark.parametrize(
    "arguments",
    [
        "shape = each([lowpass, highpass]), cutoff = 0.1)",
        "shape = lowpass, cutoff = each([0.1, 0.2])); interpolate 2",
    ],
)
def test_no_click_is_not_claimed_where_the_states_differ(arguments):
    found = compiled(f"filter f {{ design butterworth(order = 4, {arguments} }}")
    assert not found.report()["switching"]["no_click"]
    assert "gives a transient" in found.summary()


def test_a_tone_in_both_passbands_goes_on_smoothly():
    tone = 8000 * np.sin(2 * np.pi * 0.002 * np.arange(1500))
    outputs = compiled(tunable("lowpass")).run(tone.astype(int), select=[2] * 500 + [1] * 1000)
    assert np.abs(np.diff(outputs[400:])).max() < 1.5 * np.abs(np.diff(tone)).max()


def test_fast_switching_saturates_and_then_dies_away():
    """A resonator that is retuned at each sample, which makes a direct form grow without end."""
    source = "filter f { design biquad(cutoff = each([0.05, 0.4]), q = 20) }"
    found, samples = compiled(source), np.r_[np.resize([32767, -32768, -32768], 300), [0] * 3000]
    outputs = found.run(samples, select=np.resize([0, 0, 1], len(samples)))
    assert np.abs(outputs[:300]).max() > 10000
    assert np.abs(outputs[-100:]).max() <= 1


def test_one_safe_gain_serves_all_members():
    found = compiled("filter f { design select([taps([1, 1]), taps([1, 1, -2])]); gain safe }")
    assert [each.gain for each in found.members] == pytest.approx([0.25, 0.25], rel=1e-3)
    assert found.report()["safe_peak"] is None


def test_members_that_state_only_bands_are_searched_for():
    edges = (
        "pass 0 .. each([0.05, 0.2]) ripple 1 dB; stop each([0.2, 0.4]) .. 0.5 attenuation 25 dB"
    )
    report = compiled(f"filter f {{ {edges}; effort quick }}").report()
    assert all(band["margin"] >= 0 for each in report["members"] for band in each["bands"])


@pytest.mark.parametrize("source", [FIR, tunable("highpass", more="gain each([1, 0.5, 2])")])
def test_a_stored_select_gives_the_same_bits(source, tmp_path):
    first, members = compiled(source), np.arange(len(NOISE)) // 7 % 3
    (tmp_path / "f.ir").write_bytes(first.files()["f.ir"])
    with_designs = source.replace("filter f {", 'filter f { datapath "f.ir";')
    for text in (with_designs, 'filter f { datapath "f.ir" }'):
        again = fltc.compile(text, folder=tmp_path, verify=False)
        assert (
            again.run(NOISE, select=members).tolist() == first.run(NOISE, select=members).tolist()
        )
        assert again.error_bound == first.error_bound
    with pytest.raises(fltc.FltcError, match="the stored datapath has gain"):
        fltc.compile('filter f { datapath "f.ir"; gain 3 }', folder=tmp_path)
    with pytest.raises(fltc.FltcError, match="has 3 members, and this filter has 2"):
        fltc.compile('filter f { datapath "f.ir"; noise each([-9, -8]) }', folder=tmp_path)


@pytest.mark.parametrize("select", [3, -1, 0.5, [0, 1], [[0]], "0"])
def test_python_refuses_a_bad_selection(select):
    with pytest.raises(fltc.FltcError):
        compiled(FIR).run([1, 2, 3], select=select)


def test_a_statement_with_no_effect_gets_a_note():
    notices = compiled(tunable("lowpass", 1, "effort thorough; stages 2")).report()["notices"]
    assert [each["message"][:8] for each in notices] == ["'stages'", "'effort'"]


def test_a_select_has_no_one_response():
    with pytest.raises(AttributeError, match=r"\.members\[k\]"):
        _ = compiled(FIR).quantized
    with pytest.raises(fltc.FltcError, match="fixed filter"):
        compiled(FIR).members[0].run([1], select=0)


def test_a_run_is_at_the_rate_of_its_member(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    design = "dc_blocker(cutoff = 10 Hz)"
    (tmp_path / "f.flt").write_text(f"filter f {{ rate each([250 Hz, 500 Hz]); design {design} }}")
    (tmp_path / "in.txt").write_text("400\n800\n")
    for member, rate in enumerate(("250 Hz", "500 Hz")):
        assert (
            main(["run", "f.flt", "in.txt", "out.txt", "--on", "model", f"--select={member}"]) == 0
        )
        assert f"out at {rate}" in capsys.readouterr().out


def test_the_commands_take_a_member(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "f.flt").write_text("filter f { design select([taps([0.5]), taps([0, 0.25])]) }")
    (tmp_path / "in.txt").write_text("400\n800\n1200\n1600\n")
    switches = ["--select", "1@1", "--select", "0@3"]
    assert main(["run", "f.flt", "in.txt", "out.txt", "--on", "model", *switches]) == 0
    assert np.loadtxt("out.txt").tolist() == [200, 100, 200, 800]
    assert main(["export", "f.flt", "taps.csv", "--member", "1"]) == 0
    assert np.loadtxt("taps.csv").tolist() == [0, 0.25]
    assert main(["design", "f.flt"]) == 0
    assert "# f[1]: order 1" in capsys.readouterr().out
    for command in (["export", "f.flt", "all.csv"], ["explore", "f.flt"]):
        assert main(command) == 1
    assert main(["run", "f.flt", "in.txt", "bad.txt", "--select", "2"]) == 1
    assert "has no member 2" in capsys.readouterr().err
    assert not (tmp_path / "bad.txt").exists()
