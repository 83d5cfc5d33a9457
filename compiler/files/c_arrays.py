"""Finds the arrays of numbers in C and C++ text. No macro is expanded."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Source, SourceLocation
from fltc.compiler.files import cells, words
from fltc.compiler.files.parsed import Array
from fltc.compiler.files.program import SourceCode, blank, unclosed
from fltc.compiler.files.table import lines_of

_STRING = r'"(?:\\.|[^"\\\n]){0,500}+"'
_COMMENT = r"/\*.*?(?:\*/|\Z)|//[^\n]*+"
_NOT_CODE = re.compile(rf"{_COMMENT}|^[ \t]*+#(?:\\\n|[^\n])*+|{_STRING}", re.S | re.M)
_NOT_IN_MACRO = re.compile(rf"{_COMMENT}|\\(?=[ \t]*+\n)", re.S)
_CONDITION = re.compile(r"[ \t]*+#[ \t]*+(if|el|endif)\w*+[ \t]*+(0\b)?")
_LIST_MACRO = re.compile(
    r"(?m)^[ \t]*+#[ \t]*+define[ \t]++(\w++)[ \t](?=[\s\\]*+(?:\{|[-+.0-9][^,\n]{0,60},))"
    r"((?:\\[ \t]*+\n|[^\n])*+)"
)
# What stands before an array's opening brace.
_COMPOUND_LITERAL = re.compile(r"\([\w\s]++(?:\[[^\[\]]*+\]\s*+)++\)\s*+$")
_DECLARATOR = re.compile(r"\b(\w++)\s*+\[[^=]*+(?:=\s*+)?$")
_CONTAINER = re.compile(r"(?:\b(?:array|vector)\s*+<[^>]*+>|\[\s*+\])\s*+(\w++)\s*+(?:=[^=]*+)?$")
_STATEMENT = re.compile(r"[^{};]*+;")  # shows that a brace opens a block
_ASSIGNED = re.compile(r"(?<![.\w])(\w++)\s*+(?:\[[^\[\]]*+\]\s*+)*+=")

_TOKEN = re.compile(r"[{}]|[^{},\s][^{},]*+")
_CAST = re.compile(
    r"\(\s*+[A-Za-z_][\w ]*+\)|static_cast\s*+<[\w :]++>"
    r"|\b(?:\w+_t|float|double|int|short)(?=\s*+\()"
)
_LITERAL = re.compile(r"[(\s]*+([-+]?)[(\s]*+([^\s()]++)[)\s]*+")
_TYPE_BITS = re.compile(r"\b(?:u?int|q)(7|8|15|16|31|32|64)(?:_[tT])?\b|\b(short|char)\b")
_REAL_TYPE = re.compile(r"\b(float|double|real)")
# Most numbers are of this form, which needs no further check.
_PLAIN = re.compile(r"-?(?:0|[1-9][0-9]{0,20})(?:\.[0-9]*+)?(?:[eE]-[0-9]{1,3})?")
_ONLY_IN_C = re.compile(r"[{}]|[0-9.][fF]\s*+,|\b0[xX][0-9a-fA-F]|\)\s*+[-(0-9]")
_STARTS_WITH_NUMBER = re.compile(r"[\s{]*+(?:\([\w ]++\)\s*+)?[-+(]*+\.?[0-9][^\s,]*+\s*+[,}]")


@dataclass(frozen=True)
class Declaration:
    """Where an array's items stand in the program, and the code that leads up to them."""

    program: SourceCode
    name: str
    lead: str
    start: int
    end: int


def _without_dead_code(lines: list[str]) -> Iterator[str]:
    """The lines, with those under `#if 0` blanked."""
    depth = 0
    for line in lines:
        condition = _CONDITION.match(line)
        if condition and condition[1] == "if" and (depth or condition[2]):
            depth += 1
        elif condition and depth and (condition[1] == "endif" or depth == 1):
            depth -= 1
        yield " " * len(line) if depth else line


def program_of(source: Source) -> SourceCode:
    written = "\n".join(_without_dead_code(lines_of(source)))
    return SourceCode(source, written, _NOT_CODE.sub(blank, written))


def is_c(text: str) -> bool:
    """Whether a text has an initializer, or is a bare list that only C would write so."""
    if re.search(r"=\s*+\{(?!\s*+[\"'])", text) or _LIST_MACRO.search(text):
        return True
    code = _NOT_CODE.sub(blank, text)
    if re.search(r"\][\s)]*+\{[\s{]*+[-+.0-9]|\bstd::(array|vector)<", code):
        return True
    return bool(_STARTS_WITH_NUMBER.match(code) and ("/*" in text or _ONLY_IN_C.search(code)))


def _end(program: SourceCode, start: int) -> int:
    depth = 0
    for brace in re.compile(r"[{}]").finditer(program.code, start):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            return brace.end()
        if depth > limits.NESTING:
            break
    raise unclosed(program.location(start))


