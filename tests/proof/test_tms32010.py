"""The proof of TMS32010 code: right programs are proved, and wrong ones never are."""

import random
import re
from dataclasses import replace

import pytest

from fltc.compiler.errors import VerificationError
from fltc.sim import model
from fltc.sim.runner import run_program
from fltc.sim.tms32010.prover import prove
from support.tms32010_code import feedback_datapath, fir, harsh_samples, program_for, text_of

FORMS = ["poll", "loop", "interrupt", "subroutine"]
CLIPPING = [9000, 21001, 30003, -7005]


def edited(program, pattern, replacement):
    text, count = re.subn(pattern, replacement, text_of(program), count=1, flags=re.MULTILINE)
    assert count
    return replace(program, files={"f.asm": text.encode()})


def differs(program, samples):
    try:
        return run_program(program, samples) != model.run(program.datapath, list(samples))
    except VerificationError:
        return True


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_proved(form):
    assert prove(program_for(fir(CLIPPING), f"form = {form}")).status == "proved"


@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
@pytest.mark.parametrize("rounding", ["floor", "even", "zero"])
def test_every_mode_is_proved(rounding, overflow):
    assert prove(program_for(fir(CLIPPING[:3], 15, rounding, overflow))).status == "proved"


@pytest.mark.parametrize("seed", range(3))
def test_error_feedback_is_proved(seed):
    assert prove(program_for(feedback_datapath(seed))).status == "proved"


def test_a_fault_at_one_input_value_is_refuted_with_that_value():
    fault = (
        "\\g<0>\n LAC \\1\n LT \\1\n MPYK 0\n LACK 201\n SUB \\1\n BNZ FINE\n SACL \\1\nFINE NOP"
    )
    program = program_for(fir([30003]), "form = loop")
    mutant = edited(program, r"\bIN +(\w+),PA0.*$", fault)
    result = prove(mutant)
    assert result.status == "refuted"
    assert 201 in result.counterexample
    assert differs(mutant, result.counterexample)


@pytest.mark.parametrize(
    ("form", "pattern"),
    [
        ("poll", r"SOVM"),
        ("poll", r"LDPK +0"),
        ("poll", r"SACL +\*\+,0,AR1"),
        ("poll", r"(?<= )B +WAIT(?![\s\S]* B +WAIT)"),
        ("interrupt", r"LST +SAVEST"),
        ("subroutine", r"LT +SAVET"),
    ],
)
def test_a_lost_instruction_is_not_proved(form, pattern):
    program = program_for(fir(CLIPPING), f"form = {form}")
    assert prove(edited(program, pattern, "NOP")).status != "proved"


@pytest.mark.parametrize("seed", range(16))
def test_a_mutant_is_proved_only_if_right_and_refuted_only_if_wrong(seed):
    dice = random.Random(seed)
    datapath = feedback_datapath(0) if seed % 2 else fir(CLIPPING)
    program = program_for(datapath, f"form = {dice.choice(FORMS)}")
    lines = text_of(program).split("\n")
    swaps = [
        ("ADD ", "SUB "),
        ("LTD ", "LTA "),
        ("APAC", "SPAC"),
        ("SACH", "SACL"),
        ("MPY ", "LT "),
    ]
    sites = [
        (k, old, new) for k, line in enumerate(lines) for old, new in swaps if old in line[:16]
    ]
    index, old, new = dice.choice(sites)
    lines[index] = lines[index].replace(old, new, 1)
    mutant = replace(program, files={"f.asm": "\n".join(lines).encode()})
    result = prove(mutant)
    assert (result.status == "refuted") == differs(mutant, harsh_samples(datapath))
    if result.status == "refuted":
        assert differs(mutant, result.counterexample)
