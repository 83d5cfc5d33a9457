"""A half-band filter as two chains of all-pass sections in z², with one product for each.

Every loop has a lag of two, so at a rate change of 2 the sections run at the low rate only.
"""

import numpy as np

from fltc.compiler.analysis.bands import frequency_grid
from fltc.compiler.ir.graph import INPUT, Branch, Graph, Node, graph_of
from fltc.compiler.ir.transfer import Iir, Transfer, unit_delay
from fltc.compiler.structures.forms import StructureError


def polyphase_allpass(transfer: Transfer) -> Graph:
    """g (A0(z²) + z⁻¹ A1(z²)), where each section is (a + z⁻²) / (1 + a z⁻²)."""
    poles = transfer.poles if isinstance(transfer, Iir) else ()
    coefficients = sorted(abs(pole) ** 2 for pole in poles if pole.imag > 0)
    chains = coefficients[::2], coefficients[1::2]
    gain = float(transfer.response(0.0).real) / 2
    grid = frequency_grid(transfer)
    w = unit_delay(grid)
    even, odd = (np.prod([(a + w**2) / (1 + a * w**2) for a in each], axis=0) for each in chains)
    misfit = np.abs(gain * (even + w * odd) - transfer.response(grid)).max()
    if not (coefficients and misfit <= 1e-7 * abs(gain)):
        raise StructureError(
            "this filter is not a recursive half-band lowpass, whose poles are all imaginary",
            hint="use structure cascade or wave",
        )
    nodes, ends = [], []
    for lag, (letter, chain) in enumerate(zip("ab", chains, strict=True)):
        signal = INPUT
        for number, a in enumerate(chain, 1):
            gap, out = f"gap_{letter}{number}", f"out_{letter}{number}"
            nodes += [
                Node(gap, (Branch(1, signal), Branch(-1, out, 2))),
                Node(out, (Branch(a, gap, 0, f"g{letter}{number}"), Branch(1, signal, 2))),
            ]
            signal = out
        ends.append(Branch(gain, signal, lag, "b"))
    return graph_of([*nodes, Node("total", tuple(ends))], "total")
