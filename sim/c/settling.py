"""Runs generated C from NAME_settle, and holds that to the model."""

from collections.abc import Iterable, Iterator

import numpy as np

from fltc.compiler.errors import VerificationError
from fltc.compiler.ir.chain import stages_of
from fltc.compiler.lowering.settling import filling_samples, memory_of
from fltc.sim.c.calls import settle_call
from fltc.sim.c.runner import CRunner, interface_of
from fltc.sim.runner import Program, Samples
from fltc.sim.settling import run_settled

_PACKET = 1 << 14  # samples, in or out
_MAX_FRAMES = 4096  # that follow each call in a check
_MAX_EMULATED = 20_000  # samples that NAME_settle may run on an emulated processor


def run_from(runner: CRunner, value: int, blocks: Iterable[Samples]) -> Iterator[Samples]:
    """Filter a signal after NAME_settle. Every channel of the code gets the same samples."""
    io = interface_of(runner.program)
    size = max(1, _PACKET * io.inputs // (io.channels * max(io.inputs, io.outputs)))
    with runner.paths() as ((_, path), *_):
        path.call(settle_call(io, np.full(io.channels, value)))
        for block in blocks:
            for start in range(0, len(block), size):
                frames = np.repeat(block[start : start + size], io.channels)
                yield path.exchange(frames)[:: io.channels]


def check_settle(program: Program, runner: CRunner, budget: int) -> int:
    """Settles at both ends of the range and between them, each time in the middle of a signal.

    The input then stays, and after that goes to extremes. Gives the count of samples that were
    tried, which is about `budget`. Raises VerificationError.
    """
    io, stage, random = interface_of(program), program.stage, np.random.default_rng(0)
    low, high = (0, 255) if io.takes_bytes else stage.input_format.interval
    # Two neighbouring channels differ, and the others repeat them, to spare the model's time.
    kinds = min(io.channels, 2)
    values = [low, high, *random.integers(low, high + 1, 1).tolist()]
    frames = min(_MAX_FRAMES * io.inputs // io.outputs, budget // (len(values) * kinds))
    frames = max(frames, 2 * io.inputs + 1, 8) if io.inputs < _PACKET else frames
    pick = np.arange(io.channels) % kinds
    run_in = sum(filling_samples(s) for s in stages_of(stage) if memory_of(s) is not None)
    with runner.paths(emulated=run_in * io.channels <= _MAX_EMULATED) as paths:
        for turn in range(len(values)):
            frame = np.roll(values, -turn)[:kinds]
            inputs = random.choice([low, high], (frames, kinds))
            inputs[: frames // 2] = frame
            columns = [_modelled(program, *each) for each in zip(frame, inputs.T, strict=True)]
            expected = np.stack(columns, axis=1)[:, pick].ravel()
            for label, path in paths:
                path.call(settle_call(io, frame[pick]))
                if not np.array_equal(path.exchange(inputs[:, pick].ravel()), expected):
                    raise VerificationError(
                        f"the c code of {program.name} ({label}) disagrees with the model after "
                        f"{program.name}_settle at {frame[0]}"
                    )
    return len(values) * frames


def _modelled(program: Program, value: int, inputs: Samples) -> Samples:
    if interface_of(program).takes_bytes:
        inputs = 2 * np.unpackbits(inputs.astype(np.uint8)).astype(np.int64) - 1
    return np.concatenate([inputs[:0], *run_settled(program.stage, int(value), [inputs])])
