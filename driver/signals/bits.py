"""Signals for a filter with `input 1 bit`. In files and arrays, 1 is +1 and 0 is -1."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fltc.compiler.errors import FltcError
from fltc.signals import base
from fltc.signals.base import Block, Samples, Signal

READ_BITS = 16  # the word into which a file of bits is read, before it is checked


def from_bits(values: NDArray[Any], where: str) -> Samples:
    """Both 0 and -1 stand for -1, so that a signal of either convention can be given."""
    wrong = values[(values != 0) & (np.abs(values) != 1)]
    if wrong.size:
        raise FltcError(
            f"{where} holds the sample {wrong[0]:g}, and the filter's input has 1 bit",
            hint="give 0 and 1, or -1 and +1; other signals need a sigma-delta modulator first",
        )
    if (values == 0).any() and (values < 0).any():
        raise FltcError(
            f"{where} holds 0, -1 and so more values than 1 bit has",
            hint="give 0 and 1, or -1 and +1",
        )
    return np.where(values > 0, 1, -1).astype(np.int64)


def as_bit_stream(signal: Signal, path: Path) -> Signal:
    """`signal` was opened for a word of READ_BITS."""
    top = 1 << READ_BITS - 1

    def blocks() -> Iterator[Block]:
        for block in signal.blocks():
            values: NDArray[Any] = block.samples
            if signal.scale != "integers":
                values = np.where(values == top - 1, top, values) / top
            yield Block(from_bits(values, str(path)), block.progress)

    return replace(signal, blocks=blocks)


def open_packed_bits(path: Path, channels: int) -> Signal:
    """As the generated C takes them: the oldest bit highest, and a byte of each channel in turn."""
    base.check_channels(channels, path)
    size = path.stat().st_size
    if size % channels:
        raise FltcError(
            f"{path} has {size:,} bytes, which {channels} channels cannot share",
            hint="check --channels",
        )

    def blocks() -> Iterator[Block]:
        with path.open("rb") as file:
            while data := file.read(channels * (base.BLOCK // (8 * channels))):
                bits = np.unpackbits(np.frombuffer(data, np.uint8).reshape(-1, channels), axis=0)
                yield Block(2 * bits.astype(np.int64) - 1, file.tell() / size)

    return Signal(channels, "integers", blocks)
