"""Writes an image in the formats that loaders and EPROM programmers take."""

import io
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Literal

from intelhex import IntelHex

from fltc.targets.tms32010.byte_order import ByteOrder, swapped
from fltc.targets.tms32010.image import Image
from fltc.targets.tms32010.listing import listing
from fltc.targets.tms32010.loader import tagged_checksum

# Which bytes of each word a file holds. A board has one 8-bit EPROM for each half.
_Part = Literal["both", "high", "low"]
_SHIFTS = {"both": (8, 0), "high": (8,), "low": (0,)}
_TAGGED_WORDS = 11  # keeps the first record, which has the name too, within 80 columns


def _bytes(words: Iterable[int], part: _Part) -> bytes:
    return bytes(word >> shift & 0xFF for word in words for shift in _SHIFTS[part])


def _intel_hex(image: Image, part: _Part) -> bytes:
    records = IntelHex()
    for start, words in image.runs():
        records.puts(start * len(_SHIFTS[part]), _bytes(words, part))
    text = io.StringIO()
    records.write_hex_file(text)
    return text.getvalue().encode()


def _tagged(image: Image) -> bytes:
    # SRecord reads the number after K as the length of the field; TI's tools want eight letters.
    name = "".join(letter if letter.isprintable() else " " for letter in image.name)
    opening = f"K000D{name[:8]:8}"
    lines = []
    for start, words in image.runs():
        for index in range(0, len(words), _TAGGED_WORDS):
            fields = "".join(f"B{word:04X}" for word in words[index : index + _TAGGED_WORDS])
            record = f"{opening}9{start + index:04X}{fields}7"
            lines.append(f"{record}{tagged_checksum(record):04X}F\n")
            opening = ""
    return "".join([*lines, ":\n"]).encode()


# Each format's files, by suffix.
FORMATS: Mapping[str, Mapping[str, Callable[[Image], bytes]]] = {
    "bin": {".bin": lambda image: _bytes(image.words, "both")},
    "lst": {".lst": lambda image: listing(image).encode()},
    "hex": {".hex": lambda image: _intel_hex(image, "both")},
    "eprom": {
        ".hi.bin": lambda image: _bytes(image.words, "high"),
        ".lo.bin": lambda image: _bytes(image.words, "low"),
    },
    "eprom_hex": {
        ".hi.hex": lambda image: _intel_hex(image, "high"),
        ".lo.hex": lambda image: _intel_hex(image, "low"),
    },
    "tagged": {".tag": _tagged},
    "readmemh": {".mem": lambda image: "".join(f"{word:04X}\n" for word in image.words).encode()},
}
_BY_SUFFIX = {suffix: form for form, files in FORMATS.items() for suffix in files}


def image_files(
    image: Image, stem: str, formats: Iterable[str], order: ByteOrder | None = None
) -> dict[str, bytes]:
    """The files of these formats, by name. Only `bin` and `hex` have an order of bytes."""
    return {
        stem + suffix: write(
            swapped(image) if order == "little" and name in ("bin", "hex") else image
        )
        for name in formats
        for suffix, write in FORMATS[name].items()
    }


def split_name(name: str) -> tuple[str, str | None]:
    """A file name's stem, and the format that its suffix stands for, if any."""
    for suffix, form in sorted(_BY_SUFFIX.items(), key=lambda item: -len(item[0])):
        if name.lower().endswith(suffix):
            return name[: -len(suffix)], form
    return Path(name).stem, None
