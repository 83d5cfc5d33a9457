"""Unsigned samples: the filter's own functions become private, and short ones convert for them."""

import re

from fltc.targets.c.interface import Interface
from fltc.targets.c.options import Options
from fltc.templates import render

_HOST_BUFFER, _SMALL_BUFFER = 256, 16  # samples


def buffer_frames(io: Interface, options: Options) -> int:
    """Of inputs on the stack. There is none where they can be converted in the output's place."""
    if not io.unsigned.input or (io.signed.works_in_place and not io.changes_rate):
        return 0
    samples = _HOST_BUFFER if options.cpu == "generic" else _SMALL_BUFFER
    return max(1, min(samples // io.channels, options.block or samples))


def buffer_bytes(io: Interface, options: Options) -> int:
    return buffer_frames(io, options) * io.channels * (2 if io.input_format.width <= 16 else 4)


def with_unsigned_samples(source: str, io: Interface, options: Options) -> str:
    """`source` is NAME.c for `io.signed`."""
    if not any(io.unsigned):
        return source
    functions = ["process", "step"] + ["settle"] * io.unsigned.input
    source = re.sub(rf"\b{io.name}_({'|'.join(functions)})\b", rf"{io.name}_\1_signed", source)
    public = rf"(?m)^(?=(?!static)\w+ {io.name}_\w+_signed\()"
    return re.sub(public, "static ", source) + render(
        "c/unsigned.c.j2",
        io=io,
        frames=buffer_frames(io, options),
        settles=f"{io.name}_settle_signed" in source,
    )
