"""One compiled path of a filter, as a child process that filters packets of samples."""

import contextlib
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fltc.compiler.errors import VerificationError
from fltc.sim.c.calls import Call, dispatch_macro, packet
from fltc.sim.c.compilers import Build, compile_in, describe_status
from fltc.sim.runner import Samples, ToolMissingError
from fltc.targets.c.interface import Interface

PACKET_SECONDS = 120.0

# Exit statuses that tell of the machine, and nothing of the code.
_STOPPED_FROM_OUTSIDE = {
    *(
        -getattr(signal, name)
        for name in ("SIGKILL", "SIGTERM", "SIGXCPU")
        if hasattr(signal, name)
    ),
    -signal.SIGILL,  # CC's flags ask for instructions that this processor lacks
    0xC000001D,  # the same on Windows
    127,  # a shared library is missing
    0xC0000135,  # the same on Windows
    75,  # OUT_OF_MEMORY in harness.c
}

_SAVE, _LOAD, _CALL = -1, -2, -3  # as in harness.c


class Running(NamedTuple):
    """One compiled path while it runs.

    `exchange` takes the next interleaved frames, and gives those that have become due. `save` and
    `load` read and replace the bytes of NAME_state, and `call` calls another of its functions.
    """

    exchange: Callable[[Samples], Samples]
    save: Callable[[], bytes]
    load: Callable[[bytes], None]
    call: Callable[[Call], None]


def write_harness(folder: Path, io: Interface, lengths: Sequence[int], stepped: int = 0) -> None:
    """For each call, the harness draws one of the lengths, and then a length up to it.

    The first `stepped` samples also go through NAME_step, one by one.
    """
    macros = {
        "INPUT": io.input_type,
        "OUTPUT": io.output_type,
        "CHANNELS": io.channels,
        "UP": io.outputs,
        "DOWN": io.inputs,
        "LENGTHS": ", ".join(map(str, lengths)),
        **{part.upper(): f"{io.name}_{part}" for part in ("state", "init", "process")},
        "STEP": f"{io.name}_step" if io.has_step else None,
        "STEPPED_SAMPLES": stepped or None,
        "MOST": f"{io.name.upper()}_MAX_OUTPUTS" if io.changes_rate else None,
        "IN_PLACE": 1 if io.works_in_place else None,
    }
    lines = [f"#define {name} {value}\n" for name, value in macros.items() if value is not None]
    header = (folder / f"{io.name}.h").read_text(errors="replace")
    lines.append(dispatch_macro(io.name, header))
    # No filter's name has a hyphen, so these files replace none of the program's.
    (folder / "the-filter.h").write_text("".join([f'#include "{io.name}.h"\n', *lines]))
    for name in ("harness.c", "intrinsics.h"):
        shutil.copyfile(Path(__file__).with_name(name), folder / f"the-{name}")


def shared_harness(folder: Path, builds: Sequence[Build]) -> str:
    """The file to build the harness from: an object file, where several builds can share one."""
    commands = {build.harness_command for build in builds}
    if len(builds) > 1 and len(commands) == 1 and (command := commands.pop()):
        with contextlib.suppress(ToolMissingError):
            compile_in(folder, (*command, "-O0", "-c", "the-harness.c", "-o", "the-harness.o"))
            return "the-harness.o"
    return "the-harness.c"


def compile_harness(
    folder: Path, name: str, build: Build, harness: str = "the-harness.c"
) -> tuple[str, ...]:
    """The command that starts the harness."""
    program = Path(tempfile.mkdtemp(prefix="build-", dir=folder)) / "filter.exe"
    # A relative path has no spaces, at which a compiler's wrapper script might split it.
    output = program.relative_to(folder).as_posix()
    files = (f"{name}.c", harness, "-o", output)
    try:
        compile_in(folder, (*build.command, *build.shortcut, *files))
    except ToolMissingError:
        if not build.shortcut:
            raise
        compile_in(folder, (*build.command, *files))
    return (*build.launcher, str(program))


@contextlib.contextmanager
def started(command: Sequence[str], label: str) -> Iterator[Running]:
    """Start a harness from zero state, and stop it on leaving."""
    with tempfile.TemporaryFile() as errors:
        try:
            child = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors
            )
        except OSError as error:
            message = f"the compiled C ({label}) does not start: {error.strerror or error}"
            raise ToolMissingError(message) from None
        inputs, outputs = child.stdin, child.stdout
        assert inputs is not None and outputs is not None
        hung = threading.Event()

        def give_up() -> None:
            hung.set()
            child.kill()

        def receive(size: int) -> bytes:
            data = outputs.read(size)
            if len(data) < size:
                raise BrokenPipeError
            return data

        def ask(count: int, data: bytes, unit: int) -> bytes:
            """Send a packet. The answer is a count of units of so many bytes, if that is not 0."""
            watchdog = threading.Timer(PACKET_SECONDS, give_up)
            watchdog.start()
            try:
                # The harness reads a whole packet before it answers, so neither pipe can jam.
                inputs.write(np.int32(count).tobytes() + data)
                inputs.flush()
                return receive(unit * int.from_bytes(receive(4), sys.byteorder)) if unit else b""
            except OSError:
                status = child.wait()
                errors.seek(0)
                said = errors.read(2000).decode(errors="replace").strip()
                reason = "it hung" if hung.is_set() else said or describe_status(status)
                if status in _STOPPED_FROM_OUTSIDE and not hung.is_set():
                    message = f"the compiled C ({label}) could not run here: {reason}"
                    raise ToolMissingError(message) from None
                raise VerificationError(f"the C ({label}) failed: {reason}") from None
            finally:
                watchdog.cancel()

        def exchange(samples: Samples) -> Samples:
            answer = ask(samples.size, samples.astype(np.int32).tobytes(), 4)
            return np.frombuffer(answer, np.int32).astype(np.int64)

        def load(state: bytes) -> None:
            ask(_LOAD, state, 0)

        def call(wanted: Call) -> None:
            ask(_CALL, packet(wanted), 0)

        try:
            yield Running(exchange, lambda: ask(_SAVE, b"", 1), load, call)
        finally:
            child.kill()
            child.wait()
            outputs.close()
            with contextlib.suppress(OSError):
                inputs.close()
