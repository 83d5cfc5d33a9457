"""Direct, transposed, cascade and parallel forms."""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

import numpy as np

from fltc.compiler import limits
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.graph import INPUT, Branch, Graph, Node, graph_of, line
from fltc.compiler.ir.transfer import Fir, Iir, Reals, Section, Transfer, from_polynomials
from fltc.compiler.numeric.polynomials import Polynomial, from_roots
from fltc.compiler.structures import sections
from fltc.compiler.structures.pairing import Roots, quadratic, root_pairs


class StructureError(FltcError):
    """This filter cannot have this structure."""


def polynomials(transfer: Iir) -> tuple[Polynomial, Polynomial]:
    """The numerator without its gain, and the denominator."""
    top = from_roots(transfer.zeros)
    return (top[0] - 1,) * transfer.delay + top, from_roots(transfer.poles)


def section_denominators(transfer: Iir) -> list[Polynomial]:
    """Exactly as they were given, where they were."""
    return [(Fraction(1), Fraction(s.a1), Fraction(s.a2)) for s in transfer.given]


def coefficients(transfer: Transfer) -> tuple[list[float], list[float]]:
    """b, and a from a1 on."""
    if isinstance(transfer, Fir):
        return list(transfer.taps), []
    if len(transfer.given) == 1:
        return list(transfer.given[0][:3]), list(transfer.given[0][3:])
    top, bottom = polynomials(transfer)
    return [transfer.gain * float(value) for value in top], [float(value) for value in bottom[1:]]


def as_roots(transfer: Transfer) -> Iir:
    if isinstance(transfer, Iir):
        return transfer
    if transfer.order > limits.ORDER:
        raise StructureError(
            f"only a filter of up to {limits.ORDER + 1} taps can be split into sections",
            hint="use structure direct",
        )
    return from_polynomials(transfer.taps, [1.0])


def direct(transfer: Transfer) -> Graph:
    return graph_of(sections.direct1(*coefficients(transfer), INPUT, ""), "w")


def transposed(transfer: Transfer) -> Graph:
    if transfer.order >= limits.TRANSPOSED_TAPS:
        raise StructureError(
            f"the transposed form has at most {limits.TRANSPOSED_TAPS} taps",
            hint="use structure direct, which gives the same output",
        )
    return graph_of(sections.transposed(*coefficients(transfer), INPUT, ""), "v")


def cascade(parts: Sequence[Section], kinds: Sequence[str], *, merge: bool = False) -> Graph:
    """To `merge` is to multiply each pair of sections out, which saves a rounding and a store."""
    size = 2 if merge else 1
    nodes, signal = [], INPUT
    for number, first in enumerate(range(0, len(parts), size), 1):
        group = parts[first : first + size]
        b = reduce(np.convolve, (np.array(each[:3]) for each in group)).tolist()
        a = reduce(np.convolve, (np.array((1, *each[3:])) for each in group)).tolist()
        added, signal = sections.build_section(kinds[first], b, a[1:], signal, str(number))
        nodes += added
    return graph_of(nodes, signal)


def partial_fractions(transfer: Iir) -> tuple[list[float], list[Section]]:
    """Taps, and sections with one zero fewer than poles, that add up to the filter."""
    pairs = root_pairs(transfer.poles)
    parts = [_fraction(transfer, pairs, number) for number in range(len(pairs))]
    count = max(0, len(transfer.zeros) + transfer.delay - len(transfer.poles) + 1)
    taps = _first_samples(*coefficients(transfer), count)
    for part in parts:
        taps -= _first_samples(part[:3], part[3:], count)
    return taps.tolist(), parts


def _first_samples(b: Sequence[float], a: Sequence[float], count: int) -> Reals:
    samples = np.array([*b, *[0.0] * count][:count])
    for n in range(count):
        samples[n] -= sum(gain * samples[n - lag] for lag, gain in enumerate(a[:n], 1))
    return samples


def _fraction(transfer: Iir, pairs: Sequence[Roots], number: int) -> Section:
    """The numerator is the line that meets the rest of the filter at these poles.

    A function of the matrix [[u, 1], [0, v]] holds both its value at u and its slope from u to v,
    so a double pole needs no case of its own.
    """
    own = pairs[number]
    others = [pole for k, pair in enumerate(pairs) if k != number for pole in pair]
    if any(abs(pole - other) < 1e-7 * abs(pole) for pole in own for other in others):
        raise StructureError(
            "a parallel form cannot hold a pole that two sections share",
            hint="use structure cascade",
        )
    delay, one = np.array([[1 / own[0], 1], [0, 1 / own[-1]]]), np.eye(2)
    rest = transfer.gain * np.linalg.matrix_power(delay, transfer.delay)
    for zero in transfer.zeros:
        rest = rest @ (one - zero * delay)
    for pole in others:
        rest = rest @ np.linalg.inv(one - pole * delay)
    slope = rest[0, 1] if len(own) == 2 else 0j
    return Section(float((rest[0, 0] - slope / own[0]).real), float(slope.real), 0, *quadratic(own))


def parallel(taps: Sequence[float], parts: Sequence[Section], kinds: Sequence[str]) -> Graph:
    nodes, results = [], []
    for number, (section, kind) in enumerate(zip(parts, kinds, strict=True), 1):
        added, result = sections.build_section(kind, section[:3], section[3:], INPUT, str(number))
        nodes += added
        results.append(Branch(1.0, result))
    return graph_of([*nodes, Node("total", (*line(taps, INPUT, "b"), *results))], "total")
