"""The linear-phase methods other than remez, against scipy or their defining property."""

import numpy as np
import pytest
from scipy import integrate, signal

from fltc.compiler.analysis.bands import meets
from fltc.compiler.errors import FltcError
from support import design_of, spec_of
from support.alternation import Want, amplitude, certificate

LOWPASS = "pass 0 .. 0.1 ripple 0.5 dB; stop 0.2 .. 0.5 attenuation 45 dB"
HIGHPASS = "stop 0 .. 0.15 attenuation 40 dB; pass 0.3 .. 0.5 ripple 0.3 dB"
BANDPASS = (
    "stop 0 .. 0.1 attenuation 40 dB; pass 0.2 ripple 1 dB; stop 0.3 .. 0.5 attenuation 50 dB"
)


def taps_of(source):
    return np.array(design_of(source).transfer.taps)


def transform(function, length, points, wave=np.cos):
    """The ideal impulse response, by numerical integration."""

    def tap(offset):
        def integrand(f):
            return 2 * function(f) * wave(2 * np.pi * f * offset)

        return integrate.quad(integrand, 0, 0.5, points=points, limit=200)[0]

    return [tap((length - 1) / 2 - index) for index in range(length)]


@pytest.mark.parametrize(
    ("method", "bands"),
    [
        *(
            (method, bands)
            for bands in (LOWPASS, HIGHPASS)
            for method in (
                "remez",
                "least_squares",
                "window",
                "spline",
                "raised_cosine",
                "minimum_phase",
                "maximally_flat",
                "complex_least_squares",
            )
        ),
        ("halfband", HIGHPASS),
        ("frequency_sampling", HIGHPASS),
        ("complex_chebyshev", HIGHPASS),
        ("remez", BANDPASS),
        ("zolotarev", BANDPASS),
        ("hilbert", "pass 0.05 .. 0.45 ripple 0.1 dB"),
        ("differentiator", "pass 0 .. 0.45 gain 0 .. 2.827433 ripple 0.01 dB"),
    ],
)
def test_with_no_length_the_shortest_that_meets_the_bands(method, bands):
    found, required = design_of(f"{bands}; design {method}").transfer, spec_of(bands).bands
    assert meets(found, required)
    tried = 0
    for length in range(max(1, len(found.taps) - 8), len(found.taps)):
        try:
            shorter = design_of(f"{bands}; design {method}(taps = {length})").transfer
        except FltcError:
            continue  # The method has no filter of this parity.
        assert not meets(shorter, required)
        tried += 1
    assert tried >= 3


def test_a_guess_from_a_scaled_model_leads_to_the_shortest(monkeypatch):
    monkeypatch.setattr("fltc.compiler.design.fir.equiripple._MODEL_TAPS", 30)
    bands = "pass 0 .. 0.004 ripple 0.5 dB; stop 0.014 .. 0.5 attenuation 50 dB"
    test_with_no_length_the_shortest_that_meets_the_bands("remez", bands)


def test_the_shortest_may_be_odd_or_even():
    source = "pass 0 .. 0.1 ripple 1 dB; stop 0.2 .. 0.5 attenuation {} dB; design remez"
    assert {len(taps_of(source.format(depth))) % 2 for depth in range(30, 70, 4)} == {0, 1}


def test_a_slope_down_to_zero_needs_no_ripple_to_size_a_filter():
    bands = "pass 0 .. 0.2 gain 2 .. 0; stop 0.3 .. 0.5 attenuation 40 dB"
    assert meets(design_of(f"{bands}; design remez").transfer, spec_of(bands).bands)


def test_kaiser_from_bands_is_about_as_long_as_his_formula():
    taps = taps_of("pass 0 .. 0.1; stop 0.11 .. 0.5 attenuation 80 dB; design window")
    assert len(taps) == pytest.approx(signal.kaiserord(80, 0.02)[0], rel=0.03)


@pytest.mark.parametrize(
    "kind", ["rectangular", "bartlett", "hann", "hamming", "blackman", "kaiser"]
)
@pytest.mark.parametrize(
    ("shape", "cutoff", "length"),
    [
        ("lowpass", 0.13, 20),
        ("highpass", 0.3, 21),
        ("bandpass", [0.1, 0.27], 32),
        ("bandstop", [0.1, 0.3], 33),
    ],
)
def test_windows(kind, shape, cutoff, length):
    beta = ", beta = 5" * (kind == "kaiser")
    taps = taps_of(
        f"design window({length}, kind = {kind}, shape = {shape}, cutoff = {cutoff}{beta})"
    )
    ideal = signal.firwin(length, cutoff, window="boxcar", pass_zero=shape, scale=False, fs=1)
    name = {"rectangular": "boxcar", "kaiser": ("kaiser", 5)}.get(kind, kind)
    ends = kind in ("bartlett", "hann", "blackman")
    window = signal.get_window(name, length + 2 * ends, fftbins=False)[ends : length + ends]
    assert taps == pytest.approx(ideal * window, abs=1e-14)
    assert np.array_equal(taps, taps[::-1])


