"""Crossovers, the weightings of sound level meters, and the Cookbook's other ways to give a Q."""

import numpy as np
import pytest
from scipy import signal

from support.iir import GRID, designed, filter_of, polynomials, refused


@pytest.mark.parametrize("order", [2, 4, 6, 8])
def test_a_crossover_adds_up_to_an_allpass(order):
    body = "design linkwitz_riley(order = {}, shape = {}, cutoff = 0.04)"
    low, high = (designed(body.format(order, shape)) for shape in ("lowpass", "highpass"))
    lows, highs = low.transfer.response(GRID), high.transfer.response(GRID)
    half = signal.sosfreqz(signal.butter(order // 2, 0.04, fs=1, output="sos"), GRID, fs=1)[1]
    assert lows == pytest.approx(half**2, abs=1e-12)
    assert np.abs(lows + (-1) ** (order // 2) * highs) == pytest.approx(1)
    assert ["invert" in each.hint for each in high.diagnostics] == ([True] if order % 4 else [])


def test_the_middle_way_of_a_crossover():
    body = "design linkwitz_riley(4, shape = {}, cutoff = {})"
    middle, high, low = (
        filter_of(body.format(*each)).response(GRID)
        for each in (("bandpass", [0.01, 0.1]), ("highpass", 0.01), ("lowpass", 0.1))
    )
    assert middle == pytest.approx(high * low, abs=1e-12)


def test_bands_choose_a_crossovers_order():
    # At 6 dB an octave for each pole, order 4 is 48 dB down two octaves above the crossover.
    body = "stop 0.04 .. 0.5 attenuation 45 dB; design linkwitz_riley(cutoff = 0.01)"
    assert filter_of(body).order == 4


def standard_weighting(curve, f):
    """In dB, by the standard's own formulas and their rounded constants."""
    c = 12194**2 * f**2 / ((f**2 + 20.6**2) * (f**2 + 12194**2))
    a = c * f**2 / np.sqrt((f**2 + 107.7**2) * (f**2 + 737.9**2))
    return 20 * np.log10(a) + 2.0 if curve == "a" else 20 * np.log10(c) + 0.062


@pytest.mark.parametrize("curve", "ac")
@pytest.mark.parametrize("rate", [4000, 16_000, 44_100, 48_000, 96_000, 3_072_000])
def test_a_weighting_follows_the_analog_curve(curve, rate):
    found = designed(f"rate {rate}; design weighting(curve = {curve.upper()})")
    hertz = np.geomspace(10, min(20_000, 0.46 * rate), 3000)
    levels = 20 * np.log10(np.abs(found.transfer.response(hertz / rate)))
    error = np.abs(levels - standard_weighting(curve, hertz)).max()
    assert error < 0.05
    assert error < float(found.diagnostics[0].message.split()[4]) + 0.005  # the rounded constants
    assert abs(found.transfer.response(1000 / rate)) == pytest.approx(1)
    assert found.transfer.pole_radius < 1
    assert found.transfer.order == {"a": 6, "c": 4}[curve]


W = 2 * np.pi * 0.03
COS, SIN, A = np.cos(W), np.sin(W), 10 ** (6 / 40)
OCTAVE = SIN * np.sinh(np.log(2) / 2 * 1.5 * W / SIN)
SHELF = np.sqrt(A) * SIN * np.sqrt((A + 1 / A) * (1 / 0.5 - 1) + 2)


@pytest.mark.parametrize(
    ("call", "b", "a"),
    [
        (
            "peak(center = 0.03, gain = 6 dB, octaves = 1.5)",
            [1 + OCTAVE * A, -2 * COS, 1 - OCTAVE * A],
            [1 + OCTAVE / A, -2 * COS, 1 - OCTAVE / A],
        ),
        (
            "notch(center = 0.03, octaves = 1.5)",
            [1, -2 * COS, 1],
            [1 + OCTAVE, -2 * COS, 1 - OCTAVE],
        ),
        (
            "biquad(bandpass, cutoff = 0.03, octaves = 1.5)",
            [OCTAVE, 0, -OCTAVE],
            [1 + OCTAVE, -2 * COS, 1 - OCTAVE],
        ),
        (
            "biquad(bandpass, cutoff = 0.03, q = 4, constant = skirt)",
            [SIN / 2, 0, -SIN / 2],
            [1 + SIN / 8, -2 * COS, 1 - SIN / 8],
        ),
        (
            "shelf(shape = low, cutoff = 0.03, gain = 6 dB, slope = 0.5)",
            A * np.array([A + 1 + SHELF, 2 * (A - 1), A + 1 - SHELF])
            - A * COS * np.array([A - 1, 2 * (A + 1), A - 1]),
            np.array([A + 1 + SHELF, -2 * (A - 1), A + 1 - SHELF])
            + COS * np.array([A - 1, -2 * (A + 1), A - 1]),
        ),
    ],
)
def test_the_cookbooks_formulas(call, b, a):
    top, bottom = polynomials(filter_of(f"design {call}"))
    assert [*top, *bottom] == pytest.approx(np.array([*b, *a]) / a[0], abs=1e-12)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("design linkwitz_riley(3, cutoff = 0.1)", "even order"),
        ("design linkwitz_riley(cutoff = 0.1)", "how steep"),
        ("design weighting(a)", "needs a sample rate"),
        ("design shelf(low, cutoff = 0.1, gain = 24 dB, slope = 3)", "too steep"),
        ("design shelf(low, cutoff = 0.1, gain = 6 dB, slope = 1, q = 1)", "either 'q' or 'slope'"),
        ("design shelf(low, cutoff = 0.1, gain = 6 dB, slope = 1, order = 1)", "has no slope"),
        ("design biquad(cutoff = 0.1, octaves = 1)", "only a bandpass"),
    ],
)
def test_refusals(body, message):
    refused(body, message)
