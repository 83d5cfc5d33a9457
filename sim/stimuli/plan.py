"""Puts a test signal together, within a budget, and says what it does not reach."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fltc.compiler.ir.datapath import Datapath, Interval, Sum, Term
from fltc.compiler.ir.transfer import Reals
from fltc.sim.runner import Samples
from fltc.sim.stimuli import patterns
from fltc.sim.stimuli.linear import LinearModel, in_time_order, memory
from fltc.sim.stimuli.trace import Tracer

SHORT = 1024  # samples: the budget where little is asked
NEAR = 0.9  # a signal that swings over less of its range than this is reported as not reached
_AIM = 0.995  # one that swings over less than this gets a worst-case input of its own
MAX_VALUES = 1 << 16  # of an input whose every value is tried; a wider one gets that much noise
_MAX_PATTERN = 256  # steps of a response that an impulse, or a recursive filter's tie, follows
_HELD_RUN = 16  # a run of equal samples counts as at most this many `varied` ones
_MAX_WORK = 40_000  # stretches times signals, since each stretch takes a pass over the signals


def _share(swing: Interval, ends: Interval) -> float:
    """One last bit is allowed for rounding."""
    return min((abs(got) + 1) / max(1, abs(end)) for got, end in zip(swing, ends, strict=True))


@dataclass(frozen=True)
class Shortfall:
    """A sum that a signal does not drive far enough. `ends` are what some input would reach."""

    node: Sum
    swing: Interval
    ends: Interval

    @property
    def share(self) -> float:
        """How far the signal got, within its format, towards the end that it missed by more."""
        return _share(self.swing, self.ends.within(self.node.format.interval))

    @property
    def misses_overflow(self) -> bool:
        low, high = self.node.format.interval
        return self.ends.low + 1 < low <= self.swing.low or (
            self.swing.high <= high < self.ends.high - 1
        )

    @property
    def matters(self) -> bool:
        return self.share < NEAR or self.misses_overflow


@dataclass(frozen=True)
class Stimulus:
    """One signal from reset, as named stretches, and the model's outputs for it."""

    stretches: Sequence[tuple[str, Samples]]
    expected: Samples
    shortfalls: Sequence[Shortfall] = ()
    untied: Sequence[str] = ()  # outputs in which a weight that is off by one might not show

    @cached_property
    def samples(self) -> Samples:
        return np.concatenate([samples for _, samples in self.stretches])

    @property
    def not_reached(self) -> tuple[str, ...]:
        gaps = []
        if short := [each for each in self.shortfalls if each.share < NEAR]:
            worst = min(short, key=lambda each: each.share)
            gaps.append(
                f"the ends of the range of {_listed([each.node.name for each in short])} "
                f"({worst.node.name} got {math.floor(100 * worst.share)}% of the way)"
            )
        if names := [each.node.name for each in self.shortfalls if each.misses_overflow]:
            gaps.append(f"overflow of {_listed(names)}")
        if self.untied:
            gaps.append(f"the last bits of the weights of {_listed(self.untied)}")
        return tuple(gaps)


def _listed(names: Sequence[str]) -> str:
    return (
        ", ".join(names) if len(names) <= 4 else f"{', '.join(names[:3])} and {len(names) - 3} more"
    )


def plan_stimulus(datapath: Datapath, budget: int = SHORT, varied: int | None = None) -> Stimulus:
    """A signal of up to `budget` samples, of which up to `varied` lie outside long, level runs.

    Whatever the budget, it has the short fixed patterns, and four times an FIR filter's memory.
    """
    planner = _Planner(datapath, budget, budget if varied is None else varied)
    outputs = [node for node in datapath.sums if node.name in datapath.outputs]
    inner = [node for node in datapath.sums if node.name not in datapath.outputs]
    planner.add_fixed_patterns(outputs[-1])
    planner.add_worst_cases([*outputs[::-1], *inner])
    untied = [node for node in outputs[::-1] if not planner.add_ties(node, seed=0)]
    planner.add_thresholds(outputs[-1])
    planner.add_every_value()
    for seed in (1, 2, 3):
        planner.add_ties(outputs[-1], seed)
    planner.add_filler()
    return planner.finish(untied)


