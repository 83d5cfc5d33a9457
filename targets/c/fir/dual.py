"""FIR filters in the Cortex-M4's dual 16-bit multiply-accumulates."""

from dataclasses import dataclass

from fltc.targets.c.fir.exact import Split, plan_split
from fltc.targets.c.fir.tables import tap_tables
from fltc.targets.c.fir.taps import Row, Taps, padded, pair
from fltc.targets.c.interface import Interface
from fltc.templates import render

_OUTPUTS = 6  # of a pass: with three words of samples and two of taps, that fills the registers
_ROTATION = 3  # steps, after which the words of samples are back in the same registers
_MAX_UNROLLED = 12  # steps
_QUADS = 4  # in one turn of a single output's loop


@dataclass(frozen=True)
class DualSingle:
    """One output in a 64-bit sum, four taps at a time."""

    taps: Taps
    description = "FIR in dual multiply-accumulates"

    @property
    def reach(self) -> int:
        return len(padded(self.taps.rows[0], 4))

    @property
    def operations(self) -> float:
        return self.reach / 4 * (5 + 2 / _QUADS) + 14 + 8 * (len(self.taps.rows) > 1)

    def code(self, interface: Interface) -> str:
        rows = tuple(padded(row, 4) for row in self.taps.rows)
        turns, rest = divmod(self.reach // 4, _QUADS)
        return render(
            "c/fir/dual_single.c.j2",
            io=interface,
            tables=tap_tables(Split(rows), self.taps.fraction, 16, "WORD_ALIGNED"),
            looped=4 * _QUADS * turns,
            quads=_QUADS,
            rest=rest,
            bias=self.taps.requantize.bias,
            value=self.taps.requantize.value("sum", 64),
        )


@dataclass(frozen=True)
class DualBatch:
    """Six outputs a pass. Even and odd ones share each word of samples, as in `vector`."""

    taps: Taps
    split: Split
    description = "FIR in dual multiply-accumulates, six outputs a pass"
    condition = None

    @property
    def reach(self) -> int:
        return self.taps.length + 2

    @property
    def operations(self) -> float:
        steps = [len(row) // 2 + 1 for _, row in self._stages()]
        return (sum(count * (8 + 2 / _ROTATION) + 10 for count in steps) + 18) / _OUTPUTS

    def _stages(self) -> list[tuple[int, Row]]:
        """Where each row of taps begins, which is on a whole word of samples."""
        split, odd = self.split, self.split.start % 2
        coarse = [(split.start - odd, (0,) * odd + row) for row in split.coarse]
        return [(0, split.fine[0]), *coarse]

    def code(self, interface: Interface) -> str:
        words: list[int] = []
        stages = []
        position = 0
        for start, row in self._stages():
            steps = len(row) // 2 + 1
            turns, rest = divmod(steps, _ROTATION) if steps > _MAX_UNROLLED else (0, steps)
            end = len(words) + 4 * _ROTATION * turns
            stages.append({"back": position - start, "turns": turns, "end": end, "rest": rest})
            words += [h for k in range(steps) for late in (0, 1) for h in pair(row, 2 * k - late)]
            position = start + 2 * steps + _OUTPUTS - 2
        requantize = self.taps.requantize.after_shift(self.split.shift)
        return render(
            "c/fir/dual_batch.c.j2",
            io=interface,
            words=words,
            stages=stages,
            rewind=position - _OUTPUTS,
            shift=self.split.shift,
            bias=self.taps.requantize.bias,
            stores=[
                (interface.channels * k, requantize.thumb_value(f"y[{k}]")) for k in range(_OUTPUTS)
            ],
        )


def plan_single(taps: Taps) -> DualSingle | None:
    return DualSingle(taps) if taps.is_narrow else None


def plan_batch(taps: Taps) -> DualBatch | None:
    if not taps.is_narrow or (taps.inputs, len(taps.rows)) != (1, 1):
        return None
    split = plan_split(taps, taps.rows, taps.peak)
    return (
        DualBatch(taps, split) if split and taps.requantize.joins_in_32_bits(split.shift) else None
    )
