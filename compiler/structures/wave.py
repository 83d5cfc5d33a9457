"""The lattice wave digital filter: half the sum or difference of two all-pass chains."""

from itertools import compress

import numpy as np

from fltc.compiler.analysis.bands import frequency_grid
from fltc.compiler.ir.graph import INPUT, Branch, Graph, Node, graph_of
from fltc.compiler.ir.transfer import Iir, Transfer, unit_delay
from fltc.compiler.structures.forms import StructureError
from fltc.compiler.structures.pairing import Roots, quadratic

_MAX_SECTIONS = 18  # every split of the sections is tried, so time and memory double with each


def wave(transfer: Transfer) -> Graph:
    if not isinstance(transfer, Iir) or not (split := _split(transfer)):
        raise StructureError(
            "this filter is not the sum or difference of two all-pass filters",
            hint="a wave filter needs a Butterworth, Chebyshev or elliptic design of odd order, "
            f"with at most {_MAX_SECTIONS} sections; otherwise use structure cascade",
        )
    nodes: list[Node] = []
    ends = []
    for letter, (chain, gain) in zip("ab", split, strict=True):
        signal = INPUT
        for number, poles in enumerate(chain, 1):
            nodes += _all_pass(poles, signal, f"{letter}{number}")
            signal = f"out_{letter}{number}"
        ends.append(Branch(gain, signal, 0, "b"))
    return graph_of([*nodes, Node("total", tuple(ends))], "total")


def _adaptor(gamma: float, incident: Branch, reflected: str, tag: str) -> list[Node]:
    """A two-port adaptor with one multiplier. Its second port meets `reflected`, a step late."""
    back = Branch(1, reflected, 1)
    return [
        Node(f"gap_{tag}", (back, incident._replace(gain=-1))),
        Node(f"out_{tag}", (back, Branch(gamma, f"gap_{tag}", 0, f"g{tag}"))),
        Node(f"on_{tag}", (Branch(1, f"out_{tag}"), Branch(-1, f"gap_{tag}"))),
    ]


def _all_pass(poles: Roots, source: str, tag: str) -> list[Node]:
    if len(poles) == 1:
        return _adaptor(poles[0].real, Branch(1, source), f"on_{tag}", tag)
    a1, a2 = quadratic(poles)
    return [
        *_adaptor(-a2, Branch(1, source), f"out_{tag}i", tag),
        *_adaptor(-a1 / (1 + a2), Branch(1, f"on_{tag}"), f"on_{tag}i", f"{tag}i"),
    ]


def _split(transfer: Iir) -> list[tuple[list[Roots], float]]:
    """The poles and the gain of each chain, found by trying every way to share the poles out."""
    poles = (*transfer.poles, *[0j] * (transfer.order - len(transfer.poles)))
    parts = [(p, p.conjugate()) if p.imag else (p,) for p in poles if p.imag >= 0]
    if not transfer.poles or len(parts) > _MAX_SECTIONS:
        return []
    grid = frequency_grid(transfer)
    size = np.abs(transfer.response(grid))
    grid = grid[size > 0.05 * size.max()]
    grid = grid[np.linspace(0, len(grid) - 1, 12).astype(int)]
    wanted, delay = transfer.response(grid), unit_delay(grid)
    factors = [np.prod([(delay - p) / (1 - p * delay) for p in part], axis=0) for part in parts]
    first = factors[0][np.newaxis]
    for factor in factors[1:]:
        first = np.concatenate((first, first * factor))
    for sign in (1, -1):
        sums = first + sign * np.prod(factors, axis=0) / first
        gains = (sums.conj() @ wanted).real / np.maximum(np.sum(np.abs(sums) ** 2, axis=1), 1e-300)
        errors = np.abs(gains[:, np.newaxis] * sums - wanted).max(axis=1)
        if errors[best := int(errors.argmin())] < 1e-6 * size.max():
            inside = [True, *(bool(best >> bit & 1) for bit in range(len(parts) - 1))]
            return [
                (list(compress(parts, inside)), float(gains[best])),
                (list(compress(parts, (not each for each in inside))), sign * float(gains[best])),
            ]
    return []
