"""Builds the RTL of a Pipeline: its handshake, its adders and registers, and its skid buffer."""

from collections import Counter
from itertools import groupby

from fltc.targets.hdl.buffers import shared_delay
from fltc.targets.hdl.devices import ANY_DEVICE, Device
from fltc.targets.hdl.handshake import in_slots, skid_buffer, slot_counter
from fltc.targets.hdl.requantize import requantized, rounding_error
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import (
    HIGH,
    LOW,
    Expression,
    Signal,
    Type,
    choose,
    concat,
    mux,
)
from fltc.targets.hdl.rtl.module import RESET, Register, Stream, Wire
from fltc.targets.hdl.shift_add.delays import delay_memories
from fltc.targets.hdl.shift_add.netlist import ADDERS, Enable, Node, Operand
from fltc.targets.hdl.shift_add.pipeline import Pipeline

_LEGEND = (
    "NAME_times_K is K * NAME[n], and NAME_1_times_K is K * NAME[n-1]. NAME_tap_K adds up the "
    "products that NAME needs K steps later, and NAME_rK is a registered copy. Each is as wide as "
    "its proved range. While `running` is low, the delays load the values that silence would leave."
)
_CHANNELS = "Here n counts the turns of all channels, so each delay has a register for each."
_COMPLEMENTS = (
    "A name that ends in _n holds the complement of its value, which saves a subtraction its "
    "inverters: a - b = ~(~a + b). Shifting a complement left fills it with ones."
)
_SIGNS = (
    "A sum of positive multiples of one sample has that sample's sign, so the sign bits are not "
    "added: one net on both inputs of a carry cell can keep nextpnr from routing."
)
_TOP_BITS = "NAME_topK is the top K bits of a product. The output is accurate without the others."
_KEEP = "`keep` holds an adder on its own carry chain, which Yosys would merge into larger logic."


