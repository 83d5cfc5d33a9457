"""Parks & Burrus, chapters 5 and 8. Table 8.2 and Figures 5.14 and 8.25 are as corrected."""

import numpy as np
import pytest
from scipy import linalg, signal

from fltc.compiler.analysis.exact import transfer_of
from fltc.compiler.analysis.network import network_of, signal_names
from fltc.compiler.analysis.norms import norms
from fltc.compiler.analysis.oscillation import may_oscillate
from fltc.compiler.analysis.response import peak_gain
from fltc.compiler.ir.datapath import Datapath, Format, Input, Sum, Tap, Term
from fltc.compiler.ir.graph import Graph, Node, line
from fltc.compiler.ir.transfer import Section, fir
from fltc.compiler.lowering.quantize import quantize
from fltc.compiler.structures import forms, sections
from fltc.sim import model
from support.filters import lowered_of

FIRST = Section(1, 1.621783996, 1, -0.4030702997, 0.2332661953)
SECOND = Section(1, 0.7158955928, 1, 0.05142140356, 0.7972860789)


def from_input(graph, norm, names):
    matrix = getattr(norms(network_of(graph)), norm)
    return [matrix[signal_names(graph).index(name), 0] for name in names]


def test_table_8_1():
    graph, nodes = forms.cascade([FIRST], ["transposed"]), ("v1", "s1t2", "s1t1")
    assert from_input(graph, "l1", nodes) == pytest.approx([5.30748, 1.7715, 4.30748], abs=5e-5)
    assert from_input(graph, "l2", nodes) == pytest.approx([2.7843, 0.9774, 2.5985], abs=5e-5)
    grid = np.linspace(0, 0.5, 50)
    peaks = [peak_gain(network_of(graph), signal_names(graph).index(n), grid) for n in nodes]
    assert peaks == pytest.approx([4.38, 1.28, 3.67], abs=0.005)


def test_table_8_2():
    graph = forms.cascade([FIRST.scaled(1 / 5.30748), SECOND], ["transposed"] * 2)
    found = from_input(graph, "l1", ("v2", "s2t2", "s2t1"))
    assert found == pytest.approx([2.85536001, 1.36117678, 1.86360999], abs=1e-7)


def test_figure_5_14():
    taps = signal.remez(21, [0, 0.33, 0.37, 0.5], [1, 0], grid_density=16, fs=1)
    graph = forms.direct(fir(taps))
    (l1,) = from_input(graph, "l1", ["y"])
    assert l1 == pytest.approx(2.09905, abs=2e-4)
    assert from_input(graph, "l2", ["y"]) == pytest.approx([0.831802], abs=1e-5)
    scaled = [0.008697, 0.026267, -0.01949, 0.007113, 0.013134, -0.028302, 0.021363, 0.015199]
    scaled += [-0.07133, 0.122376, 0.333457]
    assert taps[:11] / l1 == pytest.approx(scaled, abs=3e-5)
    # The largest is below a half, so Q15 is a word of 15 bits.
    lowered = lowered_of(f"design taps({scaled + scaled[-2::-1]}); coefficients 15 bits")
    integers = [term.coefficient for term in lowered.datapath.sums[0].terms]
    assert integers[:11] == [285, 861, -639, 233, 430, -927, 700, 498, -2337, 4010, 10927]


def test_safe_gain_is_the_reciprocal_of_the_l1_norm():
    taps = signal.remez(21, [0, 0.33, 0.37, 0.5], [1, 0], fs=1).tolist()
    assert lowered_of(f"design taps({taps}); gain safe").gain == pytest.approx(1 / 2.09905, 5e-4)


@pytest.mark.parametrize(
    ("section", "bits", "integers"),
    [
        (FIRST.scaled(1 / 5.30748), 15, [6174, 10013, 6174, -13208, 7644]),
        (SECOND.scaled(1 / 2.855274), 16, [11476, 8216, 11476, 1685, 26125]),
    ],
)
def test_figures_8_23_and_8_25(section, bits, integers):
    graph = quantize(forms.cascade([section], ["transposed"]), {"b1": 15, "a1": bits})
    assert [value * 2**15 for value in transfer_of(network_of(graph)).given[0]] == integers


def test_example_8_3_noise_gain():
    gains = norms(network_of(forms.cascade([FIRST], ["direct1"])))
    assert gains.l2[-1, 1] ** 2 == pytest.approx(1.18401994309, abs=1e-9)


