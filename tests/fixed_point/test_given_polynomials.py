"""A pasted numerator and denominator are the filter that those very numbers define."""

import mpmath
import numpy as np
import pytest
from scipy import signal

from fltc.compiler.errors import FltcError
from support import design_of
from support.filters import compiled_of


def pasted(b, a):
    return f"design transfer(b = {[float(x) for x in b]}, a = {[float(x) for x in a]})"


def response_in_80_digits(b, a, frequency):
    with mpmath.workdps(80):
        delay = mpmath.expjpi(-2 * mpmath.mpf(frequency))
        top, bottom = (sum(mpmath.mpf(c) * delay**k for k, c in enumerate(p)) for p in (b, a))
        return complex(top / bottom)


@pytest.mark.parametrize("seed", range(60))
def test_the_response_is_that_of_the_numbers(seed):
    random = np.random.default_rng(seed)
    shape = ("lowpass", "highpass", "bandpass", "bandstop")[seed % 4]
    cutoff = 10 ** random.uniform(-2.7, -0.4)
    b, a = signal.iirfilter(
        random.integers(1, 7) if "band" in shape else random.integers(2, 13),
        [cutoff, 1.5 * cutoff] if "band" in shape else cutoff,
        rp=0.5,
        rs=60,
        btype=shape,
        ftype=random.choice(["butter", "cheby1", "cheby2", "ellip", "bessel"]),
    )
    frequencies = np.append(np.geomspace(cutoff / 20, 0.499, 24), 0.6 * cutoff)
    expected = np.array([response_in_80_digits(b, a, f) for f in frequencies])
    found = design_of(pasted(b, a)).transfer.response(frequencies)
    assert np.abs(found - expected).max() < 1e-9 * np.abs(expected).max()


@pytest.mark.parametrize(("count", "bits"), [(5, 10), (4, 13)])
def test_equal_smoothers_multiplied_out(count, bits):
    body = pasted([2.0 ** (-count * bits)], np.poly([1 - 2.0**-bits] * count))
    design = design_of(body)
    assert design.transfer.poles == pytest.approx([1 - 2.0**-bits] * count, abs=1e-13)
    assert design.transfer.response(0) == pytest.approx(1, abs=1e-9)
    assert not design.diagnostics
    assert compiled_of(body).lowered.quantized.response(0) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("order", "cutoff", "decimals", "warned"),
    [(10, 0.02, 20, True), (4, 0.02, 20, False), (6, 0.04, 8, False), (6, 0.04, 5, True)],
)
def test_numbers_that_are_too_sensitive_get_a_warning(order, cutoff, decimals, warned):
    b, a = signal.butter(order, cutoff)
    diagnostics = design_of(pasted(b, [round(float(x), decimals) for x in a])).diagnostics
    assert ["design sections" in diagnostic.hint for diagnostic in diagnostics] == [True] * warned


def test_a_polynomial_that_rounding_made_unstable_is_sent_to_sections():
    with pytest.raises(FltcError, match="unstable") as caught:
        compiled_of(pasted(*signal.butter(12, 0.01)))
    assert "design sections" in caught.value.hint


def test_an_integrator_is_named_and_its_advice_builds():
    with pytest.raises(FltcError, match="integrator") as caught:
        compiled_of("rate 10 kHz; design transfer(b = [0.31, -0.29], a = [1, -1])")
    assert "a = [1, -0.9999]" in caught.value.hint
    assert compiled_of("design transfer(b = [0.31, -0.29], a = [1, -0.9999])").datapath
