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

_LENGTH = 512  # samples of each response; the rest is bounded, so this affects only tightness
_MARGIN = 1e-9  # for the rounding of the floating-point sums below


class _Response(NamedTuple):
    """To a full-scale impulse, in real units. `error_bound` covers its tail and roundings."""

    head: Reals
    error_bound: float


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
        if not network.loops or network.has_integrator:
            return {}
        try:
            l1 = norms(network, 1).l1
        except UnprovableError:
            return {}
        # These responses are approximate. Their residual counts as a further input.
        heads = np.fft.irfft(responses(network, np.linspace(0, 0.5, _LENGTH // 2 + 1)), axis=1)
        heads = np.nan_to_num(heads, posinf=0, neginf=0)
        residual = np.pad(-heads, ((0, 0), (0, max(link.lag for link in network.links))))
        residual[0, 0] += 1
        sizes = np.abs(heads).sum(axis=1)
        inflow = sizes.copy()
        for target, source, lag, gain in network.links:
            residual[target, lag : lag + _LENGTH] += gain * heads[source]
            inflow[target] += abs(gain) * sizes[source]
        form = datapath.input_format
        full = 2.0 ** (form.width - 1 - form.fraction)
        errors = [0.0, *(2.0**-n.format.fraction if n.right_shift else 0 for n in datapath.sums)]
        error_bounds = l1 @ (full * (np.abs(residual).sum(axis=1) + _MARGIN * inflow) + errors)
        found = dict(
            zip(signal_names(datapath), map(_Response, full * heads, error_bounds), strict=True)
        )
        return found | {raised(datapath.inputs[0].name): found[datapath.inputs[0].name]}

    def bounds(self, addends: Sequence[Addend]) -> list[float] | None:
        """The most that the sum can be, either way from zero, after each addend."""
        taps = [addend.word for addend in addends if isinstance(addend.word, Tap)]
        if not taps or any(tap.signal not in self._responses for tap in taps):
            return None
        heads = np.zeros((len(addends), _LENGTH + max(tap.lag for tap in taps)))
        error_bounds, offsets = np.zeros(len(addends)), np.zeros(len(addends))
        for row, (_, word, weight, _) in enumerate(addends):
            offsets[row] = weight
            if isinstance(word, Tap):
                head, error_bound = self._responses[word.signal]
                gain = weight * 2.0 ** self._step.fractions[word.signal]
                heads[row, word.lag : word.lag + _LENGTH] = gain * head
                error_bounds[row] = abs(gain) * error_bound
                offsets[row] *= self._step.biases.get(word.signal, 0)
        total = (
            np.abs(heads.cumsum(axis=0)).sum(axis=1) + error_bounds.cumsum() + abs(offsets.cumsum())
        )
        bounds: list[float] = (total * (1 + _MARGIN)).tolist()
        return bounds
