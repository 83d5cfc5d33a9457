"""Instructions a sample and memory on emulated Cortex-M4 and M0, beside CMSIS-DSP's bare functions.

It needs arm-none-eabi-gcc with newlib, and unicorn. Instructions are not cycles.
"""

import sys
from functools import cache
from pathlib import Path

import numpy as np
from c_common import BLOCK, cmsis_sources, cmsis_start, generate, print_table, scratch
from common import FIRS, IIRS, coefficients, source

from fltc.sim.c import cortex
from fltc.sim.c.compilers import compile_in
from fltc.targets.base import Heading

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.firmware import on_cortex

_COEFFICIENTS = cortex.INPUTS + 4 * BLOCK
PEER_FLAGS = [
    (level, *unroll) for level in ("-O2", "-O3") for unroll in ((), ("-DARM_MATH_LOOPUNROLL",))
]
# Each of the peer's filters, with its init function.
PEERS = {
    "fir_fast_q15": ("fir_fast_q15", "fir_init_q15"),
    "fir_q31": ("fir_q31", "fir_init_q31"),
    "decimate_fast_q15": ("fir_decimate_fast_q15", "fir_decimate_init_q15"),
    "biquad_q31": ("biquad_cascade_df1_q31", "biquad_cascade_df1_init_q31"),
}
CALLS = [BLOCK, BLOCK, *[8] * 16, *[1] * 64]


@cache
def peer_build(cpu, flags):
    """The firmware, and the bytes of each function in it."""
    folder, names = scratch(), [name for pair in PEERS.values() for name in pair]
    firmware = cortex.link(
        folder, cortex.build_for(cpu, flags), cmsis_sources("cmsis_bare.c", names)
    )
    table = compile_in(folder, ("arm-none-eabi-nm", "-S", str(next(folder.glob("*/*.elf")))))
    rows = (line.split() for line in table.splitlines())
    return firmware, {row[3]: int(row[1], 16) for row in rows if len(row) == 4}


def run_peer(firmware, name, function, length):
    """The instructions for each sample of one call, and its stack."""
    start, array, count, shift = cmsis_start(name, function)
    board = cortex.CortexBoard(firmware)
    board.write(_COEFFICIENTS, array.tobytes())
    board.call(start, _COEFFICIENTS, count, shift)
    board.count()
    board.paint_stack()
    buffers = cortex.INPUTS, cortex.OUTPUTS
    board.call(f"arm_{PEERS[function][0]}", firmware.symbols["instance"], *buffers, length)
    return board.instructions / length, board.stack_bytes


@cache
def peer(cpu, name, function, length):
    """The fewest instructions of any build."""
    builds = (peer_build(cpu, flags)[0] for flags in PEER_FLAGS)
    return min(run_peer(each, name, function, length)[0] for each in builds)


def by_length(program, cpu, **options):
    """For each sample: of the worst call of 1, in calls of 8, and in the second call of 256."""
    calls = np.array(on_cortex(program, cpu, CALLS, **options).calls)
    calls = calls / program.target.options.channels
    return calls[18:].max(), calls[2:18].mean() / 8, calls[1] / BLOCK


def with_q15_taps(name, *statements):
    taps = (np.round(coefficients(name) * 32768) / 32768).tolist()
    return "\n".join([f"filter {name} {{", f"design taps({taps})", *statements, "}"])


def cases(cpu):
    """A label, a benchmark filter, the peer's function, its source, and a relaxed source."""
    target = f"target c(cpu = {cpu})"
    for name in FIRS:
        yield name, name, "fir_fast_q15", source(name, target), with_q15_taps(name, target)
    texts = (each("fir63", target, "decimate 4") for each in (source, with_q15_taps))
    yield "fir63, `decimate 4`", "fir63", "decimate_fast_q15", *texts
    for name in IIRS:
        yield (
            name,
            name,
            "biquad_q31",
            source(name, target),
            source(name, target, "noise -100 dBFS"),
        )
    wide = [("fir63", 24), ("fir63", 32), ("ellip8", 24), ("highpass20", 24), ("ellip4", 32)]
    for name, bits in wide if cpu == "cortex_m4" else wide[:1]:
        words = target, f"input {bits} bits", f"output {bits} bits"
        relaxed = "coefficients 20 bits" if name in FIRS else "noise -120 dBFS"
        texts = source(name, *words), source(name, *words, relaxed)
        yield f"{name}, {bits} bits", name, "fir_q31" if name in FIRS else "biquad_q31", *texts


def speed_rows(cpu):
    for label, name, function, text, relaxed in cases(cpu):
        ours = by_length(generate(text).program, cpu)
        cheaper = on_cortex(generate(relaxed).program, cpu, CALLS[:2]).calls[1] / BLOCK
        # The peer's decimator takes whole steps only.
        lengths = (8, BLOCK) if "decimate" in function else (1, 8, BLOCK)
        theirs = [f"{peer(cpu, name, function, length):.1f}" for length in lengths]
        yield [label, *(f"{each:.1f}" for each in (*ours, cheaper)), *["", *theirs][-3:]]


def compiler_rows():
    for name in ("fir63", "ellip4"):
        tuned = generate(source(name, "target c(cpu = cortex_m4)")).program
        counts = [
            by_length(tuned, "cortex_m4", flags=["-Os"]),
            by_length(tuned, "cortex_m4", compiler="clang"),
            by_length(tuned, "cortex_m4", flags=["-O2", "-DFLTC_PORTABLE"]),
            by_length(generate(source(name)).program, "cortex_m4"),
        ]
        yield [name, *(f"{step:.0f}, {block:.0f}" for step, _, block in counts)]


def memory_rows():
    for name, function in (("fir63", "fir_fast_q15"), ("ellip4", "biquad_q31")):
        for cpu in cortex.FLAGS:
            for block in (1, BLOCK):
                argument = ", block = 1" if block == 1 else ""
                program = generate(source(name, f"target c(cpu = {cpu}{argument})")).program
                figures = program.target.emit(program.stage, Heading(name)).figures
                usage = on_cortex(program, cpu, [1, 8, BLOCK])
                firmware, sizes = peer_build(cpu, PEER_FLAGS[0])
                _, array, count, _ = cmsis_start(name, function)
                flash = sum(sizes[f"arm_{each}"] for each in PEERS[function]) + array.nbytes
                state = 2 * (count + block) + 12 if name in FIRS else 16 * count + 16
                stack = run_peer(firmware, name, function, block)[1]
                ours = usage.flash, figures["state_bytes"], usage.stack, figures["stack_bytes"]
                yield [f"{name}, {cpu}{argument}", *map(str, (*ours, flash, state, stack))]


if __name__ == "__main__":
    for cpu in cortex.FLAGS:
        headings = [cpu, "fltc: 1", "8", "256", "relaxed: 256", "CMSIS-DSP: 1", "8", "256"]
        print_table(headings, speed_rows(cpu))
    print_table(["M4: 1, 256", "-Os", "clang", "FLTC_PORTABLE", "no cpu"], compiler_rows())
    headings = ["flash", "state", "stack", "stated", "CMSIS-DSP: flash", "state", "stack"]
    print_table(["bytes", *headings], memory_rows())
