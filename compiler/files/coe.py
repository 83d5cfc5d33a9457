"""AMD/Xilinx .coe files: statements of the form `keyword = value;`."""

import re
from dataclasses import replace

from fltc.compiler.errors import FltcError, Place, Source, suggest
from fltc.compiler.files import cells
from fltc.compiler.files.arrays import from_array
from fltc.compiler.files.lists import stated_rate
from fltc.compiler.files.parsed import Array, Options, Parsed, signed
from fltc.compiler.files.table import lines_of

MARK = re.compile(r"(?im)^[ \t]*+(radix|coefdata|memory_initialization_\w+)[ \t]*+=")
_KEYWORDS = ("radix", "coefficient_width", "coefdata")
_MEMORY = {"memory_initialization_radix": "radix", "memory_initialization_vector": "coefdata"}
_START = re.compile(r"\s*+([A-Za-z_]++)\s*+=")
# As `fltc export` and the hdl target state the binary point.
_FRACTION = re.compile(r"(?im)^;(?: fraction bits: |.{0,80} = value / 2\^)(-?[0-9]{1,3})\b")

_Word = tuple[str, Place]


def _keyword(word: str, place: Place, options: Options) -> str:
    if word in _MEMORY and options.layout is None:
        hint = "if its words are the filter's taps, say so with layout = taps"
        raise FltcError("this file is a memory image, and need not be a filter", place, hint)
    if word not in (*_KEYWORDS, *_MEMORY):
        raise FltcError(f"unknown keyword '{word[:40]}'", place, suggest(word, _KEYWORDS))
    return _MEMORY.get(word, word)


def _statements(source: Source, options: Options) -> dict[str, list[_Word]]:
    """A semicolon ends a statement, and makes the rest of its line a comment."""
    statements: dict[str, list[_Word]] = {}
    words: list[_Word] | None = None
    for number, line in enumerate(lines_of(source), 1):
        position = 0
        while True:
            if start := _START.match(line, position):
                place = Place(source, number, start.start(1) + 1, len(start[1]))
                keyword = _keyword(start[1].lower(), place, options)
                if keyword in statements:
                    raise FltcError(f"{keyword} is stated twice", place, "remove one of them")
                statements[keyword] = words = []
                position = start.end()
            end = line.find(";", position) if ";" in line[position:] else len(line)
            for word in re.compile(r"[^\s,]+").finditer(line, position, end):
                place = Place(source, number, word.start() + 1, len(word[0]))
                if words is None:
                    hint = "a ';' ends a statement, and a comment starts with one"
                    raise FltcError("this stands outside any statement", place, hint)
                words.append((word[0], place))
            if end == len(line):
                break
            follows = _START.match(line, end + 1)
            ended, words, position = words is not None, None, end + 1
            if not (ended and follows and follows[1].lower() in _KEYWORDS):
                break
    return statements


def _setting(words: list[_Word], allowed: range | tuple[int, ...], hint: str, top: Place) -> int:
    if len(words) != 1 or words[0][0] not in map(str, allowed):
        raise FltcError("this value cannot be used", words[-1][1] if words else top, hint)
    return int(words[0][0])


def read_coe(source: Source, options: Options) -> Parsed:
    statements, top = _statements(source, options), Place(source, 1)
    for keyword in ("radix", "coefdata"):
        if not statements.get(keyword):
            hint = "a .coe file reads: radix = 10; coefdata = 1, 2, 1;"
            raise FltcError(f"this file has no {keyword}", top, hint)
    radix = _setting(statements["radix"], (2, 10, 16), "the radix is 2, 10 or 16", top)
    words, bits = statements["coefdata"], options.bits
    if bits is None and "coefficient_width" in statements:
        hint = "the width is from 2 to 64 bits"
        bits = _setting(statements["coefficient_width"], range(2, 65), hint, top)
    width = bits or min(64, max(len(word) for word, _ in words) * (1 if radix == 2 else 4))
    values = [
        cells.number(word, place) if radix == 10 else float(signed(word, radix, width, place))
        for word, place in words
    ]
    whole = radix != 10 or cells.are_integers(word for word, _ in words)
    stated = _FRACTION.search(source.text)
    fraction = int(stated[1]) if stated and whole else None
    parsed = from_array(Array([values], whole, words[0][1], flat=True, fraction=fraction), options)
    if radix != 10 and bits is None:
        parsed = parsed.assuming(f"the words are {width}-bit two's complement", "bits = N")
    return replace(parsed, rate=stated_rate(source.text))
