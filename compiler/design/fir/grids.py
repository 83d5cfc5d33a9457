"""Frequency grids over a band, for approximation and for integration."""

import math
from functools import cache

import numpy as np

from fltc.compiler.ir.transfer import Fir, Reals


def dense_magnitude(transfer: Fir) -> tuple[Reals, Reals]:
    """Frequencies from 0 to Nyquist, 32 or more to each ripple, and the magnitude at each."""
    magnitude = np.abs(np.fft.rfft(transfer.taps, 32 << len(transfer.taps).bit_length()))
    return np.linspace(0, 0.5, len(magnitude)), magnitude


def stepped_grid(low: float, high: float, step: float) -> Reals:
    """The book's grid: equal steps from the lower edge, with the last point moved to the upper."""
    grid = low + step * np.arange(int((high - low) / step + 1e-9) + 1)
    return np.unique(np.concatenate([[low], grid[:-1], [high]]))


def chebyshev_grid(low: float, high: float, count: int) -> Reals:
    """Chebyshev points in cos 2πf, which crowd towards a band's edges as its ripples do."""
    if low == high:
        return np.array([low])
    share = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    ends = np.pi * np.array([low, high])
    sines, cosines = (np.interp(share, (0, 1), side(ends) ** 2) for side in (np.sin, np.cos))
    grid: Reals = np.clip(np.arctan2(np.sqrt(sines), np.sqrt(cosines)) / np.pi, low, high)
    grid[0], grid[-1] = low, high
    return grid


def quadrature(low: float, high: float, length: int, knots: Reals) -> tuple[Reals, Reals]:
    """Gauss-Legendre nodes and weights, exact to rounding for a squared error of this length.

    The integrand may have a kink at each of the `knots`.
    """
    edges = np.linspace(low, high, math.ceil(length * (high - low) / 9) + 1)
    inside = knots[(low < knots) & (knots < high)]
    # Kinks closer than the filter can resolve are averaged as well by even steps.
    if len(inside) > (most := max(2 * length, 512)):
        inside = np.linspace(low, high, most)
    edges = np.union1d(edges, inside)
    widths = np.diff(edges)
    cycles = length * widths
    nodes, weights = [], []
    for fewest, max_cycles, count in ((0, 0.3, 6), (0.3, 2, 14), (2, np.inf, 32)):
        chosen = (fewest < cycles) & (cycles <= max_cycles)
        if chosen.any():
            points, shares = _legendre(count if len(inside) else 32)
            nodes.append((edges[:-1][chosen, None] + np.outer(widths[chosen], points)).ravel())
            weights.append(np.outer(widths[chosen], shares).ravel())
    return np.concatenate(nodes), np.concatenate(weights)


@cache
def _legendre(count: int) -> tuple[Reals, Reals]:
    points, shares = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, shares / 2
