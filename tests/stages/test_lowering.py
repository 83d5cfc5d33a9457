"""Plans in fixed point, against scipy running their stages one by one in doubles."""

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.errors import Source
from fltc.compiler.ir.chain import stages_of
from fltc.compiler.ir.plan import StageDesign
from fltc.compiler.ir.transfer import Fir, fir, iir
from fltc.compiler.language.statements import read_specs
from fltc.compiler.lowering.chains.lower import lower_plan, parts_of
from fltc.sim.stream import run_model
from fltc.targets.registry import configure_targets


def lowered_plan(plan, statements=""):
    up, down = np.prod([(stage.interpolate, stage.decimate) for stage in plan], axis=0)
    text = f"filter f {{ interpolate {up}; decimate {down}; {statements} }}"
    (spec,) = read_specs(Source("f.flt", text))
    return lower_plan(tuple(plan), spec, configure_targets(spec))


def lowpass(taps, up=1, down=1):
    return StageDesign(fir(signal.firwin(taps, 0.9 / max(up, down, 2))), up, down)


def elliptic(up=1, down=1):
    return StageDesign(
        iir(*signal.ellip(3, 0.5, 40, 0.8 / max(up, down, 2), output="zpk")), up, down
    )


def in_doubles(part, x):
    transfer, up, down = part.quantized, part.stage.interpolate, part.stage.decimate
    if isinstance(transfer, Fir):
        y = signal.upfirdn(np.pad(transfer.taps, (0, up)), x, up)[: len(x) * up]
    else:
        sos = signal.zpk2sos(transfer.zeros, transfer.poles, transfer.gain)
        y = signal.sosfilt(sos, signal.upfirdn(signal.unit_impulse(up), x, up))
    return y[down - 1 :: down]


def full_scale(lowered, rng):
    """Noise, both rails held, and square waves."""
    low, high = lowered.stage.datapath.input_format.interval
    ratio = max(1, lowered.stage.decimate // lowered.stage.interpolate)
    holds = rng.integers(1, 12 * ratio, 40)
    rails = np.repeat(np.resize([low, high], 42), [*holds, 40 * ratio, 40 * ratio])
    return np.concatenate([rng.integers(low, high + 1, 100 * ratio), rails])


def check_against_scipy(lowered, rng):
    x = integers = full_scale(lowered, rng)
    exact = x / 2.0**lowered.stage.datapath.input_format.fraction
    for part in parts_of(lowered):
        formats = part.stage.datapath.input_format, part.stage.datapath.output_format
        own = in_doubles(part, integers / 2.0 ** formats[0].fraction) * 2.0 ** formats[1].fraction
        integers, exact = run_model(part.stage.step, integers), in_doubles(part, exact)
        error = np.abs(integers - np.clip(own, *formats[1].interval)).max()
        assert error <= part.proof.rounding_bound + 1e-5
    exact = np.clip(exact * 2.0 ** formats[1].fraction, *formats[1].interval)
    assert len(integers) == len(x) * lowered.stage.interpolate // lowered.stage.decimate
    assert np.abs(integers - exact).max() <= lowered.proof.error_bound + 1e-5
    assert np.array_equal(run_model(lowered.stage.step, x), integers)
    return integers - exact


def random_plan(rng):
    ups, downs = (rng.integers(1, 5, rng.integers(0, 3)).tolist() for _ in range(2))
    factors = [(up, 1) for up in ups] + [(1, down) for down in downs]
    factors.insert(len(ups), [(3, 2), (2, 3), (1, 1)][rng.integers(3)])
    factors += [(1, 2)] * (len(factors) == 1)

    def stage(up, down):
        kind = rng.integers(6)
        if kind == 0:
            return elliptic(up, down)
        if kind == 1:
            return StageDesign(fir(rng.normal(size=rng.integers(2, 9)) / 3), up, down)
        return lowpass(int(rng.integers(5, 24)), up, down)

    return [stage(up, down) for up, down in factors]


@pytest.mark.parametrize("seed", range(16))
def test_a_random_chain_stays_inside_its_bounds(seed):
    rng = np.random.default_rng(seed)
    rounding = ["nearest", "nearest", "even", "floor", "zero"][seed % 5]
    words = f"input {rng.integers(8, 25)} bits; output {rng.integers(8, 21)} bits"
    target = ["c", "hdl(multipliers = 1)"][seed % 2]
    lowered = lowered_plan(random_plan(rng), f"{words}; rounding {rounding}; target {target}")
    check_against_scipy(lowered, rng)
    assert lowered.proof.error_bound < 1 or rounding in ("floor", "zero")


def test_the_predicted_noise_is_the_measured_one():
    plan = [lowpass(15, down=2), lowpass(21, down=2)]
    lowered = lowered_plan(plan, "state 12 bits; gain 0.5; target c")
    x = np.random.default_rng(1).integers(-20000, 20000, 40_000)
    exact = x / 2**15
    for part in parts_of(lowered):
        exact = in_doubles(part, exact)
    error = run_model(lowered.stage.step, x) / 2**15 - exact
    assert stages_of(lowered.stage)[0].datapath.output_format.width == 12
    assert 10 * np.log10(np.mean(error**2)) == pytest.approx(lowered.proof.noise, abs=0.3)


def test_a_stated_noise_level_buys_words_of_16_bits():
    plan = [lowpass(15, down=4), lowpass(31, down=2)]
    widths = [
        stages_of(lowered_plan(plan, f"{noise} target c").stage)[0].datapath.output_format.width
        for noise in ("", "noise -90 dBFS;")
    ]
    assert widths[0] > widths[1] == 16


def test_no_input_clips_a_chain_of_safe_gain():
    lowered = lowered_plan([lowpass(15, down=3), lowpass(25, down=2)], "gain safe; target c")
    signs = np.sign(lowered.quantized.taps[::-1])
    worst = np.pad(np.where(signs < 0, -32768, 32767), (-len(signs) % 6, 0))
    assert not lowered.proof.clips
    assert 32700 < run_model(lowered.stage.step, worst)[-1] < 32767


def test_taps_grow_until_the_whole_meets_its_bands():
    first = StageDesign(fir(signal.firwin(41, 0.5, window=("kaiser", 13))), 1, 2)
    second = StageDesign(fir(signal.firwin(61, 0.4, window=("kaiser", 13))), 1, 2)
    bands = "pass 0 .. 0.06 ripple 0.01; stop 0.14 .. 0.5 attenuation 115"
    lowered = lowered_plan([first, second], f"{bands}; target c")
    grid, response = signal.freqz(lowered.quantized.taps, worN=8192, fs=1)
    assert np.abs(response[grid >= 0.14]).max() < 10 ** (-115 / 20)
    assert lowered.stage.datapath.coefficient_bits > 16


@pytest.mark.parametrize("last", [lowpass(15, down=2), elliptic(down=2)])
def test_the_tms32010_gets_words_of_16_bits(last):
    lowered = lowered_plan([lowpass(9, down=2), last], "target tms32010")
    assert stages_of(lowered.stage)[0].datapath.output_format.width == 16
    check_against_scipy(lowered, np.random.default_rng(1))
    assert lowered.proof.noise < -85
