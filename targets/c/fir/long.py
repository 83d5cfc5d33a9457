"""FIR filters in the Cortex-M4's long multiply-accumulates: 32 × 32 bits, added to 64."""

from dataclasses import dataclass
from typing import NamedTuple

from fltc.targets.c.fir.exact import Split, plan_long_split
from fltc.targets.c.fir.tables import tap_tables
from fltc.targets.c.fir.taps import Taps
from fltc.targets.c.interface import Interface
from fltc.templates import render

_OUTPUTS = 3  # of a pass: with three samples, two taps and two pointers, that fills the registers
_PAIRS = 6  # of taps in one turn of a loop, after which the samples are in the same registers


class Run(NamedTuple):
    """A table's taps, two at a time: `looped` taps in a loop, and then `rest` pairs."""

    table: str
    start: int  # the first one's sample
    looped: int
    rest: int


@dataclass(frozen=True)
class LongSingle:
    """One output, two taps at a time."""

    taps: Taps
    split: Split
    description = "FIR in long multiply-accumulates"

    @property
    def reach(self) -> int:
        return len(self.split.rows[0])

    @property
    def operations(self) -> float:
        return self.split.products * (2 + 1 / _PAIRS) + 18 + 8 * (len(self.taps.rows) > 1)

    def code(self, interface: Interface) -> str:
        tables = tap_tables(self.split, self.taps.fraction, 32)
        return self.render("c/fir/long_single.c.j2", interface, tables=tables)

    def render(self, template: str, interface: Interface, **values: object) -> str:
        split, runs = self.split, []
        for table, start, rows in (
            ("coarse_taps", split.start, split.coarse),
            ("taps", 0, split.rows),
        ):
            if rows:
                turns, rest = divmod(len(rows[0]) // 2, _PAIRS)
                runs.append(Run(table, start, 2 * _PAIRS * turns, rest))
        return render(
            template,
            io=interface,
            runs=runs,
            pairs=_PAIRS,
            shift=split.shift,
            bias=self.taps.requantize.bias,
            value=self.taps.requantize.after_shift(split.shift).thumb_value("total", 64),
            **values,
        )


@dataclass(frozen=True)
class LongBatch:
    """Three outputs a pass, which share each load of a tap and of a sample."""

    single: LongSingle
    description = "FIR in long multiply-accumulates, three outputs a pass"
    condition = None

    @property
    def reach(self) -> int:
        return self.single.reach

    @property
    def operations(self) -> float:
        return self.single.split.products * (1.5 + 0.5 / _PAIRS) + 14

    def code(self, interface: Interface) -> str:
        return self.single.render("c/fir/long_batch.c.j2", interface, outputs=_OUTPUTS)


def plan_single(taps: Taps) -> LongSingle | None:
    split = plan_long_split(taps, 2) if taps.width <= 32 else None
    return LongSingle(taps, split) if split else None


def plan_batch(single: LongSingle) -> LongBatch | None:
    return LongBatch(single) if single.taps.keeps_rate else None
