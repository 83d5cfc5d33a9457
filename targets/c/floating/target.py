"""Writes NAME.h and NAME.c for a filter in floats."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from fltc.compiler.analysis.steady_floats import steady_signals
from fltc.compiler.errors import Diagnostic
from fltc.compiler.ir.datapath import Format
from fltc.compiler.ir.floating import FloatStage, total_operations
from fltc.compiler.ir.plan import input_rates
from fltc.targets.base import Emitted, Heading
from fltc.targets.c.cmsis import cmsis_header
from fltc.targets.c.floating.place import Place
from fltc.targets.c.floating.sums import SumsKernel
from fltc.targets.c.floating.taps import TapsKernel
from fltc.targets.c.interface import Interface
from fltc.targets.c.options import Options, state_warnings
from fltc.templates import render

_HOST_BLOCK, _SMALL_BLOCK = 256, 32
_MAX_PIECE = 16_384  # inputs at a time, which even a size_t of 16 bits can count
_MAX_COPIED_GAINS = 8  # with more, the look-up of their row is a small share of a step
_WITHOUT_FPU = ("cortex_m0", "avr")


class Part(NamedTuple):
    """One stage, as the templates see it. `member` holds its state in NAME_state, and `room` is
    the most samples that it writes at a time."""

    kernel: SumsKernel | TapsKernel
    place: Place
    member: str
    room: int


@dataclass(frozen=True)
class FloatProgram:
    """A filter in floats, with the arguments of its target."""

    name: str
    stages: Sequence[FloatStage]
    options: Options

    @property
    def channels(self) -> int:
        return self.options.channels

    @property
    def members(self) -> int:
        return len(self.stages[0].graphs)

    @property
    def rate_factors(self) -> tuple[int, int]:
        """Interpolation and decimation, as the source states them."""
        ups, downs = zip(*((s.interpolate, s.decimate) for s in self.stages), strict=True)
        return math.prod(ups), math.prod(downs)

    @property
    def factors(self) -> tuple[int, int]:
        """The same without a common factor."""
        return Fraction(*self.rate_factors).as_integer_ratio()

    @property
    def changes_rate(self) -> bool:
        return self.factors != (1, 1)

    @property
    def has_step(self) -> bool:
        return not self.changes_rate and self.channels == 1

    @property
    def works_in_place(self) -> bool:
        return self.factors[0] == 1

    @property
    def is_flat(self) -> bool:
        """Whether NAME_state is the state of one stage, with nothing around it."""
        return len(self.stages) == self.channels == self.members == 1

    @property
    def block(self) -> int:
        return self.options.block or (
            _HOST_BLOCK if self.options.cpu == "generic" else _SMALL_BLOCK
        )

    @property
    def piece(self) -> int:
        """The inputs that go through several stages at a time."""
        busiest = max(input_rates(self.stages)[1:], default=1)
        return min(max(1, round(min(self.block, _HOST_BLOCK) / busiest)), _MAX_PIECE)

    @cached_property
    def parts(self) -> list[Part]:
        steady = [list(steady_signals(self.stages, member)) for member in range(self.members)]
        parts, room, count = [], self.piece, len(self.stages)
        for index, stage in enumerate(self.stages):
            member = f"stage{index + 1}" if count > 1 else "channel"
            prefix = self.name if self.is_flat else f"{self.name}_{member}"
            place = Place(
                prefix,
                state=f"{prefix}_state",
                in_stride=1 if index else self.channels,
                out_stride=1 if index + 1 < count else self.channels,
                steady=[each[index] for each in steady],
                is_public=self.is_flat,
            )
            kind = TapsKernel if stage.is_delay_line else SumsKernel
            kernel = kind(stage, min(self.block, room) if count > 1 else self.block)
            room = -(-room * stage.interpolate // stage.decimate)
            parts.append(Part(kernel, place, member, room))
        return parts

    @property
    def copied_gains(self) -> int:
        """How many gains NAME_select copies into the state, where NAME_step finds them sooner."""
        kernel = self.parts[0].kernel
        is_inline = self.has_step and len(self.parts) == 1 and not kernel.stage.changes_rate
        count = len(kernel.gains) if is_inline and isinstance(kernel, SumsKernel) else 0
        return count if count <= _MAX_COPIED_GAINS else 0

    @property
    def state_bytes(self) -> int:
        words = sum(field.length or 1 for part in self.parts for field in part.kernel.fields)
        return 4 * (words * self.channels + (self.members > 1) + self.copied_gains)

    @property
    def buffer_bytes(self) -> int:
        """On the stack, between the stages."""
        return 4 * sum(part.room for part in self.parts[:-1])


def _codes(program: FloatProgram) -> list[str]:
    return [part.kernel.code(part.place) for part in program.parts]


def emit(program: FloatProgram, heading: Heading) -> Emitted:
    """The same program always gives the same bytes."""
    options, name = program.options, program.name
    operations = round(total_operations(program.stages), 1)
    cost = f"about {operations:g} multiply-adds a sample, {program.state_bytes:,} bytes of state"
    if program.buffer_bytes:
        cost += f", {program.buffer_bytes:,} of buffers on the stack"
    shared = {"io": program, "heading": heading, "cost": cost, "cpu": options.cpu}
    codes = _codes(program)
    uses = set(re.findall(r"FLTC_\w+", "".join(codes)))
    texts = {
        f"{name}.h": render("c/floating/header.h.j2", **shared),
        f"{name}.c": render("c/floating/source.c.j2", codes=codes, uses=uses, **shared),
    }
    diagnostics = (*_notes(program), *state_warnings(program.state_bytes, options))
    if options.cmsis and heading.table:
        word, (outputs, inputs) = Format(32, 0), program.factors
        texts[f"{name}.cmsis.h"] = cmsis_header(
            heading.table,
            heading.provenance,
            options.cmsis,
            Interface(name, word, word, inputs, outputs, options.channels),
            program.rate_factors,
            options.locations.get("cmsis"),
        )
        diagnostics += heading.table.diagnostics
    figures: dict[str, int | float | str] = {
        "format": "float",
        "cpu": options.cpu,
        "channels": options.channels,
        "kernel": ", then ".join(part.kernel.description for part in program.parts),
        "operations": operations,
        "state_bytes": program.state_bytes,
        "buffer_bytes": program.buffer_bytes,
    }
    return Emitted(
        {file: text.encode() for file, text in texts.items()}, cost, figures, diagnostics
    )


def _notes(program: FloatProgram) -> Iterator[Diagnostic]:
    options = program.options
    if options.cpu in _WITHOUT_FPU:
        yield Diagnostic(
            f"{options.cpu} has no floating-point unit, so each operation is a call of a library",
            options.locations.get("cpu"),
            "fixed point is several times as fast there",
            "note",
        )
    if options.block:
        usual = replace(program, options=replace(options, block=None))
        if (_codes(usual), usual.state_bytes) == (_codes(program), program.state_bytes):
            message = f"block = {options.block} has no effect on the code for this filter"
            yield Diagnostic(message, options.locations.get("block"), "remove it", "note")
