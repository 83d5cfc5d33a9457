"""Schedules a step on one engine, as a program of slots, one for each clock.

An engine has one accumulator, and one multiplier in each of its lanes. In a slot, each lane reads a
sample from a circular buffer and multiplies it by a coefficient, and the products are accumulated.
Waiting for an input only moves slots further apart, which cannot break a dependence.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from fltc.compiler.ir.datapath import Tap
from fltc.targets.hdl.equations import Equation, Product, Requantize, System
from fltc.targets.hdl.rtl.resources import DSP_ACCUMULATOR_BITS

_LOOK_AHEAD = 8  # equations to choose among, to fill the wait for a result


class Job(NamedTuple):
    """A multiplier's work in one slot. A `partner` shares it, through the pre-adder."""

    product: Product
    partner: Product | None = None

    @property
    def reads(self) -> tuple[Product, ...]:
        return (self.product, self.partner) if self.partner else (self.product,)

    def __str__(self) -> str:
        sign = " - " if self.reads[-1].weight != self.product.weight else " + "
        samples = sign.join(str(Tap(read.signal, read.lag)) for read in self.reads)
        return f"{self.product.weight} ({samples})" if self.partner else str(self.product)


@dataclass(frozen=True)
class Slot:
    """One clock of the program. With no `equation`, the engine idles."""

    equation: Equation | None = None
    jobs: tuple[Job | None, ...] = ()  # by lane
    first: bool = False  # whether the accumulator starts again
    result: str | None = None  # the signal that is complete after this slot
    is_output: bool = False  # whether that signal goes to the output stream


@dataclass(frozen=True)
class Schedule:
    """An engine's program. With `pre_adds`, two samples of equal weight share a product."""

    system: System
    lanes: int
    pre_adds: bool
    slots: tuple[Slot, ...]
    input_slots: tuple[int, ...]  # the slot that waits for each input
    stored: Mapping[str, int]  # for each result that is read again, the slot that completes it
    accumulator_stage: int  # stage 0 fetches a slot, 1 reads the samples, and 2 has them

    @property
    def clocks(self) -> int:
        """The clocks that a step takes."""
        return len(self.slots)

    @property
    def accumulator_width(self) -> int:
        return max(equation.accumulator_width for equation in self.system.equations)

    def inputs_taken(self, slot: int) -> int:
        """How many of the step's inputs are in the buffer when a slot reads it."""
        return bisect_right(self.input_slots, slot)

    def listing(self, lanes: Sequence[int]) -> tuple[str, ...]:
        """What some of the lanes do in each slot, in words."""
        inputs, lines = dict(zip(self.input_slots, self.system.inputs, strict=True)), []
        for index, slot in enumerate(self.slots):
            parts = [f"take {inputs[index]}"] if index in inputs else []
            if slot.equation and (slot.first or slot.jobs):
                terms = " + ".join(str(j) for k, j in enumerate(slot.jobs) if j and k in lanes)
                operator = "=" if slot.first and 0 in lanes else "+="
                parts.append(f"{slot.equation.name or 'copy'} {operator} {terms or 0}")
            elif slot.result:
                parts.append(f"store {slot.result}")
            lines.append("; ".join([*parts, "output"] if slot.is_output else parts) or "idle")
        return tuple(line.replace("+ -", "- ") for line in lines)


def jobs_of(equation: Equation, pre_adds: bool) -> list[Job]:
    if not pre_adds:
        return [Job(product) for product in equation.products]
    by_size = defaultdict(list)
    for product in equation.products:
        by_size[abs(product.weight)].append(product)
    jobs = []
    for products in by_size.values():
        # Outermost with innermost, which in a symmetric filter are mirror images.
        while len(products) > 1:
            jobs.append(Job(products.pop(0), products.pop()))
        jobs += [Job(product) for product in products]
    return jobs


