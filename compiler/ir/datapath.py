"""The integer IR: what the model runs, the analysis proves, and every target reads.

A signal holds a two's complement integer, which stands for integer × 2^-fraction. One step takes
a sample for each input, computes the sums in order, gives the outputs, and then moves every delay
on at once. All delays start at zero.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

Rounding = Literal["nearest", "even", "floor", "zero"]
Overflow = Literal["saturate", "wrap"]


class Interval(NamedTuple):
    """The integers from `low` to `high`, both included."""

    low: int
    high: int

    @property
    def width(self) -> int:
        """The bits of the narrowest two's complement word that holds them all."""
        return max(max(self.high, 0).bit_length(), (~min(self.low, -1)).bit_length()) + 1

    def covers(self, other: "Interval") -> bool:
        return self.low <= other.low and other.high <= self.high

    def within(self, other: "Interval") -> "Interval":
        return Interval(max(self.low, other.low), min(self.high, other.high))


@dataclass(frozen=True)
class Format:
    """A word of `width` bits, the sign included, with `fraction` of them behind the point."""

    width: int
    fraction: int

    @property
    def interval(self) -> Interval:
        return Interval(-(1 << (self.width - 1)), (1 << (self.width - 1)) - 1)

    def __str__(self) -> str:
        return f"s{self.width}.{self.fraction}"


@dataclass(frozen=True)
class Input:
    name: str
    format: Format


@dataclass(frozen=True)
class Delay:
    """The value that `source` (an input, a sum or another delay) had one step earlier."""

    name: str
    source: str


@dataclass(frozen=True)
class Term:
    """coefficient × the signal's integer × 2^shift, in units of the sum's last bit."""

    coefficient: int
    signal: str
    shift: int = 0


@dataclass(frozen=True)
class Sum:
    """Its terms added exactly, rounded once, then saturated or wrapped to its format.

    `proved_range` holds the rounded value, before saturation or wrapping, for every input. It is
    None where nothing is proved beyond what the terms' own ranges imply.
    """

    name: str
    terms: tuple[Term, ...]
    format: Format
    rounding: Rounding = "nearest"
    overflow: Overflow = "saturate"
    proved_range: Interval | None = None

    @cached_property
    def right_shift(self) -> int:
        """The low bits of the total that rounding removes."""
        return max([0, *(-term.shift for term in self.terms)])

    @cached_property
    def weights(self) -> tuple[tuple[int, str], ...]:
        """The terms on one binary point: the total is Σ weight × signal, in integers."""
        return tuple((t.coefficient << (t.shift + self.right_shift), t.signal) for t in self.terms)


def rounded(total: int, right_shift: int, rounding: Rounding) -> int:
    """total / 2^drop as an integer."""
    if right_shift == 0:
        return total
    half = 1 << (right_shift - 1)
    match rounding:
        case "nearest":
            return (total + half) >> right_shift
        case "even":
            return (total + half - 1 + ((total >> right_shift) & 1)) >> right_shift
        case "floor":
            return total >> right_shift
        case "zero":
            return total >> right_shift if total >= 0 else -(-total >> right_shift)


