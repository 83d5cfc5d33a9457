"""Builds the RTL of multiply-accumulate engines from their Microcode."""

from fltc.targets.hdl.buffers import delay_line, queue
from fltc.targets.hdl.equations import Residue
from fltc.targets.hdl.handshake import in_slots, skid_buffer
from fltc.targets.hdl.mac.allocation import EngineChain
from fltc.targets.hdl.mac.microcode import Microcode, lane_name
from fltc.targets.hdl.mac.sequencer import Sequencer
from fltc.targets.hdl.products import Term, pair_sums, partial_products
from fltc.targets.hdl.requantize import requantized, rounding_error
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import HIGH, LOW, Const, Expression, Type, choose, concat, mux
from fltc.targets.hdl.rtl.module import RESET, Memory, Stream, WritePort
from fltc.targets.hdl.select.engine import SELECTED_STAGE, selected_coefficients

_TURNS = (
    " The program is cut into turns, each of which runs once for every channel. A channel has its "
    "own buffer, at the low bits of each address."
)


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
        if number < len(chain.engines) and chain.queues[number - 1]:
            source = queue(rtl, code.schedule.device, link, code.schedule.channels)


class _Engine:
    def __init__(self, rtl: Builder, code: Microcode, source: Stream) -> None:
        self.rtl, self.code, self.schedule, self.source = rtl, code, code.schedule, source
        self.running, self.advance = rtl.signal("running"), rtl.signal("advance")
        self.taken, self.issue = rtl.signal("taken"), rtl.signal("issue")
        self.head = rtl.signal("head", Type((code.words - 1).bit_length()))
        self.channel_bits = (self.schedule.channels - 1).bit_length()
        self.write_address = rtl.signal("write_address", Type(self.head.width + self.channel_bits))
        self.write_data = rtl.signal("write_data", Type(code.word_width, True))
        self.write_enable, self.storing = rtl.signal("write_enable"), rtl.signal("storing")

    def build(self, sink: Stream) -> None:
        self._fetch()
        self.selected = {}
        if self.code.selected_words:
            self.selected = selected_coefficients(
                self.rtl, self.sequencer, self.taken, self.advance
            )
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
        if name in self.selected:
            return self._delay(name, self.selected[name], SELECTED_STAGE, stage)
        return self._delay(name, self.controls[name], 1, stage)

    def _strobe(self, name: str, flag: Expression, stage: int) -> Expression:
        """A flag of stage 1 in a later stage, where it is low unless that stage holds a slot."""
        flag = self.valid & flag
        for each in range(2, stage + 1):
            flag = self.rtl.register(f"{name}_at_{each}", flag, self.advance, RESET)
        return flag

    def _fetch(self) -> None:
        rtl, schedule = self.rtl, self.schedule
        rtl.section(
            f"Stage 0 fetches the next of the program's {len(schedule.slots)} slots, unless it "
            "waits for an input. NAME_at_K is NAME as stage K sees it. All stages stop together "
            "while `advance` is low. An offset counts from the head of the circular buffer. A "
            "coefficient may differ from the weight in its comment by a power of two."
            + (_TURNS if schedule.channels > 1 else "")
        )
        self.sequencer = Sequencer(rtl, self.code, self.issue, self.running)
        self.controls = self.sequencer.controls
        self.valid = rtl.register("valid_at_1", self.issue, self.advance, RESET)
        is_input, active = self.sequencer.is_input, self.running & self.advance
        is_free = ~self.storing if schedule.stored else HIGH
        rtl.wire(self.source.ready, active & is_input & is_free)
        rtl.wire(self.taken, self.source.valid & self.source.ready)
        rtl.wire(self.issue, self.taken | (active & ~is_input))

    def _move_head(self) -> None:
        """Sets `base` and `channel`, from which stage 1 makes its addresses."""
        rtl, head, sequencer = self.rtl, self.head, self.sequencer
        is_last = sequencer.is_last_channel
        rtl.register(head, head - 1, (self.taken | ~self.running) & is_last, RESET)
        rtl.register(self.running, HIGH, head.equals(1) & is_last, RESET)
        self.base, self.channel = head, sequencer.channel
        if self.schedule.channels > 1:
            self.base = rtl.signal("channel_head", head.type)
            value = mux(self.taken, head - 1, mux(sequencer.starts_turn, head, self.base))
            comment = "`head` itself moves only with the last channel's input"
            rtl.register(self.base, value, self.issue, RESET, comment)
            self.channel = rtl.register("channel_at_1", self.channel, self.issue, RESET)

    def _read_samples(self) -> dict[str, Expression]:
        """What each read port gives in the sample's stage, by the column of its offsets."""
        rtl, banks, running, schedule = self.rtl, self.code.banks, self.running, self.schedule
        rtl.section(
            "Stage 1 reads the samples from a circular buffer, with a RAM for each read port. "
            "`head` is the word for the next input, and moves down with each. After a reset it "
            "goes round once, to clear the buffer. No word is used if it is read as it is written."
        )
        self._move_head()
        if schedule.packed:
            return self._read_neighbours()
        stage, slot = schedule.sample_stage, self.sequencer.slot
        names = {c: c.replace("offset", "sample").replace("partner", "mirror") for c in banks}
        words = {c: rtl.signal(names[c], self.write_data.type) for c in banks}
        addresses = {c: rtl.wire(f"{names[c]}_address", self._address(c)) for c in banks}
        samples = {c: self._delay(names[c], words[c], 2, stage) for c in banks}
        for column, bank in banks.items():
            name, bits = f"{names[column]}_ram", (bank.words - 1).bit_length() + self.channel_bits
            write = WritePort(self.write_address[:bits], self.write_data, self.write_enable)
            if bank.source is not None:
                is_due = in_slots(rtl, f"{name}_is_due", slot, len(schedule.slots), bank.slots)
                fed_by = words[bank.source].name
                comment = f"{name} holds only its own part of the delay line, fed by {fed_by}"
                flag = rtl.register(f"{name}_feed", is_due, self.issue, comment=comment)
                target = self._delay(f"{name}_address", addresses[bank.source][:bits], 1, stage)
                write = WritePort(
                    rtl.wire(f"{name}_write_address", mux(running, target, self._newest()[:bits])),
                    rtl.wire(f"{name}_write_data", mux(running, samples[bank.source], 0)),
                    self._strobe(f"{name}_feed", flag, stage) | ~running,
                )
            address, in_luts = addresses[column][:bits], schedule.device.ram_in_luts(1 << bits)
            ram = rtl.signal(name).name
            rtl.add(Memory(words[column], ram, address, self.advance, write, in_luts))
        return samples

    def _read_neighbours(self) -> dict[str, Expression]:
        """All lanes' samples from one word of one RAM."""
        rtl, schedule, inputs = self.rtl, self.schedule, list[Expression]([self.write_data])
        for lag in range(1, schedule.lanes):
            line = f"input_{lag}", inputs[-1], schedule.channels, self.taken
            inputs.append(delay_line(rtl, schedule.device, *line))
        comment = "the lanes share a RAM: a word has an input, and above it those that came before"
        newest = rtl.wire("newest_samples", concat(*inputs), comment)
        address = rtl.wire("samples_address", self._address("offset_0"))
        word, ram = rtl.signal("samples", newest.type), rtl.signal("samples_ram").name
        write = WritePort(self.write_address, newest, self.write_enable)
        rtl.add(Memory(word, ram, address, self.advance, write))
        samples, type_ = {}, self.write_data.type
        for k in range(schedule.lanes):
            sample = word.select(k * type_.width, type_)
            samples[f"offset_{k}"] = self._delay(f"sample_{k}", sample, 2, schedule.sample_stage)
        return samples

    def _newest(self) -> Expression:
        """The address for the next input."""
        return concat(self.sequencer.channel, self.head)

    def _address(self, column: str) -> Expression:
        return concat(self.channel, self.base + self.controls[column].resize(self.head.width))

    def _multiply(self, samples: dict[str, Expression]) -> Expression:
        """The sum of all lanes' products, in the accumulator's stage."""
        schedule, max_bits = self.schedule, self.schedule.accumulator_width
        first, stop = schedule.sample_stage, schedule.accumulator_stage
        start = first + schedule.pre_adds
        pairing = f"Stage {first} adds the samples that share a weight. " if start > first else ""
        self.rtl.section(f"{pairing}Stage {start} multiplies.")
        terms: list[Term] = []
        for lane in (lane_name("", k, schedule.lanes) for k in range(schedule.lanes)):
            sample = samples[f"offset{lane}"]
            if mirror := samples.get(f"partner{lane}"):
                pair = self._pre_add(sample, mirror, lane)
                sample = self._delay(f"pair{lane}", pair, first, start)
            coefficient = self._control(f"coefficient{lane}", start)
            if start == stop:
                return self.rtl.wire("product", self._times(sample, coefficient, max_bits, lane))
            if self.code.reads_only_bits:
                width = min(max_bits, sample.width + coefficient.width)
                pieces = [Term(self._times(sample, coefficient, width, lane))]
            else:
                pieces = partial_products(schedule.device, sample, coefficient, max_bits)
            for value, shift in pieces:
                name = f"product{lane}" + (f"_part_{len(terms)}" if len(pieces) > 1 else "")
                terms.append(Term(self._delay(name, value, start, start + 1), shift))
        terms.sort(key=lambda term: term.shift)
        for stage in range(start + 1, stop):
            terms = [
                Term(self._delay(f"sum_{k}", value, stage, stage + 1), shift)
                for k, (value, shift) in enumerate(pair_sums(terms, max_bits))
            ]
        (total,) = terms
        return total.whole(max_bits)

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
        stage = self.schedule.sample_stage
        paired, opposite = (self._control(name + lane, stage) for name in ("paired", "opposite"))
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
        first = self._control("first", stage)
        enable = self.advance & self._strobe("valid", HIGH, stage)
        rtl.register(total, mux(first, bias, self._own_sum(total, enable)) + product, enable)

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

    def _own_sum(self, total: Expression, enable: Expression) -> Expression:
        """The present channel's sum so far. Those of the others wait for their next turns."""
        rtl, schedule = self.rtl, self.schedule
        if not schedule.keeps_sums:
            return total
        starts = self.sequencer.starts_turn
        if starts != HIGH:
            starts = rtl.register("starts_turn", starts, self.issue)
            starts = self._delay("starts_turn", starts, 1, schedule.accumulator_stage)
        moves = rtl.wire("waiting_sums_move", enable & starts)
        others = schedule.channels - 1
        return mux(
            starts, delay_line(rtl, schedule.device, "waiting_sum", total, others, moves), total
        )

    def _write(self, result: Expression, stage: int) -> None:
        rtl, width, storing = self.rtl, self.code.word_width, self.storing
        rtl.section("The write port of the buffer.")
        sample = self.source.data.shift_left(self.code.input_shift).resize(width)
        address = self._newest()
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
        if self.schedule.has_output_bursts:
            full = rtl.signal("skid_valid")
            rtl.wire(self.advance, ~full)
            rtl.register(valid, emit, self.advance, RESET)
            skid_buffer(rtl, sink, full, valid, rtl.register("out_data", data, emit & self.advance))
            return
        rtl.register(valid, mux(valid, ~sink.ready, emit), reset=RESET)
        rtl.wire(self.advance, ~(emit & valid))
        rtl.wire(sink.valid, valid)
        rtl.wire(sink.data, rtl.register("out_data", data, emit & self.advance))
