"""CIC filters and running sums, beside the same filters built from their taps, and a plain CIC.

It needs arm-none-eabi-gcc with newlib, unicorn, and Yosys.
"""

import math

import numpy as np
from c_common import generate, print_table

from fltc.compiler.ir.cic import Cic
from fltc.sim.c import cortex
from fltc.sim.c.runner import interface_of
from fltc.sim.hdl.synthesis import DEVICES, synthesize
from fltc.sim.stream import run_model

WIDE = "design cic(order = 6); decimate 625; input 24 bits; output 24 bits"
CIRCUITS = {
    "fltc's, with the gain left as it is": f"{WIDE}; gain {Cic(6, 625).shift_gain()!r}",
    "fltc's, with a gain of 1": WIDE,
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


def plain_cic(order, ratio, bits):
    """The textbook's decimator: every word has the full width, and the output is its top bits."""
    top = bits + math.ceil(order * math.log2(ratio)) - 1
    sections = range(1, order + 1)
    return f"""module f(input clk, input valid, input signed [{bits - 1}:0] i0,
                        output reg done, output [{bits - 1}:0] y);
        reg [{ratio.bit_length() - 1}:0] phase = 0;
        reg signed [{top}:0] {", ".join(f"i{k} = 0, c{k} = 0, d{k} = 0" for k in sections)};
        wire signed [{top}:0] c0 = i{order};
        wire due = valid && phase == {ratio - 1};
        assign y = c{order}[{top} -: {bits}];
        always @(posedge clk) begin
            done <= due;
            if (valid) begin
                phase <= due ? 0 : phase + 1;
                {" ".join(f"i{k} <= i{k} + i{k - 1};" for k in sections)}
            end
            if (due) begin
                {" ".join(f"d{k} <= c{k - 1}; c{k} <= c{k - 1} - d{k};" for k in sections)}
            end
        end
    endmodule""".encode()


def circuit_rows():
    sources = {"a plain CIC of order 6 by 625, 24 bits": plain_cic(6, 625, 24)}
    for label, statements in CIRCUITS.items():
        sources[label] = generate(f"filter f {{ {statements}; target hdl }}").program.files["f.v"]
    for label, verilog in sources.items():
        found = synthesize(verilog, "f", DEVICES["xc7z020"], seconds=900)
        counts = found.used["LC"], found.primitives["DFF"], found.used["RAM"], found.used["DSP"]
        yield [label, *(f"{count:,}" for count in counts)]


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
    print_table(["Xilinx 7-series", "LUT", "flip-flops", "RAM", "DSP"], circuit_rows())
