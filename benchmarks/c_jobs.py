"""Filters like those of real firmware, on an emulated Cortex-M4 and a simulated AVR.

It needs arm-none-eabi-gcc with newlib, unicorn, avr-gcc and simavr's library.
"""

import sys
from pathlib import Path

import numpy as np
from c_common import generate, print_table
from c_cortex import by_length
from scipy import signal

from fltc.targets.base import Heading

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.firmware import on_avr

WIDE = "input 24 bits; output 24 bits"
EEG = np.vstack(
    [
        signal.butter(2, 0.5, "highpass", fs=250, output="sos"),
        *(np.concatenate(signal.iirnotch(hum, 35, fs=250)) for hum in (50, 50, 100, 100)),
    ]
)
WEIGHTING = f"rate 48 kHz; design weighting(curve = a); {WIDE}"
FIR = "rate 500; design window(taps = 23, cutoff = 40 Hz)"
# A label, the statements, and the target's arguments.
M4_JOBS = [
    (
        "EEG: 16 channels of 24 bits, a highpass and four notches",
        f"design sections({EEG.tolist()}); {WIDE}",
        ", channels = 16",
    ),
    ("A-weighting, 24 bits", WEIGHTING, ""),
    ("the same with `noise -120 dBFS`", f"{WEIGHTING}; noise -120 dBFS", ""),
    ("gyro: Butterworth of order 2", "design butterworth(order = 2, cutoff = 0.08)", ""),
    ("mean of 128, 24 bits", f"design moving_average(taps = 128); {WIDE}", ""),
]
AVR_JOBS = [
    ("23 taps", FIR, "cpu = avr"),
    ("the same without `cpu`", FIR, "cpu = generic"),
    (
        "ECG: a bandpass of order 8, 10 bits",
        "rate 125; input 10 bits; "
        "design butterworth(order = 4, shape = bandpass, cutoff = [0.5 Hz, 44.5 Hz])",
        "cpu = avr",
    ),
    (
        "offset remover, 10 bits",
        f"input 10 bits; design sections([{[1023 / 1024, -1023 / 1024, 0, 1, -1023 / 1024, 0]}])",
        "cpu = avr",
    ),
]


def m4_rows():
    for label, body, arguments in M4_JOBS:
        text = f"filter job {{ {body}; target c(cpu = cortex_m4{arguments}) }}"
        yield [label, *(f"{each:.1f}" for each in by_length(generate(text).program, "cortex_m4"))]


def avr_rows():
    for label, body, arguments in AVR_JOBS:
        program = generate(f"filter job {{ {body}; target c({arguments}) }}").program
        figures = program.target.emit(program.stage, Heading("job")).figures
        state, usage = (
            figures.get("small_core_state_bytes", figures["state_bytes"]),
            on_avr(program),
        )
        yield [
            label,
            *(f"{each:,}" for each in (max(usage.calls), usage.flash, state, usage.stack)),
        ]


if __name__ == "__main__":
    print_table(["Cortex-M4, instructions a sample", "1", "8", "256"], m4_rows())
    print_table(["AVR, a sample a call", "cycles", "flash", "state", "stack"], avr_rows())
