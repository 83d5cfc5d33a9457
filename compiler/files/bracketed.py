"""Lists in square brackets, pasted from Python or MATLAB or saved as JSON."""

import re
from collections.abc import Collection, Iterator

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Source
from fltc.compiler.files import cells
from fltc.compiler.files.arrays import from_named
from fltc.compiler.files.parsed import Array, Parsed, ReadOptions
from fltc.compiler.files.program import SourceCode, by_name, read_arrays, unclosed

_COMMENT = re.compile(r"(?:[#%]|(?<!:)//)[^\n]*+|\.\.\.[ \t]*+\n")
_START = re.compile(r"(?:^|[=:(*])[ \t-]*+\[(?=\s*+[-+.0-9\[])", re.M)
_TOKEN = re.compile(r"[\[\];]|[^\[\];,\s]++")
_BRACKET = re.compile(r"[\[\]]")
_FACTOR_AFTER = re.compile(r"(?:[ \t)\]']|,\s*+dtype=[\w.]++)*+[*/]")
_FACTOR_BEFORE = re.compile(r"[*/-]\s*+(?:[\w.]++\()?$")


def holds_list(text: str) -> bool:
    """Whether a list in square brackets stands outside the comments."""
    return "[" in text and _START.search(_COMMENT.sub("", text)) is not None


def _end(program: SourceCode, start: int) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(program.code, start):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return bracket.end()
        if depth > limits.NESTING:
            hint = f"nest at most {limits.NESTING} deep"
            raise FltcError("these lists are nested too deeply", program.location(start), hint)
    raise unclosed(program.location(start))


def _intervals(program: SourceCode) -> Iterator[tuple[str, tuple[int, int]]]:
    """Each list's name, start and end."""
    end = 0
    while start := _START.search(program.code, end):
        before = program.code[max(end, start.start() - 200) : start.end()]
        names = re.findall(r"\b(\w++)[\"']?\s*+[=:]", before)
        end = _end(program, start.end() - 1)
        yield names[-1] if names else "list", (start.end() - 1, end)


def _array(program: SourceCode, start: int, end: int) -> Array:
    code, rows = program.code, list[list[float]]([[]])
    if _FACTOR_BEFORE.search(code[max(0, start - 200) : start]) or _FACTOR_AFTER.match(code, end):
        hint = "multiply it out, or use fraction = N or the gain statement in its place"
        raise FltcError("fltc does no arithmetic on a list", program.location(start), hint)
    for token in _TOKEN.finditer(code, start, end):
        if token[0] in "];":
            rows.append([])
        elif token[0] != "[":
            rows[-1].append(cells.number(token[0], program.location(token.start(), len(token[0]))))
    rows = [row for row in rows if row]
    flat = "[" not in code[start + 1 : end] and len(rows) == 1
    return Array(rows, cells.are_integers([code[start:end]]), program.location(start), flat=flat)


def list_names(source: Source) -> list[str]:
    return list(by_name(_intervals(SourceCode.of(source, _COMMENT))))


def read_bracketed(source: Source, options: ReadOptions, only: Collection[str] = ()) -> Parsed:
    """`only` names the lists that may be the filter, where not all may."""
    program = SourceCode.of(source, _COMMENT)
    intervals = {
        name: interval
        for name, interval in by_name(_intervals(program)).items()
        if not only or name in only
    }
    return from_named(
        read_arrays(intervals, lambda interval: _array(program, *interval), options), options
    )
