"""Instructions a sample on emulated Cortex-M4 and M0, beside CMSIS-DSP, at 256 samples a call.

It needs arm-none-eabi-gcc with newlib, and unicorn. Instructions are not cycles.
"""

import numpy as np
from c_common import (
    BLOCK,
    NOISE,
    cmsis_arguments,
    cmsis_start,
    generate,
    instructions,
    print_table,
    scratch,
)
from common import FIRS, IIRS, coefficients, source

from fltc.sim.c import cortex

_COEFFICIENTS = cortex.INPUTS + 4 * BLOCK
PEER_FLAGS = [
    (level, *unroll) for level in ("-O2", "-O3") for unroll in ((), ("-DARM_MATH_LOOPUNROLL",))
]


def peer(builds, name, function):
    """The fewest instructions of any build."""
    start, array, count, shift = cmsis_start(name, function)
    counts = []
    for firmware in builds:
        board = cortex.CortexBoard(firmware)
        board.write(cortex.INPUTS, NOISE[:BLOCK].astype(np.int16).tobytes())
        board.write(_COEFFICIENTS, array.tobytes())
        board.call(start, _COEFFICIENTS, count, shift)
        board.count()
        board.call(f"run_{function}", 0, cortex.INPUTS, cortex.OUTPUTS, BLOCK)
        counts.append(board.instructions / BLOCK)
    return min(counts)


def with_q15_taps(name, *statements):
    taps = (np.round(coefficients(name) * 32768) / 32768).tolist()
    return "\n".join([f"filter {name} {{", f"design taps({taps})", *statements, "}"])


def cases(cpu):
    """A label, a benchmark filter, its source and the peer's function."""
    target, quiet = f"target c(cpu = {cpu})", "noise -100 dBFS"
    for name in FIRS:
        yield f"{name}, Q15 taps", name, with_q15_taps(name, quiet, target), "fir_fast_q15"
    for name in FIRS[1:]:
        yield f"{name}, Q17 taps", name, source(name, quiet, target), "fir_fast_q15"
    decimator = with_q15_taps("fir63", quiet, target, "decimate 4")
    yield "fir63, Q15 taps, decimate 4", "fir63", decimator, "decimate_fast_q15"
    for name in IIRS:
        yield name, name, source(name, quiet, target), "biquad_q31"
    if cpu == "cortex_m0":
        text = source("highpass20", "noise -92 dBFS", target)
        yield "highpass20, noise -92 dBFS", "highpass20", text, "biquad_q31"


def rows(cpu):
    arguments = cmsis_arguments(floats=False)
    builds = [cortex.link(scratch(), cortex.build_for(cpu, each), arguments) for each in PEER_FLAGS]
    for label, name, text, function in cases(cpu):
        theirs, generated = peer(builds, name, function), generate(text)
        ours = [instructions(generated, cpu, level) for level in ("-O2", "-O3", "-Os")]
        kind = function.split("_", 1)[1].replace("_", " ")
        counts = (f"{count:.1f}" for count in ours)
        yield [label, f"{theirs:.1f} ({kind})", *counts, f"{theirs / ours[0]:.2f}"]


if __name__ == "__main__":
    for cpu in cortex.FLAGS:
        print_table([cpu, "CMSIS-DSP", "fltc -O2", "-O3", "-Os", "CMSIS-DSP ÷ -O2"], rows(cpu))
