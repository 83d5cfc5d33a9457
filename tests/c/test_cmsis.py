"""The coefficient header, as CMSIS-DSP itself reads it, against scipy."""

import os
import re
import subprocess
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import fir
from fltc.compiler.lowering.library import library_table
from fltc.targets.c.cmsis import table_format
from support import benchmark_design, design_of, need, spec_of
from support.filters import compiled_of

TYPES = {"q15": np.int16, "q31": np.int32, "f32": np.float32}
UNITS = {"q15": 2.0**15, "q31": 2.0**31, "f32": 1.0}
LEAST_SNR = {"q15": 50, "q31": 110, "f32": 100}
# Lopsided and of odd length, so that order and padding both show.
TAPS = [0.5, -0.25, 0.125, 0.3, 0.01]
SECTIONS = signal.cheby1(5, 1, 0.3, output="sos")


@pytest.fixture
def cmsis():
    if find_spec("cmsisdsp") is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("cmsisdsp is not installed")
    return import_module("cmsisdsp")


def emitted(body, kind):
    compiled = compiled_of(f"{body}; target c(cmsis = {kind})")
    return compiled.emit(compiled.targets[0])


def header(body, kind):
    """The array, and the macros by the ends of their names."""
    text = emitted(body, kind).files["f.cmsis.h"].decode()
    numbers = re.findall(r"[-+.\de]+", text.split("= {")[1].split("}")[0])
    macros = {name: int(value) for name, value in re.findall(r"define F_CMSIS_(\w+) (\d+)", text)}
    return np.array(numbers, dtype=float).astype(TYPES[kind]), macros


def noise(kind):
    return (np.random.default_rng(0).uniform(-0.2, 0.2, 240) * UNITS[kind]).astype(TYPES[kind])


def assert_close(outputs, expected, kind):
    error = outputs - expected
    assert 10 * np.log10(np.sum(expected**2) / np.sum(error**2)) > LEAST_SNR[kind]


@pytest.mark.parametrize("kind", TYPES)
def test_fir(cmsis, kind):
    values, macros = header(f"design taps({TAPS})", kind)
    assert macros["TAPS"] == len(values) == (6 if kind == "q15" else 5)
    instance, state = getattr(cmsis, f"arm_fir_instance_{kind}")(), np.zeros(246, TYPES[kind])
    getattr(cmsis, f"arm_fir_init_{kind}")(instance, macros["TAPS"], values, state)
    outputs = getattr(cmsis, f"arm_fir_{kind}")(instance, noise(kind))
    assert_close(outputs, signal.lfilter(TAPS, 1, noise(kind).astype(float)), kind)


def test_interpolator(cmsis):
    values, macros = header(f"design taps({TAPS}); interpolate 3; gain 0.5", "q15")
    instance, state = cmsis.arm_fir_interpolate_instance_q15(), np.zeros(241, np.int16)
    assert cmsis.arm_fir_interpolate_init_q15(instance, 3, macros["TAPS"], values, state) == 0
    outputs = cmsis.arm_fir_interpolate_q15(instance, noise("q15"))
    assert_close(outputs, 1.5 * signal.upfirdn(TAPS, noise("q15"), 3)[:720], "q15")


@pytest.mark.parametrize("kind", TYPES)
def test_biquads(cmsis, kind):
    given = f"design sections({SECTIONS.tolist()})"
    designed = "design chebyshev1(order = 5, ripple = 1 dB, cutoff = 0.15)"
    values, macros = header(given if kind == "q15" else designed, kind)
    instance = getattr(cmsis, f"arm_biquad_casd_df1_inst_{kind}")()
    shift = [] if kind == "f32" else [macros["POST_SHIFT"]]
    start = getattr(cmsis, f"arm_biquad_cascade_df1_init_{kind}")
    start(instance, macros["STAGES"], values, np.zeros(12, TYPES[kind]), *shift)
    outputs = getattr(cmsis, f"arm_biquad_cascade_df1_{kind}")(instance, noise(kind))
    assert_close(outputs, signal.sosfilt(SECTIONS, noise(kind).astype(float)), kind)


def test_coefficients_that_are_too_coarse_bring_a_warning():
    assert not emitted(benchmark_design("butter4_100hz"), "q31").diagnostics
    (diagnostic,) = emitted(benchmark_design("butter4_100hz"), "q15").diagnostics
    assert "q15 coefficients miss the response" in diagnostic.message


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (benchmark_design("highpass20"), "this filter is unstable"),
        ("design taps([1.5, 0.2])", "take none above 1"),
        (f"design taps({TAPS}); interpolate 2; decimate 3", "only by a whole factor"),
    ],
    ids=["unstable", "large", "rational"],
)
def test_what_the_library_cannot_do_is_refused(body, message):
    with pytest.raises(FltcError, match=f"test.flt:2:.*{message}"):
        emitted(body, "q15")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("design window(taps = 512, cutoff = 0.001); decimate 256", "at most 255, not 256"),
        ("design window(taps = 512, cutoff = 0.001); interpolate 256", "at most 255, not 256"),
        ("design butterworth(order = 2, cutoff = 0.1); interpolate 2; decimate 2", "only with an"),
    ],
)
def test_rates_that_the_library_cannot_do_are_refused(body, message):
    with pytest.raises(FltcError, match=f"test.flt:2:.*{message}"):
        emitted(body, "f32")