def _initialized(program: SourceCode) -> Iterator[Declaration]:
    """Arrays and compound literals. The latter take the name of what they initialize."""
    code, position, owner = program.code, 0, "array"
    while (start := code.find("{", position)) >= 0:
        lead = re.split(r"[;{}]", code[max(position, start - 200) : start])[-1]
        owner = (_ASSIGNED.findall(lead) or [owner])[-1]
        position = start + 1
        if _STATEMENT.match(code, position):
            continue
        if literal := _COMPOUND_LITERAL.search(lead):
            name, lead = owner, literal[0]
        elif declarator := _CONTAINER.search(lead) or _DECLARATOR.search(lead):
            name = declarator[1]
            is_block = lead.rstrip().endswith((")", "const"))
            if is_block or re.search(r"\barm_|\bstruct\b", lead):
                continue
        else:
            continue
        position = _end(program, start)
        if code[start:position].strip("{}, \t\n"):
            yield Declaration(program, name, lead, start, position)


def _macros(program: SourceCode) -> Iterator[Declaration]:
    macros = SourceCode(program.source, program.written, _NOT_IN_MACRO.sub(blank, program.written))
    for macro in _LIST_MACRO.finditer(program.written):
        if "#" in macros.code[macro.start() : macro.start(1)]:
            yield Declaration(macros, macro[1], "", *macro.span(2))


def declarations(program: SourceCode) -> Iterator[Declaration]:
    """Every array, then every macro that is a list; or the whole file, if it is a bare list."""
    if _STARTS_WITH_NUMBER.match(program.code) and "=" not in program.code:
        yield Declaration(program, "array", "", 0, len(program.code.rstrip("; \t\n")))
    else:
        yield from _initialized(program)
        yield from _macros(program)


def _type_bits(text: str) -> int | None:
    kind = _TYPE_BITS.search(text)
    return kind and (-(-int(kind[1]) // 8) * 8 if kind[1] else 16 if kind[2] == "short" else 8)


def _number(cell: str, bits: int | None, location: SourceLocation) -> tuple[float, bool]:
    """A literal with any casts and suffix, and whether it is an integer."""
    casts = " ".join(_CAST.findall(cell[:200]))
    literal = _LITERAL.fullmatch(_CAST.sub(" ", cell)) if len(cell) < 200 else None
    sign, word = (literal[1], literal[2]) if literal else ("", cell)
    bits = _type_bits(casts) or bits
    if prefix := re.match(r"0[xXbB]", word):
        radix, digits = 16 if prefix[0][1] in "xX" else 2, word[2:].rstrip("uUlL")
        written = min(words.MAX_BITS, len(digits) * words.BITS_PER_DIGIT[radix])
        width = words.MAX_BITS + 1 if sign else bits or max(16, written)
        value = words.signed(digits, radix, width, location)
        return float(-value if sign == "-" else value), True
    word = word.rstrip("uUlLfF") if word[:1] in "0123456789." else word
    if re.fullmatch(r"0[0-9]*[1-9][0-9]*", word[:40]):
        raise FltcError("C reads this number as octal", location, "remove its leading zeros")
    if not cells.NUMBER.fullmatch(word):
        hint = "fltc runs no macros or arithmetic: write each coefficient as a plain number"
        raise FltcError(f"expected a number, not {cell[:40]!r}", location, hint)
    return cells.number(sign + word, location), word.isdigit()


def read_array(declaration: Declaration, bits: int | None) -> Array:
    """`bits` is the width that the user gave, which outranks the type's."""
    program, lead = declaration.program, declaration.lead
    start, end = declaration.start, declaration.end
    body = program.code[start:end]
    location = program.location(end - len(body.lstrip()))
    if re.search(r"\n[ \t]*+#", program.written[end - len(body.lstrip()) : end]):
        hint = "fltc runs no preprocessor: keep only the numbers that count"
        raise FltcError("this array holds a preprocessor line", location, hint)
    if body.count("{") != body.count("}"):
        raise unclosed(location)
    bits, integers, rows = bits or _type_bits(lead), True, list[list[float]]([[]])
    for token in _TOKEN.finditer(program.code, start, end):
        cell = token[0].rstrip()
        if cell == "}":
            rows.append([])
        elif _PLAIN.fullmatch(cell):
            rows[-1].append(float(cell))
            integers = integers and cell.lstrip("-").isdigit()
        elif cell != "{":
            value, is_integer = _number(cell, bits, program.location(token.start(), len(cell)))
            rows[-1].append(value)
            integers = integers and is_integer
    rows = [row for row in rows if row]
    integers = integers and not _REAL_TYPE.search(lead)
    if integers and bits and not re.search(r"\buint|unsigned", lead):
        # C stores 65509 in an int16_t as -27.
        top = 2.0 ** (bits - 1)
        rows = [[each - 2 * top if top < each < 2 * top else each for each in row] for row in rows]
    kind = re.search(r"\bq(7|15|31)_t\b", lead)
    fraction = int(kind[1]) if kind else None
    flat = body.count("{") < 2 and len(rows) == 1
    return Array(rows, integers, location, flat=flat, fraction=fraction)
