"""Builds stage 0 of an engine, which steps through the program and fetches each slot's controls."""

from collections.abc import Collection, Sequence
from functools import reduce
from operator import or_

from fltc.targets.hdl.mac.columns import Column, Decoder
from fltc.targets.hdl.mac.microcode import Microcode, lane_name
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import HIGH, LOW, Expression, Signal, Type, mux
from fltc.targets.hdl.rtl.module import RESET
from fltc.targets.hdl.rtl.tables import add_rom


class Sequencer:
    """A slot leaves stage 0 with `issue`. With channels, each turn of the program is run once for
    each of them, and `channel` also goes round while `running` is low."""

    def __init__(self, rtl: Builder, code: Microcode, issue: Signal, running: Signal) -> None:
        self.rtl, self.code, self.schedule, self.issue = rtl, code, code.schedule, issue
        slots, channels = len(self.schedule.slots), self.schedule.channels
        self.slot = rtl.signal("slot", Type(max(1, (slots - 1).bit_length())))
        self.controls: dict[str, Expression] = {}  # each column's value in stage 1
        self.channel: Expression = Type(0).const(0)
        self.starts_turn: Expression = HIGH
        self.is_last_channel: Expression = HIGH
        self.running, self.ahead = running, rtl.signal("slot_ahead", self.slot.type)
        self._fetch_controls()
        following = mux(self.slot.equals(slots - 1), self.slot.type.const(0), self.slot + 1)
        if channels > 1:
            following = self._take_turns(following)
        if any(map(code.reads_ahead, code.roms)):
            comment = "the ROM is read a slot early, so that its output can be registered"
            following = rtl.wire(self.ahead, mux(running, following, 0), comment)
        rtl.register(self.slot, following, issue, RESET)
        self.is_input = self._flag("is_input", self.schedule.input_slots)

    def _take_turns(self, following: Expression) -> Expression:
        """The next slot, which is the turn's first again until all channels have had theirs."""
        rtl, schedule, slot, running = self.rtl, self.schedule, self.slot, self.running
        moves = rtl.signal("next_channel")
        self.channel = rtl.counter("channel", schedule.channels, moves)
        is_last = rtl.wire("is_last_channel", self.channel.equals(schedule.channels - 1))
        self.is_last_channel = is_last
        if len(schedule.turns) == len(schedule.slots):
            rtl.wire(moves, self.issue | ~running)
            return mux(is_last, following, slot)
        within = rtl.signal("within_turn")
        self.starts_turn = ~within
        ends = self._flag("ends_turn", schedule.turn_ends)
        rtl.register(within, ~ends, self.issue, RESET)
        rtl.wire(moves, (self.issue & ends) | ~running)
        if len(schedule.turns) == 1:
            return following
        start = rtl.register("turn_start", slot, self.issue & ~within, RESET)
        return mux(ends & ~is_last, mux(within, start, slot), following)

    def _flag(self, name: str, slots: Collection[int]) -> Expression:
        """Whether stage 0 holds one of these slots."""
        rtl, flag = self.rtl, self.rtl.signal(name)
        if (ahead := self.controls.get(f"next_{name}")) is None:
            return rtl.wire(flag, reduce(or_, map(self.slot.equals, slots)))
        value = mux(self.slot.equals(0), HIGH if 0 in slots else LOW, ahead)
        if self.schedule.channels > 1:
            # A turn that is repeated does not follow the slot that the ROM has just given.
            kept = rtl.register(f"{name}_again", flag, self.issue & self.starts_turn, RESET)
            value = mux(self.starts_turn & ~self.channel.equals(0), kept, value)
        return rtl.wire(flag, value)

    def _fetch_controls(self) -> None:
        code = self.code
        for number, names in enumerate(code.roms):
            lanes = range(self.schedule.lanes) if len(code.roms) == 1 else [number]
            if names:
                self._rom(lane_name("rom", number, len(code.roms)), names, lanes)
        for name, column in code.columns.items():
            if not column.needs_table:
                self.controls[name] = self._decoded(name, column)
        for name, decoder in code.decoders.items():
            self.controls[name] = self._decoder(name, decoder)

    def _rom(self, name: str, names: Sequence[str], lanes: Sequence[int]) -> None:
        columns = {
            each: (Type(column.width, column.signed), [value or 0 for value in column.values])
            for each in names
            for column in [self.code.columns[each]]
        }
        listing, in_block = self.schedule.listing(lanes), self.code.roms_in_block
        port: tuple[Expression, Expression] = self.slot, self.issue
        loads = None
        if self.code.reads_ahead(names):
            port, loads = (self.ahead, self.issue | ~self.running), self.issue
        self.controls |= add_rom(self.rtl, name, columns, *port, listing, in_block, loads)

    def _decoder(self, name: str, decoder: Decoder) -> Expression:
        """A column for which the ROM would need a further block."""
        rtl, signal = self.rtl, self.rtl.signal(name, Type(self.code.columns[name].width))
        listed = _any([self.slot.equals(slot) for slot in decoder.values])
        if (step := decoder.step) is None:
            return rtl.register(signal, listed, self.issue)
        starts = [
            mux(self.slot.equals(slot), signal.type.const(value), 0)
            for slot, value in decoder.values.items()
        ]
        start = rtl.wire(f"{name}_start", _any(starts))
        counted = signal + step if step >= 0 else signal - -step
        value = mux(rtl.wire(f"{name}_restarts", listed), start, counted)
        return rtl.register(signal, value, self.issue)

    def _decoded(self, name: str, column: Column) -> Expression:
        """A column that is cheaper to compute from the slot's number than to look up."""
        start, slope = column.linear() or (0, None)
        first, slot = Type(column.width).const(start), self.slot.resize(column.width)
        if slope == 0:
            return first
        if (only := column.only_slot()) is not None:
            return self.rtl.register(name, self.slot.equals(only), self.issue)
        return self.rtl.register(name, slot + first if slope == 1 else first - slot, self.issue)


def _any(words: Sequence[Expression]) -> Expression:
    """Their bitwise OR, as a balanced tree."""
    half = len(words) // 2
    return _any(words[:half]) | _any(words[half:]) if half else words[0]
