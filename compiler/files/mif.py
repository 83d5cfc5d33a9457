"""Intel's memory initialization files: a header, then `address : value;` entries."""

import re
from collections.abc import Iterator

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Place, Source, suggest
from fltc.compiler.files import words
from fltc.compiler.files.arrays import from_array
from fltc.compiler.files.comments import stated_fraction
from fltc.compiler.files.parsed import Array, Options, Parsed
from fltc.compiler.files.program import Program

MARK = re.compile(r"(?im)^[ \t]*+(content\s++begin\b|(address|data)_radix[ \t]*+=)")
_COMMENT = re.compile(r"--[^\n]*+|%[^%]*+%")
_SETTING = re.compile(r"(?i)\b(width|depth|address_radix|data_radix)\s*+=\s*+(\w*+)")
_ENTRY = re.compile(r"\s*+(?:(\w++)|\[\s*+(\w++)\s*+\.\.\s*+(\w++)\s*+\])\s*+:([^;:]++);")
_RADIXES = {"BIN": 2, "OCT": 8, "DEC": 10, "UNS": 10, "HEX": 16}


def _radix(settings: dict[str, words.Word], key: str) -> int:
    if key not in settings:
        return 16
    name, place = settings[key]
    if name.upper() not in _RADIXES:
        raise FltcError(f"unknown radix '{name[:40]}'", place, suggest(name, _RADIXES))
    return _RADIXES[name.upper()]


def _count(settings: dict[str, words.Word], key: str, limit: int, top: Place) -> int:
    text, place = settings.get(key, ("", top))
    if not re.fullmatch(r"[0-9]{1,9}", text) or not 1 <= int(text) <= limit:
        hint = f"write {key.upper()} = N; with N from 1 to {limit:,}"
        raise FltcError(f"this file has no usable {key.upper()}", place, hint)
    return int(text)


def _entries(program: Program) -> Iterator[re.Match[str]]:
    begin = re.search(r"(?i)\bcontent\s++begin\b", program.code)
    if begin is None:
        hint = "put the words between CONTENT BEGIN and END;"
        raise FltcError("this file has no CONTENT BEGIN", program.place(0), hint)
    position = begin.end()
    while entry := _ENTRY.match(program.code, position):
        yield entry
        position = entry.end()
    rest = program.code[position:].lstrip()
    if not re.fullmatch(r"(?i)end[\s;]*+", rest):
        place = program.place(len(program.code) - len(rest) if rest else position - 1)
        hint = "write each entry as in 1F : 7A; and close the list with END;"
        raise FltcError("expected an entry or END", place, hint)


def read_mif(source: Source, options: Options) -> Parsed:
    program, top = Program.of(source, _COMMENT), Place(source, 1)
    settings = {
        match[1].lower(): words.Word(match[2], program.place(match.start(2), len(match[2])))
        for match in _SETTING.finditer(program.code)
    }
    bits = options.bits or _count(settings, "width", words.MAX_BITS, top)
    depth = _count(settings, "depth", limits.DATA_NUMBERS, top)
    address_radix, radix = _radix(settings, "address_radix"), _radix(settings, "data_radix")
    cells: dict[int, float] = {}
    written = 0
    for entry in _entries(program):
        place = program.place(entry.start(1 if entry[1] else 2))
        values = [
            words.signed(word[0], radix, bits, program.place(word.start(), len(word[0])))
            for word in re.compile(r"\S++").finditer(program.code, *entry.span(4))
        ]
        first = words.unsigned(entry[1] or entry[2], address_radix, place)
        last = (
            words.unsigned(entry[3], address_radix, place) if entry[3] else first + len(values) - 1
        )
        written += last + 1 - first
        if not values or not first <= last < depth or written > 2 * limits.DATA_NUMBERS:
            hint = f"give values to rising addresses below the DEPTH, {depth}"
            raise FltcError("this entry does not fit the memory", place, hint)
        # A range repeats its values, and a later entry replaces an earlier one.
        cells |= {at: values[(at - first) % len(values)] for at in range(first, last + 1)}
    if not cells:
        raise FltcError("this memory file holds no words", top, "write entries as in 0 : 7A;")
    # Quartus fills the addresses that no entry names with zero.
    taps = [cells.get(at, 0.0) for at in range(max(cells) + 1)]
    fraction = stated_fraction(program.comments(), options, top)
    return from_array(Array([taps], True, top, flat=True, fraction=fraction), options)
