"""Every IIR and analog figure of the five sources; for a misprint, the right value."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, signal, special

from fltc.compiler.analysis.bands import measure
from fltc.compiler.design.iir import generalized_butterworth, prototypes
from fltc.compiler.design.iir.exchange import ExchangeProblem
from fltc.compiler.design.iir.exchange_starts import equiripple
from fltc.compiler.design.iir.flat_delay import Flat, maximally_flat
from fltc.compiler.design.iir.prototypes import Limit, Prototype, log_epsilon
from fltc.compiler.design.iir.tolerance import Segment, with_gaps
from fltc.compiler.numeric.cepstrum import minimum_phase_spectrum
from support import spec_of
from support.iir import call, filter_of, polynomials, refused

ENTRIES = json.loads(Path(__file__).with_name("published.json").read_text())
NINE = np.linspace(0, 0.5, 9)


def splits(poles, zeros=None, zeros_at_nyquist=None, passband_zeros=None):
    if zeros:
        ranges = [
            generalized_butterworth.split_range(zeros, poles, m) for m in range(zeros - poles)
        ]
        return {"split_boundaries": [high for _, high in ranges]}
    top, bottom = generalized_butterworth.special(zeros_at_nyquist, passband_zeros, poles)
    roots = np.sort(np.roots(np.polysub(bottom[::-1], 4 * np.array(top[::-1]))))
    return {
        "roots_re_im": [[root.real, root.imag] for root in roots if root.imag >= 0],
        "max_frequency": generalized_butterworth.split_range(zeros_at_nyquist, poles, 0)[1],
    }


def generalized(zeros, poles, half_magnitude_frequency, frequencies=NINE):
    cutoff = half_magnitude_frequency
    transfer = filter_of(call("generalized_butterworth", zeros=zeros, poles=poles, cutoff=cutoff))
    if poles:
        at_nyquist = transfer.zeros.count(-1)
    else:  # the number of moments that vanish
        terms = np.array(transfer.taps) * (-1) ** np.arange(zeros + 1)
        moments = np.vander(np.linspace(-1, 1, zeros + 1), increasing=True).T @ terms
        at_nyquist = np.argmax(abs(moments) > 1e-12)
    below, above = abs(transfer.response([cutoff - 1e-6, cutoff + 1e-6]))
    return {
        "zeros_at_nyquist": at_nyquist,
        "passband_zeros": transfer.order - at_nyquist,
        "slope_per_radian": (above - below) / (4e-6 * np.pi),
        **dict.fromkeys(("magnitude", "magnitude_9"), abs(transfer.response(frequencies))),
    }


def special_values(zeros, poles, zeros_at_nyquist):
    def half(count):
        each = filter_of(
            call("generalized_butterworth", zeros=zeros, poles=poles, stop_zeros=count)
        )
        return optimize.brentq(lambda f: abs(each.response(f)) - 0.5, 0, 0.5)

    return {"half_magnitude_frequency": [half(count) for count in zeros_at_nyquist]}


def flat_delay(type, zeros, poles, **given):
    def both(name):
        return given.get(name) or [given[f"{name}_dc"], given[f"{name}_nyquist"]]

    body = call(
        "flat_delay",
        shape=type,
        zeros=zeros,
        poles=poles,
        delay=both("delay"),
        pass_flatness=both("passband_flatness"),
        stop_flatness=both("stopband_flatness"),
        center=given.get("center_frequency"),
        phase=given.get("phase_radians"),
        nyquist_gain=given.get("gain_at_nyquist"),
    )
    if type == "lowpass":  # the method refuses some of these, so look beneath it
        passes = [Flat(0, given["passband_flatness"], given["delay"])]
        try:
            transfer = maximally_flat(poles, passes, [Flat(0.5, given["stopband_flatness"])])
        except np.linalg.LinAlgError:
            refused(body, "singular")
            return {"solvable": False}
    stable = type != "lowpass" or transfer.pole_radius < 1 - 1e-12
    if stable:
        transfer = filter_of(body)
    else:
        refused(body, "unstable")
    b, a = polynomials(transfer)
    return {"stable": stable, "max_pole_radius": transfer.pole_radius, "b": b, "a": a}


def exchange(zeros, poles, bands):
    def segment(low, high, gain, weight):
        bounds = (1, 1 / weight, 1, 0) if gain else (0, 0, 0, 1 / weight)
        return Segment("pass" if gain else "stop", low, high, lambda _: bounds)

    return equiripple(
        ExchangeProblem(with_gaps([segment(**band) for band in bands], 1), zeros, poles)
    )


def off_circle(roots):
    return sorted(root.real for root in roots if root.imag == 0 and abs(root) < 1 - 1e-6)


def eigenvalue_remez(zeros, poles, bands):
    lines = [
        f"{'pass' if b['gain'] else 'stop'} {b['low']} .. {b['high']} weight {b['weight']}"
        for b in bands
    ]
    body = "\n".join([*lines, call("equiripple_iir", zeros=zeros, poles=poles)])
    transfer, found = filter_of(body), exchange(zeros, poles, bands)
    return {
        "delta": found.delta,
        "extremal_frequencies": found.reference.frequencies,
        "band_attenuation_db": [each.achieved for each in measure(transfer, spec_of(body).bands)],
        "real_zeros_off_circle": off_circle(transfer.zeros),
        "real_poles": off_circle(transfer.poles),
        "magnitude_9": abs(transfer.response(NINE)),
    }


def regime(zeros, poles, passband_edge, stopband_edge, weight):
    """The signs of the real zeros off the circle, and whether each end is an extremal frequency."""
    bands = [
        {"low": 0, "high": passband_edge, "gain": 1, "weight": 1},
        {"low": stopband_edge, "high": 0.5, "gain": 0, "weight": weight},
    ]
    found = exchange(zeros, poles, bands)
    first, *_, last = found.reference.frequencies
    return np.sign(off_circle(found.transfer.zeros)).tolist(), first == 0, last == 0.5


def analog_butterworth(min_gain, up_to_rad_s):
    top = log_epsilon(-20 * np.log10(min_gain))
    passes, stops = [Limit(up_to_rad_s, top)], [Limit(1, 0)]
    order = next(n for n in range(1, 9) if prototypes.slack("butterworth", n, passes, stops) >= 0)
    return {
        "order_real": -top / prototypes.rise("butterworth", 1, 1 / up_to_rad_s),
        "order": order,
        "a": np.poly(Prototype("butterworth", order).normalized().poles).real,
    }


def analog_chebyshev1(ripple_db, stop_gain, stop_rad_s):
    limits = (
        [Limit(1, log_epsilon(ripple_db))],
        [Limit(stop_rad_s, log_epsilon(-20 * np.log10(stop_gain)))],
    )
    order = next(n for n in range(1, 9) if prototypes.slack("chebyshev1", n, *limits) >= 0)
    poles = prototypes.sized("chebyshev1", order, *limits, "attenuation").normalized().poles
    return {"order": order, "epsilon": np.exp(log_epsilon(ripple_db)), "a": np.poly(poles).real}


def third_order(found):
    lowest, real, upper = sorted(found.poles, key=np.imag)
    return {
        "zero": found.zeros.imag.max(),
        "zero_squared": found.zeros.imag.max() ** 2,
        "real_pole": real.real,
        "complex_pole": [upper.real, upper.imag],
        "quadratic": np.poly([lowest, upper]).real,
        "gain": found.gain,
    }


def analog_chebyshev2(order, attenuation_db):
    return third_order(Prototype("chebyshev2", order, attenuation=attenuation_db).normalized())


def elliptic_a(order, ripple_db, stop_rad_s):
    limits = [Limit(1, log_epsilon(ripple_db))], [Limit(stop_rad_s, 0)]
    prototype = prototypes.sized("elliptic", order, *limits, "attenuation")
    return {"attenuation_db": prototype.attenuation, **third_order(prototype.normalized())}


def elliptic_d(order, ripple_db, attenuation_db, stop_rad_s):
    """The book's shortcut keeps the k₁ that was asked for, which the order does not reach.

    Its poles are those of the true elliptic filter with the same v₀, that is, with some other
    ripple. So find that ripple, design with it, and compare all the roots.
    """
    needed = log_epsilon(attenuation_db) - log_epsilon(ripple_db)
    k1 = np.exp(-needed)
    arc = special.ellipkinc(np.arctan(np.exp(-log_epsilon(ripple_db))), 1 - k1**2)
    quarter = special.ellipk(stop_rad_s**-2)
    v0 = quarter / (order * special.ellipk(k1**2)) * arc
    true_k1 = np.exp(-prototypes.rise("elliptic", order, stop_rad_s))
    sn, cn, *_ = special.ellipj(v0 * order * special.ellipk(true_k1**2) / quarter, 1 - true_k1**2)
    return {
        **elliptic_a(order, prototypes.loss_db(np.log(cn / sn)), stop_rad_s),
        "v0": v0,
        "order_real": optimize.brentq(
            lambda n: prototypes.rise("elliptic", n, stop_rad_s) - needed, 1, 9
        ),
    }


def butterworth(type, order, cutoff):
    transfer = filter_of(call("butterworth", shape=type, order=order, cutoff=cutoff))
    b, a = polynomials(transfer)
    phase = np.angle(transfer.response(cutoff), deg=True)
    return {"gain": transfer.gain, "b": b, "a": a, "phase_at_cutoff_degrees": phase}


def sections(transfer):
    return signal.zpk2sos(transfer.zeros, transfer.poles, 1)


def chebyshev1(type, order, ripple_db, edge):
    transfer = filter_of(call("chebyshev1", shape=type, order=order, ripple=ripple_db, cutoff=edge))
    return {"gain": transfer.gain, "denominators": sections(transfer)[:, 3:]}


def chebyshev2(type, prototype_order, stopband, attenuation_db):
    transfer = filter_of(
        call(
            "chebyshev2",
            shape=type,
            order=prototype_order,
            cutoff=stopband,
            attenuation=attenuation_db,
        )
    )
    return {"order": transfer.order, "max_pole_radius": transfer.pole_radius}


def elliptic(type, ripple_db, attenuation_db, surplus=None, **edges):
    if type == "lowpass":
        passes, stops = (0, edges["passband_edge"]), [(edges["stopband_edge"], 0.5)]
    else:
        passes, stops = edges["passband"], [(0, edges["stopband"][0]), (edges["stopband"][1], 0.5)]
    lines = [f"stop {low} .. {high} attenuation {attenuation_db}" for low, high in stops]
    lines += [
        f"pass {passes[0]} .. {passes[1]} ripple {ripple_db}",
        call("elliptic", surplus=surplus),
    ]
    transfer = filter_of("\n".join(lines))
    return {
        "order": transfer.order,
        "prototype_order": transfer.order / len(stops),
        "attenuation_db": measure(transfer, spec_of("\n".join(lines)).bands)[-1].achieved,
        "gain": transfer.gain,
        "sections": sections(transfer),
    }


def cepstrum(h, fft_size):
    return {"h": np.fft.irfft(minimum_phase_spectrum(abs(np.fft.rfft(h, fft_size))))[: len(h)]}


COMPUTE = {
    "generalized_butterworth_splits": splits,
    "generalized_butterworth": generalized,
    "generalized_butterworth_special": special_values,
    "maxflat_delay": flat_delay,
    "eigen_iir": eigenvalue_remez,
    "analog_butterworth": analog_butterworth,
    "analog_chebyshev1": analog_chebyshev1,
    "analog_chebyshev2": analog_chebyshev2,
    "analog_elliptic_method_a": elliptic_a,
    "analog_elliptic_method_d": elliptic_d,
    "butterworth": butterworth,
    "chebyshev1": chebyshev1,
    "chebyshev2": chebyshev2,
    "elliptic": elliptic,
    "minimum_phase": cepstrum,
}
(TABLE_I,) = (entry for entry in ENTRIES if entry["method"] == "eigen_iir_regimes")


@pytest.mark.parametrize("entry", [e for e in ENTRIES if e is not TABLE_I], ids=lambda e: e["id"])
def test_published(entry):
    found = COMPUTE[entry["method"]](**entry["inputs"])
    assert entry["expected"]
    for name, expected in entry["expected"].items():
        tolerance = entry["tolerance"].get(name, 0)
        assert np.array(found[name], float) == pytest.approx(
            np.array(expected, float), abs=tolerance
        ), name


def test_the_regimes_of_zhang_and_iwakuras_table_1():
    regimes = [
        ([], True, True),
        ([], False, True),
        ([], True, False),
        ([-1], True, True),
        ([1], True, True),
        ([1], False, True),
        ([-1, 1], True, False),
        ([-1, 1], True, True),
    ]
    tolerance = TABLE_I["tolerance"]["log10_boundary_weights"]
    for index, boundary in enumerate(TABLE_I["expected"]["log10_boundary_weights"]):
        weights = 10 ** (boundary + tolerance), 10 ** (boundary - tolerance)
        assert [regime(**TABLE_I["inputs"], weight=w) for w in weights] == regimes[
            index : index + 2
        ]
