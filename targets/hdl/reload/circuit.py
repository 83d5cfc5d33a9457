"""Builds the RTL of a ReloadPlan: multipliers that read RAMs, or one for each tap."""

from typing import NamedTuple

from fltc.targets.hdl.buffers import delay_line
from fltc.targets.hdl.reload.parts import (
    Counter,
    Flags,
    Loader,
    build_loader,
    build_sum,
    counter,
    numbered,
)
from fltc.targets.hdl.reload.plan import ReloadPlan
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import HIGH, Expression, Signal, Type, concat, mux
from fltc.targets.hdl.rtl.module import RESET, Memory, Register, Stream, WritePort
from fltc.targets.hdl.rtl.tables import add_rom


def build_reloadable(rtl: Builder, plan: ReloadPlan, source: Stream, sink: Stream) -> None:
    if plan.is_parallel:
        _build_parallel(rtl, plan, source, sink)
    else:
        _Engine(rtl, plan, source).build(sink)


def _build_parallel(rtl: Builder, plan: ReloadPlan, source: Stream, sink: Stream) -> None:
    taps, advance = plan.stage.taps, rtl.signal("advance")
    loader = build_loader(rtl, plan, {"index": len(taps)})
    spares: list[Expression] = [loader.data]
    for k in reversed(range(len(taps))):
        spares.insert(0, rtl.register(f"spare{k}", spares[0], loader.writes))

    rtl.section("The samples, newest first.")
    rtl.wire(source.ready, advance)
    takes = rtl.wire("takes", source.valid & advance)
    channel = counter(rtl, "channel", plan.channels, takes)
    phase = counter(rtl, "phase", plan.stage.decimate, takes & channel.is_last)
    samples: list[Expression] = [rtl.register("x0", source.data, takes, RESET)]
    for k in range(1, len(taps)):
        samples.append(delay_line(rtl, plan.device, f"x{k}", samples[-1], plan.channels, takes))
    valid = rtl.register("x_valid", source.valid & phase.is_last, advance, RESET)

    rtl.section("The taps in use. They change at the edge at which the last products are stored.")
    waits = rtl.signal("spares_wait")
    swaps = rtl.wire("swaps", waits & advance & channel.value.equals(0))
    rtl.register(waits, loader.completes | (waits & ~swaps), reset=RESET)
    rtl.wire(loader.ready, ~waits)
    awake = rtl.register("is_awake", HIGH, None, RESET)
    resets = rtl.wire("taps_reset", ~awake, "after a reset, and at power-up")
    words = [
        rtl.add(Register(rtl.signal(f"h{k}", loader.data.type), spares[k], swaps, resets, tap))
        for k, tap in enumerate(taps)
    ]
    build_sum(rtl, plan, list(zip(samples, words, strict=True)), Flags(valid), advance, sink)


class _Bank(NamedTuple):
    """Which taps apply: those of the ROM until some are `loaded`, and then a half of the RAM."""

    half: Signal
    loaded: Signal


