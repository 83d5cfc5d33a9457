"""Filters of the size that radios and instruments use: channels, DSP chains, lanes and clocks.

    python benchmarks/hdl_systems.py [JOB ...]

Each is run against the model in Icarus, and then goes through Yosys, and nextpnr where the family
has one. Needs the `synth` extra and Icarus, and takes about five minutes.
"""

import sys
from typing import NamedTuple

import numpy as np
from common import coefficients
from numpy.typing import NDArray
from scipy import signal

from fltc.compiler.errors import Source
from fltc.compiler.language.statements import read_specs
from fltc.pipeline import compile_filter
from fltc.sim.hdl.runner import bench_of
from fltc.sim.hdl.synthesis import DEVICES, synthesize
from fltc.sim.hdl.verilog import ICARUS, VerilogRunner
from fltc.sim.runner import Program
from fltc.sim.stream import run_model
from fltc.targets.hdl.rtl.timing import longest_path


class Job(NamedTuple):
    taps: NDArray[np.float64]
    fraction_bits: int  # to which the taps are rounded
    statements: str
    arguments: str
    chip: str


def lowpass(taps: int, cutoff: float) -> NDArray[np.float64]:
    return np.asarray(signal.firwin(taps, cutoff, window=("kaiser", 7), fs=1))


FIR63, WIDE = coefficients("fir63"), "input 32 bits; output 32 bits"
HALF_BAND = signal.firwin(23, 0.25, window=("kaiser", 4), fs=1, scale=False)
JOBS = {
    "resampler": Job(
        lowpass(461, 0.018),
        27,
        f"rate 500 kHz; interpolate 24; decimate 25; {WIDE}",
        "channels = 16, clock = 125 MHz",
        "xc7z020",
    ),
    "half_band": Job(
        HALF_BAND, 10, "decimate 2; input 8 bits; output 8 bits", "channels = 2", "hx8k"
    ),
    "fir63_all": Job(FIR63, 15, "", "multipliers = all", "xc7z020"),
    "decimator": Job(
        lowpass(129, 0.055), 18, "rate 61.44 MHz; decimate 8", "clock = 61.44 MHz", "xc7z020"
    ),
    "interpolator": Job(
        lowpass(129, 0.055), 18, "rate 7.68 MHz; interpolate 8", "clock = 61.44 MHz", "xc7z020"
    ),
    "four_lanes": Job(
        lowpass(128, 0.207), 16, "rate 1.6 GHz", "lanes = 4, clock = 400 MHz", "xc7z020"
    ),
    "fir63_one": Job(FIR63, 15, "", "multipliers = 1", "lfe5u-25f"),
    "wide_decimator": Job(
        lowpass(309, 0.23),
        24,
        f"rate 1 MHz; decimate 2; {WIDE}",
        "channels = 2, clock = 110 MHz",
        "lfe5u-25f",
    ),
}


def program_of(name: str, job: Job) -> tuple[Program, float]:
    """With the clocks that a sample of every channel takes."""
    taps = np.round(job.taps * 2**job.fraction_bits) / 2**job.fraction_bits
    target = f"target hdl({job.arguments}, device = {DEVICES[job.chip].family.name})"
    text = f"filter {name} {{ design taps({taps.tolist()})\n{job.statements}\n{target} }}"
    compiled = compile_filter(read_specs(Source("benchmark.flt", text))[0])
    (hdl,) = compiled.targets
    emitted = compiled.emit(hdl)
    return compiled.program(hdl, emitted), float(emitted.figures["clocks_per_sample"])


def check(program: Program) -> None:
    """On noise that is twice as long as the filter."""
    stage = program.stage
    low, high = stage.input_format.interval
    count = 2 * max(stage.datapath.depths.values()) // stage.interpolate
    noise = np.random.default_rng(1).integers(low, high + 1, count)
    outputs = VerilogRunner(program, bench_of(program), ICARUS, stalls=True).run([noise])
    assert np.array_equal(np.concatenate(list(outputs)), run_model(program.stage, noise))


def main() -> None:
    print("| job | chip | clocks | DSP | M registers | LUT | FF | RAM | MHz | estimated |")
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    for name in sys.argv[1:] or JOBS:
        program, clocks = program_of(name, JOBS[name])
        check(program)
        chip = DEVICES[JOBS[name].chip]
        result = synthesize(program.files[f"{name}.v"], name, chip, seconds=3000)
        used, primitives = result.used, result.primitives
        row = [name, chip.name, f"{clocks:g}", used.get("DSP", 0), primitives.get("MREG", "")]
        row += [
            used["LC"],
            primitives["DFF"],
            used["RAM"],
            f"{result.megahertz:.0f}" if result.megahertz else "",
        ]
        module = program.target.module(program.stage, name)
        row.append(round(longest_path(module, program.target.options.device).hertz / 1e6))
        print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    main()
