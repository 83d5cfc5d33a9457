"""The Cortex-M4's fastest way with a sum that is just too wide for 32 bits: six outputs a pass.

It costs flash: the taps are stored again, in pairs for the even and the odd outputs.
"""

from dataclasses import dataclass

from fltc.targets.c.fir.exact import Split, plan_split
from fltc.targets.c.fir.taps import Row, Taps, pair
from fltc.targets.c.interface import Interface
from fltc.templates import render

_OUTPUTS = 6  # of a pass: with three words of samples and two of taps, that fills the registers
_ROTATION = 3  # steps, after which the words of samples are back in the same registers
_MAX_UNROLLED = 12  # steps


@dataclass(frozen=True)
class Paired:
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
        fine = list(split.rows[0])
        for index, tap in enumerate(split.coarse[0], split.start):
            fine[index] -= tap << split.shift
        return [(0, tuple(fine)), (split.start - odd, (0,) * odd + split.coarse[0])]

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
            "c/fir/paired.c.j2",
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


def plan(taps: Taps) -> Paired | None:
    if not taps.is_narrow or not taps.keeps_rate:
        return None
    split = plan_split(taps, taps.rows, taps.peak)
    fits = split and split.shift and taps.requantize.joins_in_32_bits(split.shift)
    return Paired(taps, split) if split and fits else None
