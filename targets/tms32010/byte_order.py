"""Which byte of a word comes first in a binary or Intel HEX file. Nothing in the file says."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

from fltc.compiler.errors import Diagnostic
from fltc.targets.tms32010.image import Image
from fltc.targets.tms32010.instructions import TARGET, decode

ByteOrder = Literal["big", "little"]


def swapped(image: Image) -> Image:
    """With the two bytes of every word exchanged."""
    return replace(image, memory={at: w >> 8 | (w & 0xFF) << 8 for at, w in image.memory.items()})


def _reaches_a_branch(memory: Mapping[int, int]) -> bool:
    """Whether legal instructions lead from the first word to a branch within the program."""
    address = min(memory)
    while address in memory and (instruction := decode(memory[address])):
        address += 1
        if TARGET in instruction.fields:
            return memory.get(address) in memory
    return False


def in_order(name: str, image: Image, order: ByteOrder | None) -> Image:
    """The image, which was read big-endian, swapped if stated or if only that gives a program."""
    if order is not None:
        return swapped(image) if order == "little" else image
    if _reaches_a_branch(image.memory) or not _reaches_a_branch(swapped(image).memory):
        return image
    diagnostic = Diagnostic(
        f"{name} is a program only with the low byte of each word first, and is read so",
        hint="say which with --byte-order little or --byte-order big",
    )
    return replace(swapped(image), diagnostics=(diagnostic,))
