"""Each figure of the summary, found again from the design and the integer model alone."""

import math
import re
from random import Random

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.errors import FltcError
from fltc.compiler.ir.datapath import Tap
from fltc.pipeline import build
from fltc.report.summary import summary
from fltc.sim.model import steps
from fltc.sim.stream import run_model
from support.filters import IIR_STRUCTURES, compiled_of, random_design

NUMBER = r"(-?[\d.]+(?:e[-+]?\d+)?)"
LENGTH = 1024  # the random designs die away well within so many samples


def text_of(body):
    return summary(build(compiled_of(body), check=False))


def figure(pattern, text):
    found = re.search(pattern.replace("#", NUMBER), text)
    return found and float(found[1])


def random_source(seed):
    random = Random(seed)
    is_recursive = seed % 3 > 0
    lines = [random_design(np.random.default_rng(seed), is_recursive)]
    if seed % 9 == 0:
        lines = ["design remez(taps = 21); pass 0 .. 0.1; stop 0.2 .. 0.5"]
    if seed % 9 == 1:
        lines = ["design elliptic; pass 0 .. 0.1 ripple 1 dB; stop 0.2 .. 0.5 attenuation 30 dB"]
    lines += [f"{side} {random.randint(2, 32)} bits" for side in ("input", "output")]
    chances = {
        f"structure {random.choice(IIR_STRUCTURES[:15]) if is_recursive else 'transposed'}": 0.5,
        f"coefficients {random.randint(8, 32)} bits": 0.3,
        f"state {random.randint(10, 32)} bits": 0.3,
        f"rounding {random.choice(['even', 'floor', 'zero'])}": 0.4,
        f"scaling {random.choice(['peak', 'l2'])}": 0.3,
        "overflow wrap": 0.4,
        f"gain {random.choice([2.5, -0.3, 'safe'])}": 0.4,
        "target hdl": 0.3,
    }
    return "; ".join(lines + [line for line, chance in chances.items() if random.random() < chance])


def exact_signals(datapath, samples):
    """Every sum in its own last bits, with the same integer weights and no rounding or limit."""
    signals = {node.name: np.zeros(len(samples)) for node in datapath.sums}
    values = {datapath.inputs[0].name: np.array(samples, dtype=float), **signals}
    for n in range(len(samples)):
        for node in datapath.sums:
            total = sum(w * values[s][n - lag] for (s, lag), w in node.weights.items() if lag <= n)
            signals[node.name][n] = total / 2**node.right_shift
    return signals


def overflows(datapath, samples):
    """Whether the model ever has to saturate or wrap."""
    for values in steps(datapath, samples):
        for node in datapath.sums:
            total = sum(weight * values[tap] for tap, weight in node.weights.items())
            if abs(total - (values[Tap(node.name)] << node.right_shift)) >= 1 << node.right_shift:
                return True
    return False


def worst_inputs(response, peak):
    signs = np.where(response[255::-1] < 0, -1, 1)
    return np.concatenate([signs, -signs]) * peak


def designed_response(ideal, frequencies):
    if hasattr(ideal, "taps"):
        return signal.freqz(ideal.taps, worN=frequencies, fs=1)[1]
    _, response = signal.freqz_zpk(ideal.zeros, ideal.poles, ideal.gain, worN=frequencies, fs=1)
    lag = len(ideal.zeros) - len(ideal.poles) + ideal.delay
    return response * np.exp(-2j * np.pi * frequencies * lag)


