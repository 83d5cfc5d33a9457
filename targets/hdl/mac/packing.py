"""Lets an engine's lanes share one wide RAM, whose words hold neighbouring samples."""

from fltc.targets.hdl.estimate import estimate
from fltc.targets.hdl.mac.allocation import EngineChain
from fltc.targets.hdl.mac.memories import split_memories
from fltc.targets.hdl.mac.microcode import Microcode, encode
from fltc.targets.hdl.mac.scheduler import Scheduler


def with_least_memory(chain: EngineChain, budget: int | None) -> EngineChain:
    """A step may get longer only within a `budget` of clocks."""
    return EngineChain(tuple(_cheapest(code, budget or chain.clocks) for code in chain.engines))


def _cheapest(code: Microcode, clocks: int) -> Microcode:
    apart, schedule = split_memories(code), code.schedule
    device, lanes = schedule.device, schedule.lanes
    if schedule.stored or schedule.pre_adds or not device.is_stated:
        return apart

    def blocks(words: int, samples: int) -> int:
        return device.ram_size(words * schedule.channel_places, samples * code.word_width)[1]

    if blocks(code.words, lanes) >= sum(blocks(bank.words, 1) for bank in apart.banks.values()):
        return apart
    packed = Scheduler(
        schedule.system, lanes, False, device, schedule.channels, schedule.interleaved, packed=True
    ).run()
    if packed.clocks > clocks:
        return apart
    together = split_memories(encode(packed, code.output_stage))
    return min(
        apart, together, key=lambda each: estimate(EngineChain((each,)), device).cost(device)
    )
