"""FIR filters on an AVR: products of bytes in a sum of 40 bits, with the taps in flash."""

from dataclasses import dataclass

from fltc.targets.c.fir.exact import Split
from fltc.targets.c.fir.tables import tap_tables
from fltc.targets.c.fir.taps import Taps
from fltc.targets.c.interface import Interface
from fltc.templates import render

_TAP_CYCLES, _PAIR_CYCLES, _OUTPUT_CYCLES = 43, 61, 170
_LOW_BITS = 8  # of the sum, below its upper 32


@dataclass(frozen=True)
class Bytewise:
    """Where the taps are symmetric, two samples are added and share one product."""

    taps: Taps
    description = "FIR in products of bytes"
    reach = 0

    @property
    def symmetry(self) -> int:
        return self.taps.symmetry if self.taps.length > 1 else 0

    @property
    def stored(self) -> int:
        return (self.taps.length + 1) // 2 if self.symmetry else self.taps.length

    @property
    def operations(self) -> float:
        return self.stored * (_PAIR_CYCLES if self.symmetry else _TAP_CYCLES) + _OUTPUT_CYCLES

    def code(self, interface: Interface) -> str:
        taps, requantize = self.taps, self.taps.requantize
        rows = tuple(row[: self.stored] for row in taps.rows)
        if requantize.joins_in_32_bits(_LOW_BITS):
            value = requantize.after_shift(_LOW_BITS).value("high", 32)
        else:
            value = requantize.joined("high", _LOW_BITS, "low")
        return render(
            "c/fir/bytewise.c.j2",
            io=interface,
            tables=tap_tables(Split(rows), taps.fraction, 16, "IN_FLASH"),
            symmetry=self.symmetry,
            length=taps.length,
            turns=taps.length // 2 if self.symmetry else taps.length,
            bias=divmod(requantize.bias, 1 << _LOW_BITS),
            value=value,
        )


def plan(taps: Taps) -> Bytewise | None:
    return Bytewise(taps) if taps.is_narrow and taps.bound < 1 << 31 + _LOW_BITS else None
