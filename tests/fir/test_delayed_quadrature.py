"""Differentiators and Hilbert transformers at a chosen delay (Programs 7 and 8)."""

import numpy as np
import pytest

from fltc.compiler.analysis.bands import meets
from support import spec_of
from support.iir import designed, filter_of, refused


def undelayed(transfer, grid, delay):
    return transfer.response(grid) * np.exp(2j * np.pi * grid * delay)


@pytest.mark.parametrize(
    "body",
    [
        "pass 0.05 .. 0.45 delay 8; design hilbert(taps = 25)",
        "pass 0.05 .. 0.45; design hilbert(taps = 25, delay = 8)",
    ],
)
def test_a_hilbert_transformer_with_less_delay(body):
    found = designed(body)
    assert np.abs(undelayed(found.transfer, np.linspace(0.05, 0.45, 2000), 8) + 1j).max() < 0.014
    assert found.diagnostics == ()


def test_least_squares_solves_the_sampled_problem():
    body = "pass 0.05 .. 0.45 delay 8; design hilbert(taps = 25, fit = least_squares)"
    grid = 0.05 + 0.4 * (np.arange(8000) + 0.5) / 8000
    rows = np.exp(-2j * np.pi * np.outer(grid, np.arange(25) - 8))
    wanted = np.repeat([0, -1], len(grid))
    expected = np.linalg.lstsq(np.vstack([rows.real, rows.imag]), wanted)[0]
    assert filter_of(body).taps == pytest.approx(expected, abs=1e-6)


def test_a_differentiator_has_a_level_relative_error():
    found = filter_of("pass 0 .. 0.4 delay 4.5; design differentiator(taps = 16)")
    grid = np.linspace(1e-5, 0.4, 4000)
    errors = np.abs(undelayed(found, grid, 4.5) / (2j * np.pi * grid) - 1)
    assert errors.max() < 0.002
    assert errors[:2000].max() == pytest.approx(errors[2000:].max(), rel=0.05)
    assert abs(sum(found.taps)) < 1e-15


def test_the_middle_taps_delay_keeps_linear_phase():
    plain = filter_of("pass 0.05 .. 0.45; design hilbert(25)")
    assert filter_of("pass 0.05 .. 0.45; design hilbert(25, delay = 12)") == plain
    assert filter_of("pass 0.05 .. 0.45 delay 12; design hilbert(25)") == plain


def test_the_length_follows_from_the_ripple():
    body = "pass 0.1 .. 0.4 ripple 0.5 dB delay 4; design hilbert"
    found, bands = filter_of(body), spec_of(body).bands
    assert meets(found, bands)
    assert not meets(filter_of(f"{body}({len(found.taps) - 1})"), bands)


def test_a_weight_on_the_delay_levels_it():
    body = "pass 0.1 .. 0.4 delay 4; design hilbert(15, delay_weight = {})"
    grid = np.linspace(0.1, 0.4, 300)
    loose, tight = (np.ptp(filter_of(body.format(w)).group_delay(grid)) for w in (0, 1))
    assert tight < loose / 2


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("design hilbert(25, delay = 8)", "only a fit to bands"),
        ("pass 0.1 .. 0.4 delay 8; design hilbert(25, peak = 1)", "linear phase can limit"),
        ("pass 0.1 .. 0.4 delay 30; design hilbert(25)", "25 taps span 0 to 24"),
        ("pass 0.1 .. 0.4 delay 8; design hilbert(1025)", "at most 512 taps"),
    ],
)
def test_refusals(body, message):
    refused(body, message)
