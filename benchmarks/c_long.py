"""Long and wide FIR filters on this machine, in millions of samples a second.

python benchmarks/c_long.py [FLTC]. FLTC is the command of another version, such as a release, whose
code for the same sources then runs in the same race.
"""

import subprocess
import sys

import numpy as np
from c_common import Native, library, pointer, print_table, race, scratch
from scipy import signal

import fltc

NATIVE = ("gcc", "-O3", "-march=native")
PATHS = {"native": NATIVE, "AVX2": (*NATIVE, "-mno-avx512f"), "-O2": ("gcc", "-O2")}
# Taps, bits of a sample, and samples a call.
CASES = [
    (4095, 16, 65_536),
    (4095, 16, 4096),
    (4095, 16, 256),
    (1023, 16, 65_536),
    (4095, 24, 65_536),
    (255, 24, 256),
    (63, 24, 256),
    (255, 32, 256),
]


def contender(folder, command, bits, samples, expected=None):
    code = library((*command, "f.c"), folder)
    timer = Native(code.f_process, pointer(np.zeros(1 << 22, np.uint8)), f"i{2 + 2 * (bits > 16)}")
    timer.use(samples)
    timer.seconds(1)
    # No figure is taken from code that gives the wrong bits.
    assert expected is None or np.array_equal(timer.outputs[: len(samples)], expected)
    return timer


def row(taps, bits, block):
    design = f"design taps({signal.firwin(taps, 0.22, window=('kaiser', 8)).tolist()})"
    text = f"filter f {{ {design}; input {bits} bits; output {bits} bits }}"
    made, folder = fltc.compile(text, verify=False), scratch()
    made.write(folder)
    samples = np.random.default_rng(1).integers(-(1 << bits - 3), 1 << bits - 3, block)
    expected = made.run(samples, on="model")
    timers = {key: contender(folder, each, bits, samples, expected) for key, each in PATHS.items()}
    for command in sys.argv[1:2]:
        (source := scratch() / "f.flt").write_text(text)
        build = [command, "build", source, "-o", source.parent, "--no-verify"]
        subprocess.run(build, check=True, capture_output=True)
        timers["other"] = contender(source.parent, NATIVE, bits, samples)
    speeds = race(timers, 10)
    ratio = [f"{speeds['native'] / speeds['other']:.1f}"] if "other" in speeds else []
    return [
        f"{taps:,} taps, {bits} bits",
        f"{block:,}",
        *(f"{v:.3g}" for v in speeds.values()),
        *ratio,
    ]


if __name__ == "__main__":
    other = ["the other, native", "ratio"] * bool(sys.argv[1:])
    print_table(["filter", "samples a call", *PATHS, *other], (row(*case) for case in CASES))
