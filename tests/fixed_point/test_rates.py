import math

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.errors import FltcError
from fltc.sim import model
from fltc.sim.stream import ModelRunner
from support import benchmark_design
from support.filters import exact_output, lowered_of, random_body


@pytest.mark.parametrize("seed", range(40))
def test_fir_rate_changers_agree_with_upfirdn(seed):
    random = np.random.default_rng(seed)
    up, down = random.integers(1, 8, 2).tolist()
    taps = (random.normal(size=random.integers(1, 50)) * 0.05).tolist()
    structure = ("direct", "transposed")[seed % 2]
    lowered = lowered_of(
        f"design taps({taps}); interpolate {up}; decimate {down}; structure {structure}"
    )
    assert lowered.quantized.taps == pytest.approx(np.multiply(taps, up), abs=up * 2e-5)
    samples = random.choice([-32768, 32767, 1234, -77], random.integers(1, 200))
    count = len(samples) * up // down
    filtered = np.pad(signal.upfirdn(lowered.quantized.taps, samples, up), (0, up))
    exact = np.clip(filtered[down - 1 :: down][:count], -32768, 32767)
    blocks = np.split(samples, np.sort(random.integers(0, len(samples), 5)))
    found = [value for block in ModelRunner(lowered.datapath).run(blocks) for value in block]
    assert found == model.run(lowered.datapath, samples)
    assert len(found) == count
    assert np.all(np.abs(found - exact) <= lowered.proof.error_bound)


@pytest.mark.parametrize("seed", range(2, 21))
def test_every_structure_runs_at_the_high_rate(seed):
    up, down = ((1, 4), (3, 1), (2, 3), (4, 2))[seed % 4]
    lowered = lowered_of(f"{random_body(seed, False)}; interpolate {up}; decimate {down}")
    samples = np.random.default_rng(seed).choice([-32768, 32767], 301)
    exact = np.clip(exact_output(lowered, samples, up, down), -32768, 32767)
    error = np.abs(model.run(lowered.datapath, samples) - exact).max()
    assert error <= lowered.proof.error_bound < 1


@pytest.mark.parametrize(("up", "down"), [(1, 4), (4, 1), (3, 2), (160, 147)])
def test_each_tap_is_used_once_a_step(up, down):
    taps = np.linspace(0.1, 0.2, 640) / 100
    datapath = lowered_of(
        f"design taps({taps.tolist()}); interpolate {up}; decimate {down}"
    ).datapath
    assert (len(datapath.inputs), len(datapath.sums)) == (down, up)
    assert sum(len(node.terms) for node in datapath.sums) == 640
    assert len(datapath.state) <= math.ceil(640 / up)


def test_an_interpolator_is_scaled_by_its_worst_phase():
    lowered = lowered_of("design taps([0.25, 0.5, 0.25]); interpolate 2; gain safe")
    assert (lowered.gain, lowered.quantized.taps) == (1, (0.5, 1, 0.5))


def test_the_zero_taps_of_a_half_band_filter_cost_nothing():
    lowered = lowered_of("pass 0 .. 0.2; stop 0.3 .. 0.5; design halfband(taps = 23); decimate 2")
    assert len(lowered.datapath.sums[0].terms) == 13
    assert not lowered.diagnostics


@pytest.mark.parametrize(
    ("change", "edge", "warning"),
    [
        ("decimate 4", 0.16, None),
        ("decimate 4", 0.22, "aliases into the passband"),
        ("interpolate 4", 0.16, None),
        ("interpolate 4", 0.22, "is an image of the passband"),
    ],
)
def test_a_stop_band_that_starts_too_late_is_warned_of(change, edge, warning):
    factor = 4 if "interpolate" in change else 1
    lowered = lowered_of(
        f"{change}; pass 0 .. {0.09 * factor} ripple 0.5 dB; design remez; rate 1\n"
        f"stop {edge * factor} .. nyquist attenuation 50 dB"
    )
    assert [warning in diagnostic.message for diagnostic in lowered.diagnostics] == [True] * bool(
        warning
    )


@pytest.mark.parametrize(
    ("change", "symbol_rate", "is_warned"),
    [("interpolate 4", 1, False), ("decimate 4", 0.25, False), ("decimate 4", 0.4, True)],
)
def test_a_pulse_is_warned_of_only_if_its_symbols_come_too_fast(change, symbol_rate, is_warned):
    design = f"root_raised_cosine(taps = 49, symbol_rate = {symbol_rate}, rolloff = 0.5)"
    assert bool(lowered_of(f"rate 1; {change}; design {design}").diagnostics) == is_warned


def test_a_recursive_filter_with_too_long_a_step_is_refused():
    with pytest.raises(FltcError, match="more than 5000 sums"):
        lowered_of(f"{benchmark_design('ellip4')}; interpolate 160; decimate 147")


def test_a_pass_band_too_wide_for_the_lower_rate_is_warned_of():
    (diagnostic,) = lowered_of("design taps([0.5, 0.5]); decimate 8").diagnostics
    assert "overlaps itself" in diagnostic.message
