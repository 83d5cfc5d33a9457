"""FIR filters whose taps lie several samples apart."""

import numpy as np
import pytest

from support.c import (
    assert_matches_model,
    convolution,
    kernel_of,
    program_for,
    random_taps,
    sanitized_builds,
    stress,
)


@pytest.mark.parametrize(
    ("count", "spacing", "tap_bits", "down", "options"),
    [
        (72, 6, 16, 1, {"cpu": "cortex_m0"}),
        (73, 8, 16, 1, {"cpu": "cortex_m4", "block": 1}),
        (21, 7, 22, 3, {"cpu": "cortex_m4"}),
        (70, 5, 24, 1, {"cpu": "generic"}),
    ],
)
def test_the_zeros_between_the_taps_cost_no_products(count, spacing, tap_bits, down, options):
    taps = np.zeros((count - 1) * spacing + 1, dtype=np.int64)
    taps[::spacing] = random_taps(count, count, bits=tap_bits)
    datapath = convolution(taps.tolist(), tap_bits + 1, down=down)
    program = program_for(datapath, **options)
    assert f"{spacing} samples apart" in kernel_of(program)
    assert_matches_model(program, sanitized_builds(program), stress(datapath, pattern=taps))
