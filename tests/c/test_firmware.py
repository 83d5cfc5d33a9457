"""What firmware needs of the C: time and memory on small cores, and code that passes a review."""

import re
import subprocess

import numpy as np
import pytest

from fltc.compiler.errors import FltcError, VerificationError
from fltc.sim.c import avr, controls, cortex
from fltc.sim.c.compilers import Build
from fltc.sim.c.runner import CRunner
from fltc.targets.registry import configure_targets
from support import benchmark_design, need, spec_of
from support.c import STRICT, convolution, program_for, random_taps, source_of, tangle
from support.filters import compiled_of, datapath_of
from support.firmware import on_avr, on_cortex

ELLIPTIC = "design elliptic(order = 4, cutoff = 0.0833, ripple = 0.5 dB, attenuation = 50 dB)"
WINDOW = "rate 500; design window(taps = 55, cutoff = 40 Hz)"
BITS = "design cic(order = 3); decimate 8; input 1 bit"
CALLS = [1, 1, 1, 3, 8, 100]


def built(body):
    compiled = compiled_of(body)
    emitted = compiled.emit(compiled.targets[0])
    return compiled.program(compiled.targets[0], emitted), emitted


def test_a_step_is_faster_with_cpu_than_without():
    need(cortex.COMPILER)
    tuned, plain = (built(f"{ELLIPTIC}; target {each}")[0] for each in ("c(cpu = cortex_m4)", "c"))
    steps = [max(on_cortex(each, "cortex_m4", [1] * 4).calls) for each in (tuned, plain)]
    assert steps[0] < steps[1]


def test_every_step_of_an_fir_filter_does_the_same_work():
    """Through two turns of the history. A skipped conditional move is not counted."""
    need(cortex.COMPILER)
    usage = on_cortex(built(f"{WINDOW}; target c(cpu = cortex_m4)")[0], "cortex_m4", [1] * 120)
    assert max(usage.calls) - min(usage.calls) <= 1


def test_plain_c_is_small_on_an_uno_and_says_how_small():
    need(avr.COMPILER)
    program, emitted = built(WINDOW)
    state, stack = (emitted.figures[f"small_core_{each}_bytes"] for each in ("state", "stack"))
    assert f"of stack; on a microcontroller {state} and {stack}" in emitted.summary
    assert on_avr(program).stack <= stack
    assert state + stack < 600 < emitted.figures["stack_bytes"]


@pytest.mark.parametrize(
    ("body", "cpu", "block"),
    [
        (WINDOW, "cortex_m0", ", block = 1"),
        (f"{WINDOW}; input 32 bits; output 32 bits", "cortex_m4", ""),
        (benchmark_design("ellip8"), "cortex_m4", ", block = 16"),
        (ELLIPTIC, "avr", ""),
    ],
    ids=range(4),
)
def test_the_stated_stack_is_enough_and_not_far_too_much(body, cpu, block):
    need(cortex.COMPILER, avr.COMPILER)
    program, emitted = built(f"{body}; target c(cpu = {cpu}{block})")
    used = (on_avr(program, 15) if cpu == "avr" else on_cortex(program, cpu, CALLS)).stack
    assert used <= emitted.figures["stack_bytes"] <= 2 * used


def test_a_shorter_block_takes_less_memory():
    def memory(argument):
        figures = built(f"{ELLIPTIC}; target c(cpu = cortex_m4{argument})")[1].figures
        return figures["state_bytes"] + figures["stack_bytes"]

    assert memory(", block = 1") < memory(", block = 16") < memory("")


def test_a_block_with_no_effect_gets_a_note():
    (note,) = built("design moving_average(taps = 16); target c(block = 8)")[1].diagnostics
    assert (note.level, note.message[:24]) == ("note", "block = 8 has no effect ")


@pytest.mark.parametrize("body", [WINDOW, ELLIPTIC], ids=["fir", "iir"])
def test_clang_gets_the_fast_path(body):
    need(cortex.COMPILER, "clang")
    program, _ = built(f"{body}; target c(cpu = cortex_m4)")
    gcc, clang = (on_cortex(program, "cortex_m4", [96], compiler=each) for each in ("gcc", "clang"))
    assert clang.calls[0] < 1.2 * gcc.calls[0]


