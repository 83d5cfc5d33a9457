"""Assigns an FIR filter's products to chains of multipliers, slot by slot.

Each multiplier adds its product to the sum in its neighbour's register, as DSP blocks in a column
do. A product that is made j places from the chain's end arrives there j slots later, so it is made
j slots early. That is always possible if the newest samples go to the multipliers nearest the end.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.equations import Equation, Product, Requantize, System
from fltc.targets.hdl.lanes import ONE_LANE, Lanes
from fltc.targets.hdl.mac.schedule import Job, jobs_of
from fltc.targets.hdl.systolic.pairs import Group, mirrored_groups, sums_and_differences
from fltc.targets.hdl.systolic.plan import Chain, Multiplier, Place, SystolicArray, Work


class SystolicPlanner:
    """A multiplier does `share` products for each output, one in each of as many slots."""

    def __init__(
        self,
        system: System,
        lanes: Lanes,
        channels: int,
        device: Device,
        groups: tuple[Group, ...] = (),
    ) -> None:
        self._system, self._lanes, self._channels, self._device = system, lanes, channels, device
        self._numbers = {name: number for number, name in enumerate(system.inputs)}
        self._requantize, self._equations = _in_one_format(system)
        self._groups = groups
        if groups:
            self._equations = list(sums_and_differences(self._equations, groups))
        self._new_inputs = [b - a for a, b in pairwise([0, *system.transfers_due(lanes)])]
        pairs = [job for each in self._equations for job in jobs_of(each, True) if job.partner]
        signs = Counter(_is_difference(job) for job in pairs)
        self._subtracts = signs[True] > signs[False]
        self._jobs = {
            pre_adds: [self._jobs_by_lane(each, pre_adds) for each in self._equations]
            for pre_adds in (False, True)
        }

    @staticmethod
    def suits(system: System) -> bool:
        """Whether each output is one sum of inputs, and all are rounded and limited alike."""
        equations, inputs = system.equations, set(system.inputs)
        read = {product.signal for each in equations for product in each.products}
        if not read or not read <= inputs or {e.name for e in equations} != set(system.outputs):
            return False
        formats = [each.requantize for each in equations]
        roundings = {each.rounding for each in formats if each.shift}
        return len(roundings) <= 1 and len({each.limit for each in formats} - {None}) <= 1

    def in_pairs(self) -> "SystolicPlanner | None":
        """The planner of the same filter in symmetric pairs, if it is an interpolator with any.

        Where a step has more inputs, one phase of a pair is due before the other's samples come.
        """
        if len(self._system.inputs) > 1 or self._lanes != ONE_LANE:
            return None
        groups = mirrored_groups(self._equations)
        if len(groups) == len(self._equations):
            return None
        return SystolicPlanner(self._system, self._lanes, self._channels, self._device, groups)

    def clocks(self, share: int) -> int:
        return self._channels * sum(max(share, count) for count in self._new_inputs)

    def multipliers(self, share: int) -> int:
        return min(self._count(share, pre_adds) for pre_adds in (False, True))

    @property
    def least_multipliers(self) -> int:
        """One for each chain."""
        return self.multipliers(self._shares[-1])

    def share_within(self, clocks: int) -> int:
        """The share that takes the fewest multipliers in so many clocks, or 0 if none keeps up."""
        largest = bisect_right(self._shares, clocks, key=self.clocks)
        return largest and self.share_for(self.multipliers(largest))

    def share_for(self, multipliers: int) -> int:
        """The fastest share that takes no more multipliers, or 0 if there is none."""
        too_small = bisect_right(self._shares, -multipliers - 1, key=lambda s: -self.multipliers(s))
        return too_small + 1 if too_small < len(self._shares) else 0

    @property
    def _shares(self) -> range:
        return range(1, max(len(each.products) for each in self._equations) + 1)

    def build(self, share: int) -> SystolicArray:
        input_slots, output_slots, start = list[int](), [], 0
        for count in self._new_inputs:
            length = max(share, count)
            input_slots += [start + k * length // count for k in range(count)]
            start += length
            output_slots.append(start - 1)
        pre_adds = self._count(share, True) < self._count(share, False)
        chains = tuple(
            tuple(
                self._chain(jobs, share, input_slots, output_slots)
                for jobs in self._chain_jobs(lane, pre_adds)
                if any(jobs)
            )
            for lane in range(self._lanes.outputs)
        )
        return SystolicArray(
            self._system,
            self._lanes,
            self._channels,
            self._device,
            tuple(input_slots),
            tuple(output_slots),
            chains,
            share > 1,
            self._groups,
            self._requantize,
            max(each.accumulator_width for each in self._equations),
        )

    def _time(self, product: Product) -> int:
        """In samples, from the step's first."""
        return self._numbers[product.signal] - product.lag * len(self._numbers)

    def _jobs_by_lane(self, equation: Equation, pre_adds: bool) -> list[list[Job]]:
        """By the lane of each job's newer sample, which comes first in it. The newest job leads."""
        in_order = replace(equation, products=tuple(sorted(equation.products, key=self._time)))
        jobs = []
        for job in jobs_of(in_order, pre_adds):
            # Only symmetric pairs are worth pre-adders that both add and subtract.
            if job.partner and (self._groups or _is_difference(job) == self._subtracts):
                jobs.append(Job(job.partner, job.product))
            else:
                jobs += map(Job, job.reads)
        by_lane: list[list[Job]] = [[] for _ in range(self._lanes.inputs)]
        for job in sorted(jobs, key=lambda job: -self._time(job.product)):
            by_lane[self._time(job.product) % self._lanes.inputs].append(job)
        return by_lane

    def _chain_jobs(self, output_lane: int, pre_adds: bool) -> Iterator[tuple[list[Job], ...]]:
        """For each chain of an output lane, its jobs for each output."""
        return zip(*self._jobs[pre_adds][output_lane :: self._lanes.outputs], strict=True)

    def _count(self, share: int, pre_adds: bool) -> int:
        return sum(
            -(-max(map(len, jobs)) // share)
            for lane in range(self._lanes.outputs)
            for jobs in self._chain_jobs(lane, pre_adds)
        )

    def _chain(
        self, jobs: tuple[list[Job], ...], share: int, inputs: list[int], outputs: list[int]
    ) -> Chain:
        slots = outputs[-1] + 1

        def place(product: Product, time: int) -> Place:
            transfer, lane = divmod(self._time(product), self._lanes.inputs)
            taken = time // slots * len(inputs) + bisect_right(inputs, time % slots)
            assert transfer < taken
            return Place(lane, taken - 1 - transfer)

        count = -(-max(map(len, jobs)) // share)
        work: list[list[Work | None]] = [[None] * slots for _ in range(count)]
        for end, own in zip(outputs, jobs, strict=True):
            for index, job in enumerate(own):
                position, early = divmod(index, share)
                time = end - early - position
                mirror = place(job.partner, time) if job.partner else None
                work[position][time % slots] = Work(
                    job.product.weight, place(job.product, time), mirror, _is_difference(job)
                )
        return tuple(Multiplier(tuple(each)) for each in work)


def _is_difference(job: Job) -> bool:
    return job.reads[0].weight != job.reads[-1].weight


def _in_one_format(system: System) -> tuple[Requantize, list[Equation]]:
    """Each output's equation, scaled up to the largest shift of them all."""
    formats = [each.requantize for each in system.equations]
    limit = next((each.limit for each in formats if each.limit), None)
    common = replace(max(formats, key=lambda each: each.shift), limit=limit)
    scaled = {}
    for each in system.equations:
        bits = common.shift - each.requantize.shift
        products = tuple(p._replace(weight=p.weight << bits) for p in each.products)
        scaled[each.name] = Equation(
            each.name, products, common, each.accumulator_width + bits, None
        )
    return common, [scaled[name] for name in system.outputs]
