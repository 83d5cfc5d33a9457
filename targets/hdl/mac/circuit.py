"""Builds the RTL of multiply-accumulate engines from their Microcode."""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from operator import or_

from fltc.targets.hdl.equations import sample_name
from fltc.targets.hdl.mac.allocation import EngineChain
from fltc.targets.hdl.mac.microcode import Column, Microcode, ResultFormat, lane_name
from fltc.targets.hdl.mac.schedule import Job, Slot
from fltc.targets.hdl.requantize import requantized, rounding_error
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import (
    BIT,
    HIGH,
    Const,
    Expression,
    Signal,
    Type,
    choose,
    concat,
    const,
    equals,
    multiply,
    mux,
    resize,
    select,
    shift_left,
    shift_right,
    signed,
    unsigned,
)
from fltc.targets.hdl.rtl.module import RESET, Memory, Stream, Table, WritePort


def build_circuit(rtl: Builder, chain: EngineChain, source: Stream, sink: Stream) -> None:
    """Several engines have the prefixes part1_, part2_ and so on, and work on different samples."""
    systems = [code.schedule.system for code in chain.engines]
    links = [
        rtl.stream(f"part{number}_output", system.spans[system.outputs[0]].width)
        for number, system in enumerate(systems[:-1], 1)
    ]
    outer = rtl.prefix
    for index, ends in enumerate(pairwise([source, *links, sink])):
        system, title = systems[index], ""
        if links:
            rtl.prefix = f"{outer}part{index + 1}_"
            title = f"Part {index + 1}, from {system.inputs[0]} to {system.outputs[0]}. "
        _Engine(rtl, chain.engines[index], *ends).build(title)
    rtl.prefix = outer


