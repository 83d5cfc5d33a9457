"""FIR members: one delay line, and a dot product with the selected row of taps."""

from dataclasses import dataclass
from functools import cached_property

from fltc.compiler.ir.datapath import Sum, due_after
from fltc.compiler.ir.parameters import member_weights
from fltc.compiler.ir.stage import Stage
from fltc.targets.c.costs import PRICES, requantize_operations
from fltc.targets.c.interface import Interface, storage_bits
from fltc.targets.c.kernel import StateMember
from fltc.targets.c.numbers import WIDE, literal, wide_halves
from fltc.targets.c.options import Cpu
from fltc.targets.c.requantize import Requantize
from fltc.targets.c.select.tables import read, selection_fields, table_bits
from fltc.templates import render

# Rows are padded to a multiple of this: whole vectors on a host, and an unrolled loop on a Cortex.
_GROUPS: dict[Cpu, int] = {"generic": 8, "cortex_m4": 4, "cortex_m0": 4, "avr": 1}
_SAMPLE_OPERATIONS = 16


@dataclass(frozen=True)
class SelectedTaps:
    """The Stage's Datapath is one sum of delayed inputs."""

    stage: Stage
    cpu: Cpu
    description = "a dot product with the selected taps"
    per_channel = True

    @property
    def node(self) -> Sum:
        return self.stage.datapath.sums[0]

    @cached_property
    def requantize(self) -> Requantize:
        return Requantize.of(self.stage.datapath, self.node)

    @cached_property
    def length(self) -> int:
        needed = 1 + max(term.lag for term in self.node.terms) // self.stage.interpolate
        return needed + -needed % _GROUPS[self.cpu]

    @cached_property
    def rows(self) -> list[list[list[int]]]:
        """By member, and by output of a step. A row starts with the tap of the newest sample."""
        stage, up = self.stage, self.stage.interpolate
        taps = {t.lag: member_weights(stage.datapath, self.node, t) for t in self.node.terms}
        firsts = [
            (k + 1) * stage.decimate - 1 - up * due_after(k, stage.step_inputs, stage.step_outputs)
            for k in range(stage.step_outputs)
        ]
        lags = [range(first, first + up * self.length, up) for first in firsts]
        return [
            [[taps[lag][member] if lag in taps else 0 for lag in row] for row in lags]
            for member in range(stage.datapath.members)
        ]

    @cached_property
    def tap_bits(self) -> int:
        return table_bits(tap for member in self.rows for row in member for tap in row)

    @cached_property
    def total_bits(self) -> int:
        """Wide enough for every partial sum, in whichever order a compiler adds."""
        largest = max(sum(map(abs, row)) for member in self.rows for row in member)
        bound = largest * -self.stage.input_format.interval.low + self.requantize.half
        bits = next((bits for bits in (32, 64) if bound < 1 << bits - 1), WIDE)
        return max(bits, self.requantize.bits)

    @property
    def fields(self) -> list[StateMember]:
        bits = storage_bits(self.stage.input_format.width)
        fields = [
            StateMember("history", bits, 2 * self.length),
            StateMember("head", 32 if self.length >> 14 else 16, comment="where the newest lies"),
            *selection_fields(self.stage.step_inputs),
        ]
        if self.stage.step_inputs > 1:
            fields.append(StateMember("phase", 16, comment="inputs so far in this step"))
        return fields

    @property
    def operations(self) -> float:
        bits, outputs = self.total_bits, self.stage.step_outputs / self.stage.step_inputs
        products = self.length * (PRICES[self.cpu].product[bits] + 1)
        if self.cpu == "generic" and bits == 32:
            products /= _GROUPS[self.cpu]
        rounding = requantize_operations(self.requantize, bits, self.cpu)
        return outputs * (products + rounding) + _SAMPLE_OPERATIONS

    def code(self, interface: Interface) -> str:
        bits, bias, datapath = self.total_bits, self.requantize.bias, self.stage.datapath
        unrolled = _GROUPS[self.cpu] if self.cpu.startswith("cortex") and bits < WIDE else 1
        places = [f"k + {k}" if k else "k" for k in range(unrolled)]
        point = self.node.right_shift + self.node.format.fraction - datapath.input_format.fraction
        return render(
            "c/select/fir.c.j2",
            io=interface,
            rows=[[list(map(literal, row)) for row in member] for member in self.rows],
            length=self.length,
            point=point,
            tap_type=f"int{self.tap_bits}_t",
            sample_type=f"int{self.fields[0].bits}_t",
            head_type=f"int{self.fields[1].bits}_t",
            bits=bits,
            bias=f"{{{wide_halves(bias)}}}" if bits == WIDE else bias,
            products=[(read(f"h[{k}]", self.tap_bits, self.cpu), f"x[{k}]") for k in places],
            in_flash=self.cpu == "avr",
            value=self.requantize.value("sum", bits),
        )


def plan(stage: Stage, cpu: Cpu) -> SelectedTaps | None:
    datapath = stage.datapath
    is_tapped = len(datapath.sums) == 1 and set(datapath.depths) == {datapath.inputs[0].name}
    return SelectedTaps(stage, cpu) if is_tapped and not datapath.changes_rate else None
