"""The one filter behind the sums of a rate changer, which hardware computes a phase at a time."""

from collections.abc import Sequence
from fractions import Fraction

from fltc.compiler.ir.graph import INPUT, OUTPUT, Node
from fltc.compiler.ir.transfer import Transfer, iir
from fltc.compiler.numeric.polynomials import product
from fltc.compiler.numeric.roots import polynomial_roots

# Exact arithmetic grows quickly with both.
_MAX_ORDER = 32
_MAX_PRODUCTS = 50_000


def _names(name: str, count: int) -> list[str]:
    return [f"{name}{index}" for index in range(count)] if count > 1 else [name]


def _impulse_response(nodes: Sequence[Node], up: int, down: int, steps: int) -> list[Fraction]:
    """At the high rate. A step takes `down` inputs, `up` apart, and gives `up` outputs."""
    response: dict[int, Fraction] = {}
    for phase, source in enumerate(_names(INPUT, down)):
        values = {(source, 0): Fraction(1)}
        for step in range(steps):
            for node in nodes:
                reads = ((b.gain, values.get((b.signal, step - b.lag), 0)) for b in node.branches)
                values[node.name, step] = sum((Fraction(g) * v for g, v in reads if v), Fraction())
            for index, sink in enumerate(_names(OUTPUT, up)):
                time = step * up * down + (index + 1) * down - 1 - phase * up
                response[time] = values.get((sink, step), Fraction())
    return [response.get(time, Fraction()) for time in range((steps - 1) * up * down)]


def _denominator(response: Sequence[Fraction]) -> tuple[list[Fraction], int] | None:
    """The shortest recurrence that gives a sequence, and its order (Berlekamp and Massey)."""
    current, previous = [Fraction(1)], [Fraction(1)]
    order, gap, previous_error = 0, 1, Fraction(1)
    for time in range(len(response)):
        error = sum((c * response[time - k] for k, c in enumerate(current[: time + 1])), Fraction())
        if error:
            corrected = current + [Fraction()] * (gap + len(previous) - len(current))
            for k, coefficient in enumerate(previous):
                corrected[gap + k] -= error / previous_error * coefficient
            if 2 * order <= time:
                previous, previous_error, order, gap = current, error, time + 1 - order, 0
            current = corrected
        if order > _MAX_ORDER:
            return None
        gap += 1
    return current, order


def transfer_of_phases(nodes: Sequence[Node], up: int, down: int) -> Transfer | None:
    """None where the sums are too many, or are not those of one filter at these coprime rates."""
    lags = sorted((b.lag, b.signal) for node in nodes for b in node.branches)
    delays = sum({signal: lag for lag, signal in lags}.values())
    # After this many steps the response has shown twice its order, and every delay has been seen.
    steps = delays + 3 + -(-2 * _MAX_ORDER // (up * down))
    has_outputs = {*_names(OUTPUT, up)} <= {node.name for node in nodes}
    if not has_outputs or down * steps * len(lags) > _MAX_PRODUCTS or steps > 4 * _MAX_ORDER:
        return None
    response = _impulse_response(nodes, up, down, steps)
    if not any(response) or (recurrence := _denominator(response)) is None:
        return None
    a, order = recurrence
    b = product(response[:order], a)[:order]
    delay = next(index for index, value in enumerate(b) if value)
    return iir(polynomial_roots(b), polynomial_roots(a), float(b[delay]), delay)
