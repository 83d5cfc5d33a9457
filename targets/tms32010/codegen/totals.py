"""The generator's own IR: a step as totals over the 16-bit words that the chip can store."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from fltc.compiler.ir.datapath import Interval, Overflow, Rounding, Tap
from fltc.compiler.numeric.mcm import trailing_zeros

WORD = Interval(-(1 << 15), (1 << 15) - 1)


@dataclass(frozen=True)
class Total:
    """One use of the accumulator: (Σ weight × tap + constant) >> right_shift, in `width` bits.

    `interval` is its range before the shift. The constant includes the half that rounding adds.
    `overflow` is None where none can occur.

    A total may be computed at a reduced gain, for headroom. Its high word is then stored as
    `coarse`, and added on again with the weight `output_gain`, with saturation.
    """

    name: str
    weights: Mapping[Tap, int]
    constant: int
    interval: Interval
    right_shift: int = 0
    width: int = 16
    rounding: Rounding = "floor"
    overflow: Overflow | None = None
    output_gain: int = 0
    coarse: str = ""


@dataclass(frozen=True)
class Step:
    """`intervals` and `fractions` describe each word; splitting a total adds to them.

    A signal with a bias is stored with that much added. `doubles` are stored as the accumulator
    held them: a signed high word and an unsigned low one.
    """

    inputs: tuple[str, ...]
    totals: tuple[Total, ...]
    outputs: tuple[str, ...]
    intervals: dict[str, Interval]
    fractions: dict[str, int]
    biases: dict[str, int]
    doubles: set[str] = field(default_factory=set)

    def add_halves(self, name: str, interval: Interval, fraction: int) -> tuple[str, str]:
        """Describe the two words of a wide value, and give their names."""
        high, low = halves(name)
        self.intervals[high] = Interval(*((end + (1 << 15)) >> 16 for end in interval))
        self.intervals[low] = WORD
        self.fractions[high], self.fractions[low] = fraction - 16, fraction
        return high, low


def halves(name: str) -> tuple[str, str]:
    """The high and the low word of a wide signal. No name in a Datapath has capitals."""
    return f"{name}_Hi", f"{name}_Lo"


def raised(name: str) -> str:
    """A short input, moved to the top of its word."""
    return f"{name}_Up"


def shifted(total: Total, bits: int) -> Total:
    """The same result from a total with more bits below it."""
    return replace(
        total,
        weights={tap: weight << bits for tap, weight in total.weights.items()},
        constant=total.constant << bits,
        interval=Interval(*(end << bits for end in total.interval)),
        right_shift=total.right_shift + bits,
    )


def reduced(total: Total) -> Total:
    """Without the low bits that are zero in every weight."""
    bits = total.constant | 1 << total.right_shift
    for weight in total.weights.values():
        bits |= weight
    zeros = trailing_zeros(bits)
    if not zeros:
        return total
    return replace(
        total,
        weights={tap: weight >> zeros for tap, weight in total.weights.items()},
        constant=total.constant >> zeros,
        interval=Interval(-(-total.interval.low >> zeros), total.interval.high >> zeros),
        right_shift=total.right_shift - zeros,
        rounding=total.rounding if total.right_shift > zeros else "floor",
    )


def reading_larger(total: Total, names: Mapping[str, str], bits: int) -> Total:
    """The same result, once these signals have new names and are stored shifted left."""
    total = shifted(total, bits)
    weights = {
        Tap(names.get(signal, signal), lag): weight >> bits if signal in names else weight
        for (signal, lag), weight in total.weights.items()
    }
    return reduced(replace(total, weights=weights))
