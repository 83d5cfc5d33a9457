"""What every reader of a signal file gives, and every writer is told."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from fltc.compiler import limits
from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.ir.bits import zero_code

Samples = NDArray[np.int64]
BLOCK = 1 << 16  # samples; empirical, trading memory for the overhead of each block

FLOATS = 0  # in place of a count of bits: the samples are floats, and are not rounded or clipped

# Integers are the filter's own. The other two put the file's full scale at the filter's.
Scale = Literal["integers", "pcm", "fractions"]


@dataclass(frozen=True)
class Block:
    """Samples with a column for each channel, and how much of the file has now been read."""

    samples: NDArray[Any]
    progress: float
    clipped: NDArray[np.bool_] | None = None  # which samples lay beyond full scale

    def column(self, index: int) -> "Block":
        clipped = None if self.clipped is None else self.clipped[:, [index]]
        return Block(self.samples[:, [index]], self.progress, clipped)


@dataclass(frozen=True)
class Signal:
    """An open signal file. `blocks` reads it from the start."""

    channels: int
    scale: Scale
    blocks: Callable[[], Iterator[Block]]
    rate: float | None = None
    diagnostics: tuple[Diagnostic, ...] = ()


@dataclass(frozen=True)
class Layout:
    """How to write samples of `bits` bits. `raw` names an encoding such as "s24le"."""

    bits: int
    channels: int = 1
    fractions: bool = False
    rate: float | None = None
    raw: str | None = None
    full_scale: float = 1.0  # what a fraction of 1 is written as, in text and in NumPy arrays
    unsigned: bool = False  # whether the filter's own integers are codes in offset binary

    @property
    def integer_type(self) -> str:
        """NumPy's name for the narrowest integer of 16, 32 or 64 bits that holds a sample."""
        size = 2 if self.bits <= 16 else 4 if self.bits <= 32 else 8
        return f"<{'u' if self.unsigned else 'i'}{size}"

    def integers(self, block: Samples) -> Samples:
        return block + zero_code(self.bits, self.unsigned)

    def values(self, block: Samples) -> NDArray[Any]:
        """The samples as integers, or as fractions in the units of `full_scale`."""
        if self.bits == FLOATS:
            return block.astype(np.float64) * self.full_scale
        if not self.fractions:
            return self.integers(block)
        return block / (1 << (self.bits - 1)) * self.full_scale


def check_channels(channels: int, path: Path) -> None:
    if not 1 <= channels <= limits.CHANNELS:
        raise FltcError(
            f"{path} has {channels:,} channels, and the limit is {limits.CHANNELS}",
            hint="give each sample a row, and each channel a column",
        )


def out_of_range(value: float, bits: int, unsigned: bool = False) -> tuple[str, str]:
    """The message and the way out for an integer that the filter's input cannot hold."""
    top, zero = 1 << (bits - 1), zero_code(bits, unsigned)
    low, high, kind = zero - top, zero + top - 1, " unsigned" * unsigned
    return (
        f"the sample {value:.12g} does not fit the filter's {bits}-bit{kind} input",
        f"keep samples from {low} to {high}, or widen the input with: input N bits",
    )


def from_fractions(
    values: NDArray[Any], bits: int, progress: float, path: Path, full_scale: float | None = None
) -> Block:
    """Round to the nearest step of the input, halves up, and clip at full scale."""
    if not np.isfinite(values).all():
        raise FltcError(
            f"{path} holds a sample that is not a finite number", hint="replace it, or cut it out"
        )
    if bits == FLOATS:
        return Block(values.astype(np.float64) / (full_scale or 1.0), progress)
    top, unit = 1 << (bits - 1), full_scale or 1.0
    steps = np.floor(np.clip(values.astype(np.float64), -2 * unit, 2 * unit) / unit * top + 0.5)
    # +1 is full scale too: it loses one step, which is no more than rounding does.
    clipped = np.abs(steps) > top
    return Block(np.clip(steps, -top, top - 1).astype(np.int64), progress, clipped)


def from_integers(
    values: NDArray[Any], bits: int, progress: float, path: Path, unsigned: bool = False
) -> Block:
    if bits == FLOATS:
        return from_fractions(values, bits, progress, path)
    top, zero = 1 << (bits - 1), zero_code(bits, unsigned)
    for value in (int(values.min(initial=0)), int(values.max(initial=0))):
        if not -top <= value - zero < top:
            message, hint = out_of_range(value, bits, unsigned)
            raise FltcError(f"{path}: {message}", hint=hint)
    return Block(values.astype(np.int64) - zero, progress)
