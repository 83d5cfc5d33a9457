"""Any FIR filter as plain dot products with a table, which compilers vectorize along the taps."""

from dataclasses import dataclass

from fltc.targets.c.costs import PRICES
from fltc.targets.c.fir.exact import Split, plan_long_split, plan_split
from fltc.targets.c.fir.tables import tap_tables
from fltc.targets.c.fir.taps import Taps, padded
from fltc.targets.c.interface import Interface, storage_bits
from fltc.targets.c.numbers import WIDE, wide_halves
from fltc.targets.c.options import Cpu
from fltc.templates import render

_BATCH = 8


@dataclass(frozen=True)
class Dot:
    """`bits` are those of the accumulator."""

    taps: Taps
    cpu: Cpu
    split: Split
    bits: int

    @property
    def description(self) -> str:
        return "FIR over a table of " + ("taps" if len(self.taps.rows) == 1 else "phases")

    @property
    def reach(self) -> int:
        return len(self.split.rows[0])

    @property
    def operations(self) -> float:
        if self.cpu != "generic" or self.bits == WIDE:
            return self.split.products * (PRICES[self.cpu].product[self.bits] + 4) + 14
        sums = 2 if self.split.shift else 1
        return self.split.products * (0.2 if self.bits == 32 else 1.3) + 8 * sums + 12

    def code(self, interface: Interface) -> str:
        split, requantize, in_flash = self.split, self.taps.requantize, self.cpu == "avr"
        tap_bits = 16 if self.bits == 32 else max(32, storage_bits(self.taps.width))
        if self.bits == WIDE:
            value = requantize.value("sum", WIDE)
        else:
            join = requantize.joined if self.bits == 32 else requantize.joined_wide
            value = join("coarse", split.shift, f"(int{self.bits}_t)sum" if split.shift else "sum")
        return render(
            "c/fir/dot.c.j2",
            io=interface,
            split=split,
            tables=tap_tables(split, self.taps.fraction, tap_bits, "IN_FLASH" if in_flash else ""),
            read=f"READ{tap_bits}" if in_flash else None,
            bits=self.bits,
            is_generic=self.cpu == "generic",
            symmetry=self.taps.symmetry if self.taps.length > 1 else 0,
            used=self.taps.length,
            tap_bits=tap_bits,
            wraps=self.bits == 64 and not split.shift and self.taps.bound >= 1 << 63,
            bias=wide_halves(requantize.bias) if self.bits == WIDE else requantize.bias,
            value=value,
        )


@dataclass(frozen=True)
class DotBatch:
    """Several dot products in one loop, which share each load of the taps."""

    single: Dot
    condition = "SHARES_TAPS"

    @property
    def description(self) -> str:
        return self.single.description

    @property
    def reach(self) -> int:
        return self.single.reach

    @property
    def operations(self) -> float:
        return 0.8 * self.single.operations

    def code(self, interface: Interface) -> str:
        taps, split = self.single.taps, self.single.split
        low = f"(int32_t)(sum[i] - ((uint32_t)coarse[i] << {split.shift}))"
        return render(
            "c/fir/dot_batch.c.j2",
            io=interface,
            split=split,
            bias=taps.requantize.bias,
            starts=[taps.inputs * index for index in range(_BATCH)],
            value=taps.requantize.joined(
                "coarse[i]", split.shift, low if split.shift else "sum[i]"
            ),
        )


def plan(taps: Taps, cpu: Cpu) -> Dot:
    if taps.is_narrow:
        # Whole vectors leave a compiler no loop for the remainder to write.
        multiple = 1 if cpu != "generic" else 16 if taps.length > 8 else 8
        rows = tuple(padded(row, multiple) for row in taps.rows)
        if split := plan_split(taps, rows, taps.peak, multiple):
            return Dot(taps, cpu, split, 32)
    if taps.requantize.bits == WIDE and (split := plan_long_split(taps)):
        return Dot(taps, cpu, split, 64)
    return Dot(taps, cpu, Split(taps.rows), max(64, taps.requantize.bits))


def plan_batch(taps: Taps) -> DotBatch | None:
    single = plan(taps, "generic")
    return DotBatch(single) if len(taps.rows) == 1 and single.bits == 32 else None
