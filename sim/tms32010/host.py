"""A program for a handler or a subroutine to be the guest of.

Over and over, it fills its registers from a spare port, lets the filter run, and writes them back
to that port. It takes the place of the generated MAIN, and has one data word of its own.
"""

import random
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import count, takewhile

from fltc.compiler.errors import Source, VerificationError
from fltc.sim.tms32010.emulator import Chip
from fltc.targets.tms32010.assembler import assemble
from fltc.targets.tms32010.codegen.board import Board
from fltc.targets.tms32010.image import Image
from fltc.targets.tms32010.instructions import DATA_WORDS, PAGE_WORDS, PORTS

_OWN_WORD = DATA_WORDS - 1
# In the order of loading: the name, the bits that count, and how to load and to store it.
_REGISTERS = (
    ("T", 0xFFFF, "LT WORD", ("MPYK 1", "PAC", "SACL WORD")),
    ("AR0", 0xFFFF, "LAR AR0,WORD", ("SAR AR0,WORD",)),
    ("AR1", 0xFFFF, "LAR AR1,WORD", ("SAR AR1,WORD",)),
    ("accumulator", 0xFFFF, "ZALH WORD", ("SACH WORD",)),
    ("accumulator", 0xFFFF, "ADDS WORD", ("SACL WORD",)),
    ("status word", 0xC101, "LST WORD", ("SST WORD", "LDPK 1")),
)


def spare_port(board: Board) -> int:
    return min(set(range(PORTS)) - {board.adc.port, board.dac.port, board.select_port})


def _sample_words(symbols: Mapping[str, int], stem: str, transfer: str) -> Iterator[str]:
    numbered = takewhile(symbols.__contains__, (f"{stem}{k}" for k in count()))
    for name in [stem] if stem in symbols else numbered:
        yield from ("LARP AR0", f"LARK AR0,{symbols[name]}", transfer)


def with_host(image: Image, board: Board) -> Image:
    symbols, port = image.symbols, spare_port(board)
    calls = board.form == "subroutine"
    loop = [*_sample_words(symbols, "XIN", f"IN *,PA{board.adc.port}")]
    if calls and board.select_port is not None:
        loop += _sample_words(symbols, "SELECT", f"IN *,PA{board.select_port}")
    for _, _, load, _ in _REGISTERS:
        loop += [f"IN WORD,PA{port}", load]
    loop += [f"CALL {symbols['FILTER']}"] if calls else ["NOP"] * 9
    for _, _, _, store in reversed(_REGISTERS):
        loop += [*store, f"OUT WORD,PA{port}"]
    loop += _sample_words(symbols, "YOUT", f"OUT *,PA{board.dac.port}")
    lines = [
        f"WORD EQU {_OWN_WORD - PAGE_WORDS}",
        f" AORG {symbols['MAIN']}",
        f" CALL {symbols['INIT']}",
        " NOP" if calls else " EINT",
        "HOST LDPK 1",
        *(f" {line}" for line in (*loop, "B HOST", "END")),
    ]
    host = assemble(Source("host.asm", "\n".join(lines)))
    return replace(image, memory={**image.memory, **host.memory}, rows=(*host.rows, *image.rows))


class Watcher:
    """Deals the host its registers, and checks them and the data words that are not the guest's."""

    def __init__(self, chip: Chip, port: int, embedded_words: Iterable[int]) -> None:
        self._chip, self._port = chip, port
        self._dealt: deque[tuple[str, int, int]] = deque()
        others = set(range(_OWN_WORD)) - set(embedded_words)
        self._words = {address: chip.ram[address] for address in sorted(others)}

    def registers(self) -> Iterator[list[int]]:
        generator = random.Random(0)
        while True:
            deal = [(name, mask, generator.getrandbits(16)) for name, mask, *_ in _REGISTERS]
            self._dealt += reversed(deal)
            yield [value for *_, value in deal]

    def check(self) -> None:
        written = self._chip.outputs[self._port]
        for found in written:
            name, mask, value = self._dealt.popleft()
            if (found ^ value) & mask:
                raise VerificationError(f"the filter does not give its host the {name} back")
        written.clear()
        for address, value in self._words.items():
            if self._chip.ram[address] != value:
                raise VerificationError(f"the filter overwrites its host's data word {address}")
