"""The fitting methods: each recovers a known filter, and minimizes what it says it does."""

import numpy as np
import pytest
import soundfile
from scipy import linalg, optimize, signal

from fltc.compiler.analysis.bands import measure, meets
from support import spec_of
from support.iir import GRID, call, designed, filter_of, impulse, polynomials, refused, response

B, A = signal.ellip(4, 0.5, 40, 0.15, fs=1)
ELLIPTIC = "design elliptic(order = 4, cutoff = 0.15, ripple = 0.5, attenuation = 40)"
IN_FREQUENCY = ["equation_error", "steiglitz_mcbride"]
IN_TIME = ["prony", "pade_prony", "steiglitz_mcbride"]


def random_filter(seed):
    """Stable, with zeros on both sides of the circle, and more or fewer of them than poles."""
    random = np.random.default_rng(seed)
    upper = random.uniform(0.5, 0.95, 3) * np.exp(1j * random.uniform(0.2, 3, 3))
    poles = [*upper[: 1 + seed % 3], *upper[: 1 + seed % 3].conj(), *[0.6] * (seed % 2)]
    return random.normal(size=random.integers(1, 10)), np.poly(poles).real


def table(folder, frequencies, values, phase=True, weights=None):
    columns = {"frequency": frequencies, "magnitude (linear)": abs(values)}
    columns |= {"radians": np.angle(values)} if phase else {}
    columns |= {} if weights is None else {"weight": weights}
    rows = np.column_stack(list(columns.values()))
    np.savetxt(folder / "h.csv", rows, delimiter=",", header=",".join(columns), comments="")
    return '"h.csv"'


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", IN_FREQUENCY)
def test_a_table_with_uneven_rows_gives_back_its_filter(method, seed, tmp_path):
    b, a = random_filter(seed)
    rows = np.geomspace(0.002, 0.47, 90)
    path = table(tmp_path, rows, response(b, a, rows))
    transfer = filter_of(call(method, zeros=len(b) - 1, poles=len(a) - 1, response=path), tmp_path)
    assert transfer.response(GRID) == pytest.approx(response(b, a), abs=1e-7)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", IN_TIME)
def test_a_short_impulse_response_gives_back_its_filter(method, seed):
    b, a = random_filter(seed)
    samples = signal.lfilter(b, a, np.eye(1, 30)[0]).tolist()
    transfer = filter_of(call(method, zeros=len(b) - 1, poles=len(a) - 1, impulse=samples))
    assert transfer.response(GRID) == pytest.approx(response(b, a), abs=1e-7)


@pytest.mark.parametrize("method", [*IN_TIME, "equation_error", "frequency_sampling_iir"])
def test_a_sound_file_or_another_filter_as_the_target(method, tmp_path):
    samples = signal.lfilter(B, A, np.eye(1, 900)[0])
    soundfile.write(tmp_path / "h.wav", np.c_[0 * samples, samples], 8000, "DOUBLE")
    for source in ({"impulse": '"h.wav"', "channel": 2}, {"of": "h"}):
        found = designed(call(method, zeros=4, poles=4, **source), tmp_path, h=ELLIPTIC)
        assert found.transfer.response(GRID) == pytest.approx(response(B, A), abs=1e-9)
        assert [diagnostic.level for diagnostic in found.diagnostics] == ["note"]


@pytest.mark.parametrize("method", [*IN_FREQUENCY, "least_p"])
def test_a_magnitude_alone_gives_the_minimum_phase_filter(method, tmp_path):
    a = [1, -1.2, 0.7]
    rows = np.linspace(0, 0.5, 2001)
    path = table(tmp_path, rows, response([1, -2.5, 1], a, rows), phase=False)
    b, found = polynomials(filter_of(call(method, zeros=2, poles=2, response=path), tmp_path))
    assert [*b, *found] == pytest.approx([2, -2, 0.5, *a], abs=1e-4)


