"""Symmetric pairs: the phases of a linear-phase interpolator, two at a time.

If phase b has the taps of phase a in reverse, or their negatives, then one of a + b and a - b is
symmetric and the other antisymmetric. So pre-adders halve the products of both, and the phases
come back exactly, as half the sum and half the difference of the two results.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from fltc.targets.hdl.equations import Equation, Product

Group = tuple[int, ...]  # a phase and its mirror image, or a phase alone
_Shape = tuple[tuple[int, int], ...]


def mirrored_groups(phases: Sequence[Equation]) -> tuple[Group, ...]:
    """Every phase once. They must all read the same one input, and be in one format."""
    groups: list[Group] = []
    waiting: dict[_Shape, int] = {}  # the group that a phase of this shape would complete
    for number, phase in enumerate(phases):
        shape, mirrored = _shape(phase, 1), _shape(phase, -1)
        if shape in waiting:
            groups[waiting.pop(shape)] += (number,)
            continue
        if shape != mirrored:  # else the pre-adders already fold it
            waiting[mirrored] = len(groups)
        groups.append((number,))
    return tuple(groups)


def sums_and_differences(phases: Sequence[Equation], groups: Sequence[Group]) -> Iterator[Equation]:
    """What the chain computes, in its order. Each has a bit more, which the halving drops."""
    width = max(each.accumulator_width for each in phases) + 1
    for first, *others in ([phases[number] for number in group] for group in groups):
        sums = [_combined(first, second, sign) for second in others for sign in (1, -1)]
        for products in sums or [first.products]:
            yield replace(first, products=products, accumulator_width=width)


def _combined(first: Equation, second: Equation, sign: int) -> tuple[Product, ...]:
    weights = Counter({(each.signal, each.lag): each.weight for each in first.products})
    weights.update({(each.signal, each.lag): sign * each.weight for each in second.products})
    return tuple(Product(weight, *tap) for tap, weight in weights.items() if weight)


def _shape(phase: Equation, direction: int) -> _Shape:
    """Its taps, forwards or backwards, apart from a common delay and sign."""
    taps = sorted((direction * each.lag, each.weight) for each in phase.products)
    return tuple((lag - taps[0][0], weight if taps[0][1] > 0 else -weight) for lag, weight in taps)