class _Engine:
    def __init__(self, rtl: Builder, code: Microcode, source: Stream, sink: Stream) -> None:
        self.rtl, self.code, self.source, self.sink = rtl, code, source, sink
        self.schedule = schedule = code.schedule
        self.running, self.advance = rtl.signal("running"), rtl.signal("advance")
        self.taken, self.issue = rtl.signal("taken"), rtl.signal("issue")
        self.head = rtl.signal("head", unsigned((code.words - 1).bit_length()))
        self.storing = rtl.signal("storing") if schedule.stored else None
        types = self.head.type, signed(code.word_width), BIT
        self.write = [
            rtl.signal(f"write_{n}", t) for n, t in zip(WritePort._fields, types, strict=True)
        ]
        self.controls: dict[str, Expression] = {}  # each column's value in stage 1
        self.valid: dict[int, Expression] = {0: self.issue}  # whether each stage holds a slot

    def build(self, title: str) -> None:
        self._fetch(title)
        samples = self._read_samples()
        product = self._multiply(samples)
        result = self._accumulate(product)
        stage = self.schedule.accumulator_stage + 1
        self.rtl.section(
            f"The write port of the buffer, which results reach in stage {stage + 1}."
            if self.storing
            else "The write port of the buffer."
        )
        late = result
        if self.storing or self.code.output_stage:
            late = self._delay("result", result, stage, stage + 1)
        self._write(late, stage + 1)
        self._output(late if self.code.output_stage else result)

    def _delay(self, name: str, value: Expression, start: int, stage: int) -> Expression:
        return self.rtl.pipeline(name, value, (start, stage), self.advance)

    def _control(self, name: str, stage: int) -> Expression:
        return self._delay(name, self.controls[name], 1, stage)

    def _strobe(self, name: str, value: Expression, stage: int) -> Expression:
        """A flag of stage 1 in a later stage, low wherever that stage holds no slot."""
        return self.rtl.pipeline(name, self.valid[1] & value, (1, stage), self.advance, RESET)

    def _fetch(self, title: str) -> None:
        rtl, code, schedule = self.rtl, self.code, self.schedule
        rtl.section(
            f"{title}Stage 0 fetches the next of the program's {schedule.clocks} slots, unless it "
            "waits for an input. NAME_at_K is NAME as stage K sees it. All stages stop together "
            "while `advance` is low. An offset counts from the head of the circular buffer. A "
            "coefficient may differ from the weight in its comment by a power of two."
        )
        self.slot = slot = rtl.counter("slot", schedule.clocks, self.issue)
        for number, names in enumerate(code.roms):
            self._rom(lane_name("rom", number, len(code.roms)), names)
        for name, column in code.columns.items():
            if name not in self.controls:
                self.controls[name] = self._decoded(name, column)
        if "next_is_input" in self.controls:
            at_start = Const(BIT, int(schedule.input_slots[0] == 0))
            waits = mux(equals(slot, 0), at_start, self.controls["next_is_input"])
        else:
            waits = reduce(or_, (equals(slot, k) for k in schedule.input_slots))
        is_input, active = rtl.wire("is_input", waits), self.running & self.advance
        is_free = HIGH if self.storing is None else ~self.storing
        rtl.wire(self.source.ready, active & is_input & is_free)
        rtl.wire(self.taken, self.source.valid & self.source.ready)
        rtl.wire(self.issue, self.taken | (active & ~is_input))
        for stage in range(1, schedule.accumulator_stage + 1):
            self.valid[stage] = rtl.register(
                f"valid_at_{stage}", self.valid[stage - 1], self.advance, reset=RESET
            )

    def _rom(self, name: str, names: Sequence[str]) -> None:
        rtl, code, schedule = self.rtl, self.code, self.schedule
        columns = [code.columns[each] for each in names]
        fields = [
            rtl.signal(n, Type(c.width, c.signed)) for n, c in zip(names, columns, strict=True)
        ]
        rows = zip(*([value or 0 for value in column.values] for column in columns), strict=True)
        lanes = [
            k for k in range(schedule.lanes) if lane_name("coefficient", k, schedule.lanes) in names
        ]
        inputs = dict(zip(schedule.input_slots, schedule.system.inputs, strict=True))
        comments = [_describe(slot, lanes, inputs.get(k)) for k, slot in enumerate(schedule.slots)]
        table = Table(tuple(fields), tuple(rows), tuple(comments))
        word = rtl.signal(f"{name}_word", unsigned(code.rom_width(names)))
        rtl.add(
            Memory(
                word,
                rtl.unique(name),
                schedule.clocks,
                self.slot,
                self.issue,
                table,
                code.roms_in_block,
            )
        )
        low = 0
        for column, field in zip(names, fields, strict=True):
            self.controls[column] = rtl.wire(field, select(word, low, field.type))
            low += field.width

    def _decoded(self, name: str, column: Column) -> Expression:
        """A column that is cheaper to compute from the slot's number than to look up."""
        linear, only, slot = column.linear(), column.only_slot(), resize(self.slot, column.width)
        if linear and linear[1] == 0:
            return const(linear[0], slot.type)
        if only is not None:
            return self.rtl.register(name, equals(self.slot, only), self.issue)
        assert linear is not None
        start = const(linear[0], slot.type)
        return self.rtl.register(name, start - slot if linear[1] < 0 else slot + start, self.issue)

    def _read_samples(self) -> dict[str, Signal]:
        """What each read port gives in stage 2, by the column of its offsets."""
        rtl, banks, head = self.rtl, self.code.banks, self.head
        rtl.section(
            "Stage 1 reads the samples from a circular buffer, with a RAM for each read port. "
            "`head` is the word for the next input, and moves down with each. After a reset it "
            "goes round once, to clear the buffer. No word is used if it is read as it is written."
        )
        rtl.register(head, head - 1, self.taken | ~self.running, reset=RESET)
        rtl.register(self.running, HIGH, equals(head, 1), reset=RESET)
        samples, addresses = {}, {}
        for column in banks:
            name = column.replace("offset", "sample").replace("partner", "mirror")
            samples[column] = rtl.signal(name, signed(self.code.word_width))
            addresses[column] = rtl.wire(
                f"{name}_address", head + resize(self.controls[column], head.width)
            )
        for column, bank in banks.items():
            sample, bits = samples[column], (bank.words - 1).bit_length()
            name = f"{sample.name.removeprefix(rtl.prefix)}_ram"
            port = WritePort(self.write[0][:bits], *self.write[1:])
            if bank.source is not None:
                fed = samples[bank.source]
                comment = f"{name} holds only its own part of the delay line, fed by {fed.name}"
                flag = rtl.register(
                    f"{name}_feed", equals(self.slot, bank.slot), self.issue, comment=comment
                )
                address = self._delay(f"{name}_address", addresses[bank.source][:bits], 1, 2)
                port = WritePort(
                    mux(self.running, address, head[:bits]),
                    mux(self.running, fed, const(0, fed.type)),
                    self._strobe(f"{name}_feed", flag, 2) | ~self.running,
                )
            rtl.add(
                Memory(
                    sample,
                    rtl.unique(name),
                    bank.words,
                    addresses[column][:bits],
                    self.advance,
                    port,
                )
            )
        return samples

    def _multiply(self, samples: dict[str, Signal]) -> Expression:
        """The sum of all lanes' products, in the accumulator's stage."""
        rtl, schedule, max_bits = self.rtl, self.schedule, self.code.accumulator_width
        start, stop = 2 + schedule.pre_adds, schedule.accumulator_stage
        pre_adding = (
            "Stage 2 adds the samples that share a coefficient. " if schedule.pre_adds else ""
        )
        rtl.section(f"{pre_adding}Stage {start} multiplies.")
        terms: list[Expression] = []
        for lane in range(schedule.lanes):
            suffix = lane_name("", lane, schedule.lanes)
            sample: Expression = samples[f"offset{suffix}"]
            if schedule.pre_adds:
                sample = self._delay(
                    f"pair{suffix}",
                    self._pre_add(sample, samples[f"partner{suffix}"], suffix),
                    2,
                    3,
                )
            coefficient = self._control(f"coefficient{suffix}", start)
            if start == stop:
                return rtl.wire("product", multiply(sample, coefficient, max_bits))
            product = multiply(sample, coefficient, min(max_bits, sample.width + coefficient.width))
            terms.append(self._delay(f"product{suffix}", product, start, start + 1))
        for stage in range(start + 1, stop):
            sums = []
            for one, other in zip(terms[::2], terms[1::2], strict=False):
                width = min(max_bits, max(one.width, other.width) + 1)
                sums.append(resize(one, width) + resize(other, width))
            sums += terms[2 * len(sums) :]
            terms = [self._delay(f"sum_{k}", each, stage, stage + 1) for k, each in enumerate(sums)]
        return resize(terms[0], max_bits)

    def _pre_add(self, sample: Expression, mirror: Expression, suffix: str) -> Expression:
        width = sample.width + 1
        paired, opposite = (self._control(name + suffix, 2) for name in ("paired", "opposite"))
        if paired != HIGH:
            mirror = self.rtl.wire(
                f"gated_mirror{suffix}", mux(paired, mirror, const(0, mirror.type))
            )
        if isinstance(opposite, Const):
            left, right = resize(sample, width), resize(mirror, width)
            return left - right if opposite.value else left + right
        addend = self.rtl.wire(f"addend{suffix}", mux(opposite, ~mirror, mirror))
        left = resize(concat(HIGH, sample, signed=True), width + 1)
        right = resize(concat(opposite, addend, signed=True), width + 1)
        comment = "a - b = a + ~b + 1; the extra low bit carries that 1 in"
        return shift_right(self.rtl.wire(f"pair_sum{suffix}", left + right, comment), 1)

    def _accumulate(self, product: Expression) -> Expression:
        """The result, in the stage after the accumulator's."""
        rtl, code, stage = self.rtl, self.code, self.schedule.accumulator_stage
        rtl.section(
            f"Stage {stage} accumulates, and stage {stage + 1} rounds. A sum starts at its "
            "rounding constant, and may wrap on the way to its proved range."
        )
        accumulator = rtl.signal("accumulator", product.type)
        index: Expression = HIGH  # which a single format never reads
        if len(code.formats) > 1:
            index = self._control("result_format", stage)
        bias = choose(index, [const(each.requantize.bias, product.type) for each in code.formats])
        start = mux(self._control("first", stage), bias, accumulator)
        rtl.register(accumulator, start + product, self.advance & self.valid[stage])

        system = self.schedule.system
        width = max(system.spans[name].width for name in (*self.schedule.stored, *system.outputs))
        results = []
        for number, each in enumerate(code.formats):
            name = lane_name("result", number, len(code.formats))
            results.append(rtl.wire(name, resize(self._result(name, accumulator, each), width)))
        if len(results) == 1:
            return results[0]
        return rtl.wire(
            "result", choose(self._delay("result_format", index, stage, stage + 1), results)
        )

    def _result(self, name: str, accumulator: Signal, format_: ResultFormat) -> Expression:
        how = format_.requantize
        if not format_.is_residue:
            return requantized(self.rtl, name, accumulator, how)
        value = None if format_.is_wiring else requantized(self.rtl, name, accumulator, how)
        return rounding_error(self.rtl, name, accumulator, value, how, format_.residue_limit)

    def _write(self, result: Expression, stage: int) -> None:
        width, head = self.code.word_width, self.head
        sample = resize(shift_left(self.source.data, self.code.input_shift), width)
        port = WritePort(
            head, mux(self.running, sample, const(0, sample.type)), self.taken | ~self.running
        )
        if storing := self.storing:
            self.rtl.wire(storing, self._strobe("store", self.controls["store"], stage))
            address = head + resize(self.controls["store_offset"], head.width)
            port = WritePort(
                mux(storing, self._delay("store_address", address, 1, stage), head),
                mux(storing, resize(result, width), port.data),
                port.enable | storing,
            )
        for signal, value in zip(self.write, port, strict=True):
            self.rtl.wire(signal, value)

    def _output(self, result: Expression) -> None:
        rtl, code, sink = self.rtl, self.code, self.sink
        rtl.section("The output register. The engine stops while a new output waits for it.")
        if code.output_stage is not None:
            shift, how = code.output_stage
            result = shift_left(result, shift)
            if how.bias:
                result = rtl.wire(
                    "biased", resize(result, max(result.width, how.shift + 1) + 1) + how.bias
                )
            result = requantized(rtl, "out", result, how)
        emit = self._strobe("emit", self.controls["emit"], code.output_register_stage)
        valid = rtl.signal("out_valid")
        rtl.register(valid, mux(valid, ~sink.ready, emit), reset=RESET)
        rtl.wire(self.advance, ~(emit & valid))
        rtl.wire(sink.valid, valid)
        rtl.wire(
            sink.data,
            rtl.register("out_data", resize(result, sink.data.width), emit & self.advance),
        )


def _describe(slot: Slot, lanes: Sequence[int], taken: str | None) -> str:
    """What some lanes do in a slot, for the comment on its row."""
    parts = [f"take {taken}"] if taken else []
    if slot.equation and (slot.first or slot.jobs):
        jobs = (job for lane, job in enumerate(slot.jobs) if job and lane in lanes)
        terms = " + ".join(map(_term, jobs)).replace("+ -", "- ") or "0"
        operator = "=" if slot.first and 0 in lanes else "+="
        parts.append(f"{slot.equation.name or 'copy'} {operator} {terms}")
    elif slot.result:
        parts.append(f"store {slot.result}")
    return "; ".join([*parts, "output"] if slot.is_output else parts) or "idle"


def _term(job: Job) -> str:
    if job.partner is None:
        return str(job.product)
    sign = " + " if job.partner.weight == job.product.weight else " - "
    return f"{job.product.weight} ({sign.join(sample_name(r.signal, r.lag) for r in job.reads)})"
