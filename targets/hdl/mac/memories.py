"""Gives each lane of an engine its own part of the delay line, and its own ROM."""

from dataclasses import replace

from fltc.targets.hdl.mac.microcode import Bank, Microcode
from fltc.targets.hdl.rtl.resources import ram_blocks

# A read comes in stage 1, and its sample is written to the next bank at the end of stage 2.
_FORWARDING_SLOTS = 2


def split_memories(code: Microcode) -> Microcode:
    return replace(code, banks=_banks(code), roms=_roms(code))


def _banks(code: Microcode) -> dict[str, Bank]:
    """Shrink each bank of an FIR filter to the samples that its port reads.

    Where a step has one input, a bank can be fed with the sample that another reads last before it.
    That takes a multiplexer for the reset, so it is done only where it saves a RAM block.
    """
    schedule = code.schedule
    if schedule.stored:
        return dict(code.banks)
    lags = {
        name: [(offset - schedule.inputs_taken(k), k) for k, offset in code.columns[name].known]
        for name in code.banks
    }
    reads = [(lag, slot, name) for name, each in lags.items() for lag, slot in each]
    banks = {}
    for name, own in lags.items():
        oldest = max((offset for _, offset in code.columns[name].known), default=0)
        banks[name] = Bank(1 << max(1, oldest.bit_length()))
        if len(schedule.input_slots) > 1 or not own:
            continue
        lag, slot = min(own)
        deadline = divmod(lag * schedule.clocks + slot - _FORWARDING_SLOTS, schedule.clocks)
        if earlier := [read for read in reads if read[:2] <= deadline]:
            lag, slot, source = max(earlier)
            fed = Bank(1 << max(1, (max(own)[0] - lag).bit_length()), source, slot)
            banks[name] = min(banks[name], fed, key=lambda b: ram_blocks(b.words, code.word_width))
    return banks


def _roms(code: Microcode) -> tuple[tuple[str, ...], ...]:
    """A ROM for each lane, unless a shared one takes fewer blocks. The last has the rest too."""
    last = code.schedule.lanes - 1
    own: list[list[str]] = [[] for _ in range(last + 1)]
    for name in (name for rom in code.roms for name in rom):
        lane = name.rpartition("_")[2]
        own[int(lane) if lane.isdigit() else last].append(name)

    def blocks(roms: tuple[tuple[str, ...], ...]) -> int:
        depth = code.schedule.clocks if code.roms_in_block else 0
        return sum(ram_blocks(depth, code.rom_width(rom)) for rom in roms)

    return min(tuple(map(tuple, own)), code.roms, key=blocks)