class _Planner:
    """Runs each stretch through the model as it is added, and chooses the next by the result."""

    def __init__(self, datapath: Datapath, budget: int, varied: int) -> None:
        self._datapath, self._word = datapath, datapath.input_format
        self._step = len(datapath.inputs)
        self._tracer = Tracer(datapath)
        self._linear = LinearModel(datapath, self._tracer.network)
        self._is_recursive = bool(self._tracer.network.loops)
        self._trace = self._tracer.start()
        self._stretches: list[tuple[str, Samples]] = []
        self._outputs: list[Samples] = []
        self._room, self._varied_room = budget, varied
        self._passes = max(8, _MAX_WORK // len(datapath.nodes))
        self._ends = {node.name: datapath.rounded_range(node) for node in datapath.sums}
        self._latest: dict[str, Reals] = {}
        self._has_every_value = self._has_ties = False

    def _response(self, node: Sum) -> Reals:
        """A slow filter's is large, so only the latest is kept."""
        if node.name not in self._latest:
            response = self._linear.response(node.name)
            self._latest = {node.name: response}
            reach = patterns.extremes(response, self._word)
            self._ends[node.name] = self._ends[node.name].within(reach)
        return self._latest[node.name]

    def _fits(self, *blocks: Samples, part: float = 1.0) -> bool:
        """Whether these take no more than a part of what is left of the budget."""
        return (
            self._passes > 0
            and sum(map(len, blocks)) <= part * self._room
            and sum(map(_varied, blocks)) <= part * self._varied_room
        )

    def _add(self, name: str, samples: Samples) -> None:
        samples = np.pad(samples.astype(np.int64), (0, -len(samples) % self._step))
        self._trace = self._tracer.run(self._trace, samples)
        self._stretches.append((name, samples))
        self._outputs.append(self._trace.outputs)
        self._room -= len(samples)
        self._varied_room -= _varied(samples)
        self._passes -= 1

    def _total_after(self, samples: Samples, node: Sum) -> int:
        self._passes -= 1
        return self._tracer.run(self._trace, samples).last_total(node)

    def _quiet_bits(self, node: Sum) -> int:
        """The width of the widest noise that hardly ever makes a sum overflow."""
        gain = float(np.linalg.norm(self._response(node))) or 1.0
        return max(2, min(self._word.width, node.format.width - 1 - math.ceil(math.log2(gain))))

    def _pattern_steps(self, node: Sum) -> int:
        response = self._response(node)
        return min(memory(response, 0.99), _MAX_PATTERN) if self._is_recursive else len(response)

    def add_fixed_patterns(self, output: Sum) -> None:
        (low, high), bits, step = self._word.interval, self._word.width, self._step
        length = min(self._pattern_steps(output), _MAX_PATTERN) * step
        quiet = max(2, min(bits - 3, self._quiet_bits(output)))
        self._add("an impulse", np.pad([high], (0, min(length, 128 + step))))
        self._add("noise", patterns.noise(128 + 3 * step, bits, 1))
        self._add("quiet noise", patterns.noise(64 + step, quiet, 2))
        self._add("square waves", patterns.square_waves(96 + step, self._word, 3))
        self._add("full-scale steps", np.repeat([high, low, 0], min(length, 32) + step))
        self._add("the smallest values", patterns.noise(16, 2, 4))

    def add_ties(self, node: Sum, seed: int) -> bool:
        """One block of noise, tuned to put the total on each side of a step of the rounding.

        A weight that is off by one moves both totals the same way, so one of them crosses it.
        """
        if not node.right_shift:
            return True
        unit, bits, steps = 1 << node.right_shift, self._quiet_bits(node), self._pattern_steps(node)
        tie = unit // 2 if node.rounding in ("nearest", "even") else 0
        sides = [(tie, 1), (tie - 1, -1)]
        if node.rounding in ("even", "zero"):
            sides.append((tie + 1, 1))  # the tie itself may go down
        block = patterns.large_noise(steps * self._step, bits, 10 + 2 * seed)
        is_required = not (self._is_recursive or self._has_ties)
        if not (is_required or self._fits(*[block] * len(sides))):
            return False
        self._has_ties = True
        gains = in_time_order(self._response(node), steps) * float(unit)
        for aim, side in sides:
            distance = side * (aim - self._total_after(block, node)) % unit
            tuned = patterns.onto_tie(block, side * gains, distance, unit, bits)
            self._add(f"a rounding tie of {node.name}", np.clip(tuned, *self._word.interval))
        return True

    def add_worst_cases(self, nodes: Sequence[Sum]) -> None:
        """The signs of each sum's response, unless an earlier stretch took it to its ends."""
        for number, node in enumerate(nodes):
            if self._is_driven(node) or (number and self._passes <= 0):
                continue
            response = self._response(node)
            if self._is_driven(node):
                continue
            if self._is_recursive:
                pair = self._affordable_pair(response, min(4, len(nodes) - number))
            else:
                pair = self._pair(response, len(response))
            if pair and (self._fits(*pair) or not (number or self._is_recursive)):
                for end, samples in zip(("high", "low"), pair, strict=True):
                    self._add(f"the worst case for {node.name}, at its {end} end", samples)
            else:
                self._passes -= 1

    def _is_driven(self, node: Sum) -> bool:
        shortfall = self._shortfall(node)
        return _share(shortfall.swing, shortfall.ends) >= _AIM and not shortfall.misses_overflow

    def _shortfall(self, node: Sum) -> Shortfall:
        return Shortfall(node, self._trace.swings[node.name], self._ends[node.name])

    def _pair(self, response: Reals, steps: int) -> list[Samples]:
        gains = in_time_order(response, steps)
        return [patterns.worst_case(sign * gains, self._word) for sign in (1, -1)]

    def _affordable_pair(self, response: Reals, sharers: int) -> list[Samples]:
        """As much of a response as the budget allows, leaving some for `sharers` - 1 others."""

        def lengths() -> Iterator[tuple[int, float]]:
            yield memory(response, 0.9995), 1 / sharers
            yield memory(response, 0.995), 1 / sharers
            yield memory(response, 0.98), 0.5
            yield (steps := memory(response, 0.96)), 1.0
            while steps > _MAX_PATTERN // 4:
                yield (steps := steps * 3 // 4), 0.75

        for steps, part in lengths():
            is_short_enough = 2 * steps * self._step <= self._room
            if is_short_enough and self._fits(*(pair := self._pair(response, steps)), part=part):
                return pair
        return []

    def add_thresholds(self, node: Sum) -> None:
        """Take a sum just beyond each end of its format, where overflow begins."""
        response, unit = self._response(node), float(1 << node.right_shift)
        steps = memory(response, 0.99) if self._is_recursive else len(response)
        gains = in_time_order(response, steps)
        reach, (low, high) = patterns.extremes(gains, self._word), node.format.interval
        for sign, aim, end in ((1, high + 1, reach.high), (-1, low - 1, reach.low)):
            if abs(end) <= abs(aim) or steps * self._step > self._room // 4:
                continue
            block = (patterns.worst_case(sign * gains, self._word) * (aim / end)).astype(np.int64)
            if self._fits(block, part=0.25):
                # The middle of the totals that round to it, whichever way the rounding goes.
                offset = {"floor": 0.5, "zero": 0.5 * sign}.get(node.rounding, -0.25 * sign)
                distance = (aim + offset) * unit - self._total_after(block, node)
                tuned = patterns.onto_value(block, gains * unit, distance, self._word)
                self._add(f"the threshold of overflow of {node.name}", tuned)

    def add_every_value(self) -> None:
        """Code may treat each input of a step apart, so each gets every value if there is room."""
        values, room = 1 << self._word.width, min(self._room, self._varied_room)
        if values <= min(room, MAX_VALUES):
            phases = self._step if values * self._step <= room else 1
            self._add("every input value", patterns.every_value(self._word, phases))
            self._has_every_value = True

    def add_filler(self) -> None:
        """Spend what is left on noise."""
        room = min(self._room, self._varied_room) - 4 * self._step
        if (count := min(room // 4, 2048)) >= 64:
            output = self._datapath.nodes[self._datapath.outputs[-1]]
            assert isinstance(output, Sum)
            self._add("square waves", patterns.square_waves(count, self._word, 20))
            self._add("quiet noise", patterns.noise(count, self._quiet_bits(output), 24))
            rest = min(room - 2 * count, 2048 if self._has_every_value else MAX_VALUES)
            self._add("noise", patterns.noise(rest, self._word.width, 25))

    def finish(self, untied: Sequence[Sum]) -> Stimulus:
        """Ends in silence, and in the middle of a step."""
        self._add("silence", np.zeros(16 + 2 * self._step, np.int64))
        name, silence = self._stretches.pop()
        self._stretches.append((name, silence[: len(silence) - self._step // 2]))
        count = sum(len(samples) for _, samples in self._stretches)
        expected = np.concatenate(self._outputs)[: self._datapath.outputs_after(count)]
        shortfalls = [each for each in map(self._shortfall, self._datapath.sums) if each.matters]
        hidden = [node.name for node in untied[::-1] if not self._shows_weights(node, count)]
        return Stimulus(self._stretches, expected, shortfalls, hidden)

    def _shows_weights(self, node: Sum, count: int) -> bool:
        """Without ties, by estimate: a coefficient's last bit should change some 30 outputs."""

        def effect(term: Term) -> float:
            swing = self._trace.swings.get(term.signal, self._word.interval)
            return math.ldexp(max(-swing.low, swing.high) / 4, term.shift)

        return all(effect(term) * (count // self._step) >= 30 for term in node.terms)


def _varied(samples: Samples) -> int:
    return min(len(samples), _HELD_RUN * (1 + int(np.count_nonzero(np.diff(samples)))))
