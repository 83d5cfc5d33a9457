"""Instructions a sample for examples/eeg.flt with its 25 presets, beside one preset alone.

They are counted on an emulated Cortex-M4, at -O2. It needs arm-none-eabi-gcc and unicorn.
"""

import re
from pathlib import Path

import numpy as np
from c_common import print_table, scratch

from fltc.compiler.errors import Source
from fltc.compiler.language.statements import read_specs
from fltc.pipeline import compile_filter
from fltc.sim.c import cortex
from fltc.sim.c.runner import interface_of
from fltc.sources import select

EEG = (Path(__file__).parent.parent / "examples/eeg.flt").read_text()
FRAMES = 64


def instructions(text, frames_a_call):
    specs = read_specs(Source("eeg.flt", text))
    compiled, folder = compile_filter(select(specs, "eeg"), specs), scratch()
    program = compiled.program(compiled.targets[0])
    for name, data in program.files.items():
        (folder / name).write_bytes(data)
    firmware = cortex.link(folder, cortex.build_for("cortex_m4", ["-O2"]), ["eeg.c"])
    board, io = cortex.CortexBoard(firmware), interface_of(program)
    cortex.start(board, io)
    board.count()
    noise = np.random.default_rng(0).integers(-(1 << 20), 1 << 20, FRAMES * io.channels)
    for frames in np.split(noise, FRAMES // frames_a_call):
        cortex.process(board, io, frames)
    return board.instructions / len(noise)


def rows():
    for accuracy in ("", "noise -130 dBFS"):
        for block in (1, FRAMES):
            text = EEG.replace("block = 1)", f"block = {block})\n{accuracy}")
            one = instructions(re.sub(r"each\(.*?\)", "0.5 Hz", text), block)
            every = instructions(text, block)
            yield [
                accuracy or "last bit",
                str(block),
                f"{one:.1f}",
                f"{every:.1f}",
                f"{every / one:.2f}",
            ]


if __name__ == "__main__":
    print_table(["accuracy", "frames a call", "one preset", "25 presets", "ratio"], rows())
