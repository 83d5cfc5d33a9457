"""The model of a filter that starts settled: the definition of NAME_settle.

A stage without feedback has run on the constant until it remembers nothing else. A recursive one
has each signal at its level. The last output of either is the constant for the next stage.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from fltc.compiler.ir.bits import BIT_STREAM
from fltc.compiler.ir.chain import stages_of
from fltc.compiler.ir.datapath import Tap
from fltc.compiler.ir.stage import Stage
from fltc.compiler.lowering.levels import levels_of
from fltc.compiler.lowering.settling import filling_samples, memory_of, ripple_samples
from fltc.sim import model
from fltc.sim.runner import Samples
from fltc.sim.stream import ModelRunner, StepRunner, run_model


def run_settled(stage: Stage, value: int, blocks: Iterable[Samples]) -> Iterator[Samples]:
    """Filter a signal as if `value` had always come before it: a sample, or a byte of bits."""
    ripple = held(stage, value, ripple_samples(stage))
    blocks = chain([ripple], blocks)
    for each in stages_of(stage):
        blocks, value = _run_stage(each, value, blocks)
    return _without_first(stage.outputs_after(len(ripple)), blocks)


def held(stage: Stage, value: int, count: int) -> Samples:
    """So many input samples of a constant."""
    if stage.input_format != BIT_STREAM:
        return np.full(count, value, dtype=np.int64)
    return np.resize(2 * np.unpackbits(np.array([value], np.uint8)).astype(np.int64) - 1, count)


def _run_stage(
    stage: Stage, value: int, blocks: Iterable[Samples]
) -> tuple[Iterator[Samples], int]:
    """The stage's outputs, and the last one before them."""
    if memory_of(stage) is not None:
        past = held(stage, value, filling_samples(stage))
        earlier = run_model(stage, past)
        outputs = ModelRunner(stage).run(chain([past], blocks))
        return _without_first(len(earlier), outputs), int(earlier[-1])
    step = stage.step
    (levels,) = model.steps(levels_of(step, {tap.signal for tap in step.state}), [value])
    levels |= {Tap(node.name): value for node in step.inputs}
    state = [levels[Tap(tap.signal)] for tap in step.state]
    return StepRunner(step, state).run(blocks), levels[Tap(step.outputs[-1])]


def _without_first(count: int, blocks: Iterable[Samples]) -> Iterator[Samples]:
    for block in blocks:
        yield block[count:]
        count = max(0, count - len(block))
