"""Constant arrays in VHDL: aggregates of integers, reals, bit strings and conversions."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Source, SourceLocation
from fltc.compiler.files import cells, words
from fltc.compiler.files.arrays import from_named
from fltc.compiler.files.comments import stated_fraction
from fltc.compiler.files.parsed import Array, Parsed, ReadOptions
from fltc.compiler.files.program import (
    SourceCode,
    by_name,
    constants_of,
    evaluate,
    read_arrays,
    split_commas,
    unclosed,
)

MARK = re.compile(
    r"(?im)^[ \t]*+(?:(?:constant|signal)\s++\w++\s*+:[^;:]{0,200}+:="
    r"|(?:entity|package)\s++\w++\s++is\b)"
)
_COMMENT = re.compile(r"--[^\n]*+|/\*.*?(?:\*/|\Z)", re.S)
_AGGREGATE = re.compile(r"(?i)\b(\w++)\s*+:\s*+([\w.]++)([^;:]{0,200}+):=\s*+\(")
_INTEGER = re.compile(
    r"(?i)\b(\w++)\s*+:\s*+(?:integer|natural|positive)\b[^;:]{0,80}+:=([^;]{1,100}+)"
)
_TYPE = re.compile(r"(?i)\b(?:sub)?type\s++(\w++)\s++is\s++([^;]{1,300}+);")
_RANGE = re.compile(r"(?is)\s*+\((?:\w++\s++range\b)?(.+?)\b(to|downto)\b(.+?)\)\s*+$")
_CONVERSION = re.compile(
    r"(?is)(?:(?:to|conv)_(?:signed|unsigned|std_logic_vector|sfixed|ufixed|slv|stdlogicvector)"
    r"|signed|unsigned|std_u?logic_vector|resize)\s*+'?\s*+\((.*)\)|\((.*)\)"
)
_BIT_STRING = re.compile(r'(?i)\s*+([0-9]{0,2})([su]?)([box]?)"(\w++)"\s*+')
_BASED = re.compile(r"(-?)\s*+(2|8|10|16)#(\w++)#")
_RADIXES = {"": 2, "b": 2, "o": 8, "x": 16}
_MAX_ELEMENT = 300


@dataclass(frozen=True)
class _Table:
    """An aggregate's opening bracket, its range of indices and the type of its elements."""

    start: int
    indices: str
    element: str


def _tables(program: SourceCode) -> Iterator[tuple[str, _Table]]:
    types = {name.lower(): text.lower() for name, text in _TYPE.findall(program.code)}
    for match in _AGGREGATE.finditer(program.code):
        kind = match[2].lower()
        constraint = match[3].lower().strip()
        subtype = re.fullmatch(r"(?s)(\w++)\s*+(\(.*\))?\s*+", types.get(kind, ""))
        if subtype and subtype[1] in types:
            kind, constraint = subtype[1], constraint or subtype[2] or ""
        array = re.fullmatch(r"(?s)array\s*+(\(.*\))\s*+of\s++(.*)", types.get(kind, ""))
        is_word = re.fullmatch(
            r"std_u?logic_vector|(un)?signed|[su]fixed|integer|natural|real", kind
        )
        starts_filled = re.compile(r"(?i)[\s(]*+(others\b|')").match(program.code, match.end())
        if (array or not (is_word or kind in types)) and not starts_filled:
            indices = constraint or (array[1] if array else "")
            if (index_type := indices.strip("() \t\n")) in types:
                indices = f"({types[index_type].removeprefix('range')})"
            element = array[2].strip() if array else ""
            yield match[1], _Table(match.end() - 1, indices, types.get(element, element))


def _bit_string(text: str, location: SourceLocation) -> tuple[int, int] | None:
    """The unsigned value and the width of bit strings that & joins."""
    value = width = 0
    for part in text.split("&"):
        literal = _BIT_STRING.fullmatch(part.replace("'", '"'))
        if literal is None:
            return None
        radix, digits = _RADIXES[literal[3].lower()], literal[4].replace("_", "")
        number, written = (
            words.unsigned(digits, radix, location),
            len(digits) * words.BITS_PER_DIGIT[radix],
        )
        bits = int(literal[1] or 0) or written
        number = words.wrap(number, written) if literal[2].lower() == "s" else number
        value, width = value << bits | number % (1 << bits), width + bits
    return value, width


def _element(
    text: str,
    table: _Table,
    constants: Mapping[str, int],
    options: ReadOptions,
    location: SourceLocation,
) -> tuple[float, bool]:
    """An element's value, and whether it is an integer."""
    inner = text
    while len(text) < _MAX_ELEMENT and (conversion := _CONVERSION.fullmatch(inner)):
        items, end = split_commas(f"({conversion[1] or conversion[2]})", 0)
        if end != len(conversion[1] or conversion[2] or "") + 2:
            break
        inner = items[0][1]
    if len(text) < _MAX_ELEMENT and (pattern := _bit_string(inner, location)):
        if table.element.startswith(("unsigned", "ufixed")) and not options.bits:
            return pattern[0], True
        return words.fitted(pattern[0], options.bits or pattern[1], location), True
    if based := _BASED.fullmatch(inner):
        inner = based[1] + str(words.unsigned(based[3].replace("_", ""), int(based[2]), location))
    number = inner.replace("_", "")
    if cells.NUMBER.fullmatch(number) and (not options.bits or "." in number):
        return cells.number(number, location), "." not in number
    if (value := evaluate(inner.lower(), constants)) is None or "/" in inner:
        hint = "fltc runs no functions: write each coefficient as a number or a bit string"
        raise FltcError(f"expected a number, not {' '.join(text[:40].split())!r}", location, hint)
    return words.fitted(value, options.bits, location) if options.bits else value, True


