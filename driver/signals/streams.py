"""Opens and writes a signal file in the format that its name gives."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.files import pcm, sound
from fltc.signals.base import FLOATS, Block, Layout, Samples, Signal
from fltc.signals.bits import READ_BITS, as_bit_stream, open_packed_bits
from fltc.signals.npy import open_npy, write_npy
from fltc.signals.raw import open_raw, write_raw
from fltc.signals.text import open_text, write_text
from fltc.signals.wav import open_wav, wav_rate, write_wav
from fltc.writing.atomic import writing

_FORMATS = {
    **dict.fromkeys((".txt", ".dat", ""), "txt"),
    **dict.fromkeys((".csv", ".tsv"), "csv"),
    **dict.fromkeys((".raw", ".pcm", ".bin"), "raw"),
    **dict.fromkeys(sound.SUFFIXES, "wav"),
    ".npy": "npy",
}
_USE = "end the name in .txt, .csv, .wav, .npy or .raw"


def format_of(path: Path, raw: str | None = None) -> str:
    """One of txt, csv, wav, npy and raw. With an encoding named, any other ending is raw."""
    suffix = path.suffix.lower()
    if raw and suffix in ("", ".dat"):
        return "raw"
    if suffix not in _FORMATS and not raw:
        raise FltcError(f"cannot tell the format of {path} from its name", hint=_USE)
    return _FORMATS.get(suffix, "raw")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = error.strerror or error
        raise FltcError(f"cannot read {path}: {reason}", hint="check the path") from None


def _one_channel(signal: Signal, channel: int | str, path: Path) -> Signal:
    if isinstance(channel, str) or channel > signal.channels:
        raise FltcError(
            f"{path} has no channel {channel!r}", hint=f"choose from 1 to {signal.channels}"
        )
    return replace(
        signal, channels=1, blocks=lambda: (b.column(channel - 1) for b in signal.blocks())
    )


@contextmanager
def open_signal(
    path: Path,
    bits: int,
    raw: str | None = None,
    channels: int = 1,
    *,
    channel: int | str | None = None,
    full_scale: float | None = None,
    unsigned: bool = False,
) -> Iterator[Signal]:
    """A file as samples of `bits` bits. `raw` and `channels` describe a file with no header.

    `channel` is the number or the heading of the only one to read, and `full_scale` the value in
    the file that becomes full scale. With `unsigned`, the filter's own integers are offset binary.
    """
    form = format_of(path, raw)
    if full_scale and (form == "wav" or (form == "raw" and not (raw or "").startswith("f"))):
        message = f"{path} has a full scale of its own"
        raise FltcError(message, hint="--scale is for text, .npy and raw floats: remove it")
    with ExitStack() as cleanup:
        with _reading(path):
            readable = path
            if path.is_fifo():
                # Readers go over a file more than once, which a pipe does not allow.
                readable = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / path.name
                with path.open("rb") as pipe, readable.open("wb") as copy:
                    shutil.copyfileobj(pipe, copy)
            is_bit_stream = bits == 1
            bits = READ_BITS if is_bit_stream else bits
            match form:
                case "raw" if is_bit_stream and raw is None:
                    signal = open_packed_bits(readable, channels)
                case "wav":
                    signal = open_wav(readable, bits)
                case "npy":
                    signal = open_npy(readable, bits, full_scale, unsigned)
                case "raw":
                    signal = open_raw(readable, bits, raw, channels, full_scale, unsigned)
                case _:
                    signal = open_text(
                        readable,
                        bits,
                        table=form == "csv",
                        channel=channel,
                        full_scale=full_scale,
                        unsigned=unsigned,
                    )
        if is_bit_stream:
            signal = as_bit_stream(signal, path)
        if channel is not None and form not in ("txt", "csv"):
            signal = _one_channel(signal, channel, path)

        def blocks() -> Iterator[Block]:
            with _reading(path):
                yield from (block for block in signal.blocks() if len(block.samples))

        yield replace(signal, blocks=blocks)


def check_output(path: Path, layout: Layout) -> list[Diagnostic]:
    """Raise an error where the file could not hold the signal, and warn where it loses a little."""
    form, suffix = format_of(path, layout.raw), path.suffix.lower()
    if form == "wav" and suffix not in (".wav", ".wave"):
        raise FltcError(f"fltc reads {suffix} files, but does not write them", hint=_USE)
    if form == "txt" and layout.channels > 1:
        raise FltcError(
            f"{path} can hold one channel, and the input has {layout.channels}",
            hint="write a .csv, .wav or .npy file, or choose a channel with --channel N",
        )
    if form == "wav" and abs(wav_rate(layout) - (layout.rate or 0)) > 1e-6:
        return [
            Diagnostic(f"{path} states {wav_rate(layout)} Hz for the true {layout.rate:.10g} Hz")
        ]
    if form == "raw" and layout.bits == FLOATS and not (layout.raw or "f").startswith("f"):
        return [Diagnostic(f"{path} is rounded to {layout.raw} from floats, and clipped at ±1")]
    if form == "raw" and layout.raw and pcm.precision_of(layout.raw) < layout.bits:
        return [Diagnostic(f"{path} is rounded to {layout.raw} from {layout.bits} bits of output")]
    return []


def write_signal(path: Path, blocks: Iterable[Samples], layout: Layout) -> int:
    """Write blocks that have a column for each channel, and return the count of their rows."""
    check_output(path, layout)
    count = 0

    def counted() -> Iterator[Samples]:
        nonlocal count
        for block in blocks:
            count += len(block)
            yield block

    with writing(path) as file:
        match format_of(path, layout.raw):
            case "wav":
                write_wav(file, counted(), layout)
            case "npy":
                write_npy(file, counted(), layout)
            case "raw":
                write_raw(file, counted(), layout)
            case "csv":
                write_text(file, counted(), layout, "\t" if path.suffix.lower() == ".tsv" else ",")
            case _:
                write_text(file, counted(), replace(layout, fractions=False))
    return count
