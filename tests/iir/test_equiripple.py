"""equiripple_iir, measured on its result: equal ripple, and optimal by the alternation count."""

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.analysis.bands import measure, meets
from support import ROOT, spec_of
from support.iir import GRID, call, filter_of, refused

LOWPASS = "pass 0 .. 0.12 ripple 0.3 dB; stop 0.16 .. 0.5 attenuation 55 dB"


def alternations(transfer, body):
    """How often the response goes from wall to wall, and each band's weighted error."""
    errors, touches = [], []
    for band in spec_of(body).bands:
        share = np.sin(np.linspace(0, np.pi / 2, 4001)) ** 2
        power = abs(transfer.response(band.low + (band.high - band.low) * share)) ** 2
        target = (band.gain + (band.end_gain - band.gain) * share) ** 2
        error = (target - power if band.is_pass else power) * (band.weight or 1)
        assert error.min() > -1e-6 * error.max()
        errors.append(error.max())
        location = (2 * error / error.max() - 1) * (-1 if band.is_pass else 1)
        touches.extend(np.sign(location[abs(location) > 0.999]))
    return 1 + np.count_nonzero(np.diff(touches)), np.array(errors)


@pytest.mark.parametrize(
    ("bands", "zeros", "poles"),
    [
        ("pass 0 .. 0.07; stop 0.1 .. 0.5 weight 300", 11, 4),
        ("pass 0 .. 0.31; stop 0.36 .. 0.5 weight 50", 3, 7),
        ("pass 0 .. 0.01; stop 0.015 .. 0.5 weight 1000", 4, 4),
        ("pass 0 .. 0.2; stop 0.21 .. 0.5 weight 1e6", 12, 12),
        ("pass 0 .. 0.13; stop 0.2 .. 0.5 weight 10", 0, 6),
        ("pass 0 .. 0.13; stop 0.2 .. 0.5 weight 10", 14, 0),
        ("pass 0 .. 0.15; stop 0.17 .. 0.5 weight 1e4", 40, 2),
        ("stop 0 .. 0.22 weight 2e4; pass 0.27 .. 0.5", 10, 3),
        ("stop 0 .. 0.1 weight 500; pass 0.14 .. 0.24; stop 0.28 .. 0.5 weight 90", 10, 6),
        ("stop 0 .. 0.15 weight 1e4; pass 0.19 .. 0.35; stop 0.39 .. 0.5 weight 1e4", 9, 9),
        ("stop 0 .. 0.15 weight 99; pass 0.2 .. 0.3; stop 0.35 .. 0.5 weight 99", 6, 6),
        ("pass 0 .. 0.1; stop 0.14 .. 0.2 weight 1000; pass 0.24 .. 0.5 weight 2", 8, 8),
        (
            "pass 0 .. 0.05; stop 0.1 .. 0.2 weight 9; pass 0.25 .. 0.35; stop 0.4 .. 0.5",
            10,
            8,
        ),
        ("pass 0 .. 0.2 gain 0.5 .. 1; stop 0.26 .. 0.5 weight 100", 8, 6),
        ("pass 0 .. 0.1 gain 1; pass 0.15 .. 0.5 gain 0.5 weight 4", 5, 4),
    ],
)
def test_the_ripple_is_equal_and_alternates(bands, zeros, poles):
    body = f"{bands}; {call('equiripple_iir', zeros=zeros, poles=poles)}"
    transfer = filter_of(body)
    count, errors = alternations(transfer, body)
    assert count >= zeros + poles + 2
    assert errors == pytest.approx(errors[0], rel=1e-4)
    assert abs(transfer.response(GRID)).max() < 1 + 1e-7
    assert transfer.order <= max(zeros, poles)
    assert not poles or transfer.pole_radius < 1


@pytest.mark.parametrize("seed", range(8))
def test_equal_sizes_give_the_elliptic_filter(seed):
    random = np.random.default_rng(seed)
    order, edge, weight = seed + 2, random.uniform(0.03, 0.4), 3 ** random.uniform(0, seed + 2)
    low, high = f"0 .. {edge}", f"{edge + random.uniform(0.005, 0.03)} .. 0.5"
    bands = f"pass {low}; stop {high} weight {weight}"
    if seed % 2:
        bands = f"pass {high}; stop {low} weight {weight}"
    transfer = filter_of(f"{bands}; {call('equiripple_iir', zeros=order, poles=order)}")
    passed, stopped = sorted(measure(transfer, spec_of(bands).bands), key=lambda m: -m.band.gain)
    shape, cutoff = ("highpass", passed.band.low) if seed % 2 else ("lowpass", edge)
    sos = signal.ellip(order, passed.achieved, stopped.achieved, cutoff, shape, output="sos", fs=1)
    assert transfer.response(GRID) == pytest.approx(signal.sosfreqz(sos, GRID, fs=1)[1], abs=1e-6)


@pytest.mark.parametrize(
    ("bands", "given", "free"),
    [
        (LOWPASS, {"poles": 2}, ["zeros"]),
        (LOWPASS, {"zeros": 2}, ["poles"]),
        (LOWPASS, {}, ["zeros", "poles"]),
        (
            "stop 0 .. 0.1 attenuation 30; pass 0.15 .. 0.3 gain 1 .. 2 ripple 0.5;"
            "stop 0.36 .. 0.5 attenuation 50",
            {},
            ["zeros", "poles"],
        ),
    ],
)
def test_a_size_left_out_is_the_least_that_meets_the_bands(bands, given, free):
    transfer = filter_of(f"{bands}; {call('equiripple_iir', **given)}")
    assert all(each.margin > 0 for each in measure(transfer, spec_of(bands).bands))
    smaller = {name: len(getattr(transfer, name)) - 1 for name in free}
    less = filter_of(f"{bands}; {call('equiripple_iir', **given, **smaller)}")
    assert not meets(less, spec_of(bands).bands)


