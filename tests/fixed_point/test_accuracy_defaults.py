"""The distance from the design to the code: defaults that keep it small, and warnings."""

import re

import numpy as np
import pytest
from scipy import signal

from fltc.sim.stream import run_model
from support.filters import compiled_of

WIDE = "input 24 bits; output 24 bits"


def messages(body):
    return [diagnostic.message for diagnostic in compiled_of(body).diagnostics]


def test_a_deep_stop_band_survives_with_a_wide_output():
    body = f"design window(taps = 255, cutoff = 0.1, kind = kaiser, beta = 14); {WIDE}"
    taps = compiled_of(body).lowered.quantized.taps
    _, response = signal.freqz(taps, worN=np.linspace(0.13, 0.5, 8000), fs=1)
    assert 20 * np.log10(np.abs(response).max()) < -128


def test_the_mean_of_a_constant_is_that_constant():
    datapath = compiled_of(f"design taps([1/3, 1/3, 1/3]); {WIDE}").datapath
    assert abs(run_model(datapath, [8_000_000] * 4)[-1] - 8_000_000) <= 1


@pytest.mark.parametrize("target", ["hdl", "c", "c(cpu = cortex_m0)"])
def test_a_narrow_notch_stays_deep(target):
    body = f"rate 192 kHz; design notch(center = 50, q = 30); target {target}"
    assert abs(compiled_of(body).lowered.quantized.response(50 / 192_000)) < 10 ** (-70 / 20)


def test_a_long_highpass_gets_the_taps_that_it_needs():
    body = "design window(taps = 1001, shape = highpass, cutoff = 0.011)"
    lowered = compiled_of(body).lowered
    error = np.fft.rfft(lowered.quantized.taps, 1 << 16) - np.fft.rfft(lowered.ideal.taps, 1 << 16)
    assert 20 * np.log10(np.abs(error).max()) < lowered.proof.noise + 30
    assert "move the response too far" in messages(body)[0]


@pytest.mark.parametrize(
    ("design", "frequency"),
    [
        ("butterworth(order = 2, cutoff = 60 Hz)", 0),
        ("butterworth(order = 4, cutoff = 90 Hz)", 0),
        ("butterworth(order = 2, shape = highpass, cutoff = 3940 Hz)", 0.5),
    ],
)
def test_a_short_numerator_follows_the_rounded_denominator(design, frequency):
    lowered = compiled_of(f"rate 8 kHz; design {design}; coefficients 16 bits").lowered
    assert abs(lowered.quantized.response(frequency)) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    "design", ["butterworth(order = 2, cutoff = 0.0075)", "window(taps = 31, cutoff = 0.1)"]
)
def test_the_bits_that_a_warning_names_are_enough(design):
    (warning,) = compiled_of(f"design {design}; coefficients 12 bits").diagnostics
    mended = compiled_of(f"design {design}; {re.match('coefficients .. bits', warning.hint)[0]}")
    assert not mended.diagnostics
    assert 20 * np.log10(mended.lowered.deviation) < mended.lowered.proof.noise + 30


def test_a_stop_band_under_the_noise_is_warned_of():
    body = (
        "pass 0 .. 0.05 ripple 0.5 dB; stop 0.1 .. 0.5 attenuation 90 dB; design elliptic; "
        "target tms32010"
    )
    compiled = compiled_of(body)
    (claim,) = re.findall(r"only about (\d+) dB down", " ".join(messages(body)))
    tone = np.round(32767 * np.sin(2 * np.pi * 0.2137 * np.arange(20_000)))
    left = run_model(compiled.datapath, tone)[2000:]
    assert 10 * np.log10(np.mean(tone**2) / np.mean(left**2)) == pytest.approx(int(claim), abs=4)
    assert not messages(body.replace("tms32010", "c"))


def test_an_output_that_is_too_short_for_the_stop_band_is_named():
    body = "pass 0 .. 0.1 ripple 1 dB; stop 0.3 .. 0.5 attenuation 110 dB; design elliptic"
    (diagnostic,) = compiled_of(body).diagnostics
    assert not messages(f"{body}; {re.search('output .. bits', diagnostic.hint)[0]}")


@pytest.mark.parametrize(
    "statement", ["state 20 bits", "scaling l2", "rounding even", "overflow wrap", "effort quick"]
)
def test_a_statement_with_no_effect_gets_a_note(statement):
    body = "design taps([0.25, 0.5]); structure direct; output 20 bits"
    assert not messages(body)
    (message,) = messages(f"{body}; {statement}")
    assert message.startswith(f"'{statement.split()[0]}' has no effect")
    assert compiled_of(f"{body}; {statement}").lowered.quantized.taps == (0.25, 0.5)


def test_no_output_wider_than_the_widest_is_advised():
    body = (
        "pass 0 .. 0.1 ripple 1; stop 0.3 .. 0.5 attenuation 200; design elliptic; output 32 bits"
    )
    assert ["relax the attenuation" in each.hint for each in compiled_of(body).diagnostics] == [
        True
    ]
