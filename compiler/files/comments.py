"""What the comments that belong to some coefficients state: binary point, width and rate."""

import re

from fltc.compiler.errors import FltcError, SourceLocation
from fltc.compiler.files.parsed import ReadOptions

# Each pattern, and what to add to its number. Tools write these, so they outrank free text.
_TOOLS = (
    (re.compile(r"h\[k\] = value / 2\^(-?[0-9]{1,3})\b"), 0),  # fltc's hdl target
    (re.compile(r"(?m)^\W{0,9}fraction bits: (-?[0-9]{1,3})\b"), 0),  # fltc export
    (re.compile(r"(?i)numerator[ \t]*+:[ \t]*+[su][0-9]{1,2},(-?[0-9]{1,2})\b"), 0),  # MATLAB
    (re.compile(r"(?i)fixed point precision: ([0-9]{1,2}) bits"), -1),  # TFilter
)
_FREE_TEXT = re.compile(
    r"(?i)\b[su]?q[0-9]{0,2}\.([1-5][0-9]|[2-9])\b(?!\.)|\bq(7|1[1-9]|2[0-9]|3[01])\b(?!\.[0-9])"
    r"|\b[su]fix[0-9]{1,2}_en([0-9]{1,2})\b|\b([0-9]{1,2}) fraction(?:al)? bits"
    r"|fraction(?:al)?[ _](?:bits|length)[ \t]*+[:=][ \t]*+([0-9]{1,2})\b"
    r"|(?:scaled by|scale factor:?) 2(?:\^|\*\*)([0-9]{1,2})\b"
)
_ABOUT_TAPS = re.compile(r"(?i)coef|\btaps?\b")
_ABOUT_SIGNALS = re.compile(r"(?i)input|output|sample|data|accum|product|signal|state|result")
_WIDTH = re.compile(r"two's complement of ([1-9][0-9]?) bits")
_RATE = re.compile(
    r'(?im)(?:^[ \t"]*+(?:fs"?[,;\t]|[#;] rate:)|sampling frequency:(?= [0-9.]++ hz))'
    r'[ "]*+([0-9]{1,15}+(?:\.[0-9]*+)?+)(?![0-9e])'
)


def tool_fraction(comments: str) -> int | None:
    """The fraction bits in the last header that fltc, MATLAB or TFilter wrote."""
    stated = [
        (match.start(), int(match[1]) + offset)
        for pattern, offset in _TOOLS
        for match in pattern.finditer(comments)
    ]
    return max(stated)[1] if stated else None


def stated_fraction(
    comments: str, options: ReadOptions, location: SourceLocation | None
) -> int | None:
    """The fraction bits of the coefficients, as in `Q15`, `Q1.14` or `14 fraction bits`."""
    if options.fraction is not None:
        return options.fraction
    if (fraction := tool_fraction(comments)) is not None:
        return fraction
    clauses = [text for text in re.split(r"[\n,;]", comments) if _FREE_TEXT.search(text)]
    relevant = [text for text in clauses if _ABOUT_TAPS.search(text)] or [
        text for text in clauses if not _ABOUT_SIGNALS.search(text)
    ]
    stated = {int("".join(groups)) for text in relevant for groups in _FREE_TEXT.findall(text)}
    if len(stated) > 1:
        raise FltcError(
            f"the comments speak of both {min(stated)} and {max(stated)} fraction bits",
            location,
            "say which the coefficients have, with fraction = N",
        )
    return min(stated, default=None)


def stated_width(comments: str) -> int | None:
    """The width of the words in a .memh file that fltc wrote."""
    match = _WIDTH.search(comments)
    return int(match[1]) if match else None


def stated_rate(text: str) -> float | None:
    """The rate in GNU Radio's `fs` row, or in a comment by TFilter or `fltc export`."""
    match = _RATE.search(text)
    return (float(match[1]) or None) if match else None
