"""The overall gain that `gain l2` and `gain peak` stand for (Parks & Burrus 5.3.2)."""

from dataclasses import replace

import numpy as np

from fltc.compiler.analysis.bands import frequency_grid
from fltc.compiler.ir.transfer import Fir, Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.numeric.peaks import highest


def peak_norm(transfer: Transfer) -> float:
    """The highest gain at any frequency."""
    return highest(lambda f: np.abs(transfer.response(f)), frequency_grid(transfer))[0]


def l2_norm(transfer: Transfer) -> float:
    """The root of the impulse response's energy. For a stable recursion, by Parseval's theorem."""
    if isinstance(transfer, Fir):
        return float(np.linalg.norm(transfer.taps))
    # Gauss's rule on pieces that double in width away from each pole, from its own bandwidth on.
    doublings = np.outer((-1, 1), 2.0 ** np.arange(-1, 54)).ravel()
    near = [(abs(np.angle(p)) + (1 - abs(p)) * doublings) / (2 * np.pi) for p in transfer.poles]
    even = np.linspace(0, 0.5, 2 * transfer.order + 2)
    edges = np.unique(np.concatenate([even, *near]).clip(0, 0.5))
    nodes, weights = np.polynomial.legendre.leggauss(16)
    widths = np.diff(edges)
    powers = np.abs(transfer.response(edges[:-1, None] + np.outer(widths, nodes + 1) / 2)) ** 2
    return float(np.sqrt(widths @ powers @ weights))


def with_gain_resolved(spec: Spec, design: Transfer) -> Spec:
    """With a number in place of a norm. `design` is at unit gain."""
    if spec.gain is not None or spec.gain_norm is None:
        return spec
    # An interpolator's taps carry a factor of L, and its input is zero at all but one step in L.
    is_peak = spec.gain_norm == "peak"
    norm = peak_norm(design) if is_peak else l2_norm(design) * spec.interpolate**0.5
    return replace(spec, gain=1 / norm, gain_norm=None)
