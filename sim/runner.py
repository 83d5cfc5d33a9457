"""How generated code is run. `fltc.sim.NAME.runner` has `prepare(program)` for each target."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fltc.compiler.errors import FltcError
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.stage import Stage
from fltc.targets import filenames
from fltc.targets.base import Target

Samples = NDArray[np.int64]


@dataclass(frozen=True)
class Program:
    """What a target wrote. A runner runs `files`, and reads the rest only for the interface.

    With `is_stored` the files were read back, and may be edited or from another version of fltc.
    """

    name: str
    stage: Stage
    target: Target
    files: Mapping[str, bytes]
    is_stored: bool = False

    @property
    def datapath(self) -> Datapath:
        """The polyphase step, which the code must compute."""
        return self.stage.step


class ToolMissingError(FltcError):
    """A tool that runs the code is missing or has failed, so the code is not verified."""


class Runner(Protocol):
    @property
    def method(self) -> str:
        """What runs the code, for the summary: "compiled with gcc and run"."""

    def run(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        """Filter one signal from zero state. The blocks that come out may have other lengths.

        Raises VerificationError where the code crashes, hangs or breaks its interface, and
        ToolMissingError where a tool fails.
        """


class CodeRunner(Runner, Protocol):
    """A runner of generated code, as opposed to the model."""

    @property
    def speed(self) -> float:
        """An estimate, in samples a second, by which a test signal's length is chosen."""


def prepare(program: Program, *, long: bool = False) -> CodeRunner:
    """A runner for a program; `long` trades start-up time for speed. Raises ToolMissingError."""
    if filenames.on_windows() and filenames.is_device_name(program.name):
        message = f"on Windows no file can be named {program.name}"
        raise ToolMissingError(message, hint="rename the filter")
    runner: CodeRunner = import_module(f"fltc.sim.{program.target.name}.runner").prepare(
        program, long=long
    )
    return runner


def run_program(program: Program, samples: Iterable[int]) -> list[int]:
    """The outputs of a program for one short signal."""
    blocks = prepare(program).run([np.fromiter(samples, dtype=np.int64)])
    return [sample for block in blocks for sample in block.tolist()]
