"""Decides how many multipliers a filter gets, and where.

Multipliers side by side speed up a long sum. They cannot speed up a cascade of short ones, each
of which waits for the one before, so a cascade is cut into parts that work on different samples.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.equations import System
from fltc.targets.hdl.mac import partition
from fltc.targets.hdl.mac.microcode import Microcode, encode
from fltc.targets.hdl.mac.schedule import Schedule, jobs_of
from fltc.targets.hdl.mac.scheduler import Scheduler, repeated_outputs


@dataclass(frozen=True)
class EngineChain:
    """Engines in series, joined by streams."""

    engines: tuple[Microcode, ...]

    @property
    def clocks(self) -> int:
        """The clocks that a step takes in the slowest engine."""
        return max(engine.schedule.clocks for engine in self.engines)

    @property
    def queues(self) -> list[bool]:
        """For each stream between two engines, whether it needs a queue for the channels."""
        pairs = pairwise(engine.schedule for engine in self.engines)
        return [one.interleaved != other.interleaved for one, other in pairs]

    @property
    def stages(self) -> int:
        """The most clocks that a sample can take beyond those of one step."""
        waits = sum(each.schedule.clocks + each.output_register_stage + 2 for each in self.engines)
        return waits - self.clocks

    @property
    def reset_clocks(self) -> int:
        """Clocks from a reset until the state is clear."""
        return max(engine.words * engine.schedule.channels for engine in self.engines)


class Allocator:
    """Schedules a System's parts on at most `max_lanes` multipliers.

    With `clock_constrained`, clocks count for more than logic: equal weights may share a
    product through a pre-adder, and wide weights may stay whole.
    """

    def __init__(
        self, system: System, max_lanes: int, device: Device, channels: int, clock_constrained: bool
    ) -> None:
        self._device, self._channels = device, channels
        self._max_lanes, self._clock_constrained = max_lanes, clock_constrained
        self._system, self._output_stage = partition.without_output_stage(system)
        self._cuts = partition.cut_points(self._system)
        self._parts: dict[tuple[int, int], _Part] = {}

    def within(self, clocks: int) -> EngineChain | None:
        """The fewest multipliers that take a step in so many clocks."""
        schedules = self._plan(clocks)
        return None if schedules is None else self._chain(schedules)

    def fastest(self) -> EngineChain:
        """The fewest clocks, with no multiplier that saves none."""
        best = [self._part(0, self._cuts[-1]).simplest]
        has_choices = self._max_lanes > 1 or self._channels > 1 or self._clock_constrained
        too_few = 0 if has_choices else best[0].clocks - 1
        while too_few + 1 < (clocks := max(each.clocks for each in best)):
            trial = (too_few + clocks) // 2
            if found := self._plan(trial):
                best = found
            else:
                too_few = trial
        return self._chain(best)

    def _chain(self, schedules: list[Schedule]) -> EngineChain:
        *others, last = schedules
        return EngineChain((*map(encode, others), encode(last, self._output_stage)))

    def _part(self, start: int, stop: int) -> "_Part":
        if (start, stop) not in self._parts:
            system = partition.part(self._system, start, stop)
            part = _Part(system, self._device, self._channels, self._clock_constrained)
            self._parts[start, stop] = part
        return self._parts[start, stop]

    def _plan(self, clocks: int) -> list[Schedule] | None:
        whole = self._part(0, self._cuts[-1]).within(clocks, self._max_lanes)
        max_lanes = self._max_lanes if whole is None else whole.lanes - 1
        chain: list[Schedule] = []
        position = 0
        while len(self._cuts) > 2 and position + 1 < len(self._cuts):
            start, position = self._cuts[position], position + 1
            found = self._part(start, self._cuts[position]).within(clocks, max_lanes)
            if found is None:
                chain = []
                break
            # The part takes in further sections for as long as it needs no further multiplier.
            for stop in self._cuts[position + 1 :]:
                if (longer := self._part(start, stop).within(clocks, found.lanes)) is None:
                    break
                found, position = longer, position + 1
            chain.append(found)
            max_lanes -= found.lanes
        return chain or (None if whole is None else [whole])


class _Part:
    """The ways to schedule one System, each computed when it is first asked for."""

    def __init__(
        self, system: System, device: Device, channels: int, clock_constrained: bool
    ) -> None:
        self._device, self._channels = device, channels
        narrow = partition.split_wide_weights(system, device)
        # From the least logic to the most.
        forms = [(narrow, False)]
        if clock_constrained and narrow is not system:
            forms.append((system, False))
        jobs = (job for equation in system.equations for job in jobs_of(equation, True))
        if clock_constrained and any(job.partner for job in jobs):
            forms.append((system, True))
        orders = _channel_orders(system) if channels > 1 else [False]
        self._variants = [(*form, interleaved) for interleaved in orders for form in forms]
        self._sizes = [
            [max(1, len(jobs_of(equation, pre_adds))) for equation in variant.equations]
            for variant, pre_adds, _ in self._variants
        ]
        self._schedules: dict[tuple[int, int], Schedule] = {}

    @property
    def simplest(self) -> Schedule:
        return self._schedule(0, 1)

    def within(self, clocks: int, max_lanes: int) -> Schedule | None:
        found = (self._schedule(*each) for each in self._candidates(clocks, max_lanes))
        return next((each for each in found if each.clocks <= clocks), None)

    def _candidates(self, clocks: int, max_lanes: int) -> Iterator[tuple[int, int]]:
        """Variants and lane counts that may fit in `clocks`, where the last lane saves a slot."""
        fewest = [clocks // self._channels + 1] * len(self._variants)
        for lanes in range(1, min(max_lanes, max(map(max, self._sizes))) + 1):
            for variant, sizes in enumerate(self._sizes):
                if (slots := sum(-(-size // lanes) for size in sizes)) < fewest[variant]:
                    fewest[variant] = slots
                    yield variant, lanes

    def _schedule(self, variant: int, lanes: int) -> Schedule:
        if (variant, lanes) not in self._schedules:
            system, pre_adds, interleaved = self._variants[variant]
            scheduler = Scheduler(
                system, lanes, pre_adds, self._device, self._channels, interleaved
            )
            self._schedules[variant, lanes] = scheduler.run()
        return self._schedules[variant, lanes]


def _channel_orders(system: System) -> list[bool]:
    """Whether to interleave the channels slot by slot: the choices, from the least logic.

    Only results that are read again make a program wait. They share the buffer's write port with
    the inputs, and can be timed around them only if the turns are all alike.
    """
    read = {product.signal for each in system.equations for product in each.products}
    if read <= set(system.inputs) and not repeated_outputs(system):
        return [False]
    return [False, True] if len(system.inputs) == len(system.outputs) == 1 else [True]