@pytest.mark.parametrize(("cutoff", "step"), [("0.25", 2), ("1/6", 3), ("0.05", 10), ("1/14", 7)])
def test_a_window_keeps_the_zeros_of_its_sinc(cutoff, step):
    taps = taps_of(f"design window(taps = 2001, cutoff = {cutoff})")[1000:]
    assert np.flatnonzero(taps == 0).tolist() == list(range(step, 1001, step))


@pytest.mark.parametrize("length", [21, 22])
def test_raised_cosine(length):
    def ideal(f):
        return (1 + np.cos(np.pi * np.clip((f - 0.1) / 0.1, 0, 1))) / 2

    taps = taps_of(f"pass 0 .. 0.1; stop 0.2 .. 0.5; design raised_cosine({length})")
    assert taps == pytest.approx(transform(ideal, length, [0.1, 0.2]), abs=1e-10)


def test_a_spline_of_order_two_is_two_parabolas():
    def ideal(f):
        x = np.clip((f - 0.1) / 0.15, 0, 1)
        return 1 - 2 * x**2 if x < 0.5 else 2 * (1 - x) ** 2

    taps = taps_of("pass 0 .. 0.1; stop 0.25 .. 0.5; design spline(18, order = 2)")
    assert taps == pytest.approx(transform(ideal, 18, [0.1, 0.175, 0.25]), abs=1e-10)


def test_a_spline_joins_sloped_bands_with_transitions_of_any_width():
    edges, gains = [0, 0.1, 0.15, 0.3, 0.4, 0.5], [0, 0, 1, 0.4, 2, 2]
    bands = "stop 0 .. 0.1; pass 0.15 .. 0.3 gain 1 .. 0.4; pass 0.4 .. 0.5 gain 2"
    expected = transform(lambda f: np.interp(f, edges, gains), 25, edges[1:-1])
    assert taps_of(f"{bands}; design spline(25, order = 1)") == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("length", [12, 13])
@pytest.mark.parametrize("odd", [False, True])
@pytest.mark.parametrize("offset", [False, True])
def test_frequency_sampling_passes_through_its_samples(length, odd, offset):
    grid = (np.arange(length) + offset / 2) / length
    grid = grid[grid <= 0.5]
    values = np.random.default_rng(1).normal(size=len(grid))
    values[((grid == 0) & odd) | ((grid == 0.5) & (length % 2 == odd))] = 0
    taps = taps_of(
        f"design frequency_sampling({length}, values = {values.tolist()}, "
        f"symmetry = {'odd' if odd else 'even'}, offset = {'on' if offset else 'off'})"
    )
    response = signal.freqz(taps, worN=grid, fs=1)[1] * np.exp(1j * np.pi * grid * (length - 1))
    assert response == pytest.approx(values * 1j**odd, abs=1e-12)


def test_least_squares_agrees_with_scipy():
    bands = "stop 0 .. 0.1 weight 7; pass 0.13 .. 0.3 gain 1 .. 2; stop 0.33 .. 0.5 weight 0.5"
    edges, gains = [0, 0.1, 0.13, 0.3, 0.33, 0.5], [0, 0, 1, 2, 0, 0]
    expected = signal.firls(101, edges, gains, weight=[7, 1, 0.5], fs=1)
    assert taps_of(f"{bands}; design least_squares(101)") == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(("length", "odd"), [(16, False), (15, True), (16, True)])
def test_a_least_squares_error_is_orthogonal_to_the_basis(length, odd):
    symmetry = "odd" if odd else "even"
    bands = "pass 0.1 .. 0.2; stop 0.3 .. 0.5 weight 5"
    taps = taps_of(f"{bands}; design least_squares({length}, symmetry = {symmetry})")
    total = 0
    for low, high, gain, weight in ((0.1, 0.2, 1, 1), (0.3, 0.5, 0, 5)):
        grid = np.linspace(low, high, 4001)
        basis = (np.sin if odd else np.cos)(np.pi * np.outer(np.arange(length - 1, 0, -2), grid))
        total += weight * integrate.simpson(basis * (amplitude(taps, grid, odd) - gain), x=grid)
    assert np.abs(total).max() < 1e-10


def test_least_squares_zeros_are_exact():
    taps = taps_of("pass 0 .. 0.1; stop 0.4 .. 0.5; design least_squares(11)")
    assert taps[:5:2] == pytest.approx([0.00920115, -0.05714605, 0.29806120], abs=1e-8)
    assert taps[1:6:2].tolist() == [0, 0, 0.5]


