"""The ways from s to z, each against its defining property, and the frequency transformations."""

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.analysis.bands import meets
from support import spec_of
from support.iir import GRID, call, filter_of, impulse, refused, response

RATE = 1000
SYSTEMS = [
    ([300.0], [1, 300.0]),
    ([1, 50, 9e4], [1, 700, 3e5, 6e7]),
    ([8e6], [1, 600, 12e4, 8e6]),  # a triple pole
    ([200, 0], [1, 200, 4e5]),
    ([-1, 400], [1, 500, 2e5]),
]
TIMES = np.arange(60) / RATE


def analog(b, a, **options):
    return filter_of(f"rate {RATE}; {call('analog', b=b, a=a, **options)}")


@pytest.mark.parametrize(("b", "a"), [*SYSTEMS, ([1, -2000], [1, 2000])])
def test_bilinear_is_scipys_and_exact_where_it_is_prewarped(b, a):
    assert analog(b, a).response(GRID) == pytest.approx(
        response(*signal.bilinear(b, a, RATE)) if b != [1, -2000] else -np.exp(-2j * np.pi * GRID),
        abs=1e-9,
    )
    wanted = signal.freqs(b, a, [2 * np.pi * 330])[1][0]
    assert analog(b, a, prewarp=330).response(0.33) == pytest.approx(wanted)


@pytest.mark.parametrize(("b", "a"), SYSTEMS)
def test_impulse_invariance_samples_the_impulse_response(b, a):
    wanted = signal.impulse((b, a), T=TIMES)[1] / RATE
    assert impulse(analog(b, a, mapping="impulse_invariant"), 60) == pytest.approx(
        wanted, abs=1e-10
    )


@pytest.mark.parametrize(("b", "a"), [*SYSTEMS, ([1, 0, 0], [1, 200, 4e4]), ([2, 50], [1, 300])])
def test_step_invariance_samples_the_step_response(b, a):
    steps = np.cumsum(impulse(analog(b, a, mapping="step_invariant"), 60))
    assert steps == pytest.approx(signal.step((b, a), T=TIMES)[1], abs=1e-10)


@pytest.mark.parametrize(("b", "a"), SYSTEMS)
def test_matched_z_maps_the_roots_and_keeps_the_gain(b, a):
    transfer = analog(b, a, mapping="matched_z")
    assert np.poly(transfer.poles) == pytest.approx(np.poly(np.exp(np.roots(a) / RATE)))
    zeros = [*np.exp(np.roots(b) / RATE), *[-1] * (len(a) - len(b))]
    assert np.poly(transfer.zeros) == pytest.approx(np.poly(zeros))
    slow, fast = signal.freqs(b, a, 2 * np.pi * np.array([0.1, 150]))[1]
    assert transfer.response(1e-4) == pytest.approx(slow, rel=0.15)
    matched = analog(b, a, mapping="matched_z", match=150)
    assert abs(matched.response(0.15)) == pytest.approx(abs(fast))


def test_impulse_invariance_of_a_high_order_is_the_folded_analog_response():
    transfer = filter_of(
        "design butterworth(order = 24, cutoff = 0.01, mapping = impulse_invariant)"
    )
    near = np.linspace(0, 0.05, 100)
    assert abs(transfer.response(near)) == pytest.approx(
        (1 + (near / 0.01) ** 48) ** -0.5, rel=1e-9
    )


@pytest.mark.parametrize("mapping", ["impulse_invariant", "step_invariant", "matched_z"])
def test_every_mapping_meets_bands_that_alias_little(mapping):
    bands = "pass 0 .. 0.03 ripple 1 dB; stop 0.06 .. 0.5 attenuation 40 dB"
    assert meets(
        filter_of(f"{bands}; design chebyshev1(mapping = {mapping})"), spec_of(bands).bands
    )


SHAPES = [
    ("lowpass", 0.3),
    ("highpass", 0.08),
    ("bandpass", [0.1, 0.17]),
    ("bandstop", [0.2, 0.45]),
]


@pytest.mark.parametrize(
    ("shape", "cutoff"), [*SHAPES, ("lowpass", 0.2), ("bandpass", [0.15, 0.35])]
)
def test_analog_and_digital_transformations_agree_with_scipy(shape, cutoff):
    wanted = response(*signal.ellip(3, 1, 30, cutoff, shape, fs=1))
    b, a = (each.tolist() for each in signal.ellip(3, 1, 30, 1, analog=True))
    in_s = filter_of(call("analog", b=b, a=a, shape=shape, cutoff=cutoff))
    lowpass = "design elliptic(order = 3, ripple = 1, attenuation = 30, cutoff = 0.2)"
    in_z = filter_of(call("transform", of="h", edge=0.2, shape=shape, cutoff=cutoff), h=lowpass)
    assert in_s.response(GRID) == pytest.approx(wanted, abs=1e-9)
    assert in_z.response(GRID) == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize(("shape", "cutoff"), SHAPES)
@pytest.mark.parametrize(
    "other", ["taps([0, 0.2, 0.5, 0.3])", "zpk(poles = [0.5, -0.2], delay = 1)"]
)
def test_a_transformation_moves_the_edge_of_any_filter(other, shape, cutoff):
    moved = filter_of(
        call("transform", of="h", edge=0.15, shape=shape, cutoff=cutoff), h=f"design {other}"
    )
    assert abs(moved.response(cutoff)) == pytest.approx(
        abs(filter_of(f"design {other}").response(0.15))
    )


def test_roots_in_s_are_the_same_as_polynomials():
    roots = "design analog(zeros = [0], poles = [-100+600j, -100-600j], gain = 200)"
    wanted = analog([200, 0], [1, 200, 37e4]).response(GRID)
    assert filter_of(f"rate {RATE}; {roots}").response(GRID) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("analog(b = [1, 0, 0], a = [1, 1])", "as many poles as zeros"),
        ("analog(a = [1, -1])", "not stable"),
        ("analog(a = [1, 0])", "not stable"),
        ("analog(a = [0, 0])", "is zero"),
        ("analog(a = [1, 1], poles = [-1])", "already gives"),
        ("analog(poles = [-1+1j])", r"add -1.0-1.0j"),
        ("analog(a = [1, 1], mapping = matched_z, prewarp = 0.1)", "only mapping = bilinear"),
        ("analog(a = [1, 1], shape = highpass)", "needs its cutoff"),
        ("analog(b = [1, 0], a = [1, 1], cutoff = 0.1)", "lowpass prototype"),
        ("analog(b = [1, 0], a = [1, 1], mapping = impulse_invariant)", "falls at high"),
        ("butterworth(order = 50, cutoff = 0.1, mapping = step_invariant)", "at most 40 poles"),
    ],
)
def test_errors(text, message):
    refused(f"design {text}", message)
