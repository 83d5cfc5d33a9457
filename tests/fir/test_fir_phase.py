"""Minimum phase, and approximation of a phase."""

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.analysis.bands import measure, meets
from fltc.compiler.design.registry import design
from fltc.compiler.errors import FltcError
from fltc.compiler.numeric.cepstrum import minimum_phase_spectrum
from support import design_of, spec_of

ELLIPTIC = "design elliptic(order = 4, cutoff = 0.25, ripple = 1 dB, attenuation = 35.3 dB)"


def response(taps, low, high):
    return signal.freqz(taps, worN=np.linspace(low, high, 8001), fs=1)[1]


def beside(other, body):
    return design(spec_of(body), lambda _: design_of(other).transfer)


def test_the_cepstrum_reflects_a_zero():
    spectrum = minimum_phase_spectrum(np.abs(np.fft.rfft([1, -2.5, 1], 1024)))
    assert np.fft.irfft(spectrum)[:4] == pytest.approx([2, -2, 0.5, 0], abs=1e-7)


def test_325_taps_at_80_db_have_the_optimum_magnitude():
    bands = "pass 0 .. 0.1 ripple 0.1 dB; stop 0.109 .. 0.5 attenuation 80 dB"
    result = design_of(f"{bands}; design minimum_phase(taps = 325)")
    taps = result.transfer.taps
    assert not result.diagnostics
    assert meets(result.transfer, spec_of(bands).bands)
    assert np.abs(np.roots(taps)).max() < 1
    # The minimum-phase alternation theorem: N + 1 extrema of the squared magnitude.
    passed, stopped = np.abs(response(taps, 0, 0.1)), np.abs(np.fft.rfft(taps, 1_000_000))[109_000:]
    error = np.concatenate(
        [(passed - 1) / np.abs(passed - 1).max(), 2 * (stopped / stopped.max()) ** 2 - 1]
    )
    assert np.count_nonzero(np.diff(np.sign(error[np.abs(error) > 0.98]))) + 1 >= 326


@pytest.mark.parametrize(
    "bands",
    [
        "stop 0 .. 0.1 attenuation 70 dB; pass 0.14 .. 0.25 ripple 0.5 dB\n"
        "stop 0.33 .. 0.5 attenuation 35 dB",
        "pass 0 .. 0.1 ripple 0.2 dB; stop 0.2 .. 0.3 attenuation 60 dB\n"
        "pass 0.35 .. 0.5 gain 0.5 ripple 1 dB",
        "pass 0.1 .. 0.2 gain 1 .. 2 ripple 0.3 dB; stop 0.25 .. 0.35 attenuation 50 dB",
        "pass 0 .. 0.2 ripple 0.1 dB; stop 0.3 .. 0.5 attenuation 120 dB",
    ],
)
def test_minimum_phase_is_shorter_than_linear_phase(bands):
    found = design_of(f"{bands}; design minimum_phase").transfer
    assert meets(found, spec_of(bands).bands)
    assert np.abs(np.roots(found.taps)).max() < 1 + 1e-6
    assert found.order < design_of(f"{bands}; design remez(peak = 2)").transfer.order


def test_minimum_phase_beyond_the_precision_of_its_square_says_so():
    bands = "pass 0 .. 0.2 ripple 0.1 dB; stop 0.3 .. 0.5 attenuation 160 dB"
    result = design_of(f"{bands}; design minimum_phase")
    assert meets(result.transfer, spec_of(bands).bands)
    assert "may not have the optimum magnitude" in result.diagnostics[0].message


@pytest.mark.parametrize(("length", "tolerance"), [(963, 1e-9), (1201, 1e-6)])
def test_the_minimum_phase_version_keeps_the_magnitude(length, tolerance):
    source = f"design window({length}, kind = hamming, cutoff = 0.136552978)"
    taps = beside(source, "design minimum_phase(of = other)").transfer.taps
    original = design_of(source).transfer.taps
    difference = np.abs(response(taps, 0, 0.5)) - np.abs(response(original, 0, 0.5))
    assert np.abs(difference).max() < tolerance
    # By Jensen's formula, the first tap is the geometric mean only with no zero outside.
    mean = np.exp(np.log(np.abs(np.fft.fft(original, 1 << 20))).mean())
    assert taps[0] == pytest.approx(mean, rel=1e-3)


