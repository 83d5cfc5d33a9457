"""Meters for generated C on emulated microcontrollers. Each checks the outputs too."""

import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fltc.compiler.ir.parameters import bound_stage
from fltc.sim.c import avr, cortex
from fltc.sim.c.compilers import compile_in
from fltc.sim.c.process import write_harness
from fltc.sim.c.runner import interface_of
from fltc.sim.stream import run_model

CLANG = ("clang", "--target=thumbv7em-none-eabi", "-mcpu=cortex-m4", "-mfloat-abi=soft")


class Usage(NamedTuple):
    """`calls` has the instructions of each call, or on an AVR its cycles."""

    calls: list[int]
    stack: int
    flash: int


def _noise(program, count):
    """So many inputs as the C takes them, and the outputs that it must give."""
    io, random = interface_of(program), np.random.default_rng(1)
    if io.takes_bytes:
        given = random.integers(0, 256, count)
        samples = 2 * np.unpackbits(given.astype(np.uint8)).astype(int) - 1
    else:
        low, high = io.input_format.interval
        samples = random.integers(-(high // 4), high // 4 + 1, count)
        given = samples - low * io.unsigned.input
    zero = -io.output_format.interval.low * io.unsigned.output
    stage = bound_stage(program.stage, 0) if program.stage.datapath.members > 1 else program.stage
    return given, (run_model(stage, samples) + zero).tolist()


def _write(program, folder):
    for name, data in program.files.items():
        (folder / name).write_bytes(data)


def _flash(folder, tool):
    return int(compile_in(folder, (tool, "filter.o")).splitlines()[1].split()[0])


def _clang():
    """With the headers of gcc's C library."""
    listing = subprocess.run(
        [cortex.COMPILER, "-M", "-x", "c", "-include", "string.h", "-"],
        input="",
        capture_output=True,
        text=True,
        check=True,
    )
    header = next(word for word in listing.stdout.split() if word.endswith("/string.h"))
    return *CLANG, "-isystem", str(Path(header).parent)


def on_cortex(program, cpu, lengths, flags=("-O2",), compiler="gcc"):
    """Calls of these many frames. One of a single frame is NAME_step, where there is one."""
    io, (samples, expected) = interface_of(program), _noise(program, sum(lengths))
    command = _clang() if compiler == "clang" else cortex.build_for(cpu, ()).command
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write(program, folder)
        compile_in(folder, (*command, *flags, "-c", f"{io.name}.c", "-o", "filter.o"))
        board = cortex.CortexBoard(cortex.link(folder, cortex.build_for(cpu, ()), ["filter.o"]))
        flash = _flash(folder, "arm-none-eabi-size")
    cortex.start(board, io)
    board.count()
    board.paint_stack()
    outputs, calls = [], []
    for block in np.split(samples, np.cumsum(lengths)[:-1]):
        before = board.instructions
        if len(block) == 1 and io.has_step:
            outputs.append(cortex.step(board, io, int(block[0])))
        else:
            outputs += cortex.process(board, io, np.repeat(block, io.channels))[
                :: io.channels
            ].tolist()
        calls.append(board.instructions - before)
    assert outputs == expected
    return Usage(calls, board.stack_bytes, flash)


def on_avr(program, frames=150):
    """At -Os. `calls` are those of one frame, and the stack is that of calls of up to five."""
    io, (samples, expected) = interface_of(program), _noise(program, frames)
    build = avr.build_for(["-Os"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write(program, folder)
        write_harness(folder, io, [1])
        command = *avr.compile_harness(folder, io.name, build), str(folder / "log")
        packet = np.array([frames * io.channels, *np.repeat(samples, io.channels)], np.int32)
        answer = subprocess.run(command, input=packet.tobytes(), capture_output=True, check=True)
        cycles, stack = np.loadtxt(folder / "log", dtype=int).T
        compile_in(folder, (*build.command, "-c", f"{io.name}.c", "-o", "filter.o"))
        flash = _flash(folder, "avr-size")
    outputs = np.frombuffer(answer.stdout, np.int32)[1 :: io.channels]
    assert outputs.tolist() == expected
    return Usage(cycles[::5].tolist(), int(stack.max()), flash)
