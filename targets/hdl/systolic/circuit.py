"""Builds the RTL of a SystolicArray."""

from collections.abc import Iterator, Sequence

from fltc.targets.hdl.handshake import in_slots, previous_turns, skid_buffer, slot_counter
from fltc.targets.hdl.products import Term, pair_sums, partial_products
from fltc.targets.hdl.requantize import requantized
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import (
    HIGH,
    LOW,
    Const,
    Expression,
    Signal,
    Type,
    choose,
    concat,
    mux,
)
from fltc.targets.hdl.rtl.module import RESET, Stream
from fltc.targets.hdl.rtl.tables import add_rom
from fltc.targets.hdl.systolic.plan import Chain, Multiplier, Place, SystolicArray
from fltc.targets.hdl.systolic.recovery import recovered_phases, starting_value
from fltc.targets.hdl.systolic.reorder import reorder_buffer

_Columns = dict[str, tuple[Type, Sequence[int]]]
_LOW_BITS = (
    " Some weights take their lowest bit from `running`, which is high whenever they are used. "
    "Yosys would otherwise make a shift of them, and leave their adders out of the DSP block."
)


class SystolicCircuit:
    """A stage's registers load only when a slot leaves it, so a pause never moves the chains."""

    def __init__(self, rtl: Builder, array: SystolicArray, source: Stream, sink: Stream) -> None:
        self.rtl, self.array, self.source, self.sink = rtl, array, source, sink
        self.running, self.advance = rtl.signal("running"), rtl.signal("advance")
        self.full = rtl.signal("reorder_full" if array.groups else "skid_valid")
        self.valid = rtl.signal("valid", Type(array.pipeline_stages))
        self.enable = rtl.signal("enable", Type(array.pipeline_stages))
        self.sample_type = Type(array.sample_bits, True)
        self.is_input: Expression = HIGH
        self.is_first: Expression = HIGH  # in the total's stage: whether a new sum starts
        self.is_sum: Expression = LOW  # there too: whether it is the sum of a symmetric pair,
        self.is_difference: Expression = LOW  # or the difference
        self.slots_at: list[Expression] = []  # by stage
        self.line: dict[Place | None, Expression] = {None: self.sample_type.const(0)}
        self.fields: dict[str, Expression] = {}  # of the ROMs

    def build(self) -> None:
        self._handshake()
        self._delay_line()
        self._tables()
        ends = [
            [self._chain(self._name(lane, number), chain) for number, chain in enumerate(chains)]
            for lane, chains in enumerate(self.array.chains)
        ]
        if self.array.groups:
            self._pairs_output(ends[0])
        else:
            self._output(ends)

    def _output(self, ends: list[list[Expression]]) -> None:
        self.rtl.section(f"Stage {self.array.total_stage} completes the sum, and the next rounds.")
        results = [self._result(self._name(lane), each) for lane, each in enumerate(ends)]
        self.rtl.section(
            "The output. The skid buffer catches a sample that is offered and not taken."
        )
        result = concat(*results, signed=True)
        skid_buffer(self.rtl, self.sink, self.full, self.valid[-1], result)

    def _pairs_output(self, ends: list[Expression]) -> None:
        rtl, array, stage = self.rtl, self.array, self.array.total_stage
        rtl.section(
            f"Stage {stage} completes a total. For two phases with mirrored taps, the chain gives "
            "first their sum and then their difference."
        )
        start = starting_value(array, self.is_sum, self.is_difference)
        total = self._total("", ends, start)
        is_pair = self._delay("is_pair", self.is_difference, stage, stage + 1)
        phases = recovered_phases(rtl, array, total, is_pair, self.enable[stage + 1])
        results = [self._rounded(f"{name}_result", each) for name, each in phases.items()]
        writes = rtl.wire("writes", self.advance & self.valid[-1])
        reorder_buffer(
            rtl, array.device, array.groups, array.channels, results, writes, self.full, self.sink
        )

    def _name(self, output_lane: int, chain: int | None = None) -> str:
        """What the names of an output lane's signals, or of one of its chains', begin with."""
        lanes = self.array.lanes
        name = f"y{output_lane}_" if lanes.outputs > 1 else ""
        return name + (f"chain{chain}_" if lanes.inputs > 1 and chain is not None else "")

    def _multipliers(self) -> Iterator[tuple[str, int, Multiplier]]:
        for lane, chains in enumerate(self.array.chains):
            for number, chain in enumerate(chains):
                for position, each in enumerate(chain):
                    yield self._name(lane, number), position, each

    def _delay(self, name: str, value: Expression, start: int, stage: int) -> Expression:
        """A value of stage `start`, as a later stage sees it."""
        for each in () if isinstance(value, Const) else range(start, stage):
            suffix = f"_at_{each + 1}" if each > start else ""
            value = self.rtl.register(name + suffix, value, self.enable[each])
        return value

    def _handshake(self) -> None:
        rtl, array, enable, last = self.rtl, self.array, self.enable, self.array.total_stage
        buffer = "reorder" if array.groups else "skid"
        rtl.section(
            f"The handshake. The pipeline stops only while the {buffer} buffer is full, so "
            "backpressure has no combinational path to the input. NAME_at_K is NAME as stage K "
            "sees it."
        )
        rtl.register(self.running, HIGH, None, RESET, "low for one clock after a reset")
        advance = rtl.wire(self.advance, self.running & ~self.full)
        entering: Expression = self.source.valid
        leaving: Expression = enable
        if array.slots > 1:
            comment = "the slot within a step"
            slot = slot_counter(rtl, "slot", array.slots, array.channels, enable[0], comment)
            self.is_input = in_slots(rtl, "is_input", slot, array.slots, array.input_slots)
            entering |= ~self.is_input
            self.slots_at = [slot]
            for stage in range(last):
                slot = rtl.register(f"slot_at_{stage + 1}", slot, enable[stage])
                self.slots_at.append(slot)
            is_output = in_slots(rtl, "is_output", slot, array.slots, array.output_slots)
            if is_output != HIGH:
                leaving = concat(enable[:last], enable[last] & is_output, enable[last + 1 :])
            if array.groups:
                self.is_sum = in_slots(rtl, "is_sum", slot, array.slots, array.pair_slots(0))
                self.is_difference = in_slots(
                    rtl, "is_difference", slot, array.slots, array.pair_slots(1)
                )
                waits = self._delay("waits_for_difference", self.is_sum, last, last + 1)
                leaving = concat(leaving[: last + 1], enable[last + 1] & ~waits, enable[-1])
            if array.accumulates:
                starts = [(each + 1) % array.slots for each in array.output_slots]
                self.is_first = in_slots(rtl, "is_first", slot, array.slots, starts)
        moving = mux(advance, concat(entering, self.valid[:-1]), 0)
        rtl.wire(enable, moving, "bit k: a slot leaves stage k, whose registers load")
        rtl.wire(self.source.ready, advance & self.is_input)
        rtl.register(self.valid, leaving, advance, RESET, "bit k: stage k + 1 has a slot")

    def _delay_line(self) -> None:
        rtl, array, enable, clear = self.rtl, self.array, self.enable[0], ~self.running
        # In a slot without an input, the channels' samples must still come up in turn.
        rotates = array.channels > 1 and self.is_input != HIGH
        rtl.section(
            "Stage 0 moves the delay line, in which x_K is K inputs older than the newest."
            + (" In a slot with no input, the channels go round in place." if rotates else "")
        )
        if not rotates and self.is_input != HIGH:
            enable = rtl.wire("taken", enable & self.is_input)
        bits = self.source.data.width // array.lanes.inputs
        for lane, length in enumerate(array.depths):
            sample = self.source.data.select(lane * bits, Type(bits, True)).resize(
                array.sample_bits
            )
            ages = [(depth + 1) * array.lanes.inputs - 1 - lane for depth in range(length)]
            words = [rtl.signal(f"x_{age}", self.sample_type) for age in ages]
            own = self._previous_turns(words if rotates else words[:-1], enable, clear)
            for depth, (word, value) in enumerate(zip(words, [sample, *own], strict=False)):
                value = mux(self.is_input, value, own[depth]) if rotates else value
                self.line[Place(lane, depth)] = rtl.register(word, value, enable, clear)

    def _previous_turns(
        self, registers: Sequence[Signal], enable: Expression, clear: Expression | None
    ) -> list[Signal]:
        array = self.array
        return previous_turns(self.rtl, array.device, registers, array.channels, enable, clear)

    def _tables(self) -> None:
        """What changes from slot to slot: the weights, and the choice of samples."""
        array = self.array
        choices: _Columns = {}
        weights: _Columns = {}
        for prefix, position, each in self._multipliers():
            if each.constant is None:
                weights[f"{prefix}weight_{position}"] = Type(each.weight_bits, True), each.weights
            if each.alternates:
                signs = [int(bool(work and work.subtracts)) for work in each.work]
                choices[f"{prefix}mirror_{position}_negated"] = Type(1), signs
            for name, places, used in (
                ("sample", each.samples, [work.sample if work else None for work in each.work]),
                ("mirror", each.mirrors, [work.mirror if work else None for work in each.work]),
            ):
                if len(places) > 1:
                    indices = [places.index(place) if place in places else 0 for place in used]
                    type_ = Type((len(places) - 1).bit_length())
                    choices[f"{prefix}{name}_{position}_choice"] = type_, indices
        if choices or weights:
            self.rtl.section("Each multiplier's weight and choice of samples, for each slot.")
        comments = [f"slot {slot}" for slot in range(array.slots)]
        in_block = array.slots > array.device.lut_rom_words
        for name, columns, stage in (
            ("choices", choices, 0),
            ("weights", weights, array.product_stage - 1),
        ):
            if columns:
                port = self.slots_at[stage], self.enable[stage]
                self.fields |= add_rom(self.rtl, name, columns, *port, comments, in_block)

    def _chain(self, prefix: str, chain: Chain) -> Expression:
        """The register at the chain's end."""
        rtl, array = self.rtl, self.array
        rtl.section(
            f"A chain of {len(chain)}. Stage {array.product_stage} multiplies, and stage "
            f"{array.chain_stage} adds each product to the sum that its neighbour made one slot "
            f"before, so {prefix}sum_K is K slots ahead of the output."
            + (_LOW_BITS if array.adds_in_blocks and any(map(_would_be_shifted, chain)) else "")
        )
        enable, clear = self.enable[array.chain_stage], ~self.running
        sums = [
            rtl.signal(f"{prefix}sum_{position}", Type(width, True))
            for position, width in enumerate(array.sum_widths(chain))
        ]
        before = self._previous_turns(sums[1:], enable, clear)
        for position, each in reversed(list(enumerate(chain))):
            width = sums[position].width
            total = self._product(prefix, position, each, width).whole(width)
            if position < len(before):
                total += before[position].resize(width)
            rtl.register(sums[position], total, enable, clear)
        return sums[0]

    def _product(self, prefix: str, position: int, each: Multiplier, max_bits: int) -> Term:
        """As the chain's stage sees it."""
        array, name = self.array, f"{prefix}product_{position}"
        sample = self._operand(f"{prefix}sample_{position}", each.samples)
        if each.mirrors:
            left = sample.resize(sample.width + 1)
            right = self._operand(f"{prefix}mirror_{position}", each.mirrors).resize(left.width)
            sample = left - right if each.subtracts and not each.alternates else left + right
        pair = f"{prefix}pair_{position}"
        sample = self._delay(pair, sample, array.pre_add_stage, array.product_stage)
        weight = self._weight(f"{prefix}weight_{position}", each)
        terms = partial_products(array.device, sample, weight, max_bits)
        return self._tree(name, terms, array.product_stage, array.chain_stage, max_bits)

    def _weight(self, name: str, each: Multiplier) -> Expression:
        if each.constant is None:
            return self.fields[name]
        weight = Type(each.weight_bits, True).const(each.constant)
        if not (self.array.adds_in_blocks and _would_be_shifted(each)):
            return weight
        lowest = self.running if each.constant % 2 else ~self.running
        return self.rtl.wire(name, concat(lowest, weight[1:], signed=True), str(each.constant))

    def _operand(self, name: str, places: tuple[Place | None, ...]) -> Expression:
        """As the pre-adder's stage sees it."""
        words = [self.line[place] for place in places]
        chosen = choose(self.fields.get(f"{name}_choice", HIGH), words)
        if (negated := self.fields.get(f"{name}_negated")) is not None:
            # Here and not in the pre-adder, which Yosys puts in a DSP block only if it just adds.
            chosen = self.rtl.wire(f"{name}_chosen", chosen).resize(chosen.width + 1)
            chosen = mux(negated, ~chosen, chosen) + negated.resize(chosen.width)
        return self._delay(name, chosen, 1, self.array.pre_add_stage)

    def _tree(self, name: str, terms: list[Term], start: int, stop: int, max_bits: int) -> Term:
        """Registers the terms of stage `start`, and adds them in pairs in each later stage."""
        for stage in range(start, stop):
            label = f"{name}_at_{stage + 1}" if stage + 1 < stop else name
            terms = [
                Term(
                    self._delay(f"{label}_{k}" if len(terms) > 1 else label, v, stage, stage + 1), s
                )
                for k, (v, s) in enumerate(terms)
            ]
            terms = pair_sums(terms, max_bits)
        (total,) = terms
        return total

    def _result(self, prefix: str, ends: list[Expression]) -> Expression:
        bias = Type(self.array.accumulator_width, True).const(self.array.requantize.bias)
        return self._rounded(f"{prefix}result", self._total(prefix, ends, bias))

    def _total(self, prefix: str, ends: list[Expression], start: Expression) -> Signal:
        rtl, array, stage = self.rtl, self.array, self.array.total_stage
        width, enable = array.accumulator_width, self.enable[stage]
        total = rtl.signal(f"{prefix}total", Type(width, True))
        terms = [Term(each) for each in ends or [total.type.const(0)]]
        if stage > array.chain_stage + 1:
            terms = pair_sums(terms, width)
        addend = self._tree(f"{prefix}chains", terms, array.chain_stage + 1, stage, width)
        if array.accumulates:
            (before,) = self._previous_turns([total], enable, None)
            start = mux(self.is_first, start, before)
        comment = "with the rounding constant" if array.requantize.bias else ""
        return rtl.register(total, addend.whole(width) + start, enable, comment=comment)

    def _rounded(self, name: str, total: Expression) -> Expression:
        result = requantized(self.rtl, name, total, self.array.requantize)
        result = result.resize(self.sink.data.width // self.array.lanes.outputs)
        return self.rtl.register(name, result, self.enable[-1])


def _would_be_shifted(each: Multiplier) -> bool:
    return each.constant is not None and (each.constant % 2 == 0 or abs(each.constant) == 1)
