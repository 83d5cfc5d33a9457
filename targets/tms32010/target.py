"""The TMS32010 as a target: what it does natively, its cost in cycles, and its files."""

import math
import re
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from fltc.compiler.errors import Diagnostic, Source, SourceLocation
from fltc.compiler.ir.bits import BIT_STREAM
from fltc.compiler.ir.cic import CicStage, as_cic
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.stage import Stage, StepTooLargeError
from fltc.compiler.language.arguments import bind
from fltc.compiler.language.spec import Spec, show_hertz
from fltc.compiler.language.syntax import Call
from fltc.compiler.machine import Machine, ProgramTooLongError, SingleAccumulator, UnfitError
from fltc.targets.base import Emitted, Heading
from fltc.targets.tms32010.assembler import assemble
from fltc.targets.tms32010.codegen.board import (
    CLOCKS_PER_CYCLE,
    PARAMETERS,
    Board,
    Converter,
    read_board,
)
from fltc.targets.tms32010.codegen.cic import generate_cic
from fltc.targets.tms32010.codegen.program import Assembly, generate, too_wide
from fltc.targets.tms32010.codegen.select import generate_select
from fltc.targets.tms32010.formats import image_files
from fltc.targets.tms32010.instructions import DATA_WORDS
from fltc.templates import render

_RATED_CLOCKS = (6.7e6, 20.5e6)
# The most cycles from a sample's arrival to the end of its IN: by polling, and by interrupt.
_RESPONSE_CYCLES = (8, 28)
_MAX_UNROLLED_RATIO = 16  # of a CIC; beyond it, a loop saves far more words than it costs cycles


def _weight_cycles(weight: int, needs_move: bool) -> int:
    """A shift takes one cycle, a product two with any move, and a weight beyond a word more."""
    if abs(weight).bit_count() <= 1 and -(1 << 16) <= weight <= 1 << 15:
        return bool(weight) + needs_move
    if not weight % (1 << 15):
        return weight >> 15 if weight > 0 else -(weight >> 16)
    return 2 + (weight >> 15 if weight > 0 else (1 << 15) - weight >> 16)


