"""Delay lines and queues, in registers or RAM, whichever suits their length and the device."""

from collections.abc import Sequence
from itertools import accumulate

from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import HIGH, Expression, Signal, Type, concat, mux
from fltc.targets.hdl.rtl.module import RESET, Memory, Stream, WritePort

MIN_RAM_DELAY = 8  # a shorter delay line takes fewer cells as registers
_MIN_SHARED_DELAY = 4


def delay_line(
    rtl: Builder, device: Device, name: str, value: Expression, length: int, enable: Expression
) -> Expression:
    """What `value` was so many `enable`s ago, or zero if a reset came since."""
    if length < MIN_RAM_DELAY:
        for lag in range(1, length + 1):
            value = rtl.register(f"{name}_delay{lag if length > 1 else ''}", value, enable, RESET)
        return value
    full, oldest = ram_delay(rtl, device, name, value, length, enable)
    return rtl.wire(f"{name}_delayed", mux(full, oldest, 0))


def ram_delay(
    rtl: Builder, device: Device, name: str, value: Expression, length: int, enable: Expression
) -> tuple[Signal, Signal]:
    """Whether there have been `length` `enable`s since a reset, and then the oldest value."""
    address = rtl.signal(f"{name}_address", Type((length - 1).bit_length()))
    is_end = rtl.wire(f"{name}_wraps", address.equals(length - 1))
    following = rtl.wire(f"{name}_next", mux(is_end, address.type.const(0), address + 1))
    rtl.register(address, following, enable, RESET)
    comment = "the RAM counts as zeros until each word is written"
    full = rtl.register(f"{name}_full", HIGH, enable & is_end, RESET, comment)
    oldest, line = rtl.signal(f"{name}_oldest", value.type), rtl.signal(f"{name}_line").name
    write = WritePort(address, value, enable)
    rtl.add(Memory(oldest, line, following, enable, write, device.ram_in_luts(1 << address.width)))
    return full, oldest


def shared_delay(
    rtl: Builder,
    device: Device,
    name: str,
    words: Sequence[tuple[Expression, int]],
    length: int,
    enable: Expression,
) -> list[Expression]:
    """Delays words side by side in one RAM. Each comes with the value that a reset fills in."""
    packed = rtl.wire(f"{name}_newest", concat(*(word for word, _ in words)))
    full, oldest = ram_delay(rtl, device, name, packed, length, enable)
    lows = accumulate((word.width for word, _ in words), initial=0)
    return [
        mux(full, oldest.select(low, word.type), idle)
        for (word, idle), low in zip(words, lows, strict=False)
    ]


def is_better_in_ram(device: Device, length: int, width: int) -> bool:
    """For a `shared_delay`, against shift registers."""
    cells, blocks = ram_delay_size(device, length, width)
    return length >= _MIN_SHARED_DELAY and cells + blocks * device.cells_for_ram < length * width


def ram_delay_size(device: Device, length: int, width: int) -> tuple[int, int]:
    """Its cells and its RAM blocks."""
    cells, blocks = device.ram_size(1 << (length - 1).bit_length(), width)
    return cells + width + 3 * length.bit_length(), blocks


def delay_line_size(device: Device, length: int, width: int) -> tuple[int, int]:
    """Its cells and its RAM blocks."""
    return (length * width, 0) if length < MIN_RAM_DELAY else ram_delay_size(device, length, width)


def queue(rtl: Builder, device: Device, source: Stream, words: int) -> Stream:
    """A FIFO for so many words at least, which passes one in every clock. Gives its output."""
    rtl.section("A queue, since one side moves its words in bursts and the other may not.")
    bits = max(1, (words - 1).bit_length())
    data = rtl.signal("queue_tdata", source.data.type)
    sink = Stream(data, rtl.signal("queue_tvalid"), rtl.signal("queue_tready"))
    writes, reads = rtl.signal("queue_writes"), rtl.signal("queue_reads")

    def pointer(name: str, enable: Signal) -> Signal:
        signal = rtl.signal(name, Type(bits + 1))
        return rtl.register(signal, signal + 1, enable, RESET)

    tail, head = pointer("queue_tail", writes), pointer("queue_head", reads)
    count = rtl.wire("queue_count", tail - head)
    rtl.wire(source.ready, ~count[-1])
    rtl.wire(writes, source.valid & source.ready)
    is_free = rtl.wire("queue_advance", sink.ready | ~sink.valid)
    rtl.wire(reads, is_free & ~count.equals(0))
    rtl.register(sink.valid, reads, is_free, RESET)
    write, in_luts = WritePort(tail[:bits], source.data, writes), device.ram_in_luts(1 << bits)
    rtl.add(Memory(data, rtl.signal("queue").name, head[:bits], reads, write, in_luts))
    return sink


def queue_size(device: Device, words: int, width: int) -> tuple[int, int]:
    """Its cells and its RAM blocks."""
    bits = max(1, (words - 1).bit_length())
    cells, blocks = device.ram_size(1 << bits, width)
    return cells + 4 * bits + 8, blocks
