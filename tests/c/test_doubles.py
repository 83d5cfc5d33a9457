"""FIR filters in doubles, directly and by FFT, give the model's bits."""

import re

import numpy as np
import pytest

from fltc.sim.c.compilers import Build
from support import need
from support.c import (
    ROUNDINGS,
    STRICT,
    assert_matches_model,
    convolution,
    kernel_of,
    neon_builds,
    program_for,
    random_taps,
    sanitized_builds,
    seeds,
    source_of,
    stress,
)

# The taps' count, shape and bits; the samples' bits; the rate change.
WIDE = [
    (101, "sinc", 24, 24, (1, 1)),
    (1100, "odd", 32, 32, (1, 1)),
    (70, "noise", 32, 32, (3, 1)),
    (90, "noise", 20, 16, (1, 4)),
]


def one_build(program, seed):
    """The seeds share out the paths, from the widest on, and the compilers."""
    if seed % 7 == 2:
        return neon_builds()
    paths = sanitized_builds(program, "clang" if seed % 5 == 3 else "gcc")
    return [paths[-1 - seed % 7 % len(paths)]]


@pytest.mark.parametrize("seed", seeds(len(WIDE)))
def test_wide_sums(seed):
    count, shape, tap_bits, bits, (up, down) = WIDE[seed % len(WIDE)]
    count += seed // len(WIDE)
    taps = random_taps(seed, count, shape, tap_bits)
    modes = ROUNDINGS[seed // 2 % 4 if bits < 32 else 0], ("saturate", "wrap")[seed % 3 == 2]
    datapath = convolution(taps, tap_bits + 1, up, down, (bits, bits), modes)
    program = program_for(datapath, channels=1 + seed % 2)
    assert kernel_of(program) == "FIR in vectors of doubles"
    assert_matches_model(program, one_build(program, seed), stress(datapath, 1500, seed, taps))


@pytest.mark.parametrize("seed", seeds(2))
def test_long_calls_by_fft(seed):
    """An odd and an even count of levels, with whole samples and with limbs."""
    count, tap_bits, bits = (1000 + seed, 16, 16) if seed % 2 else (1900 + seed, 18, 24)
    taps = random_taps(seed, count, "noise" if seed % 2 else "sinc", tap_bits)[: count - 9]
    datapath = convolution(taps, tap_bits + 3, bits=(bits, bits))
    program = program_for(datapath, channels=1 + seed % 2)
    assert kernel_of(program).endswith("by FFT")
    assert ("fft_high" in source_of(program)) == (bits == 24)
    assert_matches_model(program, one_build(program, seed), stress(datapath, 16_000, seed, taps))


@pytest.mark.parametrize("seed", seeds(2))
def test_a_few_wide_taps_stay_in_vectors_of_16_bits(seed):
    taps = random_taps(seed, 301 + seed, "sinc", 18)
    up, down = [(1, 1), (1, 3), (2, 1)][seed % 3]
    datapath = convolution(taps, 21, up, down)
    program = program_for(datapath)
    assert kernel_of(program) == "FIR in SIMD vectors"
    assert_matches_model(program, one_build(program, seed), stress(datapath, 1500, seed, taps))


def test_the_error_is_within_the_stated_bound():
    """Sums that are moved by all but the bound of what rounding allows still round right."""
    need("gcc")
    taps = random_taps(1, 1000, "noise")
    datapath = convolution(taps, 0, bits=(16, 32), modes=("floor", "wrap"))
    program = program_for(datapath)
    source = source_of(program)
    bound = float(re.search(r"off by more than (\S+)", source)[1])
    assert 1e-3 < bound <= 0.21
    shifted = source.replace("(int64_t)(sum + ", f"(int64_t)(sum + {0.43 - bound} + ")
    assert shifted != source
    program.files["f.c"] = shifted.encode()
    worst = np.tile(np.where(np.array(taps[::-1]) > 0, 32767, -32768), 20)
    assert_matches_model(program, [Build("plain", ("gcc", *STRICT, "-O1"))], worst)


def test_no_fft_without_the_bound_or_for_short_blocks():
    def kernel(tap_bits, bits, **options):
        datapath = convolution(random_taps(1, 2000, "noise", tap_bits), tap_bits, bits=(bits, bits))
        return kernel_of(program_for(datapath, **options))

    assert "FFT" in kernel(16, 16)
    assert "FFT" not in kernel(16, 16, block=256) + kernel(30, 24)
