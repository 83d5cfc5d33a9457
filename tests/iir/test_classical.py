"""The classical families against scipy, and against their bands."""

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.analysis.bands import measure, meets
from fltc.compiler.design.registry import design
from fltc.compiler.errors import FltcError
from fltc.compiler.structures.pairing import coefficient_table
from support import design_of, spec_of

GRID = np.linspace(0, 0.5, 501)
CUTOFFS = {"lowpass": 0.13, "highpass": 0.31, "bandpass": [0.1, 0.22], "bandstop": [0.2, 0.41]}
FAMILIES = {
    "butterworth": ("butter", "", signal.buttord),
    "chebyshev1": ("cheby1", ", ripple = 0.7 dB", signal.cheb1ord),
    "chebyshev2": ("cheby2", ", attenuation = 47 dB", signal.cheb2ord),
    "elliptic": ("ellip", ", ripple = 0.7 dB, attenuation = 47 dB", signal.ellipord),
}
BANDS = "pass 0 .. 0.25 ripple 0.5 dB; stop 0.3 .. 0.5 attenuation 32 dB"


def designed(body):
    spec = spec_of(body)
    transfer = design(spec).transfer
    return transfer, measure(transfer, spec.bands)


@pytest.mark.parametrize("order", [1, 4, 7])
@pytest.mark.parametrize("shape", CUTOFFS)
@pytest.mark.parametrize("family", [*FAMILIES, "bessel"])
def test_by_order_is_scipys(family, shape, order):
    kind, levels, _ = FAMILIES.get(family, ("bessel", "", None))
    call = f"{family}(order = {order}, shape = {shape}, cutoff = {CUTOFFS[shape]}{levels})"
    sos = signal.iirfilter(order, CUTOFFS[shape], 0.7, 47, shape, ftype=kind, output="sos", fs=1)
    response = design_of(f"design {call}").transfer.response(GRID)
    assert response == pytest.approx(signal.sosfreqz(sos, GRID, fs=1)[1], abs=1e-9)


