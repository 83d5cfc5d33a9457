"""Runs generated C: every path of it that this host can, side by side on one signal."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from fltc.compiler.errors import VerificationError
from fltc.sim.c import avr, cortex
from fltc.sim.c.bits import BitChannels, run_on_bytes
from fltc.sim.c.compilers import Build, host_builds, tool_name, with_compiler
from fltc.sim.c.process import Running, compile_harness, shared_harness, started, write_harness
from fltc.sim.c.selecting import run_with_calls
from fltc.sim.c.unsigned import with_signed_samples
from fltc.sim.runner import Program, Samples, ToolMissingError
from fltc.sim.stimuli.states import Session
from fltc.sim.switching import Event
from fltc.targets.c.chain import stage_kernel
from fltc.targets.c.fir.delay_line import DelayLine
from fltc.targets.c.interface import Interface
from fltc.targets.c.options import Options
from fltc.targets.c.target import CTarget

_PACKET = 1 << 16
_VARIED_LENGTHS = (1, 1, 4, 16, 70, 300, 700)
_LONG_LENGTHS = (8192,)
_MAX_EMULATED = 20_000  # operations a sample; more would take minutes
_HOST_SPEED, _EMULATED_SPEED = 1e9, 3e7  # operations a second, roughly
_STEPPED_OPERATIONS = 100_000_000  # for which NAME_step runs beside NAME_process
_HARNESS_OPERATIONS = 30  # for each sample


class CRunner:
    """Compiles a program once for each build. All of them must give the same outputs."""

    def __init__(self, program: Program, builds: Sequence[Build], *, long: bool = False) -> None:
        self._interface = interface_of(program)
        self._cpu = _options(program).cpu
        self._builds = list(builds)
        self.program = program
        self._emulator_fault = ""
        self._folder = Path(tempfile.mkdtemp(prefix="fltc-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        for name, data in program.files.items():
            (self._folder / name).write_bytes(data)
        stepped = (
            0 if long else _STEPPED_OPERATIONS // round(program.target.cost(program.stage) + 1)
        )
        write_harness(self._folder, self._interface, _lengths(program, long), stepped)
        self._harness = shared_harness(self._folder, builds)
        with ThreadPoolExecutor() as pool:
            self._starters = list(pool.map(self._compile, builds))

    def add_emulated(self, build: Build) -> None:
        """Run this build too. If its tools fail, the host's builds still count."""
        try:
            self._starters.append(self._compile(build))
        except ToolMissingError as error:
            self._emulator_fault = f": {error.message}"
        else:
            self._builds.append(build)

    def _compile(self, build: Build) -> Callable[[], AbstractContextManager[Running]]:
        return partial(with_signed_samples, self._starter(build), self._interface)

    def _starter(self, build: Build) -> Callable[[], AbstractContextManager[Running]]:
        io = self._interface
        if build.cpu == "avr":
            return partial(started, avr.compile_harness(self._folder, io.name, build), build.label)
        if build.cpu:
            return partial(cortex.started, cortex.link(self._folder, build, [f"{io.name}.c"]), io)
        command = compile_harness(self._folder, io.name, build, self._harness)
        return partial(started, command, build.label)

    @property
    def method(self) -> str:
        labels = ", ".join(build.label for build in self._builds)
        if self._cpu != "generic" and not any(build.cpu for build in self._builds):
            labels = f"on this host only, not as {self._cpu} code{self._emulator_fault}"
        paths = "" if labels == "portable" else f" ({labels})"
        return f"compiled with {tool_name(self._builds[0].command)} and run{paths}"

    @property
    def speed(self) -> float:
        operations = self.program.target.cost(self.program.stage) + _HARNESS_OPERATIONS
        seconds = sum(1 / (_EMULATED_SPEED if each.cpu else _HOST_SPEED) for each in self._builds)
        return 1 / (seconds * operations * self._interface.channels)

    def run(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        io, stage = self._interface, self.program.stage
        if io.takes_bytes:
            return run_on_bytes(partial(self._run, BitChannels(stage, io.channels)), stage, blocks)
        return self._run(_Channels(io), blocks)

    def run_events(self, blocks: Iterable[Event]) -> Iterator[Samples]:
        with self.paths() as paths:
            yield from run_with_calls(paths, self._interface, blocks)

    def _run(
        self, channels: "_Channels | BitChannels", blocks: Iterable[Samples]
    ) -> Iterator[Samples]:
        io = self._interface
        size = max(1, _PACKET * io.inputs // (io.channels * max(io.inputs, io.outputs)))
        with ExitStack() as stack:
            exchanges = [stack.enter_context(start()).exchange for start in self._starters]
            for block in blocks:
                for start in range(0, len(block), size):
                    frames = channels.spread(block[start : start + size])
                    first, *others = (exchange(frames) for exchange in exchanges)
                    for build, other in zip(self._builds[1:], others, strict=True):
                        if not np.array_equal(first, other):
                            raise VerificationError(
                                f"the C's {build.label} path disagrees with its "
                                f"{self._builds[0].label} path"
                            )
                    yield channels.collect(first)

    @contextmanager
    def paths(self, *, emulated: bool = True) -> Iterator[list[tuple[str, Running]]]:
        """Each build with its label, started from zero state."""
        with ExitStack() as stack:
            yield [
                (build.label, stack.enter_context(start()))
                for build, start in zip(self._builds, self._starters, strict=True)
                if emulated or not build.cpu
            ]

    @contextmanager
    def sessions(self) -> Iterator[list[Session]]:
        with self.paths() as paths:
            yield [_Session(path, self._interface.channels) for _, path in paths]


class _Session:
    """Gives every channel the same samples."""

    def __init__(self, path: Running, channels: int) -> None:
        self._path, self._channels = path, channels

    def filter(self, samples: Samples) -> Samples:
        """Channels that disagree give no outputs, which is never right."""
        frames = self._path.exchange(np.repeat(samples, self._channels)).reshape(-1, self._channels)
        return frames[:, 0] if (frames == frames[:, :1]).all() else frames[:0, 0]

    def save(self) -> bytes:
        return self._path.save()

    def load(self, memory: bytes) -> None:
        self._path.load(memory)


class _Channels:
    """Tests every channel with one signal: channel c gets it c steps late, and must answer so."""

    def __init__(self, interface: Interface) -> None:
        self._count = interface.channels
        self._inputs = _Echoes(interface.channels, interface.inputs)
        self._outputs = _Echoes(interface.channels, interface.outputs)

    def spread(self, samples: Samples) -> Samples:
        return self._inputs.frames(samples)

    def collect(self, frames: Samples) -> Samples:
        first = frames[:: self._count]
        wrong = np.flatnonzero(self._outputs.frames(first) != frames)
        if wrong.size:
            raise VerificationError(
                f"the C's channel {wrong[0] % self._count} disagrees with its channel 0"
            )
        return first


class _Echoes:
    """Interleaves a stream with copies of itself, each `lag` samples later than the last."""

    def __init__(self, count: int, lag: int) -> None:
        self._starts = lag * np.arange(count)[::-1]
        self._past = np.zeros(lag * (count - 1), np.int64)

    def frames(self, samples: Samples) -> Samples:
        line = np.concatenate([self._past, samples])
        self._past = line[len(samples) :]
        return np.ravel(line.take(np.arange(len(samples))[:, None] + self._starts))


def _options(program: Program) -> Options:
    assert isinstance(program.target, CTarget)
    return program.target.options


def _lengths(program: Program, long: bool) -> tuple[int, ...]:
    """Of the harness's calls. An FFT only runs in long ones, and may take several transforms."""
    lengths = _LONG_LENGTHS if long else _VARIED_LENGTHS
    kernel = stage_kernel(program.stage, _options(program))
    if not (isinstance(kernel, DelayLine) and kernel.by_fft):
        return lengths
    return (8 * kernel.by_fft.capacity,) if long else (*lengths, 2 * kernel.by_fft.capacity)


def interface_of(program: Program) -> Interface:
    options = _options(program)
    return Interface.of(program.name, program.stage, options.channels, options.unsigned)


def prepare(program: Program, *, long: bool = False) -> CRunner:
    """For a long signal, only the fastest path runs."""
    source = program.files[f"{program.name}.c"].decode(errors="replace")

    def compiled_by(compiler: tuple[str, ...]) -> CRunner:
        builds = host_builds(compiler, source, ("-std=c99", "-O3" if long else "-O1"))
        return CRunner(program, builds[-1:] if long else builds, long=long)

    runner, cpu = with_compiler(compiled_by), _options(program).cpu
    if long or cpu == "generic":
        return runner
    if program.target.cost(program.stage) > _MAX_EMULATED:
        return runner
    if cpu == "avr" and avr.is_available():
        runner.add_emulated(avr.build_for(("-std=c99", "-Os")))
    elif cpu != "avr" and cortex.is_available():
        runner.add_emulated(cortex.build_for(cpu, ("-std=c99", "-O2")))
    return runner
