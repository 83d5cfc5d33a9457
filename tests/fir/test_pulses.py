"""Raised cosines and their roots, against the textbook impulse response."""

import numpy as np
import pytest
from scipy import integrate

from support.iir import filter_of, refused


def textbook_root(length, samples, rolloff):
    """With the limits at its three 0/0 points, and a gain of 1 at 0 Hz."""
    taps = []
    for t in (np.arange(length) - (length - 1) / 2) / samples:
        x, quarter = 4 * rolloff * t, np.pi / (4 * rolloff or 1)
        if t == 0:
            taps.append(1 + rolloff * (4 / np.pi - 1))
        elif np.isclose(abs(x), 1):
            sums = (1 + 2 / np.pi) * np.sin(quarter) + (1 - 2 / np.pi) * np.cos(quarter)
            taps.append(rolloff / np.sqrt(2) * sums)
        else:
            top = np.sin(np.pi * t * (1 - rolloff)) + x * np.cos(np.pi * t * (1 + rolloff))
            taps.append(top / (np.pi * t * (1 - x**2)))
    return np.array(taps) / samples


def interference(taps, samples):
    """Of a matched pair: the sum over the other symbols, relative to the wanted one."""
    pair = np.convolve(taps, taps)
    return np.abs(pair[(len(taps) - 1) % samples :: samples]).sum() / pair[len(taps) - 1] - 1


def test_bands_give_the_rolloff_and_the_symbol_rate():
    body = "rate 4; pass 0 .. 0.375; stop 0.625 .. nyquist; design root_raised_cosine(taps = 17)"
    assert filter_of(body).taps == pytest.approx(textbook_root(17, 4, 0.25), abs=1e-14)


@pytest.mark.parametrize(
    ("length", "samples", "rolloff"),
    [(49, 4, 0.25), (32, 8, 0.35), (33, 2, 1), (21, 4, 0), (41, 1.5, 0.22), (81, 8, 0.5)],
)
def test_the_root_is_the_closed_form(length, samples, rolloff):
    pulse = f"taps = {length}, rolloff = {rolloff}, symbol_rate = 1 kHz"
    taps = filter_of(f"rate {samples} kHz; design root_raised_cosine({pulse})").taps
    assert taps == pytest.approx(textbook_root(length, samples, rolloff), abs=1e-14)
    assert taps == taps[::-1]


def test_a_matched_pair_has_the_interference_of_the_closed_form():
    pulse = "rolloff = 0.25, symbol_rate = 1 MHz, span = 12"
    taps = filter_of(f"rate 1 MHz; interpolate 4; design root_raised_cosine({pulse})").taps
    assert len(taps) == 49
    assert interference(taps, 4) == pytest.approx(interference(textbook_root(49, 4, 0.25), 4))


def test_the_raised_cosine_is_zero_at_the_other_symbols():
    taps = filter_of("design raised_cosine(rolloff = 0.3, symbol_rate = 1/4, span = 6)").taps
    assert taps[::4] == pytest.approx([0, 0, 0, 0.25, 0, 0, 0], abs=1e-15)


def test_a_bandpass_has_a_quarter_cosine_on_each_side():
    def wanted(f):
        return 2 * np.sin(np.pi / 2 * np.interp(f, (0.1, 0.15, 0.3, 0.4), (0, 1, 1, 0)))

    bands = "stop 0 .. 0.1; pass 0.15 .. 0.3 gain 2; stop 0.4 .. 0.5"
    taps = filter_of(f"{bands}; design root_raised_cosine(15)").taps
    grid = np.linspace(0, 0.5, 4001)
    rows = 2 * wanted(grid) * np.cos(2 * np.pi * np.outer(np.arange(-7, 8), grid))
    assert taps == pytest.approx(integrate.simpson(rows, x=grid), abs=1e-9)


def test_bands_beside_a_rolloff_choose_the_length():
    body = "stop 0.18 .. 0.5 attenuation 50 dB; design root_raised_cosine({}rolloff = 0.25, "
    body += "symbol_rate = 0.25)"
    found = filter_of(body.format(""))
    shorter = filter_of(body.format(f"taps = {len(found.taps) - 2}, "))
    peaks = [np.abs(each.response(np.linspace(0.18, 0.5, 4000))).max() for each in (found, shorter)]
    assert peaks[0] <= 10**-2.5 < peaks[1]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("design root_raised_cosine(21, rolloff = 0.2)", "needs its 'symbol_rate'"),
        ("design root_raised_cosine(span = 8, symbol_rate = 0.2)", "needs its 'rolloff'"),
        ("design root_raised_cosine(21, rolloff = 0.5, symbol_rate = 1 MHz)", "beyond the Nyq"),
        ("design raised_cosine(21, rolloff = 0, symbol_rate = 0.2, span = 4)", "already gives"),
        ("design raised_cosine(rolloff = 0, symbol_rate = 1e-9, span = 4)", "above the limit"),
        ("pass 0 .. 0.1; pass 0.2 .. 0.5 gain 2; design root_raised_cosine(9)", "transitions only"),
    ],
)
def test_refusals(body, message):
    refused(body, message)
