"""Filters an array, for the Python API. `Filter.run` says what the arguments mean."""

from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fltc.compiler.errors import Diagnostic, FltcError, suggest
from fltc.compiler.figures import counted
from fltc.compiler.ir.bits import zero_code
from fltc.compiler.language.spec import Spec
from fltc.floating.compiled import FloatCompiled
from fltc.pipeline import Compiled
from fltc.signals.arrays import checked_array, to_integers
from fltc.signals.base import Block, Signal
from fltc.signals.filtering import Job, runner_for
from fltc.signals.ratio import at_ratio, check_ratio
from fltc.signals.selected import Schedule, SelectedRunner, schedule_of
from fltc.signals.settled import check_settling, settled
from fltc.sim.runner import Runner
from fltc.sim.stream import ModelRunner
from fltc.targets.registry import NAMES

if TYPE_CHECKING:
    from fltc.floating.running import FloatRunner

_WORTH_COMPILING = 200_000  # samples: the model takes about as long as the C compiler does

Result = tuple[NDArray[Any], list[Diagnostic]]


class ArrayRunner:
    """Keeps what it has compiled for the next array."""

    def __init__(self, compiled: Compiled | FloatCompiled) -> None:
        self._compiled = compiled
        self._runners: dict[str | None, Runner] = {}
        self._float_runners: dict[tuple[str | None, int], FloatRunner] = {}

    def run(
        self,
        samples: ArrayLike,
        axis: int,
        clip: bool,
        on: str | None,
        settle: bool | float,
        select: ArrayLike | None,
        ratio: int | None,
    ) -> Result:
        if on not in (None, "model", *NAMES):
            raise FltcError(f"cannot run on {on!r}", hint=suggest(str(on), ("model", *NAMES)))
        spec = self._compiled.spec
        array = checked_array(samples, axis, spec.input_bits)
        schedule = () if select is None else schedule_of(select, len(array), spec)
        if ratio is not None:
            check_ratio(spec, ratio, on)
        if isinstance(self._compiled, FloatCompiled):
            floats, diagnostics = self._run_floats(self._compiled, array, on, settle, schedule)
            return np.moveaxis(floats, 0, axis), diagnostics
        columns = array if array.ndim == 2 else array[:, None]
        columns = to_integers(columns, spec.input_bits, clip, spec.unsigned.input)
        long, channels = columns.size >= _WORTH_COMPILING, columns.shape[1]
        where = on or (None if long and not ratio else "model")
        settles = not isinstance(settle, bool | np.bool_) or bool(settle)
        if settles:
            check_settling(self._compiled.stage, on)
        if where not in self._runners:
            self._runners[where] = runner_for(self._compiled, where, long=long)
        signal = Signal(channels, "integers", lambda: iter([Block(columns, 1.0)]))
        runner, stage = self._runners[where], self._compiled.stage
        if ratio:
            runner = ModelRunner(stage := at_ratio(stage, ratio))
        value = _start_value(settle, array, spec, clip)
        if spec.presets:
            runner = SelectedRunner(runner, schedule, settles, value)
        elif settles:
            runner = settled(runner, stage, value)
        job = Job(runner, stage, signal)
        result: NDArray[Any] = np.concatenate([columns[:0], *job.outputs()])
        diagnostics = []
        if job.clipped_outputs:
            message = f"{counted(job.clipped_outputs, 'output sample')} reached full scale"
            hint = "lower the input, or write gain safe in the source"
            diagnostics.append(Diagnostic(message, hint=hint))
        if array.dtype.kind == "f":
            result = result / (1 << (spec.output_bits - 1))
        else:
            result += zero_code(spec.output_bits, spec.unsigned.output)
        return result[:, 0] if array.ndim == 1 else np.moveaxis(result, 0, axis), diagnostics

    def _run_floats(
        self,
        compiled: FloatCompiled,
        array: NDArray[Any],
        on: str | None,
        settle: bool | float,
        schedule: Schedule,
    ) -> Result:
        from fltc.floating.running import FloatRunner

        columns = array if array.ndim == 2 else array[:, None]
        diagnostics: list[Diagnostic] = []
        if (key := (on, columns.shape[1])) not in self._float_runners:
            self._float_runners[key] = FloatRunner.on(compiled, *key)
            diagnostics += self._float_runners[key].diagnostics
        outputs = self._float_runners[key].run([columns], settle, schedule)
        result = np.concatenate([columns[:0], *outputs], dtype=np.float64)
        return result if array.ndim == 2 else result[:, 0], diagnostics


def _start_value(settle: object, samples: NDArray[Any], spec: Spec, clip: bool) -> int | None:
    """`settle` as the filter's own integer, where it is in the unit of the samples."""
    if isinstance(settle, bool | np.bool_):
        return None
    are_floats = samples.dtype.kind == "f"
    if not isinstance(settle, Real if are_floats else Integral):
        kind = "a fraction of full scale" if are_floats else "an integer"
        message = f"settle is {settle!r}, and must be True or {kind}, as the samples are"
        raise FltcError(message, hint="True starts each channel at its first sample")
    value = np.array([[settle]], dtype=float if are_floats else object)
    return int(to_integers(value, spec.input_bits, clip, spec.unsigned.input)[0, 0])