@pytest.mark.parametrize(("up", "down"), [(4, 2), (2, 6), (3, 3), (1, 3)])
def test_factors_with_a_common_divisor_give_the_same_filter(cmsis, up, down):
    taps = signal.firwin(32, 0.1)
    body = f"design taps({taps.tolist()}); interpolate {up}; decimate {down}"
    values, macros = header(body, "f32")
    samples, count = noise("f32"), macros["TAPS"]
    samples[:2] = 0
    expected = signal.upfirdn(up * taps, samples, up)[down - 1 :: down]
    if up > down:
        instance, state = cmsis.arm_fir_interpolate_instance_f32(), np.zeros(count // 2 + 239, "f4")
        assert cmsis.arm_fir_interpolate_init_f32(instance, 2, count, values, state) == 0
        outputs = cmsis.arm_fir_interpolate_f32(instance, samples)
    else:
        # The library keeps the first of each group of samples, as the header says.
        factor = down // up
        instance, state = cmsis.arm_fir_decimate_instance_f32(), np.zeros(count + 239, "f4")
        assert cmsis.arm_fir_decimate_init_f32(instance, count, factor, values, state) == 0
        outputs = cmsis.arm_fir_decimate_f32(instance, np.roll(samples, 1 - factor))
    assert_close(outputs, expected[: len(outputs)], "f32")


@pytest.mark.parametrize(
    ("kind", "lanes", "extra"),
    [("f32", 4, "n"), ("q31", 4, "8 * ((n + 3) / 4)"), ("q15", 8, "1")],
)
def test_the_sizes_are_those_of_the_manual_for_helium(kind, lanes, extra, tmp_path):
    """The figures are from the pages of arm_fir_init_f32, _q31 and _q15."""
    need("gcc")
    files = emitted("design window(taps = 25, cutoff = 0.1)", kind).files
    assert b"state[F_CMSIS_STATE_LENGTH(BLOCK_SIZE)]" in files["f.cmsis.h"]
    (tmp_path / "f.cmsis.h").write_bytes(files["f.cmsis.h"])
    (tmp_path / "main.c").write_text(f"""#include "f.cmsis.h"
        int main(void) {{
            int n, length = sizeof f_cmsis_coefficients / sizeof *f_cmsis_coefficients;
            for (n = 1; n < 300; n++)
                if (F_CMSIS_STATE_LENGTH(n) < F_CMSIS_TAPS + n - 1 + {extra}) return 1;
            for (n = F_CMSIS_TAPS; n < length; n++)
                if (f_cmsis_coefficients[n] != 0) return 2;
            return length % {lanes} ? 3 : 0;
        }}""")
    subprocess.run(["gcc", "-Wall", "-Werror", "main.c"], cwd=tmp_path, check=True)
    assert subprocess.run([tmp_path / "a.out"]).returncode == 0


def test_a_missed_band_brings_a_warning_with_its_figure():
    body = """rate 48 kHz; design remez
        pass 0 .. 4 kHz ripple 0.1 dB; stop 6 kHz .. nyquist attenuation 90 dB"""
    taps, _ = header(body, "q15")
    _, response = signal.freqz(taps / 2**15, worN=np.linspace(6e3, 24e3, 20_000), fs=48e3)
    attenuation = -20 * np.log10(np.abs(response).max())
    (message,) = (n.message for n in emitted(body, "q15").diagnostics if "stop" in n.message)
    stated = float(re.search(r"attenuation ([\d.]+) dB \(asked 90\)", message)[1])
    assert attenuation - 0.11 < stated <= attenuation < 90
    assert not emitted(body, "q31").diagnostics


def test_a_header_reads_back_as_the_same_taps(tmp_path):
    (tmp_path / "f.cmsis.h").write_bytes(emitted(f"design taps({TAPS})", "f32").files["f.cmsis.h"])
    taps = design_of('design file("f.cmsis.h")', tmp_path).transfer.taps
    assert taps == pytest.approx(TAPS)


def test_the_compilers_own_taps_stand_in_where_the_rounded_design_misses():
    """Rounding the design leaves 2 LSB at Nyquist, which is -84 dB."""
    spec = spec_of("pass 0 .. 0.001 ripple 0.1 dB; stop 0.4999 .. 0.5 attenuation 100 dB")
    ideal = fir(np.array([4096.4, 8191.6, 8191.4, 8192.6, 4096.4]) / 2**15)
    exact = [4096, 8192, 8192, 8192, 4096]
    table = library_table(ideal, fir(np.array(exact) / 2**15), 1.0, spec, table_format("q15"))
    assert (list(table.rows[0]), table.diagnostics) == (exact, ())
    assert library_table(ideal, ideal, 1.0, spec, table_format("q15")).diagnostics
