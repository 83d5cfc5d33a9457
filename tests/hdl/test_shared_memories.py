"""Lanes that share a RAM, and logic in place of a ROM's columns, save blocks and keep the bits."""

import pytest

from fltc.sim.hdl.prover import prove
from support.filters import stage_of
from support.hdl_forms import assert_exact_under_stalls, program_for, random_form


@pytest.mark.parametrize(
    ("seed", "features"),
    [(21, ["samples_ram", "_restarts"]), (25, ["samples_ram"]), (38, ["samples_ram", "_restarts"])],
)
def test_random_filters_keep_their_bits_and_are_proved(seed, features):
    program, _ = program_for(*random_form("long fir", seed))
    assert all(each in program.files["f.v"].decode() for each in features)
    assert_exact_under_stalls(program, seed, count=80)  # more than the delay line holds
    assert prove(program).status == "proved"


@pytest.mark.parametrize("sharing", ["multipliers = 1", "clock = 1000 Hz"])
def test_an_interpolator_takes_one_block_for_its_taps_and_one_for_its_samples(sharing):
    """An 18-kbit block has 1,024 words of 18 bits, or 512 of 36."""
    design = "design window(taps = 900, kind = hamming, cutoff = 0.47)"
    stage = stage_of(f"{design}; interpolate 6; coefficients 18 bits")
    _, figures = program_for(stage, f"{sharing}, channels = 2, device = ecp5")
    assert figures["estimated_ram_blocks"] == 2
