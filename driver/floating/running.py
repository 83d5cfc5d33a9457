"""Signals through a filter in floats, for `fltc run` and the Python API."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fltc.compiler.errors import Diagnostic, FltcError
from fltc.floating.compiled import FloatCompiled
from fltc.signals.selected import Schedule
from fltc.sim.c.compilers import Build, tool_name, with_compiler
from fltc.sim.floating.model import run_doubles
from fltc.sim.floating.runner import HostRunner
from fltc.sim.floating.verify import model_stages
from fltc.sim.runner import ToolMissingError

_LONG_LENGTHS = (4096,)


def _compiled_c(compiled: FloatCompiled, channels: int) -> HostRunner:
    """With no fused operations, and as many channels as the signal has."""
    own = replace(compiled, options=replace(compiled.options, channels=channels, cmsis=None))

    def compiled_by(compiler: tuple[str, ...]) -> HostRunner:
        build = Build("plain", (*compiler, "-std=c99", "-O2", "-ffp-contract=off"))
        return HostRunner(own.program, own.emit().files, build, _LONG_LENGTHS)

    return with_compiler(compiled_by)


@dataclass
class FloatRunner:
    """The generated C, or without `code` the filter in doubles. `read` counts input frames."""

    compiled: FloatCompiled
    code: HostRunner | None
    diagnostics: list[Diagnostic] = field(default_factory=list)
    read: int = 0

    @classmethod
    def on(cls, compiled: FloatCompiled, where: str | None, channels: int) -> "FloatRunner":
        """None picks the C, or the doubles where there is no C compiler."""
        if where not in (None, "c", "model"):
            message = f"a filter in floats cannot run on {where}"
            raise FltcError(message, hint="run it on c, or in doubles on model")
        try:
            return cls(compiled, None if where == "model" else _compiled_c(compiled, channels))
        except ToolMissingError as error:
            if where == "c":
                raise
            message = f"this ran in doubles, without the noise of floats: {error.message}"
            return cls(compiled, None, [Diagnostic(message, hint=error.hint)])

    @property
    def method(self) -> str:
        if self.code is None:
            return "in doubles"
        return f"in floats, compiled with {tool_name(self.code.build.command)} and run"

    def _inputs(self, blocks: Iterable[NDArray[Any]]) -> Iterator[NDArray[Any]]:
        for block in filter(len, blocks):
            self.read += len(block)
            yield _checked(block, "input")

    def _only_member(self, schedule: Schedule) -> FloatCompiled:
        if any(sample for sample, _ in schedule):
            message = "the filter in doubles cannot switch members while it runs"
            raise FltcError(message, hint="run on c")
        return self.compiled.members[schedule[-1][1]] if schedule else self.compiled.after_reset

    def run(
        self, blocks: Iterable[NDArray[Any]], settle: object = False, schedule: Schedule = ()
    ) -> Iterator[NDArray[Any]]:
        """Blocks have a column for each channel. A `settle` of True takes the first frame."""
        if not isinstance(settle, Real | np.bool_):
            hint = "True starts each channel at its first sample"
            raise FltcError(f"settle is {settle!r}, and must be True or a number", hint=hint)
        settle = bool(settle) if isinstance(settle, np.bool_) else settle
        inputs = self._inputs(blocks)
        if (first := next(inputs, None)) is None:
            return
        start = first[0] if settle is True else _checked(np.full(first.shape[1], settle), "input")
        if self.code:
            outputs = self.code.run(
                chain([first], inputs), None if settle is False else start, schedule
            )
            yield from (_checked(block, "output") for block in outputs)
            return
        stages, whole = (
            model_stages(self._only_member(schedule).lowered),
            np.concatenate([first, *inputs]),
        )
        columns = [run_doubles(stages, *each) for each in zip(whole.T, start, strict=True)]
        yield np.stack(columns, axis=1)


def _checked(values: NDArray[Any], side: str) -> NDArray[Any]:
    values = values.astype(np.float64)
    if not (np.abs(values) <= np.finfo(np.float32).max).all():
        raise FltcError(
            f"the {side} has a sample that is not a finite number, or is too large for a float",
            hint="keep the samples, and the signals inside the filter, below 3e38",
        )
    return values
