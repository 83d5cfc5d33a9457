"""Intel's memory initialization files: a header, then `address : value;` entries."""

import re
from collections.abc import Iterator

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Source, SourceLocation, suggest
from fltc.compiler.files import words
from fltc.compiler.files.arrays import from_array
from fltc.compiler.files.comments import stated_fraction
from fltc.compiler.files.parsed import Array, Parsed, ReadOptions
from fltc.compiler.files.program import SourceCode

MARK = re.compile(r"(?im)^[ \t]*+(content\s++begin\b|(address|data)_radix[ \t]*+=)")
_COMMENT = re.compile(r"--[^\n]*+|%[^%]*+%")
_SETTING = re.compile(r"(?i)\b(width|depth|address_radix|data_radix)\s*+=\s*+(\w*+)")
_ENTRY = re.compile(r"\s*+(?:(\w++)|\[\s*+(\w++)\s*+\.\.\s*+(\w++)\s*+\])\s*+:([^;:]++);")
_RADIXES = {"BIN": 2, "OCT": 8, "DEC": 10, "UNS": 10, "HEX": 16}


def _radix(settings: dict[str, words.MemoryWord], key: str) -> int:
    if key not in settings:
        return 16
    name, location = settings[key]
    if name.upper() not in _RADIXES:
        raise FltcError(f"unknown radix '{name[:40]}'", location, suggest(name, _RADIXES))
    return _RADIXES[name.upper()]


def _count(settings: dict[str, words.MemoryWord], key: str, limit: int, top: SourceLocation) -> int:
    text, location = settings.get(key, ("", top))
    if not re.fullmatch(r"[0-9]{1,9}", text) or not 1 <= int(text) <= limit:
        hint = f"write {key.upper()} = N; with N from 1 to {limit:,}"
        raise FltcError(f"this file has no usable {key.upper()}", location, hint)
    return int(text)


def _entries(program: SourceCode) -> Iterator[re.Match[str]]:
    begin = re.search(r"(?i)\bcontent\s++begin\b", program.code)
    if begin is None:
        hint = "put the words between CONTENT BEGIN and END;"
        raise FltcError("this file has no CONTENT BEGIN", program.location(0), hint)
    position = begin.end()
    while entry := _ENTRY.match(program.code, position):
        yield entry
        position = entry.end()
    rest = program.code[position:].lstrip()
    if not re.fullmatch(r"(?i)end[\s;]*+", rest):
        location = program.location(len(program.code) - len(rest) if rest else position - 1)
        hint = "write each entry as in 1F : 7A; and close the list with END;"
        raise FltcError("expected an entry or END", location, hint)


def read_mif(source: Source, options: ReadOptions) -> Parsed:
    program, top = SourceCode.of(source, _COMMENT), SourceLocation(source, 1)
    settings = {
        match[1].lower(): words.MemoryWord(
            match[2], program.location(match.start(2), len(match[2]))
        )
        for match in _SETTING.finditer(program.code)
    }
    bits = options.bits or _count(settings, "width", words.MAX_BITS, top)
    depth = _count(settings, "depth", limits.DATA_NUMBERS, top)
    address_radix, radix = _radix(settings, "address_radix"), _radix(settings, "data_radix")
    cells: dict[int, float] = {}
    written = 0
    for entry in _entries(program):
        location = program.location(entry.start(1 if entry[1] else 2))
        values = [
            words.signed(word[0], radix, bits, program.location(word.start(), len(word[0])))
            for word in re.compile(r"\S++").finditer(program.code, *entry.span(4))
        ]
        first = words.unsigned(entry[1] or entry[2], address_radix, location)
        last = (
            words.unsigned(entry[3], address_radix, location)
            if entry[3]
            else first + len(values) - 1
        )
        written += last + 1 - first
        if not values or not first <= last < depth or written > 2 * limits.DATA_NUMBERS:
            hint = f"give values to rising addresses below the DEPTH, {depth}"
            raise FltcError("this entry does not fit the memory", location, hint)
        # A range repeats its values, and a later entry replaces an earlier one.
        cells |= {at: values[(at - first) % len(values)] for at in range(first, last + 1)}
    if not cells:
        raise FltcError("this memory file holds no words", top, "write entries as in 0 : 7A;")
    # Quartus fills the addresses that no entry names with zero.
    taps = [cells.get(at, 0.0) for at in range(max(cells) + 1)]
    fraction = stated_fraction(program.comments(), options, top)
    return from_array(Array([taps], True, top, flat=True, fraction=fraction), options)
