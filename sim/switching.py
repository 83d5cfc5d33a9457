"""The integer model made quick, for a filter whose coefficients change while it runs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from fltc.compiler.ir.parameters import Setting, bound
from fltc.compiler.ir.stage import Stage
from fltc.sim.runner import Samples
from fltc.sim.stream import StepKernel, step_kernel


@dataclass(frozen=True)
class Switch:
    """Among the blocks of a signal: a new Setting, for the steps that begin after it.

    A member that does not exist is ignored, as generated code ignores it.
    """

    setting: int | tuple[int, ...]


class SwitchingModel:
    """A Runner that also takes a Switch. Tests hold it to `fltc.sim.model`."""

    method = "the integer model"

    def __init__(self, stage: Stage) -> None:
        self._datapath = stage.step
        self._members: dict[int, tuple[StepKernel, int]] = {}

    def _kernel(self, setting: Setting) -> tuple[StepKernel, int]:
        if not isinstance(setting, int):
            return step_kernel(bound(self._datapath, setting), self._datapath)
        if setting not in self._members:
            self._members[setting] = step_kernel(bound(self._datapath, setting), self._datapath)
        return self._members[setting]

    def run(self, blocks: Iterable[Samples | Switch]) -> Iterator[Samples]:
        datapath, step = self._datapath, len(self._datapath.inputs)
        kernel, memory = self._kernel(datapath.loaded_words or 0)
        following, state, waiting = kernel, [0] * memory, np.zeros(0, dtype=np.int64)
        for block in blocks:
            if isinstance(block, Switch):
                if not isinstance(block.setting, int) or 0 <= block.setting < datapath.members:
                    following = self._kernel(block.setting)[0]
                continue
            # A step that has begun is finished with the Setting that it began with.
            for part in np.split(np.asarray(block, dtype=np.int64), [-len(waiting) % step]):
                kernel = kernel if len(waiting) else following
                waiting = np.concatenate((waiting, part))
                if whole := len(waiting) - len(waiting) % step:
                    outputs, state = kernel(waiting[:whole], state)
                    waiting = waiting[whole:]
                    yield outputs
        if due := datapath.outputs_after(len(waiting)):
            yield kernel(np.pad(waiting, (0, step - len(waiting))), state)[0][:due]