@pytest.mark.parametrize("shape", CUTOFFS)
@pytest.mark.parametrize("family", FAMILIES)
def test_from_bands_has_scipys_order_and_room_in_every_band(family, shape):
    random = np.random.default_rng(len(family + shape))
    for _ in range(5):
        a, b, c, d = (0.02 + np.cumsum(random.uniform(0.03, 0.11, 4))).tolist()
        ripple, attenuation = random.uniform(0.05, 2), random.uniform(25, 80)
        edges, inner, outer = {
            "lowpass": ([0, a, b, 0.5], a, b),
            "highpass": ([0, c, d, 0.5], d, c),
            "bandpass": ([0, a, b, c, d, 0.5], [b, c], [a, d]),
            "bandstop": ([0, a, b, c, d, 0.5], [a, d], [b, c]),
        }[shape]
        forms = [
            f"pass {{}} .. {{}} ripple {ripple}",
            f"stop {{}} .. {{}} attenuation {attenuation}",
        ]
        first = shape in ("highpass", "bandpass")
        bands = [
            forms[(first + n // 2) % 2].format(*edges[n : n + 2]) for n in range(0, len(edges), 2)
        ]
        transfer, measured = designed("\n".join([f"design {family}", *bands]))
        order, _ = FAMILIES[family][2](inner, outer, ripple, attenuation, fs=1)
        assert transfer.order == order * len(edges[2::2])
        assert all(each.margin > 0 for each in measured)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_surplus_goes_where_it_is_sent(family):
    def margins(surplus):
        return [
            each.margin for each in designed(f"{BANDS}; design {family}(surplus = {surplus})")[1]
        ]

    shared, ripple, attenuation = margins("shared"), margins("ripple"), margins("attenuation")
    assert [ripple[1], attenuation[0], margins("transition")[0]] == pytest.approx([0] * 3, abs=1e-6)
    assert 0 < shared[0] < ripple[0]
    assert 0 < shared[1] < attenuation[1]


@pytest.mark.parametrize("family", ["elliptic", "chebyshev2"])
def test_a_surplus_in_the_transition_moves_the_stop_edge(family):
    transfer, measured = designed(f"{BANDS}; design {family}(order = 8, surplus = transition)")
    assert [each.achieved for each in measured] == pytest.approx([0.5, 32])
    assert abs(transfer.response(0.295)) < 10 ** (-32 / 20)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "bands",
    [
        "pass 0 .. 0.1 gain 6 dB ripple 1 dB; stop 0.2 .. 0.5 attenuation 40 dB",
        "pass 0 .. 0.1 ripple 1; stop 0.15 .. 0.3 attenuation 20; stop 0.3 .. 0.4 attenuation 70",
        "pass 0 .. 0.05 ripple 0.01; pass 0.05 .. 0.1 ripple 2; stop 0.2 .. 0.5 attenuation 40",
        "pass 0 .. 0.09 ripple 1; stop 0.1 attenuation 40; pass 0.11 .. 0.5 ripple 1",
        "stop 0 .. 0.09 attenuation 30; pass 0.1 ripple 1; stop 0.11 .. 0.5 attenuation 40",
        "stop 0 attenuation 60; pass 0.001 .. 0.5 ripple 0.1",
        "pass 0 ripple 1; stop nyquist attenuation 40",
    ],
)
def test_unusual_bands_are_met(family, bands):
    spec = spec_of(f"{bands}; design {family}")
    transfer = design(spec).transfer
    assert meets(transfer, spec.bands)
    assert transfer.pole_radius < 0.9999


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("gain", "surplus"), [(1, "ripple"), (0.25, "shared"), (3, "attenuation")])
@pytest.mark.parametrize(("count", "passes_first"), [(4, True), (4, False), (5, True), (5, False)])
def test_many_bands_are_met_by_a_chain(family, gain, surplus, count, passes_first):
    edges = np.linspace(0, 0.5, 2 * count).reshape(count, 2)
    is_pass = [(index % 2 == 0) == passes_first for index in range(count)]
    bands = [
        f"{'pass' if passes else 'stop'} {low} .. {high} "
        + (f"gain {gain} ripple 0.5" if passes else "attenuation 45")
        for (low, high), passes in zip(edges, is_pass, strict=True)
    ]
    transfer = design_of(f"{'; '.join(bands)}; design {family}(surplus = {surplus})").transfer
    assert transfer.pole_radius < 1
    for (low, high), passes in zip(edges, is_pass, strict=True):
        magnitude = abs(transfer.response(np.linspace(low, high, 400)))
        if passes:
            assert magnitude == pytest.approx(gain, rel=10 ** (0.5 / 20) - 1)
            assert magnitude.max() / magnitude.min() <= 10 ** (0.5 / 20) * 1.000001
        else:
            assert magnitude.max() <= 10 ** (-45 / 20) * 1.000001


def test_a_distant_deep_stop_band_costs_a_monotonic_filter_nothing():
    near = "pass 0 .. 0.1 ripple 1; design butterworth; stop 0.15 .. 0.3 attenuation 20"
    stepped, _ = designed(f"{near}; stop 0.4 .. 0.5 attenuation 80")
    assert stepped.order == signal.buttord(0.1, 0.15, 1, 20, fs=1)[0]


def test_a_cutoff_without_an_order_takes_the_least_that_meets_the_bands():
    body = "stop 0.2 .. 0.5 attenuation 40 dB; design butterworth(cutoff = 0.1)"
    ratio = np.tan(0.2 * np.pi) / np.tan(0.1 * np.pi)
    assert design_of(body).transfer.order == np.ceil(2 / np.log10(ratio))


def test_bessel_can_be_normalized_to_half_power():
    transfer = design_of("design bessel(order = 5, cutoff = 0.1, norm = magnitude)").transfer
    assert abs(transfer.response(0.1)) ** 2 == pytest.approx(0.5)


