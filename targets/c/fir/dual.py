"""FIR filters in the Cortex-M4's dual 16-bit multiply-accumulates."""

from dataclasses import dataclass

from fltc.targets.c.fir.exact import INT32_MAX, Split
from fltc.targets.c.fir.tables import tap_tables
from fltc.targets.c.fir.taps import Taps, padded
from fltc.targets.c.interface import Interface
from fltc.templates import render

_QUADS = 4  # of taps in one turn of a single output's loop
# By the bits of a sum: the outputs of a pass that just fill the registers; the quads of taps in a
# turn of its loop, after which the samples are back in the same registers; the most with no loop.
_PASSES = {32: (4, 3, 6), 64: (3, 8, 16)}


@dataclass(frozen=True)
class DualSingle:
    """One output, four taps at a time."""

    taps: Taps
    description = "FIR in dual multiply-accumulates"

    @property
    def bits(self) -> int:
        return 32 if self.taps.bound <= INT32_MAX and self.taps.requantize.bits == 32 else 64

    @property
    def reach(self) -> int:
        return len(padded(self.taps.rows[0], 2 if len(self.taps.rows) == 1 else 4))

    @property
    def operations(self) -> float:
        return self.reach / 4 * (5 + 2 / _QUADS) + 12 + 8 * (len(self.taps.rows) > 1)

    def code(self, interface: Interface) -> str:
        rows = tuple(padded(row, self.reach) for row in self.taps.rows)
        tables = tap_tables(Split(rows), self.taps.fraction, 16, "WORD_ALIGNED")
        value = self.taps.requantize.thumb_value("total", self.bits)
        return self.render(
            "c/fir/dual_single.c.j2", interface, _QUADS, _QUADS, tables=tables, value=value
        )

    def render(
        self, template: str, interface: Interface, quads: int, most_unrolled: int, **values: object
    ) -> str:
        is_long, bias = self.bits == 64, self.taps.requantize.bias
        count = self.reach // 4
        turns, rest = divmod(count, quads) if count > most_unrolled else (0, count)
        return render(
            template,
            io=interface,
            bits=self.bits,
            kind="accumulator" if is_long else "int32_t",
            mac="DUAL_MAC_LONG" if is_long else "DUAL_MAC",
            run={"table": "taps", "looped": 4 * quads * turns, "rest": rest},
            quads=quads,
            ends_in_pair=self.reach % 4 > 0,
            start=f"halves({bias})" if is_long else bias,
            reach=self.reach,
            **values,
        )


@dataclass(frozen=True)
class DualBatch:
    """Outputs that lie two samples apart take the same pairs of taps, and of samples."""

    single: DualSingle
    description = "FIR in dual multiply-accumulates, several outputs a pass"
    condition = None

    @property
    def reach(self) -> int:
        return self.single.reach

    @property
    def operations(self) -> float:
        outputs, quads, _ = _PASSES[self.single.bits]
        products = self.reach / 4 * (2 * outputs + 3 + 2 / quads)
        return (products + 8) / outputs + self.single.bits / 8

    def code(self, interface: Interface) -> str:
        outputs, *loop = _PASSES[self.single.bits]
        return self.single.render("c/fir/dual_batch.c.j2", interface, *loop, outputs=outputs)


def plan_single(taps: Taps) -> DualSingle | None:
    return DualSingle(taps) if taps.is_narrow else None


def plan_batch(taps: Taps) -> DualBatch | None:
    return DualBatch(DualSingle(taps)) if taps.is_narrow and taps.keeps_rate else None
