"""Overflow oscillations: large limit cycles with no input (Parks & Burrus 8.2.4)."""

import numpy as np

from fltc.compiler.analysis.network import Network, network_of
from fltc.compiler.ir.datapath import Datapath


def may_oscillate(datapath: Datapath) -> tuple[str, ...]:
    """A sum from each stable loop that meets none of the conditions for dying away."""
    network = network_of(datapath)
    return tuple(
        datapath.sums[loop[0] - 1].name
        for loop in network.loops
        if not _dies_away(network, loop, datapath.sums[loop[0] - 1].overflow == "saturate")
    )


def _dies_away(network: Network, loop: tuple[int, ...], saturates: bool) -> bool:
    links = [link for s in loop for link in network.incoming[s] if link.source in loop]
    depth = max(link.lag for link in links)
    if len(loop) == 1:
        # Equation 8.51 holds for any overflow; saturation frees the whole stability triangle.
        return sum(abs(link.gain) for link in links) < 1 or (saturates and depth <= 2)
    if len(loop) > 2 or any(link.lag != 1 for link in links):
        return False
    matrix = np.zeros((2, 2))
    for link in links:
        matrix[loop.index(link.target), loop.index(link.source)] += link.gain
    (a11, a12), (a21, a22) = matrix
    return bool(a12 * a21 >= 0 or abs(a11 - a22) + a11 * a22 - a12 * a21 < 1)  # equation 8.57
