"""Translates a run of instructions into one Python function, with the registers as locals.

A block has one entry and many exits. It follows unconditional branches, leaves at a conditional
one that is taken, and loops inside itself where a branch returns to its entry. A single step is
just a block of one instruction. Blocks are made for one value of DP, so that direct addresses
are constants.
"""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from textwrap import indent
from typing import Any

from fltc.sim.tms32010 import semantics
from fltc.sim.tms32010.semantics import MEANINGS, Meaning, Trap
from fltc.targets.tms32010.instructions import (
    DATA,
    DECREMENT,
    INCREMENT,
    INDIRECT,
    KEEP_ARP,
    PAGE_WORDS,
    PROGRAM_WORDS,
    TARGET,
    Instruction,
    decode,
)

_REGISTERS = ("acc", "p", "t", "arp", "dp", "ov", "ovm", "intm", "bio")
_CONTAINERS = ("ram", "rom", "ar", "stack", "inputs", "outputs", "reads")
_NO_CODE = Trap(
    "True", "the program has no word here", "end it with a branch, and check the targets"
)
_ILLEGAL = Trap("True", "this is no instruction", "check that the program branches round its data")


@dataclass(frozen=True)
class Wiring:
    """What a translation depends on besides the program. `clocked` makes a read raise BIO."""

    sample_port: int
    clocked: bool
    strict: bool


@dataclass(frozen=True)
class Block:
    """`run(chip, hits, latest)` returns the trap that stopped it, if one did.

    It starts another lap only while `chip.cycles` is at most `latest`, and a lap takes at most
    `cycles`. `hits` counts the uses of each exit, and `exits` says how much of `path`, a list of
    addresses with their cycles, lies before it. `words` are the addresses that were translated.
    """

    run: Callable[[Any, list[int], int], Trap | None]
    cycles: int
    path: tuple[tuple[int, int], ...]
    exits: tuple[int, ...]
    hits: list[int]
    words: frozenset[int]

    def cycles_at(self) -> Counter[int]:
        """The cycles spent so far at each address."""
        spent: Counter[int] = Counter()
        for length, hits in zip(self.exits, self.hits, strict=True):
            for address, cycles in self.path[:length] if hits else ():
                spent[address] += cycles * hits
        return spent


def translate(rom: Mapping[int, int], pc: int, dp: int, wiring: Wiring, longest: int) -> Block:
    """The block that starts at `pc` and ends once it has `longest` cycles, or before."""
    writer = _Writer(rom, pc, dp, wiring, loops=longest > 1)
    following: int | None = pc
    while following is not None:
        seen = any(address == following for address, _ in writer.path)
        if seen or writer.cycles >= longest:
            writer.lines.append(writer.jump(following))
            break
        following = writer.instruction(following)
    return Block(
        _compiled("\n".join(writer.lines), tuple(writer.traps)),
        writer.cycles,
        tuple(writer.path),
        tuple(writer.exits),
        [0] * len(writer.exits),
        frozenset(writer.words),
    )


@lru_cache(maxsize=4096)
def _compiled(body: str, traps: tuple[Trap, ...]) -> Callable[[Any, list[int], int], Trap | None]:
    named = set(re.findall(r"\b[a-z]+\b", body))
    changed = set(re.findall(r"\b([a-z]+) [-+^&|]?= ", body))
    loaded = [name for name in (*_REGISTERS, *_CONTAINERS) if name in named]
    stored = [name for name in _REGISTERS if name in changed]
    lines = [
        "def run(chip, hits, latest):",
        *(f"    {name} = chip.{name}" for name in (*loaded, "cycles")),
        "    trap = None",
        "    while True:",
        indent(body, " " * 8),
        *(f"    chip.{name} = {name}" for name in (*stored, "cycles", "pc")),
        "    return trap",
    ]
    namespace: dict[str, Any] = {**semantics.HELPERS, "traps": traps}
    exec("\n".join(lines), namespace)  # only our own text and integers get into it
    run: Callable[[Any, list[int], int], Trap | None] = namespace["run"]
    return run


def _when(condition: str, body: str) -> str:
    return f"if {condition}:\n{indent(body, '    ')}"


