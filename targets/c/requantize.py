"""The end of every sum, in every kernel: from an exact total to a signal."""

from dataclasses import dataclass, replace

from fltc.compiler.ir.datapath import Datapath, Interval, Sum
from fltc.compiler.machine import UnfitError
from fltc.targets.c.numbers import WIDE, literal


@dataclass(frozen=True)
class Requantize:
    """How a total becomes a signal: round off `right_shift` bits, then saturate or wrap."""

    node: Sum
    right_shift: int
    total: Interval
    rounded: Interval

    @classmethod
    def of(cls, datapath: Datapath, node: Sum) -> "Requantize":
        total = datapath.accumulator_range(node)
        if total.width >= WIDE or node.format.width > 64:
            raise UnfitError(
                f"the signal {node.name} needs {node.format.width} bits and a total of "
                f"{total.width}, and the C target has 64 and {WIDE - 1}",
                hint="shorten the state or the coefficients",
            )
        # Dropping more bits than the total has gives the same result as dropping them all.
        return cls(node, min(node.right_shift, total.width), total, datapath.rounded_range(node))

    @property
    def half(self) -> int:
        return (1 << self.right_shift) >> 1

    @property
    def bias(self) -> int:
        """What the total starts from, so that a shift alone rounds to nearest."""
        return self.half if self.node.rounding == "nearest" else 0

    @property
    def only_shifts(self) -> bool:
        """Whether the bias is all that the rounding needs."""
        return self.right_shift == 0 or self.node.rounding in ("nearest", "floor")

    @property
    def overflows(self) -> bool:
        return not self.node.format.interval.covers(self.rounded)

    @property
    def bits(self) -> int:
        """The narrowest type for the total and its rounding."""
        room = self.half if self.node.rounding in ("nearest", "even") else 0
        width = max(Interval(self.total.low, self.total.high + room).width, self.right_shift + 1)
        return next(bits for bits in (32, 64, WIDE) if width <= bits)

    def value(self, total: str, bits: int) -> str:
        """The signal, from a variable of `bits` that holds the total with its bias."""
        if bits == WIDE:
            return self._wide_value(total)
        value = self._rounded(total)
        if not self.overflows:
            return value
        value = value[1:-1] if self.right_shift else value
        if self.node.overflow == "wrap":
            return f"wrap{bits}({value}, {self.node.format.width})"
        if bits == 64 and self.rounded.width <= 32:
            value, bits = f"(int32_t)({value})", 32
        low, high = self.node.format.interval
        return f"clamp{bits}({value}, {literal(low)}, {literal(high)})"

    def thumb_value(self, total: str, bits: int = 32) -> str:
        """The same on a Cortex-M4, which shifts and saturates 32 bits in one instruction."""
        saturates = self.overflows and self.node.overflow == "saturate"
        if not saturates or self.rounded.width > 32 or bits == WIDE:
            return self.value(total, bits)
        if bits == 32 and self.right_shift and self.only_shifts:
            return f"SHIFT_SATURATE({total}, {self.right_shift}, {self.node.format.width})"
        return f"SATURATE((int32_t){self._rounded(total)}, {self.node.format.width})"

    def after_shift(self, shift: int) -> "Requantize":
        """For a total whose lowest bits are already shifted out."""
        return replace(self, right_shift=self.right_shift - shift)

    def joins_in_32_bits(self, shift: int) -> bool:
        """Whether rounding can do without the total's bits below a shift."""
        return shift == 0 or (self.only_shifts and shift <= self.right_shift)

    def joined(self, high: str, shift: int, low: str) -> str:
        """The signal, from a total of high × 2^shift + low, whose bits above `shift` fit 32."""
        if shift == 0:
            return self.value(low, 32)
        if self.joins_in_32_bits(shift):
            return self.after_shift(shift).value(f"({high} + ({low} >> {shift}))", 32)
        return self.value(f"((int64_t){high} * {1 << shift} + {low})", 64)

    def joined_wide(self, high: str, shift: int, low: str) -> str:
        """The same for a `low` of 64 bits, where a shift rounds and leaves no more than 64."""
        if shift == 0:
            return self.value(low, 64)
        common = min(shift, self.right_shift)
        scale = f" * {1 << shift - common}" if shift > common else ""
        return self.after_shift(common).value(f"((int64_t){high}{scale} + ({low} >> {common}))", 64)

    def _rounded(self, total: str) -> str:
        if self.right_shift == 0:
            return total
        if self.only_shifts:
            return f"({total} >> {self.right_shift})"
        if self.node.rounding == "even":
            nudge = f"{self.half - 1} + (({total} >> {self.right_shift}) & 1)"
        else:
            nudge = f"({total} < 0 ? {(1 << self.right_shift) - 1} : 0)"
        return f"(({total} + {nudge}) >> {self.right_shift})"

    def _wide_value(self, total: str) -> str:
        if self.right_shift:
            rounding = "shift" if self.only_shifts else f"round_{self.node.rounding}"
            total = f"wide_{rounding}({total}, {self.right_shift})"
        if not self.overflows:
            return f"(int64_t){total}.low"
        if self.node.overflow == "wrap":
            return f"wrap64((int64_t){total}.low, {self.node.format.width})"
        return f"wide_clamp({total}, {literal(self.node.format.interval.high)})"
