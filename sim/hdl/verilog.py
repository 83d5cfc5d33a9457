"""Runs generated Verilog in Icarus or Verilator, a packet at a time through a pipe."""

import contextlib
import shutil
import subprocess
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from subprocess import STDOUT
from typing import IO, NamedTuple

from fltc.compiler.errors import VerificationError
from fltc.sim.c.compilers import compile_in
from fltc.sim.runner import Program, Samples, ToolMissingError
from fltc.targets.hdl.framing import Framer
from fltc.targets.hdl.testbench import PACKET, Bench


class Simulator(NamedTuple):
    """Commands to run in a folder with filter.v and harness.v. No path in them has a space."""

    name: str
    tools: tuple[str, ...]
    build: str
    run: str
    speedup: float  # roughly, over Icarus


ICARUS = Simulator(
    "Icarus", ("iverilog", "vvp"), "iverilog -o harness harness.v filter.v", "vvp -n harness", 1
)
# Verilator's makefile refuses a folder with a space in its name, though it uses relative paths.
VERILATOR = Simulator(
    "Verilator",
    ("verilator", "make", "g++"),
    "verilator --cc --exe --build -j 2 -O3 -Wno-fatal -Wno-lint --prefix Vharness -o harness "
    "-MAKEFLAGS CURDIR=. harness.v filter.v harness.cpp",
    "obj_dir/harness",
    30,
)


class VerilogRunner:
    """With `stalls`, both streams pause at random, and the run follows a reset in mid-stream.

    A simulator that fails to build or to run raises ToolMissingError. VerificationError is only for
    a fault that the harness saw in the running module.
    """

    def __init__(self, program: Program, bench: Bench, simulator: Simulator, stalls: bool) -> None:
        self._stage, self._simulator, self._stalls = program.stage, simulator, stalls
        self._series = bench.series
        self.speed = bench.icarus_speed * simulator.speedup
        self.clocks = 0  # that the last packet took, from its first input to its last transfer
        self._folder = Path(tempfile.mkdtemp(prefix="fltc-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        (self._folder / "filter.v").write_bytes(program.files[f"{bench.name}.v"])
        for name, text in bench.harness(stalls, simulator is VERILATOR).items():
            (self._folder / name).write_bytes(text.encode())
        compile_in(self._folder, self._command(simulator.build))
        # With no input the harness ends at once, which shows that it can be started.
        compile_in(self._folder, self._command(simulator.run))

    @property
    def method(self) -> str:
        return f"Verilog in {self._simulator.name}{', with stalls' if self._stalls else ''}"

    def _command(self, line: str) -> tuple[str, ...]:
        """With the program's full name: Windows does not look for it from the child's folder."""
        tool, *arguments = line.split()
        return str(self._folder / tool) if "/" in tool else shutil.which(tool) or tool, *arguments

    def run(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        command, pipe = self._command(self._simulator.run), subprocess.PIPE
        process = subprocess.Popen(
            command, cwd=self._folder, stdin=pipe, stdout=pipe, stderr=STDOUT, errors="replace"
        )
        assert process.stdin is not None and process.stdout is not None
        try:
            if self._stalls:
                low, high = self._stage.input_format.interval
                samples = [high, low, high // 3] * 4 * self._series.lanes.inputs
                # State for the reset to clear, which comes in the middle of the channels' turns.
                words = Framer(self._series).input_words(samples)
                _send(process.stdin, words[: len(words) - self._series.channels // 2], -1)
            framer = Framer(self._series)
            for words, due in framer.packets((block.tolist() for block in blocks), PACKET):
                _send(process.stdin, words, due)
                yield framer.samples(self._receive(process.stdout))
        finally:
            process.kill()
            process.wait()
            process.stdout.close()
            with contextlib.suppress(OSError):
                process.stdin.close()

    def _receive(self, pipe: IO[str]) -> list[int]:
        outputs: list[int] = []
        message = "no reason was given"  # the last that the simulator itself printed
        for line in pipe:
            if line.startswith("done "):
                self.clocks = int(line.split()[1])
                return outputs
            if line.startswith("fault: "):
                fault = line.removeprefix("fault: ").strip()
                raise VerificationError(f"in {self._simulator.name}, the Verilog {fault}")
            try:
                outputs.append(int(line))
            except ValueError:
                message = line.strip()
        raise ToolMissingError(f"{self._simulator.name} stopped before the signal's end: {message}")


def _send(pipe: IO[str], samples: list[int], due: int) -> None:
    # A simulator that has stopped says why in its output.
    with contextlib.suppress(OSError):
        pipe.write(f"{len(samples)} {due} {' '.join(map(str, samples))}\n")
        pipe.flush()
