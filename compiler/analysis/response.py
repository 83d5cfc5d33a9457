"""Frequency responses inside a Network: peak gains, and sensitivity to the coefficients."""

import numpy as np

from fltc.compiler.analysis.network import Network
from fltc.compiler.ir.transfer import Complexes, Reals, fir, unit_delay
from fltc.compiler.numeric.peaks import highest


def responses(network: Network, frequencies: Reals, source: int = 0) -> Complexes:
    """From one signal to each, indexed [signal, frequency]. Not finite at a pole."""
    delay = unit_delay(frequencies)
    result = np.zeros((network.size, len(delay)), dtype=np.complex128)
    result[source] = 1
    with np.errstate(all="ignore"):
        for component in network.components:
            size = len(component) if network.is_loop(component) else 0
            loop = np.tile(np.eye(size, dtype=np.complex128), (len(delay), 1, 1))
            for row, signal in enumerate(component):
                for origin, taps in _lines(network, signal).items():
                    gain = (
                        fir(taps).response(frequencies)
                        if len(taps) > 8
                        else sum(tap * delay**lag for lag, tap in enumerate(taps) if tap)
                    )
                    if origin in component:
                        loop[:, row, component.index(origin)] -= gain
                    else:
                        result[signal] += gain * result[origin]
            if size:
                result[list(component)] = _solve(loop, result[list(component)])
    return result


def _lines(network: Network, signal: int) -> dict[int, list[float]]:
    """For each signal that this one reads, the gains along its delay line."""
    lines: dict[int, list[float]] = {}
    for link in network.incoming[signal]:
        taps = lines.setdefault(link.source, [])
        taps += [0.0] * (link.lag + 1 - len(taps))
        taps[link.lag] += link.gain
    return lines


def _solve(loop: Complexes, inflow: Complexes) -> Complexes:
    if len(inflow) == 1:
        return inflow / loop[:, 0, 0]
    try:
        return np.linalg.solve(loop, inflow.T[:, :, np.newaxis])[:, :, 0].T.astype(np.complex128)
    except np.linalg.LinAlgError:
        return np.full_like(inflow, np.inf)


def peak_gain(network: Network, signal: int, grid: Reals) -> float:
    """The largest gain from the input to a signal at any frequency."""

    def size(frequencies: Reals) -> Reals:
        response: Complexes = responses(network, frequencies.ravel())[signal]
        return np.abs(response).reshape(frequencies.shape)

    return highest(size, grid)[0]


def sensitivities(network: Network, grid: Reals) -> dict[tuple[int, int], float]:
    """The most that the response moves for each unit of a gain, by (target, source).

    ∂H/∂gain is the response to the link's source times that from its target (Parks & Burrus 8.2.1).
    """
    before = np.abs(responses(network, grid))
    after = np.abs(responses(network.reversed(), grid, network.size - 1 - network.output))[::-1]
    pairs = dict.fromkeys((link.target, link.source) for link in network.links)
    return {(to, source): float(np.max(before[source] * after[to])) for to, source in pairs}
