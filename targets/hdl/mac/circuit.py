"""Builds the RTL of multiply-accumulate engines from their Microcode."""

from collections.abc import Sequence
from functools import reduce
from operator import or_

from fltc.targets.hdl.equations import Residue
from fltc.targets.hdl.mac.allocation import EngineChain
from fltc.targets.hdl.mac.microcode import Column, Microcode, lane_name
from fltc.targets.hdl.requantize import requantized, rounding_error
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import HIGH, LOW, Const, Expression, Type, choose, concat, mux
from fltc.targets.hdl.rtl.module import RESET, Memory, Stream, Table, WritePort


def build_circuit(rtl: Builder, chain: EngineChain, source: Stream, sink: Stream) -> None:
    """Several engines have the prefixes part1_, part2_ and so on."""
    for number, code in enumerate(chain.engines, 1):
        system, link = code.schedule.system, sink
        if len(chain.engines) > 1:
            rtl.prefix = f"part{number}_"
            rtl.section(f"Part {number}, from {system.inputs[0]} to {system.outputs[0]}.")
        if number < len(chain.engines):
            data = rtl.signal("tdata", Type(system.intervals[system.outputs[0]].width, True))
            link = Stream(data, rtl.signal("tvalid"), rtl.signal("tready"))
        _Engine(rtl, code, source).build(link)
        source = link


