"""Settings files in JSON, YAML, TOML, INI or XML. A list in one is not a filter by default."""

import re
from pathlib import PurePath

from fltc.compiler.errors import FltcError, Source, SourceLocation
from fltc.compiler.files import bracketed, cells
from fltc.compiler.files.names import names_coefficients, role_of
from fltc.compiler.files.parsed import Parsed, ReadOptions
from fltc.compiler.files.preamble import is_title

_SUFFIXES = {".yml": "YAML", ".yaml": "YAML", ".toml": "TOML", ".ini": "INI", ".cfg": "INI"}
_MARKS = {
    "JSON": re.compile(r'\A[\s\[]*+\{\s*+"'),
    "XML": re.compile(r"\A\s*+<[?!A-Za-z]"),
    "TOML or INI": re.compile(r"(?m)^\[{1,2}[A-Za-z_][\w. -]*+\]{1,2}[ \t]*+\n\s*+[\w.-]++ *+="),
    "YAML": re.compile(r"\A(?:\s*+(?:#.*+|---))*+(?:\s*+(?:- )?[\w-]++:(?: .*+)?\n){2}"),
}
_BLOCK_LIST = re.compile(
    r"(:[ \t]*+\n)((?:[ \t]*+- ++[-+.0-9][\w.+-]*+[ \t]*+(?:\n|\Z))++)(?![ \t]*+-)"
)


def kind_of(source: Source, text: str) -> str | None:
    """The kind of settings file, or None for anything else, such as a table with such a title."""
    kind = next((kind for kind, mark in _MARKS.items() if mark.search(text)), None)
    kind = _SUFFIXES.get(PurePath(source.name).suffix.lower(), kind)
    if kind is None or kind in ("JSON", "XML") or bracketed.holds_list(text):
        return kind
    has_rows = any(line and not is_title(line) for line in map(cells.content, text.split("\n")))
    return None if has_rows else kind


def _as_flow(block: re.Match[str]) -> str:
    """A YAML list of `- 0.25` lines in square brackets, with each number in its old place."""
    items = re.sub(r"(?m)^([ \t]*+)-", r"\1 ", block[2])
    return f"{block[1]}[{items[1:].rstrip()}]\n"


def read_settings(source: Source, kind: str, options: ReadOptions) -> Parsed:
    """A list counts only if its key says that it holds coefficients, or the user names it."""
    if kind == "YAML":
        source = Source(source.name, _BLOCK_LIST.sub(_as_flow, source.text))
    names = [] if kind == "XML" else bracketed.list_names(source)
    plain = list(filter(names_coefficients, names))
    is_alone = len(names) == 1 == len(re.findall(r"[\w\"'] *+[:=]", source.text))
    if names and (options.variable or is_alone):
        return bracketed.read_bracketed(source, options)
    if plain:
        scales = [name for name in names if role_of(name) == "g" and role_of(plain[0]) == "sos"]
        return bracketed.read_bracketed(source, options, {*plain, *scales})
    lists = ", ".join(name[:40] for name in names[:12])
    raise FltcError(
        f"this is a settings file in {kind}, and it names no list of plain numbers as coefficients",
        SourceLocation(source, 1),
        f'if one of its lists ({lists}) is the filter, choose it with variable = "NAME"'
        if names
        else "copy the coefficients to a file of their own; of settings, fltc reads CamillaDSP's",
    )
