"""The integer IR: what the model runs, the analysis proves, and every target reads.

A signal holds a two's complement integer, which stands for integer × 2^-fraction. One step takes
a sample for each input, computes the sums in order, and gives the outputs. A term may read a signal
as it was some steps earlier. Before the first step every signal is zero.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from fltc.compiler.errors import FltcError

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


class Tap(NamedTuple):
    """The value that a signal, an input or a sum, had `lag` steps earlier."""

    signal: str
    lag: int = 0

    @property
    def newer(self) -> "Tap":
        """The tap whose value this one has in the next step."""
        return Tap(self.signal, self.lag - 1)

    def __str__(self) -> str:
        return f"{self.signal}[n-{self.lag}]" if self.lag else f"{self.signal}[n]"


@dataclass(frozen=True)
class Selected:
    """A coefficient with one value for each member of a `select`. All are chosen together."""

    values: tuple[int, ...]

    @cached_property
    def interval(self) -> Interval:
        return Interval(min(self.values), max(self.values))


@dataclass(frozen=True)
class Loaded:
    """A coefficient that is word `index` of a table, which may be loaded with any such values."""

    index: int
    interval: Interval


class ParameterError(FltcError):
    """Code that knows only fixed coefficients was given ones that change at run time."""

    def __init__(self) -> None:
        super().__init__(
            "this is not available for a filter whose coefficients change while it runs",
            hint="use it on a fixed filter, such as one member of the select",
        )


@dataclass(frozen=True)
class Term:
    """coefficient × the signal's integer `lag` steps earlier × 2^shift, in the sum's last bits.

    With a `parameter`, `coefficient` is only its value after a reset, and may be zero.
    """

    coefficient: int
    signal: str
    shift: int = 0
    lag: int = 0
    parameter: Selected | Loaded | None = None

    @property
    def coefficient_range(self) -> Interval:
        if self.parameter:
            return self.parameter.interval
        return Interval(self.coefficient, self.coefficient)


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

    @property
    def taps(self) -> list[Tap]:
        return [Tap(term.signal, term.lag) for term in self.terms]

    @cached_property
    def has_parameters(self) -> bool:
        return any(term.parameter for term in self.terms)

    @cached_property
    def weights(self) -> Mapping[Tap, int]:
        """The terms on one binary point: the total is Σ weight × tap, in integers.

        Raises ParameterError where they are not fixed.
        """
        if self.has_parameters:
            raise ParameterError
        point = self.right_shift
        return {Tap(t.signal, t.lag): t.coefficient << (t.shift + point) for t in self.terms}


def due_after(output: int, inputs: int, outputs: int) -> int:
    """The input after which an output is due, both counted from 0, at this ratio of rates."""
    return ((output + 1) * inputs - 1) // outputs


def rounded(total: int, right_shift: int, rounding: Rounding) -> int:
    """total / 2^right_shift as an integer."""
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

    A sum reads each tap at most once, with a coefficient other than zero, and without a lag only
    inputs and earlier sums. It may have no terms at all. Outputs name sums, which share one
    format, as do the inputs. Names are lower-case identifiers. The step of a rate changer takes
    several consecutive samples, or gives several, oldest first.
    """

    inputs: tuple[Input, ...]
    sums: tuple[Sum, ...]
    outputs: tuple[str, ...]

    def __post_init__(self) -> None:
        assert len(self.nodes) == len(self.inputs) + len(self.sums)
        computed = {node.name for node in self.inputs}
        for node in self.sums:
            taps = {(t.signal, t.lag) for t in node.terms if t.coefficient or t.parameter}
            assert len(taps) == len(node.terms)
            assert all(t.signal in (self.nodes if t.lag > 0 else computed) for t in node.terms)
            computed.add(node.name)
        assert all(isinstance(self.nodes[name], Sum) for name in self.outputs)

    @cached_property
    def nodes(self) -> Mapping[str, Input | Sum]:
        nodes: tuple[Input | Sum, ...] = (*self.inputs, *self.sums)
        return {node.name: node for node in nodes}

    @cached_property
    def has_parameters(self) -> bool:
        """Whether coefficients change at run time. `parameters.py` says what that means."""
        return any(node.has_parameters for node in self.sums)

    @cached_property
    def members(self) -> int:
        """How many filters there are to select from; 1 where there is no choice."""
        parameters = (term.parameter for node in self.sums for term in node.terms)
        return next((len(each.values) for each in parameters if isinstance(each, Selected)), 1)

    @cached_property
    def loaded_words(self) -> tuple[int, ...]:
        """The table of the `Loaded` coefficients, as it is after a reset."""
        words = {
            term.parameter.index: term.coefficient
            for node in self.sums
            for term in node.terms
            if isinstance(term.parameter, Loaded)
        }
        return tuple(words.get(index, 0) for index in range(max(words, default=-1) + 1))

    @cached_property
    def depths(self) -> Mapping[str, int]:
        """For each signal that a sum reads, the longest lag at which it is read."""
        depths: dict[str, int] = {}
        for node in self.sums:
            for term in node.terms:
                depths[term.signal] = max(term.lag, depths.get(term.signal, 0))
        return depths

    @cached_property
    def state(self) -> tuple[Tap, ...]:
        """What is kept from step to step: each signal's delay line, newest first."""
        depths = self.depths
        return tuple(Tap(s, lag + 1) for s in self.nodes for lag in range(depths.get(s, 0)))

    @cached_property
    def due(self) -> tuple[int, ...]:
        """For each output of a step, the input after which it is due."""
        inputs, outputs = len(self.inputs), len(self.outputs)
        return tuple(due_after(output, inputs, outputs) for output in range(outputs))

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
        values = [
            end for node in self.sums for term in node.terms for end in term.coefficient_range
        ]
        return Interval(min(values), max(values)).width if values else 0

    def outputs_after(self, inputs: int) -> int:
        """How many outputs are due once this many samples have gone in.

        An output never waits for the end of its step: it reads no input that comes after it is due.
        """
        return inputs * len(self.outputs) // len(self.inputs)

    def format(self, name: str) -> Format:
        return self.nodes[name].format

    def interval(self, name: str) -> Interval:
        """Every value that a signal can take. It includes zero."""
        node = self.nodes[name]
        whole = node.format.interval
        if not isinstance(node, Sum) or node.proved_range is None:
            return whole
        wraps = node.overflow == "wrap" and not whole.covers(node.proved_range)
        return whole if wraps else node.proved_range.within(whole)

    def _terms_range(self, node: Sum) -> Interval:
        """What the terms' own ranges imply for their total, in the member where that is most."""
        count = self.members if node.has_parameters else 1
        lows, highs = [0] * count, [0] * count
        for term in node.terms:
            (least, most), shift = self.interval(term.signal), term.shift + node.right_shift
            for member in range(count):
                if isinstance(term.parameter, Selected):
                    low = high = term.parameter.values[member]
                else:
                    low, high = term.coefficient_range
                lows[member] += min(low * most, high * least) << shift
                highs[member] += max(low * least, high * most) << shift
        return Interval(min(lows), max(highs))

    def accumulator_range(self, node: Sum) -> Interval:
        """Every value that a sum's exact total can take. Partial sums may go beyond it."""
        interval = self._terms_range(node)
        if node.proved_range is None:
            return interval
        unit, half = 1 << node.right_shift, (1 << node.right_shift) >> 1
        below, above = {
            "nearest": (half, unit - half - 1),
            # No tie is rounded to an odd number.
            "even": tuple(max(0, half - end % 2) for end in node.proved_range),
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