def test_least_squares_with_far_too_many_taps_stays_tame():
    design = design_of("pass 0 .. 0.1; stop 0.3 .. 0.5; design least_squares(601)")
    assert np.abs(amplitude(design.transfer.taps, np.linspace(0.3, 0.5, 999))).max() < 1e-12
    assert not design.diagnostics


@pytest.mark.parametrize("length", [30, 31])
def test_a_hilbert_transformer_turns_a_cosine_into_a_sine(length):
    time = np.arange(200)
    for source in (
        f"pass 0.05 .. 0.45; design hilbert({length})",
        f"pass 0.05 .. 0.45; design hilbert({length}, fit = least_squares)",
        f"design hilbert({length}, beta = 5)",
    ):
        output = signal.lfilter(taps_of(source), 1, np.cos(time))
        assert output[40:] == pytest.approx(np.sin(time - (length - 1) / 2)[40:], abs=4e-3)


def test_a_differentiator_has_the_least_relative_error():
    taps, grid = taps_of("pass 0 .. 0.45; design differentiator(16)"), np.linspace(1e-4, 0.45, 2000)
    peer = signal.remez(16, [0, 0.45], [2 * np.pi], type="differentiator", grid_density=200)
    ours, theirs = (
        np.abs(amplitude(h, grid, True) / (2 * np.pi * grid) - 1).max() for h in (taps, peer)
    )
    assert ours == pytest.approx(theirs, rel=2e-3)


def test_a_differentiator_with_a_cutoff():
    expected = transform(lambda f: 2 * np.pi * f * (f < 0.2), 15, [0.2], np.sin)
    assert taps_of("design differentiator(15, cutoff = 0.2)") == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("flatness", [1, 3, 4, 7])
def test_maximally_flat_has_its_vanishing_moments(flatness):
    taps, offsets = (
        taps_of(f"design maximally_flat(15, flatness = {flatness})"),
        np.arange(-7, 8) / 7,
    )
    at_zero = [taps @ offsets**power for power in range(2 * (8 - flatness))]
    at_nyquist = [taps * (-1) ** np.arange(15) @ offsets**power for power in range(2 * flatness)]
    assert at_zero + at_nyquist == pytest.approx([1] + [0] * 15, abs=1e-14)


@pytest.mark.parametrize(("shape", "sign"), [("lowpass", -1), ("highpass", 1)])
def test_maximally_flat_is_monotonic_and_meets_its_cutoff(shape, sign):
    taps = taps_of(f"design maximally_flat(1001, shape = {shape}, cutoff = 0.123)")
    assert amplitude(taps, [0.123]) == pytest.approx(0.5, abs=1e-10)
    assert np.min(sign * np.diff(amplitude(taps, np.linspace(0, 0.5, 3000)))) > -1e-12


def test_the_maximally_flat_half_band_is_lagrange_interpolation():
    taps = taps_of("design maximally_flat(7, cutoff = 0.25)")
    assert taps * 32 == pytest.approx([-1, 0, 9, 16, 9, 0, -1], rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("length", "center", "depth"),
    [(101, 0.13, 60), (41, 0.25, 100), (1001, 0.4, 20), (15, 0.07, 40)],
)
def test_zolotarev_is_equiripple_at_its_attenuation(length, center, depth):
    taps = taps_of(f"design zolotarev({length}, center = {center}, attenuation = {depth} dB)")
    size = np.abs(np.fft.rfft(taps, 1 << 19))
    lobes = np.sort(size[signal.argrelmax(size)])
    assert len(lobes) == length // 2 - 1
    assert lobes == pytest.approx([10 ** (-depth / 20)] * (len(lobes) - 1) + [1], rel=1e-3)
    assert size.argmax() / 2**19 == pytest.approx(center, abs=1.5 / length)


@pytest.mark.parametrize("method", ["remez", "least_squares", "frequency_sampling"])
def test_a_table_of_a_straight_line_is_a_sloped_band(method, tmp_path):
    (tmp_path / "line.csv").write_text("frequency,linear\n0,1\n100,1.5\n200,2\n")
    rest = f"rate 1000; stop 300 .. 500; design {method}(taps = 24"
    design = design_of(f'pass 0 .. 200; {rest}, response = "line.csv")', tmp_path)
    expected = taps_of(f"pass 0 .. 200 gain 1 .. 2; {rest})")
    assert design.transfer.taps == pytest.approx(expected, abs=1e-7)


def test_a_table_gives_weights_too(tmp_path):
    rows = "frequency,linear,weight\n0,1,1\n0.2,1,1\n0.2001,1,0\n0.2999,0,0\n0.3,0,9\n0.5,0,9\n"
    (tmp_path / "table.csv").write_text(rows)
    taps = design_of('design remez(20, response = "table.csv")', tmp_path).transfer.taps
    error, bound = certificate(taps, [Want(0, 0.2, 1, 1), Want(0.3, 0.5, 0, 0, 9)])
    assert error < 1.02 * bound
