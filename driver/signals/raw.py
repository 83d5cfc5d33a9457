"""Samples as bare bytes: raw files, and the body of a WAV file."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from fltc.compiler.errors import FltcError
from fltc.compiler.files import pcm
from fltc.signals import base
from fltc.signals.base import Block, Layout, Samples, Signal


def _word(bits: int) -> str:
    """The encoding of the arrays that the generated C works on."""
    return "f32le" if bits == base.FLOATS else "s16le" if bits <= 16 else "s32le"


def open_raw(
    path: Path,
    bits: int,
    encoding: str | None,
    channels: int,
    full_scale: float | None = None,
    unsigned: bool = False,
) -> Signal:
    """With no encoding named, the file holds the filter's own integers."""
    base.check_channels(channels, path)
    name = encoding or _word(bits)
    frame, size = pcm.size_of(name) * channels, path.stat().st_size
    if size % frame:
        raise FltcError(
            f"{path} has {size:,} bytes, which is not a whole number of {frame}-byte samples",
            hint="name its encoding and channels, as in: --raw s24le --channels 2",
        )

    def blocks() -> Iterator[Block]:
        with path.open("rb") as file:
            while data := file.read(frame * (base.BLOCK // channels)):
                values = pcm.decode(data[: len(data) // frame * frame], name).reshape(-1, channels)
                progress = file.tell() / max(size, 1)
                if encoding is None:
                    words = values * pcm.full_scale(name)
                    words = words % (2 * pcm.full_scale(name)) if unsigned else words
                    yield base.from_integers(words, bits, progress, path, unsigned)
                else:
                    yield base.from_fractions(values, bits, progress, path, full_scale)

    if encoding is None:
        return Signal(channels, "integers", blocks)
    return Signal(channels, "fractions" if encoding.startswith("f") else "pcm", blocks)


def write_raw(file: BinaryIO, blocks: Iterable[Samples], layout: Layout) -> None:
    for block in blocks:
        if layout.bits == base.FLOATS:
            file.write(pcm.encode(block.ravel().astype(float), layout.raw or _word(layout.bits)))
        elif layout.raw:
            file.write(pcm.encode(block.ravel() / (1 << (layout.bits - 1)), layout.raw))
        else:
            file.write(layout.integers(block).astype(layout.integer_type).tobytes())
