"""Bounds on a partial sum that allow for how the signals of a recursive filter move together.

The taps of a feedback loop are never all at their worst at once. A weighted sum of them has an
impulse response of its own, whose l1 norm is often half of what the taps' ranges add up to.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fltc.compiler.analysis.network import network_of, signal_names
from fltc.compiler.analysis.norms import UnprovableError, norms
from fltc.compiler.analysis.response import responses
from fltc.compiler.ir.datapath import Datapath, Tap
from fltc.compiler.ir.transfer import Reals
from fltc.targets.tms32010.codegen.addends import Addend
from fltc.targets.tms32010.codegen.totals import Step, raised

_LENGTH = 512
_ROOM = 1e-9  # for the rounding of the floating-point sums below


class _Response(NamedTuple):
    """To a full-scale impulse, in real units. `doubt` bounds all else that the signal holds."""

    head: Reals
    doubt: float


class Correlation:
    """Nothing is computed until it is asked for."""

    def __init__(self, datapath: Datapath, step: Step) -> None:
        self._datapath, self._step = datapath, step

    @cached_property
    def _responses(self) -> dict[str, _Response]:
        """Empty unless the Datapath is recursive, and proved to stay linear."""
        datapath = self._datapath
        inner = (node for node in datapath.sums if node.name in datapath.depths)
        if datapath.changes_rate or any(
            n.proved_range is None or datapath.can_overflow(n) for n in inner
        ):
            return {}
        network = network_of(datapath)
        if not network.loops:
            return {}
        try:
            l1 = norms(network, 1).l1
        except UnprovableError:
            return {}
        # Any guess at the responses will do: what it fails to satisfy acts as a further input.
        heads = np.fft.irfft(responses(network, np.linspace(0, 0.5, _LENGTH // 2 + 1)), axis=1)
        heads = np.nan_to_num(heads, posinf=0, neginf=0)
        misfit = np.pad(-heads, ((0, 0), (0, max(link.lag for link in network.links))))
        misfit[0, 0] += 1
        sizes = np.abs(heads).sum(axis=1)
        inflow = sizes.copy()
        for target, source, lag, gain in network.links:
            misfit[target, lag : lag + _LENGTH] += gain * heads[source]
            inflow[target] += abs(gain) * sizes[source]
        form = datapath.input_format
        full = 2.0 ** (form.width - 1 - form.fraction)
        errors = [
            0.0,
            *(2.0**-node.format.fraction * bool(node.right_shift) for node in datapath.sums),
        ]
        doubts = l1 @ (full * (np.abs(misfit).sum(axis=1) + _ROOM * inflow) + errors)
        found = dict(zip(signal_names(datapath), map(_Response, full * heads, doubts), strict=True))
        return found | {raised(datapath.inputs[0].name): found[datapath.inputs[0].name]}

    def bounds(self, addends: Sequence[Addend]) -> list[float] | None:
        """The most that the sum can be, either way from zero, after each addend."""
        taps = [addend.word for addend in addends if isinstance(addend.word, Tap)]
        if not taps or any(tap.signal not in self._responses for tap in taps):
            return None
        heads = np.zeros((len(addends), _LENGTH + max(tap.lag for tap in taps)))
        doubts, offsets = np.zeros(len(addends)), np.zeros(len(addends))
        for row, (_, word, weight, _) in enumerate(addends):
            offsets[row] = weight
            if isinstance(word, Tap):
                head, doubt = self._responses[word.signal]
                gain = weight * 2.0 ** self._step.fractions[word.signal]
                heads[row, word.lag : word.lag + _LENGTH] = gain * head
                doubts[row] = abs(gain) * doubt
                offsets[row] *= self._step.biases.get(word.signal, 0)
        total = np.abs(heads.cumsum(axis=0)).sum(axis=1) + doubts.cumsum() + abs(offsets.cumsum())
        bounds: list[float] = (total * (1 + _ROOM)).tolist()
        return bounds
