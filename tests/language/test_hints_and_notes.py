"""No hint leads to another filter, and nothing that a design is told is dropped in silence."""

import numpy as np
import pytest
from scipy import signal

from fltc.cli import main
from fltc.compiler.design.registry import METHODS
from fltc.compiler.language.spelling import name_hint
from support.iir import GRID, designed, filter_of, refused


@pytest.mark.parametrize(
    ("call", "hint"),
    [
        ("firpm", "did you mean 'remez'?"),
        ("equiripple", "did you mean 'remez'?"),
        ("equiripple_fir", "did you mean 'remez'?"),
        ("ema", "did you mean 'one_pole'?"),
        ("cauer", "did you mean 'elliptic'?"),
        ("rrc", "did you mean 'root_raised_cosine'?"),
        ("chebyshev", "did you mean 'chebyshev1' or 'chebyshev2'?"),
        ("inverse_chebyshev", "did you mean 'chebyshev2'?"),
        ("buterwoth", "did you mean 'butterworth'?"),
        ("kaiser", "write window(kind = kaiser)"),
        ("maximum_phase", "`fltc methods` lists them"),
        ("gaussian", "`fltc methods` lists them"),
        ("remez(order = 20)", "write taps = N, which is one more than the order"),
        ("remez(numtaps = 21)", "did you mean 'taps'?"),
        ("peak(bandwidth = 1)", "did you mean 'width' or 'octaves'?"),
        ("root_raised_cosine(beta = 0.2)", "did you mean 'rolloff'?"),
        ("butterworth(slope = 24)", "choose from: "),
        ("window(kind = blackman_harris)", "choose from: "),
        ("window(kind = bartlett_hann)", "choose from: "),
        ("biquad(shape = allpass)", "choose from: "),
        ("biquad(shape = bandstop)", "choose from: "),
        ("weighting(curve = b)", "choose from: "),
    ],
)
def test_hints(call, hint):
    assert refused(f"design {call}", "unknown|no argument").hint.startswith(hint)


def test_no_method_is_taken_for_another():
    for name in METHODS:
        hint = name_hint(name, set(METHODS) - {name}, "none")
        assert hint == "none" or name.startswith("chebyshev"), name


@pytest.mark.parametrize(("name", "scipys"), [("triangular", "triang"), ("boxcar", "boxcar")])
def test_a_windows_other_name_is_accepted(name, scipys):
    taps = filter_of(f"design window(taps = 21, cutoff = 0.2, kind = {name})").taps
    assert taps == pytest.approx(signal.firwin(21, 0.2, window=scipys, scale=False, fs=1))


def ignored(body, **others):
    """The design, and the names that are said to have no effect on it."""
    found = designed(body, **others)
    notes = [each.message for each in found.diagnostics if "no effect" in each.message]
    return found.transfer, [message.split("'")[1] for message in notes]


CALLS = [
    "remez(9)",
    "least_squares(9)",
    "window(9)",
    "spline(9)",
    "root_raised_cosine(9)",
    "halfband(7)",
    "frequency_sampling(9)",
    "maximally_flat(9)",
    "maximally_flat(9, flatness = 2)",
    "minimum_phase(7)",
    "complex_least_squares(9)",
    "differentiator(9, fit = least_squares)",
    "hilbert(9, kind = hann)",
    "butterworth(3)",
    "bessel(3, cutoff = 0.1)",
    "equiripple_iir(2, poles = 2)",
    "equation_error(4, poles = 2)",
    "equation_error(4, poles = 2, of = other)",
    "frequency_sampling_iir(4, poles = 2)",
    "least_p(2, poles = 1)",
    "notch(0.4, q = 1)",
    "taps([1, 2])",
]
OTHER = "design butterworth(3, cutoff = 0.2)"


@pytest.mark.parametrize("call", CALLS)
def test_a_weight_changes_the_design_or_gets_a_note(call):
    body = "pass 0 .. 0.15 weight {}; stop 0.35 .. 0.5; design " + call
    (light, names), (heavy, _) = (ignored(body.format(w), other=OTHER) for w in (1, 100))
    assert names == (["weight"] if light == heavy else [])


