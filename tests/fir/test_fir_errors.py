"""Requests that cannot be met get their place and a way out."""

import pytest

from fltc.compiler.errors import FltcError
from support import design_of

BANDS = "pass 0 .. 0.1; stop 0.2 .. 0.5"


@pytest.mark.parametrize(
    ("source", "message", "hint"),
    [
        ("design remez(21)", "no passband", "pass 0 .. 0.2"),
        (f"{BANDS}; design remez", "how good", "taps = N"),
        ("pass 0 .. 0.2; stop 0.2 .. 0.5; design remez(21)", "touches", "transition"),
        (f"{BANDS} weight 1e20; design remez(21)", "double precision", "lower its weight"),
        (f"{BANDS}; design remez(21, symmetry = odd)", "frequency 0", "above 0"),
        (f"{BANDS}; design remez(21, peak = -1)", "above 0", "peak = 1"),
        ("pass 0 .. 0.1 delay 3; design remez(21)", "delay", "complex_chebyshev"),
        (
            "pass 0 .. 0.1 ripple 1 dB; stop 0.10001 .. 0.5 attenuation 90 dB; design remez",
            "8,193 taps",
            "widen",
        ),
        (
            "pass 0 .. 0.1; stop 0.3 .. 0.5 attenuation 330 dB; design remez",
            "double precision",
            "relax",
        ),
        (
            "pass 0 .. 0.1; stop 0.3 .. 0.5 attenuation 330 dB; design least_squares",
            "double precision",
            "relax",
        ),
        ("pass 0.1 .. 0.5; design hilbert(21)", "odd length is zero", "taps = 22"),
        ("design hilbert", "needs a length", "taps = N"),
        ("design hilbert(21, fit = least_squares)", "bands alone", "state bands"),
        ("pass 0 .. 0.25 ripple 1 dB; design differentiator", "rises", "gain 0 .. 1.570796"),
        ("design window(20, shape = highpass, cutoff = 0.2)", "even length", "taps = 21"),
        ("design window(21, shape = bandpass, cutoff = 0.2)", "two cutoffs", "[LO, HI]"),
        ("design window(21, cutoff = [0.3, 0.2])", "must rise", "lower one first"),
        ("design window(21, cutoff = 0.2, kind = kaiser)", "needs a beta", "beta = 6"),
        ("design window(21, cutoff = 0.2, kind = hann, beta = 3)", "only Kaiser", "kaiser"),
        ("design window(21, cutoff = 0.2, kind = haming)", "unknown choice", "did you mean"),
        (f"{BANDS}; design window(21, shape = highpass)", "another shape", "remove"),
        (f"{BANDS}; design window(21, shape = bandstop)", "another shape", "remove"),
        ("design frequency_sampling(9, values = [1, 0])", "2 values for 5", "give 5"),
        ("design frequency_sampling(4, values = [1, 1, 1])", "no gain at 0.5", "offset = on"),
        ("design frequency_sampling(9, cutoff = 0.2, samples = 5)", "fewer samples", "9"),
        ("design halfband(12, edge = 0.2)", "odd length", "taps = 15"),
        (f"{BANDS}; design halfband(11)", "one side of 0.25", "remez"),
        ("pass 0 .. 0.2 gain 2; design halfband(11)", "gain of 1", "'gain' statement"),
        ("design maximally_flat(10, cutoff = 0.2)", "odd length", "taps = 11"),
        ("design maximally_flat(11, cutoff = 0.02)", "cannot reach", "taps = 353"),
        ("design maximally_flat(11, flatness = 6)", "only 5 pairs", "at most 5"),
        ("design zolotarev(21, center = 0.2)", "attenuation or a modulus", "one of the two"),
        ("design zolotarev(21, center = 0.01, modulus = 0.5)", "too near", "add taps"),
        ("design minimum_phase(9, values = [1, 2])", "already gives", "remove 'taps'"),
        ("pass 0 .. 0.1 delay 40; design complex_chebyshev(21)", "span 0 to 20", "add taps"),
        ('design remez(21, response = "absent.csv")', "cannot read", "path"),
    ],
)
def test_refusals(source, message, hint):
    with pytest.raises(FltcError) as caught:
        design_of(source)
    assert message in caught.value.message
    assert hint in caught.value.hint
    assert caught.value.location.line == 2


@pytest.mark.parametrize(
    ("bands", "message"),
    [("pass 0 .. 0.4", "beyond the table"), ("pass 0 .. 0.2 ripple 1 dB", "follow a curve")],
)
def test_bands_must_suit_their_table(bands, message, tmp_path):
    (tmp_path / "t.csv").write_text("frequency,linear\n0,1\n0.1,2\n0.3,1\n")
    with pytest.raises(FltcError, match=message):
        design_of(f'{bands}; design least_squares(21, response = "t.csv")', tmp_path)
