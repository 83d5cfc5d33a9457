"""A TMS32010 on a simple board, exact to the cycle.

Each port is a queue. With a `period`, a sample clock pulls BIO low and raises the interrupt, and
reading the sample port takes BIO high again. Without one, a sample is always ready.
"""

import random
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import pairwise

from fltc.compiler import limits
from fltc.compiler.errors import FltcError
from fltc.sim.tms32010.semantics import NO_INPUT
from fltc.sim.tms32010.translator import Block, Wiring, translate
from fltc.targets.tms32010.disassembler import instruction_text
from fltc.targets.tms32010.image import Image
from fltc.targets.tms32010.instructions import (
    DATA_WORDS,
    INSTRUCTIONS,
    INTERRUPT_CYCLES,
    INTERRUPT_VECTOR,
    PORTS,
    PROGRAM_WORDS,
    signed,
)

_HOT = 8  # arrivals at an address before its block is worth translating
_LONGEST_BLOCK = 400
_SLICE = 1_000_000  # cycles between deliveries of a stream, which bounds its memory


class EmulationError(FltcError):
    """The program did something that has no meaning on the chip, or hung."""


class Stop(Enum):
    """Why a run ended. After INPUT the chip stands before an IN whose port is empty."""

    INPUT = "input"
    CYCLES = "cycles"


@dataclass(frozen=True)
class Pace:
    """The reads of the sample port: their number, the first and last cycle, and the gaps."""

    count: int = 0
    first: int = 0
    last: int = 0
    shortest: int = 0
    longest: int = 0

    @property
    def mean(self) -> float:
        return (self.last - self.first) / max(1, self.count - 1)

    def after(self, reads: Sequence[int]) -> "Pace":
        """The pace once reads at these cycles have followed."""
        times = [self.last, *reads] if self.count else reads
        gaps = [later - earlier for earlier, later in pairwise(times)]
        if self.count > 1:
            gaps += [self.shortest, self.longest]
        first = self.first if self.count else reads[0]
        shortest, longest = min(gaps, default=0), max(gaps, default=0)
        return Pace(self.count + len(reads), first, reads[-1], shortest, longest)