@dataclass(frozen=True)
class Tms32010:
    board: Board
    rate: float | None
    location: SourceLocation
    rate_location: SourceLocation
    clock_location: SourceLocation

    name = "tms32010"
    cost_unit = "cycles"
    machine = Machine(
        signal_bits=16,
        coefficient_bits=16,
        accumulator_bits=32,
        words=(16,),
        single_accumulator=SingleAccumulator(
            store_shifts=(12, 15, 16),
            clip_cycles=(4, 3, 0),
            weight_cycles=_weight_cycles,
            word_cycles=1,
            product_cycles=2,
            sum_cycles=2,
        ),
        can_widen=False,
        default_noise=-85.0,
    )

    def assembly(self, datapath: Datapath) -> Assembly:
        try:
            return (generate_select if datapath.members > 1 else generate)(datapath, self.board)
        except UnfitError as error:
            raise type(error)(error.message, self.location, error.hint) from None

    def at_rate(self, ratio: float, output_ratio: float) -> "Tms32010":
        """A stage on its own has no converters. Only the whole program must keep up."""
        board = replace(self.board, adc=Converter(0, 16), dac=Converter(1, 16))
        return replace(self, rate=None, board=board)

    def assembly_of(self, stage: Stage) -> Assembly:
        """Raises UnfitError."""
        if cic := self.looped_cic(stage):
            try:
                return generate_cic(cic, self.board)
            except UnfitError as error:
                raise UnfitError(error.message, self.location, error.hint) from None
        try:
            step = stage.step
        except StepTooLargeError:
            raise ProgramTooLongError(
                "the TMS32010 runs all stages as one step, which at these rates is too long",
                self.location,
                "build the stages at the lowest rates as a filter of their own",
            ) from None
        return self.assembly(step)

    def looped_cic(self, stage: Stage) -> CicStage | None:
        """The CIC that a stage is, unless its unrolled step fits the chip, which is faster."""
        cic = as_cic(stage)
        if cic and (cic.ratio <= _MAX_UNROLLED_RATIO or self.board.form == "subroutine"):
            is_narrow = all(each.width + each.dropped <= 32 for each in cic.form.sections)
            if is_narrow and cic.ratio <= DATA_WORDS:
                with suppress(UnfitError):
                    self.assembly(stage.step)
                    return None
        return cic

    def cost(self, stage: Stage) -> float:
        gaps = self.assembly_of(stage).gaps
        self._highest_rate(gaps)
        return sum(gaps) / len(gaps)

    def emit(self, stage: Stage, heading: Heading) -> Emitted:
        assembly = self.assembly_of(stage)
        cycles = sum(assembly.gaps) / len(assembly.gaps)
        highest = self._highest_rate(assembly.gaps)
        size = (
            f"{cycles:.5g} cycles a sample, {len(assembly.addresses)} data words, "
            f"{assembly.program_words} program words"
        )
        speed = f"up to {_show_rate(highest)} at a clock of {show_hertz(self.board.clock)}"
        header = [*heading.lines, "", f"Cost: {size}.", f"Sample rate: {speed}."]
        if heading.labels:
            header += [
                "",
                "Members:",
                *(f"  {k:3}  {each}" for k, each in enumerate(heading.labels)),
            ]
        for note in self._usage(stage, assembly):
            header += ["", *textwrap.wrap(note, 72)]
        text = render(
            "tms32010/program.asm.j2",
            header=header,
            module=re.sub(r"[^A-Z0-9]", "", heading.name.upper())[:8] or "FILTER",
            equates=assembly.equates,
            lines=assembly.lines,
        )
        file = f"{heading.name}.asm"
        objects = image_files(assemble(Source(file, text)), heading.name, self.board.files)
        if heading.provenance and (memory := f"{heading.name}.mem") in objects:
            objects[memory] = f"// {heading.provenance}\n".encode() + objects[memory]
        figures: dict[str, int | float | str] = {
            "cycles": int(cycles) if cycles.is_integer() else cycles,
            "longest_gap": max(assembly.gaps),
            "highest_rate": highest,
            "clock": self.board.clock,
            "data_words": len(assembly.addresses),
            "program_words": assembly.program_words,
            "form": self.board.form,
        }
        return Emitted(
            {file: text.encode(), **objects}, f"{size}; {speed}", figures, self._diagnostics()
        )

    def _highest_rate(self, gaps: Sequence[int]) -> float:
        """Raises UnfitError where it is below the stated rate."""
        clock = self.board.clock
        period = _shortest_period(gaps, _RESPONSE_CYCLES[self.board.form == "interrupt"])
        highest = clock / CLOCKS_PER_CYCLE / period
        if self.rate is None or self.rate <= highest:
            return highest
        allowed = math.floor(clock / CLOCKS_PER_CYCLE / self.rate)
        raise UnfitError(
            f"the TMS32010 cannot keep up with {show_hertz(self.rate)}: the filter takes {period} "
            f"cycles between samples, and at {show_hertz(clock)} there are {allowed}",
            self.rate_location,
            f"lower the rate to {_show_rate(highest)}, or relax the bands or the `noise`",
        )

    def _diagnostics(self) -> tuple[Diagnostic, ...]:
        low, high = _RATED_CLOCKS
        if low <= self.board.clock <= high:
            return ()
        message = f"the TMS32010 is rated for a clock of {show_hertz(low)} to {show_hertz(high)}"
        return (Diagnostic(message, self.clock_location, "check that your part takes this one"),)

    def _usage(self, stage: Stage, assembly: Assembly) -> list[str]:
        board = self.board
        ports = f"reads PA{board.adc.port} and writes PA{board.dac.port}"
        notes = [
            {
                "poll": f"A whole program, which waits for BIO to be low, {ports}.",
                "loop": f"A whole program, which {ports} as fast as it can.",
                "interrupt": f"An interrupt handler, which {ports}.",
                "subroutine": "A subroutine, with a program at MAIN that shows its use.",
            }[board.form]
        ]
        if board.is_embedded:
            kept = "no register"
            if board.save:
                kept = "every register but P, which the chip cannot reload"
            notes[0] += (
                f" It keeps {kept}, and leaves {DATA_WORDS - len(assembly.addresses)} data words"
                " free: those that have no name below."
            )
        if (members := stage.datapath.members) > 1:
            place = (
                "in the word SELECT" if board.form == "subroutine" else f"on PA{board.select_port}"
            )
            notes.append(
                f"Each step takes the number of a member, from 0 to {members - 1}, {place}; any "
                "other number keeps the present member. The cycles include a switch."
            )
        if stage.input_format == BIT_STREAM:
            place = f"bit {board.adc.shift} of the port, where 1 is +1 and 0 is -1"
            notes.append(f"An input is {'+1 or -1' if board.form == 'subroutine' else place}.")
        if stage.changes_rate and not self.looped_cic(stage):
            notes.append(
                f"Step n has inputs and outputs in the ratio "
                f"{stage.step_inputs}:{stage.step_outputs}, "
                "each numbered from the oldest."
            )
        return notes


def _shortest_period(gaps: Sequence[int], response: int) -> int:
    """The least sample period, in cycles. A sample is held, so short gaps offset a long one."""
    for period in range(math.ceil(sum(gaps) / len(gaps)), max(gaps)):
        delays = [response]
        for gap in (*gaps, *gaps):
            delays.append(max(response, delays[-1] + gap - period))
        if max(delays) < period:
            return period
    return max(gaps)


def _show_rate(rate: float) -> str:
    """To four figures, rounded down so that the rate shown can be kept."""
    unit = 10.0 ** (math.floor(math.log10(rate)) - 3)
    return show_hertz(math.floor(rate / unit + 1e-9) * unit)


def configure(call: Call, spec: Spec) -> Tms32010:
    arguments = bind(call, PARAMETERS, spec.context)
    for side, bits in (("input", spec.input_bits), ("output", spec.output_bits)):
        if bits > 16:
            raise too_wide(side, bits, spec.location_of(side))
    board = read_board(
        arguments, spec.input_bits, spec.output_bits, spec.unsigned, bool(spec.presets)
    )
    return Tms32010(
        board, spec.rate, call.location, spec.location_of("rate"), arguments.location("clock")
    )