class _Writer:
    def __init__(
        self, rom: Mapping[int, int], pc: int, dp: int, wiring: Wiring, loops: bool
    ) -> None:
        self.rom = rom
        self.wiring = wiring
        self.entry = (pc, dp) if loops else None
        self.page = dp
        self.cycles = 0
        self.shielded = False
        self.lines: list[str] = []
        self.path: list[tuple[int, int]] = []
        self.exits: list[int] = []
        self.traps: list[Trap] = []
        self.words: set[int] = set()

    def account(self) -> str:
        """Code that books the instructions written so far."""
        self.exits.append(len(self.path))
        code = f"hits[{len(self.exits) - 1}] += 1\ncycles += {self.cycles}\n"
        if not self.path:  # the previous block or lap has the last word
            return code
        return f"{code}chip.previous = {self.path[-1][0]}\nchip.shielded = {self.shielded}\n"

    def leave(self, pc: int | str) -> str:
        return f"{self.account()}pc = {pc}\nbreak"

    def jump(self, target: int) -> str:
        if (target, self.page) != self.entry:
            return self.leave(target)
        return f"{self.account()}if cycles <= latest:\n    continue\npc = {target}\nbreak"

    def guard(self, trap: Trap, pc: int, blanks: Mapping[str, int | str]) -> None:
        if self.wiring.strict or not trap.disputed:
            self.traps.append(trap)
            leave = f"trap = traps[{len(self.traps) - 1}]\n{self.leave(pc)}"
            self.lines.append(_when(trap.condition.format_map(blanks), leave))

    def fetch(self, address: int) -> int | None:
        self.words.add(address % PROGRAM_WORDS)
        return self.rom.get(address % PROGRAM_WORDS)

    def instruction(self, pc: int) -> int | None:
        """Write one instruction. Returns the address of the next, or None at the block's end."""
        word = self.fetch(pc)
        instruction = None if word is None else decode(word)
        target = self.fetch(pc + 1) if instruction and TARGET in instruction.fields else 0
        if word is None or instruction is None or target is None:
            self.guard(_NO_CODE if None in (word, target) else _ILLEGAL, pc, {})
            self.cycles += 1  # so that the block is not entered when the run should end here
            return None

        meaning = MEANINGS[instruction.mnemonic]
        following = (pc + instruction.size) % PROGRAM_WORDS
        self.effect(instruction, word, pc, following)
        self.path.append((pc, instruction.cycles))
        self.cycles += instruction.cycles
        self.shielded = meaning.shields
        if instruction.mnemonic == "LDPK":
            self.page = word & 1
        if meaning.last:
            self.lines.append(self.leave("pc" if "pc = " in meaning.effect else following))
            return None
        if meaning.branch == "True":
            return target % PROGRAM_WORDS
        if meaning.branch:
            self.lines.append(_when(meaning.branch, self.jump(target % PROGRAM_WORDS)))
        return following

    def effect(self, instruction: Instruction, word: int, pc: int, following: int) -> None:
        mnemonic = instruction.mnemonic
        meaning = MEANINGS[mnemonic]
        blanks: dict[str, int | str] = {"here": pc, "next": following}
        for field in instruction.fields:
            if field not in (DATA, TARGET):
                blanks["n" if field.prefix == "AR" else "k"] = field.read(word)
        indirect = DATA in instruction.fields and word & INDIRECT
        names_arp = indirect and not word & KEEP_ARP
        if indirect:
            self.lines.append("address = ar[arp] & 0xFF")
            blanks |= {"address": "address", "m": "ram[address]"}
        elif DATA in instruction.fields:
            address = (1 if mnemonic == "SST" else self.page) * PAGE_WORDS + DATA.read(word)
            blanks |= {"address": address, "m": f"ram[{address}]"}

        traps = [semantics.NO_ADDRESS] if "{m}" in meaning.effect else []
        if names_arp and mnemonic in ("LST", "SST"):
            traps.append(semantics.NAMES_ARP)
        if mnemonic == "SUBC" and _uses_accumulator(self.fetch(following)):
            traps.append(semantics.AFTER_SUBC)
        for trap in (*traps, *meaning.traps):
            if _can_spring(trap.condition.format_map(blanks)):
                self.guard(trap, pc, blanks)

        if indirect and word & (INCREMENT | DECREMENT):
            self.lines.append(semantics.stepped(1 if word & INCREMENT else -1))
        self.lines.append(meaning.effect.format_map(blanks))
        if names_arp and mnemonic != "LST":
            self.lines.append(f"arp = {word & 1}")
        if mnemonic == "IN" and blanks["k"] == self.wiring.sample_port:
            self.lines.append(f"reads.append(cycles + {self.cycles})")
            if self.wiring.clocked:
                self.lines.append("bio = 1")


@lru_cache(maxsize=4096)
def _can_spring(condition: str) -> bool:
    """False for a condition on constants that does not hold, as most on direct addresses."""
    return bool(re.search("[a-z]", condition) or eval(condition))


def _uses_accumulator(word: int | None) -> bool:
    instruction = None if word is None else decode(word)
    meaning = MEANINGS[instruction.mnemonic] if instruction else Meaning()
    return "acc" in meaning.effect + meaning.branch
