"""Generated code against the model, on Datapaths that no lowering would write."""

import random
import re

import numpy as np
import pytest

from fltc.compiler.analysis.proof import prove
from fltc.compiler.machine import UnfitError
from support.tms32010_code import (
    assert_exact,
    datapath,
    feedback_datapath,
    fir,
    measured_cycles,
    program_for,
    text_of,
    wild_datapath,
)

BOARDS = (
    "",
    "loop",
    "interrupt",
    "subroutine",
    "adc = offset_binary, dac = inverted_offset_binary",
    "interrupt, justify = left, adc = inverted_offset_binary, input_port = 3",
    "subroutine, save = off",
)
# The load, the store, IN, OUT and the branch.
OVERHEAD = 8


def loop_of(program):
    text = text_of(program)
    return re.findall(r"^\w* +([A-Z]+)", text[text.index("\nLOOP ") :], re.MULTILINE)


def worst_cases(weights):
    """The sign patterns that drive the total, and each part of it, to both its ends."""
    signs = np.sign(weights[::-1])
    cuts = range(0, len(weights) + 1, 1 + len(weights) // 12)
    patterns = [np.concatenate((signs[:k], -signs[k:])) * way for k in cuts for way in (1, -1)]
    return np.clip(np.concatenate(patterns) * 32768, -32768, 32767).tolist()


@pytest.mark.parametrize("first", range(0, 105, 15))
def test_any_wiring_gives_the_models_bits(first):
    built = 0
    for seed in range(first, first + 15):
        try:
            program = program_for(wild_datapath(seed), BOARDS[seed % len(BOARDS)])
        except UnfitError:
            continue
        assert_exact(program)
        built += 1
    assert built >= 10


@pytest.mark.parametrize("seed", range(24))
def test_error_feedback_at_any_binary_point(seed):
    assert_exact(program_for(feedback_datapath(seed), BOARDS[seed % 4]))


@pytest.mark.parametrize("rounding", ["nearest", "even", "floor", "zero"])
@pytest.mark.parametrize("right_shift", [1, 12, 14, 15, 16, 18])
def test_ties_in_every_rounding(rounding, right_shift):
    path = fir([3 << max(0, right_shift - 4), 1], right_shift, rounding)
    assert_exact(program_for(path), [value for k in range(-40, 40) for value in (k, 0)])


def test_the_cost_is_what_the_emulator_counts():
    for path in (fir([100, -9000, 20000, 0, 4096]), feedback_datapath(1), feedback_datapath(3)):
        for options in ("", "loop", "subroutine", "dac = offset_binary"):
            program = program_for(path, options)
            assert measured_cycles(program) == pytest.approx(program.target.cost(program.stage))


def test_a_tap_takes_two_cycles_and_a_zero_tap_one():
    taps = [1001, -2003, 9001, 20011, 9001, -2003, 1001]
    assert measured_cycles(program_for(fir(taps))) == 2 * 7 + OVERHEAD
    gapped = program_for(fir([1001, 0, 9001, 20011, 9001, 0, 1001]))
    assert measured_cycles(gapped) == 2 * 5 + 2 + OVERHEAD


def test_powers_of_two_need_no_multiplier():
    program = program_for(fir([16384, 32768, 16384]))
    assert not {"MPY", "MPYK", "LT"} & set(loop_of(program))
    assert_exact(program)


def test_equal_factors_share_a_word_and_small_ones_take_none():
    text = text_of(program_for(fir([4095, 9001, -4095, 9001])))
    assert re.findall(r"DATA +(-?\d+)", text) == ["1", "9001"]


@pytest.mark.parametrize("weight", [-32768, 32768, -65536, 65536, -66179, 45867, -98304, 131071])
def test_large_weights_keep_clear_of_disputed_behaviour(weight):
    for overflow in ("saturate", "wrap"):
        program = program_for(fir([weight, 1234], 16, "nearest", overflow))
        assert "ADDH" not in text_of(program)
        assert_exact(program, worst_cases([weight, 1234]))


@pytest.mark.parametrize("seed", range(12))
def test_a_clipping_output_is_exact_whichever_part_overflows_first(seed):
    dice = random.Random(seed)
    weights = [dice.randint(-15000, 15000) or 1 for _ in range(dice.randint(5, 14))]
    assert_exact(program_for(fir(weights, dice.choice([12, 15, 16]))), worst_cases(weights))


@pytest.mark.parametrize("seed", range(12))
def test_a_gain_restored_from_a_reduced_scale_is_exact(seed):
    dice = random.Random(seed)
    weights = [dice.randint(-16000, 16000) or 1 for _ in range(dice.randint(9, 14))]
    wide = {("x", lag): weight for lag, weight in enumerate(weights)}
    output_gain = dice.choice([1 << 14, 1 << 15, 3 << 15, 50000])
    sums = {
        "wide": (wide, 0, 36),
        "u": ({("wide", 0): 1}, 16, 20),
        "y": ({("wide", 0): 1, ("u", 0): output_gain}, 16, 16),
    }
    noise = [dice.randint(-32768, 32767) for _ in range(100)]
    assert_exact(program_for(prove(datapath(sums)).datapath), worst_cases(weights) + noise)


@pytest.mark.parametrize("right_shift", [10, 15, 16, 19])
@pytest.mark.parametrize("scale", [1, 3, 8])
def test_exact_partial_sums_are_stored_at_any_binary_point(scale, right_shift):
    options = BOARDS[(scale + right_shift) % len(BOARDS)]
    taps = [scale * tap for tap in (1001, -2003, 9001, 20011, 777)]
    sums = {"y": ({("x", 0): taps[0], ("s1", 1): 1}, right_shift, 16)}
    for k in (1, 2, 3):
        sums[f"s{k}"] = ({("x", 0): taps[k] >> 2, (f"s{k + 1}", 1): 1 + k % 2}, 0, 33)
    sums["s4"] = ({("x", 0): taps[4]}, 0, 32)
    path = prove(datapath(sums)).datapath
    if max(path.interval(name).width for name in sums) > 32:
        with pytest.raises(UnfitError, match=r"the signal s1 needs 3\d bits"):
            program_for(path, options)
        return
    program = program_for(path, options)
    assert_exact(program, worst_cases(taps))
    assert len(re.findall(r"SACL +S\dLO", text_of(program))) == 4


def large_taps(count, symmetric):
    """None is small enough for MPYK."""
    taps = [4099 + 2 * k for k in range(count // 2 if symmetric else count)]
    return fir(taps + taps[::-1] * symmetric, 16, "nearest", "wrap")


@pytest.mark.parametrize(("count", "symmetric"), [(70, False), (94, True)])
def test_both_pages_hold_full_size_taps_at_two_cycles_each(count, symmetric):
    program = program_for(large_taps(count, symmetric))
    assert_exact(program)
    assert measured_cycles(program) <= 2 * count + OVERHEAD + 1


@pytest.mark.parametrize(
    ("count", "options"), [(72, ""), (128, ""), (143, ""), (130, "interrupt"), (130, "subroutine")]
)
def test_factors_move_into_the_program_when_data_memory_runs_out(count, options):
    program = program_for(large_taps(count, False), options)
    assert_exact(program, np.random.default_rng(1).integers(-32768, 32768, 2 * count).tolist())


def test_symbols_are_distinct_within_six_letters():
    names = ["a_very_long_name1", "a_very_long_name2", "one", "loop", "pa1", "c1", "lt", "x1"]
    sums, source = {}, "x"
    for name in [*names, "y"]:
        sums[name], source = ({(source, 0): 9001, (source, 1): 9003}, 16, 16), name
    program = program_for(datapath(sums))
    labels = re.findall(r"^(\w+)", text_of(program), re.MULTILINE)
    assert len(set(labels)) == len(labels)
    assert all(re.fullmatch(r"[A-Z][A-Z0-9]{0,5}", label) for label in labels)
    assert_exact(program)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (fir([5] * 150), "needs 151 words of data memory, and the TMS32010 has 144"),
        (fir([5] * 1000), "needs 999 words of data memory"),
        (fir([30001] * 9, 16, "even"), "rounding even needs the whole total of y"),
        (
            datapath({"s": ({("x", 0): 9999, ("s", 1): 3}, 2, 20), "y": ({("s", 0): 1}, 4, 16)}),
            "the signal s needs 20 bits and can overflow them",
        ),
    ],
)
def test_what_cannot_fit_is_refused_with_the_count(path, message):
    with pytest.raises(UnfitError, match=message) as caught:
        program_for(path)
    assert caught.value.location and caught.value.hint
