"""Proves by induction that the assembled words give the model's outputs for every input.

Where that fails, it looks for an input on which the emulator shows the fault.
"""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from fltc.compiler.errors import FltcError, Source, VerificationError
from fltc.compiler.ir.bits import BIT_STREAM
from fltc.compiler.ir.datapath import Datapath, Tap
from fltc.compiler.ir.stage import Stage
from fltc.sim.proof.cases import UnprovedError
from fltc.sim.proof.result import ProofResult
from fltc.sim.proof.settings import Setting, prove_settings
from fltc.sim.runner import Program
from fltc.sim.stream import run_model
from fltc.sim.switching import Switch
from fltc.sim.tms32010.cic import guess_from_names, passes_of
from fltc.sim.tms32010.frames import Frame, Guest, WholeProgram
from fltc.sim.tms32010.induction import Failure, Pass, induction
from fltc.sim.tms32010.inference import Guess, infer, stimulus
from fltc.sim.tms32010.runner import prepare
from fltc.targets.tms32010.assembler import assemble
from fltc.targets.tms32010.codegen.board import Board
from fltc.targets.tms32010.image import Image
from fltc.targets.tms32010.target import Tms32010

_TRIAL_STEPS = 200
_MAX_TRIAL_SAMPLES = 20_000


def prove(program: Program) -> ProofResult:
    """A handler or a subroutine is proved under any host, and also with the MAIN that it has."""
    file = f"{program.name}.asm"
    try:
        image = assemble(Source(file, program.files[file].decode(errors="replace")))
        return prove_settings(program.stage, partial(_prove_setting, program, image))
    except FltcError as error:
        return ProofResult("unknown", f"{error.location or file}: {error.message}")
    except UnprovedError as error:
        return ProofResult("unknown", error.reason)


def _prove_setting(program: Program, image: Image, setting: Setting) -> ProofResult:
    target, stage, file = program.target, setting.stage, f"{program.name}.asm"
    assert isinstance(target, Tms32010)
    if cic := target.looped_cic(program.stage):
        passes = passes_of(cic, image)
        guess = guess_from_names(image, target.board, passes[-1].datapath)
    else:
        passes = [Pass(stage.step, selection=setting.value)]
        guess = infer(image, target.board, stage.step, setting.value)
    if (failure := _failure(image, target.board, passes, guess)) is None:
        return ProofResult("proved", "the assembled words")

    location = None if failure.address is None else image.location(failure.address)
    place = f"{file}:{location.line}" if location else file
    for samples in _trials(stage, passes[-1].datapath, dict(failure.inputs)):
        if found := _difference(program, setting, samples):
            message, length = found
            return ProofResult("refuted", f"{message}; see {place}", tuple(samples[:length]))
    return ProofResult("unknown", f"at {place}, {failure.reason}")


def _failure(image: Image, board: Board, passes: list[Pass], guess: Guess | None) -> Failure | None:
    if guess is None:
        return Failure("no loop was found that reads the samples")
    guests: list[Frame] = [Guest(image)] if board.is_embedded else []
    for frame in (*guests, WholeProgram(guess.header)):
        if failure := induction(frame, guess, image, board, passes):
            return failure
    return None


def _trials(stage: Stage, datapath: Datapath, inputs: Mapping[Tap, int]) -> Iterator[list[int]]:
    """Signals that may show a fault: the inputs at which the proof failed, and then others."""
    low, high = datapath.input_format.interval
    names = [source.name for source in datapath.inputs]
    memory = max(stage.datapath.depths.values(), default=0)
    count = memory + min(_TRIAL_STEPS * stage.step_inputs, _MAX_TRIAL_SAMPLES)
    if inputs and datapath.input_format != BIT_STREAM:
        lags = range(max(tap.lag for tap in inputs), -1, -1)
        samples = [inputs.get(Tap(name, lag), 0) for lag in lags for name in names]
        yield [min(max(sample, low), high) for sample in samples] + [0] * stage.step_inputs
    yield stimulus(datapath, count)
    yield np.random.default_rng(0).choice([low, high], count).tolist()


def _difference(program: Program, setting: Setting, samples: list[int]) -> tuple[str, int] | None:
    """What goes wrong on the emulator, and how many of the samples it takes to show that."""
    stage, switch = setting.stage, [] if setting.value is None else [Switch(setting.value)]
    expected = run_model(stage, samples).tolist()
    try:
        blocks = prepare(program).run_events([*switch, np.array(samples, dtype=np.int64)])
        found = [sample for block in blocks for sample in block.tolist()]
    except VerificationError as error:
        return error.message, len(samples)
    for index, (one, other) in enumerate(zip(found, expected, strict=False)):
        if one != other:
            steps = index // stage.step_outputs + 1
            return f"output {index} is {one}, and should be {other}", steps * stage.step_inputs
    if len(found) != len(expected):
        return f"it gives {len(found)} outputs, and should give {len(expected)}", len(samples)
    return None