@dataclass(frozen=True)
class Datapath:
    """A filter in integers.

    A sum reads inputs, delays and earlier sums, each at most once and with a coefficient other
    than zero; it may have no terms at all. Outputs name sums, which share one format, as do the
    inputs. Names are lower-case identifiers. A rate changer takes several consecutive samples in
    a step, or gives several, oldest first; `unrolled_from` is then the same filter at its one high
    rate, with the factors to interpolate and to decimate by.
    """

    inputs: tuple[Input, ...]
    delays: tuple[Delay, ...]
    sums: tuple[Sum, ...]
    outputs: tuple[str, ...]
    unrolled_from: "tuple[Datapath, int, int] | None" = None

    def __post_init__(self) -> None:
        assert len(self.nodes) == len(self.inputs) + len(self.delays) + len(self.sums)
        assert all(delay.source in self.nodes for delay in self.delays)
        known = {node.name for node in self.inputs} | {node.name for node in self.delays}
        for node in self.sums:
            signals = {term.signal for term in node.terms if term.coefficient}
            assert signals <= known and len(signals) == len(node.terms), node
            known.add(node.name)
        assert all(isinstance(self.nodes[name], Sum) for name in self.outputs)

    @cached_property
    def nodes(self) -> Mapping[str, Input | Delay | Sum]:
        nodes: tuple[Input | Delay | Sum, ...] = (*self.inputs, *self.delays, *self.sums)
        return {node.name: node for node in nodes}

    @cached_property
    def origins(self) -> Mapping[str, tuple[str, int]]:
        """For each signal, the input or sum that it holds, and from how many steps ago."""
        return trace_delays(self.nodes, {delay.name: delay.source for delay in self.delays})

    @property
    def input_format(self) -> Format:
        return self.inputs[0].format

    @property
    def output_format(self) -> Format:
        return self.format(self.outputs[0])

    @property
    def changes_rate(self) -> bool:
        return (len(self.inputs), len(self.outputs)) != (1, 1)

    @property
    def coefficient_bits(self) -> int:
        """The width of the widest coefficient, sign included."""
        values = [term.coefficient for node in self.sums for term in node.terms]
        return Interval(min(values), max(values)).width if values else 0

    def outputs_after(self, inputs: int) -> int:
        """How many outputs are due once this many samples have gone in.

        An output never waits for the end of its step: it reads no input that comes after it is due.
        """
        return inputs * len(self.outputs) // len(self.inputs)

    def format(self, name: str) -> Format:
        node = self.nodes[self.origins[name][0]]
        assert not isinstance(node, Delay)
        return node.format

    def interval(self, name: str) -> Interval:
        """Every value that a signal can take. It includes zero."""
        node = self.nodes[self.origins[name][0]]
        whole = self.format(name).interval
        if not isinstance(node, Sum) or node.proved_range is None:
            return whole
        wraps = node.overflow == "wrap" and not whole.covers(node.proved_range)
        return whole if wraps else node.proved_range.within(whole)

    def accumulator_range(self, node: Sum) -> Interval:
        """Every value that a sum's exact total can take. Partial sums may go beyond it."""
        ends = [
            sorted(weight * end for end in self.interval(name)) for weight, name in node.weights
        ]
        interval = Interval(sum(low for low, _ in ends), sum(high for _, high in ends))
        if node.proved_range is None:
            return interval
        unit, half = 1 << node.right_shift, (1 << node.right_shift) >> 1
        below, above = {
            "nearest": (half, unit - half - 1),
            "even": tuple(
                max(0, half - end % 2) for end in node.proved_range
            ),  # no tie ends up odd
            "floor": (0, unit - 1),
            "zero": (unit - 1, unit - 1),
        }[node.rounding]
        return interval.within(
            Interval(node.proved_range.low * unit - below, node.proved_range.high * unit + above)
        )

    def rounded_range(self, node: Sum) -> Interval:
        """Every value that a sum can take after rounding, before saturation or wrapping."""
        return Interval(
            *(rounded(end, node.right_shift, node.rounding) for end in self.accumulator_range(node))
        )

    def can_overflow(self, node: Sum) -> bool:
        """False where it is proved that the sum never needs saturating or wrapping."""
        return not node.format.interval.covers(self.rounded_range(node))

    def __str__(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        for source in self.inputs:
            yield f"input {source.name}: {source.format}"
        for delay in self.delays:
            yield f"{delay.name} = delay {delay.source}"
        for node in self.sums:
            total = " ".join(f"{weight:+} {signal}" for weight, signal in node.weights) or "0"
            if node.right_shift:
                total = f"{node.rounding}(({total}) / 2^{node.right_shift})"
            if self.can_overflow(node):
                total = f"{node.overflow}({total})"
            yield f"{node.name}: {node.format} = {total}"
        yield f"output {', '.join(self.outputs)}"


def trace_delays(
    names: Mapping[str, object], sources: Mapping[str, str]
) -> dict[str, tuple[str, int]]:
    """Follow each delay back to the signal that feeds its line, counting the steps."""
    origins = {name: (name, 0) for name in names if name not in sources}
    for name in sources:
        line = []
        while name not in origins:
            line.append(name)
            name = sources[name]
            assert len(line) <= len(sources), "a loop of delays alone"
        root, lag = origins[name]
        origins.update({delay: (root, lag + k) for k, delay in enumerate(reversed(line), 1)})
    return origins