def overflowing_section(overflow, a1=-1.0, a2=0.5):
    terms = (Term(1, "x"), Term(round(-a1 * 64), "w", -6, 1), Term(round(-a2 * 64), "w", -6, 2))
    word = Format(16, 15)
    return Datapath(
        (Input("x", word),),
        (Sum("w", terms, word, overflow=overflow), Sum("y", (Term(1, "w"),), word)),
        ("y",),
    )


def states_from(datapath, level, count):
    """From the examples' state, 0.8 and then -0.8."""
    older, newer, found = round(0.8 * 2**15), round(-0.8 * 2**15), []
    for _ in range(count):
        values = {Tap("x"): round(level * 2**15), Tap("w", 1): newer, Tap("w", 2): older}
        older, newer = newer, model.evaluate(datapath.sums[0], values)
        found.append(newer / 2**15)
    return found


def test_example_8_4_wrapping_oscillates_and_is_flagged():
    datapath = overflowing_section("wrap")
    assert states_from(datapath, 0, 4) == pytest.approx([0.8, -0.8, 0.8, -0.8], abs=1e-3)
    assert may_oscillate(datapath) == ("w",)


def test_example_8_5_saturation():
    datapath = overflowing_section("saturate")
    assert states_from(datapath, -0.5, 4) == [-1, -1, -1, -1]
    assert states_from(datapath, 0, 60)[-1] == pytest.approx(0, abs=1e-4)
    assert may_oscillate(datapath) == ()


def test_equation_8_51_frees_a_wrapping_section():
    datapath = overflowing_section("wrap", -0.45, 0.5)
    assert may_oscillate(datapath) == ()
    assert states_from(datapath, 0, 80)[-1] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(("kind", "flagged"), [("direct2", True), ("coupled", False)])
def test_the_build_warns_of_overflow_oscillation(kind, flagged):
    lowered = lowered_of(
        "design transfer(b = [0.5], a = [1, -1, 0.5]); scaling l2; overflow wrap\n"
        f"structure cascade(section = {kind}, arithmetic = plain)"
    )
    assert lowered.proof.overflows
    assert lowered.proof.error_bound is None
    assert (
        any("may oscillate" in diagnostic.message for diagnostic in lowered.diagnostics) == flagged
    )


def test_example_8_1_the_lowest_frequencies_of_an_oscillator():
    found = []
    for step in (1, 2, 3):
        loop = Node("w", (*line([1], "x", "b"), *line([2 - step * 2**-14, -1], "w", "a", 1)))
        graph = quantize(Graph((loop, Node("y", tuple(line([1], "w", ""))))), 16)
        found.append(np.angle(transfer_of(network_of(graph)).poles[0]) / (2 * np.pi))
    assert found == pytest.approx([0.00124, 0.00176, 0.00215], abs=5e-6)


def scaled_noise_gain(section, kind):
    """Σ K_ii W_ii of the section as it is built."""
    graph = forms.cascade([section], [kind])
    l2 = norms(network_of(graph)).l2
    states = [signal_names(graph).index(name) for name in ("p1", "q1")]
    return sum((l2[state, 0] * l2[-1, state]) ** 2 for state in states)


@pytest.mark.parametrize(("section", "least"), [(FIRST, 7.56807714281), (SECOND, 5.89076427658)])
def test_mullis_roberts_minimum(section, least):
    assert scaled_noise_gain(section, "minimum_noise") == pytest.approx(least, abs=1e-8)
    assert scaled_noise_gain(section, "coupled") > least


@pytest.mark.parametrize("poles", [(0.9, -0.4), (0.7, 0.7), (0.99, 0.95), (0.3 + 0.9j, 0.3 - 0.9j)])
def test_minimum_noise_sections_reach_the_bound_for_any_poles(poles):
    section = Section(0.3, -1.1, 0.4, *np.poly(poles)[1:].real)
    a, b, c, _ = signal.tf2ss(section[:3], [1, *section[3:]])
    k = linalg.solve_discrete_lyapunov(a, b @ b.T)
    w = linalg.solve_discrete_lyapunov(a.T, c.T @ c)
    least = np.sqrt(np.linalg.eigvals(k @ w).real).sum() ** 2 / 2
    assert scaled_noise_gain(section, "minimum_noise") == pytest.approx(least, rel=1e-6)


def test_the_coupled_form_is_a_rotation():
    matrix = sections.coupled_form(SECOND)[0]
    assert matrix @ matrix.T == pytest.approx(SECOND.a2 * np.eye(2))
