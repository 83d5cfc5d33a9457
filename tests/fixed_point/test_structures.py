from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.analysis.network import network_of
from fltc.compiler.analysis.response import responses
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import fir, from_polynomials, iir
from fltc.compiler.lowering.error_feedback import ARITHMETICS
from fltc.compiler.structures.pairing import coefficient_table, nearest_sections, quietest_sections
from fltc.compiler.structures.registry import build_structure
from support import benchmark_design, design_of, spec_of
from support.filters import FIR_STRUCTURES, IIR_STRUCTURES, lowered_of

GRID = np.linspace(0, 0.5, 101)
POLYNOMIALS = {
    "odd order": signal.ellip(5, 1, 40, 0.3),
    "real poles": ([1, 0.2], np.poly([0.9, 0.5, -0.3])),
    "a double pole": ([0.3, 0.1, 0.2], [1, -1, 0.25]),
    "more zeros than poles": ([0.2, -0.1, 0.4, 0.3, -0.25, 0.1], [1, -0.6]),
    "no zeros": ([0.1], [1, -0.4, 0.3, 0.1, 0.2]),
    "a delay": ([0, 0, 0, 1, 0.5], [1, -0.5, 0.3]),
    "all-pass": ([0.5, -0.3, 1], [1, -0.3, 0.5]),
}


def graph_of(transfer, structure):
    spec = spec_of(f"structure {structure}")
    return build_structure(transfer, spec.structure, spec)


def response(graph):
    return responses(network_of(graph), GRID)[-1]


@pytest.mark.parametrize("structure", [s for s in IIR_STRUCTURES[:-1] if "arithmetic" not in s])
@pytest.mark.parametrize("name", POLYNOMIALS)
def test_every_structure_is_the_filter(name, structure):
    b, a = POLYNOMIALS[name]
    graph = graph_of(from_polynomials(b, a), structure)
    for rewrite in ARITHMETICS.values():
        assert response(rewrite(graph)) == pytest.approx(
            signal.freqz(b, a, GRID, fs=1)[1], abs=1e-9
        )


@pytest.mark.parametrize("structure", FIR_STRUCTURES)
@pytest.mark.parametrize("taps", [[0.5], [0, 0, 0.3, 0, -0.15, 0.1, 0], [0.1, 0.5, -0.3, 0.25]])
def test_every_structure_is_the_fir_filter(taps, structure):
    found = response(graph_of(fir(taps), structure))
    assert found == pytest.approx(signal.freqz(taps, 1, GRID, fs=1)[1], abs=1e-12)


@pytest.mark.parametrize(
    "roots",
    [
        signal.ellip(7, 0.1, 60, 0.2, output="zpk"),
        signal.cheby1(5, 1, 0.7, "highpass", output="zpk"),
        signal.butter(5, 0.5, output="zpk"),
        signal.butter(1, 0.1, output="zpk"),
        signal.ellip(3, 1, 40, [0.2, 0.4], "bandpass", output="zpk"),
        signal.cheby2(3, 40, [0.2, 0.4], "bandstop", output="zpk"),
    ],
)
def test_a_wave_filter_has_one_multiplier_a_pole(roots):
    graph = graph_of(iir(*roots), "wave")
    assert response(graph) == pytest.approx(signal.freqz_zpk(*roots, GRID, fs=1)[1], abs=1e-8)
    multipliers = sum(len(gains) for group, gains in graph.groups.items() if group != "b")
    assert multipliers <= len(roots[1])


def test_the_lattice_holds_the_reflection_coefficients():
    # 1 + k1 (1 + k2) / z + k2 / z²
    groups = graph_of(from_polynomials([1], [1, 0.5 * 1.25, 0.25]), "lattice").groups
    assert (-groups["k1"][0], -groups["k2"][0]) == pytest.approx((0.5, 0.25))


def test_poles_are_paired_with_the_nearest_zeros_as_scipy_does():
    roots = signal.ellip(8, 0.5, 60, 0.3, output="zpk")
    found = np.array([section.row() for section in nearest_sections(iir(*roots))])
    assert found == pytest.approx(signal.zpk2sos(*roots))


def cascade_noise(sos, poles_first):
    """dB of rounding noise from sections that are each scaled by their l1 norm."""
    impulse, total = signal.unit_impulse(3000), 0
    for k, row in enumerate(sos):
        loop = [1, 0, 0, *row[3:]]
        before = [*sos[:k], loop if poles_first else row]
        after = [row if poles_first else loop, *sos[k + 1 :]]
        size = np.abs(signal.sosfilt(before, impulse)).sum()
        total += size**2 * np.sum(signal.sosfilt(after, impulse) ** 2)
    return 10 * np.log10(total)