def test_a_narrow_bandpass_stays_stable():
    transfer = design_of("rate 44000; design butterworth(order = 5, cutoff = [49, 51])").transfer
    assert len(transfer.poles) == 10
    assert transfer.pole_radius == pytest.approx(0.999956713, abs=1e-9)
    edges = 20 * np.log10(abs(transfer.response(np.array([49, 51]) / 44000)))
    assert edges == pytest.approx([-3.0103, -3.0103], abs=1e-4)
    assert abs(transfer.response(np.linspace(49, 51, 999) / 44000)).max() == pytest.approx(1)


def test_the_group_delay_of_a_narrow_bandpass():
    body = "rate 96000; design butterworth(order = 2, cutoff = [985, 1015])"
    delays = design_of(body).transfer.group_delay(np.array([985, 1000, 1015]) / 96000)
    assert delays == pytest.approx([1462.412, 1440.425, 1419.249], abs=1e-3)


@pytest.mark.parametrize("surplus", ["transition", "shared"])
def test_300_db_of_attenuation(surplus):
    bands = "rate 2; pass 0 .. 0.09 ripple 0.1 dB; stop 0.11 .. 1 attenuation 300 dB"
    transfer, measured = designed(f"{bands}; design elliptic(surplus = {surplus})")
    assert transfer.order == 29
    assert all(each.met for each in measured)
    if surplus == "transition":
        assert transfer.pole_radius == pytest.approx(0.999292805, abs=1e-9)
        assert transfer.gain == pytest.approx(1.648e-14, rel=1e-3, abs=0)


def test_tiny_numerators_and_leading_zeros_survive():
    tiny = design_of("design transfer(b = [2e-16, 1e-16], a = [1, 1])").transfer
    assert (tiny.gain, tiny.zeros) == (2e-16, (-0.5,))
    late = design_of("design transfer(b = [0, 0, 1, 0.5], a = [1, -0.5])").transfer
    assert (late.delay, late.zeros, late.poles) == (2, (-0.5,), (0.5,))
    sos = coefficient_table(late)["sos"]
    assert signal.sosfilt(sos, [1, 0, 0, 0]) == pytest.approx([0, 0, 1, 1])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("design elliptic", "needs a cutoff or bands"),
        ("design elliptic(order = 3, cutoff = 0.1, ripple = 1)", "add attenuation = 60 dB"),
        ("design elliptic(order = 3, cutoff = 0.1, ripple = 40, attenuation = 1)", "swapped"),
        ("design butterworth(cutoff = 0.1)", "how steep"),
        ("design butterworth(order = 2, cutoff = nyquist)", "between 0 and 0.5"),
        ("design butterworth(order = 2, cutoff = 0.1, shape = bandstop)", "two edges"),
        ("design butterworth(order = 2, cutoff = [0.1, 0.2], shape = lowpass)", "one edge"),
        ("design butterworth(order = 2, cutoff = [0.2, 0.1])", "lower edge first"),
        ("design butterworth(order = 128, cutoff = 1e-6)", "beyond double precision"),
        ("design butterworth(order = 2, cutoff = 0.1, surplus = ripple)", "has a surplus"),
        (f"{BANDS}; design elliptic(order = 3)", "use order = 4"),
        (f"{BANDS}; design elliptic(shape = highpass)", "describe a lowpass"),
        (f"{BANDS}; design bessel(cutoff = 0.25)", "no order meets"),
        ("pass 0 .. 0.1 ripple 40; stop 0.2 .. 0.5 attenuation 1; design elliptic", "swapped"),
        ("pass 0 .. 0.1; stop 0.2 .. 0.5; design elliptic", "give the order"),
        ("pass 0 .. 0.1 ripple 1; design elliptic", "not a lowpass"),
        ("pass 0 .. 0.1 ripple 1; stop 0.1 .. 0.5 attenuation 9; design elliptic", "leave a gap"),
        ("pass 0 .. 0.1 gain 1 .. 2; stop 0.2 .. 0.5; design elliptic", "one flat gain"),
        ("pass 0 .. 0.1 ripple 1; stop 0.101 attenuation 90; design butterworth", "use elliptic"),
    ],
)
def test_errors(body, message):
    with pytest.raises(FltcError, match=message) as caught:
        design_of(body)
    assert caught.value.location
    assert caught.value.hint
