"""Builds the RTL of a SelectedPipeline."""

from functools import reduce

from fltc.compiler.numeric.mcm import trailing_zeros
from fltc.targets.hdl.equations import Equation, Product
from fltc.targets.hdl.handshake import skid_buffer
from fltc.targets.hdl.mac.schedule import Job
from fltc.targets.hdl.products import Term, pair_sums, partial_products
from fltc.targets.hdl.requantize import requantized, rounding_error
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import LOW, Expression, Signal, Type, concat, mux
from fltc.targets.hdl.rtl.module import RESET, Stream
from fltc.targets.hdl.rtl.tables import add_rom
from fltc.targets.hdl.select.plan import SelectedPipeline, Step, needs_multiplier, weight_bits
from fltc.targets.hdl.select.port import member_register

_MEMBER = "Member"  # no signal of a Datapath has a capital


class SelectedCircuit:
    """`values` holds each signal in every stage that has it so far, by its name and the stage."""

    def __init__(self, rtl: Builder, plan: SelectedPipeline, source: Stream, sink: Stream) -> None:
        self.rtl, self.plan, self.source, self.sink = rtl, plan, source, sink
        self.advance = rtl.signal("advance")
        self.values: dict[tuple[str, int], Expression] = {}
        self.lines: dict[tuple[str, int], list[Expression]] = {}
        self.valid: list[Expression] = [source.valid]

    def build(self) -> None:
        rtl, plan, system = self.rtl, self.plan, self.plan.system
        rtl.section(
            "A pipeline that takes a sample in every clock. NAME_at_K is NAME as stage K sees it. "
            "The member goes along with its sample. All stages stop while `advance` is low."
        )
        full = rtl.signal("skid_valid")
        rtl.wire(self.advance, ~full)
        rtl.wire(self.source.ready, self.advance)
        for stage in range(1, plan.stages + 1):
            self.valid.append(
                rtl.register(f"valid_at_{stage}", self.valid[-1], self.advance, RESET)
            )
        starts: Expression = rtl.wire("taken", self.source.valid & self.advance)
        if plan.channels > 1:
            starts &= rtl.counter("channel", plan.channels, starts).equals(0)
        self.values[_MEMBER, 1] = member_register(rtl, system.members, starts)
        self.values[system.inputs[0], 0] = self.source.data
        for step in plan.steps:
            for name in step.equation.results:
                word = Type(system.intervals[name].width, True)
                self.values[name, step.stop] = rtl.signal(name, word)
        for step in plan.steps:
            self._compute(step)
        rtl.section(
            "The output, with a register for the one that comes after the sink has stopped."
        )
        result = self._value(system.outputs[0], plan.stages).resize(self.sink.data.width)
        skid_buffer(rtl, self.sink, full, self.valid[-1], result)

    def _value(self, name: str, stage: int) -> Expression:
        if (name, stage) not in self.values:
            earlier = self._value(name, stage - 1)
            self.values[name, stage] = self.rtl.register(
                f"{name.lower()}_at_{stage}", earlier, self.advance
            )
        return self.values[name, stage]

    def _sample(self, read: Product, stage: int) -> Expression:
        """From a delay line of that stage's own, in which the channels take turns."""
        line = self.lines.setdefault((read.signal, stage), [self._value(read.signal, stage)])
        while len(line) <= read.lag * self.plan.channels:
            name, moves = f"{read.signal}_{len(line)}_at_{stage}", self.advance & self.valid[stage]
            line.append(self.rtl.register(name, line[-1], moves, RESET))
        return line[read.lag * self.plan.channels]

    def _weights(self, step: Step) -> list[Expression]:
        """Of each job, in the stage that multiplies, and without their trailing zeros."""
        name, members = step.equation.name, range(self.plan.system.members)
        types = [Type(weight_bits(job.product), True) for job in step.jobs]
        zeros = [trailing_zeros(job.product.weight) for job in step.jobs]
        columns = {
            f"{name}_weight_{k}": (types[k], [each >> zeros[k] for each in job.product.selected])
            for k, job in enumerate(step.jobs)
            if job.product.selected
        }
        fields: dict[str, Signal] = {}
        if columns:
            address, comments = (
                self._value(_MEMBER, step.product_stage - 1),
                [f"member {k}" for k in members],
            )
            fields = add_rom(
                self.rtl, f"{name}_rom", columns, address, self.advance, comments, False
            )
        return [
            fields.get(f"{name}_weight_{k}") or types[k].const(job.product.weight >> zeros[k])
            for k, job in enumerate(step.jobs)
        ]

    def _operand(self, step: Step, job: Job, name: str) -> Expression:
        sample, width = self._sample(job.product, step.start), self.plan.operand_bits(job)
        if job.partner:
            one, other = sample.resize(width), self._sample(job.partner, step.start).resize(width)
            sample = one + other if job.partner.weight == job.product.weight else one - other
        return self.rtl.register(name, sample, self.advance) if step.pre_adds else sample

    def _compute(self, step: Step) -> None:
        rtl, equation, is_loop = self.rtl, step.equation, step.start == step.stop
        name, width = equation.name, equation.accumulator_width
        stages = (
            f"stage {step.start}, in a loop" if is_loop else f"stages {step.start} to {step.stop}"
        )
        rtl.section(f"{name}[n], in {stages}.")

        def held(name: str, value: Expression) -> Expression:
            return rtl.wire(name, value) if is_loop else rtl.register(name, value, self.advance)

        terms: list[Term] = []
        bias = equation.requantize.bias
        for k, (job, weight) in enumerate(zip(step.jobs, self._weights(step), strict=True)):
            operand = self._operand(step, job, f"{name}_operand_{k}")
            zeros = trailing_zeros(job.product.weight)
            if zeros >= width:
                continue  # it adds nothing to a total that wraps at this width
            if needs_multiplier(job.product):
                pieces = partial_products(self.plan.device, operand, weight, width - zeros)
            elif job.product.selected:
                pieces = _gated(operand, weight, min(job.product.selected) < 0)
            elif job.product.weight < 0:
                pieces, bias = [Term(~operand)], bias - job.product.weight  # -a = ~a + 1
            else:
                pieces = [Term(operand)]
            for value, shift in pieces:
                terms.append(Term(held(f"{name}_product_{len(terms)}", value), shift + zeros))
        terms.sort(key=lambda term: term.shift)
        if bias or not terms:
            terms.append(Term(Type(bias.bit_length() + 1, True).const(bias)))
        for stage in range(step.product_stage + 2, step.stop + 1):
            terms = [
                Term(held(f"{name}_sum_{k}_at_{stage}", value), shift)
                for k, (value, shift) in enumerate(pair_sums(terms, width))
            ]
        if is_loop:
            terms = self._tree(f"{name}_sum", terms, width)
        total = reduce(lambda one, other: one + other, (term.whole(width) for term in terms))
        self._results(equation, rtl.wire(f"{name}_total", total), step.stop)

    def _tree(self, name: str, terms: list[Term], width: int) -> list[Term]:
        """Their sum as one term, within a clock. Narrow adders take less than one sum of all."""
        level = 0
        while len(terms) > 1:
            sums, pairs, level = pair_sums(terms, width), len(terms) // 2, level + 1
            terms = [
                Term(self.rtl.wire(f"{name}_{level}_{k}", value) if k < pairs else value, shift)
                for k, (value, shift) in enumerate(sums)
            ]
        return terms

    def _results(self, equation: Equation, total: Expression, stage: int) -> None:
        how, rtl = equation.requantize, self.rtl
        results = {equation.name: (value := requantized(rtl, equation.name, total, how))}
        if residue := equation.residue:
            result = None if how.residue_is_wiring else value
            results[residue.name] = rounding_error(rtl, total, how, residue, result)
        for name, value in results.items():
            signal = self.values[name, stage]
            assert isinstance(signal, Signal)
            rtl.wire(signal, value.resize(signal.width))


def _gated(operand: Expression, weight: Expression, may_negate: bool) -> list[Term]:
    """The product as a row of gates for each bit of the weight. The sign's row is ~a + 1."""
    top = weight.width - 1
    rows = [Term(mux(weight[k], operand, 0), k) for k in range(top)]
    if may_negate:
        rows.append(Term(mux(weight[top], ~operand, 0), top))
        rows.append(Term(concat(weight[top], LOW, signed=True), top))
    return rows
