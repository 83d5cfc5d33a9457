"""The defining properties of the two maximally flat families, away from the papers' examples."""

import re

import mpmath
import numpy as np
import pytest
from scipy import signal

from fltc.compiler.analysis.bands import measure, meets
from fltc.compiler.design.iir.generalized_butterworth import split_range
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import Fir
from support import spec_of
from support.iir import GRID, call, designed, filter_of, polynomials, refused


def generalized(**arguments):
    return filter_of(call("generalized_butterworth", **arguments))


def sizes():
    random = np.random.default_rng(5)
    drawn = [(int(random.integers(0, 65)), int(random.integers(1, 17))) for _ in range(24)]
    cutoffs = random.uniform(0.02, 0.48, 24).round(4).tolist()
    corners = [
        (64, 16, 0.02),
        (64, 16, 0.48),
        (64, 15, 0.3),
        (64, 1, 0.25),
        (0, 5, 0.1),
        (3, 9, 0.4),
    ]
    return corners + [(*size, cutoff) for size, cutoff in zip(drawn, cutoffs, strict=True)]


@pytest.mark.parametrize(("zeros", "poles", "cutoff"), sizes())
def test_generalized_butterworth_is_monotonic_and_maximally_flat(zeros, poles, cutoff):
    transfer = generalized(zeros=zeros, poles=poles, cutoff=cutoff)
    assert (len(transfer.zeros), len(transfer.poles)) == (zeros, poles)
    assert transfer.pole_radius < 1
    assert abs(transfer.response([0, cutoff])) == pytest.approx([1, 0.5], abs=1e-11)
    assert np.diff(abs(transfer.response(GRID))).max() < 1e-11
    # ln |H|² = Σ ± ln(1 - x / root) in x = sin²(πf), so it is flat to the degree at which the
    # power sums of the reciprocal roots first differ.
    top, bottom = (
        -4 * np.array(r) / (1 - np.array(r)) ** 2 for r in (transfer.zeros, transfer.poles)
    )
    scale = max(abs(bottom).max(), abs(top).max(initial=0))
    for power in range(1, zeros - transfer.zeros.count(-1) + poles):
        assert abs(np.sum((top / scale) ** power) - np.sum((bottom / scale) ** power)) < 1e-10


@pytest.mark.parametrize("order", [1, 4, 9])
@pytest.mark.parametrize("shape", ["lowpass", "highpass"])
def test_equal_sizes_at_half_power_are_the_classical_butterworth(order, shape):
    transfer = generalized(zeros=order, poles=order, cutoff=0.17, level=0.5**0.5, shape=shape)
    sos = signal.butter(order, 0.17, shape, output="sos", fs=1)
    assert transfer.response(GRID) == pytest.approx(signal.sosfreqz(sos, GRID, fs=1)[1], abs=1e-12)


@pytest.mark.parametrize("poles", [0, 3, 4])
def test_any_level_at_the_cutoff_of_a_highpass(poles):
    transfer = generalized(zeros=17, poles=poles, cutoff=0.22, level="-20 dB", shape="highpass")
    assert isinstance(transfer, Fir) == (poles == 0)
    assert abs(transfer.response([0, 0.22, 0.5])) == pytest.approx([0, 0.1, 1], abs=1e-12)
    assert np.diff(abs(transfer.response(GRID))).min() > -1e-12


def test_the_wavelet_case_is_power_symmetric():
    power = abs(generalized(zeros=9, poles=4, stop_zeros=7).response(GRID)) ** 2
    assert power + power[::-1] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("side", [0, 1])
def test_an_odd_pole_cancels_on_the_boundary_of_a_split(side):
    boundary = split_range(9, 3, 2)[side]
    exact = generalized(zeros=9, poles=3, cutoff=boundary)
    assert (len(exact.zeros), len(exact.poles)) == (8, 2)
    assert abs(exact.response(boundary)) == pytest.approx(0.5)
    near = designed(call("generalized_butterworth", zeros=9, poles=3, cutoff=boundary + 1e-7))
    assert "zeros = 8, poles = 2" in near.diagnostics[0].hint


@pytest.mark.parametrize(
    "bands",
    [
        "pass 0 .. 0.1 ripple 1 dB; stop 0.2 .. 0.5 attenuation 50 dB",
        "stop 0 .. 0.1 attenuation 40 dB; pass 0.2 .. 0.5 gain 2 ripple 0.2 dB",
    ],
)
def test_generalized_butterworth_from_bands_is_the_smallest(bands):
    transfer = filter_of(f"{bands}; design generalized_butterworth(poles = 4)")
    assert all(each.margin > 0 for each in measure(transfer, spec_of(bands).bands))
    fewer = call("generalized_butterworth", zeros=len(transfer.zeros) - 1, poles=4)
    refused(f"{bands}; {fewer}", "no filter")
    assert meets(filter_of(f"{bands}; design generalized_butterworth"), spec_of(bands).bands)


def test_the_reach_that_is_offered_without_poles_is_true():
    error = refused(call("generalized_butterworth", zeros=8, poles=0, cutoff=0.01), "reach only")
    low, high = map(float, re.findall(r"0\.\d+", error.message))
    for cutoff in (low + 1e-5, high - 1e-5):
        assert abs(generalized(zeros=8, poles=0, cutoff=cutoff).response(cutoff)) == pytest.approx(
            0.5
        )


