"""Syntax errors as messages, each with the way out of the mistake that usually lies behind it."""

import re

import lark

from fltc.compiler.errors import FltcError, Source, SourceLocation, suggest

UNITS = ("Hz", "kHz", "MHz", "GHz", "dB", "dBFS", "bits", "samples")
BAND_HINT = "write a band as LO .. HI"
NOT_CODE = re.compile(r"""#[^\n]*|"[^"\n]*"|'[^'\n]*'""")

_FILTER_HINT = "write each filter as: filter NAME { statements }, with NAME of A-Z, a-z, 0-9 and _"
_CLOSING = {"{": "}", "(": ")", "[": "]"}
_EXPECTED = {"NAME": "a name", "NUMBER": "a number", "COMMA": "','", "RPAR": "')'", "RSQB": "']'"}

# The innermost open bracket, how the statement so far ends, how the rest starts, and the way out.
_USUAL = (
    ("{([", r"", r"//|/\*", "comments start with '#'"),
    ("{([", r"/", r"\*", "comments start with '#'"),
    ("{([", r"^\s*", r"[%*!]|--", "comments start with '#'"),
    ("{", r"[0-9]", r",[0-9]", "write decimals with a point and no thousands mark: 0.5, 48000"),
    ("{", r"^\s*(pass|stop)\s[^.]*(\.[0-9][^.]*)?", r"[-\u2013\u2014,]", BAND_HINT),
    ("{", r"^\s*filter\s+\w+\s*", r"\{", "close the filter before this one with '}'"),
    ("{", r"^\s*(design|structure|target)\s+\w+\s+\w+\s*", r"=", "put arguments in ( and )"),
    ("{", r"", r"[=:]", "statements take no '=' or ':': write, for example, rate 48 kHz"),
    ("{", r"^\s*target\s.*", r",", "give each target a statement of its own"),
    ("{", r"", r",", "remove it: statements take no commas"),
    ("{(", r"[0-9]\s*", r"%", "there is no percent: give a ratio in dB, or as a plain number"),
    ("{(", r"", r"±", "remove it: a ripple of R dB already allows R up or down"),
    ("(", r"[(,=]\s*\w*", r"\.{1,2}[A-Za-z/\\]|[/\\][A-Za-z]", 'put a path in quotes: "taps.csv"'),
    ("(", r"[(,]\s*[A-Za-z_]\w*\s*", r"[:0-9]", "write an argument as name = value"),
    ("[", r"", r";", "put commas between values, and brackets round each row: [[1, 2], [3, 4]]"),
    ("[", r"[0-9.]\s+", r"[-+\u2212]?[0-9.]", "put a comma between the values"),
    ("{([", r"", r"[-+\u2212]\s+[0-9.]", "write a sign right before its number, and no sums"),
    ("{([", r"", r"[*/^]", "write one number: the only arithmetic is a fraction such as 1/3"),
)


def _open_bracket(before: str) -> tuple[str, int]:
    """The innermost bracket that is still open, and its line."""
    code = NOT_CODE.sub("", before)
    stack: list[re.Match[str]] = []
    for bracket in re.finditer(r"[][(){}]", code):
        if bracket[0] in _CLOSING:
            stack.append(bracket)
        elif stack:
            stack.pop()
    return (stack[-1][0], code.count("\n", 0, stack[-1].start()) + 1) if stack else ("", 0)


def _hint(before: str, rest: str, accepted: set[str]) -> str:
    bracket, opened = _open_bracket(before)
    statement = re.split(r"[\n;{]", before[-200:])[-1]
    for brackets, end, start, hint in _USUAL:
        applies = bracket in brackets if bracket else hint.startswith("comments")
        if applies and re.match(start, rest) and re.search(f"(?i){end}$", statement):
            return hint
    if not bracket:
        return "remove it: no filter is open" if rest[:1] == "}" else _FILTER_HINT
    new_statement = not statement.strip() and re.match(r"[A-Za-z]++(?!\w|\s*=)", rest)
    if rest[:1] in ("", "}") or (new_statement and bracket != "{"):
        return f"close the '{bracket}' on line {opened} with '{_CLOSING[bracket]}'"
    if (word := re.match(r"[A-Za-z]+", rest)) and re.search(r"[0-9]\s*$", statement):
        return f"put a comma before it; or if this is a unit, {suggest(word[0], UNITS)}"
    wanted = [words for kind, words in _EXPECTED.items() if kind in accepted]
    return "expected " + " or ".join(wanted) if wanted and bracket != "{" else "remove it"


def syntax_error(error: lark.UnexpectedInput, source: Source) -> FltcError:
    text, start, length = source.text, error.pos_in_stream or 0, 1
    accepted: set[str] = set()
    found = f"character {text[start : start + 1]!r}"
    if isinstance(error, lark.UnexpectedToken):
        token, accepted = error.token, set(error.accepts or error.expected)
        if token.type == "$END":
            found, start = "end of file", len(text.rstrip())
        elif token.startswith("\n"):
            found = "end of line"
        else:
            found, length = repr(str(token[:40])), len(token)
    column = start - text.rfind("\n", 0, start)
    location = SourceLocation(source, text.count("\n", 0, start) + 1, column, length)
    rest = "" if found == "end of file" else text[start : start + 200]
    if found.startswith("character") and rest[0] in "\"'\u201c\u201e\u2018":
        return FltcError("this text has no closing quote", location, "close it on the same line")
    if "\0" in text:
        return FltcError(
            "this is not a text file", location, "give a .flt source, saved as plain text"
        )
    return FltcError(f"unexpected {found}", location, _hint(text[:start], rest, accepted))
