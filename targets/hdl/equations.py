"""A Datapath as difference equations, which is the form that every architecture starts from.

Exact sums that only one other sum reads are folded into it. So a direct
and a transposed FIR filter give the same equation, and each architecture picks its own form.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from graphlib import CycleError, TopologicalSorter
from operator import or_
from typing import NamedTuple

from fltc.compiler.ir.datapath import (
    Datapath,
    Interval,
    Overflow,
    Rounding,
    Sum,
    Tap,
    due_after,
    rounded,
)
from fltc.compiler.ir.normalize import normalize
from fltc.compiler.ir.parameters import member_weights
from fltc.compiler.ir.patterns import residue_of
from fltc.targets.hdl.lanes import Lanes


class Product(NamedTuple):
    """weight × the value that `signal`, an input or an equation's result, had `lag` steps ago.

    Only shift-and-add makes products with `dropped` bits: ±floor(|weight| × value / 2^dropped).
    """

    weight: int
    signal: str
    lag: int
    dropped: int = 0
    # In a select, the weight of each member. `weight` then only stands for them in planning: it is
    # as wide as the widest, has as few trailing zeros as any, and is negated if they all are.
    selected: tuple[int, ...] = ()

    def __str__(self) -> str:
        return f"{'h' if self.selected else self.weight} {Tap(self.signal, self.lag)}"


class Limit(NamedTuple):
    """How a value that may not fit is brought into `width` bits."""

    overflow: Overflow
    width: int


@dataclass(frozen=True)
class Requantize:
    """How an accumulator becomes a signal: a right shift with rounding, and then a limit."""

    shift: int
    rounding: Rounding
    limit: Limit | None

    @property
    def bias(self) -> int:
        """The rounding constant. An accumulator starts at it, so rounding needs no adder."""
        return 1 << self.shift >> 1 if self.rounding in ("nearest", "even") else 0

    @property
    def saturates(self) -> bool:
        return self.limit is not None and self.limit.overflow == "saturate"

    @property
    def is_wiring(self) -> bool:
        """Whether the result is just some bits of the accumulator."""
        return not self.saturates and self.rounding in ("nearest", "floor")

    @property
    def residue_is_wiring(self) -> bool:
        """Whether the rounding error is just the bits that the result drops."""
        return self.limit is None and self.is_wiring


class Residue(NamedTuple):
    """A signal that holds an equation's rounding error, for error feedback."""

    name: str
    limit: Limit | None


@dataclass(frozen=True)
class Equation:
    """name[n] = requantize(the sum of the products)."""

    name: str
    products: tuple[Product, ...]
    requantize: Requantize
    accumulator_width: int  # with the bias; partial sums may wrap at this width
    residue: Residue | None

    @property
    def results(self) -> tuple[str, ...]:
        return (self.name, self.residue.name) if self.residue else (self.name,)


@dataclass(frozen=True)
class System:
    """Equations in an order in which they can be computed, and the range of every signal."""

    inputs: tuple[str, ...]
    equations: tuple[Equation, ...]
    outputs: tuple[str, ...]
    intervals: Mapping[str, Interval]

    @cached_property
    def products(self) -> list[Product]:
        return [product for each in self.equations for product in each.products]

    @cached_property
    def members(self) -> int:
        return max([1, *(len(product.selected) for product in self.products)])

    @property
    def is_recursive(self) -> bool:
        """Whether some result depends on its own past."""
        reads = {
            name: {product.signal for product in each.products}
            for each in self.equations
            for name in each.results
        }
        try:
            TopologicalSorter(reads).prepare()
        except CycleError:
            return True
        return False

    def inputs_due(self, output: int) -> int:
        """How many of a step's inputs have arrived when one of its outputs is due."""
        return due_after(output, len(self.inputs), len(self.outputs)) + 1

    def transfers_due(self, lanes: Lanes) -> list[int]:
        """The same in transfers, for each transfer of a step's outputs."""
        last_outputs = range(lanes.outputs - 1, len(self.outputs), lanes.outputs)
        return [-(-self.inputs_due(output) // lanes.inputs) for output in last_outputs]


def system_of(datapath: Datapath) -> System:
    """The equations that the outputs depend on. They give the Datapath's bits exactly."""
    live = normalize(datapath)
    residues: dict[str, Sum] = {}
    for node in live.sums:
        high = residue_of(datapath, node)
        if high is not None and high.right_shift and node.name not in datapath.outputs:
            residues.setdefault(high.name, node)
    attached = {node.name for node in residues.values()}
    reads = [p for node in live.sums if node.name not in attached for p in _products(live, node)]
    readers = Counter(p.signal for p in reads)
    shifted_once = {p.signal for p in reads if readers[p.signal] == p.weight.bit_count() == 1}
    foldable = shifted_once - attached
    folded = normalize(live, lambda node: node.name in foldable)
    residues = {high: node for high, node in residues.items() if node.name in folded.nodes}
    equations = tuple(
        _equation(datapath, node.name, _products(folded, node), residues.get(node.name))
        for node in folded.sums
        if node.name not in attached
    )
    intervals = {name: datapath.interval(name) for name in folded.nodes}
    return System(tuple(node.name for node in live.inputs), equations, live.outputs, intervals)


def _products(datapath: Datapath, node: Sum) -> tuple[Product, ...]:
    if not (node.has_parameters and datapath.members > 1):
        return tuple(Product(weight, *tap) for tap, weight in node.weights.items())
    products = []
    for term in node.terms:
        weights = member_weights(datapath, node, term)
        if term.parameter:
            products.append(selected_product(weights, term.signal, term.lag))
        else:
            products.append(Product(weights[0], term.signal, term.lag))
    return tuple(products)


def selected_product(weights: Sequence[int], signal: str, lag: int) -> Product:
    """From each member's weight, of which one at least is not zero."""
    bits = reduce(or_, weights)
    size = max(map(abs, weights)) | bits & -bits
    sign = 1 if next(filter(None, weights)) > 0 else -1
    return Product(sign * size, signal, lag, selected=tuple(weights))


def _equation(
    datapath: Datapath, name: str, products: tuple[Product, ...], residue: Sum | None
) -> Equation:
    node = datapath.nodes[name]
    assert isinstance(node, Sum)
    ends = [sorted(p.weight * end for end in datapath.interval(p.signal)) for p in products]
    total = Interval(sum(low for low, _ in ends), sum(high for _, high in ends))
    proved = datapath.accumulator_range(node)
    total = proved if node.has_parameters else total.within(proved)
    shift, rounding = node.right_shift, node.rounding if node.right_shift else "floor"
    fits = node.format.interval.covers(Interval(*(rounded(end, shift, rounding) for end in total)))
    requantize = Requantize(shift, rounding, _limit(node, fits))
    width = Interval(total.low + requantize.bias, total.high + requantize.bias).width
    if node.overflow == "wrap" and node.rounding != "zero" and residue is None:
        width = min(width, node.right_shift + node.format.width)
    rest = None
    if residue is not None:
        rest = Residue(residue.name, _limit(residue, not datapath.can_overflow(residue)))
    return Equation(node.name, products, requantize, max(width, node.right_shift + 1), rest)


def _limit(node: Sum, fits: bool) -> Limit | None:
    return None if fits else Limit(node.overflow, node.format.width)
