"""Constant arrays in Verilog and SystemVerilog: lists, assignments by index, and case tables."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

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

_MARK = re.compile(
    r"(?m)^[ \t]*+(?:endmodule\b"
    r"|localparam\s|assign\s++\w++\s*+\[|parameter\s.{0,200}=.{0,200}[;,])"
    r"|=\s*+'\{|=[\s{-]*+[0-9]++'[sS]?[bdhBDH]"
)
_COMMENT = re.compile(r"//[^\n]*+|/\*.*?(?:\*/|\Z)", re.S)
_PARAMETER = re.compile(
    r"\b(?:parameter|localparam)\b[^=;]{0,80}?\b(\w++)\s*+=\s*+([\w \t+*/-]++)(?!')"
)
_LIST = re.compile(r"\b(\w++)\s*+((?:\[[^\[\]]{0,80}+\]\s*+){0,2}+)<?=\s*+('?)\{")
_INDEXED = re.compile(r"\b(\w++)\s*+\[([^\[\]:]{1,80}+)\]\s*+<?=(?!=)\s*+([^;]{1,200}+);")
_CASE = re.compile(
    r"(?<![\w'])([0-9][\w' ,]{0,80}+):\s*+(?:begin\s++)?(\w++)\s*+<?=\s*+([^;]{1,200}+);"
)
_DEFAULT = re.compile(r"\bdefault\s*+:?\s*+(?:begin\s++)?(\w++)\s*+<?=\s*+([^;]{1,200}+);")
_DIMENSION = r"\[[^\[\]]{0,80}+\]\s*+"
_PACKED_ARRAY = re.compile(rf"({_DIMENSION}){_DIMENSION}$")  # of elements, then of their bits
_TYPEDEF = re.compile(rf"\btypedef\b([^;]{{0,200}}?)\b(\w++)\s*+((?:{_DIMENSION}){{0,2}}+);")
_DECLARATION = re.compile(
    r"\b(?:reg|wire|logic|bit|parameter|localparam)\s*+(?P<sign>signed\b|unsigned\b)?\s*+"
    r"\[(?P<high>[^\[\]:]{1,80}+):(?P<low>[^\[\]:]{1,80}+)\]\s*+(?P<name>\w++)"
)
_LITERAL = re.compile(r"([0-9]{0,3})\s*+'([sS]?)([bodhBODH])\s*+(\w++)")
_WRAPPER = re.compile(r"(?s)(?:\$signed|signed'|\w++')?\s*+\((.*)\)")
_STARTS_AS_LITERAL = re.compile(r"(?:[-+(\s]|\$signed|\w++'(?=\())*+['0-9]")
_RADIXES = {"b": 2, "o": 8, "d": 10, "h": 16}
_MAX_ELEMENT = 200


@dataclass
class _Table:
    """The elements of an array as (index, offset, code), in rows."""

    name: str
    start: int
    rows: list[list[tuple[int | None, int, str]]] = field(default_factory=list)
    is_packed: bool = False  # one long word, whose first tap may be at either end
    default: tuple[int, str] | None = None  # the offset and code of a case table's default
    addresses: int | None = None  # how many a case table's selector has


@dataclass(frozen=True)
class _Type:
    bits: int | None = None
    is_signed: bool = False


def is_verilog(text: str) -> bool:
    return bool(_MARK.search(text) and _MARK.search(_COMMENT.sub(" ", text)))


def _integer(text: str, location: SourceLocation) -> tuple[int, int | None, bool] | None:
    """A literal's value, its size, and whether it is a bit pattern and not a decimal number."""
    if literal := _LITERAL.fullmatch(text):
        radix, size = _RADIXES[literal[3].lower()], int(literal[1] or 0) or None
        value = words.unsigned(literal[4].replace("_", ""), radix, location)
        if size and (literal[2] or value >> size):
            value = words.fitted(value, size, location)
        return value, size, radix != 10
    if re.fullmatch(r"[0-9][0-9_]{0,30}|'0", text):
        return int(text.strip("'").replace("_", "")), None, False
    return None


