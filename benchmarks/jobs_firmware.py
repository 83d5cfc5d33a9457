"""Filters of public firmware projects: what fltc's versions cost, beside the originals.

    python benchmarks/jobs_firmware.py [JOB ...]

Each source in jobs/firmware/ runs on an emulated Cortex-M or a simulated AVR, and its outputs are
checked. It needs arm-none-eabi-gcc with newlib, unicorn, avr-gcc and simavr's library.
"""

import sys
from pathlib import Path

from c_common import BLOCK, print_table
from c_float import Ours

from fltc.compiler.errors import Source
from fltc.compiler.language.statements import read_specs
from fltc.floating.compiled import FloatCompiled
from fltc.pipeline import compile_any
from fltc.sim.c.runner import interface_of

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.firmware import on_avr, on_cortex

FOLDER = Path(__file__).parent / "jobs" / "firmware"
# By its source's name, the inputs of each call of an original, and its cost.
# docs/jobs.md says how that is known.
ORIGINALS = {
    "eeg": (1, "218"),
    "gyro": (1, "23"),
    "one_pole": (1, "7"),
    "a_weighting": (BLOCK, "22.5"),
    "ecg": (1, "4,276"),
    "offset": (1, "728"),
    "pulse": (1, "1,247"),
    "load_cell": (1, "20"),
    "microphone": (128, "1,038"),
    "crossover": (BLOCK, "27.5"),
    "resampler": (147, "80 products, and 164 KB of RAM"),
}


def measure(compiled, length):
    """For each output, the instructions or an AVR's cycles in the worst call; and the figures."""
    if isinstance(compiled, FloatCompiled):
        return Ours(compiled).on_cortex(length), compiled.emit().figures
    (target,) = compiled.targets
    emitted = compiled.emit(target)
    program, stage, options = compiled.program(target, emitted), compiled.stage, target.options
    if options.cpu == "avr":
        usage = on_avr(program)
    else:
        usage = on_cortex(program, options.cpu, [length] * max(2, BLOCK // length))
    samples = length * options.channels * (8 if interface_of(program).takes_bytes else 1)
    outputs = samples * stage.interpolate / stage.decimate
    return max(usage.calls) / outputs, {**emitted.figures, "flash": usage.flash}


def rows(job):
    path, (length, original) = FOLDER / f"{job}.flt", ORIGINALS[job]
    specs = read_specs(Source(path.name, path.read_text()))
    for spec in (each for each in specs if not each.is_part):
        cost, figures = measure(compile_any(spec, specs), length)
        sizes = (f"{figures[key]:,}" if key in figures else "" for key in ("state_bytes", "flash"))
        yield [spec.name, figures["cpu"], str(length), f"{cost:,.1f}", original, *sizes]


if __name__ == "__main__":
    headings = ["filter", "processor", "inputs a call", "fltc", "original", "state", "flash"]
    print_table(headings, (row for job in sys.argv[1:] or ORIGINALS for row in rows(job)))
