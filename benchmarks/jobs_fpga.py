"""Filters of public FPGA projects: what fltc's versions cost, beside the originals.

    python benchmarks/jobs_fpga.py [JOB ...]

Each source in jobs/fpga/ goes through Yosys for its `device`, as in `fltc synth`. Needs the `synth`
extra, and takes about five minutes.
"""

import sys
from pathlib import Path

from fltc.compiler.errors import Source
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.statements import read_specs
from fltc.pipeline import compile_filter
from fltc.sim.hdl.synthesis import DEVICES, synthesize

FOLDER = Path(__file__).parent / "jobs" / "fpga"
CHIPS = {"ice40": DEVICES["hx8k"], "xilinx7": DEVICES["xc7z020"]}
# What is known of each original, by its source's name. docs/jobs.md says how it is known.
ORIGINALS = {
    "hackrf": "562 cells",
    "sinc3": "163 LUT",
    "red_pitaya_cic": "979 LUT, no DSP or RAM",
    "hermes_lite": "2 multipliers, one ROM, one RAM",
    "rfsoc_qpsk": "1 DSP",
    "red_pitaya_fir": "one core each; about 8 DSP for the resampler",
    "pdm_microphone": "3.5 million products a second",
    "mister": "4 wide multipliers, about 12 DSP",
    "maia_sdr": "10 DSP",
    "pluto": "about 9 DSP a channel",
    "super_sample_rate": "4 samples a clock",
}


def measure(spec: Spec) -> list[str]:
    compiled = compile_filter(spec)
    (hdl,) = compiled.targets
    emitted, chip = compiled.emit(hdl), CHIPS[hdl.options.device.name]
    found = synthesize(emitted.files[f"{spec.name}.v"], spec.name, chip, seconds=3000)
    counts = [found.used.get(kind, 0) for kind in ("DSP", "LC", "RAM")] + [found.primitives["DFF"]]
    clocks = emitted.figures["clocks_per_sample"]
    return [spec.name, chip.name, f"{clocks:g}", *(f"{count:,}" for count in counts)]


def main() -> None:
    print("| filter | chip | clocks a sample | DSP | LUT or cells | RAM | flip-flops | original |")
    print("|---|---|--:|--:|--:|--:|--:|---|")
    for job in sys.argv[1:] or ORIGINALS:
        path = FOLDER / f"{job}.flt"
        for spec in read_specs(Source(path.name, path.read_text())):
            print("|", " | ".join([*measure(spec), ORIGINALS[job]]), "|", flush=True)


if __name__ == "__main__":
    main()
