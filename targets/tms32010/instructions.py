"""The 60 instructions: encodings and cycles, for the assembler, disassembler and emulator.

The figures are those of TI's TMS320C1x data sheet, SPRS009C.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

PROGRAM_WORDS = 4096
DATA_WORDS = 144
PAGE_WORDS = 128
PORTS = 8
INTERRUPT_VECTOR = 2
# Sources differ on how long the chip takes to enter the handler. This is the longest figure.
INTERRUPT_CYCLES = 3

# The bits of an indirect data operand. Bit 0 is the next ARP, unless KEEP_ARP is set.
INDIRECT = 0x80
INCREMENT = 0x20
DECREMENT = 0x10
KEEP_ARP = 0x08
INDIRECT_MODES = {"*": INDIRECT, "*+": INDIRECT | INCREMENT, "*-": INDIRECT | DECREMENT}


def signed(word: int, bits: int = 16) -> int:
    """The low bits of a number, read as two's complement."""
    half = 1 << (bits - 1)
    return ((word + half) & (2 * half - 1)) - half


@dataclass(frozen=True)
class OperandField:
    """An operand: the bits it fills, the values it may have, and how the source spells them."""

    name: str
    position: int
    width: int
    values: Sequence[int]
    prefix: str = ""
    optional: bool = False

    @property
    def mask(self) -> int:
        return ((1 << self.width) - 1) << self.position

    def read(self, word: int) -> int:
        value = (word & self.mask) >> self.position
        return signed(value, self.width) if self.values[0] < 0 else value

    def write(self, value: int) -> int:
        return (value << self.position) & self.mask


_INDIRECT_BYTES = [
    mode | arp for mode in INDIRECT_MODES.values() for arp in (0, 1, KEEP_ARP, KEEP_ARP | 1)
]
DATA = OperandField("address", 0, 8, (*range(PAGE_WORDS), *_INDIRECT_BYTES))
NEXT_ARP = OperandField("next register", 0, 1, range(2), "AR", optional=True)
# A branch target is the whole second word, and no part of the first.
TARGET = OperandField("target", 0, 0, range(PROGRAM_WORDS))
_SHIFT = OperandField("shift", 8, 4, range(16), optional=True)
_STORE_SHIFT = OperandField("shift", 8, 3, (0, 1, 4), optional=True)
_NO_SHIFT = OperandField("shift", 8, 0, (0,), optional=True)
_PORT = OperandField("port", 8, 3, range(PORTS), "PA")
_REGISTER = OperandField("register", 8, 1, range(2), "AR")
_POINTER = OperandField("register", 0, 1, range(2), "AR")
_PAGE = OperandField("page", 0, 1, range(2))
_BYTE = OperandField("constant", 0, 8, range(256))
_FACTOR = OperandField("constant", 0, 13, range(-4096, 4096))


@dataclass(frozen=True)
class Instruction:
    """One row of the table. The fields are in the order of the source's operands."""

    mnemonic: str
    opcode: int
    fields: tuple[OperandField, ...] = ()
    cycles: int = 1

    @property
    def size(self) -> int:
        """Words of program memory."""
        return 2 if TARGET in self.fields else 1


def _branch(mnemonic: str, opcode: int) -> Instruction:
    return Instruction(mnemonic, opcode, (TARGET,), cycles=2)  # taken or not


_TABLE = (
    # Accumulator
    Instruction("ADD", 0x0000, (DATA, _SHIFT)),
    Instruction("SUB", 0x1000, (DATA, _SHIFT)),
    Instruction("LAC", 0x2000, (DATA, _SHIFT)),
    Instruction("ADDH", 0x6000, (DATA,)),
    Instruction("ADDS", 0x6100, (DATA,)),
    Instruction("SUBH", 0x6200, (DATA,)),
    Instruction("SUBS", 0x6300, (DATA,)),
    Instruction("SUBC", 0x6400, (DATA,)),
    Instruction("ZALH", 0x6500, (DATA,)),
    Instruction("ZALS", 0x6600, (DATA,)),
    Instruction("XOR", 0x7800, (DATA,)),
    Instruction("AND", 0x7900, (DATA,)),
    Instruction("OR", 0x7A00, (DATA,)),
    Instruction("LACK", 0x7E00, (_BYTE,)),
    Instruction("ZAC", 0x7F89),
    Instruction("ABS", 0x7F88),
    Instruction("SACL", 0x5000, (DATA, _NO_SHIFT)),
    Instruction("SACH", 0x5800, (DATA, _STORE_SHIFT)),
    # Multiplier
    Instruction("LT", 0x6A00, (DATA,)),
    Instruction("LTD", 0x6B00, (DATA,)),
    Instruction("LTA", 0x6C00, (DATA,)),
    Instruction("MPY", 0x6D00, (DATA,)),
    Instruction("MPYK", 0x8000, (_FACTOR,)),
    Instruction("PAC", 0x7F8E),
    Instruction("APAC", 0x7F8F),
    Instruction("SPAC", 0x7F90),
    # Address registers and page. LARP is a form of MAR, and stands first so as to decode first.
    Instruction("SAR", 0x3000, (_REGISTER, DATA)),
    Instruction("LAR", 0x3800, (_REGISTER, DATA)),
    Instruction("LARK", 0x7000, (_REGISTER, _BYTE)),
    Instruction("LARP", 0x6880, (_POINTER,)),
    Instruction("MAR", 0x6800, (DATA,)),
    Instruction("LDPK", 0x6E00, (_PAGE,)),
    Instruction("LDP", 0x6F00, (DATA,)),
    # Branches
    _branch("BANZ", 0xF400),
    _branch("BV", 0xF500),
    _branch("BIOZ", 0xF600),
    _branch("CALL", 0xF800),
    _branch("B", 0xF900),
    _branch("BLZ", 0xFA00),
    _branch("BLEZ", 0xFB00),
    _branch("BGZ", 0xFC00),
    _branch("BGEZ", 0xFD00),
    _branch("BNZ", 0xFE00),
    _branch("BZ", 0xFF00),
    Instruction("CALA", 0x7F8C, cycles=2),
    Instruction("RET", 0x7F8D, cycles=2),
    # Control
    Instruction("NOP", 0x7F80),
    Instruction("DINT", 0x7F81),
    Instruction("EINT", 0x7F82),
    Instruction("ROVM", 0x7F8A),
    Instruction("SOVM", 0x7F8B),
    Instruction("PUSH", 0x7F9C, cycles=2),
    Instruction("POP", 0x7F9D, cycles=2),
    Instruction("LST", 0x7B00, (DATA,)),
    Instruction("SST", 0x7C00, (DATA,)),
    # Data movement
    Instruction("DMOV", 0x6900, (DATA,)),
    Instruction("IN", 0x4000, (DATA, _PORT), cycles=2),
    Instruction("OUT", 0x4800, (DATA, _PORT), cycles=2),
    Instruction("TBLR", 0x6700, (DATA,), cycles=3),
    Instruction("TBLW", 0x7D00, (DATA,), cycles=3),
)
INSTRUCTIONS: Mapping[str, Instruction] = {row.mnemonic: row for row in _TABLE}
_FIXED_BITS = [(row, ~sum(field.mask for field in row.fields)) for row in _TABLE]


@cache
def decode(word: int) -> Instruction | None:
    """The instruction that begins with this word, or None where the word is illegal."""
    for row, fixed in _FIXED_BITS:
        if word & fixed == row.opcode and all(f.read(word) in f.values for f in row.fields):
            return row
    return None
