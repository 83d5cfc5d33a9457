"""Counts a Module's multipliers and memories, and the blocks that they take on a device."""

from typing import NamedTuple

from fltc.targets.hdl.devices import ANY_DEVICE, Device
from fltc.targets.hdl.rtl.expressions import Operation
from fltc.targets.hdl.rtl.module import Memory, Module


class Resources(NamedTuple):
    multipliers: int
    dsp_blocks: int
    memory_bits: int
    ram_blocks: int


def count_resources(module: Module, device: Device = ANY_DEVICE) -> Resources:
    values = [each.value for each in module.drivers.values() if not isinstance(each, Memory)]
    products = [each for each in values if isinstance(each, Operation) and each.operator == "*"]
    memories = [each for each in module.drivers.values() if isinstance(each, Memory)]
    return Resources(
        len(products),
        sum(device.dsp_blocks(*(operand.width for operand in each.operands)) for each in products),
        sum(each.depth * each.signal.width for each in memories),
        sum(device.ram_blocks(each.depth, each.signal.width) for each in memories if each.in_block),
    )
