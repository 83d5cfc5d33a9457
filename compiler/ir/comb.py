"""Recursive combs: filters H(z) = G(z^stride), in which every delay is a multiple of one.

Such a filter is `stride` copies of its prototype G, which take turns. So it has G's ranges and
errors, and only G is ever analysed.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.plan import Factor, FactoredIir
from fltc.compiler.ir.transfer import Fir, Transfer, iir

MIN_STRIDE = 4  # shorter delays are as well served by the usual structures


def is_comb(transfer: Transfer) -> bool:
    """Whether it is held as a prototype and a stride, and not by all its roots."""
    factors = transfer.factors if isinstance(transfer, FactoredIir) else ()
    return len(factors) == 1 and factors[0].stride >= MIN_STRIDE


def comb_factor(transfer: Transfer) -> Factor | None:
    """The prototype and the stride of a recursive filter, if it is a comb."""
    if isinstance(transfer, FactoredIir):
        return transfer.factors[0] if is_comb(transfer) else None
    if isinstance(transfer, Fir) or not transfer.poles:
        return None
    common = math.gcd(len(transfer.zeros), len(transfer.poles), transfer.delay)
    for stride in (each for each in range(common, MIN_STRIDE - 1, -1) if common % each == 0):
        zeros, poles = (_powers(roots, stride) for roots in (transfer.zeros, transfer.poles))
        if zeros is None or poles is None:
            continue
        factor = Factor(iir(zeros, poles, transfer.gain, transfer.delay // stride), stride)
        grid = np.linspace(0, 0.5, 16 * transfer.order + 1)
        given = transfer.response(grid)
        if np.abs(FactoredIir([factor]).response(grid) - given).max() <= 1e-8 * np.abs(given).max():
            return factor
    return None


def _powers(roots: Sequence[complex], stride: int) -> list[complex] | None:
    """Each value that `stride` of the roots have as their power, or None if some are left over."""
    found: list[complex] = []
    rest = np.array(roots, dtype=complex) ** stride
    while len(rest):
        rest = rest[np.argsort(np.abs(rest - rest[0]))]
        mean = complex(rest[:stride].mean())
        if np.abs(rest[:stride] - mean).max() > 1e-8 * abs(mean):
            return None
        found.append(mean.real if abs(mean.imag) <= 1e-8 * abs(mean) else mean)
        rest = rest[stride:]
    return found if sum(np.sign(np.imag(found))) == 0 else None


def stride_of(datapath: Datapath) -> int:
    """The greatest number that divides every lag, or 0 where there is none."""
    return math.gcd(*(term.lag for node in datapath.sums for term in node.terms))


def with_stride(datapath: Datapath, stride: int, old_stride: int = 1) -> Datapath:
    """With each lag of `old_stride` steps made one of `stride`."""
    sums = (
        replace(node, terms=tuple(replace(t, lag=t.lag // old_stride * stride) for t in node.terms))
        for node in datapath.sums
    )
    return replace(datapath, sums=tuple(sums))