class _Engine:
    def __init__(self, rtl: Builder, code: Microcode, source: Stream) -> None:
        self.rtl, self.code, self.schedule, self.source = rtl, code, code.schedule, source
        self.running, self.advance = rtl.signal("running"), rtl.signal("advance")
        self.taken, self.issue = rtl.signal("taken"), rtl.signal("issue")
        self.head = rtl.signal("head", Type((code.words - 1).bit_length()))
        self.write_address = rtl.signal("write_address", self.head.type)
        self.write_data = rtl.signal("write_data", Type(code.word_width, True))
        self.write_enable, self.storing = rtl.signal("write_enable"), rtl.signal("storing")
        self.controls: dict[str, Expression] = {}  # each column's value in stage 1

    def build(self, sink: Stream) -> None:
        self._fetch()
        result = late = self._accumulate(self._multiply(self._read_samples()))
        stage = self.schedule.accumulator_stage + 1
        if self.schedule.stored or self.code.output_stage:
            late = self._delay("result", result, stage, stage + 1)
        self._write(late, stage + 1)
        self._output(late if self.code.output_stage else result, sink)

    def _delay(self, name: str, value: Expression, start: int, stage: int) -> Expression:
        """A value of stage `start`, as a later stage sees it."""
        for each in () if isinstance(value, Const) else range(start + 1, stage + 1):
            value = self.rtl.register(f"{name}_at_{each}", value, self.advance)
        return value

    def _control(self, name: str, stage: int) -> Expression:
        return self._delay(name, self.controls[name], 1, stage)

    def _strobe(self, name: str, flag: Expression, stage: int) -> Expression:
        """A flag of stage 1 in a later stage, where it is low unless that stage holds a slot."""
        flag = self.valid & flag
        for each in range(2, stage + 1):
            flag = self.rtl.register(f"{name}_at_{each}", flag, self.advance, RESET)
        return flag

    def _fetch(self) -> None:
        rtl, code, schedule = self.rtl, self.code, self.schedule
        rtl.section(
            f"Stage 0 fetches the next of the program's {schedule.clocks} slots, unless it waits "
            "for an input. NAME_at_K is NAME as stage K sees it. All stages stop together while "
            "`advance` is low. An offset counts from the head of the circular buffer. A "
            "coefficient may differ from the weight in its comment by a power of two."
        )
        self.slot = slot = rtl.counter("slot", schedule.clocks, self.issue)
        self.valid = rtl.register("valid_at_1", self.issue, self.advance, RESET)
        for number, names in enumerate(code.roms):
            lanes = range(schedule.lanes) if len(code.roms) == 1 else [number]
            self._rom(lane_name("rom", number, len(code.roms)), names, lanes)
        for name, column in code.columns.items():
            if not column.needs_table:
                self.controls[name] = self._decoded(name, column)
        if following := self.controls.get("next_is_input"):
            waits = mux(slot.equals(0), Type(1).const(schedule.input_slots[0] == 0), following)
        else:
            waits = reduce(or_, map(slot.equals, schedule.input_slots))
        is_input, active = rtl.wire("is_input", waits), self.running & self.advance
        is_free = ~self.storing if schedule.stored else HIGH
        rtl.wire(self.source.ready, active & is_input & is_free)
        rtl.wire(self.taken, self.source.valid & self.source.ready)
        rtl.wire(self.issue, self.taken | (active & ~is_input))

    def _rom(self, name: str, names: Sequence[str], lanes: Sequence[int]) -> None:
        rtl, code = self.rtl, self.code
        word, fields, low = rtl.signal(f"{name}_word", Type(code.rom_width(names))), [], 0
        for each in names:
            type_ = Type(code.columns[each].width, code.columns[each].signed)
            self.controls[each] = field = rtl.wire(each, word.select(low, type_))
            fields.append(field)
            low += field.width
        rows = zip(*([v or 0 for v in code.columns[each].values] for each in names), strict=True)
        table = Table(tuple(fields), tuple(rows), self.schedule.listing(lanes), code.roms_in_block)
        rtl.add(Memory(word, rtl.signal(name).name, self.slot, self.issue, table))

    def _decoded(self, name: str, column: Column) -> Expression:
        """A column that is cheaper to compute from the slot's number than to look up."""
        start, slope = column.linear() or (0, None)
        first, slot = Type(column.width).const(start), self.slot.resize(column.width)
        if slope == 0:
            return first
        if (only := column.only_slot()) is not None:
            return self.rtl.register(name, self.slot.equals(only), self.issue)
        return self.rtl.register(name, slot + first if slope == 1 else first - slot, self.issue)

    def _read_samples(self) -> dict[str, Expression]:
        """What each read port gives in stage 2, by the column of its offsets."""
        rtl, banks, head, running = self.rtl, self.code.banks, self.head, self.running
        rtl.section(
            "Stage 1 reads the samples from a circular buffer, with a RAM for each read port. "
            "`head` is the word for the next input, and moves down with each. After a reset it "
            "goes round once, to clear the buffer. No word is used if it is read as it is written."
        )
        rtl.register(head, head - 1, self.taken | ~running, RESET)
        rtl.register(running, HIGH, head.equals(1), RESET)
        names = {c: c.replace("offset", "sample").replace("partner", "mirror") for c in banks}
        samples = {c: rtl.signal(names[c], self.write_data.type) for c in banks}
        addresses = {c: rtl.wire(f"{names[c]}_address", self._address(c)) for c in banks}
        for column, bank in banks.items():
            name, bits = f"{names[column]}_ram", (bank.words - 1).bit_length()
            write = WritePort(self.write_address[:bits], self.write_data, self.write_enable)
            if bank.source is not None:
                fed, is_due = samples[bank.source], self.slot.equals(bank.slot)
                comment = f"{name} holds only its own part of the delay line, fed by {fed.name}"
                flag = rtl.register(f"{name}_feed", is_due, self.issue, comment=comment)
                target = self._delay(f"{name}_address", addresses[bank.source][:bits], 1, 2)
                write = WritePort(
                    rtl.wire(f"{name}_write_address", mux(running, target, head[:bits])),
                    rtl.wire(f"{name}_write_data", mux(running, fed, 0)),
                    self._strobe(f"{name}_feed", flag, 2) | ~running,
                )
            address = addresses[column][:bits]
            rtl.add(Memory(samples[column], rtl.signal(name).name, address, self.advance, write))
        return dict(samples)

    def _address(self, column: str) -> Expression:
        return self.head + self.controls[column].resize(self.head.width)

    def _multiply(self, samples: dict[str, Expression]) -> Expression:
        """The sum of all lanes' products, in the accumulator's stage."""
        schedule, max_bits = self.schedule, self.schedule.accumulator_width
        start, stop = 2 + schedule.pre_adds, schedule.accumulator_stage
        pairing = "Stage 2 adds the samples that share a weight. " if schedule.pre_adds else ""
        self.rtl.section(f"{pairing}Stage {start} multiplies.")
        terms = []
        for lane in (lane_name("", k, schedule.lanes) for k in range(schedule.lanes)):
            sample = samples[f"offset{lane}"]
            if mirror := samples.get(f"partner{lane}"):
                sample = self._delay(f"pair{lane}", self._pre_add(sample, mirror, lane), 2, 3)
            coefficient = self._control(f"coefficient{lane}", start)
            if start == stop:
                return self.rtl.wire("product", self._times(sample, coefficient, max_bits, lane))
            width = min(max_bits, sample.width + coefficient.width)
            product = self._times(sample, coefficient, width, lane)
            terms.append(self._delay(f"product{lane}", product, start, start + 1))
        for stage in range(start + 1, stop):
            sums = []
            for one, other in zip(terms[::2], terms[1::2], strict=False):
                width = min(max_bits, max(one.width, other.width) + 1)
                sums.append(one.resize(width) + other.resize(width))
            sums += terms[2 * len(sums) :]
            terms = [self._delay(f"sum_{k}", each, stage, stage + 1) for k, each in enumerate(sums)]
        return terms[0].resize(max_bits)

    def _times(self, sample: Expression, weight: Expression, width: int, lane: str) -> Expression:
        if not self.code.reads_only_bits:
            return sample.times(weight, width)
        # A sample is 0 or ±1, and the sum of two may also be ±2: no multiplier is needed.
        size = mux(sample[0], weight.resize(width), 0)
        if sample.width > 2:
            doubled = mux(sample[1], weight.shift_left(1).resize(width), 0)
            size = mux(sample[0], weight.resize(width), doubled)
        size = self.rtl.wire(f"unsigned_product{lane}", size)
        return mux(sample[-1], ~size, size) + concat(sample[-1], LOW).resize(width)

    def _pre_add(self, sample: Expression, mirror: Expression, lane: str) -> Expression:
        paired, opposite = self._control(f"paired{lane}", 2), self._control(f"opposite{lane}", 2)
        if paired != HIGH:
            mirror = self.rtl.wire(f"gated_mirror{lane}", mux(paired, mirror, 0))
        if isinstance(opposite, Const):
            left, right = sample.resize(sample.width + 1), mirror.resize(sample.width + 1)
            return left - right if opposite.value else left + right
        addend = self.rtl.wire(f"addend{lane}", mux(opposite, ~mirror, mirror))
        left = concat(HIGH, sample, signed=True).resize(sample.width + 2)
        right = concat(opposite, addend, signed=True).resize(sample.width + 2)
        comment = "a - b = a + ~b + 1; the extra low bit carries that 1 in"
        return self.rtl.wire(f"pair_sum{lane}", left + right, comment).shift_right(1)

    def _accumulate(self, product: Expression) -> Expression:
        """The result, in the stage after the accumulator's."""
        rtl, formats, stage = self.rtl, self.code.formats, self.schedule.accumulator_stage
        rtl.section(
            f"Stage {stage} accumulates, and stage {stage + 1} rounds. A sum starts at its "
            "rounding constant, and may wrap on the way to its proved range."
        )
        total, index = rtl.signal("accumulator", product.type), self._control("format", stage)
        bias = choose(index, [total.type.const(each.requantize.bias) for each in formats])
        start = mux(self._control("first", stage), bias, total)
        rtl.register(total, start + product, self.advance & self._strobe("valid", HIGH, stage))

        names, results = (*self.schedule.stored, *self.schedule.system.outputs), []
        width = max(self.schedule.system.intervals[name].width for name in names)
        for number, (how, is_residue, limit) in enumerate(formats):
            name = lane_name("result", number, len(formats))
            value = requantized(rtl, name, total, how)
            if is_residue:
                result = None if how.residue_is_wiring else value
                value = rounding_error(rtl, total, how, Residue(name, limit), result)
            results.append(rtl.wire(name, value.resize(width)))
        result = choose(self._delay("format", index, stage, stage + 1), results)
        return rtl.wire("result", result) if len(results) > 1 else result

    def _write(self, result: Expression, stage: int) -> None:
        rtl, width, storing = self.rtl, self.code.word_width, self.storing
        rtl.section("The write port of the buffer.")
        sample = self.source.data.shift_left(self.code.input_shift).resize(width)
        address: Expression = self.head
        data, enable = mux(self.running, sample, 0), self.taken | ~self.running
        if self.schedule.stored:
            rtl.wire(storing, self._strobe("store", self.controls["store"], stage))
            target = self._delay("store_address", self._address("store_offset"), 1, stage)
            address, enable = mux(storing, target, address), enable | storing
            data = mux(storing, result.resize(width), data)
        rtl.wire(self.write_address, address)
        rtl.wire(self.write_data, data)
        rtl.wire(self.write_enable, enable)

    def _output(self, result: Expression, sink: Stream) -> None:
        rtl, code = self.rtl, self.code
        rtl.section("The output register. The engine stops while a new output waits for it.")
        if code.output_stage is not None:
            shift, how = code.output_stage
            result = result.shift_left(shift)
            if how.bias:
                width = max(result.width, how.shift + 1) + 1
                result = rtl.wire("biased", result.resize(width) + how.bias)
            result = requantized(rtl, "out", result, how)
        emit = self._strobe("emit", self.controls["emit"], code.output_register_stage)
        valid, data = rtl.signal("out_valid"), result.resize(sink.data.width)
        rtl.register(valid, mux(valid, ~sink.ready, emit), reset=RESET)
        rtl.wire(self.advance, ~(emit & valid))
        rtl.wire(sink.valid, valid)
        rtl.wire(sink.data, rtl.register("out_data", data, emit & self.advance))
