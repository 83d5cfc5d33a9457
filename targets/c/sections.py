"""Recursions that fit 32 × 32 → 64-bit multipliers, and cascades of second-order sections."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from fltc.compiler.ir.datapath import Datapath, Interval, Sum, Tap
from fltc.targets.c.numbers import trailing_zeros
from fltc.targets.c.requantize import Requantize

_INT32_MAX = (1 << 31) - 1
_MAX_SHIFT = 56  # of a sum with error feedback, whose terms must then fit 64 bits


@dataclass(frozen=True)
class Narrow:
    """A sum whose weights, signals and rounded value fit 32 bits, and which rounds by a shift."""

    weights: Mapping[Tap, int]
    requantize: Requantize

    @property
    def name(self) -> str:
        return self.requantize.node.name


@dataclass(frozen=True)
class NarrowPath:
    """The weights apply to the input × 2^scale, which takes over their trailing zeros."""

    sums: tuple[Narrow, ...]
    scale: int


def as_narrow(
    datapath: Datapath, residues: Mapping[str, str] = {}, weight_bits: int = 32
) -> NarrowPath | None:
    """For a Datapath in normal form. The `residues` and their totals get no sum of their own."""
    if datapath.changes_rate:
        return None
    source = datapath.inputs[0].name
    totals = {_only_source(node): node.name for node in datapath.sums if node.name in residues}
    sums = [
        _from_total(datapath, node)
        if node.name in residues
        else _without_spare_bits(datapath, node)
        for node in datapath.sums
        if node.name not in totals and node.name not in residues.values()
    ]
    fed = [w for s in sums for tap, w in s.weights.items() if tap.signal == source]
    scale = min(max(0, _width(fed) - 32), trailing_zeros(fed), 32 - datapath.input_format.width)
    for index, each in enumerate(sums):
        weights = {
            tap: weight >> scale if tap.signal == source else weight
            for tap, weight in each.weights.items()
        }
        requantize = each.requantize
        wraps = requantize.overflows and requantize.node.overflow == "wrap"
        is_wide = _width(list(weights.values())) > weight_bits or requantize.rounded.width > 32
        if is_wide or requantize.bits > 64 or wraps or not requantize.only_shifts:
            return None
        sums[index] = replace(each, weights=weights)
    return NarrowPath(tuple(sums), scale)


def _width(values: list[int]) -> int:
    return Interval(min(values, default=0), max(values, default=0)).width


def _only_source(node: Sum) -> str | None:
    """The signal that a sum only rounds, if that is all it does."""
    if len(node.terms) != 1 or node.weights != {Tap(node.terms[0].signal): 1}:
        return None
    return node.terms[0].signal


def _from_total(datapath: Datapath, node: Sum) -> Narrow:
    total = datapath.nodes[node.terms[0].signal]
    assert isinstance(total, Sum)
    return Narrow(total.weights, Requantize.of(datapath, node))


def rounding_residues(datapath: Datapath) -> dict[str, str]:
    """Error feedback: for each sum that rounds an exact total, the signal that keeps the rest."""
    exact = {n.name: n for n in datapath.sums if not n.right_shift and not datapath.can_overflow(n)}
    residues: dict[str, str] = {}
    for node in datapath.sums:
        total = _only_source(node)
        if total in exact and 0 < node.right_shift < _MAX_SHIFT and not datapath.can_overflow(node):
            rest = {Tap(total): 1, Tap(node.name): -1 << node.right_shift}
            if residue := next((k for k, each in exact.items() if each.weights == rest), None):
                residues[node.name] = residue
    return residues


def _without_spare_bits(datapath: Datapath, node: Sum) -> Narrow:
    requantize = Requantize.of(datapath, node)
    spare = min(requantize.right_shift, trailing_zeros(node.weights.values()))
    total = Interval(requantize.total.low >> spare, requantize.total.high >> spare)
    weights = {tap: weight >> spare for tap, weight in node.weights.items()}
    return Narrow(
        weights, replace(requantize, right_shift=requantize.right_shift - spare, total=total)
    )


@dataclass(frozen=True)
class Biquad:
    """name = (b0 x + b1 x1 + b2 x2 + a1 y1 + a2 y2 + bias) >> right_shift, where x is `source`.

    With error feedback, k1 e1 + k2 e2 is added, where e is the `residue` that rounding leaves.
    """

    name: str
    source: str
    weights: Mapping[str, int]  # by those five names
    right_shift: int
    bias: int
    residue: str | None = None
    feedback: tuple[int, int] = (0, 0)  # k1 and k2

    @property
    def has_long_residue(self) -> bool:
        return self.residue is not None and self.right_shift >= 32

    @property
    def delays(self) -> dict[str, Tap]:
        """What each of the section's delays holds. The first one's x is scaled as the cascade's.

        A long residue has its low word in e, and its upper word in u.
        """
        signals = {"x": self.source, "y": self.name, "e": self.residue}
        signals["u"] = self.residue if self.has_long_residue else None
        return {f"{k}{lag}": Tap(s, lag) for k, s in signals.items() if s for lag in (1, 2)}


@dataclass(frozen=True)
class Cascade:
    """Sections in a row. `closing` makes the output from the last one's value, as its total."""

    sections: tuple[Biquad, ...]
    scale: int
    closing: Requantize


