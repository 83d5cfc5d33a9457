"""CIC filters and running sums, beside the same filters built from their taps.

It needs arm-none-eabi-gcc with newlib, unicorn, and `yosys` on the path.
"""

import numpy as np
from c_common import generate, print_table
from hdl_families import FAMILIES, cells

from fltc.compiler.ir.cic import Cic
from fltc.sim.c import cortex
from fltc.sim.c.runner import interface_of
from fltc.sim.stream import run_model

WIDE = "design cic(order = 6); decimate 625; input 24 bits; output 24 bits"
CIRCUITS = {
    "order 6 by 625, 24 bits, gain left as it is": f"{WIDE}; gain {Cic(6, 625).shift_gain()!r}",
    "the same with a gain of 1": WIDE,
    "order 3 by 256, 1 bit": "design cic(order = 3); decimate 256; input 1 bit",
    "mean of 128, 24 bits": "design moving_average(taps = 128); input 24 bits; output 24 bits",
}
SINC = "design cic(order = 3); decimate 64; input 1 bit"
MEAN = CIRCUITS["mean of 128, 24 bits"]
# The statements, the processor, and the inputs of one call.
PROGRAMS = {
    "order 3 by 64, 1 bit, M0, 128 bytes a call": (SINC, "cortex_m0", 128),
    "the same, 8 bytes a call": (SINC, "cortex_m0", 8),
    "mean of 128, 24 bits, M4, 256 samples a call": (MEAN, "cortex_m4", 256),
    "the same, 1 sample a call": (MEAN, "cortex_m4", 1),
}


def instructions_an_output(statements, cpu, block):
    generated = generate(f"filter f {{ {statements}; target c(cpu = {cpu}) }}")
    stage, io = generated.program.stage, interface_of(generated.program)
    board = cortex.CortexBoard(
        cortex.link(generated.folder, cortex.build_for(cpu, ["-O2"]), ["f.c"])
    )
    cortex.start(board, io)
    board.count()
    low, high = (0, 255) if io.takes_bytes else stage.input_format.interval
    given = np.random.default_rng(1).integers(low, high + 1, 1024)
    outputs = np.concatenate([cortex.process(board, io, each) for each in given.reshape(-1, block)])
    samples = 2 * np.unpackbits(given.astype(np.uint8)).astype(int) - 1 if io.takes_bytes else given
    assert np.array_equal(outputs, run_model(stage, samples))
    return board.instructions / len(outputs)


def circuit_row(statements):
    verilog = generate(f"filter f {{ {statements}; target hdl }}").program.files["f.v"]
    found = cells(verilog, "f", FAMILIES["7-series"][0]).items()
    kinds = ("LUT", "INV", "SRL"), "FD", "RAM", "DSP48"
    return [str(sum(n for cell, n in found if cell.startswith(kind))) for kind in kinds]


if __name__ == "__main__":
    print_table(
        ["instructions an output", "fltc", "from the taps"],
        (
            [label]
            + [
                f"{instructions_an_output(statements + form, cpu, block):,.1f}"
                for form in ("", "; structure direct")
            ]
            for label, (statements, cpu, block) in PROGRAMS.items()
        ),
    )
    print_table(
        ["Xilinx 7-series", "LUT", "flip-flops", "RAM", "DSP"],
        ([label, *circuit_row(statements)] for label, statements in CIRCUITS.items()),
    )
