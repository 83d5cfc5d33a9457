"""The FPGA families that `device` names: their multipliers, memories, costs and delays."""

from dataclasses import dataclass, replace
from typing import NamedTuple


class Delays(NamedTuple):
    """In nanoseconds, each with a typical share of routing, for a middle speed grade."""

    register: float  # from the clock to the output, and the next register's set-up time
    lut: float
    carry: float  # for each bit of an adder
    block_ram: float  # from the clock to the data, beyond a register's
    multiplier: float  # one DSP block between two registers


@dataclass(frozen=True)
class Device:
    """A cell is a LUT with its carry and its flip-flop."""

    name: str
    title: str
    multiplier_bits: tuple[int, int]  # a DSP block's signed operands, the wider first
    ram_shapes: tuple[tuple[int, int], ...]  # the words and bits that a RAM block can have
    lut_ram_words: int  # the deepest RAM that is better made of LUTs
    lut_rom_words: int  # and the deepest ROM
    lut_ram_bits: int  # that a cell can store
    most_dsp_blocks: int  # in the family's largest chip
    cells_for_dsp: int  # what a block counts as: a third of the cells that come with each
    cells_for_ram: int
    delays: Delays
    accumulator_bits: int = 0  # of a DSP block that is best used with no register after its product
    has_adders: bool = False  # whether synthesis puts a pre-adder and a chain's adder in the block
    gates_before_carry: bool = False  # whether an adder's LUT has room for a gate on an operand
    is_stated: bool = True  # if not, nothing is pipelined for this family's sake

    def dsp_blocks(self, left_bits: int, right_bits: int) -> int:
        """A wide product is made of several blocks."""
        if not self.is_stated:
            # Yosys cuts it up, and leaves a single extra bit to logic.
            pairs = zip((left_bits, right_bits), self.multiplier_bits, strict=True)
            left, right = (max(1, -(-(bits - 1) // size)) for bits, size in pairs)
            return left * right
        lefts, rights = self.operand_cuts(left_bits, right_bits)
        return len(lefts) * len(rights)

    def product_terms(self, left_bits: int, right_bits: int) -> int:
        """The partial products that a product is built from."""
        left, right = self.operand_cuts(left_bits, right_bits)
        return len(left) * len(right) + left.start + right.start

    def operand_cuts(self, left_bits: int, right_bits: int) -> tuple[range, range]:
        """The lowest bit of each piece of two operands, so that any two pieces fit a DSP block.

        Every piece but the top one is unsigned, and so has one bit less than the block takes. Where
        that saves a block, the pieces start at bit 1, and bit 0 is multiplied by gates.
        """
        if not self.is_stated:
            return range(1), range(1)
        ways = [
            (_cuts(left_bits, a, left_start), _cuts(right_bits, b, right_start))
            for left_start, right_start in ((0, 0), (1, 0), (0, 1), (1, 1))
            for a, b in (self.multiplier_bits, self.multiplier_bits[::-1])
        ]
        return min(ways, key=lambda way: len(way[0]) * len(way[1]))

    def ram_blocks(self, depth: int, width: int) -> int:
        return min(-(-depth // words) * -(-width // bits) for words, bits in self.ram_shapes)

    def ram_in_luts(self, depth: int) -> bool:
        return depth <= self.lut_ram_words

    def ram_size(self, depth: int, width: int) -> tuple[int, int]:
        """The cells and the blocks that a RAM takes."""
        if self.ram_in_luts(depth):
            return width * (1 + -(-depth // self.lut_ram_bits)), 0
        return 0, self.ram_blocks(depth, width)

    def ram_cost(self, depth: int, width: int) -> int:
        cells, blocks = self.ram_size(depth, width)
        return cells + blocks * self.cells_for_ram


def _cuts(bits: int, size: int, start: int) -> range:
    return range(start, max(start + 1, bits - 1), size - 1)


_SHAPES_OF_4K = ((256, 16), (512, 8), (1024, 4), (2048, 2))
_SHAPES_OF_18K = ((512, 36), (1024, 18), (2048, 9), (4096, 4), (8192, 2), (16384, 1))

# The costs are those of an iCE40 UP5K, an LFE5U-25F and an XC7Z010.
ICE40 = Device(
    "ice40",
    "an iCE40",
    multiplier_bits=(16, 16),
    ram_shapes=_SHAPES_OF_4K,
    lut_ram_words=0,
    lut_rom_words=16,
    lut_ram_bits=1,
    most_dsp_blocks=8,
    cells_for_dsp=220,
    cells_for_ram=60,
    delays=Delays(1.9, 1.9, 0.135, 1.6, 8.0),
    accumulator_bits=32,
)
ECP5 = Device(
    "ecp5",
    "an ECP5",
    multiplier_bits=(18, 18),
    ram_shapes=_SHAPES_OF_18K,
    lut_ram_words=32,
    lut_rom_words=64,
    lut_ram_bits=11,
    most_dsp_blocks=156,
    cells_for_dsp=290,
    cells_for_ram=140,
    delays=Delays(1.6, 1.0, 0.045, 6.0, 5.2),
)
XILINX7 = Device(
    "xilinx7",
    "a 7-series FPGA",
    multiplier_bits=(25, 18),
    ram_shapes=_SHAPES_OF_18K,
    lut_ram_words=64,
    lut_rom_words=64,
    lut_ram_bits=64,
    most_dsp_blocks=3600,
    cells_for_dsp=70,
    cells_for_ram=50,
    delays=Delays(0.7, 0.45, 0.025, 1.7, 1.5),
    has_adders=True,
    gates_before_carry=True,
)
DEVICES = {each.name: each for each in (ICE40, ECP5, XILINX7)}
# What fits the smallest family fits the others too. Some iCE40s have no DSP block.
ANY_DEVICE = replace(ICE40, most_dsp_blocks=0, is_stated=False)
