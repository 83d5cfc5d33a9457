"""FIR filters for the Cortex-M0: 32-bit products only, and one for each pair of equal taps."""

from dataclasses import dataclass

from fltc.targets.c.fir.exact import Split, plan_split
from fltc.targets.c.fir.tables import tap_tables
from fltc.targets.c.fir.taps import Taps
from fltc.targets.c.interface import Interface
from fltc.templates import render

_UNROLL = 16


@dataclass(frozen=True)
class Folded:
    """Where the taps are symmetric, `split` has just their first half."""

    taps: Taps
    split: Split
    description = "FIR in 32-bit products"
    reach = 0

    @property
    def operations(self) -> float:
        product = 6 + 5 / _UNROLL if self.taps.symmetry else 4 + 4 / _UNROLL
        return self.split.products * product + 22 + 8 * (len(self.taps.rows) > 1)

    def code(self, interface: Interface) -> str:
        taps, split = self.taps, self.split
        stages = [self._stage("taps", 0, len(split.rows[0]))]
        if split.coarse:
            stages.insert(0, self._stage("coarse_taps", split.start, len(split.coarse[0])))
        return render(
            "c/fir/folded.c.j2",
            io=interface,
            split=split,
            symmetry=taps.symmetry,
            tables=tap_tables(split, taps.fraction, 32),
            stages=stages,
            bias=taps.requantize.bias,
            value=taps.requantize.joined("coarse", split.shift, "(int32_t)sum"),
        )

    def _stage(self, table: str, start: int, count: int) -> dict[str, object]:
        """`early` walks up the samples and `late` down, so that each load has a short offset."""
        sign = {1: "+", -1: "-", 0: ""}[self.taps.symmetry]
        last = self.taps.length - 1
        has_middle = bool(sign) and 2 * (start + count - 1) == last
        turns, rest = divmod(count - has_middle, _UNROLL)

        def line(k: int, *, alone: bool = False) -> str:
            both = f"(int32_t)early[{k}] {sign} late[{_UNROLL - 1 - k}]"
            operand = both if sign and not alone else f"early[{k}]"
            return f"sum = mac(sum, h[{k}], {operand});"

        return {
            "table": table,
            "early": start,
            "late": last - start - (_UNROLL - 1) if sign and count > has_middle else None,
            "looped": turns * _UNROLL,
            "turn": [line(k) for k in range(_UNROLL)],
            "rest": [line(k, alone=k == rest) for k in range(rest + has_middle)],
        }


def plan(taps: Taps) -> Folded | None:
    if not taps.symmetry:
        split = plan_split(taps, taps.rows, taps.peak)
    elif taps.length < 2 * _UNROLL + 2:
        return None
    else:
        # The middle tap counts twice here, which is safe.
        halves = tuple(row[: (taps.length + 1) // 2] for row in taps.rows)
        split = plan_split(taps, halves, 2 * taps.peak)
    return Folded(taps, split) if split else None
