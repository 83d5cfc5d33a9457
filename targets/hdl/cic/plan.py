"""Chooses the registers of a CIC's pipeline, and how its gain is restored."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

from fltc.compiler.ir.cic import CicStage, Section
from fltc.compiler.numeric.mcm import csd_weight
from fltc.targets.hdl.buffers import delay_line_size
from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.equations import Equation, system_of
from fltc.targets.hdl.shift_add.pipeline import Pipeline, Planner
from fltc.targets.hdl.shift_add.rate_schedule import step_schedule

_MIN_SERIAL_DIGITS = 3  # a product of fewer signed digits takes no more cells in parallel


class PipelineStage(NamedTuple):
    """A register that computes a section.

    An integrator that "restarts" with each output is a decimator's last one and its first comb.
    A sample that is "held" is the input of an interpolator of order 1.
    """

    section: Section
    role: Literal["integrator", "restarts", "comb", "held"]
    is_slow: bool  # whether it loads only at the lower rate
    dropped_after: int = 0  # low bits that the next stage does not read


@dataclass(frozen=True)
class CicPipeline:
    """One clock for each sample at the higher rate, and for each of the `channels`.

    The gain is restored by a shift-and-add `product`, which also brings a skid buffer. A decimator
    of one channel needs no skid buffer, so it does without if a shift will do, or if it has
    `serial_clocks` in which to multiply a bit at a time.
    """

    cic: CicStage
    registers: tuple[PipelineStage, ...]
    scaling: Equation
    device: Device
    channels: int
    product: Pipeline | None = None
    serial_clocks: int = 0

    @property
    def reset_clocks(self) -> int:
        return self.product.reset_clocks if self.product else 0

    @property
    def clocks(self) -> int:
        """For one step."""
        return self.cic.ratio * self.channels

    @property
    def weight(self) -> int:
        return self.scaling.products[0].weight

    @cached_property
    def has_output_register(self) -> bool:
        """Without one, the output is some bits of the last comb."""
        how = self.scaling.requantize
        is_wiring = self.weight > 0 and self.weight.bit_count() == 1 and how.is_wiring
        return not (
            self.product or (is_wiring and not how.bias and self.registers[-1].role == "comb")
        )

    @property
    def stages(self) -> int:
        """The clocks from an input to the output that it completes."""
        tail = (
            self.product.stages if self.product else self.serial_clocks + self.has_output_register
        )
        return len(self.registers) + tail

    @property
    def serial_width(self) -> int:
        """Of the serial product's upper part, which starts at the rounding constant."""
        return (
            max(self.cic.form.sections[-1].width, self.scaling.requantize.bias.bit_length() + 1) + 1
        )

    @property
    def _delay_lines(self) -> list[tuple[int, int]]:
        """The cells and the RAM blocks of each: the combs', and those for the other channels."""
        lines = [(self.cic.delay * self.channels, width) for width in self._comb_inputs]
        lines += [
            (self.channels - 1, s.section.width) for s in self.registers if self.recirculates(s)
        ]
        return [delay_line_size(self.device, *line) for line in lines]

    def recirculates(self, stage: PipelineStage) -> bool:
        """Whether a register's value is needed again in its channel's next turn."""
        return stage.role != "comb" or self.is_held(stage)

    def is_held(self, stage: PipelineStage) -> bool:
        """Whether it is an interpolator's last register at the lower rate."""
        slow = [each for each in self.registers if each.is_slow]
        return self.cic.form.has_combs_first and self.cic.ratio > 1 and stage is slow[-1]

    @property
    def _comb_inputs(self) -> list[int]:
        widths = [self.cic.form.datapath.input_format.width]
        widths += [each.section.width - each.dropped_after for each in self.registers]
        return [
            width
            for width, each in zip(widths, self.registers, strict=False)
            if each.role == "comb"
        ]

    @property
    def ram_blocks(self) -> int:
        return sum(blocks for _, blocks in self._delay_lines)

    @property
    def adders(self) -> int:
        """Without those of `product`."""
        return sum(each.role != "held" for each in self.registers) + bool(self.serial_clocks)

    @property
    def cells(self) -> int:
        """On an iCE40, without those of `product`."""
        cells = sum(
            each.section.width + each.section.dropped * (each.role == "comb") + 3
            for each in self.registers
        )
        cells += sum(each.section.width for each in self.registers if each.role == "restarts")
        cells += sum(each for each, _ in self._delay_lines)
        cells += 2 * (self.clocks - 1).bit_length() + 3
        if self.serial_clocks:
            cells += 2 * self.serial_width + 3 * self.serial_clocks.bit_length()
        if self.has_output_register:
            how, width = self.scaling.requantize, self.cic.form.output.format.width
            rounds_apart = how.saturates and how.bias and not self.serial_clocks
            cells += width * (2 if rounds_apart else 1) + 2
        return cells


def plan_cic(
    cic: CicStage, device: Device, channels: int, pipelined: bool, tries: int
) -> CicPipeline:
    system = system_of(cic.form.scaling)
    (scaling,) = system.equations
    plan = CicPipeline(cic, _registers(cic, cic.merges_inner_pair), scaling, device, channels)
    size = abs(plan.weight)
    if not cic.form.has_combs_first and channels == 1:
        if size.bit_count() == 1:
            return plan
        # The last comb's register holds the factor until the next period ends.
        clocks, rounding = size.bit_length(), scaling.requantize.rounding
        has_time = clocks + 2 <= cic.ratio and rounding in ("nearest", "floor")
        if has_time and csd_weight(size) >= _MIN_SERIAL_DIGITS:
            merges = cic.merges_inner_pair and cic.form.order > 1
            return replace(plan, registers=_registers(cic, merges), serial_clocks=clocks)
    return replace(plan, product=Planner(system, step_schedule(system), pipelined, tries).build())


def _registers(cic: CicStage, merges: bool) -> tuple[PipelineStage, ...]:
    form = cic.form
    combs = [PipelineStage(each, "comb", True) for each in form.combs]
    integrators = [PipelineStage(each, "integrator", False) for each in form.integrators]
    if not form.has_combs_first:
        if merges:
            dropped = combs.pop(0).section.dropped
            integrators[-1] = integrators[-1]._replace(role="restarts", dropped_after=dropped)
        return (*integrators, *combs)
    # The first integrator adds nothing but stuffed zeros between two inputs.
    first = integrators[0]._replace(is_slow=True)
    middle = [combs[-1], first]
    if merges:
        middle = [first._replace(role="held")] if form.order == 1 else []
    *others, last = *combs[:-1], *middle, *integrators[1:]
    return (*others, last._replace(dropped_after=form.sections[-1].dropped))
