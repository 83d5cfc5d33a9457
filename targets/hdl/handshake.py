"""Control logic that the architectures share: counters of slots and channels, and the skid buffer.

With several channels, a slot of a step lasts one clock for each channel, and every register that
carries state becomes a shift register with a word for each. This is Leiserson and Saxe's C-slowing.
"""

from collections.abc import Collection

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


def previous_turn(
    rtl: Builder, register: Signal, channels: int, enable: Expression, reset: Expression | None
) -> Signal:
    """What a register was loaded with in the present channel's last turn."""
    value = register
    for turn in range(1, channels):
        value = rtl.register(f"{rtl.local_name(register)}_turn{turn}", value, enable, reset)
    return value


def skid_buffer(
    rtl: Builder, sink: Stream, full: Signal, valid: Expression, result: Expression
) -> None:
    """Offers `result`, which must stay as it is while the register `full` is high."""
    skid_data = rtl.register("skid_data", result, ~full)
    rtl.register(full, sink.valid & ~sink.ready, reset=RESET)
    rtl.wire(sink.valid, full | valid)
    rtl.wire(sink.data, mux(full, skid_data, result))
