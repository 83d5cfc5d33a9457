"""The sections of a CIC on whole arrays, for the quick model. Tests hold it to `sim.model`."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fltc.compiler.ir.cic import CicStage
from fltc.sim.runner import Samples


def run_sections(cic: CicStage, blocks: Iterable[Samples]) -> Iterator[Samples]:
    """The last section's values at the output's rate, from zero state."""
    period = 1 if cic.form.has_combs_first else cic.ratio
    state, waiting = [0] * (cic.form.order * (1 + cic.delay)), np.zeros(0, dtype=np.int64)
    for block in blocks:
        waiting = np.concatenate((waiting, np.asarray(block, dtype=np.int64)))
        if whole := len(waiting) - len(waiting) % period:
            values, state = _whole_periods(cic, waiting[:whole], state)
            waiting = waiting[whole:]
            yield values


def _whole_periods(cic: CicStage, samples: Samples, state: list[int]) -> tuple[Samples, list[int]]:
    form = cic.form
    # numpy's own integers wrap at 64 bits, which is as good as any higher weight.
    is_narrow = all(each.width + each.dropped <= 64 for each in form.sections)
    kind = np.int64 if is_narrow else object
    values: NDArray[Any] = samples.astype(kind)
    old = np.array(state, dtype=kind)
    new: list[int] = []
    for index, (_, role, width, dropped) in enumerate(form.sections):
        if index == form.order:
            values = _rate_changed(values, cic)
        if role == "integrator":
            values = np.concatenate((old[len(new) :][:1], values >> dropped)).cumsum()
            values = _wrapped(values, width)
            new.append(int(values[-1]))
            values = values[1:]
        elif role == "comb":
            line = np.concatenate((old[len(new) :][: cic.delay], values))
            new += line[-cic.delay :].tolist()
            values = _wrapped(values - line[: -cic.delay] >> dropped, width)
        else:
            values = _wrapped(values >> dropped, width)
    return values.astype(np.int64), new


def _rate_changed(values: NDArray[Any], cic: CicStage) -> NDArray[Any]:
    if not cic.form.has_combs_first:
        return values[cic.ratio - 1 :: cic.ratio]
    stuffed = np.zeros(len(values) * cic.ratio, dtype=values.dtype)
    stuffed[:: cic.ratio] = values
    return stuffed


def _wrapped(values: NDArray[Any], width: int) -> NDArray[Any]:
    if values.dtype != object:
        return np.asarray(values << 64 - width >> 64 - width)
    half = 1 << width - 1
    return np.asarray((values + half & 2 * half - 1) - half)
