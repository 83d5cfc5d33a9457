"""CIC filters against scipy and Hogenauer's paper: their response, widths and error bound."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.analysis.cic import error_gains, prove_cic
from fltc.compiler.analysis.norms import UnprovableError
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.cic import Cic, as_cic, cic_form
from fltc.compiler.ir.datapath import Format, Tap
from fltc.sim import model
from fltc.sim.stream import ModelRunner, run_model
from support import design_of
from support.cic import cic_taps, harsh_samples, random_cic, scipy_output
from support.filters import compiled_of


def lowered_for(statements, target="hdl"):
    return compiled_of(f"{statements}\ntarget {target}").lowered


@pytest.mark.parametrize(("order", "length"), [(1, 2), (3, 7), (4, 50), (6, 625)])
def test_the_closed_forms_are_those_of_the_taps(order, length):
    taps, frequencies = 0.3 * cic_taps(order, length), np.linspace(-1, 1, 301)
    found = Cic(order, length, 0.3)
    assert np.allclose(found.taps, taps, rtol=1e-12, atol=0)
    assert np.allclose(found.response(frequencies), signal.freqz(taps, worN=frequencies, fs=1)[1])


def test_the_error_gains_of_hogenauers_example():
    """Order 4 and ratio 25, from 16 bits to 16: he drops 1, 6, 9, 13, 14, 15, 16 and 17."""
    gains = np.sqrt([gain.energy for gain in error_gains(4, 25)])
    # His errors enter before each section, and ours after a comb.
    before = [*gains[:4], np.sqrt(70), *gains[4:7]]
    sigma = 2.0**19 / np.sqrt(12)
    discarded = np.floor(np.log2(sigma * np.sqrt(6 / 4) / np.array(before)))
    assert discarded.tolist() == [1, 6, 9, 13, 14, 15, 16, 17]


def test_the_first_word_has_hogenauers_width_and_the_others_are_pruned():
    form = as_cic(lowered_for("design cic(order = 4); decimate 25").stage).form
    widths = [each.width for each in form.sections]
    assert widths[0] + form.sections[0].dropped == 16 + np.ceil(4 * np.log2(25))
    assert widths == sorted(widths, reverse=True) and widths[-1] <= 21


@pytest.mark.parametrize("seed", range(40))
def test_random_cics_stay_within_the_bound_while_every_integrator_wraps(seed):
    order, length, statements = random_cic(seed)
    lowered = lowered_for(statements, "hdl" if seed % 4 else "c")
    stage, taps = lowered.stage, cic_taps(order, length)
    # At full scale, the first integrator goes round in at most 4 L^N samples.
    samples = harsh_samples(stage, 4 * length**order + 9 if stage.decimate > 1 else 300, seed)
    found = run_model(stage, samples)
    built_gain = float(lowered.quantized.response(0).real) / stage.interpolate
    error = np.abs(found - scipy_output(taps, stage, samples, built_gain)).max()
    assert error <= lowered.proof.error_bound + 1e-6 and lowered.proof.error_bound <= 1
    assert abs(built_gain - lowered.gain) <= 2.0 ** (-2 - stage.output_format.width)


def test_the_integrators_do_wrap_and_the_quick_model_is_the_model():
    stage = lowered_for("design cic(order = 3, delay = 2); decimate 3; output 8 bits").stage
    samples = harsh_samples(stage, 900).tolist()
    steps = list(model.steps(stage.datapath, samples))
    for name in ("i1", "i2", "i3"):
        values = np.array([step[Tap(name)] for step in steps[:900]])
        assert np.diff(values).min() < stage.datapath.format(name).interval.low
    blocks = np.split(np.array(samples), [1, 2, 2, 50, 777])
    quick = np.concatenate(list(ModelRunner(stage).run(blocks))).tolist()
    assert quick == [step[Tap("y")] for step in steps[2::3]]


def test_the_noise_is_as_predicted_and_a_stated_level_buys_shorter_words():
    statements = "design cic(order = 4); decimate 25"
    exact, noisy = lowered_for(statements), lowered_for(f"{statements}; noise -80 dBFS")
    samples = np.random.default_rng(1).integers(-32768, 32768, 400_000)
    for lowered in (exact, noisy):
        gain = float(lowered.quantized.response(0).real)
        ideal = scipy_output(cic_taps(4, 25), lowered.stage, samples, gain)
        power = np.mean((run_model(lowered.stage, samples) - ideal) ** 2) / 2**30
        assert 10 * np.log10(power) == pytest.approx(lowered.proof.noise, abs=0.5)
    assert -83 < noisy.proof.noise <= -80 and noisy.costs["hdl"] < 0.9 * exact.costs["hdl"]


def test_the_largest_ratio():
    lowered = lowered_for(
        "design cic(order = 1); decimate 65536; input 24 bits; output 24 bits", "c"
    )
    samples = np.repeat([2**23 - 1, -(2**23), 1234567], 4 << 16)
    assert run_model(lowered.stage, samples)[3::4].tolist() == [2**23 - 1, -(2**23), 1234567]


def test_a_word_that_is_too_narrow_is_not_proved():
    datapath = lowered_for("design cic(order = 2); decimate 10").stage.datapath
    narrow = [
        replace(n, format=Format(n.format.width - 1, n.format.fraction)) for n in datapath.sums
    ]
    with pytest.raises(UnprovableError, match="needs"):
        prove_cic(cic_form(replace(datapath, sums=(*narrow[:-1], datapath.sums[-1]))))
    assert cic_form(replace(datapath, sums=(narrow[0], *datapath.sums[1:]))) is None


def test_gain_safe_never_clips():
    lowered = lowered_for("design cic(order = 3); decimate 10; input 1 bit; gain safe")
    assert not lowered.proof.clips and 0.999 < lowered.gain < 1


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ("design cic(order = 3)", "has neither"),
        ("design cic(order = 3); decimate 3; interpolate 2", "either decimates or interpolates"),
        ("design cic(order = 3, delay = 3); decimate 65536", "above the limit"),
        ("design cic(order = 7); decimate 65536", "words of 128 bits"),
        ("design cic(order = 3); interpolate 64; state 16 bits; structure cic", "grow to 28 bits"),
        ("design cic(order = 3); decimate 64; noise -120 dBFS", "least rounding noise"),
        ("design taps([1, 2, 3]); structure cic", "only a running sum"),
        ("design moving_average(taps = 10); decimate 4; structure cic", "a factor of 10"),
        ("design taps([1, 2, 3]); decimate 2000", "only a CIC can decimate"),
        ("design butterworth(order = 4, cutoff = 0.1); structure comb", "no recursive comb"),
        ("design comb(frequency = 0.03, q = 5)", "whole number of samples"),
    ],
)
def test_refusals(statements, message):
    with pytest.raises(FltcError, match=message) as error:
        compiled_of(statements)
    assert error.value.location and error.value.hint


def test_a_mean_whose_length_the_ratio_does_not_divide_is_built_from_its_taps():
    lowered = lowered_for("design moving_average(taps = 10); decimate 4")
    assert lowered.structure.name == "direct"
    assert np.allclose(design_of("design moving_average(taps = 10)").transfer.taps, 0.1)
