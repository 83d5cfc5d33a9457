"""Proves by induction that the assembled words give the model's outputs for every input.

An invariant says of some registers and data words that each holds a constant, or a part of the
model's state; the rest may hold anything. Start-up must establish the first invariant. A step from
each invariant must give the model's outputs and establish the next, until one repeats.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from fltc.compiler.errors import FltcError, Source, VerificationError
from fltc.compiler.ir.bits import BIT_STREAM
from fltc.compiler.ir.datapath import Datapath, Tap
from fltc.sim import model
from fltc.sim.proof.cases import UnprovedError
from fltc.sim.proof.result import ProofResult
from fltc.sim.proof.step import SymbolicStep
from fltc.sim.proof.values import Number
from fltc.sim.runner import Program
from fltc.sim.tms32010.frames import Frame, Guest, Run, WholeProgram, low_word
from fltc.sim.tms32010.inference import Guess, View, infer, stimulus
from fltc.sim.tms32010.runner import prepare
from fltc.sim.tms32010.symbolic import Place
from fltc.targets.tms32010.assembler import assemble
from fltc.targets.tms32010.codegen.board import Board
from fltc.targets.tms32010.image import Image
from fltc.targets.tms32010.target import Tms32010

_MAX_INVARIANTS = 5
_EXAMPLES = 5
_TRIAL_STEPS = 200


@dataclass(frozen=True)
class _Invariant:
    """`twins` are taps of the model that equal others, so that one word may serve for both."""

    claims: Mapping[Place, View | int]
    twins: Mapping[Tap, Tap]


@dataclass(frozen=True)
class _Failure:
    """`inputs` are values of the model's input taps at which the code may be wrong."""

    reason: str
    address: int | None = None
    inputs: tuple[tuple[Tap, int], ...] = ()


def prove(program: Program) -> ProofResult:
    """A handler or a subroutine is proved under any host, and also with the MAIN that it has."""
    target, file = program.target, f"{program.name}.asm"
    assert isinstance(target, Tms32010)
    if program.stage.input_format == BIT_STREAM:
        return ProofResult("unknown", "the prover does not know an input of 1 bit")
    if target.looped_cic(program.stage):
        return ProofResult("unknown", "the prover does not follow a loop that counts samples")
    datapath = program.datapath
    try:
        image = assemble(Source(file, program.files[file].decode(errors="replace")))
    except FltcError as error:
        return ProofResult("unknown", f"{error.location or file}: {error.message}")
    if (failure := _failure(image, target.board, datapath)) is None:
        return ProofResult("proved", "the assembled words")

    location = None if failure.address is None else image.location(failure.address)
    place = f"{file}:{location.line}" if location else file
    for samples in _trials(datapath, dict(failure.inputs)):
        if found := _difference(program, samples):
            message, length = found
            return ProofResult("refuted", f"{message}; see {place}", tuple(samples[:length]))
    return ProofResult("unknown", f"at {place}, {failure.reason}")


def _failure(image: Image, board: Board, datapath: Datapath) -> _Failure | None:
    if (guess := infer(image, board, datapath)) is None:
        return _Failure("no loop was found that reads the samples")
    guests: list[Frame] = [Guest(image)] if board.is_embedded else []
    for frame in (*guests, WholeProgram(guess.header)):
        if failure := _induction(frame, guess, image, board, datapath):
            return failure
    return None


def _induction(
    frame: Frame, guess: Guess, image: Image, board: Board, datapath: Datapath
) -> _Failure | None:
    examples = guess.history[:: -max(1, len(guess.history) // _EXAMPLES)][:_EXAMPLES]
    new_run = partial(Run, image, board, datapath)
    run = new_run(SymbolicStep(datapath, {}, examples))
    try:
        frame.start(run)
        invariant = _first_invariant(run, frame, guess)
        for _ in range(_MAX_INVARIANTS):
            run = new_run(SymbolicStep(datapath, invariant.twins, examples))
            for place, claim in invariant.claims.items():
                run.state[place] = claim if isinstance(claim, int) else _word(run, claim, claim.tap)
            frame.step(run)
            if (following := _next_invariant(run, invariant)) == invariant:
                return None
            invariant = following
    except UnprovedError as error:
        return _Failure(error.reason, run.address, _inputs(run, error.point))
    except RecursionError:
        return _Failure("its expressions are nested too deeply", run.address)
    return _Failure("no invariant was found for its state")


def _first_invariant(run: Run, frame: Frame, guess: Guess) -> _Invariant:
    """Every tap starts at zero, where all twins are equal and a view is its bias."""
    claims: dict[Place, View | int] = {}
    for place in frame.carried:
        if isinstance(value := run.state[place], int):
            view = guess.views.get(place)
            claims[place] = view if view and _shown(0, view) == value else value
    return _Invariant(claims, guess.twins)


def _next_invariant(run: Run, invariant: _Invariant) -> _Invariant:
    """The claims that still hold after a step, and the constants that have replaced others."""
    values, is_equal = run.model.values, run.model.is_equal
    claims: dict[Place, View | int] = {}
    for place, claim in invariant.claims.items():
        value = run.state[place]
        if isinstance(claim, View) and is_equal(value, _word(run, claim, claim.tap.newer)):
            claims[place] = claim
        elif isinstance(value, int):
            claims[place] = value
    twins = invariant.twins.items()
    return _Invariant(
        claims, {a: b for a, b in twins if is_equal(values[a.newer], values[b.newer])}
    )


def _word(run: Run, view: View, tap: Tap) -> Number:
    return _shown(run.model.values[tap], view)


def _shown(value: Number, view: View) -> Number:
    return low_word(((value << view.left) + view.carry >> view.right) + view.bias)


def _inputs(run: Run, point: Mapping[Hashable, int]) -> tuple[tuple[Tap, int], ...]:
    names = {source.name for source in run.datapath.inputs}
    taps = run.model.taps.items()
    return tuple((tap, point[s]) for s, tap in taps if s in point and tap.signal in names)


def _trials(datapath: Datapath, inputs: Mapping[Tap, int]) -> Iterator[list[int]]:
    """Signals that may show a fault: the inputs at which the proof failed, and then others."""
    low, high = datapath.input_format.interval
    names = [source.name for source in datapath.inputs]
    steps = max(datapath.depths.values(), default=0) + _TRIAL_STEPS
    if inputs:
        lags = range(max(tap.lag for tap in inputs), -1, -1)
        samples = [inputs.get(Tap(name, lag), 0) for lag in lags for name in names]
        yield [min(max(sample, low), high) for sample in samples] + [0] * len(names)
    yield stimulus(datapath, steps * len(names))
    yield np.random.default_rng(0).choice([low, high], steps * len(names)).tolist()


def _difference(program: Program, samples: list[int]) -> tuple[str, int] | None:
    """What goes wrong on the emulator, and how many of the samples it takes to show that."""
    datapath = program.datapath
    expected = model.run(datapath, samples)
    try:
        blocks = prepare(program).run([np.array(samples, dtype=np.int64)])
        found = [sample for block in blocks for sample in block.tolist()]
    except VerificationError as error:
        return error.message, len(samples)
    for index, (one, other) in enumerate(zip(found, expected, strict=False)):
        if one != other:
            steps = index // len(datapath.outputs) + 1
            return f"output {index} is {one}, and should be {other}", steps * len(datapath.inputs)
    if len(found) != len(expected):
        return f"it gives {len(found)} outputs, and should give {len(expected)}", len(samples)
    return None
