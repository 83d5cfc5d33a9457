"""Large decimations as the search plans them, beside `stages 1` and a plan of fixed factors.

The bands are measured on tones, from the output of the generated C. It needs arm-none-eabi-gcc and
unicorn for the Cortex-M4, and Yosys and nextpnr-ice40 for the microphone.

    python benchmarks/stages.py [NAME ...]
"""

import math
import os
import sys
from pathlib import Path

import numpy as np
from c_common import print_table, scratch
from scipy import signal

from fltc.compiler.errors import Source
from fltc.compiler.language.statements import read_specs
from fltc.pipeline import build, compile_filter
from fltc.report.stages import stage_views
from fltc.sim.c import cortex
from fltc.sim.c.runner import interface_of
from fltc.sim.hdl.synthesis import DEVICES, synthesize
from fltc.sim.runner import prepare
from fltc.sim.stream import run_model

# The rate, the ratio, the passband's edge and ripple, the stopband's edge and attenuation, and the
# factors of a plan that is known to need few products.
JOBS = {
    "radio": ("1474.56 MHz", 48, "10 MHz", 0.01, "20.72 MHz", 90, (6, 4, 2)),
    "audio": ("3.072 MHz", 64, "20 kHz", 0.1, "28 kHz", 90, (8, 4, 2)),
    "channel": ("20 MHz", 100, "80 kHz", 0.1, "120 kHz", 80, (10, 5, 2)),
}
MICROPHONE = Path(__file__).parents[1] / "examples" / "pdm_microphone.flt"
OUTPUTS = 2048  # of each tone


def job_source(name, statement):
    rate, ratio, pass_edge, ripple, stop_edge, attenuation, _ = JOBS[name]
    return f"""filter {name} {{
        rate {rate}; decimate {ratio}; phase linear; target c(cpu = cortex_m4); {statement}
        pass 0 .. {pass_edge} ripple {ripple} dB
        stop {stop_edge} .. nyquist attenuation {attenuation} dB
    }}"""


def fixed_plan(name):
    *early, last = JOBS[name][-1]
    stages = [*(f"notch(decimate = {factor})" for factor in early), f"remez(decimate = {last})"]
    return f"design multistage([{', '.join(stages)}])"


def timed_build(text, check=True):
    """The filter, and the CPU seconds that it takes to build and verify, with the tools."""
    begun = sum(os.times()[:4])
    compiled = compile_filter(read_specs(Source("stages.flt", text))[0])
    verdicts = build(compiled, check=check).verdicts.values()
    assert not check or all(each.verified for each in verdicts)
    return compiled, sum(os.times()[:4]) - begun


def products(compiled):
    """For each input: every tap that is not zero, with no use of symmetry, and a CIC's gain."""
    return sum(view.products for view in stage_views(compiled.spec, compiled.lowered))


def layout(compiled):
    def stage_text(stage):
        size = "CIC" if stage.method == "cic" else f"{stage.transfer.order + 1} taps"
        return f"{size} ↓{stage.decimate}" if stage.decimate > 1 else size

    design = compiled.choice.design
    return ", ".join(map(stage_text, design.stages)) or f"{design.transfer.order + 1:,} taps"


def sigma_delta(values):
    """±1 from a second-order modulator, which passes the signal unchanged at every frequency."""
    bits, last, before = [], 0.0, 0.0
    for value in values.tolist():
        wanted = value - 2 * last + before
        bits.append(1 if wanted >= 0 else -1)
        last, before = bits[-1] - wanted, last
    return np.array(bits)


