"""Runs generated Verilog or VHDL in a simulator, a packet at a time through a pipe."""

import contextlib
import shutil
import subprocess
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from subprocess import STDOUT
from typing import IO, NamedTuple

from fltc.compiler.errors import VerificationError
from fltc.sim.c.compilers import compile_in
from fltc.sim.hdl.events import Item, Packet, Traffic
from fltc.sim.runner import Samples, ToolMissingError
from fltc.targets.hdl.testbench import Bench


class Simulator(NamedTuple):
    """Commands to run in a folder with the filter and its harness. No path in them has a space."""

    name: str
    language: str
    tools: tuple[str, ...]
    build: str
    run: str
    speedup: float  # roughly, over Icarus

    @property
    def is_installed(self) -> bool:
        return all(map(shutil.which, self.tools))


class SimulatorRunner:
    """With `stalls`, both streams pause at random, and the run follows a reset in mid-stream.

    A simulator that fails to build or to run raises ToolMissingError. VerificationError is only for
    a fault that the harness saw in the running module.
    """

    def __init__(
        self, files: Mapping[str, bytes], bench: Bench, simulator: Simulator, stalls: bool
    ) -> None:
        self._bench, self._simulator, self._stalls = bench, simulator, stalls
        self.speed = bench.icarus_speed * simulator.speedup
        self.clocks = 0  # that the last packet took, from its first input to its last transfer
        self._folder = Path(tempfile.mkdtemp(prefix="fltc-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        for name, data in files.items():
            (self._folder / name).write_bytes(data)
        compile_in(self._folder, self._command(simulator.build))
        # With no input the harness ends at once, which shows that it can be started.
        compile_in(self._folder, self._command(simulator.run))

    @property
    def method(self) -> str:
        stalls = ", with stalls" if self._stalls else ""
        return f"{self._simulator.language} in {self._simulator.name}{stalls}"

    def _command(self, line: str) -> tuple[str, ...]:
        """With the program's full name: Windows does not look for it from the child's folder."""
        tool, *arguments = line.split()
        return str(self._folder / tool) if "/" in tool else shutil.which(tool) or tool, *arguments

    def run(self, blocks: Iterable[Item]) -> Iterator[Samples]:
        command, pipe = self._command(self._simulator.run), subprocess.PIPE
        process = subprocess.Popen(
            command, cwd=self._folder, stdin=pipe, stdout=pipe, stderr=STDOUT, errors="replace"
        )
        assert process.stdin is not None and process.stdout is not None
        traffic = Traffic(self._bench)
        try:
            if self._stalls:
                self._send(process.stdin, traffic.before_reset())
            for packet in traffic.packets(blocks):
                self._send(process.stdin, packet)
                yield traffic.samples(self._receive(process.stdout))
        finally:
            process.kill()
            process.wait()
            process.stdout.close()
            with contextlib.suppress(OSError):
                process.stdin.close()

    def _send(self, pipe: IO[str], packet: Packet) -> None:
        digits = -(-self._bench.widest_input // 4)
        words = "".join(f"{word:0{digits}x}\n" for word in packet.words)
        # A simulator that has stopped says why in its output.
        with contextlib.suppress(OSError):
            pipe.write(f"{packet.which} {len(packet.words)} {packet.due}\n{words}")
            pipe.flush()

    def _receive(self, pipe: IO[str]) -> list[int]:
        outputs: list[int] = []
        name, language = self._simulator.name, self._simulator.language
        message = "no reason was given"  # the last that the simulator itself printed
        for line in pipe:
            kind, _, rest = line.strip().partition(" ")
            if kind == "=":
                outputs.append(int(rest, 16))
            elif kind == "done":
                self.clocks = int(rest)
                return outputs
            elif kind == "fault:":
                raise VerificationError(f"in {name}, the {language} {rest}")
            else:
                message = line.strip()
        raise ToolMissingError(f"{name} stopped before the signal's end: {message}")
