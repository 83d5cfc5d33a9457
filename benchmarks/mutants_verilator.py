"""Runs several Verilog mutants of one filter on a long signal, in one build of Verilator."""

import copy
import re
import tempfile
from functools import cache
from pathlib import Path

from fltc.sim.c.compilers import compile_in
from fltc.sim.hdl.runner import bench_of
from fltc.sim.hdl.verilog import VERILATOR
from fltc.templates import render

_CHECKER = """
module check_{k} (input wire clk, output reg done = 0);
    parameter STALLS = 1;
{streams}
    integer sent = 0, received = 0, silence = 0;
    wire wrong = receives && m_axis_tdata != harness.expected[received];
    always @(posedge clk) if (!done) begin
        if (sends) s_axis_tvalid <= 0;
        if (may_send && sent < {inputs}) begin
            s_axis_tdata <= harness.samples[sent];
            s_axis_tvalid <= 1;
            sent <= sent + 1;
        end
        if (receives) received <= received + 1;
        silence <= sends || receives ? 0 : silence + 1;
        if (received == {outputs}) done <= 1;
        else if (wrong || withdrawn || silence > TIMEOUT) begin
            $display("differs {k}");
            done <= 1;
        end
    end
endmodule
"""

_TOP = """
module harness (input wire clk);
    reg signed [{bench.input_bits}-1:0] samples [0:{inputs}];
    reg signed [{bench.output_bits}-1:0] expected [0:{outputs}];
    initial $readmemh("samples.hex", samples);
    initial $readmemh("expected.hex", expected);
    wire [{count}-1:0] done;
    always @(posedge clk) if (&done) $finish;
{checkers}
endmodule
"""


@cache
def _workspace():
    return tempfile.TemporaryDirectory()


def differing(original, mutants, samples, expected):
    """For each mutant, whether it differs from the model. The original runs too, and must not."""
    bench, programs = bench_of(original), [*mutants, original]
    sizes = {"inputs": len(samples), "outputs": len(expected)}
    modules, checkers = [], []
    for k, program in enumerate(programs):
        modules.append(program.files["f.v"].decode().replace("module f (", f"module f_{k} ("))
        renamed = copy.copy(bench)
        renamed.name = f"f_{k}"
        streams = render("hdl/streams.v.j2", bench=renamed)
        checkers.append(_CHECKER.format(k=k, streams=streams, **sizes))
    instances = "\n".join(f"    check_{k} c{k} (clk, done[{k}]);" for k in range(len(programs)))
    top = _TOP.format(bench=bench, count=len(programs), checkers=instances, **sizes)
    files = {
        "filter.v": "".join(modules),
        "harness.v": "".join(["`timescale 1ns / 1ps\n", top, *checkers]),
        "harness.cpp": bench.harness(True, True)["harness.cpp"],
        "samples.hex": _hex(samples, bench.input_bits),
        "expected.hex": _hex(expected, bench.output_bits),
    }
    folder = Path(_workspace().name)
    for file, text in files.items():
        (folder / file).write_text(text)
    # Verilator's own library takes longer to compile than the mutants, so make is told to keep it.
    kept = [f"--assume-old={path.name}" for path in folder.glob("obj_dir/verilated*.o")]
    flags = (word for flag in kept for word in ("-MAKEFLAGS", flag))
    compile_in(folder, (*VERILATOR.build.split(), *flags))
    said = compile_in(folder, (str(folder / VERILATOR.run),))
    wrong = set(map(int, re.findall(r"differs (\d+)", said)))
    assert len(mutants) not in wrong, "the original differs from the model"
    return [k in wrong for k in range(len(mutants))]


def _hex(values, bits):
    return "".join(f"{value:x}\n" for value in (values % (1 << bits)).tolist())
