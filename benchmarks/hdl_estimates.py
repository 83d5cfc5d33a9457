"""The estimate of cells that searches go by, against Yosys and nextpnr's packer.

    python benchmarks/hdl_estimates.py

Needs the `synth` extra, and takes about five minutes.
"""

from common import source

from fltc.compiler.errors import Source
from fltc.compiler.language.statements import read_specs
from fltc.pipeline import compile_filter
from fltc.sim.hdl.synthesis import DEVICES, synthesize
from fltc.targets.hdl.architecture import plan
from fltc.targets.hdl.estimate import estimate

CASCADE = "structure cascade(section = direct1)"
CASES = (
    ("fir21", "coefficients 6 bits", ""),
    ("fir21", "coefficients 10 bits; rounding even", ""),
    ("fir21", "coefficients 16 bits", "pipeline = off"),
    ("fir63", "coefficients 9 bits", ""),
    ("fir21", "decimate 3", ""),
    ("fir21", "interpolate 3; decimate 2", ""),
    ("ellip4", CASCADE, ""),
    ("ellip4", "structure lattice; coefficients 10 bits", ""),
    ("ellip4", "structure parallel(section = coupled); coefficients 12 bits", ""),
    ("notch50", "structure cascade(arithmetic = error_feedback)", ""),
    ("fir21", "coefficients 16 bits", "multipliers = 1"),
    ("fir63", "coefficients 12 bits", "multipliers = 4"),
    ("fir63", "rate 1 MHz", "clock = 40 MHz"),
    ("fir255", "decimate 4", "multipliers = 1"),
    ("ellip4", CASCADE, "multipliers = 1"),
    ("ellip8", f"{CASCADE}; state 16 bits; coefficients 14 bits", "multipliers = 2"),
    ("notch50", "structure cascade(arithmetic = error_feedback)", "multipliers = 1"),
)


def main() -> None:
    print("| filter | options | estimate | cells | ratio | DSP, RAM: estimate | DSP, RAM |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for name, statements, options in CASES:
        text = source(name, statements, f"target hdl({options})")
        compiled = compile_filter(read_specs(Source("benchmark.flt", text))[0])
        (target,) = compiled.targets
        # As `cost` does it, with one try for each adder graph.
        guess = estimate(plan(compiled.lowered.stage, target.options, quick=True))
        verilog = compiled.emit(target).files[f"{name}.v"]
        device = DEVICES["up5k" if guess.dsp_blocks else "hx8k"]
        used = synthesize(verilog, name, device, seconds=3000, route=False).used
        print(
            f"| {name}, {statements} | {options} | {guess.cells} | {used['LC']} "
            f"| {guess.cells / used['LC']:.2f} | {guess.dsp_blocks}, {guess.ram_blocks} "
            f"| {used.get('DSP', 0)}, {used['RAM']} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