def test_a_roll_off_is_continued_below_a_table(tmp_path):
    b, a = signal.butter(2, 0.002, "highpass", fs=1)
    rows = np.geomspace(0.0004, 0.5, 300)
    path = table(tmp_path, rows, response(b, a, rows), phase=False)
    transfer = filter_of(call("steiglitz_mcbride", zeros=2, poles=2, response=path), tmp_path)
    assert transfer.response(rows) == pytest.approx(response(b, a, rows), abs=2e-3)


def test_equation_error_solves_smiths_toeplitz_equations(tmp_path):
    rows, zeros, poles = np.fft.rfftfreq(128), 3, 2
    wanted, u = response(B, A, rows), 1 + 4 * rows
    path = table(tmp_path, rows, wanted, weights=u**2)
    uu, yy, yu = (np.fft.irfft(each) for each in (u**2, abs(wanted * u) ** 2, wanted * u**2))
    cross = yu[np.arange(zeros + 1)[:, None] - np.arange(1, poles + 1)]
    matrix = np.block(
        [[linalg.toeplitz(uu[: zeros + 1]), -cross], [-cross.T, linalg.toeplitz(yy[:poles])]]
    )
    expected = np.linalg.solve(matrix, [*yu[: zeros + 1], *-yy[1 : poles + 1]])
    body = call("equation_error", zeros=zeros, poles=poles, response=path)
    b, a = polynomials(filter_of(body, tmp_path))
    assert [*b, *a[1:]] == pytest.approx(expected)


def test_steiglitz_mcbride_comes_near_the_least_output_error():
    def error(x):
        difference = response(x[:3], [1, *x[3:]]) - response(B, A)
        return np.append(difference.real, difference.imag)

    def fitted(method):
        b, a = polynomials(filter_of(call(method, zeros=2, poles=2, of="h"), h=ELLIPTIC))
        return np.append(b, a[1:])

    least = np.linalg.norm(optimize.least_squares(error, fitted("steiglitz_mcbride")).fun)
    first, iterated = (np.linalg.norm(error(fitted(method))) for method in IN_FREQUENCY)
    assert least <= iterated < 1.1 * least < first


def test_frequency_sampling_passes_through_its_samples():
    body = "design frequency_sampling_iir(zeros = 4, poles = 2, of = h, unstable = refuse)"
    other = "design butterworth(order = 7, cutoff = 0.2)"
    samples = np.arange(4) / 7
    assert filter_of(body, h=other).response(samples) == pytest.approx(
        filter_of(other).response(samples)
    )


def test_pade_matches_the_first_samples_and_shanks_has_the_least_error():
    samples = signal.lfilter(B, A, np.eye(1, 80)[0])
    pade, shanks = (
        filter_of(call(method, zeros=3, poles=2, impulse=samples.tolist()))
        for method in ("pade_prony", "prony")
    )
    assert pade.poles == pytest.approx(shanks.poles)
    assert impulse(pade, 4) == pytest.approx(samples[:4])
    error = impulse(shanks, 80) - samples
    for lag in range(4):  # orthogonal to whatever the numerator could add
        column = signal.lfilter(1, polynomials(shanks)[1], np.eye(1, 80, lag)[0])
        assert column @ error == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("warping", [0.6, -0.3])
def test_warping_loses_nothing(warping):
    body = call("equation_error", zeros=4, poles=4, of="h", warping=warping)
    assert filter_of(body, h=ELLIPTIC).response(GRID) == pytest.approx(response(B, A), abs=1e-9)


@pytest.mark.parametrize("option", ["warping = 0.97", "weighting = inverse_frequency"])
def test_warping_and_weighting_favour_low_frequencies(option):
    others = {
        "low": "design peak(center = 0.004, gain = 9 dB, q = 2)",
        "high": "design peak(center = 0.2, gain = 9 dB, q = 2)",
        "h": "design chain([low, high])",
    }
    plain, favoured = (
        filter_of(f"design steiglitz_mcbride(zeros = 2, poles = 2, of = h{more})", **others)
        for more in ("", f", {option}")
    )
    assert abs(plain.response(0.004)) < 1.3 < 2.5 < abs(favoured.response(0.004))