class Chip:
    """The chip just after reset. Any register may be read or set between runs.

    `strict` makes disputed behaviour an error. `seed` fills all that reset leaves unknown with
    noise in place of zeros; seeds 2k and 2k + 1 differ in every bit. `trace` is called after each
    instruction with its address, and with None after the entry to an interrupt.
    """

    def __init__(
        self,
        image: Image,
        *,
        sample_port: int = 0,
        period: int | None = None,
        strict: bool = False,
        seed: int | None = None,
        trace: Callable[["Chip", int | None], None] | None = None,
    ) -> None:
        noise = _noise(seed)
        self.image = image
        self.rom = dict(image.memory)
        self.ram = [signed(noise(16)) for _ in range(DATA_WORDS)]
        self.acc, self.p, self.t = signed(noise(32), 32), signed(noise(32), 32), signed(noise(16))
        self.ar = [noise(16), noise(16)]
        self.arp, self.dp, self.ov, self.ovm = noise(1), noise(1), noise(1), noise(1)
        self.stack = [noise(12) for _ in range(4)]  # the top first
        self.pc = 0
        self.intm = 1
        self.pending = False
        self.shielded = False  # the last instruction holds off an interrupt

        self.inputs: list[deque[int]] = [deque() for _ in range(PORTS)]
        self.outputs: list[list[int]] = [[] for _ in range(PORTS)]
        self.bio = 1 if period else 0
        self.cycles = 0
        self.interrupts = 0
        self.overruns = 0
        self.unsaturated: Counter[int] = Counter()  # by address: ADDH wrapped though OVM was set
        self.reads: list[int] = []  # cycles that `pace` has yet to take in

        self._pace = Pace()
        self._period = period
        self._tick = period or 0
        self._trace = trace
        self._wiring = Wiring(sample_port, period is not None, strict)
        # A block runs only if it must end before the next tick, so several should fit a period.
        self._longest = min(_LONGEST_BLOCK, max(8, period // 4)) if period else _LONGEST_BLOCK
        self._blocks: dict[int, Block] = {}
        self._steps: dict[int, Block] = {}
        self._arrivals: Counter[int] = Counter()
        self._translated: set[int] = set()
        self._spent: Counter[int] = Counter()
        self._retired: list[Block] = []  # overwritten, perhaps while still running
        self.previous = 0  # the address of the last instruction that ran

    @property
    def pace(self) -> Pace:
        """The cycles from IN to IN on the sample port."""
        if self.reads:
            self._pace = self._pace.after(self.reads)
            self.reads.clear()
        return self._pace

    def cycles_at(self) -> dict[int, int]:
        """The cycles spent at each address. Entering interrupts accounts for the rest."""
        spent = self._spent.copy()
        for block in (*self._blocks.values(), *self._steps.values()):
            spent.update(block.cycles_at())
        return dict(spent)

    def interrupt(self) -> None:
        """Pulse the INT pin."""
        self.pending = True

    def write_program(self, address: int, word: int) -> None:
        """Change a word of program memory, and forget what was translated from it."""
        if address in self._translated and self.rom.get(address) != word:
            self._translated.remove(address)
            for blocks in (self._blocks, self._steps):
                for key in [key for key, block in blocks.items() if address in block.words]:
                    self._retired.append(blocks.pop(key))
                    del self._arrivals[key]
        self.rom[address] = word

    def step(self) -> Stop:
        """Run one instruction, or enter the interrupt handler."""
        return self.run(1)

    def run(self, cycles: int) -> Stop:
        """Run until an IN finds no input, or at least this many more cycles have passed."""
        end = self.cycles + cycles
        while self.cycles < end:
            if self._period and self.cycles >= self._tick:
                self._tick += self._period
                # Samples that pass while the program is still starting up are not its fault.
                if not self.bio and (self.reads or self._pace.count):
                    self.overruns += 1
                self.bio, self.pending = 0, True
            elif self._run_until(min(end, self._tick) if self._period else end) is Stop.INPUT:
                return Stop.INPUT
        return Stop.CYCLES

    def stream(
        self,
        blocks: Iterable[Iterable[int]],
        port: int = 1,
        *,
        others: Mapping[int, Iterable[Iterable[int]]] | None = None,
        patience: int = limits.IDLE_CYCLES,
        limit: int | None = None,
    ) -> Iterator[list[int]]:
        """Feed blocks to the sample port, and yield what the program writes to `port`.

        `others` feed further ports. The stream ends when the program wants more of an input than
        there is, or at cycle `limit`. With no limit, `patience` cycles without a read are a hang.
        """
        feeds = {**(others or {}), self._wiring.sample_port: blocks}
        sources = {number: iter(feed) for number, feed in feeds.items()}
        patience += self._period or 0
        while True:
            last = self.pace.last
            end = last + patience if limit is None else limit
            if self.cycles >= end:
                if limit is not None:
                    return
                raise self.error(
                    f"the program has not read PA{self._wiring.sample_port}"
                    f" for {self.cycles - last:,} cycles",
                    "check that it loops back to its IN. If it waits for an interrupt, give"
                    " --period; if it reads nothing, give --cycles",
                )
            stop = self.run(min(_SLICE, end - self.cycles))
            written, self.outputs[port] = self.outputs[port], []
            yield written
            if stop is Stop.INPUT:
                wanted = INSTRUCTIONS["IN"].fields[1].read(self.rom[self.pc])
                if wanted not in sources:
                    raise self.error(
                        f"the program reads PA{wanted}, which has no input",
                        f"give --input-port {wanted}, or --read {wanted}=FILE",
                    )
                if (block := next(sources[wanted], None)) is None:
                    return
                self.inputs[wanted].extend(block)

    def text_at(self, address: int) -> str:
        """The instruction at an address, as source."""
        target = self.rom.get((address + 1) % PROGRAM_WORDS, 0) % PROGRAM_WORDS
        return instruction_text(self.rom.get(address, 0), f">{target:03X}")

    def error(self, message: str, hint: str) -> EmulationError:
        """An error at the instruction that would run next."""
        where = f"at >{self.pc:03X}"
        location = self.image.location(self.pc)
        if self.pc not in self.rom and self.cycles:
            where += f", after >{self.previous:03X}"
            location = self.image.location(self.previous)
        elif self.pc in self.rom and location is None:
            where += ", " + " ".join(self.text_at(self.pc).split())
        return EmulationError(f"{message} ({where}, cycle {self.cycles:,})", location, hint)

    def _run_until(self, end: int) -> Stop:
        """Run with the pins as they are, in blocks where one fits and else step by step."""
        blocks, trace = self._blocks, self._trace
        arrived = True  # by a branch or from a block: only there is a new block worth starting
        while self.cycles < end:
            pc = self.pc
            key = pc + self.dp * PROGRAM_WORDS
            due = self.pending and not self.intm
            if due and not self.shielded:
                self._enter_handler()
                arrived = True
                continue
            block = blocks.get(key)
            if block is None and arrived and not trace:
                block = self._hot_block(key)
            if block is None or due or self.cycles + block.cycles > end:
                block = self._steps.get(key) or self._translate(self._steps, key, 1)
            trap = block.run(self, block.hits, end - block.cycles)
            if trap is NO_INPUT:
                return Stop.INPUT
            if trap:
                raise self.error(trap.message, trap.hint)
            arrived = len(block.path) > 1 or not 0 < self.pc - pc <= 2
            while self._retired:
                self._spent.update(self._retired.pop().cycles_at())
            if trace:
                trace(self, pc)
        return Stop.CYCLES

    def _hot_block(self, key: int) -> Block | None:
        self._arrivals[key] += 1
        if self._arrivals[key] < _HOT:
            return None
        return self._translate(self._blocks, key, self._longest)

    def _translate(self, cache: dict[int, Block], key: int, longest: int) -> Block:
        block = cache[key] = translate(self.rom, self.pc, self.dp, self._wiring, longest)
        self._translated |= block.words
        return block

    def _enter_handler(self) -> None:
        self.stack[:] = [self.pc, *self.stack[:3]]
        self.pc = INTERRUPT_VECTOR
        self.intm, self.pending = 1, False
        self.cycles += INTERRUPT_CYCLES
        self.interrupts += 1
        if self._trace:
            self._trace(self, None)


def _noise(seed: int | None) -> Callable[[int], int]:
    """A source of numbers with a given count of bits."""
    if seed is None:
        return lambda bits: 0
    generator = random.Random(seed // 2)
    return lambda bits: generator.getrandbits(bits) ^ ((1 << bits) - 1) * (seed % 2)
