"""A filter with its rate change, and the polyphase step that carries both out."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from fltc.compiler import limits
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.datapath import Datapath, Format, Input, Term
from fltc.compiler.numeric.reachability import dependents, reachable

_Instance = tuple[str, int]  # a signal, at one phase of the step


class StepTooLargeError(FltcError):
    """A polyphase step would have more sums than `limits.SUMS`."""


@dataclass(frozen=True)
class Stage:
    """Puts `interpolate - 1` zeros after each input, filters, and keeps the last output of each
    `decimate`. `datapath` is that filter at the high rate, which is the form that is proved."""

    datapath: Datapath
    interpolate: int = 1
    decimate: int = 1

    @property
    def changes_rate(self) -> bool:
        return (self.interpolate, self.decimate) != (1, 1)

    @property
    def input_format(self) -> Format:
        return self.datapath.input_format

    @property
    def output_format(self) -> Format:
        return self.datapath.output_format

    @property
    def step_inputs(self) -> int:
        """The samples that one step takes. Counting them does not unroll it."""
        return (
            len(self.datapath.inputs) * self.decimate // math.gcd(self.interpolate, self.decimate)
        )

    @property
    def step_outputs(self) -> int:
        return (
            len(self.datapath.outputs)
            * self.interpolate
            // math.gcd(self.interpolate, self.decimate)
        )

    def outputs_after(self, inputs: int) -> int:
        """How many outputs are due once this many samples have gone in."""
        return inputs * self.step_outputs // self.step_inputs

    @cached_property
    def step(self) -> Datapath:
        """The same bits in polyphase form: one step for each common period of input and output.

        No product takes a stuffed zero, and no sum is computed that no output needs.
        Raises StepTooLargeError.
        """
        if not self.changes_rate:
            return self.datapath
        return _polyphase(self.datapath, self.interpolate, self.decimate)


def _polyphase(datapath: Datapath, up: int, down: int) -> Datapath:
    period = math.lcm(up, down)
    (source,), (output,) = datapath.inputs, datapath.outputs
    inputs = [(source.name, phase) for phase in range(0, period, up)]
    outputs = [(output, phase) for phase in range(down - 1, period, down)]
    order = {node.name: index for index, node in enumerate(datapath.sums)}
    reads: dict[_Instance, list[tuple[Term, _Instance]]] = {}

    def sources(instance: _Instance) -> list[_Instance]:
        name, phase = instance
        if name == source.name:
            return []
        reads[instance] = [
            (term, (term.signal, (phase - term.lag) % period))
            for term in datapath.sums[order[name]].terms
            if (phase - term.lag) % up == 0 or term.signal != source.name
        ]
        if len(reads) > limits.SUMS:
            raise StepTooLargeError(f"one step would take more than {limits.SUMS} sums")
        return [read for _, read in reads[instance]]

    reachable(outputs, sources)
    nonzero = dependents(inputs, {each: [read for _, read in reads[each]] for each in reads})
    names = {each: f"{each[0]}_p{each[1]}" for each in reads}
    for ends in (inputs, outputs):
        names |= {each: f"{each[0]}{k if len(ends) > 1 else ''}" for k, each in enumerate(ends)}
    live, sums = nonzero.union(outputs), []
    for name, phase in sorted(live & reads.keys(), key=lambda each: (each[1], order[each[0]])):
        terms = tuple(
            replace(term, signal=names[read], lag=-((phase - term.lag) // period))
            for term, read in reads[name, phase]
            if read in live
        )
        sums.append(replace(datapath.sums[order[name]], name=names[name, phase], terms=terms))
    return Datapath(
        tuple(Input(names[each], source.format) for each in inputs),
        tuple(sums),
        tuple(names[each] for each in outputs),
    )
