"""Reads a program from source, or from any object file that `formats` writes."""

import io
import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from intelhex import IntelHex, IntelHexError

from fltc.compiler.encoding import decode, read_bytes
from fltc.compiler.errors import FltcError, Source, SourceLocation
from fltc.targets.tms32010.assembler import assemble
from fltc.targets.tms32010.byte_order import ByteOrder, in_order
from fltc.targets.tms32010.image import Image
from fltc.targets.tms32010.instructions import PROGRAM_WORDS

_DAMAGED = "the file is damaged or in another format; write it again"
_HALF = re.compile(r"(.*\.)(hi|lo)(\.(?:bin|hex))", re.IGNORECASE | re.DOTALL)
_TAGGED_FIELD = re.compile(r"K[0-9A-F]{4}.{8}|[9B78][0-9A-F]{4}", re.IGNORECASE)
_MEMORY_TOKEN = re.compile(r"//.*|/\*(?s:.*?)(?:\*/|\Z)|(/|[^\s/]+)")


def load_image(path: Path, order: ByteOrder | None = None) -> Image:
    """The program in a file. Either half of an EPROM pair brings the other with it."""
    half = _HALF.fullmatch(path.name)
    if half is None:
        return read_image(str(path), read_bytes(path), path.parent, order)
    paths = [
        path if name == half[2].lower() else _partner(path, half, name) for name in ("hi", "lo")
    ]
    high, low = (_bytes(str(each), read_bytes(each)) for each in paths)
    if high.keys() != low.keys():
        raise FltcError(
            f"{paths[0]} and {paths[1]} hold different addresses", hint="use the halves of one pair"
        )
    return _checked(str(path), Image({at: high[at] << 8 | low[at] for at in high}))


def _partner(path: Path, half: re.Match[str], name: str) -> Path:
    """The other half of a pair, whose suffix may be in capitals or not."""
    suffix = name + half[3].lower()
    capitals = path.with_name(half[1] + suffix.upper())
    return capitals if os.path.exists(capitals) else path.with_name(half[1] + suffix)


def read_image(
    name: str, data: bytes, folder: Path | None = None, order: ByteOrder | None = None
) -> Image:
    """The program in a file's contents. A name with no suffix of an object file means source."""
    suffix = Path(name).suffix.lower()
    if suffix in (".bin", ".hex"):
        return in_order(name, _checked(name, _paired(name, _bytes(name, data))), order)
    source = Source(name, decode(data))
    if suffix in _READERS:
        return _checked(name, _READERS[suffix](source))
    text = source.text.rstrip("\0\x1a")  # CP/M and DOS pad a file to whole records
    if "\0" in text:
        raise FltcError(
            "source cannot hold a NUL character",
            _location(source, text.index("\0"), 1),
            "remove it; the name of a binary image must end in .bin",
        )
    return assemble(Source(name, text), folder)


def tagged_checksum(record: str) -> int:
    """The checksum of a record of TI's tagged format, given up to and including its tag 7."""
    return -sum(map(ord, record)) & 0xFFFF


def _location(source: Source, offset: int, length: int) -> SourceLocation:
    before = source.text[:offset].split("\n")
    return SourceLocation(source, len(before), len(before[-1]) + 1, length)


def _checked(name: str, image: Image) -> Image:
    if not image.memory:
        raise FltcError(f"{name} holds no words", hint="check that this is the file you meant")
    if max(image.memory) >= PROGRAM_WORDS:
        raise FltcError(
            f"{name} runs past the chip's {PROGRAM_WORDS:,} words of program memory",
            hint="check that this is a TMS32010 program, and cut off any padding",
        )
    return image


def _bytes(name: str, data: bytes) -> Mapping[int, int]:
    """Bytes by address, from raw binary or Intel HEX."""
    if name.lower().endswith(".bin"):
        return dict(enumerate(data[: 2 * PROGRAM_WORDS + 2]))  # enough to show it too long
    source = Source(name, decode(data))
    lines = [line.strip() for line in source.text.split("\n")]
    records = IntelHex()
    try:
        records.loadhex(io.StringIO("\n".join(lines).encode("ascii", "replace").decode()))
    except IntelHexError as error:
        location = SourceLocation(source, getattr(error, "line", 1))
        raise FltcError(f"this is not valid Intel HEX: {error}", location, _DAMAGED) from None
    if not any(line.startswith(":00") and line[7:9] == "01" for line in lines):
        raise FltcError(
            "the end-of-file record is missing", SourceLocation(source, len(lines)), _DAMAGED
        )
    return {address: records[address] for address in records.addresses()}


def _paired(name: str, contents: Mapping[int, int]) -> Image:
    """Words from bytes, the high byte first."""
    for address in contents:
        if address ^ 1 not in contents:
            raise FltcError(
                f"{name} has only one byte of the word at >{address // 2:03X}",
                hint="name the halves of an EPROM pair like NAME.hi.bin and NAME.lo.bin",
            )
    return Image({at // 2: contents[at] << 8 | contents[at + 1] for at in contents if at % 2 == 0})


def _store(memory: dict[int, int], address: int, word: int) -> None:
    # One word beyond the end is enough for `_checked` to refuse the file.
    memory[min(address, PROGRAM_WORDS)] = word


def _tagged_fields(source: Source) -> Iterator[str]:
    """The fields of each record, once its checksum has been checked."""
    lines = source.text.split("\n")
    for number, line in enumerate(map(str.strip, lines), 1):
        if line.startswith(":"):
            return
        position = 0
        while field := _TAGGED_FIELD.match(line, position):
            tag, value = field[0][0], field[0][1:]
            if tag == "7" and int(value, 16) != tagged_checksum(line[: position + 1]):
                location = SourceLocation(source, number, position + 1, 5)
                raise FltcError("the checksum is wrong", location, _DAMAGED)
            yield field[0].upper()
            position = field.end()
            if tag in "78":
                break
        if line and not line.startswith("F", position):
            location = SourceLocation(source, number, position + 1)
            raise FltcError("expected a field of TI's tagged format", location, _DAMAGED)
    raise FltcError("the closing ':' is missing", SourceLocation(source, len(lines)), _DAMAGED)


def _read_tagged(source: Source) -> Image:
    memory: dict[int, int] = {}
    name, address = "", 0
    for field in _tagged_fields(source):
        if field[0] == "K":
            name = field[5:].strip().encode("ascii", "replace").decode()
        elif field[0] == "9":
            address = int(field[1:], 16)
        elif field[0] == "B":
            _store(memory, address, int(field[1:], 16))
            address += 1
    return Image(memory, name)


def _read_memory(source: Source) -> Image:
    """The text of Verilog's $readmemh: words, `@` addresses and comments."""
    memory: dict[int, int] = {}
    address = 0
    for token in _MEMORY_TOKEN.finditer(source.text):
        if token[1] is None:
            continue
        if re.fullmatch(r"@[0-9A-Fa-f]{1,8}", token[1]):
            address = int(token[1][1:], 16)
        elif re.fullmatch(r"[0-9A-Fa-f]{1,4}", token[1]):
            _store(memory, address, int(token[1], 16))
            address += 1
        else:
            location = _location(source, token.start(), len(token[1]))
            raise FltcError("expected a word of up to four hex digits", location, _DAMAGED)
    return Image(memory)


_READERS: Mapping[str, Callable[[Source], Image]] = {
    ".tag": _read_tagged,
    ".mpo": _read_tagged,
    ".mem": _read_memory,
    ".words": _read_memory,
}