def tone_gain(compiled, runner, frequency):
    """In dB. A cosine and a sine make one complex tone, which no alias folds onto itself."""
    spec = compiled.spec
    ratio, settle = spec.decimate, compiled.lowered.quantized.order // spec.decimate + 1
    times = np.arange((settle + OUTPUTS) * ratio)
    level = 0.4 if spec.input_bits == 1 else 0.9
    # A weak second tone spreads the output's rounding, which would hide a tone of under one LSB.
    dither = 0.01 * np.cos(2 * np.pi * 0.37 * spec.bands[0].high * times)
    tone = np.exp(2j * np.pi * frequency * times)
    outputs = []
    for part in (tone.real, tone.imag):
        values = level * part + dither
        if spec.input_bits == 1:
            samples = sigma_delta(values)
        else:
            samples = np.round(values * 2 ** (spec.input_bits - 1)).astype(np.int64)
        outputs.append(np.concatenate(list(runner.run([samples])))[settle:])
    window = signal.windows.kaiser(OUTPUTS, 14)
    expected = tone[ratio - 1 :: ratio][settle:]
    size = abs(np.sum(window * (outputs[0] + 1j * outputs[1]) * expected.conj())) / window.sum()
    return 20 * math.log10(size / level / 2 ** (spec.output_bits - 1))


def measured_bands(compiled):
    """Ripple and attenuation, at the edges and where scipy finds the taps' response worst."""
    target = next(each for each in compiled.targets if each.name == "c")
    runner = prepare(compiled.program(target), long=True)
    grid, response = signal.freqz(compiled.lowered.quantized.taps, worN=1 << 19, fs=1)
    levels = []
    for band in compiled.spec.bands:
        inside = (band.low <= grid) & (grid <= band.high)
        by_size = grid[inside][np.argsort(np.abs(response[inside]))]
        tones = [by_size[-1], *((band.high, by_size[0]) if band.is_pass else (band.low,))]
        levels.append([tone_gain(compiled, runner, tone) for tone in tones])
    return [f"{np.ptp([0, *levels[0]]):.4f}", f"{-max(levels[1]):.1f}"]


def instructions(compiled):
    """For each input on an emulated Cortex-M4, in calls of about 1,000 samples."""
    program, folder = compiled.program(compiled.targets[0]), scratch()
    for name, data in program.files.items():
        (folder / name).write_bytes(data)
    io, ratio = interface_of(program), compiled.spec.decimate
    firmware = cortex.link(folder, cortex.build_for("cortex_m4", ["-O2"]), [f"{io.name}.c"])
    board = cortex.CortexBoard(firmware)
    cortex.start(board, io)
    blocks = np.random.default_rng(1).integers(-8192, 8193, (5, 1024 // ratio * ratio))
    outputs = [cortex.process(board, io, blocks[0])]
    board.count()
    outputs += [cortex.process(board, io, block) for block in blocks[1:]]
    assert np.array_equal(np.concatenate(outputs), run_model(program.stage, blocks.ravel()))
    return board.instructions / blocks[1:].size


def job_rows(names):
    for name in names:
        for label, statement in (("search", ""), ("fixed", fixed_plan(name)), ("one", "stages 1")):
            compiled, seconds = timed_build(job_source(name, statement))
            costs = compiled.lowered.costs["c"], instructions(compiled), seconds
            figures = f"{products(compiled):.2f}", *(f"{each:.1f}" for each in costs)
            yield [name, label, layout(compiled), *figures, *measured_bands(compiled)]


def microphone_rows():
    text = MICROPHONE.read_text("utf-8")
    for label, statement in (("search", ""), ("one", "stages 1")):
        compiled, _ = timed_build(text.replace("{", f"{{ {statement}", 1), check=False)
        name = compiled.spec.name
        verilog = compiled.emit(compiled.targets[0]).files[f"{name}.v"]
        used = synthesize(verilog, name, DEVICES["up5k"], seconds=900, route=False).used
        blocks = (str(used.get(kind, 0)) for kind in ("LC", "DSP", "RAM"))
        figures = f"{products(compiled):.2f}", *blocks
        yield [label, layout(compiled), *figures, *measured_bands(compiled)]


def main():
    names, bands = sys.argv[1:] or [*JOBS, "microphone"], ["ripple dB", "attenuation dB"]
    if jobs := [name for name in names if name in JOBS]:
        costs = ["products", "fltc's cost", "M4 instructions", "CPU s"]
        print_table(["job", "plan", "stages", *costs, *bands], job_rows(jobs))
    if "microphone" in names:
        headings = ["microphone", "stages", "products", "cells", "DSP", "RAM", *bands]
        print_table(headings, microphone_rows())


if __name__ == "__main__":
    main()
