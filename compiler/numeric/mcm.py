"""Multiple constant multiplication (MCM): adder graphs that replace multipliers by shifts.

Shifts and signs are free, so only the constants' odd parts count, and a graph is a list of adders
that each make one odd multiple from two earlier ones, starting from 1. Every search is limited by
counts and seeded, so the same constants always give the same graph.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from random import Random

_Parents = tuple[int, int]


@dataclass(frozen=True)
class Adder:
    """value = ((left << left_shift) ± (right << right_shift)) >> down, with nothing lost."""

    value: int
    left: int
    left_shift: int
    right: int
    right_shift: int
    subtract: bool
    down: int = 0


@dataclass(frozen=True)
class Layer:
    """A stage of a pipelined graph: its adders, and the multiples that it only registers."""

    adders: tuple[Adder, ...]
    carried: tuple[int, ...]


def trailing_zeros(value: int) -> int:
    return (value & -value).bit_length() - 1 if value else 0


def odd_part(value: int) -> int:
    return abs(value) >> trailing_zeros(value)


def csd_weight(value: int) -> int:
    """The number of nonzero digits in the canonical signed digit (CSD) form of a value."""
    return (abs(value) ^ 3 * abs(value)).bit_count()


def least_depth(constants: Iterable[int]) -> int:
    """The least adder depth at which all of these constants can be made."""
    return (max([1, *map(csd_weight, constants)]) - 1).bit_length()


def depth_of(graph: Iterable[Adder]) -> int:
    depths = {1: 0}
    for adder in graph:
        depths[adder.value] = max(depths[adder.left], depths[adder.right]) + 1
    return max(depths.values())


def adder_count(constants: Iterable[int]) -> int:
    """The adders of one greedy graph: quick enough for a search, and seldom far from the best."""
    return len(_grow(_targets(constants), 0))


def fewest_adders(constants: Iterable[int], tries: int = 40) -> tuple[Adder, ...]:
    """The smallest graph that some greedy runs find, at any depth."""
    targets = _targets(constants)
    best = _grow(targets, 0)
    for seed in range(1, tries):
        if len(best) > len(targets - {1}):
            best = min(best, _grow(targets, seed), key=len)
    return _adders(best)


def shallow_adders(constants: Iterable[int], depth: int, tries: int = 10) -> tuple[Adder, ...]:
    """A small graph with at most `depth` adders in a row, which is `least_depth` or more."""
    targets = _targets(constants)
    graphs = []
    for seed in range(tries):
        parents: dict[int, _Parents] = {}
        for layer in _layers_backwards(targets, depth, seed, False):
            parents |= {v: pair for v, pair in layer.items() if pair and v not in parents}
        graphs += [_adders(_needed(parents, targets)), _adders(_grow(targets, seed))]
    return min(
        (graph for graph in graphs if depth_of(graph) <= depth),
        key=lambda graph: (len(graph), sum(adder.value.bit_length() for adder in graph)),
    )


def pipelined_adders(
    constants: Iterable[int], width: int = 16, tries: int = 10
) -> tuple[Layer, ...]:
    """A graph of the least depth with a register after every adder, for samples of `width` bits.

    On an FPGA a bare register costs as much as an adder with one, so this minimises the bits of
    all stages. The last layer holds every constant's odd part.
    """
    targets = _targets(constants)
    layers = min(
        (_layers_backwards(targets, least_depth(targets), seed, True) for seed in range(tries)),
        key=lambda layers: sum(width + value.bit_length() for layer in layers for value in layer),
    )
    return tuple(
        Layer(
            _adders({value: pair for value, pair in sorted(layer.items()) if pair}),
            tuple(value for value, pair in sorted(layer.items()) if not pair),
        )
        for layer in layers
    )


def _targets(constants: Iterable[int]) -> frozenset[int]:
    return frozenset(odd_part(int(constant)) for constant in constants if constant)


@lru_cache(maxsize=1 << 14)
def _combinations(one: int, other: int, bits: int) -> tuple[int, ...]:
    """The odd numbers of at most `bits` bits that one adder makes of two others.

    The relation is symmetric: these are also the partners with which `other` makes `one`.
    """
    values = [odd_part(one + other), odd_part(one - other)]
    for shifted, plain in ((one, other), (other, one)):
        for shift in range(1, bits + 2 - shifted.bit_length()):
            values += ((shifted << shift) + plain, abs((shifted << shift) - plain))
    return tuple({value for value in values if value and not value >> bits})


def _cofactors(value: int) -> list[int]:
    """The numbers that make a value when added to, or taken from, their own shift."""
    factors = ((1 << k) + sign for k in range(2, value.bit_length() + 1) for sign in (-1, 1))
    return [value // factor for factor in factors if value % factor == 0]


def _adders(parents: Mapping[int, _Parents]) -> tuple[Adder, ...]:
    return tuple(_solve(value, *pair) for value, pair in parents.items())


def _solve(value: int, one: int, other: int) -> Adder:
    """The shifts that make a value from its parents, with a sum where there is a choice."""
    for subtract in (False, True):
        sign = -1 if subtract else 1
        for left, right in ((one, other), (other, one)):
            if (rest := value - sign * right) > 0 and odd_part(rest) == left:
                return Adder(value, left, trailing_zeros(rest), right, 0, subtract)
            if (rest := sign * (value - left)) > 0 and odd_part(rest) == right:
                return Adder(value, left, 0, right, trailing_zeros(rest), subtract)
            if (total := left + sign * right) > 0 and odd_part(total) == value:
                return Adder(value, left, 0, right, 0, subtract, down=trailing_zeros(total))
    raise AssertionError((value, one, other))


def _needed(parents: Mapping[int, _Parents], targets: frozenset[int]) -> dict[int, _Parents]:
    """A graph without the adders that no target depends on."""
    needed = set(targets)
    for value in reversed(list(parents)):
        if value in needed:
            needed.update(parents[value])
    return {value: pair for value, pair in parents.items() if value in needed}


@lru_cache(maxsize=1 << 10)
def _grow(targets: frozenset[int], seed: int) -> Mapping[int, _Parents]:
    """Grow a graph outwards from 1, in the manner of Voronenko and Püschel's Hcub.

    A target that is one adder away is made at once. Otherwise the next adder makes the
    intermediate value that puts the most targets one adder away.
    """
    random = Random(seed)
    bits = max([1, *targets]).bit_length() + 1
    made: dict[int, _Parents] = {}
    ready, expanded = [1], 0
    reachable: dict[int, _Parents] = {}
    # For each missing value, the partners that would complete it, and how many of `ready` that
    # takes into account.
    missing = {target: (set(_cofactors(target)), 0) for target in sorted(targets - {1})}
    while not targets.isdisjoint(missing):
        if expanded < len(ready):
            newest = ready[expanded]
            expanded += 1
            for other in ready[:expanded]:
                for value in _combinations(newest, other, bits):
                    reachable.setdefault(value, (newest, other))
            found = [value for value in missing if value in reachable]
        else:
            votes: Counter[int] = Counter()
            for value, (partners, seen) in missing.items():
                for other in ready[seen:]:
                    partners.update(_combinations(value, other, bits))
                missing[value] = (partners, len(ready))
                votes.update(reachable.keys() & partners)
            if not votes:
                # Nothing is two adders away: aim for the simplest partner first.
                goals = set().union(*(each for each, _ in missing.values())) - missing.keys()
                goal = min(sorted(goals), key=lambda v: csd_weight(v) + 1.5 * _jitter(random, seed))
                missing[goal] = (set(_cofactors(goal)), 0)
                continue
            found = [max(sorted(votes), key=lambda v: votes[v] + 1.2 * _jitter(random, seed))]
        for value in found:
            made[value] = reachable[value]
            ready.append(value)
            missing.pop(value, None)
    return _needed(made, targets)


def _jitter(random: Random, seed: int) -> float:
    """Noise that breaks near ties, so that tries differ. Its callers' factors are empirical."""
    return random.random() if seed else 0.0