class _Engine:
    """An input that makes outputs due leaves a job, which waits until the one before it ends.

    Inputs go on meanwhile, until the next job would have to wait too. A job keeps the taps that
    were in force for its input.
    """

    def __init__(self, rtl: Builder, plan: ReloadPlan, source: Stream) -> None:
        self.rtl, self.plan, self.source = rtl, plan, source
        self.up, self.down = plan.stage.interpolate, plan.stage.decimate
        self.advance, self.starts = rtl.signal("advance"), rtl.signal("job_starts")
        self.waits, self.busy = rtl.signal("job_waits"), rtl.signal("busy")

    def build(self, sink: Stream) -> None:
        rtl, plan = self.rtl, self.plan
        counts = {"phase": self.up, "slot": plan.slots, "lane": plan.multipliers}
        loader = build_loader(rtl, plan, counts)
        half = rtl.signal("half")
        rtl.register(half, ~half, loader.completes, RESET, "the half of the RAM that is in force")
        bank = _Bank(half, rtl.register("is_loaded", HIGH, loader.completes, RESET))
        write, position, first_phase = self._inputs()

        rtl.section(
            "The job in hand. For each of its outputs and channels, it goes round the slots."
        )
        step = rtl.wire("step", self.advance & self.busy)
        slot = counter(rtl, "slot", plan.slots, step)
        channel = counter(rtl, "job_channel", plan.channels, step & slot.is_last)
        output_ends = slot.is_last & channel.is_last
        phase = self._phase(first_phase, step & output_ends)
        is_free = rtl.wire("is_free", ~self.busy | (output_ends & phase.is_last))
        rtl.wire(self.starts, self.advance & self.waits & is_free)
        rtl.register(self.busy, self.waits, self.advance & is_free, RESET)
        own = _Bank(
            *(rtl.register(f"job_{rtl.local_name(b)}", b, self.starts, RESET) for b in bank)
        )
        end = rtl.register("job_position", position, self.starts, comment="after its newest sample")
        is_stale = self.busy & mux(own.half, ~half, half)
        rtl.wire(
            loader.ready,
            ~is_stale & (~self.waits | self.starts | ~loader.is_final),
            "no job may lose its taps",
        )

        rtl.section("The memories. Each multiplier has the samples, and its own share of the taps.")
        back = rtl.wire("read_position", end + ~slot.value.resize(end.width))
        from_ram = rtl.register("read_is_loaded", own.loaded, self.advance)
        place, operands = concat(slot.value, phase.value), []
        for lane in range(plan.multipliers):
            older = rtl.wire(f"read_position_{lane}", back - lane * plan.slots) if lane else back
            address = concat(older, channel.value)
            sample = self._ram(lane, "sample", address, step, write)
            loaded = self._ram(
                lane, "tap", concat(place, own.half), step, self._load(lane, loader, half)
            )
            tap = mux(from_ram, loaded, self._rom(lane, place, step))
            operands.append(
                (
                    rtl.register(self._named("x", lane), sample, self.advance),
                    rtl.register(self._named("h", lane), tap, self.advance),
                )
            )
        flags = Flags(self.busy, slot.value.equals(0), slot.is_last)
        flags = flags.later(rtl, "read", self.advance).later(rtl, "operand", self.advance)
        build_sum(rtl, plan, operands, flags, self.advance, sink)

    def _inputs(self) -> tuple[WritePort, Expression, Expression]:
        """What writes the samples, the next one's position, and a waiting job's first phase."""
        rtl, plan, source = self.rtl, self.plan, self.source
        rtl.section("The samples go round a RAM, which a reset fills with zeros.")
        cleared = rtl.signal("is_cleared")
        rtl.wire(source.ready, cleared & (~self.waits | self.starts))
        takes = rtl.wire("takes", source.valid & source.ready)
        writes = rtl.wire("writes", takes | ~cleared)
        channel = counter(rtl, "channel", plan.channels, writes)
        position = counter(rtl, "position", 1 << plan.position_bits, writes & channel.is_last)
        rtl.register(cleared, HIGH, channel.is_last & position.is_last, RESET)
        data = rtl.wire("write_data", mux(cleared, source.data, 0))
        frame = takes & channel.is_last
        is_due, phase = self._timing(frame)
        rtl.register(self.waits, (frame & is_due) | (self.waits & ~self.starts), reset=RESET)
        return WritePort(concat(position.value, channel.value), data, writes), position.value, phase

    def _timing(self, frame: Expression) -> tuple[Expression, Expression]:
        """Whether this input makes an output due, and which phase of the taps that one uses."""
        rtl, up, down = self.rtl, self.up, self.down
        zero = Type((up - 1).bit_length()).const(0)
        if up == 1 or down == 1:
            return counter(rtl, "input_phase", down, frame).is_last, zero
        time = rtl.signal("time", Type(max(up, down).bit_length() + 1))
        wrapped = rtl.wire("time_wrapped", time + (up % down - down))
        following = mux(wrapped[-1], time + up % down, wrapped)
        comment = f"of the next input, at {up} times its rate and modulo {down}"
        rtl.register(time, following, frame, RESET, comment)
        ahead = rtl.wire("time_to_output", time.type.const(down - 1) - time)
        is_due = rtl.wire("time_to_spare", ahead - up)[-1]
        return is_due, rtl.register("first_phase", ahead[: zero.width], frame)

    def _phase(self, first: Expression, moves: Expression) -> Counter:
        """Each further output of a job lies `down` phases on."""
        rtl = self.rtl
        if self.up == 1:
            return Counter(first, HIGH)
        phase = rtl.signal("phase", first.type)
        if self.down >= self.up:
            return Counter(rtl.register(phase, first, self.starts, RESET), HIGH)
        beyond = rtl.wire("phase_beyond", phase.resize(phase.width + 1) + (self.down - self.up))
        following = mux(self.starts, first, phase + self.down)
        rtl.register(phase, following, self.starts | moves, RESET)
        return Counter(phase, ~beyond[-1])

    def _named(self, name: str, lane: int) -> str:
        return numbered(name, lane, self.plan.multipliers)

    def _load(self, lane: int, loader: Loader, half: Signal) -> WritePort:
        phase, slot, which = loader.place
        return WritePort(
            concat(slot, phase, ~half), loader.data, loader.writes & which.equals(lane)
        )

    def _ram(
        self, lane: int, what: str, address: Expression, enable: Signal, write: WritePort
    ) -> Signal:
        rtl, in_luts = self.rtl, self.plan.device.ram_in_luts(1 << address.width)
        word = rtl.signal(self._named(what, lane), write.data.type)
        name = rtl.signal(self._named(f"{what}s", lane)).name
        return rtl.add(Memory(word, name, address, enable, write, in_luts))

    def _rom(self, lane: int, address: Expression, enable: Signal) -> Signal:
        plan, taps = self.plan, self.plan.stage.taps
        places = (divmod(row, plan.tap_rows // self.up) for row in range(plan.tap_rows))
        indices = [
            (lane * plan.slots + slot) * self.up + phase if slot < plan.slots else len(taps)
            for phase, slot in places
        ]
        name, word = self._named("first_tap", lane), Type(plan.stage.word.width, True)
        column = {name: (word, [taps[k] if k < len(taps) else 0 for k in indices])}
        comments = [f"h[{k}]" if k < len(taps) else "unused" for k in indices]
        table = self._named("first_taps", lane)
        return add_rom(self.rtl, table, column, address, enable, comments, plan.rom_in_block)[name]
