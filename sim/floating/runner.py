"""Compiles C in floats, and runs it on this host or on an emulated Cortex-M4."""

import itertools
import shutil
import subprocess
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fltc.compiler.errors import VerificationError
from fltc.sim.c import cortex
from fltc.sim.c.compilers import Build, describe_status
from fltc.sim.c.process import PACKET_SECONDS, compile_harness
from fltc.sim.runner import ToolMissingError
from fltc.targets.c.floating.target import FloatProgram

Floats = NDArray[np.float32]

VARIED_LENGTHS = (1, 1, 0, 3, 300, 1, 64, 7, 700, 2, 129, 16, 1, 257, 40)
_MAX_OUTPUTS = 1 << 16  # samples that one call writes, or one read takes
_FILE_FAULT = 74  # the harness's exit status where it cannot read or write
_FPU = ("-mfpu=fpv4-sp-d16", "-mfloat-abi=hard")


def _macros(program: FloatProgram, lengths: Sequence[int]) -> str:
    up, down = program.factors
    longest = max(1, _MAX_OUTPUTS * down // (max(up, down) * program.channels))
    lengths = [min(length, longest) for length in lengths]
    functions = ["state", "init", "process", "settle"]
    functions += ["step"] * program.has_step + ["select"] * (program.members > 1)
    macros = {
        "CHANNELS": program.channels,
        "MEMBERS": program.members,
        "UP": up,
        "DOWN": down,
        "LENGTHS": ", ".join(map(str, lengths)),
        "LONGEST": max(lengths),
        "MOST_OUTPUTS": -(-max(lengths) * up // down),
        "FILE_FAULT": _FILE_FAULT,
        **{part.upper(): f"{program.name}_{part}" for part in functions},
    }
    lines = (f"#define {name} {value}\n" for name, value in macros.items())
    return "".join([f'#include "{program.name}.h"\n', *lines])


class _InFolder:
    """Holds a program's files in a folder of its own."""

    def __init__(self, program: FloatProgram, files: Mapping[str, bytes]) -> None:
        self._program, self._folder = program, Path(tempfile.mkdtemp(prefix="fltc-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        for name, data in files.items():
            (self._folder / name).write_bytes(data)


class HostRunner(_InFolder):
    """One build of the code. Its calls take the `lengths` in turn. Raises ToolMissingError."""

    def __init__(
        self,
        program: FloatProgram,
        files: Mapping[str, bytes],
        build: Build,
        lengths: Sequence[int] = VARIED_LENGTHS,
    ) -> None:
        super().__init__(program, files)
        self.build = build
        # No filter's name has a hyphen, so these files replace none of the program's.
        (self._folder / "the-filter.h").write_text(_macros(program, lengths))
        shutil.copyfile(Path(__file__).with_name("harness.c"), self._folder / "the-harness.c")
        self._command = compile_harness(self._folder, program.name, build)

    def run(
        self,
        blocks: Iterable[Floats],
        settle: Floats | None = None,
        schedule: Sequence[tuple[int, int]] = (),
    ) -> Iterator[Floats]:
        """Blocks have a column for each channel. `settle` is a frame for NAME_settle, and the
        `schedule` has each member that is selected, after so many frames."""
        channels = self._program.channels
        with tempfile.TemporaryDirectory(dir=self._folder) as folder:
            source, sink, switches = (Path(folder, name) for name in ("in", "out", "switches"))
            switches.write_bytes(np.array(schedule, np.uint64).tobytes())
            with source.open("wb") as file:
                for block in itertools.chain([] if settle is None else [settle], blocks):
                    file.write(block.astype(np.float32).tobytes())
            arguments = source, sink, switches, str(int(settle is not None))
            self._execute(arguments, PACKET_SECONDS * (1 + source.stat().st_size / 4e6))
            with sink.open("rb") as outputs:
                while data := outputs.read(4 * channels * max(1, _MAX_OUTPUTS // channels)):
                    yield np.frombuffer(data, np.float32).reshape(-1, channels)

    def _execute(self, arguments: Sequence[str | Path], seconds: float) -> None:
        command, label = (*self._command, *arguments), self.build.label
        try:
            result = subprocess.run(command, capture_output=True, timeout=seconds, check=False)
        except subprocess.TimeoutExpired:
            raise VerificationError(f"the C ({label}) hung") from None
        if result.returncode == _FILE_FAULT:
            raise ToolMissingError(f"there is no room for the samples in {self._folder.parent}")
        if result.returncode:
            said = result.stderr.decode(errors="replace").strip()[:2000]
            reason = said or describe_status(result.returncode)
            raise VerificationError(f"the C ({label}) failed: {reason}")


def cortex_m4_build(*flags: str) -> Build:
    return cortex.build_for("cortex_m4", (*_FPU, *flags))


class CortexRunner(_InFolder):
    """NAME_process on an emulated Cortex-M4 with its floating-point unit."""

    def __init__(self, program: FloatProgram, files: Mapping[str, bytes]) -> None:
        super().__init__(program, files)
        self.build = cortex_m4_build("-O2")
        self._firmware = cortex.link(self._folder, self.build, [f"{program.name}.c"])

    def run(self, frames: Floats) -> Floats:
        name, board = self._program.name, cortex.CortexBoard(self._firmware)
        board.call(f"{name}_init", cortex.STATE)
        ends = np.cumsum(np.resize(VARIED_LENGTHS, len(frames)))
        outputs = []
        for block in np.split(frames, ends[ends < len(frames)]):
            board.write(cortex.INPUTS, block.tobytes())
            buffers = cortex.STATE, cortex.INPUTS, cortex.OUTPUTS
            count = board.call(f"{name}_process", *buffers, len(block))
            outputs.append(
                board.read(cortex.OUTPUTS, 4 * count * frames.shape[1]) if count else b""
            )
        return np.frombuffer(b"".join(outputs), np.float32).reshape(-1, frames.shape[1])