def test_relative_weighting_favours_the_quiet_parts():
    other = "design butterworth(order = 1, cutoff = 0.003, mapping = impulse_invariant)"
    others = {"one": other, "two": "design peak(center = 0.2, gain = 12 dB, q = 1)"}
    others["h"] = "design chain([one, two])"
    wanted = filter_of(others["h"], one=other, two=others["two"]).response(GRID)
    flat, relative = (
        filter_of(call("least_p", zeros=2, poles=2, of="h", weighting=weighting), **others)
        for weighting in ("flat", "relative")
    )
    errors = [np.linalg.norm(abs(each.response(GRID) / wanted) - 1) for each in (flat, relative)]
    assert errors[1] < errors[0]


def test_a_bulk_delay_takes_latency_off(tmp_path):
    rows = np.linspace(0, 0.5, 100)
    path = table(tmp_path, rows, response(B, A, rows) * np.exp(-2j * np.pi * rows * 7.3))
    body = call("equation_error", zeros=4, poles=4, response=path, delay=-7.3)
    assert filter_of(body, tmp_path).response(GRID) == pytest.approx(response(B, A), abs=1e-9)


def test_an_unstable_fit_is_reflected_with_a_warning_or_refused(tmp_path):
    rows, a = np.linspace(0, 0.5, 50), np.poly([1.25, 0.9 + 0.9j, 0.9 - 0.9j])
    common = {
        "zeros": 1,
        "poles": 3,
        "response": table(tmp_path, rows, response([1, 0.3], a, rows)),
    }
    found = designed(call("equation_error", **common), tmp_path)
    assert found.transfer.pole_radius == pytest.approx(0.8)
    assert abs(found.transfer.response(GRID)) == pytest.approx(abs(response([1, 0.3], a)))
    assert found.diagnostics[0].level == "warning"
    assert "not the phase" in found.diagnostics[0].message
    refused(call("equation_error", unstable="refuse", **common), "unstable", tmp_path)


def test_the_books_example_needs_a_delay_to_be_stable():
    body = (
        "pass 0 .. 0.2; stop 0.2 .. 0.5; design equation_error(zeros = 6, poles = 6, samples = 41, "
    )
    for delay in (0, 2, 3, 4):
        refused(body + f"delay = {delay}, unstable = refuse)", "unstable")
    transfer = filter_of(body + "delay = 6, unstable = refuse)")
    assert abs(transfer.response([0.1, 0.4])) == pytest.approx([1, 0], abs=0.25)
    found = designed(body + "delay = 2, unstable = delay)")
    assert "made the fit stable" in found.diagnostics[0].message
    assert found.transfer.pole_radius < 1


def test_a_poor_fit_is_a_warning():
    samples = np.random.default_rng(0).normal(size=60).tolist()
    assert (
        designed(call("prony", zeros=2, poles=2, impulse=samples)).diagnostics[-1].level
        == "warning"
    )


def test_least_p_approaches_equal_ripple():
    bands = "pass 0 .. 0.15; stop 0.2 .. 0.5"

    def worst(design):
        transfer = filter_of(f"{bands}; {design}")
        passed, stopped = (
            abs(transfer.response(np.linspace(*e, 999))) for e in ((0, 0.15), (0.2, 0.5))
        )
        return max(abs(passed - 1).max(), stopped.max()), np.mean(stopped**2)

    (peak2, energy2), (peak40, energy40) = (
        worst(call("least_p", zeros=4, poles=4, p=p)) for p in (2, 40)
    )
    assert energy2 < energy40

    def excess(error):  # the elliptic filter with this error in both bands has the least
        ripple, attenuation = 20 * np.log10([(1 + error) / (1 - error), (1 + error) / error])
        sos = signal.ellip(4, ripple, attenuation, 0.15, output="sos", fs=1)
        return abs(signal.sosfreqz(sos, [0.2], fs=1)[1][0]) * (1 + error) - error * (1 + 1e-9)

    least = optimize.bisect(excess, 1e-3, 0.2)
    assert least < peak40 < 1.08 * least < peak2