@pytest.mark.parametrize("call", CALLS[10:])
def test_a_delay_changes_the_design_or_gets_a_note(call):
    body = "pass 0 .. 0.15 delay {}; stop 0.35 .. 0.5; design " + call
    (early, names), (late, _) = (ignored(body.format(d), other=OTHER) for d in (2, 3))
    assert names == (["delay"] if early == late else [])


def test_a_delay_that_the_filter_has_gets_no_note():
    assert ignored("pass 0 .. 0.15 delay 4; stop 0.35 .. 0.5; design remez(9)")[1] == []


BANDS = "pass 0 .. 0.1 ripple 1; stop 0.3 .. 0.5 attenuation 40"


@pytest.mark.parametrize(
    ("body", "argument"),
    [
        (BANDS + "; design elliptic(3{})", "ripple = 2"),
        (BANDS + "; design elliptic(3{})", "attenuation = 30"),
        ("pass 0 .. 0.1 ripple 1; stop 0.3 .. 0.5; design elliptic(3{})", "surplus = ripple"),
        ("pass 0 .. 0.2 delay 3; design complex_least_squares(9{})", "delay = 2"),
        ("pass 0.1 .. 0.4; design hilbert(9{})", "delay_weight = 1"),
        ("pass 0 .. 0.5 gain 1 .. 2; design remez(9{})", "peak = 3"),
        ("pass 0 .. 0.02; stop 0.48 .. 0.5; design remez(9{})", "grid = 2"),
        ("pass 0 .. 0.2; stop 0.2 .. 0.5; design spline(9{})", "order = 3"),
        (BANDS + "; design least_p(4, poles = 0{})", "radius = 0.5"),
        (BANDS + "; design steiglitz_mcbride(4, poles = 0{})", "iterations = 3"),
    ],
)
def test_an_argument_with_no_effect_gets_a_note(body, argument):
    without, names = ignored(body.format(""))
    assert names == []
    given, names = ignored(body.format(f", {argument}"))
    assert names == [argument.split()[0]]
    assert given.response(GRID) == pytest.approx(without.response(GRID), abs=1e-9)


def test_a_slope_in_db_is_straight_in_amplitude_and_says_so():
    body = "pass 0 .. 0.2 gain {} ripple 0.5 dB; stop 0.3 .. 0.5 attenuation 50 dB; design remez"
    found = designed(body.format("0 dB .. -20 dB"))
    assert 20 * np.log10(abs(found.transfer.response(0.1))) == pytest.approx(-5.2, abs=0.3)
    assert [(each.level, each.message) for each in found.diagnostics] == [
        ("note", "this gain is a straight line in amplitude, not in dB: -5.19 dB at 0.1")
    ]
    assert designed(body.format("1 .. 0.1")).diagnostics == ()


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("structure nonsense", "unknown structure 'nonsense'"),
        ("structure cascade(section = nonsense)", "unknown choice 'nonsense'"),
        ("target nonsense", "unknown target 'nonsense'"),
        ("target c(nonsense = 1)", "no argument 'nonsense'"),
    ],
)
def test_design_rejects_what_build_would(statement, message, tmp_path, capsys):
    (tmp_path / "f.flt").write_text(f"filter f {{ design window(21, cutoff = 0.2); {statement} }}")
    assert main(["design", str(tmp_path / "f.flt")]) == 1
    out, err = capsys.readouterr()
    assert (out, message in err) == ("", True)


@pytest.mark.parametrize("gain", ["1", "0.25", "safe"])
def test_design_says_that_it_leaves_the_gain_out(gain, tmp_path, capsys):
    (tmp_path / "f.flt").write_text(f"filter f {{ design taps([0.5, 0.5]); gain {gain} }}")
    assert main(["design", "--json", str(tmp_path / "f.flt")]) == 0
    out, err = capsys.readouterr()
    assert out == '{"f": {"taps": [0.5, 0.5]}}\n'
    assert ("note: these coefficients leave this gain out" in err) == (gain != "1")
