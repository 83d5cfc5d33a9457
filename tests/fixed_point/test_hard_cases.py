"""Requests that other tools got wrong, and the errors for what cannot be met."""

import re

import numpy as np
import pytest

from fltc.compiler.errors import FltcError
from fltc.sim.stream import run_model
from support import benchmark_design
from support.filters import exact_output, lowered_of

NARROW = "rate 44000; design butterworth(order = 5, shape = bandpass, cutoff = [49, 51])"
BANDS = "pass 0 .. 0.1 ripple 0.2 dB; stop 0.15 .. 0.5 attenuation 60 dB"


def lowpass_biquad(cutoff, rate):
    """The audio cookbook's lowpass at Q = 1."""
    angle = 2 * np.pi * cutoff / rate
    alpha, top = np.sin(angle) / 2, (1 - np.cos(angle)) / 2
    row = np.array([top, 2 * top, top, 1 + alpha, -2 * np.cos(angle), 1 - alpha])
    return f"design sections([{row.tolist()}])"


def refusal(body):
    with pytest.raises(FltcError) as caught:
        lowered_of(body)
    return caught.value


def test_a_bandpass_2_hz_wide_at_44_khz():
    lowered = lowered_of(NARROW)
    assert lowered.proof.error_bound < 1
    level = 20 * np.log10(np.abs(lowered.quantized.response(np.array([49, 50, 51]) / 44000)))
    assert level == pytest.approx([-3.0103, 0, -3.0103], abs=0.05)


def test_as_one_polynomial_it_is_refused():
    assert "structure cascade" in refusal(f"{NARROW}; structure direct").hint


def test_300_db_with_a_gain_of_1e_minus_14():
    lowered = lowered_of(
        "rate 2; pass 0 .. 0.09 ripple 0.1 dB; stop 0.11 .. 1 attenuation 300 dB; design elliptic"
    )
    assert lowered.quantized.order == 29
    assert lowered.proof.error_bound < 1
    tone = np.round(16000 * np.sin(0.05 * np.pi * np.arange(6000)))
    outputs = run_model(lowered.datapath, tone)
    assert np.abs(outputs - exact_output(lowered, tone)).max() < 1
    assert np.abs(outputs[-500:]).max() == pytest.approx(16000, rel=0.02)


def test_a_pole_on_the_circle_is_refused_and_a_delay_is_kept():
    assert "radius 1" in refusal("design transfer(b = [2e-16, 1e-16], a = [1, 1])").message
    datapath = lowered_of("design transfer(b = [0, 0, 1, 0.5], a = [1, -0.5])").datapath
    assert run_model(datapath, [1024, 0, 0, 0, 0]).tolist() == [0, 0, 1024, 1024, 512]


def test_by_default_there_is_no_dead_band():
    datapath = lowered_of(lowpass_biquad(100, 10000)).datapath
    outputs = run_model(datapath, np.repeat([100, 10000, 0], 1500))
    assert outputs[1499::1500].tolist() == [100, 10000, 0]


@pytest.mark.parametrize(("rounding", "width"), [("nearest", 130), ("floor", 260)])
def test_the_dead_band_of_a_16_bit_state_is_predicted(rounding, width):
    rows = (np.array([[16, 31, 16, 16384, -31708, 15387]]) / 16384).tolist()
    # The l1 norm is above 1, so a state with the output's last bit takes 17 bits.
    lowered = lowered_of(f"design sections({rows}); state 17 bits; rounding {rounding}")
    assert lowered.proof.dead_band == pytest.approx(width, abs=0.5)
    assert any(f"up to {width} LSB" in diagnostic.message for diagnostic in lowered.diagnostics)
    outputs = run_model(lowered.datapath, np.repeat([100, 10000, 0], 1500))[1499::1500]
    assert outputs.tolist() == {"nearest": [0, 10115, -115], "floor": [0, 9985, -245]}[rounding]
    assert abs(outputs[-1]) <= lowered.proof.silence_bound


def test_a_pole_at_one_that_a_zero_hides_is_refused():
    rows = [
        [3487, 6973, 3487, 8192, 3763, 432],
        [8192, -16385, 8193, 8192, -14713, 6561],
        [8192, -16383, 8191, 8192, -16296, 8104],
    ]
    assert "unstable" in refusal(f"design sections({rows})").message
    body = "design sections([[1, -2, 1, 1, -1.98924339, 0.98927232]]); coefficients {} bits"
    error = refusal(body.format(15))
    assert "to 15 bits puts a pole on or outside the unit circle" in error.message
    assert not lowered_of(body.format(re.search(r"\d+", error.hint)[0])).diagnostics


def test_too_few_bits_for_a_small_numerator():
    body = lowpass_biquad(100, 44100) + "; coefficients {} bits"
    assert "unit circle" in refusal(body.format(10)).message
    (diagnostic,) = lowered_of(body.format(16)).diagnostics
    assert "moves the response" in diagnostic.message
    mended = lowered_of(body.format(re.search(r"\d+", diagnostic.hint)[0]))
    assert not mended.diagnostics
    assert abs(mended.quantized.response(0)) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("body", "statement", "message"),
    [
        (f"{BANDS}; design elliptic", "coefficients 5 bits", r"misses \S+ dB by|unit circle"),
        (f"{BANDS}; design remez(taps = 61)", "coefficients 9 bits", "misses 60 dB by"),
        ("ELLIP8; noise -95 dBFS", "state 12 bits", "misses -95 dBFS by"),
        ("ELLIP8", "state 5 bits", "own rounding errors can overflow"),
        ("ELLIP8; noise -120 dBFS", "output 16 bits", "misses -120 dBFS by 18.9 dB"),
    ],
)
def test_the_word_length_that_an_error_names_does_work(body, statement, message):
    body = body.replace("ELLIP8", benchmark_design("ellip8"))
    error = refusal(f"{body}; {statement}")
    assert re.search(message, error.message)
    mended = re.search(rf"{statement.split()[0]} \d+ bits", error.hint)[0]
    assert all(each.met for each in lowered_of(f"{body}; {mended}").measurements)


def test_a_design_that_misses_its_bands_fails_at_the_band():
    error = refusal("pass 0 .. 0.1\nstop 0.15 .. 0.5 attenuation 60 dB\ndesign taps([0.5, 0.5])")
    assert "is 1.002 dB at 0.15" in error.message
    assert error.location.line == 3


def test_taps_grow_past_16_bits_only_where_the_bands_need_it():
    lowered = lowered_of(
        "pass 0 .. 0.1; stop 0.2 .. 0.5 attenuation 110 dB; design remez(taps = 81)"
    )
    assert all(each.met for each in lowered.measurements)
    assert "taps of 16 bits miss the bands" in lowered.diagnostics[0].message


def test_a_default_that_cannot_be_reached_is_a_warning():
    lowered = lowered_of(f"{benchmark_design('ellip4')}; rounding floor")
    assert 1 <= lowered.proof.error_bound < 1.5
    assert "last bit is not sure" in lowered.diagnostics[0].message
