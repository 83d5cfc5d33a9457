"""Every path of the kernels for filters with feedback gives the model's bits."""

import random

import pytest

from fltc.compiler.ir.datapath import Datapath, Format, Input, Sum, Term
from support import benchmark_design
from support.c import (
    assert_matches_model,
    builds_for,
    kernel_of,
    program_for,
    seeds,
    source_of,
)
from support.filters import datapath_of, program_of

LANES = "one section in each SIMD lane"
CHANNELS = "one channel in each SIMD lane"
PASSES = "one section a pass, in long multiply-accumulates"
BYTES = "section by section, in products of bytes"
WIDE = "input 24 bits; output 24 bits"
ODD = "design butterworth(order = 5, cutoff = 0.2)"


@pytest.mark.parametrize(
    ("kernel", "compiler", "body", "target"),
    [
        (LANES, "clang", benchmark_design("bandpass10"), "c"),
        (LANES, "gcc", f"{ODD}; input 12 bits; structure cascade(section = direct2)", "c"),
        (CHANNELS, "clang", benchmark_design("notch50"), "c(channels = 8)"),
        (CHANNELS, "gcc", f"{ODD}; input 20 bits; output 18 bits", "c(channels = 6)"),
        (PASSES, "gcc", benchmark_design("ellip8"), "c(cpu = cortex_m4)"),
        (PASSES, "clang", f"{ODD}; rounding floor", "c(cpu = cortex_m4, channels = 2)"),
        (PASSES, "clang", f"{benchmark_design('ellip8')}; {WIDE}", "c(cpu = cortex_m4)"),
        (PASSES, "gcc", f"{benchmark_design('highpass20')}; {WIDE}", "c(cpu = cortex_m4)"),
        (BYTES, "gcc", f"{benchmark_design('bandpass10')}; input 10 bits", "c(cpu = avr)"),
        (BYTES, "gcc", benchmark_design("highpass20"), "c(cpu = avr, channels = 2)"),
    ],
    ids=range(10),
)
def test_each_kernel(kernel, compiler, body, target):
    program = program_of(f"{body}; target {target}")
    assert kernel_of(program) == kernel
    assert_matches_model(program, builds_for(program, compiler))


@pytest.mark.parametrize(
    "body",
    [f"{benchmark_design('highpass20')}; noise -92 dBFS", benchmark_design("ellip4")],
    ids=["highpass20", "ellip4"],
)
def test_the_cortex_m0_gets_no_long_product(body):
    program = program_of(f"{body}; target c(cpu = cortex_m0)")
    assert "int64_t" not in source_of(program).partition("void f_init")[0]
    assert_matches_model(program, builds_for(program, "clang"))


@pytest.mark.parametrize("seed", seeds(2))
def test_random_cascades(seed):
    rng = random.Random(seed)
    family = rng.choice(["butterworth(", "elliptic(ripple = 1 dB, attenuation = 50 dB, "])
    shape, cutoff = rng.choice(["lowpass", "highpass"]), rng.uniform(0.03, 0.45)
    cpu = ["cortex_m0", "cortex_m4", "avr", "generic", "generic"][seed % 5]
    channels = rng.choice([1, 1, 2, 5, 8])
    lines = [
        f"design {family}order = {rng.randint(1, 11)}, shape = {shape}, cutoff = {cutoff})",
        f"structure cascade(section = {rng.choice(['direct1', 'direct1', 'direct2'])})",
        f"rounding {rng.choice(['nearest', 'nearest', 'floor'])}",
        f"input {rng.choice([16, 16, 12, 24])} bits; output {rng.choice([16, 16, 12, 18])} bits",
        f"gain {rng.choice([1, 1, 0.001, 3])}",
        f"target c(cpu = {cpu}, channels = {channels})",
    ]
    program = program_for(datapath_of("\n".join(lines)), cpu=cpu, channels=channels)
    assert_matches_model(program, builds_for(program, rng.choice(["gcc", "clang"])))


@pytest.mark.parametrize(
    ("kernel", "options"),
    [(LANES, {}), (CHANNELS, {"channels": 4}), (PASSES, {"cpu": "cortex_m4"})],
)
def test_a_section_that_drops_more_than_32_bits(kernel, options):
    weights = [
        [2**31 - 1, -(2**31), 12345, 2**30 + 1, -(2**30)],
        [2**29 + 1, 7, -5, 2**27, -(2**28)],
    ]
    nodes = []
    for source, name, row, right_shift in zip("xv", "vw", weights, (17, 34), strict=True):
        taps = [(source, 0), (source, 1), (source, 2), (name, 1), (name, 2)]
        terms = tuple(Term(w, s, -right_shift, lag) for w, (s, lag) in zip(row, taps, strict=True))
        nodes.append(Sum(name, terms[: 3 if name == "v" else 5], Format(32, 31)))
    nodes.append(Sum("y", (Term(1, "w", -10),), Format(16, 15)))
    datapath = Datapath((Input("x", Format(16, 15)),), tuple(nodes), ("y",))
    program = program_for(datapath, **options)
    assert kernel_of(program) == kernel
    assert_matches_model(program, builds_for(program, "clang"))
