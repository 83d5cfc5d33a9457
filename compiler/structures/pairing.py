"""Pole-zero pairing and section ordering, for a cascade of second-order sections."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, permutations, product
from typing import Any

import numpy as np

from fltc.compiler.analysis.bands import frequency_grid
from fltc.compiler.ir.transfer import Fir, Iir, Section, Transfer, unit_delay

Roots = tuple[complex, ...]
Order = tuple[int, ...]
_MAX_WORK = 20_000  # sections evaluated; empirical, trading noise for time at high orders


def root_pairs(roots: Sequence[complex]) -> list[Roots]:
    """Conjugates together, and real roots two by two in order of size; one may be left alone."""
    pairs: list[Roots] = [(root, root.conjugate()) for root in roots if root.imag > 0]
    real = sorted((root for root in roots if root.imag == 0), key=lambda root: -root.real)
    return pairs + [tuple(real[start : start + 2]) for start in range(0, len(real), 2)]


def quadratic(roots: Roots) -> tuple[float, float]:
    """c1 and c2 of 1 + c1/z + c2/z²."""
    first, second = (*roots, 0j, 0j)[:2]
    return -(first + second).real + 0.0, (first * second).real + 0.0


def nearest_sections(transfer: Iir) -> list[Section]:
    """Each pair of poles with the nearest zeros, the sharpest last. The gain is in the first."""
    zeros = root_pairs(transfer.zeros)
    poles = sorted(root_pairs(transfer.poles), key=lambda pair: -max(map(abs, pair)))
    chosen: list[tuple[Roots, Roots]] = []
    for pair in poles:
        # A lone pole and a lone zero make a first-order section.
        ranks = [
            (len(other) != len(pair), min(abs(zero - pole) for zero in other for pole in pair))
            for other in zeros
        ]
        chosen.append((zeros.pop(ranks.index(min(ranks))) if zeros else (), pair))
    chosen += [(pair, ()) for pair in zeros]
    sections, delay = [], transfer.delay
    for top, bottom in reversed(chosen or [((), ())]):
        shift = min(delay, 2 - len(top))
        delay -= shift
        b0, b1, b2, *_ = [*[0.0] * shift, 1.0, *quadratic(top)]
        sections.append(Section(b0, b1, b2, *quadratic(bottom)))
    sections += [Section(0, 0, 1, 0, 0)] * (delay // 2) + [Section(0, 1, 0, 0, 0)] * (delay % 2)
    return [sections[0].scaled(transfer.gain), *sections[1:]]


def sections_of(transfer: Iir) -> list[Section]:
    """The sections that were given, or else the nearest pairs."""
    return list(transfer.given) or nearest_sections(transfer)


def coefficient_table(transfer: Transfer) -> dict[str, list[Any]]:
    """`taps` or `sos`, as scipy takes them."""
    if isinstance(transfer, Fir):
        return {"taps": list(transfer.taps)}
    return {"sos": [[float(value) for value in each.row()] for each in sections_of(transfer)]}


def quietest_sections(transfer: Iir, poles_first: bool = False) -> list[Section]:
    """The nearest pairs, with zeros and poles then exchanged while that lowers the noise.

    Each section rounds where its poles are: before its zeros (`poles_first`) or after them.
    """
    start = nearest_sections(Iir(transfer.zeros, transfer.poles, 1.0, transfer.delay))
    noise = _noise_measure(start, transfer, poles_first)
    # A first-order section stays whole, since it is the cheaper for that.
    short = {k for k, section in enumerate(start) if not section.a2 and not section.b2}
    order = best = (tuple(range(len(start))), tuple(range(len(start))))
    with np.errstate(all="ignore"):
        least, work = noise(*order), 0
        while True:
            for zeros, poles in _neighbours(*order):
                if all(z == p for z, p in zip(zeros, poles, strict=True) if {z, p} & short):
                    work += len(start)
                    if work < _MAX_WORK and (power := noise(zeros, poles)) < 0.99 * least:
                        least, best = power, (zeros, poles)
            if best == order:
                break
            order = best
    sections = [Section(*start[z][:3], *start[p][3:]) for z, p in zip(*order, strict=True)]
    return [sections[0].scaled(transfer.gain), *sections[1:]]


def _neighbours(zeros: Order, poles: Order) -> Iterator[tuple[Order, Order]]:
    """Every arrangement of a few sections; of more, those that one exchange reaches."""
    if len(zeros) <= 3:
        yield from product(permutations(zeros), permutations(poles))
        return
    for i, j in combinations(range(len(zeros)), 2):
        swapped = [{i: j, j: i}.get(k, k) for k in range(len(zeros))]
        new_zeros, new_poles = (tuple(each[k] for k in swapped) for each in (zeros, poles))
        yield from ((new_zeros, new_poles), (new_zeros, poles), (zeros, new_poles))


def _noise_measure(
    sections: Sequence[Section], transfer: Iir, poles_first: bool
) -> Callable[[Order, Order], float]:
    """The output noise of an arrangement, with each section scaled by its l1 norm.

    Where the response is too long for a quick transform, the peak gain stands in for that norm.
    """
    length = 8 / max(1 - transfer.pole_radius, 1e-9) + 2 * transfer.order
    by_l1 = length * len(sections) <= 8192
    grid = np.fft.rfftfreq(1 << int(length).bit_length()) if by_l1 else frequency_grid(transfer)
    if not by_l1:
        grid = grid[:: 1 + len(grid) // 1000]
    delay, widths = unit_delay(grid), np.gradient(grid)
    tops = np.array([s.b0 + delay * (s.b1 + delay * s.b2) for s in sections])
    loops = np.array([1 / (1 + delay * (s.a1 + delay * s.a2)) for s in sections])
    if not by_l1:
        tops, loops = np.abs(tops), np.abs(loops)
    ones = np.ones((1, len(grid)))

    def noise(zeros: Order, poles: Order) -> float:
        top, loop = tops[list(zeros)], loops[list(poles)]
        before = np.cumprod(np.vstack((ones, (top * loop)[:-1])), axis=0) * loop
        after = np.cumprod(np.vstack((ones, (top * loop)[:0:-1])), axis=0)[::-1] * loop
        before, after = (before, after * top) if poles_first else (before * top, after)
        sizes = np.abs(np.fft.irfft(before)).sum(axis=1) if by_l1 else before.max(axis=1)
        return float(sizes**2 @ (np.abs(after) ** 2 @ widths))

    return noise