@pytest.mark.parametrize(
    ("taps", "expected"),
    [([1, 2, 1], [1, 2, 1]), ([0, 0, 1, 2], [2, 1, 0, 0]), ([-3], [3]), ([1, 0, -1], [1, 0, -1])],
)
def test_the_minimum_phase_version_of_small_filters(taps, expected):
    found = design_of(f"design minimum_phase(values = {taps})").transfer.taps
    assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("method", "linear"),
    [("complex_chebyshev", "remez"), ("complex_least_squares", "least_squares")],
)
def test_at_the_middle_delay_a_complex_fit_is_the_linear_phase_one(method, linear):
    bands = "pass 0 .. 0.15; stop 0.22 .. 0.5 weight 4"
    taps = design_of(f"{bands}; design {method}(24)").transfer.taps
    assert taps == taps[::-1]
    assert taps == pytest.approx(design_of(f"{bands}; design {linear}(24)").transfer.taps, abs=1e-4)


def test_a_fractional_delay_over_the_whole_axis_is_a_sinc():
    result = design_of("pass 0 .. 0.5 delay 7.3; design complex_least_squares(16)")
    assert result.transfer.taps == pytest.approx(np.sinc(np.arange(16) - 7.3), abs=1e-12)
    assert "real gain at 0.5" in result.diagnostics[0].message


def test_complex_chebyshev_reaches_small_errors():
    grid = np.linspace(0, 0.3, 8001)
    chebyshev, squares = (
        np.abs(
            design_of(f"pass 0 .. 0.3 delay 12.3; design {method}(32)").transfer.response(grid)
            - np.exp(-2j * np.pi * 12.3 * grid)
        ).max()
        for method in ("complex_chebyshev", "complex_least_squares")
    )
    assert chebyshev < 0.5 * squares < 1e-6


@pytest.mark.parametrize("method", ["complex_chebyshev", "complex_least_squares"])
def test_a_table_with_phase_is_recovered(method, tmp_path):
    taps, grid = [1, -0.3, 0.2, 0.1], np.linspace(0, 0.5, 501)
    values = signal.freqz(taps, worN=grid, fs=1)[1]
    rows = np.column_stack([grid, 20 * np.log10(np.abs(values)), np.angle(values, deg=True)])
    np.savetxt(tmp_path / "target.txt", rows, header="frequency dB degrees", comments="")
    for more, expected in (("", [*taps, 0, 0]), (", delay = 2", [0, 0, *taps])):
        result = design_of(f'design {method}(6, response = "target.txt"{more})', tmp_path)
        assert result.transfer.taps == pytest.approx(expected, abs=1e-4)


def test_example_4_4_levels_the_delay_of_an_elliptic_filter():
    # The book gives no weights. It reports a deviation of 0.16 and a delay error of 0.65.
    bands = "pass 0 .. 0.25; stop 0.3 .. 0.5"
    body = f"{bands}; design equalizer(of = other, taps = 31, delay = 12.9, delay_weight = 0.2)"
    equalizer, grid = beside(ELLIPTIC, body).transfer, np.linspace(0, 0.25, 500)
    before = design_of(ELLIPTIC).transfer.group_delay(grid)
    assert np.ptp(before) > 9
    assert np.abs(before + equalizer.group_delay(grid) - 12.9).max() < 1
    assert np.abs(np.abs(equalizer.response(grid)) - 1).max() < 0.2
    assert measure(equalizer, spec_of(bands).bands)[1].achieved > 14


@pytest.mark.parametrize("fit", ["equiripple", "least_squares"])
def test_an_equalizer_of_both_is_the_inverse(fit):
    body = (
        f"pass 0 .. 0.5; design equalizer(other, taps = 20, correct = both, delay = 0, fit = {fit})"
    )
    taps = beside("design taps([1, -0.5])", body).transfer.taps
    assert taps == pytest.approx(0.5 ** np.arange(20), abs=2e-6)


@pytest.mark.parametrize("fit", ["equiripple", "least_squares"])
def test_an_equalizer_of_magnitude_lifts_a_droop(fit):
    body = "pass 0 .. 0.1; stop 0.3 .. 0.5\n"
    body += f"design equalizer(other, taps = 25, correct = magnitude, fit = {fit})"
    taps = beside("design taps([0.25, 0.25, 0.25, 0.25])", body).transfer.taps
    assert taps == taps[::-1]
    assert np.abs(response(np.convolve(taps, [0.25] * 4), 0, 0.1)) == pytest.approx(1, abs=1e-3)


def test_an_equalizer_cannot_undo_a_zero():
    with pytest.raises(FltcError, match=r"no gain near 0\.25"):
        beside("design taps([1, 0, 1])", "pass 0 .. 0.3; design equalizer(other, taps = 21)")
