"""State-variable matrices, in and out."""

import json

import numpy as np
import pytest
from scipy import linalg, signal

import fltc
from fltc.cli import main
from support.iir import GRID, call, filter_of, refused

ELLIPTIC = "design elliptic(order = 4, cutoff = 0.2, ripple = 0.5, attenuation = 40)"
EXPECTED = signal.freqz(*signal.ellip(4, 0.5, 40, 0.2, fs=1), GRID, fs=1)[1]


def response(a, b, c, d, grid=GRID):
    shifted = np.exp(2j * np.pi * grid)[:, None, None] * np.eye(len(a)) - a
    return (c @ np.linalg.solve(shifted, np.array(b)[None]) + d).ravel()


def given(*matrices):
    a, b, c, d = (each.tolist() for each in matrices)
    return filter_of(call("state_space", a=a, b=b, c=c, d=d))


def printed(tmp_path, capsys, body):
    (tmp_path / "f.flt").write_text(f"filter f {{ {body} }}")
    assert main(["design", str(tmp_path / "f.flt"), "--json", "--state-space"]) == 0
    matrices = json.loads(capsys.readouterr().out)["f"]["state_space"]
    return [np.array(matrices[name]) for name in "ABCD"]


@pytest.mark.parametrize("size", [1, 2, 5, 12, 32])
def test_random_matrices(size):
    random = np.random.default_rng(size)
    a, b, c = (random.normal(size=shape) for shape in ((size, size), (size, 1), (1, size)))
    a *= 0.9 / np.abs(np.linalg.eigvals(a)).max()
    d = np.array([[size % 2 * 0.5]])
    grid = GRID[::10]
    assert given(a, b, c, d).response(grid) == pytest.approx(response(a, b, c, d, grid), rel=1e-9)


def test_crowded_poles_keep_their_places():
    poles = signal.butter(10, 0.001, fs=1, output="zpk")[1]
    a = linalg.block_diag(*([[p.real, -p.imag], [p.imag, p.real]] for p in poles if p.imag > 0))
    found = given(a, np.ones(10), np.ones(10), np.zeros(1))
    assert np.sort(found.poles) == pytest.approx(np.sort(poles), abs=1e-14)


def test_a_delay_line_gives_taps():
    body = "design state_space(a = [[0, 0], [1, 0]], b = [1, 0], c = [0.5, 0.25], d = 2)"
    assert filter_of(body).taps == (2, 0.5, 0.25)


@pytest.mark.parametrize(
    ("structure", "states"),
    [("auto", 4), ("direct", 8), ("parallel(section = coupled)", 4), ("lattice", 4)],
)
def test_the_matrices_of_a_structure(tmp_path, capsys, structure, states):
    matrices = printed(tmp_path, capsys, f"{ELLIPTIC}; structure {structure}")
    assert matrices[0].shape == (states, states)
    assert response(*matrices) == pytest.approx(EXPECTED, abs=1e-9)
    assert given(*matrices).response(GRID) == pytest.approx(EXPECTED, abs=1e-9)


def test_a_transposed_section_has_its_textbook_matrices(tmp_path, capsys):
    a, b, c, d = printed(tmp_path, capsys, "design sections([[2, 3, 4, 1, -0.5, 0.25]])")
    assert (a.tolist(), b.tolist()) == ([[0.5, 1], [-0.25, 0]], [[4], [3.5]])
    assert (c.tolist(), d.tolist()) == ([[1, 0]], [[2]])


@pytest.mark.parametrize("design", [ELLIPTIC, "design taps([0.5, -0.25, 0.125])"])
def test_the_api_gives_matrices_for_scipy(design):
    found = fltc.compile(f"filter f {{ {design}; gain 0.5; effort quick }}").quantized
    x = np.random.default_rng(0).normal(size=50)
    expected = signal.lfilter(found.taps, 1, x) if found.is_fir else signal.sosfilt(found.sos, x)
    assert signal.dlsim((*found.state_space(), 1), x)[1].ravel() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a = [0.5, 0.1, 0, 0.5], b = [1, 0], c = [1, 0]", "not square"),
        ("a = [[0.5, 0], [0, 0.5]], b = [[1, 0], [0, 1]], c = [1, 0]", "'b' has 2 numbers"),
        ("a = 0.5, b = 1, c = 1, d = [1, 2]", "'d' has one number"),
        ("a = 0.5, b = 0, c = 1", "always zero"),
    ],
)
def test_refusals(arguments, message):
    refused(f"design state_space({arguments})", message)
