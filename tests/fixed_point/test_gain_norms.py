"""`gain l2` and `gain peak`."""

import numpy as np
import pytest
from scipy import signal

import fltc
from fltc.compiler.analysis.gain import l2_norm
from fltc.compiler.ir.transfer import iir

# Table 8.1 of Parks & Burrus gives this section's norms.
SECTION = "design transfer(b = [1, 1.621783996, 1], a = [1, -0.4030702997, 0.2332661953])"


def compiled(body, others=""):
    return fltc.compile(f"filter f {{ {body}; effort quick }}\n{others}", name="f")


@pytest.mark.parametrize(
    ("norm", "value", "tolerance"),
    [("l2", 2.7843, 5e-5), ("peak", 4.38, 5e-3), ("l1", 5.307, 0.02)],
)
def test_the_books_section(norm, value, tolerance):
    assert 1 / compiled(f"{SECTION}; gain {norm}").gain == pytest.approx(value, abs=tolerance)


def test_the_quantized_filter_has_the_gain_and_meets_its_bands():
    bands = "pass 0 .. 0.1 gain 3 ripple 1 dB; stop 0.25 .. 0.5 attenuation 30 dB"
    found = compiled(f"{bands}; design remez; gain peak")
    gains = np.abs(signal.freqz(found.quantized.taps, worN=4096)[1])
    assert gains.max() == pytest.approx(1, abs=1e-3)
    assert gains[2048:].max() < found.gain * 10**-1.5


@pytest.mark.parametrize("factor", [1, 4])
def test_white_noise_keeps_its_power(factor):
    pulse = "design root_raised_cosine(rolloff = 0.25, symbol_rate = 0.25, span = 4)"
    found = compiled(f"interpolate {factor}; {pulse}; gain l2")
    noise = np.random.default_rng(0).normal(0, 0.1, 20_000)
    assert found.run(noise).std() == pytest.approx(0.1, rel=0.04)
    assert np.sum(found.ideal.taps**2) == pytest.approx(factor)


def test_a_filter_that_another_names_brings_its_gain():
    found = compiled("design chain([a])", "filter a { design taps([3, 4]); gain l2 }")
    assert found.ideal.taps == pytest.approx([0.6, 0.8])


@pytest.mark.parametrize("radius", [0.1, 0.99, 1 - 1e-7])
def test_the_l2_norm_of_a_sharp_resonance(radius):
    pole = radius * np.exp(0.3j)
    a1, a2 = -2 * pole.real, radius**2
    energy = (1 + a2) / (1 - a2) / ((1 + a2) ** 2 - a1**2)
    assert l2_norm(iir([], [pole, pole.conjugate()], 1)) ** 2 == pytest.approx(energy, rel=1e-7)
