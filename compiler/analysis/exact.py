"""A Network's transfer function and stability, in exact rational arithmetic."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import count

import numpy as np

from fltc.compiler.analysis.network import Link, Network
from fltc.compiler.analysis.norms import finite_responses
from fltc.compiler.ir.plan import Factor
from fltc.compiler.ir.plan import product as product_of
from fltc.compiler.ir.transfer import Iir, Section, Transfer, fir, iir
from fltc.compiler.numeric.polynomials import Polynomial, interpolate, is_stable_polynomial, product
from fltc.compiler.numeric.roots import polynomial_roots


def is_stable(network: Network) -> bool:
    """True if every pole is strictly inside the unit circle, even one that a zero hides."""
    if network.stride > 1:
        return is_stable(network.prototype)
    return all(is_stable_polynomial(_denominator(network, loop)) for loop in network.loops)


def transfer_of(network: Network) -> Transfer:
    """The filter that a network is. A cascade of sections comes back with them in `given`."""
    if not network.loops:
        return fir(finite_responses(network)[network.output][:, 0])
    if network.stride > 1:
        return product_of([Factor(transfer_of(network.prototype), network.stride)])
    factors = [_part_transfer(network, *factor) for factor in _series(network)]
    if not all(any(top) for top, _ in factors):
        return fir([0.0])
    zeros = [zero for top, _ in factors for zero in polynomial_roots(top)]
    poles = [
        pole for loop in network.loops for pole in polynomial_roots(_denominator(network, loop))
    ]
    delays = [next(lag for lag, value in enumerate(top) if value) for top, _ in factors]
    gain = np.prod([float(top[lag]) for (top, _), lag in zip(factors, delays, strict=True)])
    found = iir(zeros, poles, float(gain), sum(delays))
    return Iir(found.zeros, found.poles, found.gain, found.delay, _sections(factors))


def _sections(factors: Sequence[tuple[Polynomial, Polynomial]]) -> tuple[Section, ...]:
    """Neighbouring factors joined into second-order sections; none if one is larger."""
    joined: list[tuple[Polynomial, Polynomial]] = []
    for top, bottom in factors:
        if joined and len(joined[-1][0]) + len(top) <= 4 and 1 in (len(bottom), len(joined[-1][1])):
            before = joined.pop()
            top, bottom = tuple(product(before[0], top)), tuple(product(before[1], bottom))
        joined.append((top, bottom))
    if any(len(part) > 3 for factor in joined for part in factor):
        return ()
    return tuple(
        Section(*map(float, (*top, 0, 0)[:3]), *map(float, (*bottom, 0, 0)[1:3]))
        for top, bottom in joined
    )


def _series(network: Network) -> Iterator[tuple[int, tuple[int, ...], int]]:
    """The network cut wherever one signal alone crosses: (input, members, output) of each part."""
    position = {s: index for index, part in enumerate(network.components) for s in part}
    last_read = {network.output: len(network.components)}
    for link in network.links:
        last_read[link.source] = max(last_read.get(link.source, 0), position[link.target])
    start, crossing = 0, [0]
    parts: tuple[int, ...] = ()
    for index, component in enumerate(network.components[1:], 1):
        parts += component
        crossing = [s for s in (*crossing, *component) if last_read.get(s, 0) > index]
        if len(crossing) == 1:
            yield start, parts, crossing[0]
            start, parts = crossing[0], ()


def _part_transfer(
    network: Network, start: int, members: tuple[int, ...], end: int
) -> tuple[Polynomial, Polynomial]:
    # Renumbered from zero, equal sections of different candidates share one computation.
    index = {signal: number for number, signal in enumerate((start, *members))}
    links = tuple(
        Link(index[signal], index[link.source], link.lag, link.gain)
        for signal in members
        for link in network.incoming[signal]
        if link.source in index
    )
    return _rational(Network(len(index), links, index[end]))


def _denominator(network: Network, loop: tuple[int, ...]) -> Polynomial:
    return _part_transfer(network, -1, loop, loop[0])[1]


@lru_cache(maxsize=1024)
def _rational(network: Network) -> tuple[Polynomial, Polynomial]:
    """The numerator and det(I - A), both in rising powers of 1/z, from their values."""
    lags: dict[int, int] = {}
    for link in network.links:
        lags[link.source] = max(link.lag, lags.get(link.source, 0))
    values: dict[int, tuple[Fraction, Fraction]] = {}
    for point in count():
        if (value := _eliminate(network, point)) is not None:
            values[point] = value
        if len(values) > sum(lags.values()):
            break
    return (
        interpolate({point: top for point, (top, _) in values.items()}),
        interpolate({point: bottom for point, (_, bottom) in values.items()}),
    )


def _eliminate(network: Network, delay: int) -> tuple[Fraction, Fraction] | None:
    """Numerator and determinant where 1/z is `delay`, or None if a pivot vanishes there."""
    rows: list[dict[int, Fraction]] = [{} for _ in range(network.size)]
    for link in network.links:
        row = rows[link.target]
        row[link.source] = row.get(link.source, 0) + Fraction(link.gain) * delay**link.lag
    rows.append({network.output: Fraction(1)})
    determinant = Fraction(1)
    for signal in range(1, network.size):
        pivot = 1 - rows[signal].pop(signal, Fraction(0))
        if not pivot:
            return None
        determinant *= pivot
        for row in rows[signal + 1 :]:
            if factor := row.pop(signal, 0):
                for source, gain in rows[signal].items():
                    row[source] = row.get(source, 0) + factor * gain / pivot
    return rows[-1].get(0, 0) * determinant, determinant
