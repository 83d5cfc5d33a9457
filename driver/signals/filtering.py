"""Runs a signal of any length and any number of channels through a compiled filter."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from fltc.compiler.errors import FltcError, VerificationError
from fltc.compiler.ir.stage import Stage
from fltc.pipeline import Compiled
from fltc.signals.base import BLOCK, Block, Signal
from fltc.sim.runner import Runner, Samples, prepare
from fltc.sim.stream import ModelRunner
from fltc.sim.switching import SwitchingModel
from fltc.sources import with_targets
from fltc.targets.registry import configure_targets


def _model(stage: Stage) -> Runner:
    return SwitchingModel(stage) if stage.datapath.members > 1 else ModelRunner(stage)


def _target_runner(compiled: Compiled, name: str, long: bool) -> Runner:
    """The filter keeps its Datapath, so a target that it does not name gives the same bits."""
    target = next((each for each in compiled.targets if each.name == name), None)
    if target is None:
        (target,) = configure_targets(with_targets(compiled.spec, [name]))
        try:
            target.cost(compiled.stage)
        except FltcError as error:
            raise FltcError(
                f"this filter's arithmetic was not chosen for {name}: {error.message}",
                compiled.spec.location_of("target"),
                f"add the statement: target {name}",
            ) from None
    return prepare(compiled.program(target), long=long)


def _quickest_runner(compiled: Compiled) -> Runner:
    """Plain C, once it has matched the model; or the model, where C cannot be had."""
    samples, expected = compiled.vectors
    try:
        (target,) = configure_targets(replace(compiled.spec, targets=()))
        runner = prepare(compiled.program(target), long=True)
        found = np.concatenate([expected[:0], *runner.run([samples])])
    except VerificationError:
        raise
    except FltcError:
        return _model(compiled.stage)
    if not np.array_equal(found, expected):
        raise VerificationError("the generated C disagrees with the model", hint="use --on model")
    return runner


def runner_for(compiled: Compiled, on: str | None = None, *, long: bool = True) -> Runner:
    """`on` is "model" or a target's name. None picks the quickest.

    `long` lets a target spend time on starting, to run faster then.
    """
    if on is None:
        return _quickest_runner(compiled)
    return _model(compiled.stage) if on == "model" else _target_runner(compiled, on, long)


def _spooled(file: IO[bytes], count: int) -> Iterator[Samples]:
    file.seek(0)
    while data := file.read(8 * count):
        yield np.frombuffer(data, np.int64)


def _spool(file: IO[bytes], samples: Samples) -> None:
    file.write(samples.astype(np.int64).tobytes())


@dataclass
class Job:
    """One signal on its way through a filter. The counts grow as `outputs` is read."""

    runner: Runner
    stage: Stage
    signal: Signal
    report: Callable[[float], None] = lambda _: None  # is called with the share of work done
    read: int = 0  # samples in each channel
    clipped_inputs: int = 0
    clipped_outputs: int = 0

    def outputs(self) -> Iterator[Samples]:
        """Blocks with a column for each channel. Each channel is filtered on its own."""
        datapath = self.stage.datapath
        sums = (node for node in datapath.sums if node.name in datapath.outputs)
        clips = any(n.overflow == "saturate" and datapath.can_overflow(n) for n in sums)
        low, high = datapath.output_format.interval
        for block in self._one_channel() if self.signal.channels == 1 else self._channels():
            if clips:
                self.clipped_outputs += int(np.count_nonzero((block == low) | (block == high)))
            yield block

    def _inputs(self) -> Iterator[Block]:
        for block in self.signal.blocks():
            self.read += len(block.samples)
            self.clipped_inputs += 0 if block.clipped is None else int(block.clipped.sum())
            yield block

    def _run(self, blocks: Iterable[tuple[Samples, float]]) -> Iterator[Samples]:
        """Each block comes with the share of the work that is done after it."""
        # An interpolator gets shorter pieces, so that what comes out stays short.
        piece = max(1, BLOCK * self.stage.decimate // self.stage.interpolate)

        def pieces() -> Iterator[Samples]:
            for samples, done in blocks:
                yield from np.split(samples, range(piece, len(samples), piece))
                self.report(done)

        return self.runner.run(pieces())

    def _one_channel(self) -> Iterator[Samples]:
        blocks = ((block.samples[:, 0], block.progress) for block in self._inputs())
        return (samples[:, None] for samples in self._run(blocks))

    def _channels(self) -> Iterator[Samples]:
        """A runner takes one whole signal at its own pace, so the other channels wait on disk."""
        count = self.signal.channels
        with ExitStack() as cleanup:
            files = [cleanup.enter_context(tempfile.TemporaryFile()) for _ in range(2 * count)]
            inputs, outputs = files[:count], files[count:]
            for block in self._inputs():
                for file, samples in zip(inputs, block.samples.T, strict=True):
                    _spool(file, samples)
            for index, (source, sink) in enumerate(zip(inputs, outputs, strict=True)):
                blocks = (
                    (samples, (index + source.tell() / (8 * self.read)) / count)
                    for samples in _spooled(source, BLOCK)
                )
                for samples in self._run(blocks):
                    _spool(sink, samples)
                source.close()
            for columns in zip(*(_spooled(file, BLOCK // count) for file in outputs), strict=True):
                yield np.stack(columns, axis=1)
