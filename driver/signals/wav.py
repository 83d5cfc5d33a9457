"""Sound files. libsndfile reads them; WAV is written here, a header and bare samples.

libsndfile's writer stamps float files with the time, and does not say why a write failed.
"""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.files import pcm
from fltc.compiler.files.sound import is_cut_short, open_sound
from fltc.signals import base
from fltc.signals.base import Block, Layout, Samples, Signal
from fltc.signals.raw import write_raw

_MAX_BYTES = 0xFFFFFF00  # RIFF's sizes have 32 bits, and include the header


def open_wav(path: Path, bits: int) -> Signal:
    with open_sound(path) as sound:
        channels, frames, rate = sound.channels, sound.frames, float(sound.samplerate)
        floating = sound.subtype in ("FLOAT", "DOUBLE")
        is_short = is_cut_short(sound)
    diagnostics = (Diagnostic(f"{path} is cut short; read what there is"),) if is_short else ()
    base.check_channels(channels, path)

    def blocks() -> Iterator[Block]:
        done = 0
        with open_sound(path) as sound:
            while len(values := sound.read(base.BLOCK // channels, "float64", always_2d=True)):
                done += len(values)
                yield base.from_fractions(values, bits, done / max(frames, 1), path)

    return Signal(channels, "fractions" if floating else "pcm", blocks, rate, diagnostics)


def _encoding(layout: Layout) -> str:
    """The narrowest that holds every bit of the output."""
    if layout.fractions or layout.bits > pcm.precision_of("s32le"):
        return "f32le" if layout.bits <= pcm.precision_of("f32le") else "f64le"
    return "u8" if layout.bits <= 8 else f"s{-(-layout.bits // 8) * 8}le"


def _header(layout: Layout, rate: int, length: int) -> bytes:
    size, is_float = pcm.size_of(_encoding(layout)), _encoding(layout).startswith("f")
    frame, tag = size * layout.channels, 3 if is_float else 1
    form = struct.pack("<HHIIHH", tag, layout.channels, rate, rate * frame, frame, 8 * size)
    if is_float:
        chunks = struct.pack("<4sI18s4sII", b"fmt ", 18, form, b"fact", 4, length // frame)
    else:
        chunks = struct.pack("<4sI16s", b"fmt ", 16, form)
    total = 12 + len(chunks) + length + length % 2
    return struct.pack(f"<4sI4s{len(chunks)}s4sI", b"RIFF", total, b"WAVE", chunks, b"data", length)


def _within_size(file: BinaryIO, blocks: Iterable[Samples]) -> Iterator[Samples]:
    for block in blocks:
        yield block
        if file.tell() > _MAX_BYTES:
            raise FltcError("a WAV file holds at most 4 GB", hint="write a .raw or .npy file")


def wav_rate(layout: Layout) -> int:
    """The rate as the header can state it."""
    if layout.rate is None:
        raise FltcError(
            "a WAV file needs a sample rate, and neither the input nor the filter has one",
            hint="state it in the filter, as in: rate 48 kHz; or write another format",
        )
    rate = round(layout.rate)
    if not 1 <= rate * layout.channels * pcm.size_of(_encoding(layout)) < 1 << 32:
        raise FltcError(
            f"a WAV file cannot state a rate of {layout.rate:g} Hz",
            hint="write a .npy or .raw file",
        )
    return rate


def write_wav(file: BinaryIO, blocks: Iterable[Samples], layout: Layout) -> None:
    rate = wav_rate(layout)
    start = file.write(_header(layout, rate, 0))
    write_raw(file, _within_size(file, blocks), replace(layout, raw=_encoding(layout)))
    length = file.tell() - start
    file.write(bytes(length % 2))
    file.seek(0)
    file.write(_header(layout, rate, length))
