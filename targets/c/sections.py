"""Recursions that fit 32 × 32 → 64-bit multipliers, and cascades of second-order sections."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from fltc.compiler.ir.datapath import Datapath, Interval, Sum, Tap
from fltc.targets.c.numbers import trailing_zeros
from fltc.targets.c.requantize import Requantize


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


def as_narrow(datapath: Datapath) -> NarrowPath | None:
    """For a Datapath in normal form."""
    if datapath.changes_rate:
        return None
    source = datapath.inputs[0].name
    sums = [_without_spare_bits(datapath, node) for node in datapath.sums]
    fed = [w for s in sums for tap, w in s.weights.items() if tap.signal == source]
    scale = max(0, _width(fed) - 32)
    if scale > min(trailing_zeros(fed), 32 - datapath.input_format.width):
        return None
    for index, each in enumerate(sums):
        weights = {
            tap: weight >> scale if tap.signal == source else weight
            for tap, weight in each.weights.items()
        }
        requantize = each.requantize
        wraps = requantize.overflows and requantize.node.overflow == "wrap"
        widest = max(_width(list(weights.values())), requantize.rounded.width)
        if widest > 32 or requantize.bits > 64 or wraps or not requantize.only_shifts:
            return None
        sums[index] = replace(each, weights=weights)
    return NarrowPath(tuple(sums), scale)


def _width(values: list[int]) -> int:
    return Interval(min(values, default=0), max(values, default=0)).width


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
    """name = (b0 x + b1 x1 + b2 x2 + a1 y1 + a2 y2 + bias) >> drop, where x is `source`."""

    name: str
    source: str
    weights: Mapping[str, int]  # by those five names
    right_shift: int
    bias: int


@dataclass(frozen=True)
class Cascade:
    """Sections in a row. `closing` makes the output from the last one's value, as its total."""

    sections: tuple[Biquad, ...]
    scale: int
    closing: Requantize


def as_cascade(datapath: Datapath) -> Cascade | None:
    """Both direct forms have this shape, in normal form, and so have sections of taps."""
    path = as_narrow(datapath)
    if path is None or path.sums[-1].name != datapath.outputs[0]:
        return None
    sections = []
    source = datapath.inputs[0].name
    for each in path.sums:
        name, requantize = each.name, each.requantize
        signals = {f"b{lag}": Tap(source, lag) for lag in (0, 1, 2)}
        signals |= {f"a{lag}": Tap(name, lag) for lag in (1, 2)}
        is_read = each is not path.sums[-1] or name in datapath.depths
        if not each.weights.keys() <= set(signals.values()) or (requantize.overflows and is_read):
            return None
        weights = {role: each.weights.get(signal, 0) for role, signal in signals.items()}
        sections.append(Biquad(name, source, weights, requantize.right_shift, requantize.bias))
        source = name
    output = path.sums[-1]
    if len(sections) > 1 and output.weights == {Tap(sections[-1].source): 1}:
        return Cascade(tuple(sections[:-1]), path.scale, output.requantize)
    closing = replace(output.requantize, right_shift=0, total=output.requantize.rounded)
    return Cascade(tuple(sections), path.scale, closing)
