"""Control logic that the architectures share: counters of slots and channels, and the skid buffer.

With several channels, a slot of a step lasts one clock for each channel, and every register that
carries state becomes a shift register with a word for each. This is Leiserson and Saxe's C-slowing.
"""

from collections.abc import Collection, Sequence

from fltc.targets.hdl.buffers import is_better_in_ram, ram_delay_size, shared_delay
from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import HIGH, Expression, Signal, Type, mux
from fltc.targets.hdl.rtl.module import RESET, Stream


def slot_counter(
    rtl: Builder, name: str, slots: int, channels: int, enable: Expression, comment: str = ""
) -> Signal:
    """Goes round the slots, and moves on once every channel has had its turn."""
    return rtl.counter(name, slots, last_turn(rtl, f"{name}_channel", channels, enable), comment)


def last_turn(rtl: Builder, name: str, channels: int, enable: Expression) -> Expression:
    """`enable`, in the last channel's turn alone."""
    if channels == 1:
        return enable
    return enable & rtl.counter(name, channels, enable).equals(channels - 1)


def in_slots(
    rtl: Builder, name: str, slot: Signal, slots: int, chosen: Collection[int]
) -> Expression:
    """Whether a counter of `slots` stands at one of the chosen."""
    if len(chosen) == slots:
        return HIGH
    if len(chosen) == 1:
        return rtl.wire(name, slot.equals(min(chosen)))
    mask = Type(slots).const(sum(1 << k for k in chosen))
    listed = f"a bit for each of the slots {', '.join(map(str, sorted(chosen)))}"
    return rtl.wire(name, rtl.wire(f"{name}_mask", mask, listed).bit(slot))


def previous_turns(
    rtl: Builder,
    device: Device,
    registers: Sequence[Signal],
    channels: int,
    enable: Expression,
    clear: Expression | None,
) -> list[Signal]:
    """What each register was loaded with in the present channel's last turn."""
    names, turns = [rtl.local_name(each) for each in registers], range(1, channels)
    values: Sequence[Expression] = registers
    if is_better_in_ram(device, channels - 2, sum(each.width for each in registers)):
        words, turns = [(each, 0) for each in registers], turns[-1:]
        values = shared_delay(rtl, device, f"{names[0]}_turns", words, channels - 2, enable)
    found = list(registers)
    for turn in turns:
        pairs = zip(names, values, strict=True)
        values = found = [rtl.register(f"{n}_turn{turn}", v, enable, clear) for n, v in pairs]
    return found


def previous_turns_size(device: Device, channels: int, width: int) -> tuple[int, int]:
    """Its cells and its RAM blocks."""
    if is_better_in_ram(device, channels - 2, width):
        return ram_delay_size(device, channels - 2, width)
    return (channels - 1) * width, 0


def skid_buffer(
    rtl: Builder, sink: Stream, full: Signal, valid: Expression, result: Expression
) -> None:
    """Offers `result`, which must stay as it is while the register `full` is high."""
    skid_data = rtl.register("skid_data", result, ~full)
    rtl.register(full, sink.valid & ~sink.ready, reset=RESET)
    rtl.wire(sink.valid, full | valid)
    rtl.wire(sink.data, mux(full, skid_data, result))
