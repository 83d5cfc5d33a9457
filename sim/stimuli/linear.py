"""A Datapath without its rounding and overflow, in floating point: what test signals aim by."""

from functools import cached_property

import numpy as np

from fltc.compiler.analysis.network import Network
from fltc.compiler.ir.datapath import Datapath, Tap
from fltc.compiler.ir.transfer import Reals
from fltc.sim.runner import Samples

_BLOCK = 256  # steps that one matrix product covers; a power of two
_MAX_SAMPLES = 1 << 23  # of a response that is followed
_DIVERGED = 1e60  # a loop that only its overflow keeps in bounds
_NEGLIGIBLE = 1e-3  # a response ends when its later half has this share of its l1 norm


class LinearModel:
    def __init__(self, datapath: Datapath, network: Network) -> None:
        self._datapath, self._network = datapath, network
        self._index = {name: number for number, name in enumerate(datapath.nodes)}

    def response(self, name: str) -> Reals:
        """What a unit of each input adds to a signal, in its last bits, as [steps ago, input]."""
        signal = self._index[name]
        with np.errstate(all="ignore"):
            return self._recursive(signal) if self._network.loops else self._finite(signal)

    def state_after(self, samples: Samples) -> dict[Tap, float]:
        """The state that whole steps of input leave, from reset."""
        _, advance, enter = self._state_space
        gains = [enter]
        for _ in range(_BLOCK - 1):
            gains.append(advance @ gains[-1])
        block, state = np.hstack(gains[::-1]), np.zeros(len(advance))
        size = block.shape[1]
        for row in np.pad(samples, (-len(samples) % size, 0)).reshape(-1, size):
            state = self._powers[-1] @ state + block @ row
        return dict(zip(self._datapath.state, state.tolist(), strict=True))

    def _finite(self, signal: int) -> Reals:
        """Follows the links backwards, adding up every path to each input."""
        network, inputs = self._network, len(self._datapath.inputs)
        paths = {signal: np.ones(1)}
        for (target,) in reversed(network.components):
            if target < inputs or target not in paths:
                continue
            gains = paths.pop(target)
            for link in reversed(network.incoming[target]):
                known, end = paths.get(link.source, gains[:0]), link.lag + len(gains)
                if len(known) < end:
                    paths[link.source] = known = np.concatenate((known, np.zeros(end - len(known))))
                known[link.lag : end] += link.gain * gains
        response = np.zeros((max(map(len, paths.values()), default=1), inputs))
        for source, gains in paths.items():
            response[: len(gains), source] = gains
        return response

    @cached_property
    def _state_space(self) -> tuple[Reals, Reals, Reals]:
        """Each signal from the state and the inputs, and the next state from each of the two."""
        datapath, names = self._datapath, list(self._datapath.nodes)
        column = {tap: k for k, tap in enumerate(datapath.state)}
        states, inputs = len(column), len(datapath.inputs)
        signals = np.zeros((len(names), states + inputs))
        signals[:inputs, states:] = np.eye(inputs)
        for link in self._network.links:
            if link.lag:
                signals[link.target, column[Tap(names[link.source], link.lag)]] += link.gain
            else:
                signals[link.target] += link.gain * signals[link.source]
        following = np.zeros((states, states + inputs))
        for tap, row in column.items():
            if tap.lag == 1:
                following[row] = signals[self._index[tap.signal]]
            else:
                following[row, column[tap.newer]] = 1
        return signals, following[:, :states], following[:, states:]

    @cached_property
    def _powers(self) -> list[Reals]:
        """The state's advance over 1, 2, 4 ... _BLOCK steps."""
        powers = [self._state_space[1]]
        while 1 << len(powers) <= _BLOCK:
            powers.append(powers[-1] @ powers[-1])
        return powers

    def _recursive(self, signal: int) -> Reals:
        signals, advance, state = self._state_space
        rows = signals[signal : signal + 1, : len(advance)]
        for power in self._powers[:-1]:
            rows = np.vstack((rows, rows @ power))
        blocks = [signals[signal : signal + 1, len(advance) :]]
        total = float(np.abs(blocks[0]).sum())
        while len(blocks) * _BLOCK * state.shape[1] < _MAX_SAMPLES:
            more = []
            for _ in blocks:
                more.append(rows @ state)
                state = self._powers[-1] @ state
            added = float(np.abs(np.concatenate(more)).sum())
            if not added < _DIVERGED:
                break
            blocks, total = blocks + more, total + added
            if added <= _NEGLIGIBLE * total and len(blocks) * _BLOCK > 2 * len(advance):
                break
        return np.concatenate(blocks)


def memory(response: Reals, share: float) -> int:
    """The fewest steps of a response that hold this share of its l1 norm."""
    running = np.cumsum(np.abs(response).sum(axis=1))
    return int(np.searchsorted(running, share * running[-1])) + 1


def in_time_order(response: Reals, steps: int) -> Reals:
    """A gain for each sample of the last steps, oldest first."""
    return response[:steps][::-1].ravel()
