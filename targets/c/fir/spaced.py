"""FIR filters whose taps lie several samples apart, as in an interpolated FIR filter."""

import math
from dataclasses import dataclass, replace

from fltc.targets.c.fir.exact import Split, plan_split
from fltc.targets.c.fir.tables import tap_tables
from fltc.targets.c.fir.taps import Taps
from fltc.targets.c.interface import Interface
from fltc.targets.c.options import Cpu
from fltc.templates import render

_UNROLLED = 4  # products in one turn of the loop
# Instructions for a product with its two loads, by the bits of the accumulator.
_PRODUCTS: dict[Cpu, dict[int, float]] = {
    "generic": {32: 1.3, 64: 1.3},
    "cortex_m4": {32: 3.8, 64: 3.8},
    "cortex_m0": {32: 7.5, 64: 56},
}


@dataclass(frozen=True)
class Spaced:
    """`taps` has the zeros left out. `bits` are those of the accumulator."""

    taps: Taps
    spacing: int
    cpu: Cpu
    split: Split
    bits: int

    @property
    def description(self) -> str:
        return f"FIR over a table of taps that lie {self.spacing} samples apart"

    @property
    def reach(self) -> int:
        return self.spacing * (self.taps.length - 1) + 1

    @property
    def operations(self) -> float:
        return self.split.products * _PRODUCTS[self.cpu][self.bits] + 14

    def code(self, interface: Interface) -> str:
        split, requantize = self.split, self.taps.requantize
        join = requantize.joined if self.bits == 32 else requantize.joined_wide
        return render(
            "c/fir/spaced.c.j2",
            io=interface,
            split=split,
            tables=tap_tables(split, self.taps.fraction, self.bits // 2),
            bits=self.bits,
            spacing=self.spacing,
            unrolled=_UNROLLED,
            bias=requantize.bias,
            value=join("coarse", split.shift, "(int32_t)sum" if split.shift else "sum"),
        )


def plan(taps: Taps, cpu: Cpu) -> Spaced | None:
    if len(taps.rows) > 1 or cpu not in _PRODUCTS or taps.width > 32 or taps.bound >= 1 << 63:
        return None
    (row,) = taps.rows
    spacing = math.gcd(*(k for k, tap in enumerate(row) if tap))
    if spacing < 2:
        return None
    dense = replace(taps, rows=(row[::spacing],))
    choices = [Spaced(dense, spacing, cpu, Split(dense.rows), 64)]
    if dense.is_narrow and (split := plan_split(dense, dense.rows, dense.peak)):
        choices.insert(0, Spaced(dense, spacing, cpu, split, 32))
    return min(choices, key=lambda each: each.operations)
