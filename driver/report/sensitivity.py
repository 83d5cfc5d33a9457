"""How far the response moves with each coefficient."""

import math
from dataclasses import dataclass

import numpy as np

from fltc.compiler.analysis.bands import frequency_grid
from fltc.compiler.analysis.network import Network, network_of, signal_names
from fltc.compiler.analysis.response import sensitivities
from fltc.compiler.ir.chain import stages_of
from fltc.compiler.ir.cic import as_cic
from fltc.compiler.ir.transfer import Fir, Reals, Transfer
from fltc.compiler.lowering.lower import Lowered

_MAX_VALUES = 1_000_000  # complex numbers, over all frequencies


@dataclass(frozen=True)
class Sensitivity:
    """The largest |∂H/∂c| for the coefficients c with which `sum` reads the line of `signal`."""

    sum: str
    signal: str
    coefficients: int
    peak: float


def _grid(transfer: Transfer, network: Network) -> Reals:
    """Each pole's frequency, where the peaks are, and as many others as are quick to solve for."""
    work = network.size + max((len(loop) ** 2 for loop in network.loops), default=0)
    grid = frequency_grid(transfer)
    grid = grid[:: math.ceil(len(grid) / min(1024, max(16, _MAX_VALUES // work)))]
    poles = () if isinstance(transfer, Fir) else transfer.poles
    return np.union1d(grid, np.abs(np.angle(np.array(poles))) / (2 * np.pi))


def coefficient_sensitivities(lowered: Lowered) -> list[Sensitivity]:
    """The most sensitive first. Powers of two alone are wiring, and are left out."""
    if any(map(as_cic, stages_of(lowered.stage))):
        return []  # its integrators have no bounded response, and its one coefficient only scales
    network, names = network_of(lowered.proof.datapath), signal_names(lowered.proof.datapath)
    gains: dict[tuple[int, int], list[float]] = {}
    for link in network.links:
        gains.setdefault((link.target, link.source), []).append(link.gain)
    peaks = sensitivities(network, _grid(lowered.quantized, network))
    found = [
        Sensitivity(names[target], names[source], len(own), float(f"{peaks[target, source]:.6g}"))
        for (target, source), own in gains.items()
        if any(abs(math.frexp(gain)[0]) != 0.5 for gain in own)
    ]
    return sorted(found, key=lambda each: -each.peak)
