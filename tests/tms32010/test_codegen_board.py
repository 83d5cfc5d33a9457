"""The arguments of `target tms32010`, and the checks of the runner."""

import re
from dataclasses import replace

import pytest

from fltc.compiler.errors import FltcError, VerificationError
from fltc.compiler.ir.stage import Stage
from fltc.sim import model
from fltc.targets.base import Heading
from fltc.targets.registry import configure_targets
from fltc.targets.tms32010.loader import read_image
from support import spec_of
from support.tms32010_code import (
    assert_exact,
    chip_for,
    datapath,
    fir,
    harsh_samples,
    program_for,
    text_of,
)

TAPS = fir([1001, 9001, 20011, 9001, 1001])
HALF = datapath({"y": ({("x", 0): 1}, 1, 12, "floor")}, bits=12)
DECIMATOR = datapath(
    {"y": ({(f"x{k}", lag): 1001 + k + 4 * lag for k in range(4) for lag in range(8)}, 16, 16)},
    inputs=[f"x{k}" for k in range(4)],
)
LOPSIDED = datapath(
    {"y": ({("x0", 0): 77, ("x1", 0): 99} | {("x2", k): 1001 + k for k in range(40)}, 16, 16)},
    inputs=["x0", "x1", "x2"],
)


def emitted(path, body):
    (target,) = configure_targets(spec_of(f"design taps([1]); {body}"))
    return target.emit(Stage(path), Heading("f"))


def edited(program, old, new):
    text, count = re.subn(old, new, text_of(program), count=1)
    assert count == 1
    return replace(program, files={"f.asm": text.encode()})


def words_out(program, words, port_in=0, port_out=1):
    chip = chip_for(program, sample_port=port_in)
    return [word & 0xFFFF for block in chip.stream([words], port_out) for word in block]


def test_the_analog_interface_board():
    """Twelve bits at the top of the word, inverted on the way in, and offset both ways."""
    program = program_for(
        HALF,
        "input_port = 2, output_port = 2, justify = left, setup = [[1, 512], [0, 8]], "
        "adc = inverted_offset_binary, dac = offset_binary",
    )
    chip = chip_for(program, sample_port=2)
    blocks = chip.stream([[0x7FF0, 0x0005, 0xFFFF]], 2)  # zero, the highest, the lowest
    assert [word & 0xFFFF for block in blocks for word in block] == [0x8000, 0xBFF0, 0x4000]
    assert (chip.outputs[1], chip.outputs[0]) == ([512], [8])
    assert_exact(program)


def test_short_samples_are_at_the_bottom_of_the_word_by_default():
    assert words_out(program_for(HALF), [2047, -2048]) == [1023, 0xFC00]
    offset = program_for(HALF, "adc = offset_binary, dac = offset_binary")
    assert words_out(offset, [0x800, 0xFFF, 0x000]) == [0x800, 0xBFF, 0x400]


@pytest.mark.parametrize("form", ["poll", "interrupt"])
@pytest.mark.parametrize("path", [TAPS, DECIMATOR, LOPSIDED], ids=["plain", "even", "lopsided"])
def test_the_highest_rate_is_kept_and_a_higher_one_is_not(path, form):
    figures = emitted(path, f"target tms32010({form})").figures
    period = round(5e6 / figures["highest_rate"])
    samples = harsh_samples(path)
    chip = chip_for(program_for(path, form), period=period)
    assert [word for block in chip.stream([samples]) for word in block] == model.run(path, samples)
    # Start-up ends anywhere in a period, which may cost the first step a sample.
    at_first = chip.overruns
    list(chip.stream([samples]))
    assert chip.overruns == at_first <= path.changes_rate
    hurried = chip_for(program_for(path, form), period=int(figures["cycles"]) - 1)
    list(hurried.stream([samples]))
    assert hurried.overruns > 0


def test_a_decimator_spreads_its_work_between_its_inputs():
    figures = emitted(DECIMATOR, "target tms32010").figures
    assert figures["longest_gap"] <= figures["cycles"] + 4


def test_a_rate_that_cannot_be_kept_fails_with_one_that_can():
    with pytest.raises(
        FltcError, match="takes 18 cycles between samples, and at 10 MHz there are 16"
    ) as caught:
        emitted(TAPS, "rate 150 kHz; target tms32010(clock = 10 MHz)")
    assert "lower the rate to 138.8 kHz" in caught.value.hint
    assert emitted(TAPS, "rate 138.8 kHz; target tms32010(clock = 10 MHz)").diagnostics == ()


def test_a_clock_beyond_the_data_sheet_is_a_warning():
    (diagnostic,) = emitted(TAPS, "target tms32010(clock = 25 MHz)").diagnostics
    assert "6.7 MHz to 20.5 MHz" in diagnostic.message


def test_every_object_file_holds_the_program():
    assert set(emitted(TAPS, "target tms32010").files) == {"f.asm", "f.lst", "f.bin", "f.hex"}
    files = emitted(TAPS, "target tms32010(files = [eprom, tagged, readmemh])").files
    words = read_image("f.asm", files["f.asm"]).words
    for name in ("f.bin", "f.hex", "f.tag", "f.mem"):
        assert read_image(name, files[name]).words == words
    assert (
        tuple(256 * a + b for a, b in zip(files["f.hi.bin"], files["f.lo.bin"], strict=True))
        == words
    )


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("target tms32010(input_port = 8)", "from 0 to 7"),
        ("target tms32010(form = interupt)", "did you mean 'interrupt'"),
        ("target tms32010(setup = [[9, 1]])", "there is no port 9"),
        ("target tms32010(save = off)", "has no registers to save"),
        ("target tms32010(subroutine, dac = offset_binary)", "convert in the caller"),
        ("input 24 bits; target tms32010", "ports have 16 bits, and the input has 24"),
    ],
)
def test_wrong_arguments(body, message):
    with pytest.raises(FltcError) as caught:
        emitted(TAPS, body)
    assert message in str(caught.value)


@pytest.mark.parametrize("form", ["interrupt", "subroutine"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("LT +SAVET", "NOP", "the T back"),
        ("ADDS +SAVEAL", "NOP", "the accumulator back"),
        ("LST +SAVEST", "NOP", "the status word back"),
        ("LT +SAVET", "LT SAVET\n LARK AR1,0", "the AR1 back"),
        ("LT +SAVET", "LT SAVET\n SACL 9", "data word 137"),
    ],
)
def test_the_host_notices_what_a_guest_spoils(form, old, new, message):
    program = program_for(TAPS, form)
    assert_exact(program)
    with pytest.raises(VerificationError, match=message):
        assert_exact(edited(program, old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("SACH +Y", "NOP\n SACH Y", "more than its 18 cycles"),
        ("SACH +Y", "SACH Y,2", "shift"),
        ("BIOZ +LOOP", "BIOZ WAIT", "has not read PA0"),
    ],
)
def test_a_program_that_is_slow_or_broken_fails_verification(old, new, message):
    with pytest.raises(VerificationError, match=message):
        assert_exact(edited(program_for(TAPS), old, new))


def test_state_that_is_left_uncleared_is_noticed():
    with pytest.raises(AssertionError):
        assert_exact(edited(program_for(TAPS), r"SACL +\*\+,0,AR1", "MAR *+,AR1"))
