"""Gives each lane of an engine its own part of the delay line, and takes few blocks for ROMs."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from fltc.targets.hdl.mac.microcode import Bank, Microcode
from fltc.targets.hdl.mac.schedule import Schedule

_MAX_COMPARISONS = 24  # for one column: more would lengthen the path from the slot's number


class _Read(NamedTuple):
    """`time` counts slots from the start of the step that took the sample."""

    time: int
    slot: int
    offset: int


_Reads = dict[int, list[_Read]]  # of one port, by the sample's place among a step's inputs


def split_memories(code: Microcode) -> Microcode:
    code = replace(code, banks=_banks(code))
    looked_up = _with_own_roms(code)
    if not (code.roms_in_block and code.schedule.device.is_stated):
        return looked_up
    decoded = _with_own_roms(_with_decoders(code))
    saves_blocks = _rom_blocks(decoded) < _rom_blocks(looked_up)
    return min(looked_up, decoded, key=_control_cost) if saves_blocks else looked_up


def _banks(code: Microcode) -> dict[str, Bank]:
    """Shrink each bank of an FIR filter to the samples that its port reads.

    A bank can be fed with the samples that another has read shortly before it needs them. That
    takes a multiplexer for the reset, so it is done only where it saves more memory than that.
    """
    schedule, width = code.schedule, code.word_width
    if schedule.stored or len(code.banks) == 1:
        return dict(code.banks)

    def cost(bank: Bank) -> int:
        feeding = width if bank.source and schedule.device.is_stated else 0
        return schedule.device.ram_cost(bank.words * schedule.channel_places, width) + feeding

    reads = {name: _reads(schedule, code.columns[name].known) for name in code.banks}
    timeline = defaultdict[int, list[tuple[int, str]]](list)  # by input: who reads it, and when
    for name, own in reads.items():
        for number, each in own.items():
            timeline[number] += [(read.time, name) for read in each]
    for readers in timeline.values():
        readers.sort()
    banks = {}
    for name, own in reads.items():
        oldest = max((offset for _, offset in code.columns[name].known), default=0)
        options = [Bank(1 << max(1, oldest.bit_length()))]
        source = _last_reader(schedule, timeline, own)
        if source and (feeds := _feeds(schedule, reads[source], own)):
            span = oldest - min(read.offset for read in feeds)
            slots = tuple(sorted(read.slot for read in feeds))
            options.append(Bank(1 << max(1, span.bit_length()), source, slots))
        banks[name] = min(options, key=cost)
    return banks


def _reads(schedule: Schedule, offsets: list[tuple[int, int]]) -> _Reads:
    reads = defaultdict(list)
    for slot, offset in offsets:
        step, number = divmod(schedule.inputs_taken(slot) - offset, len(schedule.input_slots))
        reads[number].append(_Read(slot - step * len(schedule.slots), slot, offset))
    return dict(reads)


def _last_reader(
    schedule: Schedule, timeline: Mapping[int, list[tuple[int, str]]], reader: _Reads
) -> str | None:
    """The bank that most often reads a sample last, in time to pass it on to the reader."""
    sources = Counter[str]()
    for number, reads in reader.items():
        too_late = bisect_left(timeline[number], (_deadline(schedule, reads) + 1, ""))
        sources.update(name for _, name in timeline[number][:too_late][-1:])
    return max(sources, key=sources.__getitem__, default=None)


def _deadline(schedule: Schedule, reads: list[_Read]) -> int:
    """A read comes in stage 1, and its sample is written at the end of the stage that has it."""
    return min(reads).time - schedule.sample_stage


def _feeds(schedule: Schedule, source: _Reads, reader: _Reads) -> list[_Read]:
    """The source's last read of each sample that is in time for the reader; none if one is not."""
    feeds = []
    for number, reads in reader.items():
        deadline = _deadline(schedule, reads)
        if not (early := [each for each in source.get(number, ()) if each.time <= deadline]):
            return []
        feeds.append(max(early))
    return feeds


def _with_own_roms(code: Microcode) -> Microcode:
    """A ROM for each lane, unless a shared one takes fewer blocks. The last has the rest too."""
    last = code.schedule.lanes - 1
    own: list[list[str]] = [[] for _ in range(last + 1)]
    for name in (name for rom in code.roms for name in rom):
        lane = name.rpartition("_")[2]
        own[int(lane) if lane.isdigit() else last].append(name)
    return min(replace(code, roms=tuple(map(tuple, own))), code, key=_rom_blocks)


def _with_decoders(code: Microcode) -> Microcode:
    """Takes out of the ROM each column that logic can make by looking for a few slots."""
    (rom,), turns = code.roms, set(code.schedule.turns)
    found = {n: code.columns[n].decoder(turns) for n in rom if not code.columns[n].signed}
    decoders = {name: each for name, each in found.items() if len(each.values) <= _MAX_COMPARISONS}
    return replace(code, roms=(tuple(n for n in rom if n not in decoders),), decoders=decoders)


def _rom_blocks(code: Microcode) -> int:
    depth = len(code.schedule.slots) if code.roms_in_block else 0
    return sum(code.schedule.device.ram_blocks(depth, code.rom_width(rom)) for rom in code.roms)


def _control_cost(code: Microcode) -> int:
    registers = sum(code.rom_width(rom) for rom in code.roms if code.reads_ahead(rom))
    return _rom_blocks(code) * code.schedule.device.cells_for_ram + registers + code.decoder_cells
