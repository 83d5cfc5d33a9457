"""Logic cells and clock on an iCE40, next to the plain `x * constant` form with exact sums.

    python benchmarks/hdl.py [FILTER ...]

Needs the `synth` extra and Icarus, and takes about ten minutes.
"""

import sys
from dataclasses import replace

import numpy as np
from common import FIRS, coefficients, source
from hdl_plain import plain_verilog

from fltc.compiler.errors import Source
from fltc.compiler.language.statements import read_specs
from fltc.pipeline import Compiled, compile_filter
from fltc.sim.hdl.runner import bench_of
from fltc.sim.hdl.synthesis import DEVICES, Synthesis, synthesize
from fltc.sim.hdl.verilog import ICARUS, VerilogRunner
from fltc.sim.runner import Program

CASES = (("fir21", 0), ("fir63", 0), ("ellip4", 0), ("fir63", 1), ("ellip4", 1))


def compiled(name: str, multipliers: int, *statements: str) -> Compiled:
    """FIR taps are rounded to Q15; ellip4 has 16-bit state and coefficients."""
    target = f"target hdl(multipliers = {multipliers})"
    text = source(name, "state 16 bits", "coefficients 16 bits", target)
    if name in FIRS:
        taps = np.round(coefficients(name) * 32768) / 32768
        text = (
            f"filter {name} {{ design taps({taps.tolist()}); {'; '.join([target, *statements])} }}"
        )
    return compile_filter(read_specs(Source("benchmark.flt", text))[0])


def measured(program: Program, filter_: Compiled, device: str, stalls: bool) -> Synthesis:
    samples, expected = filter_.vectors
    runner = VerilogRunner(program, bench_of(program), ICARUS, stalls)
    assert np.array_equal(np.concatenate(list(runner.run([samples]))), expected)
    verilog = program.files[f"{program.name}.v"]
    return synthesize(verilog, program.name, DEVICES[device], seconds=3000)


def main() -> None:
    print("| filter | multipliers | clocks | cells | RAM | DSP | MHz | plain: cells | plain: MHz |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    for name, multipliers in CASES:
        if sys.argv[1:] and name not in sys.argv:
            continue
        filter_ = compiled(name, multipliers)
        emitted = filter_.emit(filter_.targets[0])
        program = filter_.program(filter_.targets[0], emitted)
        ours = measured(program, filter_, "up5k" if multipliers else "hx8k", stalls=True)
        row = [name, multipliers, f"{emitted.figures['clocks_per_sample']:g}", ours.used["LC"]]
        row += [ours.used["RAM"], ours.used.get("DSP", 0), ours.megahertz or ours.shortfall, "", ""]
        if not multipliers:
            exact = compiled(name, multipliers, "structure direct")
            files = {f"{name}.v": plain_verilog(exact.datapath, name)}
            plain = measured(replace(program, files=files), exact, "hx8k", stalls=False)
            row[-2:] = plain.used["LC"], plain.megahertz or plain.shortfall
        print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    main()
