"""Signals as NumPy arrays: integers are the filter's own, and floats are fractions."""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from fltc.compiler.errors import FltcError
from fltc.compiler.files.npy import cut_short, read_header
from fltc.signals import base
from fltc.signals.base import Block, Layout, Samples, Signal


def open_npy(
    path: Path, bits: int, full_scale: float | None = None, unsigned: bool = False
) -> Signal:
    with path.open("rb") as file:
        header, start = read_header(file, str(path)), file.tell()
    if len(header.shape) not in (1, 2):
        raise FltcError(
            f"{path} has the shape {header.shape}", hint="save (samples,) or (samples, channels)"
        )
    frames, channels = (*header.shape, 1)[:2]
    base.check_channels(channels, path)
    if path.stat().st_size < start + header.size * header.dtype.itemsize:
        raise cut_short(str(path))
    floating = header.dtype.kind == "f" or full_scale is not None
    convert = (
        partial(base.from_fractions, full_scale=full_scale)
        if floating
        else partial(base.from_integers, unsigned=unsigned)
    )

    def blocks() -> Iterator[Block]:
        def numbers(first: int, count: int) -> NDArray[Any]:
            file.seek(start + first * header.dtype.itemsize)
            return np.frombuffer(file.read(count * header.dtype.itemsize), header.dtype)

        with path.open("rb") as file:
            for first in range(0, frames, base.BLOCK // channels):
                count = min(base.BLOCK // channels, frames - first)
                if header.by_columns:
                    columns = [numbers(index * frames + first, count) for index in range(channels)]
                    values = np.stack(columns, axis=1)
                else:
                    values = numbers(first * channels, count * channels).reshape(-1, channels)
                yield convert(values, bits, (first + count) / frames, path)

    return Signal(channels, "fractions" if floating else "integers", blocks)


def write_npy(file: BinaryIO, blocks: Iterable[Samples], layout: Layout) -> None:
    dtype = "<f8" if layout.fractions else layout.integer_type

    def write_header(frames: int) -> None:
        # NumPy pads the header so that the first dimension can grow in place.
        shape = (frames,) if layout.channels == 1 else (frames, layout.channels)
        fields = {"descr": dtype, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, fields)

    write_header(0)
    frames = 0
    for block in blocks:
        file.write(layout.values(block).astype(dtype).tobytes())
        frames += len(block)
    file.seek(0)
    write_header(frames)
