"""NAME_self_test: filters a signal that it makes itself, and holds a checksum to the model's."""

from collections.abc import Callable, Iterator, Sequence

from fltc.compiler.ir.bits import zero_code
from fltc.compiler.ir.chain import stages_of
from fltc.compiler.ir.plan import input_rates
from fltc.compiler.ir.stage import Stage
from fltc.targets.c.interface import Interface
from fltc.targets.c.options import Options
from fltc.templates import render

_MULTIPLIER, _INCREMENT = 1_664_525, 1_013_904_223  # of a linear congruential generator
_WORD = (1 << 32) - 1
_MIN_FRAMES, _MIN_OUTPUTS = 256, 16
_MIN_CALL, _MAX_CALL = 2, 24  # frames in the longest call
_MAX_BUFFERED = 128  # samples on the stack


def self_test_code(
    stage: Stage,
    io: Interface,
    options: Options,
    model: Callable[[Sequence[int]], Sequence[int]],
) -> str:
    """The definition. `model` gives the outputs of one channel."""
    frames = _frames(stage, io)
    samples = list(_signal(io, frames))
    columns = [model(_unpacked(io, samples[c :: io.channels])) for c in range(io.channels)]
    checksum, output_zero = 0, zero_code(io.output_format.width, io.unsigned.output)
    for frame in zip(*columns, strict=True):
        for output in frame:
            rotated = (checksum << 5 | checksum >> 27) & _WORD
            checksum = (rotated * _MULTIPLIER + output + output_zero) & _WORD
    each_input = io.channels * (1 + -(-io.outputs // io.inputs))
    longest = _MIN_CALL if options.favors_step else min(options.block or _MAX_CALL, _MAX_CALL)
    longest = max(_MIN_CALL, min(longest, _MAX_BUFFERED // each_input))
    return render(
        "c/self_test.c.j2",
        io=io,
        frames=frames,
        zero=zero_code(io.input_format.width, io.unsigned.input),
        longest=longest,
        room=-(-longest * io.outputs // io.inputs),
        multiplier=_MULTIPLIER,
        increment=_INCREMENT,
        checksum=f"{checksum:#010x}",
    )


def _frames(stage: Stage, io: Interface) -> int:
    """Each half of the signal passes every tap, and gives some outputs."""
    stages = stages_of(stage)
    memory = sum(
        max(each.datapath.depths.values(), default=0) / each.interpolate / rate
        for each, rate in zip(stages, input_rates(stages), strict=True)
    )
    half = round(memory / (8 if io.takes_bytes else 1)) + _MIN_OUTPUTS * io.inputs // io.outputs
    return max(_MIN_FRAMES, 2 * half)


def _signal(io: Interface, frames: int) -> Iterator[int]:
    """As templates/c/self_test.c.j2 makes it."""
    seed, width = 1, io.input_format.width
    low, high = io.input_format.interval
    for frame in range(frames):
        for _ in range(io.channels):
            seed = (seed * _MULTIPLIER + _INCREMENT) & _WORD
            if io.takes_bytes:
                yield seed >> 24
            elif frame < frames // 2:
                yield (seed - (seed >> 31 << 32)) >> min(34 - width, 31)
            else:
                yield high if seed >> 31 else low


def _unpacked(io: Interface, samples: list[int]) -> list[int]:
    if not io.takes_bytes:
        return samples
    return [2 * (byte >> bit & 1) - 1 for byte in samples for bit in reversed(range(8))]