def test_an_avr_keeps_no_table_in_ram(tmp_path):
    need(avr.COMPILER)
    for name, data in built(f"{WINDOW}; interpolate 3; decimate 2; target c(cpu = avr)")[
        0
    ].files.items():
        (tmp_path / name).write_bytes(data)
    subprocess.run([avr.COMPILER, "-mmcu=atmega328p", "-Os", "-c", "f.c"], cwd=tmp_path, check=True)
    sizes = subprocess.check_output(["avr-size", "-A", "f.o"], cwd=tmp_path, text=True)
    assert ".progmem" in sizes
    assert not re.search(r"\.(ro)?data +[1-9]", sizes.replace(".progmem.data", ""))


@pytest.mark.parametrize("cpu", ["generic", "cortex_m4", "cortex_m0", "avr"])
def test_the_taps_stand_in_order_with_their_real_values(cpu):
    taps = random_taps(3, 63, "noise")
    source = source_of(program_for(convolution(taps, 17), cpu=cpu, block=64))
    table = re.search(r"(?s) f_taps\[\d+\][^{]*\{(.*?)\};", source)[1]
    integers = re.findall(r"-?\d+(?=,)", table)
    reals = re.findall(r"-?\d\.\d+", table)
    assert [int(each) for each in integers[:63]] == taps[::-1]
    assert np.allclose([float(each) for each in reals[:63]], np.ldexp(taps[::-1], -17), atol=1e-7)


def test_the_header_gives_the_design():
    assert b" * Design: window(taps = 55, cutoff = 40 Hz).\n" in built(WINDOW)[0].files["f.h"]


@pytest.mark.parametrize(
    "command",
    ["g++ -mavx2", "arm-none-eabi-g++ -mcpu=cortex-m4 -mthumb", "avr-g++ -mmcu=atmega328p"],
)
def test_many_filters_share_one_unit_of_cpp(command, tmp_path):
    need(command.split()[0])
    cascade, taps = datapath_of(ELLIPTIC), random_taps(0, 40)
    paths = [cascade, tangle(2), convolution(taps, 15), convolution(taps, 15, 3, 2, (24, 24))]
    choices = [{}, {"channels": 4}, {"cpu": "cortex_m4"}, {"cpu": "cortex_m0"}, {"cpu": "avr"}]
    choices.append({"cpu": "avr", "channels": 2})
    unit = []
    for datapath in paths:
        for options in choices:
            program = program_for(datapath, f"f{len(unit)}", **options)
            unit.append(f'#include "{program.name}.c"\n')
            for name, data in program.files.items():
                (tmp_path / name).write_bytes(data)
    (tmp_path / "all.cpp").write_text("".join(unit))
    flags = "-std=c++11", *STRICT[1:], "-fsyntax-only"
    subprocess.run([*command.split(), *flags, "all.cpp"], cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    ("body", "arguments", "old", "new"),
    [
        (WINDOW, "cpu = cortex_m4", "fill + 1 < PAST", "fill + 2 < PAST"),
        (
            f"{ELLIPTIC}; input 12 bits unsigned; output 12 bits unsigned",
            "cpu = avr, channels = 2",
            "z[1] = x1",
            "z[1] = x",
        ),
        (BITS, "channels = 1", "count++", "count"),
    ],
    ids=range(3),
)
def test_the_self_test_passes_and_can_fail(body, arguments, old, new):
    need("gcc", cortex.COMPILER, avr.COMPILER)
    program, _ = built(f"{body}; target c({arguments}, self_test = on)")
    cpu = program.target.options.cpu
    if cpu == "generic":
        build = Build("portable", ("gcc", *STRICT))
    else:
        build = avr.build_for(STRICT) if cpu == "avr" else cortex.build_for(cpu, STRICT)
    controls.check_self_test(CRunner(program, [build]))
    assert old in source_of(program)
    program.files["f.c"] = source_of(program).replace(old, new).encode()
    with pytest.raises(VerificationError, match="self-test fails"):
        controls.check_self_test(CRunner(program, [build]))


def test_floats_have_no_self_test():
    with pytest.raises(FltcError, match="a self-test compares bits"):
        configure_targets(spec_of("design taps([1]); target c(format = float, self_test = on)"))
