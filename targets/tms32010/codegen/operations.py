"""Instructions whose operands have no address yet."""

from typing import NamedTuple

from fltc.compiler.ir.datapath import Tap


class Constant(NamedTuple):
    """A data word that is loaded at reset. Equal values share one."""

    value: int


Word = Tap | Constant
ONE = Constant(1)


class Product(NamedTuple):
    """What a multiplication is for: the factor, with `fraction` bits, weighs `tap` in `total`."""

    total: str
    tap: Tap
    fraction: int


class Op(NamedTuple):
    """`saturates` is the overflow mode that the instruction needs, or None if either will do."""

    mnemonic: str
    operand: Word | int | None = None
    shift: int = 0
    saturates: bool | None = None
    note: str = ""
    product: Product | None = None


# Not instructions, but marks between them.
HEADING = "heading"  # the start of the total that its note names
JOIN = "join"  # the end of what a branch skips
WAIT = "wait"  # for the next sample

SKIPS = frozenset({"BGEZ", "BNZ", "BZ"})
WRITES = frozenset({"SACH", "SACL", "IN"})
