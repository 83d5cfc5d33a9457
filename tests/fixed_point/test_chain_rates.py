"""A `chain` keeps the rate changes of its members."""

import numpy as np
import pytest
from scipy import signal

import fltc

A = "design window(taps = 21, cutoff = 0.1)"
B = "design window(taps = 15, cutoff = 0.06)"


def chained(first, second, own="rate 48 kHz"):
    return f"""
        filter a {{ {first} }}
        filter b {{ {second} }}
        filter f {{ {own}; design chain([a, b]) }}
    """


@pytest.mark.filterwarnings("ignore::fltc.FltcWarning")
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ((A, 1, 2), (B, 1, 3)),
        ((A, 2, 1), (B, 3, 1)),
        ((A, 3, 1), (B, 1, 2)),
        ((A, 1, 2), ("design butterworth(order = 2, cutoff = 0.1)", 1, 1)),
    ],
)
def test_it_gives_what_its_members_give_in_turn(first, second):
    text = chained(*(f"{d}; interpolate {up}; decimate {down}" for d, up, down in (first, second)))
    samples = expected = np.random.default_rng(1).integers(-9000, 9000, 600)
    for name, (_, up, down) in zip("ab", (first, second), strict=True):
        ideal = fltc.compile(text, name=name).ideal
        stuffed = np.kron(expected, signal.unit_impulse(up))
        b, a = (ideal.taps, 1) if ideal.is_fir else signal.sos2tf(ideal.sos)
        expected = signal.lfilter(b, a, stuffed)[down - 1 :: down]
    assert np.abs(fltc.compile(text, name="f").run(samples) - expected).max() < 3


def test_a_member_must_state_the_rate_that_reaches_it():
    first = "rate 48 kHz; decimate 2; design window(taps = 21, cutoff = 10 kHz)"
    second = "rate {} kHz; decimate 3; design window(taps = 21, cutoff = 2 kHz)"
    with pytest.raises(fltc.FltcError, match="'b' takes 48 kHz, but 24 kHz reaches it"):
        fltc.compile(chained(first, second.format(48)), name="f")
    report = fltc.compile(chained(first, second.format(24)), name="f", verify=False).report()
    assert report["decimate"] == 6


@pytest.mark.filterwarnings("ignore::fltc.FltcWarning")
def test_members_at_the_filters_own_rate_are_one_stage_with_a_note():
    text = chained(f"{A}; decimate 2", f"{B}; decimate 2", "decimate 2")
    report = fltc.compile(text, name="f", verify=False).report()
    assert (report["decimate"], report["order"]) == (2, 34)
    assert "the rate change of 'a' is left out" in report["notices"][0]["message"]


@pytest.mark.parametrize("rates", ["rate 48 kHz; decimate 3", "rate 16 kHz; interpolate 3"])
def test_the_edge_of_a_pass_band_is_no_alias_of_itself(rates):
    bands = "pass 0 .. 4 kHz ripple 0.1; stop 8 kHz .. nyquist attenuation 60"
    text = f"filter f {{ {rates}; {bands}; design minimum_phase }}"
    assert fltc.compile(text, verify=False).report()["notices"] == []
