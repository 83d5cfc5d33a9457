"""The one place where a user's text file becomes a string."""

import codecs
from pathlib import Path

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Source, SourceLocation

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What word processors, PDFs and East Asian keyboards put in place of plain characters.
_PLAIN = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2212\uff0d", "-")
    | dict.fromkeys("\xa0\u1680\u202f\u205f\u3000\ufeff\x85\u2028\u2029", " ")
    | dict.fromkeys(map(chr, range(0x2000, 0x200C)), " ")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | {chr(0xFEE0 + ord(letter)): letter for letter in "0123456789+,.;"}
)


def encoding_of(head: bytes) -> str:
    """The encoding of a file that begins with these bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Mostly-ASCII text in UTF-16 has a zero in every other byte.
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def line_feeds(text: str) -> str:
    """The text with every kind of line end as a line feed."""
    for end in ("\r\n", "\r", "\x85", "\u2028", "\u2029"):
        text = text.replace(end, "\n")
    return text


def decode(data: bytes) -> str:
    """Text with every line ending in a line feed, however it was saved."""
    text = data.decode(encoding_of(data), errors="replace")
    return line_feeds(text).lstrip("\ufeff").rstrip("\x1a")


def plain(text: str) -> str:
    """The text with plain minus signs, spaces and quotes, each character in its old column."""
    return text if text.isascii() else text.translate(_PLAIN)


def read_bytes(
    path: Path, location: SourceLocation | None = None, limit: int = limits.SOURCE_BYTES
) -> bytes:
    """A file's contents. `location` is where the user named the file."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise FltcError(f"cannot read {path}: {reason}", location, "check the path") from None
    if len(data) > limit:
        raise FltcError(
            f"{path} is larger than the limit of {limit:,} bytes",
            location,
            "check that this is the file you meant",
        )
    return data


def read_source(
    path: Path, location: SourceLocation | None = None, limit: int = limits.SOURCE_BYTES
) -> Source:
    """A text file, ready to have errors point into it."""
    return Source(str(path), decode(read_bytes(path, location, limit)))