def flatness(transfer, frequency, delay, degree):
    """The Taylor coefficients of ln(H e^(jω delay)) about a frequency, from the first."""
    w = mpmath.expjpi(-2 * mpmath.mpf(frequency))
    with mpmath.workdps(30):
        # The k-th derivative of -ln(1 - r e^-s) is ± the polylogarithm of order 1 - k.
        terms = [
            [
                sign * mpmath.polylog(1 - k, root * w) / mpmath.factorial(k)
                for sign, roots in ((1, transfer.poles), (-1, transfer.zeros))
                for root in roots
            ]
            for k in range(1, degree)
        ]
    terms[0] += [transfer.delay, -delay]
    return [float(abs(sum(row)) / sum(map(abs, row))) for row in terms]


@pytest.mark.parametrize(
    ("shape", "zeros", "poles", "delay", "passes", "stops", "center"),
    [
        ("lowpass", 20, 6, [14.3], [14], [13], None),
        ("lowpass", 16, 6, [13.0], [12], [11], None),
        ("lowpass", 0, 5, [4.5], [6], [0], None),
        ("highpass", 20, 4, [11.7], [9], [16], None),
        ("highpass", 9, 2, [5.5], [5], [7], None),
        ("bandpass", 20, 6, [16.2], [7], [5, 8], 0.19),
        ("bandpass", 11, 4, [9.0], [4], [5, 3], 0.31),
        ("bandstop", 20, 4, [14.9, 15.7], [7, 10], [4], 0.22),
    ],
)
def test_flat_delay_has_every_vanishing_derivative(
    shape, zeros, poles, delay, passes, stops, center
):
    arguments = {"pass_flatness": passes, "stop_flatness": stops, "center": center}
    body = call("flat_delay", shape=shape, zeros=zeros, poles=poles, delay=delay, **arguments)
    if zeros == 0:  # no all-pole filter is flat in both respects, unless it is a predictor
        refused(body, "unstable")
        return
    transfer = filter_of(body)
    assert (len(transfer.zeros) + transfer.delay, len(transfer.poles)) == (zeros, poles)
    assert transfer.pole_radius < 1
    sides = ([center], [0, 0.5]) if center else ([0], [0.5])
    at_pass, at_stop = sides if shape in ("lowpass", "bandpass") else sides[::-1]
    for frequency, each, degree in zip(at_pass, delay, passes, strict=True):
        wanted = np.exp(-2j * np.pi * frequency * each) if frequency < 0.5 else 1
        assert transfer.response(frequency) == pytest.approx(wanted, abs=1e-11)
        *flat, first_free = flatness(transfer, frequency, each, degree + 1)
        assert max(flat) < 1e-13 < first_free
    for frequency, degree in zip(at_stop, stops, strict=True):
        assert (
            np.sum(abs(np.array(transfer.zeros) - np.exp(2j * np.pi * frequency)) < 1e-12) == degree
        )


def test_flat_delay_without_poles_or_stop_band_is_lagrange_interpolation():
    taps = filter_of("design flat_delay(zeros = 3, poles = 0, delay = 1.3, stop_flatness = 0)").taps
    assert taps == pytest.approx(
        [np.prod([(1.3 - k) / (n - k) for k in range(4) if k != n]) for n in range(4)]
    )


def test_flat_delay_derives_what_is_left_out():
    whole = (
        "design flat_delay(zeros = 7, poles = 3, delay = 5.2, pass_flatness = 6, stop_flatness = 5)"
    )
    for part in ("zeros = 7, ", ", pass_flatness = 6", ", stop_flatness = 5"):
        assert filter_of(whole.replace(part, "")) == filter_of(whole)
    assert filter_of("design flat_delay(zeros = 7, poles = 3, delay = 5.2)") == filter_of(whole)


@pytest.mark.parametrize("seed", range(12))
def test_the_delay_that_an_error_offers_works(seed):
    random = np.random.default_rng(seed)
    shape = ["lowpass", "highpass", "bandpass", "bandstop"][seed % 4]
    center = round(random.uniform(0.15, 0.35), 2) if "band" in shape else None
    common = {"zeros": random.integers(8, 15), "poles": 4, "shape": shape, "center": center}
    with pytest.raises(FltcError, match=r"unstable|singular") as caught:
        filter_of(call("flat_delay", delay=round(random.uniform(0, 1), 1), **common))
    offered = re.fullmatch(r"delay = (.*) works", caught.value.hint)[1]
    _, a = polynomials(filter_of(call("flat_delay", delay=offered, **common)))
    assert abs(np.roots(a)).max() < 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("generalized_butterworth(zeros = 6, cutoff = 0.1)", "needs zeros and poles"),
        ("generalized_butterworth(zeros = 6, poles = 2)", "add cutoff"),
        (
            "generalized_butterworth(zeros = 6, poles = 2, cutoff = 0.1, level = 1)",
            "between 0 and 1",
        ),
        ("generalized_butterworth(zeros = 6, poles = 3, stop_zeros = 5)", "must be even"),
        ("generalized_butterworth(zeros = 7, poles = 4, cutoff = 0.3, stop_zeros = 7)", "= 5"),
        ("generalized_butterworth(zeros = 1, poles = 0, cutoff = 0.3)", "2 zeros are the least"),
        ("flat_delay(poles = 2, delay = 3)", "needs 'zeros'"),
        (
            "flat_delay(zeros = 9, poles = 2, delay = 3, pass_flatness = 4, stop_flatness = 4)",
            "= 5",
        ),
        ("flat_delay(zeros = 6, poles = 3, delay = 3, pass_flatness = 3)", "too few for 3 poles"),
        ("flat_delay(zeros = 6, poles = 2, delay = [3, 4])", "one such band"),
        ("flat_delay(zeros = 6, poles = 2, delay = 3, phase = 1)", "takes no 'phase'"),
        ("flat_delay(zeros = 6, poles = 2, delay = 3, shape = bandpass)", "needs 'center'"),
    ],
)
def test_errors(text, message):
    refused(f"design {text}", message)