class Scheduler:
    """A list scheduler: of the equations that are ready, it takes the one that idles least."""

    def __init__(self, system: System, lanes: int, pre_adds: bool) -> None:
        self.system, self.lanes, self.pre_adds = system, lanes, pre_adds
        self.width = max(equation.accumulator_width for equation in system.equations)
        in_dsp = lanes == 1 and self.width <= DSP_ACCUMULATOR_BITS
        self.stage = 2 + pre_adds + (0 if in_dsp else 1 + (lanes - 1).bit_length())
        self.wait = self.stage + 2  # from the slot that completes a result to one that may read it
        self.read = {p.signal for equation in system.equations for p in equation.products}
        self.input_number = {name: number for number, name in enumerate(system.inputs)}
        self.waiting = {name: each for each in system.equations for name in each.results}
        self.slots: list[Slot] = []
        self.stored: dict[str, int] = {}
        self.earliest: list[int] = []  # for each input admitted so far, its earliest slot
        self.latest: dict[int, int] = {}  # for each input, the first slot that needs it
        self.last_output = -2

    def run(self) -> Schedule:
        waiting = self.waiting
        for index, name in enumerate(self.system.outputs):
            due = self.system.inputs_due(index)
            self._admit_inputs(due)
            # An output that was computed for an earlier one is copied when its own turn comes.
            output = waiting.get(name) or self._copy_of(name)
            self._place_all(_needed_by(output, waiting), output)
            self._set_deadline(due - 1, self.last_output)
        self._place_all([each for name, each in waiting.items() if name == each.name])

        # Idle slots at the end keep outputs two clocks apart, and let results reach the next step.
        first_output = next(index for index, slot in enumerate(self.slots) if slot.is_output)
        period = max(len(self.slots), self.last_output + 2 - first_output)
        for index, slot in enumerate(self.slots):
            for read in (read for job in slot.jobs if job for read in job.reads):
                if read.lag and read.signal in self.stored:
                    shortfall = self.stored[read.signal] + self.wait - index
                    period = max(period, -(-shortfall // read.lag))
        while (input_slots := self._spread_inputs(period)) is None:
            period += 1
        slots = (*self.slots, *[Slot()] * (period - len(self.slots)))
        return Schedule(
            self.system, self.lanes, self.pre_adds, slots, input_slots, self.stored, self.stage
        )

    def _copy_of(self, name: str) -> Equation:
        self.read.add(name)
        self.stored[name] = max(k for k, slot in enumerate(self.slots) if slot.result == name)
        width = min(self.system.intervals[name].width, self.width)
        return Equation("", (Product(1, name, 0),), Requantize(0, "floor", None), width, None)

    def _admit_inputs(self, count: int) -> None:
        """An input may come once the outputs before it are under way, and no result is written."""
        busy = {slot + self.wait for slot in self.stored.values()}
        while len(self.earliest) < count:
            slot = max([0, self.last_output + 1, *(taken + 1 for taken in self.earliest[-1:])])
            while slot in busy:
                slot += 1
            self.earliest.append(slot)

    def _set_deadline(self, number: int, slot: int) -> None:
        self.latest[number] = min(slot, self.latest.get(number, slot))

    def _ready(self, job: Job) -> int:
        """The first slot in which a job finds this step's values in memory."""
        return max(
            0 if read.lag
            else self.earliest[self.input_number[read.signal]] if read.signal in self.input_number
            else self.stored[read.signal] + self.wait
            for read in job.reads
        )  # fmt: skip

    def _place_all(self, equations: list[Equation], output: Equation | None = None) -> None:
        while equations:
            options = [
                self._rows(each, each is output)
                for each in equations[:_LOOK_AHEAD]
                if not any(p.signal in self.waiting and not p.lag for p in each.products)
            ]
            rows = min(options, key=lambda rows: sum(not any(row.jobs) for row in rows))
            equation = rows[-1].equation
            assert equation is not None
            equations.remove(equation)
            for row in rows:
                self._append(row)
            if equation.residue:
                self._append(Slot(equation, result=equation.residue.name))
            for name in equation.results:
                self.waiting.pop(name, None)
            self._avoid_write_conflicts()

    def _avoid_write_conflicts(self) -> None:
        """Move an input that has not been read yet out of the way of the newest results."""
        count = len(self.earliest)
        while self.earliest and self.earliest[-1] >= len(self.slots):
            self.earliest.pop()
        if len(self.earliest) < count:
            self._admit_inputs(count)

    def _append(self, slot: Slot) -> None:
        index = len(self.slots)
        self.slots.append(slot)
        if slot.result in self.read:
            self.stored[slot.result] = index
        if slot.is_output:
            self.last_output = index
        for read in (read for job in slot.jobs if job for read in job.reads):
            if not read.lag and read.signal in self.input_number:
                self._set_deadline(self.input_number[read.signal], index)

    def _rows(self, equation: Equation, is_output: bool) -> list[Slot]:
        """The slots that an equation would take if it came next, with the oldest values first."""
        now = len(self.slots)

        def urgency(job: Job) -> tuple[int, int, int]:
            lag = min(read.lag for read in job.reads)
            return max(self._ready(job), now), -lag, self.input_number.get(job.product.signal, 0)

        jobs = sorted(jobs_of(equation, self.pre_adds), key=urgency)
        count = max(1, -(-len(jobs) // self.lanes))
        rows: list[tuple[Job | None, ...]]
        if all(self._ready(job) <= now and job.product.signal in self.input_number for job in jobs):
            # Each lane gets a stretch of the delay line, so that its address only counts.
            rows = [tuple(jobs[row::count]) for row in range(count)]
        else:
            ends = range(len(jobs) - (count - 1) * self.lanes, len(jobs) + 1, self.lanes)
            rows = [tuple(jobs[max(0, end - self.lanes) : end]) for end in ends]
        start = max([now, *(self._ready(j) - k for k, row in enumerate(rows) for j in row if j)])
        if is_output:
            start = max(start, max(self.last_output + 2, self.earliest[-1]) - count + 1)
        slots = [Slot(equation, row, first=k == 0) for k, row in enumerate(rows)]
        slots[-1] = replace(slots[-1], result=equation.name, is_output=is_output)
        return [Slot()] * (start - now) + slots

    def _spread_inputs(self, period: int) -> tuple[int, ...] | None:
        """Space the inputs evenly, in clocks in which no result needs the memory's write port."""
        busy = {(slot + self.wait) % period for slot in self.stored.values()}
        count = len(self.earliest)
        latest = [period]
        for number in reversed(range(count)):
            slot = min(self.latest.get(number, period), latest[-1] - 1)
            while slot in busy:
                slot -= 1
            if slot < self.earliest[number]:
                return None
            latest.append(slot)
        chosen = [-1]
        for number, last in enumerate(reversed(latest[1:])):
            slot = min(last, max(number * period // count, self.earliest[number], chosen[-1] + 1))
            while slot in busy:
                slot += 1
            chosen.append(slot)
        return tuple(chosen[1:])


def _needed_by(output: Equation, waiting: Mapping[str, Equation]) -> list[Equation]:
    """An output's equation, after those whose present values it waits for."""
    needed, unread = {output.name}, [output]
    while unread:
        for product in unread.pop().products:
            source = waiting.get(product.signal)
            if source and not product.lag and source.name not in needed:
                needed.add(source.name)
                unread.append(source)
    before = [e for name, e in waiting.items() if name in needed and e is not output]
    return [*before, output]
