"""MATLAB's .mat files of versions 5 to 7, and the text that Octave saves under that name.

scipy's reader is compiled code that trusts the file, and a damaged one crashes the process.
"""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Source
from fltc.compiler.files.arrays import from_named
from fltc.compiler.files.parsed import Array, Parsed, ReadOptions
from fltc.compiler.files.table import lines_of, parse_table, too_many

MAGIC = (b"MATLAB 5.0", b"MATLAB 7.3", b"\x89HDF")
OCTAVE_MARK = re.compile(r"(?m)^# name: ")

_STORED = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED, _COMPLEX = 14, 15, 0x800
_FLOAT_CLASSES, _INTEGER_CLASSES = range(6, 8), range(8, 16)
_MAX_ARRAYS = 1_000


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """Each has a type and a length, packed into one word where the contents fit in another."""
    position = 0
    while position + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, position)
        start, end = position + 8, position + 8 + length + (-length % 8) * (kind != _COMPRESSED)
        if kind >> 16:
            kind, length, start, end = kind & 0xFFFF, kind >> 16, position + 4, position + 8
        if start + length > len(data):
            raise ValueError("cut short")
        yield kind, data[start : start + length]
        position = end


def _matrix(data: bytes, order: str) -> tuple[str, NDArray[Any]] | None:
    """A named array, unless it is text, a structure or an object."""
    parts = _elements(data, order)
    flags = struct.unpack_from(f"{order}I", next(parts)[1])[0]
    if flags & 0xFF not in (*_FLOAT_CLASSES, *_INTEGER_CLASSES):
        return None
    shape = np.frombuffer(next(parts)[1], f"{order}i4")[:8].tolist()
    name = next(parts)[1].decode("ascii", "replace")

    def numbers() -> NDArray[Any]:
        kind, contents = next(parts)
        values = np.frombuffer(contents, order + _STORED[kind])
        if min(shape) < 0 or len(values) != math.prod(shape):
            raise ValueError("wrong shape")
        if max(len(values), *shape) > limits.DATA_NUMBERS:
            raise too_many(None)
        # Doubles are stored as small integers where that loses nothing.
        return values.reshape(shape, order="F").astype(float if flags & 0xFF < 8 else np.int64)

    values = numbers()
    return (name, values + 1j * numbers() if flags & _COMPLEX else values) if name else None


def read_mat(data: bytes, name: str) -> dict[str, NDArray[Any]]:
    """The numeric arrays of a binary file."""
    if not data.startswith(MAGIC[0]):
        raise FltcError(
            f"{name} is in HDF5, the format of MATLAB's -v7.3, which fltc does not read",
            hint="save it again with: save('filter.mat', 'Num', '-v7')",
        )
    order = "<" if data[126:128] == b"IM" else ">"
    arrays, room = {}, limits.DATA_BYTES
    try:
        for count, (kind, contents) in enumerate(_elements(data[128:], order)):
            if kind == _COMPRESSED:
                unpacked = zlib.decompressobj().decompress(contents, room)
                room -= len(unpacked)
                if room <= 0:
                    raise too_many(None)
                kind, contents = next(_elements(unpacked, order))
            if count > _MAX_ARRAYS:
                raise too_many(None)
            if kind == _MATRIX and contents and (named := _matrix(contents, order)):
                arrays[named[0]] = named[1]
    except (ValueError, KeyError, StopIteration, struct.error, zlib.error):
        raise FltcError(f"{name} is damaged", hint="copy or save the file again") from None
    return arrays


def read_octave(source: Source, options: ReadOptions) -> Parsed:
    """Each variable has `#` lines for its name, type and size, then its rows."""
    lines = lines_of(source)
    starts = [index for index, line in enumerate(lines) if OCTAVE_MARK.match(line)]
    if len(starts) > _MAX_ARRAYS:
        raise too_many(None)
    arrays = {}
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=False):
        header = "\n".join(lines[start : min(end, start + 4)]) + "\n"
        if re.search(r"# type: (global )?(float |complex |u?int\d+ )*(matrix|scalar)\s*\n", header):
            table = parse_table(source, lines[start:end], start + 1)
            size = re.search(r"# rows: (\d{1,9})\s+# columns: (\d{1,9})", header)
            if size and table.matrix().shape != (int(size[1]), int(size[2])):
                message = f"expected {size[1]} rows of {size[2]} numbers"
                raise FltcError(message, table.location(), "save the file again")
            whole = bool(re.search(r"# type: .*int", header))
            arrays[lines[start][7:].strip()] = Array(table.rows, whole, table.location())
    return from_named(arrays, options)
