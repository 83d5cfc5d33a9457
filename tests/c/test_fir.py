"""Every path of the FIR kernels gives the model's bits, on the worst-case input too."""

import random

import numpy as np
import pytest

from support.c import (
    ROUNDINGS,
    assert_matches_model,
    builds_for,
    convolution,
    kernel_of,
    program_for,
    random_taps,
    seeds,
    source_of,
    stress,
)

VECTORS = "FIR in SIMD vectors"
SIX = "FIR in dual multiply-accumulates, six outputs a pass"
DUAL = "FIR in dual multiply-accumulates"
SEVERAL = "FIR in dual multiply-accumulates, several outputs a pass"
LONG = "FIR in long multiply-accumulates, three outputs a pass"
FOLDED = "FIR in 32-bit products"
BYTES = "FIR in products of bytes"
M4_STEREO = {"cpu": "cortex_m4", "channels": 2}


def check(taps, datapath, compiler, **options):
    program = program_for(datapath, **options)
    up, down = len(datapath.outputs), len(datapath.inputs)
    # The worst case for the first output of a step, with the pattern at every alignment.
    pattern = np.concatenate([[*taps[(down - 1) % up :: up], 0]] * min(down, 4))
    samples = stress(datapath, pattern=pattern)
    assert_matches_model(program, builds_for(program, compiler), samples)
    return program


@pytest.mark.parametrize(
    ("kernel", "compiler", "taps", "shape", "options"),
    [
        (VECTORS, "gcc", (131, "sinc"), {"right_shift": 17}, {}),
        (VECTORS, "clang", (21, "sinc"), {"right_shift": 15}, {"channels": 3}),
        (VECTORS, "clang", (50, "noise"), {"right_shift": 22, "down": 3, "bits": (16, 12)}, {}),
        (VECTORS, "clang", (45, "sinc"), {"right_shift": 15, "up": 2}, {"channels": 2}),
        (
            VECTORS,
            "gcc",
            (30, "sinc"),
            {"right_shift": 16, "down": 3, "bits": (14, 16)},
            {"channels": 16},
        ),
        (
            "FIR over a table of phases",
            "gcc",
            (200, "sinc"),
            {"right_shift": 15, "up": 7, "down": 5},
            {},
        ),
        (
            "FIR in vectors of doubles",
            "gcc",
            (47, "noise", 24),
            {"right_shift": 24, "bits": (24, 24)},
            {},
        ),
        (
            "FIR over a table of taps",
            "clang",
            (47, "noise", 45),
            {"right_shift": 46, "bits": (32, 32)},
            {},
        ),
        (
            "unrolled FIR",
            "gcc",
            (400, "sparse"),
            {"right_shift": 16, "modes": ("even", "wrap")},
            {},
        ),
        (SEVERAL, "gcc", (62, "sinc"), {"right_shift": 17}, {"cpu": "cortex_m4"}),
        (SEVERAL, "clang", (101, "noise"), {"right_shift": 17}, {"cpu": "cortex_m4", "block": 20}),
        (SEVERAL, "clang", (45, "noise", 10), {"right_shift": 9, "bits": (12, 12)}, M4_STEREO),
        (LONG, "clang", (47, "noise", 24), {"right_shift": 24, "bits": (24, 24)}, M4_STEREO),
        (
            LONG,
            "gcc",
            (31, "sinc", 32),
            {"right_shift": 33, "bits": (32, 32)},
            {"cpu": "cortex_m4"},
        ),
        (BYTES, "gcc", (23, "sinc"), {"right_shift": 17}, {"cpu": "avr"}),
        (BYTES, "clang", (30, "odd"), {"right_shift": 6, "bits": (16, 32)}, {"cpu": "avr"}),
        (BYTES, "gcc", (50, "noise"), {"right_shift": 17, "up": 2, "down": 3}, {"cpu": "avr"}),
        (SIX, "clang", (21, "sinc"), {"right_shift": 15}, M4_STEREO),
        (DUAL, "gcc", (130, "sinc"), {"right_shift": 15, "up": 3, "down": 2}, {"cpu": "cortex_m4"}),
        (FOLDED, "gcc", (101, "sinc"), {"right_shift": 17}, {"cpu": "cortex_m0"}),
        (FOLDED, "clang", (64, "odd"), {"right_shift": 17, "down": 4}, {"cpu": "cortex_m0"}),
        (FOLDED, "clang", (40, "noise"), {"right_shift": 16, "up": 2}, {"cpu": "cortex_m0"}),
        ("unrolled FIR", "clang", (21, "sinc"), {"right_shift": 15}, {"cpu": "cortex_m0"}),
    ],
)
def test_each_kernel(kernel, compiler, taps, shape, options):
    values = random_taps(1, *taps)
    assert kernel_of(check(values, convolution(values, **shape), compiler, **options)) == kernel


@pytest.mark.parametrize("seed", seeds(1))
def test_random_filters(seed):
    rng = random.Random(seed)
    up, down = rng.choice([(1, 1)] * 5 + [(1, 2), (1, 3), (1, 8), (1, 11), (2, 1), (5, 1), (2, 7)])
    width = rng.choice([16, 16, 16, 16, 8, 12, 20, 40])
    bits = rng.choice([(16, 16)] * 6 + [(12, 10), (16, 24), (24, 24), (32, 32), (2, 2)])
    count = rng.choice([2, 3, 5, 12, 21, 40, 63, 64, 130, 255])
    taps = random_taps(seed, count, rng.choice(["sinc", "sinc", "odd", "noise", "sparse"]), width)
    right_shift = max(0, width - 1 + bits[0] - bits[1] + rng.choice([0, 0, 1, 2, 3, -8, 20]))
    modes = rng.choice(["nearest"] * 4 + list(ROUNDINGS)), rng.choice(["saturate"] * 5 + ["wrap"])
    check(
        taps,
        convolution(taps, right_shift, up, down, bits, modes),
        ["clang", "gcc"][seed % 2],
        cpu=rng.choice(["generic", "generic", "cortex_m4", "cortex_m0", "avr"]),
        channels=rng.choice([1, 1, 1, 2, 5]),
        block=rng.choice([None, None, 1, 8, 50]),
    )


@pytest.mark.parametrize("cpu", ["generic", "cortex_m4", "cortex_m0"])
def test_the_most_negative_taps(cpu):
    """Two products of -32768 and -32768 are the one pair that overflows 32 bits."""
    taps = [1, 0, -32768, -32768, -32768, 32767, 32767] * 8
    check(taps, convolution(taps, 21), "clang", cpu=cpu)


@pytest.mark.parametrize("cpu", ["generic", "cortex_m4", "cortex_m0"])
@pytest.mark.parametrize("rates", [(1, 1), (160, 147)])
def test_a_long_filter_adds_tables_and_no_code(cpu, rates):
    def statements(count):
        datapath = convolution(random_taps(2, count), 17, *rates)
        return source_of(program_for(datapath, cpu=cpu)).count(";")

    assert statements(8000) < min(400, statements(800) + 60)