def _element(
    text: str, kind: _Type, options: ReadOptions, location: SourceLocation
) -> tuple[float, bool]:
    """An element's value, and whether it is an integer."""
    sign, inner, is_cast = 1, text, False
    while len(text) <= _MAX_ELEMENT:
        if inner.startswith(("-", "+")):
            sign, inner = -sign if inner[0] == "-" else sign, inner[1:].lstrip()
        elif wrapper := _WRAPPER.fullmatch(inner):
            inner, is_cast = wrapper[1].strip(), is_cast or "signed" in inner[:8]
        else:
            break
    if (literal := _integer(inner, location)) is None:
        if not cells.NUMBER.fullmatch(inner):
            hint = "fltc runs no functions or macros: write each coefficient as a number"
            raise FltcError(
                f"expected a number, not {' '.join(text[:40].split())!r}", location, hint
            )
        return sign * cells.number(inner, location), False
    value, size, is_pattern = literal
    value = sign * (words.wrap(value, size) if is_cast and size else value)
    # Designers often keep two's complement patterns in plain vectors, and add $signed later.
    bits = options.bits or ((kind.bits or size) if kind.is_signed or is_pattern else None)
    return words.fitted(value, bits, location) if bits else value, True


def _index(text: str, constants: Mapping[str, int], location: SourceLocation) -> int | None:
    literal = _integer(text.strip(), location)
    return literal[0] if literal else evaluate(text, constants)


def _falls(dimensions: str, constants: Mapping[str, int]) -> bool:
    """Whether the last dimension runs as [N-1:0] does, so that element 0 is written last."""
    left, _, right = dimensions.rpartition("[")[2].strip("] \t\n").partition(":")
    first, last = evaluate(left, constants), evaluate(right, constants)
    return last is not None and (last in (0, 1) if first is None else first > last)


def _dimensions(code: str, start: int, typedefs: Mapping[str, str]) -> str:
    """The range of an array's elements, where it stands before the name or in the array's type."""
    lead = code[max(0, start - 200) : start]
    if packed := _PACKED_ARRAY.search(lead):
        return packed[1]
    return typedefs.get("".join(lead.split()[-1:]), "")


def _lists(program: SourceCode, constants: Mapping[str, int]) -> Iterator[_Table]:
    position = 0
    typedefs = {
        name: after or _dimensions(before, len(before), {})
        for before, name, after in _TYPEDEF.findall(program.code)
    }
    while match := _LIST.search(program.code, position):
        items, end = split_commas(program.code, match.end() - 1)
        if end is None:
            raise unclosed(program.location(match.end() - 1))
        position, rows = end, [items]
        if all(re.match(r"'?\{", text) for _, text in items):
            rows = [split_commas(program.code, at + text.index("{"))[0] for at, text in items]
        if not all(rows) or len(rows[0]) < 2 or not _STARTS_AS_LITERAL.match(rows[0][0][1]):
            continue
        is_packed = not match[2] and not match[3]
        dimensions = match[2] or _dimensions(program.code, match.start(), typedefs)
        step = -1 if not is_packed and _falls(dimensions, constants) else 1
        if is_packed and not all(re.match(r"[-+\s]*+[0-9]++\s*+'", text) for _, text in rows[0]):
            continue  # a concatenation of signals
        numbered = [[(k, *item) for k, item in enumerate(row[::step])] for row in rows]
        yield _Table(match[1], match.start(), [list(row) for row in numbered], is_packed)


