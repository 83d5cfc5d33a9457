"""Judges one candidate from its integers alone: proves it, measures it and prices it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from fltc.compiler import limits
from fltc.compiler.analysis.bands import Measurement, measure, peak_deviation
from fltc.compiler.analysis.exact import is_stable, transfer_of
from fltc.compiler.analysis.network import network_of
from fltc.compiler.analysis.norms import UnprovableError
from fltc.compiler.analysis.proof import Proof, prove
from fltc.compiler.ir.cic import as_cic, cic_form
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.stage import Stage
from fltc.compiler.ir.transfer import Complexes, Fir, Transfer
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.passes import Candidate
from fltc.compiler.lowering.ranking import Merit
from fltc.compiler.lowering.rates import checked_stage
from fltc.compiler.machine import Backend, UnfitError


@dataclass(frozen=True)
class Evaluation:
    """The costly figures are found only when they are asked for."""

    candidate: Candidate
    goal: Goal
    backends: Sequence[Backend]
    proof: Proof

    @cached_property
    def response(self) -> Complexes:
        if form := cic_form(self.proof.datapath):
            return form.transfer.response(self.goal.grid)
        return self.goal.response(network_of(self.proof.datapath))

    @cached_property
    def transfer(self) -> Transfer:
        return transfer_of_datapath(self.proof.datapath)

    @cached_property
    def measurements(self) -> tuple[Measurement, ...]:
        return measure(self.transfer, self.goal.spec.bands, self.goal.band_gain)

    @cached_property
    def band_usage(self) -> float:
        return self.goal.band_usage(self.response) if self.goal.spec.bands else 0.0

    @cached_property
    def coefficient_error(self) -> float:
        return self.goal.coefficient_error(self.response)

    @cached_property
    def deviation(self) -> float:
        """From the ideal response at the worst frequency, as a fraction of its peak."""
        if self.transfer == self.goal.ideal:
            return 0.0  # measuring that takes long for a long filter
        return peak_deviation(self.transfer, self.goal.ideal)

    @property
    def products(self) -> int:
        return sum(len(node.terms) for node in self.proof.datapath.sums)

    @property
    def meets_bands(self) -> bool:
        return self.band_usage <= 1 and all(each.met for each in self.measurements)

    @property
    def meets_noise(self) -> bool:
        return self.goal.spec.noise is None or self.proof.noise <= self.goal.spec.noise

    @property
    def noise_shortfall(self) -> float:
        """dB by which the default accuracy is missed."""
        limit = self.goal.noise_limit
        if self.goal.last_bit:
            bound = self.proof.rounding_bound
            return 0.0 if bound < 1 else 20 * math.log10(bound) + 0.01
        return max(0.0, self.proof.noise - 10 * math.log10(limit)) if limit else 0.0

    @property
    def coefficient_shortfall(self) -> float:
        """dB by which the coefficients' error passes a default: in power, or at its peak."""
        goal = self.goal
        if goal.has_ripple or goal.spec.coefficient_bits:
            return 0.0
        excess = (goal.deviation(self.response) / goal.deviation_limit) ** 2
        if not goal.machine.can_widen or not isinstance(self.transfer, Fir):
            excess = max(excess, self.coefficient_error / goal.coefficient_limit / 4)
        return 10 * math.log10(max(1.0, min(excess, 1e30)))

    @property
    def whole_shortfall(self) -> int:
        """In whole dB, so that an expensive candidate does not win by a hair."""
        goal, noise = self.goal, self.noise_shortfall
        if goal.noise_limit:
            # A short output's own rounding may rule the default out. Half a dB above that will do.
            floor = 10 * math.log10(goal.output_power / goal.noise_limit) + 0.5
            noise = max(0.0, noise - max(0.0, floor))
        return math.ceil(noise + self.coefficient_shortfall)

    def merit(self, keep_gains: bool = False) -> Merit:
        """With `keep_gains`, moving the gains at all counts as a shortfall of half a dB."""
        is_altered = keep_gains and self.goal.deviation(self.response) > 1e-9
        cost = math.inf if isinstance(self.cost, UnfitError) else self.cost
        error = self.proof.noise_power + self.coefficient_error
        return Merit(self.whole_shortfall + is_altered / 2, cost, (error,))

    @cached_property
    def stage(self) -> Stage:
        """Raises UnfitError."""
        single, spec = self.proof.datapath, self.goal.spec
        if as_cic(stage := Stage(single, spec.interpolate, spec.decimate)):
            return stage
        for node in single.sums:
            total = single.accumulator_range(node).width
            if node.format.width > limits.SIGNAL_BITS or total > limits.TOTAL_BITS:
                raise UnfitError(
                    f"the signal {node.name} would need {node.format.width} bits and a total of "
                    f"{total}, above the limits of {limits.SIGNAL_BITS} and {limits.TOTAL_BITS}",
                    hint="state a `noise` level, fewer output bits, or another structure",
                )
        return checked_stage(single, spec)

    @cached_property
    def cost(self) -> float | UnfitError:
        """On the deciding target, or why that cannot carry it out."""
        try:
            return self.backends[0].cost(self.stage)
        except UnfitError as error:
            return error

    @cached_property
    def costs(self) -> dict[str, float] | UnfitError:
        if isinstance(self.cost, UnfitError):
            return self.cost
        try:
            others = {backend.name: backend.cost(self.stage) for backend in self.backends[1:]}
        except UnfitError as error:
            return error
        return {self.backends[0].name: self.cost, **others}

    @property
    def is_native(self) -> bool:
        """Whether every product and total is one that the machine has."""
        datapath, machine = self.proof.datapath, self.goal.machine
        return all(
            datapath.accumulator_range(node).width <= machine.accumulator_bits
            and all(
                abs(term.coefficient) <= 2
                or (
                    datapath.interval(term.signal).width <= machine.signal_bits
                    and abs(term.coefficient).bit_length() < machine.coefficient_bits
                )
                for term in node.terms
            )
            for node in datapath.sums
        )


def transfer_of_datapath(datapath: Datapath) -> Transfer:
    form = cic_form(datapath)
    return form.transfer if form else transfer_of(network_of(datapath))


def evaluate(candidate: Candidate, goal: Goal, backends: Sequence[Backend]) -> Evaluation | None:
    """None for a candidate that is unstable, or that overflows where that is ruled out."""
    if not is_stable(network_of(candidate.datapath)):
        return None
    try:
        proof = prove(candidate.datapath, goal.spec.interpolate)
    except UnprovableError:
        return None
    if proof.overflows and goal.spec.scaling == "l1":
        return None
    return Evaluation(candidate, goal, backends, proof)
