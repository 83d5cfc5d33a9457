"""Plans a select with a multiplier for each product, which takes a sample in every clock.

A sum outside any loop is pipelined: a pre-adder, the products, a tree of adders and the rounding.
All sums of a loop are computed in one clock.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fltc.compiler.analysis.network import Link, Network
from fltc.compiler.numeric.mcm import trailing_zeros
from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.equations import Equation, Product, System
from fltc.targets.hdl.mac.schedule import Job, jobs_of
from fltc.targets.hdl.products import tree_levels

FIRST_STAGE = 2  # stage 1 has the sample and the member, and stage 2 the member's weights too
_MAX_GATED_BITS = 3  # from -3 to 3, times a power of two


class Step(NamedTuple):
    """An equation, which reads its signals in stage `start` and has its result in stage `stop`."""

    equation: Equation
    jobs: list[Job]
    start: int
    stop: int

    @property
    def pre_adds(self) -> bool:
        return any(job.partner for job in self.jobs)

    @property
    def product_stage(self) -> int:
        return self.start + self.pre_adds


def weight_bits(product: Product) -> int:
    """Without its trailing zeros, which are a shift."""
    return 1 + (abs(product.weight) >> trailing_zeros(product.weight)).bit_length()


def needs_multiplier(product: Product) -> bool:
    """A constant ±2^k is a shift, and a small selected weight is a row of gates for each bit."""
    return weight_bits(product) > (_MAX_GATED_BITS if product.selected else 2)


@dataclass(frozen=True)
class SelectedPipeline:
    """Its System has one input and one output."""

    system: System
    channels: int
    device: Device
    reset_clocks = 0

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        equations = self.system.equations
        number = {name: k for k, each in enumerate(equations, 1) for name in each.results}
        links = {
            Link(k, number.get(product.signal, 0), 1, 1.0)
            for k, each in enumerate(equations, 1)
            for product in each.products
        }
        network = Network(len(equations) + 1, tuple(sorted(links)), 0)
        ready, steps = {0: FIRST_STAGE}, []
        for component in (each for each in network.components if each != (0,)):
            sources = {link.source for k in component for link in network.incoming[k]}
            start = max([FIRST_STAGE, *(ready[k] for k in sources - set(component))])
            for k in component:
                jobs = jobs_of(equations[k - 1], pre_adds=not network.is_loop(component))
                step = Step(equations[k - 1], jobs, start, start)
                if not network.is_loop(component):
                    step = step._replace(
                        stop=step.product_stage + 1 + tree_levels(self._terms(step))
                    )
                steps.append(step)
                ready[k] = step.stop + 1
        return tuple(steps)

    def operand_bits(self, job: Job) -> int:
        return max(self.system.intervals[read.signal].width for read in job.reads) + bool(
            job.partner
        )

    def blocks(self, job: Job) -> int:
        bits = self.operand_bits(job), weight_bits(job.product)
        return self.device.dsp_blocks(*bits) if needs_multiplier(job.product) else 0

    def _terms(self, step: Step) -> int:
        """Of its tree of adders: the pieces of its products, and its rounding constant."""
        return max(1, sum(map(self.pieces, step.jobs)) + bool(step.equation.requantize.bias))

    def pieces(self, job: Job) -> int:
        if not needs_multiplier(job.product):
            return weight_bits(job.product) if job.product.selected else 1
        left, right = self.device.operand_cuts(self.operand_bits(job), weight_bits(job.product))
        return len(left) * len(right)

    @property
    def multipliers(self) -> int:
        return sum(needs_multiplier(job.product) for step in self.steps for job in step.jobs)

    @property
    def clocks(self) -> int:
        return self.channels

    @property
    def stages(self) -> int:
        """Clocks from an input to its output."""
        return 1 + max(step.stop for step in self.steps)

    @property
    def adders(self) -> int:
        return sum(len(job.reads) for step in self.steps for job in step.jobs)

    @property
    def cells(self) -> int:
        """The delay lines, each product's adders and weights, and each result's limit."""
        depths: dict[str, int] = {}
        for product in self.system.products:
            depths[product.signal] = max(product.lag, depths.get(product.signal, 0))
        intervals, rom = self.system.intervals, 1 + self.system.members // 12
        cells = sum((1 + lag * self.channels) * intervals[s].width for s, lag in depths.items())
        for step in self.steps:
            cells += intervals[step.equation.name].width * (1 + step.equation.requantize.saturates)
            for job in step.jobs:
                bits, weight = self.operand_bits(job), weight_bits(job.product)
                width = min(step.equation.accumulator_width, bits + weight + 2)
                cells += max(self.pieces(job), self.blocks(job)) * width + bits * bool(job.partner)
                cells += weight * rom * bool(job.product.selected)
        return cells + 2 * self.stages + 2 * intervals[self.system.outputs[0]].width
