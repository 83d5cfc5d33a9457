import numpy as np
import pytest
from scipy import optimize, signal

from fltc.compiler.errors import FltcError
from support import design_of
from support.alternation import (
    Want,
    amplitude,
    certificate,
    errors,
    outcome,
    random_request,
    remez_source,
)

UNEVEN = [Want(0, 0.29, 0, 0), Want(0.301, 0.36, 1, 1), Want(0.402, 0.5, 0, 0)]


def lowpass(low, high, floor=0):
    return [Want(0, low, 1, 1), Want(high, 0.5, floor, floor)]


def remez(length, wants, odd=False):
    return design_of(remez_source(length, odd, wants))


@pytest.mark.parametrize("seed", range(60))
def test_random_requests_are_optimal_or_explained(seed):
    length, odd, wants = random_request(seed, longest=200)
    design = remez(length, wants, odd)
    assert outcome(design, wants, odd)[0] != "unexplained"
    taps = np.array(design.transfer.taps)
    assert np.array_equal(taps, -taps[::-1] if odd else taps[::-1])
    assert len(taps) == length


def test_the_certificate_rejects_a_filter_that_is_not_optimal():
    error, bound = certificate(signal.firls(31, [0, 0.4, 0.6, 1], [1, 1, 0, 0]), lowpass(0.2, 0.3))
    assert error > 2 * bound


@pytest.mark.parametrize(
    ("length", "wants", "deviation"),
    [
        (11, lowpass(0.005, 0.495), 4.6966e-12),
        (1025, lowpass(1 / 128, 2 / 128), 3.40298e-7),
        (2049, lowpass(3 / 256, 4 / 256), 4.17417e-7),
        (200, UNEVEN, 5.5857e-3),
        (101, [Want(0, 0.05, 0, 0), Want(0.1, 0.5, 1, 1)], 5.76651e-5),
    ],
)
def test_known_optima(length, wants, deviation):
    taps = remez(length, wants).transfer.taps
    assert np.abs(errors(taps, wants, density=2)).max() == pytest.approx(deviation, 2e-4, abs=0)


def test_bands_narrower_than_any_grid():
    taps = remez(11, lowpass(0.005, 0.495)).transfer.taps
    assert taps[:5:2] == pytest.approx([0.005867, -0.048850, 0.292983], abs=1e-6)
    assert taps[1:6:2] == (0, 0, 0.5)


@pytest.mark.parametrize("band", ["1000 .. 1011.5", "0 .. nyquist", "700"])
def test_one_level_band_is_a_pure_delay(band):
    design = design_of(f"rate 20000; pass {band}; design remez(taps = 101)")
    assert design.transfer.taps == tuple(np.eye(101)[50])
    assert "1 of the 101 taps" in design.diagnostics[0].message


@pytest.mark.parametrize(
    ("length", "wants"),
    [(401, lowpass(0.1, 0.15, 0.01)), (542, lowpass(0.155, 0.2)), (1201, lowpass(0.1, 0.4))],
)
def test_far_too_many_taps(length, wants):
    design = remez(length, wants)
    assert len(design.transfer.taps) == length
    assert np.abs(errors(design.transfer.taps, wants, density=1)).max() < 1e-13
    assert [diagnostic.hint for diagnostic in design.diagnostics] == ["fewer taps would do"]


def test_a_peak_between_bands_is_reported():
    (diagnostic,) = remez(200, UNEVEN).diagnostics
    assert "peaks at 1401 (62.9 dB) in a transition band, near 0.381" in diagnostic.message


