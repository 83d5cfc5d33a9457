"""Single sections, given roots, and chains."""

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.ir.transfer import Fir
from support.iir import GRID, call, filter_of, impulse, polynomials, refused, response


def decibels(body, frequencies):
    return 20 * np.log10(abs(filter_of(body).response(frequencies)))


def test_a_notch_of_a_given_width_is_scipys():
    transfer = filter_of("rate 1 kHz; design notch(center = 150 Hz, width = 30 Hz)")
    assert transfer.response(GRID) == pytest.approx(
        response(*signal.iirnotch(150, 5, 1000)), abs=1e-12
    )


def test_a_lowpass_biquad_has_the_well_known_integers():
    b, a = polynomials(filter_of("rate 10 kHz; design biquad(cutoff = 100 Hz, q = 1)"))
    assert np.round(np.append(b, -a[1:]) * 2**14).tolist() == [16, 31, 16, 31708, -15387]


@pytest.mark.parametrize(("shape", "gain"), [("lowpass", 3), ("highpass", 3), ("bandpass", 1)])
def test_a_biquads_gain_at_its_cutoff(shape, gain):
    transfer = filter_of(call("biquad", shape=shape, cutoff=0.2, q=3))
    ends = [shape == "lowpass", shape == "highpass"]
    assert abs(transfer.response([0.2, 0, 0.5])) == pytest.approx(
        [gain, *map(float, ends)], abs=1e-9
    )


@pytest.mark.parametrize("gain", [9, -14])
def test_a_peak_has_its_gain_and_its_width(gain):
    body = f"design peak(center = 0.12, gain = {gain} dB, width = 0.04)"
    assert decibels(body, [0, 0.12, 0.5]) == pytest.approx([0, gain, 0], abs=1e-9)
    fine = np.linspace(0, 0.5, 50001)
    assert np.ptp(fine[decibels(body, fine) / gain > 0.5]) == pytest.approx(0.04, abs=3e-5)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("gain", [6, -11])
@pytest.mark.parametrize("shape", ["low", "high"])
def test_a_shelf_is_half_way_at_its_cutoff_and_monotonic(shape, gain, order):
    body = call("shelf", shape=shape, cutoff=0.07, gain=f"{gain} dB", order=order)
    rising = [0, gain / 2, gain]
    assert decibels(body, [0, 0.07, 0.5]) == pytest.approx(
        rising[:: 1 if shape == "high" else -1], abs=1e-9
    )
    assert abs(np.diff(decibels(body, GRID))).sum() == pytest.approx(abs(gain))


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("cutoff", [0.1, 0.25])
def test_an_allpass_lags_a_quarter_turn_for_each_pole(order, cutoff):
    transfer = filter_of(call("allpass", cutoff=cutoff, order=order))
    assert abs(transfer.response(GRID)) == pytest.approx(1)
    assert transfer.response([0, cutoff]) == pytest.approx([1, (-1j) ** order])


def test_dc_blockers():
    wanted = response(*signal.butter(1, 20, "highpass", fs=48000))
    assert filter_of("rate 48 kHz; design dc_blocker(20 Hz)").response(GRID) == pytest.approx(
        wanted
    )
    assert filter_of("design dc_blocker(pole = 0.99)").response(GRID) == pytest.approx(
        response([1, -1], [1, -0.99])
    )


def test_one_pole():
    assert filter_of("design one_pole(alpha = 0.1)").response(GRID) == pytest.approx(
        response([0.1], [1, -0.9])
    )
    for cutoff in (1e-5, 0.01, 0.45):
        transfer = filter_of(f"design one_pole({cutoff})")
        assert abs(transfer.response([0, cutoff])) == pytest.approx([1, 0.5**0.5])


def test_zpk_is_scipys():
    zeros, poles, gain = signal.cheby2(5, 40, 0.1, output="zpk", fs=1)
    lists = [f"[{', '.join(f'{r.real}{r.imag:+}j' for r in roots)}]" for roots in (zeros, poles)]
    transfer = filter_of(call("zpk", zeros=lists[0], poles=lists[1], gain=gain))
    assert transfer.response(GRID) == pytest.approx(
        response(*signal.zpk2tf(zeros, poles, gain)), abs=1e-10
    )
    assert filter_of("design zpk(zeros = [-1, 2], gain = 3, delay = 1)").taps == pytest.approx(
        [0, 3, -3, -6]
    )


def test_reflected_poles_keep_the_magnitude_and_the_dc_gain():
    transfer = filter_of("design zpk(poles = [2, 1+1j, 1-1j, 0.3], unstable = reflect)")
    wanted = response(1, np.poly([2, 1 + 1j, 1 - 1j, 0.3]))
    assert transfer.pole_radius == pytest.approx(0.5**0.5)
    assert abs(transfer.response(GRID)) == pytest.approx(abs(wanted))
    assert transfer.response(0) == pytest.approx(wanted[0])


PARTS = {
    "hum": "design notch(center = 0.05, q = 10)",
    "tone": "design shelf(low, cutoff = 0.02, gain = 4 dB); gain 0.5",
    "steep": "design butterworth(order = 5, cutoff = 0.3)",
    "short": "design taps([0, 0.1, 0.7, 0.1])",
    "long": "pass 0 .. 0.1; stop 0.2 .. 0.5; design remez(taps = 31)",
}


@pytest.mark.parametrize("names", ["hum, tone", "steep, short, hum", "long, steep", "short, long"])
def test_a_chain_is_the_product_with_each_parts_gain(names):
    wanted = np.prod([filter_of(PARTS[name]).response(GRID) for name in names.split(", ")], axis=0)
    transfer = filter_of(f"design chain([{names}])", **PARTS)
    assert transfer.response(GRID) == pytest.approx(
        wanted * (0.5 if "tone" in names else 1), abs=1e-11
    )
    assert isinstance(transfer, Fir) == (names == "short, long")


def test_a_chain_keeps_sections_and_symmetry():
    assert len(filter_of("design chain([hum, tone, hum])", **PARTS).given) == 3
    taps = impulse(filter_of("design chain([long, long])", **PARTS), 61)
    assert taps.tolist() == taps[::-1].tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("notch(center = 0.1)", "either 'q' or 'width'"),
        ("notch(center = 0, q = 2)", "between 0 and 0.5"),
        ("peak(center = 0.1, gain = -6, q = 2)", "gain = -6 dB"),
        ("allpass(cutoff = 0.1, order = 1, q = 2)", "has no q"),
        ("one_pole(cutoff = 0.1, alpha = 0.1)", "either 'cutoff' or 'alpha'"),
        ("dc_blocker", "either 'cutoff' or 'pole'"),
        ("zpk(zeros = [0.5+0.5j, 0.5-0.4j])", "conjugate pairs"),
        ("chain([hum, f])", "depend on itself"),
        ("chain([hum, huge])", "at most 128"),
    ],
)
def test_errors(text, message):
    refused(f"design {text}", message, huge=f"design taps({[1] * 200})", **PARTS)
