"""A CIC whose ratio NAME_set_ratio changes: the fixed kernel, with a shift that is a variable."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from fltc.compiler.ir.cic import Section
from fltc.compiler.ir.ratio import VariableRatio
from fltc.targets.c.interface import Interface
from fltc.targets.c.kernel import StateMember
from fltc.targets.c.kernels.cic import CicKernel
from fltc.targets.c.modular import Word, added, word_bits
from fltc.targets.c.numbers import WIDE
from fltc.templates import render


@dataclass(frozen=True)
class VariableCicKernel(CicKernel):
    """A state of zeros has the highest ratio, so NAME_init need know nothing of this."""

    stage: VariableRatio = field(kw_only=True)

    @property
    def description(self) -> str:
        return f"{super().description}, with a ratio that is set at run time"

    @property
    def fields(self) -> list[StateMember]:
        return [
            *super().fields,
            StateMember("fewer", 32, comment="the highest ratio less this one", signed=False),
            StateMember("shift", 32, comment="keeps the gain above 1/2", signed=False),
        ]

    @property
    def _ratio(self) -> int | str:
        return "ratio"

    @property
    def _constants(self) -> list[str]:
        return [f"const uint32_t ratio = {self.cic.ratio} - s->fewer, shift = s->shift;"]

    def _first_addition(self, word: Word, section: Section) -> Iterator[str]:
        bits = word_bits(section.width + section.dropped)
        scaled = Word.named("scaled", bits)
        yield from _shifted(scaled, Word.of_signed("x", bits))
        yield from added(word, scaled.shifted(section.dropped, word.bits))

    def _output(self, value: Word, interface: Interface) -> list[str]:
        if not self.cic.form.has_combs_first:
            return super()._output(value, interface)
        scaled = Word.named("scaled", value.bits)
        return [*_shifted(scaled, value), *super()._output(scaled, interface)]

    def controls(self, interface: Interface) -> str:
        """NAME_set_ratio and, unless the input is bits, NAME_settle."""
        return render(
            "c/cic/controls.c.j2",
            io=interface,
            stage=self.stage,
            fields={each.name: each for each in self.fields},
            order=self.cic.form.order,
            delay=self.cic.delay,
            in_flash=self.cpu == "avr",
        )


def _shifted(result: Word, value: Word) -> list[str]:
    """Declares `result` as `value` moved left by the variable `shift`."""
    if result.bits < WIDE:
        return [f"const {result.type} {result.low} = {value.low} << shift;"]
    (low, high), (new_low, new_high) = value.parts, result.parts
    return [
        f"const uint64_t {new_low} = shift < 64 ? {low} << shift : 0;",
        f"const uint64_t {new_high} = shift < 64",
        f"    ? {high} << shift | {low} >> 1 >> (63 - shift)",
        f"    : {low} << (shift - 64);",
    ]