@pytest.mark.parametrize("peak", [1, 3])
def test_the_limited_design_matches_a_linear_program(peak):
    wants = [Want(0, 0.08, 0, 0), Want(0.25, 0.37, 1, 1), Want(0.4, 0.5, 0, 0)]
    source = remez_source(21, False, wants).replace("even", f"even, peak = {peak}")
    taps = design_of(source).transfer.taps
    rows, limits = [], []
    walls = [(*want[:3], 0, 1) for want in wants]
    walls += [(*gap, 0, peak, peak == 1) for gap in ((0.08, 0.25), (0.37, 0.4))]
    for low, high, gain, room, share in walls:
        basis = np.cos(2 * np.pi * np.outer(np.linspace(low, high, 300), range(11)))
        for sign in (1, -1):
            rows.append(np.column_stack([sign * basis, np.full(300, -float(share))]))
            limits.append(np.full(300, sign * gain + room))
    best = optimize.linprog(np.eye(12)[11], np.vstack(rows), np.hstack(limits), bounds=(None, None))
    assert np.abs(errors(taps, wants)).max() == pytest.approx(best.fun, rel=1e-3)
    assert (
        np.abs(amplitude(taps, np.linspace(0, 0.5, 5000))).max() < max(peak, 1 + best.fun) * 1.001
    )


def test_an_optimum_too_large_for_doubles_gives_way_to_a_limited_one():
    wants = [Want(0, 0.05, 1, 1), Want(0.06, 0.2, 0, 0)]
    design = remez(201, wants)
    assert "double precision cannot hold" in design.diagnostics[0].message
    assert np.abs(np.fft.rfft(design.transfer.taps, 1 << 15)).max() < 1.02
    whole = remez(201, lowpass(0.05, 0.06)).transfer.taps
    assert np.abs(errors(design.transfer.taps, wants)).max() < np.abs(errors(whole, wants)).max()


def test_an_even_highpass_offers_one_more_tap():
    with pytest.raises(FltcError, match="even length is zero at Nyquist") as caught:
        design_of("stop 0 .. 0.05; pass 0.1 .. 0.5; design remez(taps = 100)")
    assert "taps = 101" in caught.value.hint


def test_touching_bands_follow_a_broken_line():
    wants = [Want(0, 0.1, 1, 1), Want(0.1, 0.3, 1, 0.2, 3), Want(0.3, 0.5, 0.2, 0.2)]
    error, bound = certificate(remez(41, wants).transfer.taps, wants)
    assert error < 1.001 * bound


def test_requirements_set_the_weights():
    source = "pass 0 .. 0.1 ripple 1 dB; stop 0.15 .. 0.5 attenuation 60 dB; design remez(41)"
    wants = [Want(0, 0.1, 1, 1, 1 / 0.0575011), Want(0.15, 0.5, 0, 0, 1000)]
    error, bound = certificate(design_of(source).transfer.taps, wants)
    assert error < 1.001 * bound


@pytest.mark.parametrize(
    ("bands", "zeros"),
    [
        ("stop 0 .. 0.1; pass 0.2 .. 0.3; stop 0.4 .. 0.5; design remez(21)", slice(1, None, 2)),
        ("pass 0.05 .. 0.45; design remez(23, symmetry = odd)", slice(1, None, 2)),
        ("pass 0 .. 0.2; stop 0.3 .. 0.5; design remez(21)", slice(0, 10, 2)),
    ],
)
def test_mirrored_bands_give_exact_zeros(bands, zeros):
    assert not any(design_of(bands).transfer.taps[zeros])


@pytest.mark.parametrize("length", [3, 7, 31, 103])
@pytest.mark.parametrize("highpass", [False, True])
def test_halfband(length, highpass):
    wants = [Want(0, 0.21, *[1 - highpass] * 2), Want(0.29, 0.5, *[int(highpass)] * 2)]
    taps = design_of("\n".join([*map(str, wants), f"design halfband({length})"])).transfer.taps
    assert taps[1::2] == tuple(np.eye(length // 2)[length // 4] / 2)
    error, bound = certificate(taps, wants)
    assert error < 1.001 * bound
    by_edge = design_of(f"design halfband({length}, edge = {0.29 if highpass else 0.21})")
    assert by_edge.transfer.taps == pytest.approx(taps, abs=1e-9)


def test_a_halfband_with_zero_ends_says_so():
    design = design_of("design halfband(taps = 13, edge = 0.2)")
    assert design.transfer.taps[1:-1] == design_of("design halfband(11, edge = 0.2)").transfer.taps
    assert "taps = 11" in design.diagnostics[0].hint