@pytest.mark.parametrize("poles_first", [False, True])
@pytest.mark.parametrize(
    "roots",
    [
        signal.ellip(3, 0.5, 60, [0.2, 0.6], "bandstop", output="zpk"),
        signal.ellip(6, 0.5, 60, 0.1, output="zpk"),
        signal.cheby2(3, 50, [0.2, 0.3], "bandpass", output="zpk"),
        signal.butter(3, [0.05, 0.7], "bandpass", output="zpk"),
    ],
)
def test_the_search_of_pairing_and_order_nears_the_best_of_all(roots, poles_first):
    sos = np.array([section.row() for section in quietest_sections(iir(*roots), poles_first)])
    orders = [list(order) for order in permutations(range(3))]
    every = [
        cascade_noise(np.hstack((sos[zeros, :3], sos[poles, 3:])), poles_first)
        for zeros in orders
        for poles in orders
    ]
    assert cascade_noise(sos, poles_first) < min(every) + 1


def test_each_section_may_have_its_own_kind():
    lowered = lowered_of(
        f"{benchmark_design('ellip4')}\n"
        "structure cascade(section = [direct2, coupled], arithmetic = plain)"
    )
    assert [node.name for node in lowered.datapath.sums] == ["w1", "v1", "p2", "q2", "y"]


def test_error_feedback_removes_the_noise_of_a_narrow_filter():
    body = f"{benchmark_design('highpass20')}; state 18 bits; coefficients 30 bits\nstructure "
    with_feedback = lowered_of(body + "cascade(arithmetic = error_feedback)").proof.noise
    body = body.replace("18 bits", "22 bits")
    assert with_feedback < lowered_of(body + "cascade").proof.noise - 40


def test_given_coefficients_that_fit_are_kept_exactly():
    rows = [[0.25, 0.5, 0.25, 1, -0.5, 0.3125], [0.5, -0.125, 0.5, 1, 0.25, 0.8125]]
    found = np.array(coefficient_table(lowered_of(f"design sections({rows})").quantized)["sos"])
    assert found[:, 3:].tolist() == [row[3:] for row in rows]
    assert np.convolve(*found[:, :3]).tolist() == np.convolve(rows[0][:3], rows[1][:3]).tolist()
    taps = (np.array([3, -1000, 32767, 7]) / 2**15).tolist()
    assert list(lowered_of(f"design taps({taps})").quantized.taps) == taps


@pytest.mark.parametrize(
    ("body", "message", "hint"),
    [
        ("design taps([1, 2, 1]); structure lattice", "has no lattice", "structure direct"),
        ("design taps([1, 2, 1]); structure parallel", "needs poles", "structure direct"),
        ("design taps([1, 2, 1]); structure wave", "two all-pass", "odd order"),
        ("ELLIP4; structure wave", "two all-pass", "odd order"),
        ("ELLIP4; structure cascad", "unknown structure", "did you mean 'cascade'"),
        ("ELLIP4; structure coupled", "unknown structure", "cascade(section = coupled)"),
        ("ELLIP4; structure cascade(section = [coupled, coupled, coupled])", "2 sections", "or 2"),
        ("design taps([1, 2]); structure direct(arithmetic = split)", "changes nothing", "leave"),
        (
            "design sections([[1,0,0,1,-1,0.5], [1,0,0,1,-1,0.5]]); structure parallel",
            "two sections share",
            "structure cascade",
        ),
    ],
)
def test_a_structure_that_does_not_apply_is_refused(body, message, hint):
    with pytest.raises(FltcError, match=message) as caught:
        lowered_of(body.replace("ELLIP4", benchmark_design("ellip4")))
    assert hint in caught.value.hint
    assert caught.value.location.line == 2


def test_sections_keep_a_delay_and_tiny_terms():
    table = coefficient_table(
        design_of("design transfer(b = [0, 0, 1, 0.5], a = [1, -0.5])").transfer
    )
    found = signal.sosfilt(table["sos"], signal.unit_impulse(5))
    assert found == pytest.approx([0, 0, 1, 1, 0.5])
    tiny = replace(design_of("design transfer(b = [2e-16, 1e-16], a = [1, 1])").transfer, given=())
    assert coefficient_table(tiny)["sos"][0] == pytest.approx([2e-16, 1e-16, 0, 1, 1, 0], abs=1e-25)