@pytest.mark.parametrize(
    "bands",
    [
        "pass 0 .. 0.1 ripple 0.5; stop 0.15 .. 0.5",
        "pass 0 .. 0.1; stop 0.15 .. 0.5 attenuation 50",
    ],
)
def test_a_lone_requirement_is_held_while_the_other_band_gets_the_rest(bands):
    transfer = filter_of(f"{bands}; design equiripple_iir(zeros = 7, poles = 4)")
    assert 0.85 < max(each.usage for each in measure(transfer, spec_of(bands).bands)) < 0.96


def test_bands_may_meet_and_slope_to_nothing():
    bands = (
        "pass 0 .. 0.1 gain 0 .. 1 ripple 1; pass 0.1 .. 0.2 ripple 0.5; stop 0.3 attenuation 40"
    )
    assert meets(filter_of(f"{bands}; design equiripple_iir"), spec_of(bands).bands)


def test_a_peak_between_the_bands_only_on_request():
    bands = "stop 0 .. 0.074 weight 883; pass 0.12 .. 0.147; stop 0.202 .. 0.241 weight 883;"
    bands += "pass 0.293 .. 0.5"
    found = [
        filter_of(f"{bands}; {call('equiripple_iir', zeros=11, poles=10, peak=peak)}")
        for peak in (None, 2)
    ]
    low, high = (abs(each.response(GRID)).max() for each in found)
    assert low < 1 + 1e-7 < 1.01 < high < 2 + 1e-7
    bounded, free = (measure(each, spec_of(bands).bands)[0].achieved for each in found)
    assert free > bounded


def test_a_table_is_followed_with_equal_ripple_in_db(tmp_path):
    frequencies = np.geomspace(0.001, 0.45, 200)
    pink = np.sqrt(0.001 / frequencies)
    np.savetxt(
        tmp_path / "pink.txt", np.c_[frequencies, 20 * np.log10(pink)], header="frequency db"
    )
    transfer = filter_of(
        'design equiripple_iir(zeros = 4, poles = 4, response = "pink.txt")', tmp_path
    )
    error = 20 * np.log10(abs(transfer.response(frequencies)) / pink)
    location = 2 * error / error.min() - 1
    assert -0.2 < error.min() < error.max() < 1e-6
    assert 1 + np.count_nonzero(np.diff(np.sign(location[abs(location) > 0.97]))) >= 10


def test_a_noisy_measurement_that_spans_26_db():
    body = 'rate 48 kHz; design equiripple_iir(zeros = 8, poles = 8, response = "iir_speaker.csv")'
    hertz, level = np.loadtxt(ROOT / "examples/iir_speaker.csv", delimiter=",", skiprows=1).T
    error = 20 * np.log10(abs(filter_of(body, ROOT / "examples").response(hertz / 48000))) - level
    assert -0.5 < error.min() < error.max() < 1e-6  # the noise is 0.1 dB rms


@pytest.mark.parametrize(
    "other",
    [
        f"{LOWPASS}; design equiripple_iir(zeros = 9, poles = 4)",
        f"{LOWPASS}; design equiripple_iir(zeros = 3, poles = 6)",
        "design elliptic(order = 4, cutoff = [0.1, 0.2], ripple = 0.5, attenuation = 50)",
        "design butterworth(order = 7, cutoff = 0.03)",
        "design generalized_butterworth(zeros = 20, poles = 4, cutoff = 0.2)",
        "design taps([0.25, 0.5, 0.25])",
    ],
)
def test_the_powers_of_a_complementary_pair_add_to_one(other):
    pair = filter_of(other), filter_of("design power_complement(h)", h=other)
    assert sum(abs(each.response(GRID)) ** 2 for each in pair) == pytest.approx(1, abs=1e-7)
    poles = [np.poly(getattr(each, "poles", ())) for each in pair]
    assert poles[0] == pytest.approx(poles[1], abs=1e-9)


def test_no_complement_without_room_for_one():
    refused("design power_complement(h)", "reaches 2", h="design taps([1, 1])")
    refused("design power_complement(h)", "passes everything", h="design allpass(cutoff = 0.1)")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("design equiripple_iir(zeros = 4, poles = 4)", "with a passband"),
        ("pass 0 .. 0.1; design equiripple_iir(zeros = 4, poles = 4)", "plain gain"),
        ("pass 0 .. 0.1; stop 0.1 .. 0.5; design equiripple_iir(zeros = 4, poles = 4)", "a gap"),
        (
            "pass 0 .. 0.1; stop 0.2 .. 0.5; design equiripple_iir(poles = 4)",
            "give zeros and poles",
        ),
        (f"{LOWPASS}; design equiripple_iir(peak = 0.5)", "highest passband gain"),
        (
            "pass 0 .. 0.01; stop 0.45 .. 0.5; design equiripple_iir(zeros = 9, poles = 9)",
            "converge",
        ),
    ],
)
def test_errors(body, message):
    refused(body, message)
