"""Several stages behind one interface: a kernel for each, joined by buffers on the stack."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from fltc.compiler.ir.bits import BIT_STREAM, port_bits
from fltc.compiler.ir.chain import Chain
from fltc.compiler.ir.cic import as_cic
from fltc.compiler.ir.plan import input_rates
from fltc.compiler.ir.ratio import VariableRatio
from fltc.compiler.ir.stage import Stage
from fltc.targets.c.choice import choose_kernel
from fltc.targets.c.fir.delay_line import DelayLine
from fltc.targets.c.interface import Interface, storage_bits
from fltc.targets.c.kernel import (
    FRAME_BYTES,
    Kernel,
    StateMember,
    by_core,
    local_bytes,
    state_bytes,
    state_fields,
)
from fltc.targets.c.kernels.bits import Unpacking
from fltc.targets.c.kernels.cic import CicKernel
from fltc.targets.c.kernels.reload import ReloadKernel
from fltc.targets.c.kernels.variable_cic import VariableCicKernel
from fltc.targets.c.options import Options
from fltc.targets.c.scopes import made_private
from fltc.targets.c.select.choice import select_kernel
from fltc.targets.c.select.split import split
from fltc.targets.reload import checked_reloadable
from fltc.templates import render

# The samples of the longest buffer: enough for the vector kernels, or little for a small stack.
_HOST_BUFFER, _SMALL_BUFFER, _MIN_FRAMES = 1024, 64, 8
_MAX_PIECE = 16_384  # inputs at a time, which even a size_t of 16 bits can count
_CALL_OPERATIONS = 60
_WORTH_A_SPLIT = 0.9  # of a select's operations, since two stages make a short call slower


class StagePart(NamedTuple):
    """One stage, as the templates see it. `room` is the most frames that it writes at a time."""

    member: str
    io: Interface
    fields: Sequence[StateMember]
    per_channel: bool
    room: int
    title: str


@dataclass(frozen=True)
class ChainKernel:
    stages: tuple[Stage, ...]
    kernels: tuple[Kernel, ...]
    options: Options
    per_channel = False

    @property
    def description(self) -> str:
        return ", then ".join(kernel.description for kernel in self.kernels)

    @property
    def operations(self) -> float:
        pairs = zip(self.kernels, input_rates(self.stages), strict=True)
        samples = self.piece() * self._samples_in_a_frame * self.options.channels
        calls = _CALL_OPERATIONS * len(self.stages) / samples
        return sum(kernel.operations * rate for kernel, rate in pairs) + calls

    @property
    def fields(self) -> list[StateMember]:
        """Each stage's state, as an array of the same size and alignment."""
        members = []
        for number, kernel in enumerate(self.kernels, 1):
            bits, size = state_fields(kernel)[0].bits, state_bytes(kernel, self.options.channels)
            small = 8 * state_bytes(kernel, self.options.channels, small_core=True) // bits
            members.append(StateMember(f"stage{number}", bits, 8 * size // bits, small_count=small))
        return members

    def piece(self, *, small_core: bool = False) -> int:
        """The input frames, or for a stream of bits the bytes, that go through at a time."""
        samples = (
            _HOST_BUFFER if self.options.cpu == "generic" and not small_core else _SMALL_BUFFER
        )
        frames = max(_MIN_FRAMES, samples // self.options.channels)
        busiest = max(input_rates(self.stages)[1:]) * self._samples_in_a_frame
        longest = self.options.block or (_MIN_FRAMES if self.options.cpu == "avr" else _MAX_PIECE)
        return min(max(1, round(frames / busiest)), longest)

    @property
    def _samples_in_a_frame(self) -> int:
        return 8 if self.stages[0].input_format == BIT_STREAM else 1

    def parts(self, interface: Interface) -> list[StagePart]:
        parts, room = [], self.piece(small_core=interface.small_core)
        for number, (stage, kernel) in enumerate(zip(self.stages, self.kernels, strict=True), 1):
            member = f"stage{number}"
            io = Interface.of(f"{interface.name}_{member}", stage, interface.channels)
            io = replace(io, trusts_input=number > 1, small_core=interface.small_core)
            room = -(-room * io.outputs // io.inputs)
            factors = ("interpolates", stage.interpolate), ("decimates", stage.decimate)
            change = " and ".join(f"{verb} by {factor}" for verb, factor in factors if factor > 1)
            title = (
                f"Stage {number} {change or 'keeps the rate'}, "
                f"from {port_bits(io.input_format)} to {io.output_format.width} bits"
            )
            per_channel = kernel.per_channel and io.channels > 1
            parts.append(StagePart(member, io, state_fields(kernel), per_channel, room, title))
        return parts

    def local_bytes(self, interface: Interface) -> int:
        """The buffers between the stages, and the call of the stage that needs most."""
        parts = self.parts(interface)
        bits = sum(part.room * storage_bits(part.io.output_format.width) for part in parts[:-1])
        calls = (local_bytes(k, part.io) for k, part in zip(self.kernels, parts, strict=True))
        return bits // 8 * interface.channels + max(calls) + FRAME_BYTES[self.options.cpu]

    def code(self, interface: Interface) -> str:
        parts = self.parts(interface)
        codes = [
            made_private(kernel.code(part.io), part.io.name, [f.name for f in part.fields])
            for kernel, part in zip(self.kernels, parts, strict=True)
        ]
        small = self.parts(replace(interface, small_core=True))
        rooms = [
            by_core(little.room * interface.channels, part.room * interface.channels)
            for little, part in zip(small, parts, strict=True)
        ]
        piece = by_core(self.piece(small_core=True), self.piece())
        return render(
            "c/chain.c.j2", io=interface, stages=parts, codes=codes, rooms=rooms, piece=piece
        )


def _without_copy(kernel: Kernel, stage: Stage, options: Options) -> Kernel:
    """A first stage that decimates spends much of its time on copying the input to its history.

    It writes to a buffer of the chain's, so unlike a whole filter it never overwrites its input.
    """
    is_suited = options.cpu == "cortex_m4" and options.channels == 1 and options.block is None
    if is_suited and isinstance(kernel, DelayLine) and stage.step_outputs == 1 < stage.step_inputs:
        has_long_runs = _SMALL_BUFFER * stage.step_inputs >= 2 * kernel.block + kernel.taps.length
        if has_long_runs and kernel.sample_bits == stage.input_format.width:
            return replace(kernel, skips_copy=True)
    return kernel


def run_time_kernel(stage: Stage, options: Options) -> ReloadKernel | VariableCicKernel | None:
    """For a filter whose taps or ratio can change. Its `controls` are the functions for that."""
    if options.reload_bits:
        location = options.locations.get("reload")
        return ReloadKernel(checked_reloadable(stage, options.reload_bits, location), options)
    if isinstance(stage, VariableRatio):
        return VariableCicKernel(stage.widened, options.cpu, stage=stage)
    return None


def _for_pieces(kernel: Kernel) -> Kernel:
    """One that is called with a short buffer has no use for an FFT."""
    return replace(kernel, by_fft=None) if isinstance(kernel, DelayLine) else kernel


def stage_kernel(stage: Stage, options: Options) -> Kernel:
    if changing := run_time_kernel(stage, options):
        return Unpacking(changing) if stage.input_format == BIT_STREAM else changing
    if isinstance(stage, Chain):
        first, *others = (_for_pieces(stage_kernel(each, options)) for each in stage.stages)
        kernels = _without_copy(first, stage.stages[0], options), *others
        return ChainKernel(stage.stages, kernels, options)
    is_packed, cic = stage.input_format == BIT_STREAM, as_cic(stage)
    if cic and is_packed and not cic.form.has_combs_first:
        return CicKernel(cic, options.cpu, takes_bytes=True)
    if stage.datapath.members > 1:
        kernel = select_kernel(stage, options)
        if not (is_packed or options.favors_step) and (parts := split(stage)):
            both = ChainKernel(
                parts, tuple(_for_pieces(stage_kernel(p, options)) for p in parts), options
            )
            kernel = both if both.operations < _WORTH_A_SPLIT * kernel.operations else kernel
    else:
        kernel = CicKernel(cic, options.cpu) if cic else choose_kernel(stage.step, options)
    return Unpacking(_for_pieces(kernel)) if is_packed else kernel
