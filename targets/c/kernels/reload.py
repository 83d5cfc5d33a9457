"""An FIR filter whose taps lie in its state, where NAME_reload replaces them for all channels."""

from dataclasses import dataclass
from functools import cached_property

from fltc.compiler.ir.datapath import Interval, rounded
from fltc.compiler.ir.reload import Reloadable
from fltc.targets.c.costs import PRICES, requantize_operations
from fltc.targets.c.interface import Interface, storage_bits
from fltc.targets.c.kernel import StateMember
from fltc.targets.c.numbers import WIDE, literal, wide_halves
from fltc.targets.c.options import Options
from fltc.targets.c.requantize import Requantize
from fltc.templates import render

_UNROLLED = 4  # products in one turn of the loop, on a Cortex
_SAMPLE_OPERATIONS = 20


@dataclass(frozen=True)
class ReloadKernel:
    stage: Reloadable
    options: Options
    description = "a dot product with taps that can be reloaded"
    per_channel = False

    @cached_property
    def requantize(self) -> Requantize:
        (node,), total = self.stage.loadable.datapath.sums, self.stage.total_range
        shift = min(node.right_shift, total.width)
        ends = Interval(*(rounded(end, shift, node.rounding) for end in total))
        return Requantize(node, shift, total, ends)

    @property
    def _group(self) -> int:
        is_cortex = self.options.cpu.startswith("cortex") and self.requantize.bits < WIDE
        return _UNROLLED if is_cortex else 1

    @property
    def length(self) -> int:
        """Of each phase's row of taps, and of the samples that it meets."""
        return self.stage.phase_taps + -self.stage.phase_taps % self._group

    @property
    def tap_type(self) -> str:
        return f"int{storage_bits(self.stage.word.width)}_t"

    @property
    def fields(self) -> list[StateMember]:
        stage, samples = self.stage, 2 * self.length * self.options.channels
        fields = [
            StateMember("taps", storage_bits(stage.word.width), stage.interpolate * self.length),
            StateMember("history", storage_bits(stage.input_format.width), samples),
            StateMember("head", 32, comment="where the newest sample lies", signed=False),
        ]
        if stage.decimate > 1:
            comment = "since the last output, at the rate of the taps"
            fields.append(StateMember("time", 32, comment=comment, signed=False))
        return fields

    @property
    def operations(self) -> float:
        cpu, bits = self.options.cpu, self.requantize.bits
        output = self.length * (PRICES[cpu].product[bits] + 2)
        output += requantize_operations(self.requantize, bits, cpu)
        return output * self.stage.interpolate / self.stage.decimate + _SAMPLE_OPERATIONS

    def code(self, interface: Interface) -> str:
        bits, bias = self.requantize.bits, self.requantize.bias
        widths = (storage_bits(each.width) for each in (self.stage.word, self.stage.input_format))
        return render(
            "c/reload/kernel.c.j2",
            io=interface,
            kernel=self,
            sample_type=f"int{self.fields[1].bits}_t",
            bits=bits,
            product_type="int32_t" if sum(widths) <= 32 else f"int{bits}_t",
            bias=f"{{{wide_halves(bias)}}}" if bits == WIDE else bias,
            places=[f"k + {k}" if k else "k" for k in range(self._group)],
            left_shift=max(0, self.requantize.node.terms[0].shift),
            value=self.requantize.value("sum", bits),
        )

    def controls(self, interface: Interface) -> str:
        """NAME_reload, NAME_init and, unless the input is bits, NAME_settle."""
        bits = storage_bits(self.stage.word.width)
        return render(
            "c/reload/controls.c.j2",
            io=interface,
            kernel=self,
            sample_type=f"int{self.fields[1].bits}_t",
            taps=list(map(literal, self.stage.taps)),
            read=f"READ{bits}" if self.options.cpu == "avr" else None,
            limits=self.stage.word.interval if self.stage.word.width < bits else None,
        )
