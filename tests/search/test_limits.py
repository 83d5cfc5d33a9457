"""The search keeps to every target's limits, and knows what is too long or hopeless."""

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.errors import FltcError
from fltc.compiler.search import strategy
from fltc.compiler.search.lower_bounds import min_delay
from fltc.pipeline import build
from support import spec_of
from support.filters import compiled_of

FAST = "rate 60 kHz; pass 0 .. 5 kHz ripple 0.5 dB; stop 7.5 kHz .. nyquist attenuation 50 dB"


def test_the_second_target_keeps_its_rate():
    built = build(compiled_of(f"{FAST}; effort quick; target c; target tms32010"), check=False)
    assert built.emitted["tms32010"].figures["highest_rate"] >= 60_000


def test_a_window_design_stands_in_where_remez_is_too_long(monkeypatch):
    monkeypatch.setattr(strategy.limits, "FITTED_TAPS", 900)
    compiled = compiled_of(
        "pass 0 .. 0.01 ripple 0.1 dB; stop 0.0124 .. 0.5 attenuation 70 dB; phase linear\n"
        "stages 1; effort thorough"
    )
    assert compiled.choice.method == "window"
    assert all(each.met for each in compiled.lowered.measurements)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("design butterworth(order = 8, cutoff = 0.0004); decimate 1024; interpolate 1023", "sums"),
        ("design window(taps = 20000, cutoff = 0.1); target tms32010", "has 144"),
    ],
)
def test_the_hopeless_is_refused_with_its_cause(body, message):
    with pytest.raises(FltcError, match=message):
        compiled_of(body)


def test_a_rate_that_no_filter_can_keep_is_refused_without_a_search_for_advice():
    with pytest.raises(FltcError, match=r"not even a filter of two taps fits.*cannot keep up"):
        compiled_of(f"{FAST.replace('60 kHz', '1 MHz')}; phase linear; target tms32010")


def test_the_bound_on_delay_is_near_that_of_a_minimum_phase_filter():
    spec = spec_of("pass 0 .. 0.1 ripple 0.1 dB; stop 0.12 .. 0.5 attenuation 60 dB")
    elliptic = signal.iirdesign(0.1, 0.12, 0.1, 60, fs=1)
    _, delays = signal.group_delay(elliptic, np.linspace(0, 0.1, 200), fs=1)
    assert min_delay(spec) == pytest.approx(delays.mean(), rel=0.15)