@pytest.mark.parametrize("seed", range(90))
def test_no_figure_is_false(seed):
    body = random_source(seed)
    try:
        text = text_of(body)
    except FltcError as error:
        assert error.hint
        return
    compiled = compiled_of(body)
    datapath, spec, gain = compiled.datapath, compiled.spec, compiled.lowered.gain
    responses = exact_signals(datapath, signal.unit_impulse(LENGTH))
    impulse = responses[datapath.outputs[0]]
    lsb = 2.0 ** (spec.input_bits - spec.output_bits)
    frequencies = np.fft.rfftfreq(16 * LENGTH)
    built = np.fft.rfft(impulse * lsb, 16 * LENGTH)

    assert figure("input # bits", text) == datapath.input_format.width == spec.input_bits
    assert figure(r"output #\n", text) == datapath.output_format.width == spec.output_bits
    widest = max(abs(term.coefficient) for node in datapath.sums for term in node.terms)
    assert widest <= 2 ** (figure("coefficients #", text) - 1)

    designed = designed_response(compiled.lowered.ideal, frequencies)
    deviation = np.abs(built - designed).max() / np.abs(designed).max()
    claimed = figure("at most # dB of its peak", text) or -math.inf
    assert deviation <= 10 ** (claimed / 20) + 1e-11
    assert deviation > 10 ** ((claimed - 0.5) / 20) or claimed < -200
    if not any(band.ripple for band in spec.bands):
        noise = max(figure("# dBFS predicted", text) or -math.inf, -6.03 * spec.output_bits - 4.8)
        warned = any(
            "moves the response" in diagnostic.message for diagnostic in compiled.diagnostics
        )
        assert warned or claimed <= max(noise, -6.02 * spec.output_bits + 1.3) + 30.2
    if (dc_gain := figure("DC gain #", text)) is not None:
        assert dc_gain == pytest.approx(built[0].real, rel=1e-5)
    else:
        assert abs(designed[0]) < 0.11 * np.abs(designed).max()

    for band in spec.bands:
        inside = (band.low <= frequencies) & (frequencies <= band.high)
        level = 20 * np.log10(np.abs(built[inside] / gain) + 1e-300)
        if band.is_pass:
            assert 0 <= figure("ripple +# dB", text) - np.ptp([*level, 0]) + 1e-6 < 0.02
        else:
            assert 0 <= -level.max() - figure("attenuation +# dB", text) + 1e-6 < 0.2

    low, high = datapath.input_format.interval
    safe = high
    if "at any level" in text:
        safe = 0
    elif (level := figure("peaks above # dBFS", text)) is not None:
        safe = min(high, math.floor(10 ** (level / 20) * -low))
    if safe:
        loudest = sorted(
            datapath.sums, key=lambda n: np.abs(responses[n.name]).sum() / -n.format.interval.low
        )
        for node in {*loudest[-2:], datapath.sums[-1]}:
            assert not overflows(datapath, worst_inputs(responses[node.name], safe)), node.name

    peak = high if "proved for every input" in text else safe
    busy = np.random.default_rng(seed).integers(-peak, peak + 1, 1500)
    samples = np.concatenate([busy, worst_inputs(impulse, peak), np.zeros(LENGTH, int)])
    exact = exact_signals(datapath, samples)[datapath.outputs[0]]
    outputs = run_model(datapath, samples)
    if peak:
        error = outputs - np.clip(exact, *datapath.output_format.interval)
        assert np.abs(error).max() <= figure("at most # LSB from the quantized filter", text) + 1e-4
    if "none at the output" in text:
        assert not outputs[-16:].any()
    elif (bound := figure("at most # LSB in silence", text)) is not None:
        assert np.abs(outputs[-16:]).max() <= bound

    # The noise is a prediction for busy signals, which takes words of some length.
    predicted = figure("# dBFS predicted", text)
    if predicted and predicted < -50 and safe > 1000 and spec.rounding != "zero":
        busy = np.random.default_rng(seed).integers(-safe, safe + 1, 2000)
        error = run_model(datapath, busy) - exact_signals(datapath, busy)[datapath.outputs[0]]
        measured = 10 * np.log10(np.mean(error**2) / 4 ** (spec.output_bits - 1))
        assert measured == pytest.approx(predicted, abs=2)


def test_no_input_below_the_clip_level_wraps():
    body = "design taps([1.99]); output 8 bits; overflow wrap"
    assert figure("peaks above # dBFS", text_of(body)) == -6.1
    datapath = compiled_of(body).datapath
    assert overflows(datapath, [16422])
    assert not overflows(datapath, [math.floor(32768 * 10 ** (-6.1 / 20))])


def test_where_rounding_alone_can_wrap_no_level_is_called_safe():
    body = (
        "design butterworth(order = 2, cutoff = 0.01); gain 8; state 12 bits; rounding floor; "
        "overflow wrap"
    )
    assert overflows(compiled_of(body).datapath, [-1] * 500)
    assert "can wrap at any level of input" in text_of(body)


def test_the_level_at_which_l2_scaling_saturates():
    body = "design butterworth(order = 4, cutoff = 0.05); scaling l2"
    datapath, text = compiled_of(body).datapath, text_of(body)
    ramp = np.minimum(np.arange(600) / 300, 1) * 32768
    for pattern, clips in (("peaks above # dBFS", False), ("from about # dBFS", True)):
        assert overflows(datapath, np.round(ramp * 10 ** (figure(pattern, text) / 20))) == clips


@pytest.mark.parametrize(
    "body",
    [
        "design chebyshev2(order = 8, shape = bandstop, cutoff = [0.12, 0.2], attenuation = 40 dB)"
        "; target tms32010",
        "rate 48 kHz; design butterworth(order = 4, cutoff = 500 Hz); input 24 bits; "
        "output 24 bits; target c(cpu = cortex_m4)",
    ],
)
def test_a_much_cheaper_filter_is_named_with_its_true_cost(body):
    statement, cost = re.search(r"cheaper +`(.*)` takes ([\d.]+)", text_of(body)).groups()
    (present,), (relaxed,) = (
        compiled_of(each).lowered.costs.values() for each in (body, f"{body}; {statement}")
    )
    assert relaxed == pytest.approx(float(cost), rel=1e-3)
    assert relaxed <= present * 3 / 4


def test_no_trade_is_named_where_there_is_none():
    assert "cheaper" not in text_of("design butterworth(order = 2, cutoff = 0.2)")