def _bounds(text: str, constants: Mapping[str, int]) -> tuple[int | None, int | None]:
    """The left and right ends of a range in brackets."""
    ends = _RANGE.match(text)
    return (evaluate(ends[1], constants), evaluate(ends[3], constants)) if ends else (None, None)


def _items(program: SourceCode, start: int) -> list[tuple[int, str]]:
    items, end = split_commas(program.code, start)
    if end is None:
        raise unclosed(program.location(start))
    return items


def _row(
    program: SourceCode, table: _Table, constants: Mapping[str, int], options: ReadOptions
) -> tuple[list[float], bool]:
    """The elements of one aggregate, by rising index."""
    named: dict[int, float] = {}
    listed: list[float] = []
    others, integers = None, True
    for offset, item in _items(program, table.start):
        location = program.location(offset, len(item))
        choices, arrow, text = (part.strip() for part in item.lower().rpartition("=>"))
        if re.fullmatch(r"others\s*+=>\s*+\(\s*+others", choices) and text.startswith("'0'"):
            choices, text = "others", "0"
        value, is_integer = _element(text, table, constants, options, location)
        integers = integers and is_integer
        if choices == "others":
            others = value
        elif not arrow:
            listed.append(value)
        for choice in choices.split("|") if arrow and choices != "others" else ():
            if (index := evaluate(choice, constants)) is None or listed:
                hint = "list the elements in order, or give each its own index"
                raise FltcError("fltc cannot follow this choice of index", location, hint)
            words.store(named, index, value, location)

    location, (left, right) = program.location(table.start), _bounds(table.indices, constants)
    indices = (
        None if left is None or right is None else range(min(left, right), max(left, right) + 1)
    )
    if others is not None:
        if indices is None or indices.stop - indices.start > limits.TAPS:
            hint = "list every element, or give the array a range of plain numbers"
            raise FltcError("cannot tell how many elements 'others' stands for", location, hint)
        listed += [others] * (len(indices) - len(listed))
        named = named and dict.fromkeys(indices, others) | named
    if named:
        return words.in_order(named, location), integers
    if indices is not None and indices.stop - indices.start != len(listed):
        message = f"this array has {len(listed)} elements, but its range is from {left} to {right}"
        raise FltcError(message, location, "correct the range, or copy the file again")
    return listed[:: -1 if "downto" in table.indices else 1], integers


def _array(
    program: SourceCode, table: _Table, constants: Mapping[str, int], options: ReadOptions
) -> Array:
    items, location = _items(program, table.start), program.location(table.start)
    nested = all(text.startswith("(") and len(_items(program, at)) > 1 for at, text in items)
    parts = [table]
    if nested:
        # The rows' own range is the second of the table's, or that of its element's type.
        inner = re.match(r"(?s)array\s*+(\(.*\))\s*+of\s++(.*)", table.element)
        indices = inner[1] if inner else f"({table.indices.rpartition(',')[2]}"
        parts = [_Table(at, indices, inner[2] if inner else table.element) for at, _ in items]
    rows = [_row(program, part, constants, options) for part in parts]
    integers, fraction = all(is_integer for _, is_integer in rows), None
    if integers and (fixed := re.match(r"(?s)[su]fixed(.*)", table.element)):
        lowest = _bounds(fixed[1], constants)[1]
        is_converted = "fixed" in items[0][1].lower()
        fraction = 0 if is_converted else -lowest if lowest and abs(lowest) < 128 else None
    elif integers:
        comments = program.comments_around(table.start, items[-1][0])
        fraction = stated_fraction(comments, options, location)
    return Array([row for row, _ in rows], integers, location, flat=not nested, fraction=fraction)


def _without_closing(text: str) -> str:
    """A default value, less the bracket that closes the list of generics after the last one."""
    return text[:-1] if text.count(")") > text.count("(") else text


def read_vhdl(source: Source, options: ReadOptions) -> Parsed:
    program = SourceCode.of(source, _COMMENT)
    tables = by_name(_tables(program))
    if not tables:
        hint = "list the coefficients in one, as in: constant taps : row := (-8, 72, 72, -8);"
        raise FltcError("this VHDL text holds no constant array", program.location(0), hint)
    constants = constants_of(
        (name.lower(), _without_closing(text.strip().lower()))
        for name, text in _INTEGER.findall(program.code)
    )
    spelt = {name.lower(): name for name in tables}
    names = options.variable and tuple(spelt.get(name.lower(), name) for name in options.variable)
    options = replace(options, variable=names)
    arrays = read_arrays(tables, lambda each: _array(program, each, constants, options), options)
    parsed = from_named(arrays, options)
    chosen = next(
        name for name, array in arrays.items() if array.location == parsed.stages[0].location
    )
    taps = parsed.stages[0].b
    if not parsed.is_fir or (taps == taps[::-1]).all():
        return parsed
    if not tables[chosen].indices:
        what = "the elements stand in rising order; this file does not declare their range"
        return parsed.assuming(what, "reversed = on")
    if "downto" in tables[chosen].indices:
        what = "element 0 is the first tap, and so with downto the last one written"
        return parsed.assuming(what, "reversed = on")
    return parsed