def test_least_p_meets_requirements_within_a_radius():
    bands = (
        "stop 0 .. 0.1 attenuation 30; pass 0.16 .. 0.3 ripple 1; stop 0.36 .. 0.5 attenuation 40"
    )
    transfer = filter_of(f"{bands}; design least_p(zeros = 10, poles = 6, p = 16, radius = 0.88)")
    assert meets(transfer, spec_of(bands).bands)
    assert transfer.pole_radius <= 0.88
    assert abs(transfer.response(GRID)).max() < 1.1


def test_least_p_holds_a_group_delay():
    bands = "pass 0 .. 0.15 delay 9; stop 0.25 .. 0.5"
    transfer = filter_of(f"{bands}; design least_p(zeros = 12, poles = 6, p = 8)")
    assert transfer.group_delay(np.linspace(0, 0.15, 200)) == pytest.approx(9, abs=0.1)
    ripple, attenuation = (each.achieved for each in measure(transfer, spec_of(bands).bands))
    assert ripple < 0.2
    assert attenuation > 40


@pytest.mark.parametrize(
    ("other", "low", "high", "order"),
    [
        (ELLIPTIC, 0, 0.14, 6),
        (ELLIPTIC, 0, 0.13, 5),
        (
            "design chebyshev1(order = 4, shape = highpass, cutoff = 0.3, ripple = 0.2)",
            0.31,
            0.5,
            6,
        ),
        ("design butterworth(order = 3, cutoff = [0.2, 0.3])", 0.205, 0.295, 8),
    ],
)
def test_a_delay_equalizer_is_all_pass_and_flattens_the_delay(other, low, high, order):
    body = f"pass {low} .. {high}; design delay_equalizer(h, order = {order}, p = 10)"
    equalizer, band = filter_of(body, h=other), np.linspace(low, high, 300)
    assert abs(equalizer.response(GRID)) == pytest.approx(1)
    assert equalizer.pole_radius < 1
    before = filter_of(other).group_delay(band)
    assert np.ptp(before + equalizer.group_delay(band)) < np.ptp(before) / 5


def test_a_delay_equalizer_alone_is_a_fractional_delay():
    transfer = filter_of("pass 0 .. 0.3 delay 3.4; design delay_equalizer(order = 4)")
    assert transfer.group_delay(np.linspace(0, 0.3, 50)) == pytest.approx(3.4, abs=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("prony(zeros = 2, poles = 2)", "nothing to fit"),
        ("equation_error(zeros = 2, poles = 2)", "nothing to fit"),
        ("prony(zeros = 2, poles = 2, impulse = [1, 2, 3])", "3 values cannot fix 5"),
        ("prony(zeros = 0, poles = 1, impulse = [0, 0, 0])", "not all zero"),
        (
            "pade_prony(zeros = 0, poles = 1, impulse = [0, 1, 0.5, 0.25])",
            "starts only at sample 1",
        ),
        ("prony(zeros = 0, poles = 1, impulse = [1, 1, 1, 1])", "unstable"),
        ("prony(zeros = 0, poles = 1, impulse = [1, 0.5], of = h)", "already says"),
        ("prony(zeros = 0, poles = 1, impulse = [1, 0.5], channel = 1)", "no such file"),
        ('prony(zeros = 0, poles = 1, impulse = "absent.txt")', "cannot read"),
        ("equation_error(zeros = 4, poles = 4, of = h, samples = 8)", "8 values cannot fix 9"),
        ("equation_error(zeros = 4, poles = 4, of = h, phase = linear)", "needs its delay"),
        ("least_p(zeros = 4, poles = 4, of = h, delay_weight = 2)", "no band has a delay"),
        ("delay_equalizer(h, order = 2)", "needs passbands"),
    ],
)
def test_errors(text, message):
    refused(f"design {text}", message, h=ELLIPTIC)
