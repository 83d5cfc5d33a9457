"""The l1 and l2 norms of the impulse response from every signal to every other.

The l1 norms are true upper bounds. With H = (I - A)⁻¹ the exact responses and H̃ any computed,
finite ones, the residual R = I - (I - A) H̃ gives H = H̃ + H R. So the matrices of l1 norms obey
W ≤ W̃ + W ρ, and any U with U > W̃ + U ρ lies above W. This covers the tail that was cut off and
the rounding of the computation alike.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from fltc.compiler import limits
from fltc.compiler.analysis.network import Network
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import Reals

_EPSILON = 2.0**-52
# Limits on the time for one proof: the steps of a response, and the values of all responses.
_MAX_STEPS, _MAX_VALUES = 60_000_000, 3_000_000_000
_MAX_DENSE = 32  # signals


class UnprovableError(FltcError):
    """The response dies away too slowly, or the arithmetic is too sensitive, for a bound."""


@dataclass(frozen=True)
class Norms:
    """Matrices indexed [to, from]. `l1` is a bound, and `dc` is within `slack` of the truth.

    An interpolator's input is zero at all but one step in L, so each phase of a signal sees only
    a part of the response. `input_l1` and `input_dc` are indexed [to, phase].
    """

    l1: Reals
    l2: Reals
    dc: Reals
    slack: Reals
    input_l1: Reals
    input_dc: Reals


class _Totals:
    """Running sums over responses indexed [to, time, from]."""

    def __init__(self, size: int, phases: int) -> None:
        self.l1, self.energy, self.dc = (np.zeros((size, size)) for _ in range(3))
        self.input_l1, self.input_dc = np.zeros((size, phases)), np.zeros((size, phases))

    def add(self, block: Reals, start: int, rows: slice = slice(None)) -> None:
        columns = block.shape[2]
        ones = np.ones(block.shape[1])
        self.l1[rows, :columns] += ones @ np.abs(block)
        self.energy[rows, :columns] += ones @ np.square(block)
        self.dc[rows, :columns] += ones @ block
        phases = self.input_l1.shape[1]
        if phases > 1:
            padding = (start % phases, -(start + block.shape[1]) % phases)
            folded = np.pad(block[:, :, 0], ((0, 0), padding)).reshape(len(block), -1, phases)
            self.input_l1[rows] += np.abs(folded).sum(axis=1)
            self.input_dc[rows] += folded.sum(axis=1)

    def norms(self, slack: Reals) -> Norms:
        single = self.input_l1.shape[1] == 1
        return Norms(
            self.l1 + slack,
            np.sqrt(self.energy),
            self.dc,
            slack,
            (self.l1[:, :1] if single else self.input_l1) + slack[:, :1],
            self.dc[:, :1] if single else self.input_dc,
        )


@lru_cache(maxsize=32)
def norms(network: Network, phases: int = 1) -> Norms:
    """Raises UnprovableError; a result also proves that the network is stable."""
    # An interpolator's zeros are then taken as any other input, which can only loosen a bound.
    if network.stride > 1 and (phases == 1 or network.stride > limits.ORDER):
        return norms(network.prototype)
    with np.errstate(all="ignore"):
        return _recursive(network, phases) if network.loops else _finite(network, phases)


def finite_responses(network: Network, sources: int = 1) -> list[Reals]:
    """Of a network without loops: for each signal, its responses [time, from]."""
    responses = [np.zeros((1, sources))] * network.size
    for (signal,) in network.components:
        links = network.incoming[signal]
        length = max([1, *(link.lag + len(responses[link.source]) for link in links)])
        total = np.zeros((length, sources))
        total[0, signal : signal + 1] = 1
        for link in links:
            part = responses[link.source]
            total[link.lag : link.lag + len(part)] += link.gain * part
        responses[signal] = total
    return responses


def _finite(network: Network, phases: int) -> Norms:
    size = network.size
    totals = _Totals(size, phases)
    # Adding the paths' sizes bounds l1, and is exact where they all have different lags.
    paths, energy, dc = np.eye(size), np.eye(size), np.eye(size)
    for (signal,) in network.components:
        for link in network.incoming[signal]:
            paths[signal] += abs(link.gain) * paths[link.source]
            energy[signal] += link.gain**2 * energy[link.source]
            dc[signal] += link.gain * dc[link.source]
    totals.l1[:], totals.energy[:], totals.dc[:] = paths, energy, dc
    sources = size if size <= 300 else 1
    for matrix in (totals.l1, totals.energy, totals.dc):
        matrix[:, :sources] = 0
    for signal, response in enumerate(finite_responses(network, sources)):
        totals.add(response[np.newaxis], 0, slice(signal, signal + 1))
    return totals.norms(2 * (len(network.links) + 2) * _EPSILON * paths)


def _lag_matrices(network: Network) -> dict[int, Reals]:
    matrices = {0: np.zeros((network.size, network.size))}
    for link in network.links:
        matrix = matrices.setdefault(link.lag, np.zeros_like(matrices[0]))
        matrix[link.target, link.source] += link.gain
    return matrices


def _for_products(matrix: Reals) -> Any:
    """A large one is quicker in sparse form."""
    if len(matrix) <= _MAX_DENSE:
        return matrix
    from scipy import sparse

    return sparse.csr_array(matrix)


class _Stepper:
    """The state-space form, which gives a block of free response in one product."""

    def __init__(self, network: Network, matrices: dict[int, Reals]) -> None:
        self.direct = np.eye(network.size)
        for row in range(network.size):
            self.direct[row] += matrices[0][row] @ self.direct
        lags: dict[int, int] = {}
        for link in network.links:
            lags[link.source] = max(link.lag, lags.get(link.source, 0))
        states = [(signal, lag) for signal, most in lags.items() for lag in range(1, most + 1)]
        self.signals, self.lags = np.array(states).T
        zero = np.zeros_like(self.direct)
        self.observe = self.direct @ np.array([matrices.get(k, zero)[:, s] for s, k in states]).T
        self.advance = np.eye(len(states), k=-1)
        self.advance[self.lags == 1] = self.observe[self.signals[self.lags == 1]]
        self.rows = [self.observe]
        self.stacked = self.observe

    def block(self, history: Reals, length: int) -> Reals:
        """The next steps of the responses whose last steps are `history`."""
        if len(self.rows) < length:
            while len(self.rows) < length:
                self.rows.append(self.rows[-1] @ self.advance)
            self.stacked = np.stack(self.rows, axis=1).reshape(-1, len(self.advance))
        state = history[self.signals, history.shape[1] - self.lags]
        return np.asarray(self.stacked @ state).reshape(len(history), length, -1)


def _recursive(network: Network, phases: int) -> Norms:
    size = network.size
    dense = _lag_matrices(network)
    matrices = {lag: _for_products(matrix) for lag, matrix in dense.items() if matrix.any()}
    depth = max(dense)
    sizes = sum((np.abs(matrix) for matrix in dense.values()), np.eye(size))
    stepper = _Stepper(network, dense)

    def residual(window: Reals) -> Reals:
        """(I - A) H̃ for all but the first `depth` steps."""
        length = window.shape[1] - depth
        result = window[:, depth:].copy()
        for lag, matrix in matrices.items():
            part = window[:, depth - lag : depth - lag + length].reshape(size, -1)
            result -= np.asarray(matrix @ part).reshape(result.shape)
        return result

    totals = _Totals(size, phases)
    window = np.zeros((size, depth + 1, size))
    window[:, depth] = stepper.direct
    totals.add(window[:, depth:], 0)
    residuals = np.abs(residual(window)[:, 0] - np.eye(size))
    steps, length, checked = 1, 64, 0
    while True:
        history = window[:, -depth:]
        block = stepper.block(history, length)
        window = np.concatenate((history, block), axis=1)
        totals.add(block, steps)
        residuals += np.ones(length) @ np.abs(residual(window))
        steps += length
        if steps < 1.1 * checked:
            continue
        checked = steps
        # Longer blocks are quicker and less exact.
        exact = length < 1024 or np.all(np.diag(totals.l1 @ residuals) < 1e-7 * np.diag(totals.l1))
        if steps > 16 * length and length * size * size < 1 << 16 and exact:
            length *= 2
        ending = np.concatenate((window[:, -depth:], np.zeros_like(history)), axis=1)
        tail = np.abs(residual(ending)).sum(axis=1)
        # A long response is worth less precision. A signal that is the difference of two others
        # is judged by their size.
        tolerance = min(1e-4, 1e-15 * steps**2 + 1e-11)
        inflow = sizes @ totals.l1
        converged = np.all(totals.l1 @ tail <= tolerance * (totals.l1 + 1e-3 * inflow))
        over_budget = steps > _MAX_STEPS or steps * size * size > _MAX_VALUES
        if converged or over_budget or not np.isfinite(tail).all():
            terms = max(map(len, network.incoming)) + 2
            bound = _upper_bound(totals.l1, residuals + tail + terms * _EPSILON * inflow, steps)
            return totals.norms(bound - totals.l1)


def _upper_bound(computed: Reals, residual: Reals, steps: int) -> Reals:
    """A matrix U > W̃ + U ρ, with room for the rounding of the long sums behind both."""
    room = 1 + (steps + len(computed)) * _EPSILON
    computed, residual = computed * room, residual * room
    bound = computed
    for _ in range(200):
        bound = (computed + bound @ residual) * (1 + 1e-11)
        if np.isfinite(bound).all() and np.all(
            bound >= (computed + bound @ residual) * (1 + 1e-13)
        ):
            return bound
    raise UnprovableError(
        "the poles are too close to the unit circle to bound the signals",
        hint="lower the sample rate with a decimator first, or use coupled sections",
    )
