"""Runs a generated program: assembles its source, and emulates that from an unknown state.

Behaviour on which the chip's references disagree is an error, and so is a program slower than it
claims; a stored one need only keep the source's `rate`. A handler or a subroutine that saves
registers runs under a host that checks them.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from fltc.compiler.errors import FltcError, Source, VerificationError
from fltc.compiler.ir.stage import Stage
from fltc.sim.runner import Program, Samples
from fltc.sim.switching import Event, Settle, Switch
from fltc.sim.tms32010.emulator import Chip, EmulationError
from fltc.sim.tms32010.host import Watcher, spare_port, with_host
from fltc.targets.tms32010.assembler import assemble
from fltc.targets.tms32010.codegen.board import CLOCKS_PER_CYCLE, Board, Converter
from fltc.targets.tms32010.codegen.program import Assembly
from fltc.targets.tms32010.image import Image
from fltc.targets.tms32010.target import Tms32010

# What the host gets of each period. Its loop has another length, so interrupts land all over it.
_HOST_CYCLES = 23
_CYCLES_A_SECOND, _HOSTED_CYCLES_A_SECOND = 8e6, 1e6  # about what the emulator does


def port_words(samples: Samples, adc: Converter) -> Samples:
    """What the converter puts on the bus. The lines that it does not drive are high."""
    codes = (samples + 1 >> 1) if adc.bits == 1 else samples
    words = codes << adc.shift ^ adc.flip
    if not adc.is_plain:
        words |= 0xFFFF & ~((1 << adc.bits) - 1 << adc.shift)
    return words


def _port_samples(words: Samples, dac: Converter) -> Samples:
    """Any bit that is wrong in a port word makes the sample wrong."""
    words = (words ^ dac.flip) & 0xFFFF
    sign = 1 << (dac.bits + dac.shift - 1 if dac.flip else 15)
    stray = words & (1 << dac.shift) - 1
    return ((words ^ sign) - sign >> dac.shift) + (stray << 16)


class _Selection:
    """The word on the select port in each step. A member stays there until it has been read."""

    def __init__(self, stage: Stage) -> None:
        self._members, self._step = stage.datapath.members, stage.step_inputs
        self._asked, self._due = [0], list[int]()

    def switch(self, event: Switch | Settle) -> None:
        assert isinstance(event, Switch) and isinstance(event.setting, int)
        is_member = 0 <= event.setting < self._members
        self._asked = [event.setting] if is_member else [self._asked[0], event.setting & 0xFFFF]

    def add_steps(self, before: int, samples: int) -> None:
        for _ in range(-before % self._step, samples if self._members > 1 else 0, self._step):
            self._due.append(self._asked.pop(0) if len(self._asked) > 1 else self._asked[0])

    def words(self) -> Iterator[list[int]]:
        while self._due:
            due, self._due = self._due, []
            yield due


@dataclass(frozen=True)
class Emulation:
    image: Image
    stage: Stage
    board: Board
    assembly: Assembly  # for the cycles and the data words that the program claims
    hosted: bool
    allowed: float = 0  # cycles a sample that it may take, where that is more than it claims
    seed: int = 0  # of the state at power-up
    waits: bool = False  # for each sample, where it polls
    slower: set[int] = field(default_factory=set)  # the longest gap of each run above the claim

    @property
    def method(self) -> str:
        method = "assembled and emulated" + " under a host program" * self.hosted
        if not self.slower:
            return method
        return f"{method}; it takes up to {max(self.slower)} cycles, and fltc's {self._claimed}"

    @property
    def _claimed(self) -> int:
        """The most cycles from one read to the next."""
        return (sum if self.board.form == "subroutine" else max)(self.assembly.gaps)

    @property
    def _period(self) -> int | None:
        """Of the sample clock. With none, a sample is always ready."""
        ample = 4 * (self._claimed + _HOST_CYCLES)
        if self.board.form == "interrupt":
            return int(max(self._claimed + _HOST_CYCLES, min(self.allowed, ample)))
        return ample if self.waits and self.board.form == "poll" else None

    @property
    def speed(self) -> float:
        gaps = self.assembly.gaps
        cycles = sum(gaps) / len(gaps) + _HOST_CYCLES
        return (_HOSTED_CYCLES_A_SECOND if self.hosted else _CYCLES_A_SECOND) / cycles

    def run(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        return self.run_events(blocks)

    def run_events(self, blocks: Iterable[Event]) -> Iterator[Samples]:
        try:
            yield from self._run(blocks)
        except EmulationError as error:
            raise VerificationError(error.message, error.location) from None

    def _run(self, blocks: Iterable[Event]) -> Iterator[Samples]:
        board, period = self.board, self._period
        chip = Chip(
            self.image, sample_port=board.adc.port, period=period, strict=True, seed=self.seed
        )
        watcher = Watcher(chip, spare_port(board), self.assembly.addresses)
        read = written = 0
        selection = _Selection(self.stage)

        def words() -> Iterator[list[int]]:
            nonlocal read
            for block in blocks:
                if isinstance(block, Switch | Settle):
                    selection.switch(block)
                    continue
                selection.add_steps(read, len(block))
                read += len(block)
                yield port_words(block, board.adc).tolist()
            if board.form == "subroutine":
                yield [0] * (-read % self.stage.step_inputs)  # it takes whole steps only

        setup = Counter(port for port, _ in board.setup)
        others = {spare_port(board): watcher.registers()} if self.hosted else {}
        if board.select_port is not None:
            others[board.select_port] = selection.words()
        for block in chip.stream(words(), board.dac.port, others=others):
            # What sets the board up is written before the first read, and is no sample.
            for port, count in setup.items():
                del (block if port == board.dac.port else chip.outputs[port])[:count]
            setup.clear()
            if self.hosted:
                watcher.check()
            if board.form == "subroutine":
                del block[self.stage.outputs_after(read) - written :]
            written += len(block)
            if block:
                yield _port_samples(np.array(block, dtype=np.int64), board.dac)
        self._check_pace(chip)

    def _check_pace(self, chip: Chip) -> None:
        pace, claimed, period = chip.pace, self._claimed, self._period
        if period and pace.count > chip.cycles // period:
            raise VerificationError("the program reads a sample before it is ready")
        is_slower = not (period or self.hosted) and pace.longest > claimed
        samples = self.stage.step_inputs if self.board.form == "subroutine" else 1
        if chip.overruns or (is_slower and pace.longest > self.allowed * samples):
            fault = ", and may not keep up with the rate" if 0 < self.allowed < math.inf else ""
            message = f"the program takes more than its {claimed} cycles a sample{fault}"
            raise VerificationError(message)
        if is_slower:
            self.slower.add(pace.longest)


def prepare(program: Program, *, long: bool = False) -> Emulation:
    target, file = program.target, f"{program.name}.asm"
    assert isinstance(target, Tms32010)
    try:
        image = assemble(Source(file, program.files[file].decode(errors="replace")))
    except FltcError as error:
        raise VerificationError(error.message, error.location) from None
    board = target.board
    hosted = board.is_embedded and board.save and not long
    image = with_host(image, board) if hosted else image
    assembly = target.assembly_of(program.stage)
    at_rate = board.clock / CLOCKS_PER_CYCLE / target.rate if target.rate else math.inf
    allowed = at_rate if program.is_stored else 0
    return Emulation(image, program.stage, board, assembly, hosted, allowed)
