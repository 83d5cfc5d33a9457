"""Runs C on a simulated AVR: built by avr-gcc, and run by simavr's library.

The chip is an ATmega1284P, which has the core of an Arduino Uno and eight times its RAM.
"""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from fltc.sim.c.compilers import Build, compile_in, with_compiler

COMPILER = "avr-gcc"


def is_available() -> bool:
    return shutil.which(COMPILER) is not None


def build_for(flags: Sequence[str]) -> Build:
    return Build("simulated avr", (COMPILER, "-mmcu=atmega1284p", *flags), cpu="avr")


def compile_harness(folder: Path, name: str, build: Build) -> tuple[str, ...]:
    """The command that starts the harness, in a folder that `write_harness` has prepared.

    A further argument names a file, which then gets each call's cycles and bytes of stack.
    """
    output = Path(Path(tempfile.mkdtemp(prefix="build-", dir=folder)).name)
    harness, simulator = "the-avr_harness.c", "the-avr_simulator.c"
    for file in (harness, simulator):
        shutil.copyfile(Path(__file__).with_name(file.removeprefix("the-")), folder / file)
    linked, flat, program = (str(output / file) for file in ("avr.elf", "avr.bin", "simulator.exe"))
    compile_in(folder, (*build.command, f"{name}.c", harness, "-o", linked))
    compile_in(folder, ("avr-objcopy", "-O", "binary", linked, flat))
    with_compiler(lambda cc: compile_in(folder, (*cc, simulator, "-lsimavr", "-o", program)))
    return str(folder / program), str(folder / flat)
