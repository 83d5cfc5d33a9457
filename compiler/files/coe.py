"""AMD/Xilinx .coe files: statements of the form `keyword = value;`."""

import re
from dataclasses import replace

from fltc.compiler.errors import FltcError, Source, SourceLocation, suggest
from fltc.compiler.files import cells, sums
from fltc.compiler.files.arrays import from_array
from fltc.compiler.files.comments import stated_fraction, stated_rate
from fltc.compiler.files.parsed import Array, Parsed, ReadOptions
from fltc.compiler.files.table import lines_of
from fltc.compiler.files.words import MemoryWord, signed, width_of

MARK = re.compile(r"(?im)^[ \t]*+(radix|coefdata|memory_initialization_\w+)[ \t]*+=")
_KEYWORDS = ("radix", "coefficient_width", "coefdata")
_MEMORY = {"memory_initialization_radix": "radix", "memory_initialization_vector": "coefdata"}
_START = re.compile(r"\s*+([A-Za-z_]++)\s*+=")


def _keyword(word: str, location: SourceLocation, is_filter: bool) -> str:
    if word in _MEMORY and not is_filter:
        hint = "if its words are the filter's taps, say so with layout = taps"
        raise FltcError("this file is a memory image, and need not be a filter", location, hint)
    if word not in (*_KEYWORDS, *_MEMORY):
        raise FltcError(f"unknown keyword '{word[:40]}'", location, suggest(word, _KEYWORDS))
    return _MEMORY.get(word, word)


def _statements(source: Source, is_filter: bool) -> dict[str, list[MemoryWord]]:
    """A semicolon ends a statement, and makes the rest of its line a comment."""
    statements: dict[str, list[MemoryWord]] = {}
    words: list[MemoryWord] | None = None
    for number, line in enumerate(lines_of(source), 1):
        position = 0
        while True:
            if start := _START.match(line, position):
                location = SourceLocation(source, number, start.start(1) + 1, len(start[1]))
                keyword = _keyword(start[1].lower(), location, is_filter)
                if keyword in statements:
                    raise FltcError(f"{keyword} is stated twice", location, "remove one of them")
                statements[keyword] = words = []
                position = start.end()
            end = line.find(";", position) if ";" in line[position:] else len(line)
            for word in re.compile(r"[^\s,]+").finditer(line, position, end):
                location = SourceLocation(source, number, word.start() + 1, len(word[0]))
                if words is None:
                    hint = "a ';' ends a statement, and a comment starts with one"
                    raise FltcError("this stands outside any statement", location, hint)
                words.append(MemoryWord(word[0], location))
            if end == len(line):
                break
            follows = _START.match(line, end + 1)
            ended, words, position = words is not None, None, end + 1
            if not (ended and follows and follows[1].lower() in _KEYWORDS):
                break
    return statements


def _setting(
    words: list[MemoryWord], allowed: range | tuple[int, ...], hint: str, top: SourceLocation
) -> int:
    if len(words) != 1 or words[0][0] not in map(str, allowed):
        raise FltcError("this value cannot be used", words[-1][1] if words else top, hint)
    return int(words[0][0])


def read_coe(source: Source, options: ReadOptions) -> Parsed:
    comments = "\n".join(line.partition(";")[2] for line in lines_of(source) if ";" in line)
    has_sums = sums.MARK.search(comments) is not None
    statements, top = (
        _statements(source, has_sums or bool(options.layout)),
        SourceLocation(source, 1),
    )
    for keyword in ("radix", "coefdata"):
        if not statements.get(keyword):
            hint = "a .coe file reads: radix = 10; coefdata = 1, 2, 1;"
            raise FltcError(f"this file has no {keyword}", top, hint)
    radix = _setting(statements["radix"], (2, 10, 16), "the radix is 2, 10 or 16", top)
    words, bits = statements["coefdata"], options.bits
    if bits is None and "coefficient_width" in statements:
        hint = "the width is from 2 to 64 bits"
        bits = _setting(statements["coefficient_width"], range(2, 65), hint, top)
    if radix == 10:
        values = [cells.number(*word) for word in words]
    else:
        width = bits or width_of(words, radix)
        values = [float(signed(word.text, radix, width, word.location)) for word in words]
    location, integers = (
        words[0].location,
        radix != 10 or cells.are_integers(word.text for word in words),
    )
    if has_sums:
        return sums.read_sums(comments, values, location)
    fraction = stated_fraction(comments, options, location) if integers else None
    parsed = from_array(Array([values], integers, location, flat=True, fraction=fraction), options)
    if radix != 10 and bits is None:
        parsed = parsed.assuming(f"the words are {width}-bit two's complement", "bits = N")
    return replace(parsed, rate=stated_rate(source.text))
