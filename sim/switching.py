"""The integer model made quick, for a filter whose coefficients change while it runs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from fltc.compiler.analysis.switching import same_at_rest
from fltc.compiler.ir.datapath import Tap
from fltc.compiler.ir.parameters import Setting, bound
from fltc.compiler.ir.stage import Stage
from fltc.compiler.lowering.levels import levels_of
from fltc.sim import model
from fltc.sim.runner import Runner, Samples
from fltc.sim.stream import StepKernel, step_kernel


@dataclass(frozen=True)
class Switch:
    """Among the blocks of a signal: a new Setting, for the steps that begin after it.

    A member that does not exist is ignored, as generated code ignores it.
    """

    setting: int | tuple[int, ...]


@dataclass(frozen=True)
class Settle:
    """Among the blocks of a signal: as NAME_settle, under the Setting that was last asked for."""

    value: int


Event = Samples | Switch | Settle


class SwitchingModel:
    """A Runner that takes any Event. Tests hold it to `fltc.sim.model`."""

    method = "the integer model"

    def __init__(self, stage: Stage) -> None:
        self._stage, self._datapath = stage, stage.step
        self._members: dict[int, tuple[StepKernel, int]] = {}

    def _kernel(self, setting: Setting) -> tuple[StepKernel, int]:
        if not isinstance(setting, int):
            return step_kernel(bound(self._datapath, setting), self._datapath)
        if setting not in self._members:
            self._members[setting] = step_kernel(bound(self._datapath, setting), self._datapath)
        return self._members[setting]

    @cached_property
    def _same_at_rest(self) -> list[int]:
        return same_at_rest(self._stage)

    def _at_rest(self, setting: Setting, value: int, memory: int) -> list[int]:
        datapath, inputs = self._datapath, {node.name for node in self._datapath.inputs}
        if set(datapath.depths) <= inputs:
            return [value] * memory
        if isinstance(setting, int):
            setting = self._same_at_rest[setting]
        kept = {tap.signal for tap in datapath.state}
        (levels,) = model.steps(levels_of(bound(datapath, setting), kept), [value])
        return [value if s in inputs else levels[Tap(s)] for s, _ in datapath.state]

    def run(self, blocks: Iterable[Event]) -> Iterator[Samples]:
        datapath, step = self._datapath, len(self._datapath.inputs)
        setting: Setting = datapath.loaded_words or 0
        kernel, memory = self._kernel(setting)
        following, state, waiting = kernel, [0] * memory, np.zeros(0, dtype=np.int64)
        for block in blocks:
            if isinstance(block, Switch):
                if not isinstance(block.setting, int) or 0 <= block.setting < datapath.members:
                    setting, following = block.setting, self._kernel(block.setting)[0]
                continue
            if isinstance(block, Settle):
                yield self._unfinished(kernel, waiting, state)
                state, waiting = self._at_rest(setting, block.value, memory), waiting[:0]
                continue
            # A step that has begun is finished with the Setting that it began with.
            for part in np.split(np.asarray(block, dtype=np.int64), [-len(waiting) % step]):
                kernel = kernel if len(waiting) else following
                waiting = np.concatenate((waiting, part))
                if whole := len(waiting) - len(waiting) % step:
                    outputs, state = kernel(waiting[:whole], state)
                    waiting = waiting[whole:]
                    yield outputs
        yield self._unfinished(kernel, waiting, state)

    def _unfinished(self, kernel: StepKernel, samples: Samples, state: list[int]) -> Samples:
        """The outputs that are due in a step that has only begun."""
        whole = np.pad(samples, (0, len(self._datapath.inputs) - len(samples)))
        return kernel(whole, state)[0][: self._datapath.outputs_after(len(samples))]


@runtime_checkable
class Switchable(Protocol):
    """A runner of generated code that can also make its selection."""

    def run_events(self, blocks: Iterable[Event]) -> Iterator[Samples]: ...


def run_events(runner: Runner, blocks: Iterable[Event]) -> Iterator[Samples]:
    assert isinstance(runner, SwitchingModel | Switchable)
    return runner.run_events(blocks) if isinstance(runner, Switchable) else runner.run(blocks)
