"""Runs generated Verilog in Icarus or Verilator, a packet at a time through a pipe."""

import contextlib
import shutil
import subprocess
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from fltc.compiler.errors import VerificationError
from fltc.sim.runner import Program, Samples, ToolMissingError
from fltc.targets.hdl.testbench import PACKET, Bench, write_harness

_SAMPLES_BEFORE_RESET = 11  # samples that leave some state behind, for a reset to clear


@dataclass(frozen=True)
class Simulator:
    """Commands to run in a folder with filter.v and harness.v. No path in them has a space."""

    name: str
    tools: tuple[str, ...]
    build: str
    run: str
    needs_main: bool


ICARUS = Simulator(
    "Icarus", ("iverilog", "vvp"), "iverilog -o harness harness.v filter.v", "vvp -n harness", False
)
# Verilator's makefile refuses a folder with a space in its name, though it uses relative paths.
VERILATOR = Simulator(
    "Verilator",
    ("verilator", "make", "g++"),
    "verilator --cc --exe --build -j 2 -O3 -Wno-fatal -Wno-lint --prefix Vharness -o harness "
    "-MAKEFLAGS CURDIR=. harness.v filter.v harness.cpp",
    "obj_dir/harness",
    True,
)


class VerilogRunner:
    """With `stalls`, both streams pause at random, and the run follows a reset in mid-stream.

    A simulator that fails to build or to run raises ToolMissingError. VerificationError is only for
    a fault that the harness saw in the running module.
    """

    def __init__(self, program: Program, bench: Bench, simulator: Simulator, stalls: bool) -> None:
        self._datapath, self._simulator, self._stalls = program.datapath, simulator, stalls
        self.clocks = 0  # that the last packet took, from its first input to its last transfer
        try:
            self._folder = Path(tempfile.mkdtemp(prefix="fltc-"))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
            (self._folder / "filter.v").write_bytes(program.files[f"{bench.name}.v"])
            for name, text in write_harness(bench, stalls, simulator.needs_main).items():
                (self._folder / name).write_bytes(text.encode())
        except OSError as error:
            raise self._failure("has no temporary folder", [str(error)]) from None
        # With no input the harness ends at once, which shows that it can be started.
        for action, command in (("build", simulator.build), ("run", simulator.run)):
            with self._start(command) as process:
                log = process.communicate()[0]
            if process.returncode:
                lines = log.splitlines() or [f"exit status {process.returncode}"]
                raise self._failure(f"cannot {action} {bench.name}.v", lines)

    @property
    def method(self) -> str:
        return f"Verilog in {self._simulator.name}{', with stalls' if self._stalls else ''}"

    def _start(self, command: str) -> "subprocess.Popen[str]":
        tool, *arguments = command.split()
        # Windows looks for a program from the parent's folder, and finds no .bat file by itself.
        path = self._folder / tool if "/" in tool else shutil.which(tool) or tool
        try:
            return subprocess.Popen(
                [path, *arguments],
                cwd=self._folder,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
                errors="replace",
            )
        except OSError as error:
            raise self._failure("cannot be started", [str(error)]) from None

    def _failure(self, what: str, log: list[str]) -> ToolMissingError:
        lines = [line.strip() for line in log if line.strip()] or ["it gave no reason"]
        reason = next((line for line in lines if "error" in line.lower()), lines[-1])
        hint = f"check the installation of {self._simulator.name}"
        return ToolMissingError(f"{self._simulator.name} {what}: {reason}", hint=hint)

    def run(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        process = self._start(self._simulator.run)
        assert process.stdin is not None and process.stdout is not None
        try:
            if self._stalls:
                low, high = self._datapath.input_format.span
                _send(
                    process.stdin,
                    [(high, low, high // 3)[k % 3] for k in range(_SAMPLES_BEFORE_RESET)],
                    -1,
                )
            count = 0
            for block in blocks:
                for start in range(0, len(block), PACKET):
                    packet = block[start : start + PACKET].tolist()
                    before, count = self._datapath.outputs_after(count), count + len(packet)
                    _send(process.stdin, packet, self._datapath.outputs_after(count) - before)
                    yield self._receive(process.stdout)
        finally:
            process.kill()
            process.wait()
            process.stdout.close()
            with contextlib.suppress(OSError):
                process.stdin.close()

    def _receive(self, pipe: IO[str]) -> Samples:
        outputs: list[int] = []
        log = []  # what the simulator itself prints
        for line in pipe:
            if line.startswith("done "):
                self.clocks = int(line.split()[1])
                return np.array(outputs, dtype=np.int64)
            if line.startswith("fault: "):
                fault = line.removeprefix("fault: ").strip()
                raise VerificationError(f"in {self._simulator.name}, the Verilog {fault}")
            try:
                outputs.append(int(line))
            except ValueError:
                log.append(line)
        raise self._failure("stopped before the signal's end", log)


def _send(pipe: IO[str], samples: list[int], due: int) -> None:
    # A simulator that has stopped says why in its output.
    with contextlib.suppress(OSError):
        pipe.write(f"{len(samples)} {due} {' '.join(map(str, samples))}\n")
        pipe.flush()
