"""Combs against scipy, and given coefficients that turn out to be a comb or a CIC."""

import numpy as np
import pytest
from scipy import signal

from fltc.sim.stream import run_model
from support import design_of
from support.cic import cic_taps
from support.filters import compiled_of


def sparse(values, stride):
    dense = np.zeros((len(values) - 1) * stride + 1)
    dense[::stride] = values
    return dense.tolist()


@pytest.mark.parametrize(
    ("arguments", "kind", "pass_zero"),
    [
        ("", "notch", False),
        (", offset = half", "notch", True),
        (", shape = peak", "peak", True),
        (", shape = peak, offset = half", "peak", False),
    ],
)
def test_a_comb_is_scipys(arguments, kind, pass_zero):
    found = design_of(f"rate 8 kHz; design comb(frequency = 50 Hz, q = 30{arguments})").transfer
    b, a = signal.iircomb(50, 30, kind, fs=8000, pass_zero=pass_zero)
    grid = np.linspace(0, 0.5, 4001)
    assert np.allclose(found.response(grid), signal.freqz(b, a, worN=grid, fs=1)[1], atol=1e-9)


def test_a_typed_comb_beyond_the_usual_order_has_one_delay_and_keeps_its_bound():
    b, a = sparse([0.96875, -0.96875], 160), sparse([1, -0.9375], 160)
    lowered = compiled_of(f"design transfer(b = {b}, a = {a}); target c").lowered
    assert lowered.structure.name == "comb"
    assert [lag for lag in lowered.datapath.depths.values() if lag] == [160]
    samples = np.random.default_rng(0).integers(-16000, 16000, 20_000)
    error = run_model(lowered.stage, samples) - signal.lfilter(b, a, samples)
    assert np.abs(error).max() <= lowered.proof.error_bound < 1


@pytest.mark.parametrize(
    ("statements", "taps"),
    [
        (f"design transfer(b = {sparse([0.125, -0.125], 8)}, a = [1, -1])", cic_taps(1, 8)),
        (f"design transfer(b = {sparse([1, -2, 1], 200)}, a = [4e4, -8e4, 4e4])", cic_taps(2, 200)),
        ("design sections([[0.5, 0, -0.5, 1, -1, 0]]); structure cic", cic_taps(1, 2)),
        (f"design taps({[0.0078125] * 128})", cic_taps(1, 128)),
        (f"design taps({cic_taps(3, 20).round(8).tolist()}); decimate 20", cic_taps(3, 20)),
    ],
)
def test_running_sums_are_found_however_they_are_typed(statements, taps):
    lowered = compiled_of(f"{statements}; target hdl").lowered
    assert lowered.structure.name == "cic"
    assert np.allclose(lowered.quantized.taps, taps, rtol=1e-5, atol=0)


@pytest.mark.parametrize(("length", "structure"), [(4, "direct"), (200, "cic")])
def test_a_running_sum_with_its_pole_is_built_in_the_cheaper_form(length, structure):
    design = f"design transfer(b = {sparse([1, -1], length)}, a = [{length}, -{length}]); target c"
    lowered = compiled_of(design).lowered
    stated = [compiled_of(f"{design}; structure {name}").lowered for name in ("direct", "cic")]
    assert lowered.structure.name == structure
    assert lowered.costs["c"] == min(each.costs["c"] for each in stated)
    assert np.allclose(lowered.quantized.taps, cic_taps(1, length), rtol=1e-5, atol=0)


@pytest.mark.parametrize(
    "statements",
    [f"design taps({[0.02] * 49 + [0.0201]})", f"design taps({[0.02] * 50}); structure direct"],
)
def test_other_taps_and_stated_structures_are_left_alone(statements):
    assert compiled_of(f"{statements}; target c").lowered.structure.name == "direct"
