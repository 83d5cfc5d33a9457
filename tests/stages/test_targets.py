"""Chains with CIC, FIR and recursive stages: against scipy, and each target against the model."""

import subprocess

import numpy as np
import pytest

from fltc.compiler.errors import Source
from fltc.compiler.ir.chain import stages_of
from fltc.compiler.language.statements import read_specs
from fltc.compiler.lowering.chains.lower import parts_of
from fltc.pipeline import compile_filter
from fltc.sim.runner import run_program
from fltc.sim.stream import run_model
from support import need
from support.cic import harsh_samples, scipy_output

TOOLS = {"c": ["cc"], "hdl": ["iverilog"], "tms32010": []}


def compiled_chain(members, statements):
    filters = [f"filter m{k} {{ {body}; target none }}" for k, body in enumerate(members)]
    names = ", ".join(f"m{k}" for k in range(len(members)))
    filters.append(f"filter f {{ design chain([{names}]); {statements} }}")
    specs = read_specs(Source("f.flt", "\n".join(filters)))
    return compile_filter(specs[-1], specs)


def window(taps, change="", cutoff=0.2):
    return f"design window(taps = {taps}, cutoff = {cutoff})" + f"; {change}" * bool(change)


def random_members(random):
    """A CIC at the highest rate, and one or two FIR stages."""
    change = random.choice(["decimate", "decimate", "interpolate"])
    cic = f"design cic(order = {random.integers(1, 5)}); {change} {random.integers(3, 13)}"
    firs = [
        window(random.integers(5, 20), f"{change} {random.integers(1, 4)}", 0.15)
        for _ in range(random.integers(1, 3))
    ]
    return [cic, *firs] if change == "decimate" else [*firs, cic]


@pytest.mark.parametrize("seed", range(10))
def test_each_stage_and_the_whole_agree_with_upfirdn_while_the_integrators_wrap(seed):
    random = np.random.default_rng(seed)
    words = f"input {random.choice([1, 8, 12, 16])} bits; output {random.integers(8, 21)} bits"
    lowered = compiled_chain(random_members(random), f"{words}; target hdl").lowered
    # The first integrator has order × log2(ratio) bits more than its input, or less.
    cic = next(part for part in parts_of(lowered) if part.structure.name == "cic")
    is_decimator = cic.stage.decimate > 1
    hold = 2 * 12**4 if is_decimator else 200
    given = samples = harsh_samples(lowered.stage, hold, seed)
    for part in parts_of(lowered):
        taps = np.array(part.quantized.taps) / part.stage.interpolate
        expected, samples = scipy_output(taps, part.stage, samples), run_model(part.stage, samples)
        assert np.abs(samples - expected).max() <= part.proof.rounding_bound + 1e-6
    taps = np.array(lowered.quantized.taps) / lowered.stage.interpolate
    error = np.abs(samples - scipy_output(taps, lowered.stage, given)).max()
    assert error <= lowered.proof.error_bound + 1e-6 < 1


DOWN = ["design cic(order = 3); decimate 4", window(11, "decimate 2")]
UP = [window(11, "interpolate 2"), "design cic(order = 2); interpolate 3"]
RATIONAL = [window(9, "interpolate 2"), window(13, "interpolate 3; decimate 5", 0.08)]
RECURSIVE = [window(7, "decimate 2"), "design butterworth(order = 2, cutoff = 0.2); decimate 2"]


@pytest.mark.parametrize("target", TOOLS)
@pytest.mark.parametrize("members", [DOWN, UP, RATIONAL, RECURSIVE])
def test_each_target_gives_the_models_bits(members, target):
    need(*TOOLS[target])
    compiled = compiled_chain(members, f"target {target}")
    program = compiled.program(compiled.targets[0])
    assert len(stages_of(program.stage)) == 2
    samples = harsh_samples(program.stage, 150)
    assert run_program(program, samples) == run_model(program.stage, samples).tolist()


def test_slow_stages_share_one_multiplier():
    need("iverilog")
    members = [window(15, "decimate 2"), window(21, "decimate 2"), window(31, "decimate 2")]
    compiled = compiled_chain(members, "rate 48 kHz; target hdl(clock = 12 MHz)")
    program = compiled.program(compiled.targets[0])
    assert compiled.emit(compiled.targets[0]).figures["multipliers"] == 1
    samples = harsh_samples(program.stage, 100)
    assert run_program(program, samples) == run_model(program.stage, samples).tolist()


CALLS = """
#include <stdio.h>
#include <stdlib.h>
#include "f.h"

/* Each call filters in place, in a buffer that has no room to spare. */
int main(void)
{
    static f_state state;
    size_t n;
    f_init(&state);
    while (scanf("%zu", &n) == 1) {
        int16_t *buffer = malloc(n * sizeof *buffer);
        for (size_t i = 0; i < n && scanf("%hd", &buffer[i]) == 1; i++)
            continue;
        n = f_process(&state, buffer, buffer, n);
        for (size_t i = 0; i < n; i++)
            printf("%d\\n", buffer[i]);
        free(buffer);
    }
}
"""


@pytest.mark.parametrize(("taps", "ratio"), [(33, 7), (130, 16)])
def test_a_first_stage_that_skips_the_copy_reads_only_its_input(taps, ratio, tmp_path):
    need("gcc")
    members = [window(taps, f"decimate {ratio}", 0.03), window(9, "decimate 2")]
    compiled = compiled_chain(members, "target c(cpu = cortex_m4)")
    program = compiled.program(compiled.targets[0])
    assert b"with no copy" in program.files["f.c"]
    for name, data in {**program.files, "main.c": CALLS.encode()}.items():
        (tmp_path / name).write_bytes(data)
    subprocess.run(["gcc", "-fsanitize=address", "f.c", "main.c"], cwd=tmp_path, check=True)
    random = np.random.default_rng(taps)
    calls = [random.integers(-32768, 32768, n) for n in (*range(185, 330), 1, 2500, 3, 1024)]
    given = " ".join(str(value) for call in calls for value in (len(call), *call))
    found = subprocess.check_output([tmp_path / "a.out"], input=given, text=True).split()
    assert list(map(int, found)) == run_model(program.stage, np.concatenate(calls)).tolist()
