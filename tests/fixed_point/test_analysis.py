from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.analysis.exact import is_stable, transfer_of
from fltc.compiler.analysis.network import network_of, signal_names
from fltc.compiler.analysis.norms import UnprovableError, norms
from fltc.compiler.analysis.proof import rounding_error
from fltc.compiler.analysis.response import responses, sensitivities
from fltc.compiler.ir.datapath import Datapath, Format, Input, Interval, Sum, Term, rounded
from fltc.compiler.ir.transfer import Section, fir
from fltc.compiler.numeric.polynomials import from_roots, is_stable_polynomial
from fltc.compiler.numeric.roots import polynomial_roots
from fltc.compiler.structures import forms


def network(*sections, kind="direct1"):
    return network_of(forms.cascade([Section(*s) for s in sections], [kind] * len(sections)))


@pytest.mark.parametrize("pole", [0.5, -0.9, 0.999, 0.99999])
def test_l1_is_an_upper_bound_and_close(pole):
    exact = 1 / (1 - Fraction(abs(pole)))
    assert exact <= norms(network((1, 0, 0, -pole, 0))).l1[-1, 0] <= exact * 1.001


def test_l1_of_a_double_pole_near_the_circle():
    pole = 1 - 2.0**-14
    found = norms(network((1, 0, 0, -2 * pole, pole**2))).l1[-1, 0]
    assert 2**28 <= found <= 2**28 * 1.001


def test_l1_waits_for_a_response_that_starts_late():
    late = [(0, 0, 1, 0, 0)] * 45
    assert norms(network(*late, (1, 0, 0, -0.5, 0))).l1[-1, 0] == pytest.approx(2)


@pytest.mark.parametrize("seed", range(6))
def test_norms_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    sos = signal.ellip(6, 1, 50, random.uniform(0.05, 0.9), output="sos")
    response = signal.sosfilt(sos, signal.unit_impulse(40_000))
    found = norms(network(*sos[:, [0, 1, 2, 4, 5]], kind="transposed"), 3)
    assert np.abs(response).sum() <= found.l1[-1, 0] <= np.abs(response).sum() * 1.0001
    assert found.l2[-1, 0] == pytest.approx(np.linalg.norm(response))
    assert found.dc[-1, 0] == pytest.approx(response.sum(), abs=found.slack[-1, 0] + 1e-12)
    phases = [np.abs(response[phase::3]).sum() for phase in range(3)]
    assert found.input_l1[-1] == pytest.approx(phases, rel=1e-4)


def test_a_long_transposed_chain():
    taps = np.random.default_rng(0).normal(size=400)
    found = norms(network_of(forms.transposed(fir(taps))))
    assert found.l1[-1, 0] == pytest.approx(np.abs(taps).sum())
    assert found.l1[-1, 1:] == pytest.approx(1)


def test_an_unstable_network_gets_no_bound():
    with pytest.raises(UnprovableError):
        norms(network((1, 0, 0, -1.5, 0)))


@pytest.mark.parametrize("kind", ["direct1", "direct2", "transposed"])
@pytest.mark.parametrize(
    ("a1", "a2", "stable"),
    [
        (-1.75, 0.75, False),
        (-1.75 + 2.0**-52, 0.75, True),
        (1.75, 0.75, False),
        (0.3, 1.0, False),
        (0.3, 1 - 2.0**-53, True),
    ],
)
def test_stability_is_exact_at_the_edge_of_the_triangle(kind, a1, a2, stable):
    assert is_stable(network((1, -2, 1, a1, a2), kind=kind)) == stable


@pytest.mark.parametrize("seed", range(10))
def test_schur_cohn_agrees_with_the_roots(seed):
    random = np.random.default_rng(seed)
    upper = random.uniform(0.5, 1.1, 4) * np.exp(1j * random.uniform(0.1, 3, 4))
    assert is_stable_polynomial(from_roots(upper)) == (np.abs(upper).max() < 1)


def test_clustered_roots_are_found_where_doubles_fail():
    upper = 0.9999 * np.exp(1j * np.linspace(0.007, 0.0072, 5))
    found = [root for root in polynomial_roots(from_roots(upper)) if root.imag > 0]
    assert sorted(found, key=np.angle) == pytest.approx(upper, abs=1e-14)


def test_multiple_roots():
    found = polynomial_roots(from_roots([0.5, 0.5, 0.5, 1j, 1j, -1, -1, -1]))
    assert np.poly(found) == pytest.approx(np.poly([0.5] * 3 + [1j, -1j] * 2 + [-1] * 3))


@pytest.mark.parametrize("kind", ["direct1", "direct2", "transposed"])
def test_the_sections_come_back_exactly(kind):
    given = (Section(0.1, 0.3, 0.2, -0.5, 0.25), Section(1, -0.7, 0.6, 0.1, 0.9))
    assert transfer_of(network(*given, kind=kind)).given == given


def test_sensitivity_is_the_derivative():
    grid, step = np.linspace(0, 0.5, 400), 1e-7
    graph = forms.cascade(
        [Section(1, 1, 1, -1.2, 0.8), Section(1, 0, 1, 0.2, 0.5)], ["direct1"] * 2
    )
    moved = graph.with_gains(
        lambda n, b: b.gain + step * (b.signal == n.name == "w1" and b.lag == 2)
    )
    change = responses(network_of(moved), grid)[-1] - responses(network_of(graph), grid)[-1]
    loop = signal_names(graph).index("w1")
    found = sensitivities(network_of(graph), grid)[loop, loop]
    assert found == pytest.approx(np.abs(change).max() / step, rel=1e-4)


@pytest.mark.parametrize("rounding", ["nearest", "even", "floor", "zero"])
@pytest.mark.parametrize("dropped", [1, 2, 5])
def test_the_error_model_matches_every_pattern_of_dropped_bits(rounding, dropped):
    totals = np.arange(-4 << dropped, 4 << dropped)
    errors = np.array([rounded(int(t), dropped, rounding) - t / 2**dropped for t in totals])
    model = rounding_error(rounding, dropped)
    assert (errors.min(), errors.max()) == (model.low, model.high)
    assert errors.mean() == pytest.approx(model.mean)
    assert errors.var() == pytest.approx(model.variance + model.tracking**2)


@pytest.mark.parametrize("rounding", ["nearest", "even", "floor", "zero"])
@pytest.mark.parametrize("proved_range", [Interval(-7, 7), Interval(-8, 6)])
@pytest.mark.parametrize("right_shift", [0, 1, 3])
def test_a_total_spans_just_what_rounds_into_its_reach(rounding, proved_range, right_shift):
    node = Sum("y", (Term(1, "x", -right_shift),), Format(4, 0), rounding, "saturate", proved_range)
    datapath = Datapath((Input("x", Format(8, 0)),), (node,), ("y",))
    totals = [
        t
        for t in range(-128, 128)
        if proved_range.low <= rounded(t, right_shift, rounding) <= proved_range.high
    ]
    assert datapath.accumulator_range(node) == (totals[0], totals[-1])


def test_the_response_of_a_long_filter_is_scipys():
    random = np.random.default_rng(0)
    taps, frequencies = random.normal(size=2047), random.uniform(0, 0.5, 1600)
    expected = signal.freqz(taps, 1, frequencies, fs=1)[1]
    assert fir(taps).response(frequencies) == pytest.approx(expected, abs=1e-9)
