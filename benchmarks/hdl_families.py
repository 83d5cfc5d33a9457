"""Synthesizes every example for iCE40, ECP5 and Xilinx 7-series, with the `yosys` on the path.

python benchmarks/hdl_families.py
"""

import json
import subprocess
import tempfile
from pathlib import Path

from fltc.pipeline import compile_filter
from fltc.sources import load, with_targets

# The command, and how the names of flip-flops, RAM blocks and DSP blocks begin.
FAMILIES = {
    "iCE40": ("synth_ice40 -dsp", "SB_DFF", "SB_RAM", "SB_MAC"),
    "ECP5": ("synth_ecp5", "TRELLIS_FF", ("DP16KD", "PDPW16KD"), "MULT18"),
    "7-series": ("synth_xilinx -family xc7", "FD", "RAMB", "DSP48"),
}


def cells(verilog: bytes, name: str, command: str) -> dict[str, int]:
    script = f"read_verilog in.v; {command} -top {name}; check -assert; tee -q -o n stat -json"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.v").write_bytes(verilog)
        subprocess.run(["yosys", "-q", "-p", script], cwd=folder, check=True)
        text = Path(folder, "n").read_text()
    counts = text[text.index("{", text.index('"num_cells_by_type"')) :]
    return json.JSONDecoder().raw_decode(counts)[0]


def main() -> None:
    print("Flip-flops, RAM blocks and DSP blocks:\n")
    print(f"| example | {' | '.join(FAMILIES)} |\n|---|{'--:|' * len(FAMILIES)}")
    for path in sorted(Path(__file__).parents[1].glob("examples/*.flt")):
        for spec in (specs := load(path)):
            compiled = compile_filter(with_targets(spec, ["hdl"]), specs)
            verilog = compiled.emit(compiled.targets[0]).files[f"{spec.name}.v"]
            row = [spec.name]
            for command, *kinds in FAMILIES.values():
                found = cells(verilog, spec.name, command).items()
                counts = (sum(n for cell, n in found if cell.startswith(kind)) for kind in kinds)
                row.append(", ".join(map(str, counts)))
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
