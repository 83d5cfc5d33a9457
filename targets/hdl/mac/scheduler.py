"""Places a step's products in the slots of one engine, and its inputs between them."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.equations import Equation, Product, Requantize, System
from fltc.targets.hdl.mac.partition import operand_bits
from fltc.targets.hdl.mac.schedule import Job, Schedule, Slot, jobs_of
from fltc.targets.hdl.products import tree_levels

_LOOK_AHEAD = 8  # equations to choose among, to fill the wait for a result
_Rows = list[tuple[Job | None, ...]]  # for each slot, the job of each lane


class Scheduler:
    """A list scheduler: of the equations that are ready, it takes the one that idles least."""

    def __init__(
        self,
        system: System,
        lanes: int,
        pre_adds: bool,
        device: Device,
        channels: int,
        interleaved: bool,
        packed: bool = False,
    ) -> None:
        self.system, self.lanes, self.pre_adds, self.packed = system, lanes, pre_adds, packed
        self.device, self.channels, self.interleaved = device, channels, interleaved
        self.width = max(equation.accumulator_width for equation in system.equations)
        sample, weight = operand_bits(system)
        sample = max([sample, *(system.intervals[name].width for name in repeated_outputs(system))])
        # A lane whose weights are narrower may have more partial products, in fewer blocks.
        widths = range(1, weight + 1) if device.is_stated else [weight]
        terms = lanes * max(device.product_terms(sample + pre_adds, bits) for bits in widths)
        in_dsp = terms == 1 and self.width <= device.accumulator_bits
        self.sample_stage = 2 + device.is_stated
        self.stage = self.sample_stage + pre_adds + (0 if in_dsp else 1 + tree_levels(terms))
        clocks = channels if interleaved else 1  # from one slot to the next
        # Slots from the one that completes a result to those in which it is written.
        self.writes = {(self.stage + 2) // clocks, -(-(self.stage + 2) // clocks)}
        self.wait = max(self.writes)  # and to the first that may read it
        self.gap = 1 if interleaved else 2  # the fewest slots from one output to the next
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

        # Idle slots at the end keep outputs apart, and let results reach the next step.
        first_output = next(index for index, slot in enumerate(self.slots) if slot.is_output)
        period = max(len(self.slots), self.last_output + self.gap - first_output)
        for index, slot in enumerate(self.slots):
            for read in (read for job in slot.jobs if job for read in job.reads):
                if read.lag and read.signal in self.stored:
                    shortfall = self.stored[read.signal] + self.wait - index
                    steps = read.lag * (1 if self.interleaved else self.channels)
                    period = max(period, -(-shortfall // steps))
        while (input_slots := self._spread_inputs(period)) is None:
            period += 1
        slots = (*self.slots, *[Slot()] * (period - len(self.slots)))
        return Schedule(
            self.system,
            self.lanes,
            self.pre_adds,
            slots,
            input_slots,
            self.stored,
            self.sample_stage,
            self.stage,
            self.device,
            self.channels,
            self.interleaved,
            self.packed,
        )

    def _copy_of(self, name: str) -> Equation:
        self.read.add(name)
        self.stored[name] = max(k for k, slot in enumerate(self.slots) if slot.result == name)
        width = min(self.system.intervals[name].width, self.width)
        return Equation("", (Product(1, name, 0),), Requantize(0, "floor", None), width, None)

    def _admit_inputs(self, count: int) -> None:
        """An input may come once the outputs before it are under way, and no result is written."""
        busy = {slot + delay for slot in self.stored.values() for delay in self.writes}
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
            if read.selected:  # the member comes with the first input
                self._set_deadline(0, index)

    def _rows(self, equation: Equation, is_output: bool) -> list[Slot]:
        """The slots that an equation would take if it came next, with the oldest values first."""
        now = len(self.slots)

        def urgency(job: Job) -> tuple[int, int, int]:
            lag = min(read.lag for read in job.reads)
            return max(self._ready(job), now), -lag, self.input_number.get(job.product.signal, 0)

        jobs = sorted(jobs_of(equation, self.pre_adds), key=urgency)
        count = max(1, -(-len(jobs) // self.lanes))
        ends = range(len(jobs) - (count - 1) * self.lanes, len(jobs) + 1, self.lanes)
        rows: _Rows = [tuple(jobs[max(0, end - self.lanes) : end]) for end in ends]
        if self.packed and jobs:
            rows = self._rows_of_neighbours(jobs)
            count = len(rows)
        elif all(job.product.signal in self.input_number for job in jobs):
            # Each lane gets a stretch of the delay line, so that it need store no other, and its
            # address only counts. Samples that are still to come go to the last rows.
            is_ready = all(self._ready(job) <= now for job in jobs)
            padded = [None] * (0 if is_ready else -len(jobs) % count) + jobs
            rows = min([tuple(padded[row::count]) for row in range(count)], rows, key=self._start)
        start = self._start(rows)
        if is_output:
            start = max(start, max(self.last_output + self.gap, self.earliest[-1]) - count + 1)
        if 0 in self.writes:  # the result is written in its own slot, so no input can be
            start = max(start, self.earliest[-1] + 1 - count + 1)
        slots = [Slot(equation, row, first=k == 0) for k, row in enumerate(rows)]
        slots[-1] = replace(slots[-1], result=equation.name, is_output=is_output)
        return [Slot()] * (start - now) + slots

    def _rows_of_neighbours(self, jobs: list[Job]) -> _Rows:
        """Each row reads consecutive inputs, the newest in lane 0. A lane idles at a zero tap."""
        by_time = defaultdict[int, list[Job]](list)
        for job in jobs:
            read = job.product
            by_time[self.input_number[read.signal] - read.lag * len(self.input_number)].append(job)
        rows: _Rows = []
        for newest in sorted(by_time, reverse=True):
            while by_time[newest]:
                waiting = (by_time[newest - lane] for lane in range(self.lanes))
                rows.append(tuple(each.pop() if each else None for each in waiting))
        return rows[::-1]

    def _start(self, rows: _Rows) -> int:
        """The first slot from which these rows find their values in memory."""
        waits = (self._ready(job) - k for k, row in enumerate(rows) for job in row if job)
        return max([len(self.slots), *waits])

    def _spread_inputs(self, period: int) -> tuple[int, ...] | None:
        """Space the inputs evenly, in clocks in which no result needs the memory's write port."""
        busy = {(slot + delay) % period for slot in self.stored.values() for delay in self.writes}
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


def repeated_outputs(system: System) -> set[str]:
    """Those that a step gives more than once, and that an engine therefore stores."""
    return {name for name, count in Counter(system.outputs).items() if count > 1}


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
