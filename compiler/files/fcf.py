"""MATLAB's .fcf files: a header of comments, then labelled blocks of numbers."""

import re
import struct
from dataclasses import dataclass, replace

from fltc.compiler.errors import FltcError, Source, SourceLocation
from fltc.compiler.files import cells
from fltc.compiler.files.arrays import from_array, from_pair, with_scales
from fltc.compiler.files.parsed import Array, Parsed, ReadOptions
from fltc.compiler.files.table import lines_of, ragged
from fltc.compiler.files.words import signed

MARK = re.compile(r"(?im)^[ \t]*+((numerator|sos matrix):[ \t]*+$|% coefficient format:)")
_LABEL = re.compile(r"\s*+([A-Za-z][A-Za-z0-9 #]*+):\s*+$")
_BLOCKS = ("numerator", "denominator", "sos matrix", "scale values")
_RADIX = re.compile(r"(?im)^%[ \t]*+coefficient format:[ \t]*+(hex|bin)")
_WORD = re.compile(
    r"(?im)^%[ \t]*+(numerator|denominator|scale values)[ \t]*+:[ \t]*+"
    r"([su])([1-9][0-9]?),(-?[0-9]{1,2})\b"
)


@dataclass(frozen=True)
class _Spelling:
    """How numbers are written. `words` has the sign, width and fraction of fixed-point blocks."""

    radix: int
    words: dict[str, tuple[bool, int, int]]

    def value(self, word: str, block: str, location: SourceLocation) -> float:
        if self.radix == 10:
            return cells.number(word, location)
        if block in self.words:
            has_sign, bits, fraction = self.words[block]
            return float(signed(word, self.radix, bits + (not has_sign), location) * 2.0**-fraction)
        bits = len(word) * (1 if self.radix == 2 else 4)
        if bits not in (32, 64):
            raise FltcError(
                "this is no floating-point bit pattern, and the header gives no fixed-point format",
                location,
                "export the file again, in decimal",
            )
        pattern = signed(word, self.radix, bits, location).to_bytes(bits // 8, signed=True)
        return cells.number(repr(struct.unpack(">d" if bits == 64 else ">f", pattern)[0]), location)


def _spelling(lines: list[str]) -> _Spelling:
    header = "\n".join(line.strip() for line in lines if "%" in line)
    radix = _RADIX.search(header)
    return _Spelling(
        {"hex": 16, "bin": 2}[radix[1].lower()] if radix else 10,
        {m[1].lower(): (m[2] in "sS", int(m[3]), int(m[4])) for m in _WORD.finditer(header)},
    )


def _blocks(source: Source) -> dict[str, Array]:
    lines = lines_of(source)
    spelling = _spelling(lines)
    blocks: dict[str, Array] = {}
    name = ""
    rows: list[list[float]] = []
    for number, line in enumerate(lines, 1):
        line, location = line.partition("%")[0], SourceLocation(source, number)
        if label := _LABEL.match(line):
            name, rows = label[1].strip().lower(), []
            if name not in _BLOCKS or name in blocks:
                hint = "convert the filter to taps or second-order sections, and export it again"
                raise FltcError(f"fltc cannot use this '{label[1][:40]}' block", location, hint)
            blocks[name] = Array(rows, location=location)
        elif line.strip():
            if not name:
                hint = "numbers follow a label such as 'Numerator:', and comments start with %"
                raise FltcError("this stands outside any block", location, hint)
            rows.append([])
            for column, word in enumerate(re.finditer(r"\S+", line)):
                part = _BLOCKS[column >= 3] if name == "sos matrix" else name
                at = replace(location, column=word.start() + 1, length=len(word[0]))
                rows[-1].append(spelling.value(word[0], part, at))
            if len(rows[-1]) != len(rows[0]):
                raise ragged(len(rows[-1]), len(rows[0]), location)
    return {name: block for name, block in blocks.items() if block.rows}


def read_fcf(source: Source, options: ReadOptions) -> Parsed:
    blocks = _blocks(source)
    match sorted(blocks.keys() - {"scale values"}):
        case ["sos matrix"]:
            parsed = from_array(blocks["sos matrix"], ReadOptions(layout="sections"))
        case ["denominator", "numerator"]:
            parsed = from_pair(blocks["numerator"], blocks["denominator"])
        case ["numerator"]:
            parsed = from_array(blocks["numerator"], options)
        case _:
            raise FltcError(
                "expected numbers under either 'Numerator:' or 'SOS Matrix:'",
                SourceLocation(source, 1),
                "export the filter again from MATLAB",
            )
    return with_scales(parsed, blocks["scale values"]) if "scale values" in blocks else parsed
