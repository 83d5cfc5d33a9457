"""Counts a Module's multipliers and memories, and the blocks that they take on an iCE40."""

from typing import NamedTuple

from fltc.targets.hdl.rtl.expressions import Operation
from fltc.targets.hdl.rtl.module import Memory, Module, Table

DSP_BITS = 16  # the operands of the smallest common DSP block, the iCE40's SB_MAC16
DSP_ACCUMULATOR_BITS = 32  # and its accumulator
_RAM_SHAPES = ((256, 16), (512, 8), (1024, 4), (2048, 2))  # words and bits of an SB_RAM40_4K


class Resources(NamedTuple):
    multipliers: int
    dsp_blocks: int
    memory_bits: int
    ram_blocks: int


def count_resources(module: Module) -> Resources:
    values = [each.value for each in module.drivers.values() if not isinstance(each, Memory)]
    products = [each for each in values if isinstance(each, Operation) and each.operator == "*"]
    memories = [each for each in module.drivers.values() if isinstance(each, Memory)]
    blocks = [m for m in memories if not isinstance(m.contents, Table) or m.contents.in_block]
    return Resources(
        len(products),
        sum(dsp_blocks(*(operand.width for operand in each.operands)) for each in products),
        sum(each.depth * each.signal.width for each in memories),
        sum(ram_blocks(each.depth, each.signal.width) for each in blocks),
    )


def dsp_blocks(left_bits: int, right_bits: int) -> int:
    """A wide product is made of several blocks. Yosys leaves a single extra bit to logic."""
    left, right = (max(1, -(-(bits - 1) // DSP_BITS)) for bits in (left_bits, right_bits))
    return left * right


def ram_blocks(depth: int, width: int) -> int:
    return min(-(-depth // words) * -(-width // bits) for words, bits in _RAM_SHAPES)