def as_cascade(
    datapath: Datapath, *, error_feedback: bool = False, weight_bits: int = 32
) -> Cascade | None:
    """Both direct forms have this shape, in normal form, and so have sections of taps."""
    residues = rounding_residues(datapath) if error_feedback else {}
    path = as_narrow(datapath, residues, weight_bits)
    if path is None or path.sums[-1].name != datapath.outputs[0]:
        return None
    sections = []
    source = datapath.inputs[0].name
    for each in path.sums:
        name, requantize = each.name, each.requantize
        signals = {f"b{lag}": Tap(source, lag) for lag in (0, 1, 2)}
        signals |= {f"a{lag}": Tap(name, lag) for lag in (1, 2)}
        residue = residues.get(name)
        errors = [Tap(residue, lag) for lag in (1, 2)] if residue else []
        is_read = each is not path.sums[-1] or name in datapath.depths
        if each.weights.keys() - {*signals.values(), *errors} or (requantize.overflows and is_read):
            return None
        weights = {role: each.weights.get(signal, 0) for role, signal in signals.items()}
        k1, k2 = [each.weights.get(tap, 0) for tap in errors] or (0, 0)
        rounding = requantize.right_shift, requantize.bias
        sections.append(Biquad(name, source, weights, *rounding, residue, (k1, k2)))
        source = name
    output = path.sums[-1]
    only_rounds = output.weights == {Tap(sections[-1].source): 1} and not sections[-1].residue
    if len(sections) > 1 and only_rounds:
        return Cascade(tuple(sections[:-1]), path.scale, output.requantize)
    closing = replace(output.requantize, right_shift=0, total=output.requantize.rounded)
    return Cascade(tuple(sections), path.scale, closing)


def real_weights(
    datapath: Datapath, cascade: Cascade, section: Biquad
) -> dict[str, tuple[float, int]]:
    """What each weight stands for, and its fraction bits."""
    source, result = map(datapath.format, (section.source, section.name))
    scale = cascade.scale if section is cascade.sections[0] else 0
    point = result.fraction + section.right_shift
    fractions = {"b": point - source.fraction - scale, "a": section.right_shift}
    return {
        name: (math.ldexp(weight, -fractions[name[0]]), fractions[name[0]])
        for name, weight in section.weights.items()
    }


class Product(NamedTuple):
    """One of a section's products, whose weight has that `name` in C. `peak` bounds the operand."""

    name: str
    weight: int
    operand: str
    peak: int

    @property
    def words(self) -> tuple[int, int]:
        """weight = upper × 2^32 + lower, where both are signed. `name` is that of the lower."""
        upper = self.weight + (1 << 31) >> 32
        return upper, self.weight - (upper << 32)


def section_products(
    datapath: Datapath, cascade: Cascade, section: Biquad, *, fold: bool
) -> tuple[Product, ...]:
    """Oldest first. Zeros on the unit circle give equal weights, which `fold` into one product."""

    def peak(signal: str) -> int:
        low, high = datapath.interval(signal)
        return max(-low, high) << cascade.scale * (signal == cascade.sections[0].source)

    weights, x, y = section.weights, peak(section.source), peak(section.name)
    b0, b1, b2 = (weights[name] for name in ("b0", "b1", "b2"))
    products = [Product("b2", b2, "x2", x), Product("b1", b1, "x1", x), Product("b0", b0, "x", x)]
    sign = "+" if b2 == b0 else "-"
    if fold and b0 and b2 == b0 and abs(b1) == 2 * abs(b0) and 4 * x <= _INT32_MAX:
        middle = "+" if b1 == 2 * b0 else "-"
        products = [Product("b0", b0, f"(x2 + x {middle} 2 * x1)", 4 * x)]
    elif fold and b0 and abs(b2) == abs(b0) and 2 * x <= _INT32_MAX:
        products = [products[1], Product("b0", b0, f"(x {sign} x2)", 2 * x)]
    products += [Product("a2", weights["a2"], "y2", y), Product("a1", weights["a1"], "y1", y)]
    if not (feedback_sum(section) or section.has_long_residue):
        error = 1 << section.right_shift
        products += [Product(str(k), k, f"e{n}", error) for n, k in enumerate(section.feedback, 1)]
    return tuple(each for each in products if each.weight)


def feedback_sum(section: Biquad) -> str:
    """The error feedback as C, if it fits 32 bits with the bias. Else it is among the products."""
    largest_error = (1 << section.right_shift) - section.bias
    if sum(map(abs, section.feedback)) * largest_error + section.bias > _INT32_MAX:
        return ""
    return weighted(section.feedback, ("e1", "e2"))


def weighted(weights: Iterable[int], operands: Iterable[str]) -> str:
    """A sum of small multiples as C."""
    terms = [
        f"{'-' if k < 0 else '+'} {f'{abs(k)} * ' if abs(k) > 1 else ''}{operand}"
        for k, operand in zip(weights, operands, strict=True)
        if k
    ]
    return " ".join(terms).removeprefix("+ ")