def _assigned(program: SourceCode, constants: Mapping[str, int]) -> Iterator[_Table]:
    """Arrays that are filled an element at a time, mostly with literals."""
    entries = [(each[1], [each[2]], each) for each in _INDEXED.finditer(program.code)]
    # A case statement that assigns a state is a state machine, and no table.
    selectors = set(re.findall(r"\bcase[xz]?\s*+\(\s*+(\w++)", program.code))
    entries += [
        (each[2], each[1].split(","), each)
        for each in _CASE.finditer(program.code)
        if each[2] not in selectors and "state" not in each[2].lower()
    ]
    tables: dict[str, _Table] = {}
    for name, indices, match in entries:
        table = tables.setdefault(name, _Table(name, match.start(), [[]]))
        for index in indices:
            position = _index(index, constants, program.location(match.start()))
            table.rows[0].append((position, match.start(3), match[3].strip()))
            if (size := _LITERAL.match(index.strip())) and size[1] and match.re is _CASE:
                table.addresses = 1 << min(int(size[1]), 32)
    for default in _DEFAULT.finditer(program.code):
        if default[1] in tables and not re.search(r"(?i)'s?[bodh]?\s*+[xz]", default[2]):
            tables[default[1]].default = default.start(2), default[2].strip()
    for table in tables.values():
        (row,) = table.rows
        literals = [text for _, _, text in row if _STARTS_AS_LITERAL.match(text)]
        if len(literals) > 1 and 2 * len(literals) > len(row):
            yield table


def _with_default(
    stored: dict[int, float], value: float, addresses: int | None, location: SourceLocation
) -> dict[int, float]:
    """A case table's default fills its gaps, and is its last tap where one address is left."""
    count = max(stored) + 1
    if value and count + 1 == addresses:
        count += 1
    elif value and count != addresses:
        hint = "give each tap a case of its own, and make the default 0"
        raise FltcError("cannot tell how many taps this default stands for", location, hint)
    return dict.fromkeys(range(min(count, limits.TAPS)), value) | stored


def _array(program: SourceCode, table: _Table, kind: _Type, options: ReadOptions) -> Array:
    location, rows, integers = program.location(table.start, len(table.name)), [], True
    for row in table.rows:
        stored: dict[int, float] = {}
        for index, offset, text in row:
            at = program.location(offset, len(text))
            if index is None:
                hint = "fltc runs no loops: give each coefficient an index that is a number"
                raise FltcError("cannot tell which element this is", at, hint)
            value, is_integer = _element(text, kind, options, at)
            integers = integers and is_integer
            words.store(stored, index, value, at)
        if table.default and _STARTS_AS_LITERAL.match(table.default[1]):
            at = program.location(table.default[0], len(table.default[1]))
            value = _element(table.default[1], kind, options, at)[0]
            stored = _with_default(stored, value, table.addresses, at)
        rows.append(words.in_order(stored, location))
    if table.is_packed and rows[0] != rows[0][::-1] and options.reversed is None:
        raise FltcError(
            f"{table.name[:40]} is one long word, and its first tap could be at either end",
            location,
            "add reversed = off if the first tap is written first, or else reversed = on",
        )
    comments = program.comments_around(table.start, table.rows[0][0][1])
    fraction = stated_fraction(comments, options, location) if integers else None
    return Array(rows, integers, location, flat=len(rows) == 1, fraction=fraction)


def _types(program: SourceCode, constants: Mapping[str, int]) -> dict[str, _Type]:
    types = {}
    for match in _DECLARATION.finditer(program.code):
        high, low = evaluate(match["high"], constants), evaluate(match["low"], constants)
        bits = None if high is None or low is None else abs(high - low) + 1
        types[match["name"]] = _Type(min(bits, 128) if bits else None, match["sign"] == "signed")
    return types


def read_verilog(source: Source, options: ReadOptions) -> Parsed:
    program = SourceCode.of(source, _COMMENT)
    constants = constants_of(_PARAMETER.findall(program.code))
    declared = (*_lists(program, constants), *_assigned(program, constants))
    tables, types = by_name((table.name, table) for table in declared), _types(program, constants)
    if not tables:
        loaded = re.search(r'\$readmem[hb]\s*+\(\s*+"([^"\n]{1,100})"', program.code)
        raise FltcError(
            "this Verilog text holds no constant array",
            program.location(loaded.start() if loaded else 0),
            f'name the file that it loads: design file("{loaded[1]}")'
            if loaded
            else "list the coefficients in one, as in: assign h[0] = -16'sd8;",
        )

    def read(table: _Table) -> Array:
        kind = _Type(None, True) if table.is_packed else types.get(table.name, _Type())
        return _array(program, table, kind, options)

    return from_named(read_arrays(tables, read, options), options)
