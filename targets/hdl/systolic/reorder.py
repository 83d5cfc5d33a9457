"""Puts the outputs of symmetric pairs back in the order of their phases.

The chain fills one bank of a RAM with a step's outputs while the other bank is read. Both take the
same clocks at most, so neither side waits for the other unless a stream pauses.
"""

from collections.abc import Sequence

from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.handshake import in_slots
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import Expression, Signal, Type, choose, concat
from fltc.targets.hdl.rtl.module import RESET, Memory, Stream, WritePort
from fltc.targets.hdl.systolic.pairs import Group

REORDER_STAGES = 3  # to write a word, to read it, and to offer it


def reorder_buffer(
    rtl: Builder,
    device: Device,
    groups: Sequence[Group],
    channels: int,
    results: Sequence[Expression],
    writes: Expression,
    full: Signal,
    sink: Stream,
) -> None:
    """Takes a group's two `results` with `writes`, which must be low while `full` is high."""
    listed = "; ".join(" and ".join(map(str, group)) for group in groups)
    rtl.section(
        "The outputs go back in order, through two banks of RAM: one is read while the other is "
        f"written. The rows of a bank hold the phases {listed}."
    )
    rows = {phase: row for row, group in enumerate(groups) for phase in group}
    seconds = {phase for group in groups for phase in group[1:]}
    phases, row_type = range(len(rows)), Type((len(groups) - 1).bit_length())

    banks, has_word = rtl.signal("full_banks", Type(2)), rtl.signal("has_word")
    is_free = rtl.wire("output_advance", sink.ready | ~sink.valid)
    may_read = rtl.wire("read_advance", is_free | ~has_word)
    reads = rtl.wire("reads", may_read & ~banks.equals(0))
    *written, fills = _counters(rtl, "write", "row", channels, len(groups), writes)
    channel, phase, bank, empties = _counters(rtl, "read", "phase", channels, len(rows), reads)
    rtl.register(banks, banks + fills.resize(2) - empties.resize(2), reset=RESET)
    rtl.wire(full, banks[1])

    row = choose(phase, [row_type.const(rows[each]) for each in phases])
    row = rtl.wire("read_row", row) if row.width else row
    read_address = rtl.wire("read_address", concat(channel, row, bank))
    write_address = rtl.wire("write_address", concat(*written))
    in_luts, words = device.ram_in_luts(_depth(groups, channels)), []
    for name, result in zip(("first", "second"), results, strict=True):
        word, ram = rtl.signal(f"{name}_word", result.type), rtl.signal(f"{name}_results").name
        port = WritePort(write_address, result, writes)
        words.append(rtl.add(Memory(word, ram, read_address, reads, port, in_luts)))
    assert isinstance(phase, Signal)
    half = in_slots(rtl, "reads_second", phase, len(phases), seconds)
    is_second = rtl.register("is_second", half, reads)
    rtl.register(has_word, reads, may_read, RESET)
    output = rtl.register("output_data", choose(is_second, words), is_free & has_word)
    rtl.wire(sink.valid, rtl.register("output_valid", has_word, is_free, RESET))
    rtl.wire(sink.data, output)


def reorder_size(
    device: Device, groups: Sequence[Group], channels: int, width: int
) -> tuple[int, int]:
    """Its cells and its RAM blocks."""
    depth = _depth(groups, channels)
    cells, blocks = device.ram_size(depth, width)
    return 2 * cells + width + 4 * depth.bit_length() + len(groups) + 8, 2 * blocks


def _depth(groups: Sequence[Group], channels: int) -> int:
    return 2 << (len(groups) - 1).bit_length() + (channels - 1).bit_length()


def _counters(
    rtl: Builder, side: str, what: str, channels: int, count: int, enable: Expression
) -> tuple[Expression, Expression, Expression, Expression]:
    """A side's channel, its place in a bank and its bank, and whether it now leaves that bank."""
    digits: list[Expression] = []
    for name, size in (("channel", channels), (what, count)):
        digits.append(rtl.counter(f"{side}_{name}", size, enable) if size > 1 else Type(0).const(0))
        enable &= digits[-1].equals(size - 1)
    ends = rtl.wire(f"{side}_ends", enable)
    return digits[0], digits[1], rtl.counter(f"{side}_bank", 2, ends), ends
