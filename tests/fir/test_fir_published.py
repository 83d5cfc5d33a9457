"""The FIR examples of Parks & Burrus, through the language.

parks_burrus.json holds the book's figures with their misprints corrected, and computed ones where
the book has only a plot.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.design.fir.exchange import exchange
from fltc.compiler.design.fir.goal import Curve, goal_of
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.fir.tolerance import Points, tolerance_of
from support import design_of, spec_of
from support.alternation import Want, certificate, errors

BOOK = json.loads(Path(__file__).with_name("parks_burrus.json").read_text())
LOWPASS = "pass 0 .. 0.2; stop 0.3 .. 0.5"
BANDPASS = "stop 0 .. 0.1 weight {0}; pass 0.15 .. 0.28 delay 12; stop 0.33 .. 0.5 weight {0}"
REMEZ = {
    "3.14": (21, [Want(0, 0.33, 1, 1), Want(0.37, 0.5, 0, 0)]),
    "3.15": (20, [Want(0, 0.33, 1, 1), Want(0.37, 0.5, 0, 0)]),
    "3.16": (55, [Want(0, 0.33, 1, 1), Want(0.35, 0.5, 0, 0, 20)]),
    "3.17": (21, [Want(0, 0.14, 0, 0), Want(0.18, 0.33, 1, 1), Want(0.37, 0.5, 0, 0)]),
    "3.18": (21, [Want(0, 0.08, 0, 0), Want(0.25, 0.37, 1, 1), Want(0.4, 0.5, 0, 0)]),
}


def remez(name, more=""):
    length, wants = REMEZ[name]
    return "\n".join([*map(str, wants), f"design remez(taps = {length}{more})"])


SOURCES = {
    "3.1": "design frequency_sampling(taps = 21, cutoff = 0.25)",
    "3.2": "design frequency_sampling(taps = 20, cutoff = 0.25)",
    "3.3": "design frequency_sampling(taps = 21, cutoff = 0.25, samples = 81)",
    "3.4": "pass 0 .. 39/199; stop 59/199 .. 0.5; design frequency_sampling(21, samples = 199)",
    "3.4-stated": f"{LOWPASS}; design frequency_sampling(taps = 21, samples = 199)",
    "3.5": f"{LOWPASS}; design least_squares(taps = 21, grid = 16)",
    "3.6": "design window(taps = 21, kind = rectangular, cutoff = 0.25)",
    "3.7": "design differentiator(taps = 21)",
    "3.8": "design differentiator(taps = 20)",
    "3.9": f"{LOWPASS}; design spline(taps = 21, order = 1)",
    "3.10": "design window(taps = 21, kind = hann, shape = lowpass, cutoff = 0.25)",
    **{
        f"3.11-{beta}": f"design window(taps = 21, kind = kaiser, beta = {beta}, cutoff = 0.25)"
        for beta in (4, 6.5, 9)
    },
    **{name: remez(name, ", grid = 16") for name in REMEZ},
    "zolotarev": "design zolotarev(taps = 21, center = 0.2, modulus = 0.75)",
    "4.2": BANDPASS.format(10) + "; design complex_chebyshev(taps = 31, grid = 16, sides = 16)",
    "4.3": BANDPASS.format(10)
    + "; design complex_chebyshev(taps = 31, grid = 16, sides = 16, delay_weight = 1)",
    # Program 8 weights the error before squaring it.
    "4.5": BANDPASS.format(100) + "; design complex_least_squares(taps = 31, grid = 16)",
    "program8": "pass 0 .. 0.33 delay 8; stop 0.37 .. 0.5\n"
    "design complex_least_squares(taps = 21, grid = 16, delay_weight = 1)",
}


def taps_of(source, folder=Path()):
    return np.array(design_of(source, folder).transfer.taps)


def published(name, key):
    return pytest.approx(BOOK[name]["expected"][key], abs=BOOK[name]["tolerance"].get(key, 0))


def magnitude(taps, low, high):
    return np.abs(signal.freqz(taps, worN=np.linspace(low, high, 4001), fs=1)[1])


@pytest.mark.parametrize("name", [name for name in BOOK if "h" in BOOK[name]["expected"]])
def test_taps(name):
    assert taps_of(SOURCES[name]) == published(name, "h")


@pytest.mark.parametrize("name", REMEZ)
def test_remez_reaches_the_continuous_optimum(name):
    error, bound = certificate(taps_of(remez(name)), REMEZ[name][1])
    assert error == published(name, "continuous_optimum_deviation")
    assert error < 1.001 * bound


@pytest.mark.parametrize("name", REMEZ)
def test_remez_has_the_printed_deviation_on_its_grid(name):
    # The edge of a transition is always on the grid, and always an extremum.
    last = REMEZ[name][1][-1]
    at_edge = errors(taps_of(SOURCES[name]), [last])[0]
    assert abs(at_edge) == published(name, "grid_deviation")


def test_example_3_18_warns_of_its_peak_and_offers_a_design_without_it():
    (diagnostic,) = design_of(SOURCES["3.18"]).diagnostics
    assert "peaks at 8.86" in diagnostic.message
    assert "peak = 1" in diagnostic.hint
    limited = design_of(remez("3.18", ", peak = 1"))
    assert not limited.diagnostics
    taps = limited.transfer.taps
    assert magnitude(taps, 0, 0.5).max() <= magnitude(taps, 0.25, 0.37).max() + 1e-6


def test_example_3_13_fits_a_line_to_a_parabola(tmp_path):
    # Three taps give a line in x = cos 2πf, and x runs from 1 to 0 up to a quarter of the rate.
    grid = np.linspace(0, 0.25, 60_001)
    rows = np.column_stack([grid, np.cos(2 * np.pi * grid) ** 2])
    np.savetxt(tmp_path / "x2.csv", rows, "%.12g", ",", header="frequency,linear", comments="")
    taps = taps_of('design remez(taps = 3, response = "x2.csv")', tmp_path)
    assert [taps[1], 2 * taps[0]] == published("3.13", "line")


def test_example_3_13_step_by_step():
    parabola = Curve(lambda f: np.cos(2 * np.pi * f) ** 2)
    tolerance_scheme = tolerance_of(
        goal_of(spec_of("pass 0 .. 0.25").bands, curve=parabola), Form(3)
    )
    start = Points(np.arccos([1, 0.5, 0.25]) / (2 * np.pi), np.zeros(3, dtype=int))
    steps = exchange(Form(3), tolerance_scheme, start)
    # The book's later steps start from points that are found exactly, and ours nearly so.
    expected = BOOK["3.13"]["expected"]
    assert [step.delta for step in steps] == pytest.approx(expected["delta"], abs=1e-6)
    assert [step.error for step in steps] == pytest.approx(expected["max_error"], abs=1e-6)


def test_zolotarev_edges_peak_and_ripple():
    taps, expected = taps_of(SOURCES["zolotarev"]), BOOK["zolotarev"]["expected"]
    low, high = expected["stopband_edges"]
    for side in (magnitude(taps, 0, low), magnitude(taps, high, 0.5)[::-1]):
        assert side.max() == published("zolotarev", "stopband_ripple")
        assert side[-1] == published("zolotarev", "stopband_ripple")
    peak = np.linspace(0.2, 0.201, 4001)[magnitude(taps, 0.2, 0.201).argmax()]
    assert peak == published("zolotarev", "peak_frequency")


@pytest.mark.parametrize(
    ("name", "method", "depth"),
    [("fig4.4-linear", "remez(taps = 21)", 30), ("fig4.4-minphase", "minimum_phase(taps = 9)", 45)],
)
def test_notches_of_figure_4_4(name, method, depth):
    # With the published errors as weights, the optimum has both of them.
    deviation = 10 ** (BOOK[name]["expected"]["ripple_db"] / 20) - 1
    weight = deviation * 10 ** (depth / 20)
    taps = taps_of(f"pass 0 .. 0.21; stop 0.25 weight {weight}; pass 0.29 .. 0.5; design {method}")
    passed = np.concatenate([magnitude(taps, 0, 0.21), magnitude(taps, 0.29, 0.5)])
    ripple = 20 * np.log10(1 + np.ptp(passed) / (passed.max() + passed.min()))
    assert ripple == published(name, "ripple_db")
    assert -20 * np.log10(magnitude(taps, 0.25, 0.25)[0]) == pytest.approx(depth, abs=0.02)


def complex_errors(taps):
    grid = np.linspace(0.15, 0.28, 4001)
    error = signal.freqz(taps, worN=grid, fs=1)[1] - np.exp(-2j * np.pi * 12 * grid)
    return np.abs(error).max(), max(magnitude(taps, 0, 0.1).max(), magnitude(taps, 0.33, 0.5).max())


@pytest.mark.parametrize("name", ["4.2", "4.3"])
def test_complex_chebyshev_errors(name):
    passed, stopped = complex_errors(taps_of(SOURCES[name]))
    assert passed == published(name, "passband_complex_error")
    assert stopped == published(name, "stopband_peak")
    # The optimum for the circle lies between those for the polygons inside and outside it.
    passed, stopped = complex_errors(taps_of(SOURCES[name].replace(", grid = 16, sides = 16", "")))
    polygon = BOOK[name]["expected"]["polygon_error"]
    assert polygon < max(passed, 10 * stopped) < polygon / np.cos(np.pi / 16)


@pytest.mark.parametrize("name", ["4.2", "4.3", "4.5"])
def test_delay_ranges(name):
    delay = signal.group_delay((taps_of(SOURCES[name]), 1), np.linspace(0.15, 0.28, 501), fs=1)[1]
    assert [delay.min(), delay.max()] == published(name, "delay_range")


def test_figure_5_14_scales_example_3_14():
    taps = taps_of(SOURCES["3.14"])
    assert np.abs(taps).sum() == published("fig5.14", "l1")
    assert np.linalg.norm(taps) == published("fig5.14", "l2")
    scaled = taps[:11] / np.abs(taps).sum()
    assert scaled == published("fig5.14", "scaled_first_11")
    assert np.round(scaled * 2**15).tolist() == BOOK["fig5.14"]["expected"]["integers_first_11"]


def test_minimum_phase_reflects_a_zero():
    assert taps_of("design minimum_phase(values = [1, -2.5, 1])") == pytest.approx([2, -2, 0.5])
