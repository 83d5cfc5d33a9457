"""The code of a select on each target. benchmarks/select_sweep.py tries many more."""

import random
from dataclasses import replace

import numpy as np
import pytest
from amaranth.sim import Simulator

import fltc
from fltc import pipeline
from fltc.compiler.errors import Source, VerificationError
from fltc.compiler.language.statements import read_specs
from fltc.sim import model
from fltc.sim.c.runner import CRunner
from fltc.sim.selecting import check_switching
from fltc.sim.verify import run_test
from tests.support.c import sanitized_builds

pytestmark = pytest.mark.filterwarnings("ignore::fltc.FltcWarning")

FIR = "design select([taps([0.25, 0.5, 0.25]), taps([0.7, 0, -0.7]), taps([0, -1.5])])"
RESONANT = "design biquad(cutoff = each([0.05, 0.2, 0.4]), q = 3); noise -55 dBFS"
PRESETS = """
filter notch { design butterworth(order = 6, shape = bandstop, cutoff = [0.1, 0.2]) }
filter high { design butterworth(order = 2, shape = highpass, cutoff = each([0.01, 0.03])) }
filter f { design chain([high, notch]); target c(cpu = cortex_m4, channels = 2) }
"""


def program_of(source):
    specs = read_specs(Source("f.flt", source))
    compiled = pipeline.compile_filter(specs[-1], specs)
    return compiled.program(compiled.targets[0])


@pytest.mark.parametrize(
    "source",
    [
        f"filter f {{ {FIR}; interpolate 2; decimate 3; target c(channels = 2, cpu = avr) }}",
        f"filter f {{ {RESONANT}; decimate 2; input 12 bits unsigned; target c }}",
        PRESETS,
    ],
)
def test_c_follows_the_model_with_no_undefined_behaviour(source):
    program = program_of(source)
    samples, _ = check_switching(program, CRunner(program, sanitized_builds(program)[:1]), 3000)
    assert samples > 2000


@pytest.mark.parametrize(
    ("body", "target"),
    [
        (f"{FIR}; decimate 2", "tms32010(form = interrupt)"),
        (RESONANT, "tms32010(form = subroutine)"),
        (f"{FIR}; input 8 bits", "tms32010"),
        (f"{FIR}; interpolate 2", "hdl(multipliers = 2)"),
    ],
)
def test_the_code_is_verified_under_switching(body, target):
    verdict = run_test(program_of(f"filter f {{ {body}; target {target} }}"), 0.05)
    assert verdict.verified, verdict


@pytest.mark.parametrize(
    ("target", "file", "old", "new"),
    [
        ("c", "f.c", "k >= F_MEMBERS", "k > F_MEMBERS"),
        ("c", "f.c", "s->member = (int16_t)k;", "s->member = (int16_t)k; s->head = 0;"),
        ("tms32010", "f.asm", "BGEZ", "BGZ "),
        ("hdl", "f.v", "& member_exists", ""),
    ],
)
def test_a_fault_in_the_switching_is_found(target, file, old, new):
    program = program_of(f"filter f {{ {FIR}; target {target} }}")
    text = program.files[file].decode()
    assert old in text
    with pytest.raises(VerificationError):
        run_test(
            replace(program, files={**program.files, file: text.replace(old, new).encode()}), 0.05
        )


@pytest.mark.parametrize(
    ("body", "options", "channels"),
    [
        (f"{FIR}; decimate 2", "multipliers = 1", 2),
        (FIR, "multipliers = all", 2),
        (RESONANT, "multipliers = 2", 1),
        (RESONANT, "multipliers = all", 1),
    ],
)
def test_the_port_may_change_in_every_clock_under_stalls(body, options, channels):
    source = f"filter f {{ {body}; target hdl({options}, channels = {channels}) }}"
    step, draw = program_of(source).stage.step, random.Random(0)
    dut = fltc.compile(source, verify=False).component()
    samples = [draw.choice((-32768, 32767, draw.randrange(999))) for _ in range(40 * channels)]
    asked, outputs = [], []

    async def bench(context):
        while len(outputs) < channels * step.outputs_after(40):
            if not context.get(dut.i.valid) and len(asked) < len(samples) and draw.random() < 0.8:
                context.set(dut.i.valid, 1)
                context.set(dut.i.payload, samples[len(asked)])
            context.set(dut.o.ready, ready := draw.random() < 0.6)
            context.set(dut.select, member := draw.randrange(4))
            watched = dut.i.valid & dut.i.ready, dut.o.valid, dut.o.payload
            *_, is_taken, is_valid, word = await context.tick().sample(*watched)
            outputs.extend([word] * (ready and is_valid))
            if is_taken:
                asked.append(member)
                context.set(dut.i.valid, 0)

    simulator = Simulator(dut)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    members = [0]
    for member in asked[:: channels * len(step.inputs)]:
        members.append(member if member < 3 else members[-1])
    settings = np.repeat(members[1:], len(step.inputs)).tolist()
    for channel in range(channels):
        assert outputs[channel::channels] == model.run(step, samples[channel::channels], settings)
