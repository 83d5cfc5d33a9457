"""A Datapath as difference equations, which is the form that both architectures start from.

Delays become lags, and exact sums that only one other sum reads are folded into it. So a direct
and a transposed FIR filter give the same equation, and each architecture picks its own form.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from fltc.compiler.ir.datapath import Datapath, Interval, Overflow, Rounding, Sum, rounded
from fltc.compiler.ir.patterns import residue_of


class Product(NamedTuple):
    """weight × the value that `signal`, an input or an equation's result, had `lag` steps ago."""

    weight: int
    signal: str
    lag: int

    def __str__(self) -> str:
        return f"{self.weight} {sample_name(self.signal, self.lag)}"


def sample_name(signal: str, lag: int) -> str:
    return f"{signal}[n-{lag}]" if lag else f"{signal}[n]"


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

    def inputs_due(self, output: int) -> int:
        """How many of a step's inputs have arrived when one of its outputs is due."""
        return ((output + 1) * len(self.inputs) - 1) // len(self.outputs) + 1


def system_of(datapath: Datapath) -> System:
    """The equations that the outputs depend on. They give the Datapath's bits exactly."""
    live = _live_sums(datapath)
    residues: dict[str, Sum] = {}
    for node in live.values():
        high = residue_of(datapath, node)
        if high is not None and high.right_shift and node.name not in datapath.outputs:
            residues.setdefault(high.name, node)
    attached = {node.name for node in residues.values()}
    sums = [node for node in live.values() if node.name not in attached]

    reads = [(weight, datapath.origins[name][0]) for node in sums for weight, name in node.weights]
    readers = Counter(name for _, name in reads)
    folded = {
        name: live[name]
        for weight, name in reads
        if name in live
        and readers[name] == weight.bit_count() == 1
        and name not in attached
        and name not in datapath.outputs
        and not (live[name].right_shift or datapath.can_overflow(live[name]))
    }
    inputs = tuple(node.name for node in datapath.inputs)
    kept = (node for node in sums if node.name not in folded)
    equations = tuple(_equation(datapath, node, folded, residues.get(node.name)) for node in kept)
    intervals = {name: datapath.interval(name) for name in (*inputs, *live) if name not in folded}
    return System(inputs, equations, datapath.outputs, intervals)


def _live_sums(datapath: Datapath) -> dict[str, Sum]:
    """The sums that an output depends on, in their order."""
    live, waiting = set(datapath.outputs), list(datapath.outputs)
    while waiting:
        if isinstance(node := datapath.nodes[waiting.pop()], Sum):
            new = {datapath.origins[term.signal][0] for term in node.terms} - live
            live |= new
            waiting += new
    return {node.name: node for node in datapath.sums if node.name in live}


def _equation(
    datapath: Datapath, node: Sum, folded: Mapping[str, Sum], residue: Sum | None
) -> Equation:
    weights: dict[tuple[str, int], int] = {}
    waiting = [(node, 1, 0)]
    while waiting:
        part, factor, age = waiting.pop()
        for weight, name in part.weights:
            signal, lag = datapath.origins[name]
            if signal in folded:
                waiting.append((folded[signal], factor * weight, age + lag))
            else:
                weights[signal, age + lag] = weights.get((signal, age + lag), 0) + factor * weight
    products = tuple(Product(weight, *key) for key, weight in weights.items() if weight)

    ends = [sorted(p.weight * end for end in datapath.interval(p.signal)) for p in products]
    total = Interval(sum(low for low, _ in ends), sum(high for _, high in ends))
    total = total.within(datapath.accumulator_range(node))
    fits = node.format.interval.covers(
        Interval(*(rounded(e, node.right_shift, node.rounding) for e in total))
    )
    requantize = Requantize(
        node.right_shift, node.rounding if node.right_shift else "floor", _limit(node, fits)
    )
    width = Interval(total.low + requantize.bias, total.high + requantize.bias).width
    if node.overflow == "wrap" and node.rounding != "zero" and residue is None:
        width = min(width, node.right_shift + node.format.width)
    rest = None
    if residue is not None:
        rest = Residue(residue.name, _limit(residue, not datapath.can_overflow(residue)))
    return Equation(node.name, products, requantize, max(width, node.right_shift + 1), rest)


def _limit(node: Sum, fits: bool) -> Limit | None:
    return None if fits else Limit(node.overflow, node.format.width)