class Circuit:
    def __init__(
        self,
        rtl: Builder,
        pipeline: Pipeline,
        source: Stream,
        sink: Stream,
        device: Device = ANY_DEVICE,
    ) -> None:
        self.device = device
        self.rtl, self.pipeline, self.source, self.sink = rtl, pipeline, source, sink
        self.running, self.advance = rtl.signal("running"), rtl.signal("advance")
        self.skid_valid = rtl.signal("skid_valid")
        self.valid = rtl.signal("valid", Type(pipeline.stages))
        self.enable = rtl.signal("enable", Type(pipeline.stages))
        self.sample: Expression = source.data
        self.enables: dict[Enable, Expression] = {}
        self.signals: dict[Node, Signal] = {}

    def build(self) -> None:
        self._handshake()
        self._datapath()
        self._skid_buffer()

    def _handshake(self) -> None:
        rtl, advance, valid, enable = self.rtl, self.advance, self.valid, self.enable
        rates, stage = self.pipeline.rates, self.pipeline.phase_stage
        rtl.section(
            "The handshake. The pipeline stops only while the skid buffer is full, so backpressure "
            "has no combinational path to the input."
        )
        rtl.register(self.running, HIGH, None, RESET, "low for one clock after a reset")
        rtl.wire(advance, self.running & ~self.skid_valid)
        ready: Expression = advance
        entering: Expression = self.source.valid
        leaving: Expression = enable
        if rates.slots > 1:
            entering = rtl.signal("next_slot")
            slot = phase = self._counter("slot", rates.slots, entering, "the slot within a step")
            is_input = in_slots(rtl, "is_input", slot, rates.slots, rates.input_slots)
            rtl.wire(entering, advance & (self.source.valid | ~is_input))
            ready = advance & is_input
            if rates.kind == "high_rate":
                self.sample = mux(is_input, self.sample, 0)
            if stage and (len(rates.output_slots) < rates.slots or rates.kind == "polyphase"):
                phase = self._counter("phase", rates.slots, enable[stage], f"stage {stage}'s slot")
            is_output = in_slots(rtl, "is_output", phase, rates.slots, rates.output_slots)
            if is_output != HIGH:
                leaving = concat(enable[:stage], enable[stage] & is_output, enable[stage + 1 :])
            for k in range(rates.slots):
                self.enables[Enable("input_slot", k)] = entering & slot.equals(k)
            for each in {node.enable for node in self.pipeline.nodes}:
                if each and each.event == "phase":
                    is_due = phase.equals(each.number)
                    is_due |= LOW if each.other is None else phase.equals(each.other)
                    is_always = len({each.number, each.other} - {None}) == rates.slots
                    self.enables[each] = enable[stage] & (HIGH if is_always else is_due)
            if rates.kind == "unrolled" and len(rates.output_slots) > 1:
                # The step passes through once for each output. Delays move on only with the last.
                is_last = rtl.signal("is_last", enable.type)
                ending = enable & concat(slot.equals(rates.slots - 1), is_last[:-1])
                step = rtl.wire("step_enable", ending, "bit k: a step's last slot leaves stage k")
                rtl.register(is_last, step, advance, RESET)
                self.enables |= {Enable("step", k): step[k] for k in range(step.width)}
        self.enables |= {Enable("stage", k): enable[k] for k in range(enable.width)}
        moving = mux(advance, concat(entering, valid[:-1]), 0)
        rtl.wire(enable, moving, "bit k: a sample leaves stage k, whose registers load")
        rtl.wire(self.source.ready, ready)
        rtl.register(valid, leaving, advance, RESET, "bit k: stage k + 1 has a sample")

    def _counter(self, name: str, count: int, enable: Expression, comment: str = "") -> Signal:
        return slot_counter(self.rtl, name, count, self.pipeline.rates.channels, enable, comment)

    def _datapath(self) -> None:
        nodes = self.pipeline.nodes
        self._name_nodes()
        notes = [_LEGEND]
        if self.pipeline.rates.channels > 1:
            notes.append(_CHANNELS)
        if any(node.inverted for node in nodes):
            notes.append(_COMPLEMENTS)
        if any(node.operation == "copy" and node.right_shift for node in nodes):
            notes.append(_TOP_BITS)
        if any(node.operation == "add_multiples" for node in nodes):
            notes.append(_SIGNS)
        if any(node.operation in ADDERS and node.enable is None for node in nodes):
            notes.append(_KEEP)
        # A loop declares its results before their sums, and a reader wants them after.
        rank = {node: index for index, node in enumerate(nodes)}
        order = {n: max([rank[n], *(rank.get(o.node, 0) for o in n.operands)]) for n in nodes}
        ordered = sorted(nodes, key=lambda node: (node.stage, order[node], -rank[node]))
        for stage, members in groupby(ordered, lambda node: node.stage):
            self.rtl.section("\n".join([*notes, f"Stage {stage}."]))
            notes = []
            for node in members:
                if node.operation != "delay":
                    self._node(node)
        for (enable, length), delays in delay_memories(nodes).items():
            self.rtl.section(f"NAME_delayed is NAME of {length} turns before, from a RAM.")
            words = [(self._read(node.operands[0]), node.idle_value) for node in delays]
            loads = self.enables[enable]
            values = shared_delay(self.rtl, self.device, "turns", words, length, loads)
            for node, value in zip(delays, values, strict=True):
                self.rtl.wire(self.signals[node], value)

    def _name_nodes(self) -> None:
        """Name each node for what it holds: `_next` before its register, `_r` for a further one."""
        nodes = self.pipeline.nodes
        registered = {n.operands[0].node for n in nodes if n.operation == "copy" and n.enable}
        copies: Counter[str] = Counter()
        for node in nodes:
            name = node.label
            if node.enable is None and node in registered:
                name += "_next"
            elif node.operation == "delay":
                name += "_delayed"
            elif node.operation == "copy" and node.enable and node.operands[0].node.enable:
                copies[node.label] += 1
                name += f"_r{copies[node.label]}"
            name += "_n" if node.inverted else ""
            self.signals[node] = self.rtl.signal(name, Type(node.width, True))

    def _node(self, node: Node) -> None:
        signal, value, comment = self.signals[node], self._value(node), self._formula(node)
        if node.right_shift:
            if not isinstance(value, Signal):
                value = self.rtl.wire(f"{signal.name}_scaled", value)
            value = value.shift_right(node.right_shift)
        value = value.resize(node.width)
        value = ~value if node.inverted else value
        if node.enable is None:
            self.rtl.add(Wire(signal, value, comment, keep=node.operation in ADDERS))
            return
        reset = ~self.running if node.is_state else None
        idle = ~node.idle_value if node.inverted else node.idle_value
        self.rtl.add(Register(signal, value, self.enables[node.enable], reset, idle, comment))

    def _read(self, operand: Operand) -> Expression:
        node = operand.node
        if node.operation == "constant":
            return Type(node.width, True).const(node.idle_value).shift_left(operand.shift)
        signal = self.signals[node]
        return (~signal if node.inverted else signal).shift_left(operand.shift)

    def _value(self, node: Node) -> Expression:
        """What a node computes, before its right shift and its complement."""
        width, name, equation = node.width + node.right_shift, node.label, node.equation
        match node.operation, [self._read(operand) for operand in node.operands]:
            case "port", []:
                bits = self.sample.width // self.pipeline.rates.lanes.inputs
                return self.sample.select(node.number * bits, Type(bits, True))
            case "multiply", [value]:
                factor = Type(node.number.bit_length() + 1, True).const(node.number)
                return value.times(factor, width)
            case "copy", [value]:
                return value
            case "recirculate", [new, old] if node.admits:
                return mux(self.enables[node.admits], new, old)
            case "add", [left, right]:
                return left.resize(width) + right.resize(width)
            case "add_multiples", [left, right]:  # see _SIGNS
                bits = max(left.width, right.width) - 1
                one, other = (each.resize(bits)[:].resize(bits + 1) for each in (left, right))
                return concat(one + other, left[-1], signed=True).resize(width)
            case "subtract", [left, right] if node.operands[0].node.inverted:
                minuend, shift = node.operands[0]
                left = concat(Type(shift).const(-1), self.signals[minuend], signed=True)
                return ~(left.resize(width) + right.resize(width))
            case "subtract", [left, right]:
                return left.resize(width) - right.resize(width)
            case "requantize", [accumulator] if equation:
                return requantized(self.rtl, name, accumulator, equation.requantize)
            case "residue", [total, *results] if equation and equation.residue:
                how, result = equation.requantize, results[0] if results else None
                return rounding_error(self.rtl, total, how, equation.residue, result)
        raise AssertionError(node)

    def _formula(self, node: Node) -> str:
        """An adder's sum as a reader would write it, without extensions and complements."""
        if node.operation not in ADDERS:
            return ""
        terms = []
        for source, shift in node.operands:
            if source.operation == "constant":
                terms.append(str(source.idle_value << shift))
                continue
            name = self.signals[source].name.removesuffix("_n" if source.inverted else "")
            terms.append(f"{1 << shift} * {name}" if shift else name)
        formula = (" - " if node.operation == "subtract" else " + ").join(terms)
        return f"({formula}) / {1 << node.right_shift}" if node.right_shift else formula

    def _skid_buffer(self) -> None:
        rtl, sink = self.rtl, self.sink
        rtl.section("The output. The skid buffer catches a sample that is offered and not taken.")
        lanes = self.pipeline.rates.lanes.outputs
        words = [self.signals[n].resize(sink.data.width // lanes) for n in self.pipeline.outputs]
        transfers = [
            concat(*words[k : k + lanes], signed=True) for k in range(0, len(words), lanes)
        ]
        result = transfers[0]
        if len(transfers) > 1:
            index = self._counter("output_index", len(transfers), self.advance & self.valid[-1])
            result = rtl.wire("result", choose(index, transfers))
        skid_buffer(rtl, sink, self.skid_valid, self.valid[-1], result)
