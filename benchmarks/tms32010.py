"""Cycles and accuracy of generated TMS32010 code, measured on the emulator."""

from functools import partial

import numpy as np
from common import snr, source
from scipy import signal

from fltc.compiler.errors import Source
from fltc.compiler.language.statements import read_specs
from fltc.compiler.structures.pairing import coefficient_table
from fltc.pipeline import compile_filter
from fltc.sim.runner import run_program
from fltc.sim.tms32010.emulator import Chip
from fltc.targets.tms32010.loader import read_image

TRANSPOSED = "structure cascade(section = transposed); state 16 bits"
# Programs 11 and 12 of Parks & Burrus, measured in the same way: cycles and dB.
BOOK = {("fir21", "gain safe"): "53, 68.9 dB", ("ellip4", TRANSPOSED): "51, 56.6 dB"}
FILTERS = (
    ("fir21", "gain safe"),
    ("fir21", ""),
    ("fir21", "structure transposed; gain safe"),
    ("fir63", ""),
    ("ellip4", ""),
    ("ellip4", "noise -88 dBFS"),
    ("ellip4", "structure cascade(section = direct1); noise -88 dBFS"),
    ("ellip4", TRANSPOSED),
    ("ellip4", "structure cascade(section = transposed); noise -88 dBFS"),
    ("ellip8", ""),
    ("bandpass10", ""),
    ("notch50", ""),
    ("highpass20", ""),
    ("butter4_100hz", ""),
    ("butter4_100hz", "noise -98 dBFS"),
)


def build(text):
    compiled = compile_filter(read_specs(Source("benchmark.flt", text))[0])
    return compiled, compiled.program(compiled.targets[0])


def cycles(program, period=None):
    """IN to IN. A period shorter than the handler makes one interrupt follow another."""
    name = f"{program.name}.bin"
    chip = Chip(read_image(name, program.files[name]), period=period, strict=True)
    list(chip.stream([[0] * (1 + 20 * len(program.datapath.inputs))]))
    return chip.pace.mean


def worst_error(compiled, program):
    """In LSBs, against the quantized filter, on full-scale noise and the worst sign patterns."""
    table = coefficient_table(compiled.lowered.quantized)

    def exact(samples):
        if "taps" in table:
            return signal.lfilter(table["taps"], 1, samples)
        return signal.sosfilt(table["sos"], samples)

    signs = np.sign(exact(np.eye(1, 4000)[0]))[::-1].astype(int)
    noise = np.random.default_rng(2).integers(-32768, 32768, 4000)
    samples = np.clip(np.concatenate((noise, 32768 * signs, -32768 * signs)), -32768, 32767)
    return np.abs(run_program(program, samples) - np.clip(exact(samples), -32768, 32767)).max()


def accuracy():
    print("| filter | statements | cycles | SNR, dB | worst error / bound, LSB | the book |")
    print("|---|---|--:|--:|--:|--:|")
    for name, statements in FILTERS:
        compiled, program = build(source(name, statements, "target tms32010"))
        ratio = snr(name, partial(run_program, program), compiled.lowered.gain, count=20_000)
        error = f"{worst_error(compiled, program):.2f} / {compiled.lowered.proof.error_bound:.2f}"
        shown, book = statements and f"`{statements}`", BOOK.get((name, statements), "")
        print(f"| {name} | {shown} | {cycles(program):g} | {ratio:.1f} | {error} | {book} |")


def sizes():
    print("| filter | cycles an input sample | data words |")
    print("|---|--:|--:|")
    rows = {}
    for count in (72, 96, 128, 140):
        taps = np.random.default_rng(count).normal(size=count).tolist()
        rows[f"{count} random taps, `gain safe`"] = (
            f"filter f {{ design taps({taps}); gain safe; target tms32010 }}"
        )
    rows["fir63, `decimate 4`"] = source("fir63", "decimate 4", "target tms32010")
    for form in ("subroutine", "interrupt"):
        rows[f"ellip4, `form = {form}`"] = source("ellip4", f"target tms32010(form = {form})")
    for label, text in rows.items():
        compiled, program = build(text)
        words = compiled.emit(compiled.targets[0]).figures["data_words"]
        print(f"| {label} | {cycles(program, 8 if 'interrupt' in label else None):g} | {words} |")


if __name__ == "__main__":
    accuracy()
    print()
    sizes()