@lru_cache(maxsize=1 << 10)
def _layers_backwards(
    targets: frozenset[int], depth: int, seed: int, registered: bool
) -> tuple[Mapping[int, _Parents | None], ...]:
    """Choose layers from the last to the first, in the manner of Kumm's RPAG.

    A layer gives each of its values' parents in the layer before, or None for one handed on.
    """
    random = Random(seed)
    bits = max([1, *targets]).bit_length() + 1
    layers = []
    wanted = sorted(targets)
    for before in reversed(range(depth)):
        free = [] if registered else [1, *(v for v in wanted if _jitter(random, seed) < 0.8)]
        layer = _cover(wanted, 1 << before, free, bits, random, seed)
        layers.append(layer)
        wanted = sorted({parent for v, pair in layer.items() for parent in pair or (v,)})
    return tuple(reversed(layers))


def _cover(
    wanted: list[int], digits: int, free: list[int], bits: int, random: Random, seed: int
) -> dict[int, _Parents | None]:
    """Find few parents, of at most `digits` signed digits, that make all the wanted values."""
    layer: dict[int, _Parents | None] = {}
    # For each value still to make: the new parents that would do, each with its partner.
    options = {
        value: {new: new for new in (value, *_cofactors(value)) if csd_weight(new) <= digits}
        for value in wanted
    }
    votes = Counter(new for each in options.values() for new in each)
    free = [value for value in free if csd_weight(value) <= digits]

    def merit(new: int) -> float:
        price = 16 + new.bit_length() + 2 * csd_weight(new)
        return votes[new] / price * (1 + 0.5 * _jitter(random, seed))

    while options:
        if free:
            parent = free.pop(0)
        elif (most := max(votes.values(), default=0)) > 0:
            parent = max(sorted(new for new, count in votes.items() if 2 * count > most), key=merit)
        else:
            parent = _csd_half(min(options), digits, random, seed)
        for value, each in list(options.items()):
            if parent in each:
                layer[value] = (parent, each[parent])
                votes.subtract(options.pop(value).keys())
                continue
            for new in _combinations(value, parent, bits):
                if new not in each and (new ^ 3 * new).bit_count() <= digits:  # csd_weight, inlined
                    each[new] = parent
                    votes[new] += 1
        if parent in layer:
            layer[parent] = None
    return layer


def _csd_half(value: int, digits: int, random: Random, seed: int) -> int:
    """The sum of some of a value's CSD digits, such that it and the rest both fit `digits`."""
    terms = []
    rest, shift = value, 0
    while rest:
        if rest & 1:
            terms.append((2 - (rest & 3)) << shift)
            rest -= 2 - (rest & 3)
        rest, shift = rest >> 1, shift + 1
    terms = sorted(terms, key=lambda _: _jitter(random, seed)) if seed % 2 else terms
    return odd_part(sum(terms[: max(len(terms) - digits, len(terms) // 2)]))
