"""Lines of numbers, as people, programs and spreadsheets write them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from fltc.compiler.errors import FltcError, SourceLocation

LARGEST = 1e100
NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")

# A spreadsheet's #N/A or #DIV/0! stands for a number that is missing, and is no comment.
_COMMENT = re.compile(
    r"#(?!N/A|NV\b|[A-Z/0]{3,8}[!?])|//|^\s*+(?:[%*!]|```|;\s*+[^\W\d]{2}.* )|\s%"
)
_COMMA_DECIMAL = re.compile(r"[-+]?[0-9]++,[0-9]++(?:[eE][-+]?[0-9]++)?")
GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_CELL = {False: re.compile(r"[^\s;,]+"), True: re.compile(r"[^\s;]+")}
_GAP = {False: re.compile(r"[;,]\s*+[;,]"), True: re.compile(r";\s*+;")}


def content(line: str) -> str:
    """A line without its comment and quotes, each character still in its column."""
    if comment := _COMMENT.search(line):
        line = line[: comment.start()]
    if '"' in line:
        # A spreadsheet quotes the cells that hold commas, so those outside quotes are separators.
        parts = line.split('"')
        parts[::2] = [part.replace(",", ";") for part in parts[::2]]
        line = " ".join(parts)
    line = line.rstrip()
    return line if line.strip(" \t;,") else ""


def has_decimal_commas(
    lines: Sequence[str], location: SourceLocation, *, headed: bool, pairs_are_columns: bool = False
) -> bool:
    """Whether commas are decimal marks. Raises an error where the lines could mean either.

    `headed` says that a comma stands in the headings.
    """
    words = [word for line in lines for word in _CELL[True].findall(line)]
    marked = [word for word in words if "," in word]
    if not marked:
        return False
    semicolons = any(re.search(r"[0-9]\s*+;\s*+[-+0-9]", line) for line in lines)
    if not semicolons and not all(_COMMA_DECIMAL.fullmatch(word) for word in marked):
        return False
    if not semicolons and any("." in word for word in words):
        return False
    # Two columns of integers would have one comma on each line, and no padding zeros.
    columns = len(lines) == len(words) == len(marked) and not any(
        re.search(r"^-0,|,0[0-9]|[eE]", word) for word in marked
    )
    if columns and not semicolons:
        if headed:
            return False
        if all(word.startswith("0,") for word in marked):
            return any(word != "0,0" for word in marked)
        if pairs_are_columns or len(lines) == 1:
            return False
        raise FltcError(
            f"'{marked[0][:40]}' could be one number with a decimal comma, or two numbers",
            location,
            "write decimals with a point, or put a space after each comma between numbers",
        )
    if all(GROUPED.fullmatch(word) for word in marked):
        raise FltcError(
            f"the comma in '{marked[0]}' could mark decimals or thousands",
            location,
            "write decimals with a point, and no thousands separator",
        )
    return True


def not_a_number(word: str, location: SourceLocation) -> FltcError:
    hint = "correct it, or start the line with # to make it a comment"
    if re.fullmatch(r"\(?[-+0-9.eE]+[ij]\)?", word):
        hint = "fltc builds real filters: give the real and imaginary parts as two filters"
    elif word.startswith(("<<<<", "====", ">>>>")):
        hint = "this file holds an unresolved merge: keep one side of it"
    elif re.fullmatch(r"[-+]?[0-9.,']+", word):
        hint = "use one decimal mark throughout the file, and no thousands separator"
    elif re.fullmatch(r"(0[xX])?[0-9a-fA-F]{2,}", word):
        hint = "correct it; for coefficients that are hexadecimal words, add radix = 16"
    elif word.lower().lstrip("+-") in ("nan", "inf", "infinity") or word.startswith("#"):
        hint = "the program that wrote this file failed to compute it: write the file again"
    return FltcError(f"expected a number, not {word[:40]!r}", location, hint)


def number(word: str, location: SourceLocation) -> float:
    """One number with a decimal point."""
    if not NUMBER.fullmatch(word):
        raise not_a_number(word, location)
    if abs(float(word)) > LARGEST:
        raise FltcError("this number is too large", location, "keep numbers below 1e100")
    return float(word)


def cell_location(
    line: str, decimal_commas: bool, index: int, location: SourceLocation
) -> SourceLocation:
    """Where a line's cell stands, given the place of the line."""
    for position, cell in enumerate(_CELL[decimal_commas].finditer(line)):
        if position == index:
            return replace(location, column=cell.start() + 1, length=len(cell[0]))
    return replace(location, column=len(line) + 1)


def quick_numbers(line: str, decimal_commas: bool) -> list[float] | None:
    """The numbers on a line, or None where `fault` has something to say about it."""
    if not line.isascii() or "_" in line or _GAP[decimal_commas].search(line.strip(" \t;,")):
        return None
    if decimal_commas and "." in line:
        return None
    words = line.replace(",", "." if decimal_commas else " ").replace(";", " ").split()
    try:
        values = list(map(float, words))
    except ValueError:
        return None
    return values if sum(map(abs, values)) <= LARGEST else None


def empty_cell(location: SourceLocation) -> FltcError:
    return FltcError("this cell is empty", location, "fill it, with 0 if it is zero")


def fault(line: str, decimal_commas: bool, location: SourceLocation) -> FltcError:
    """What is wrong with a line that is not all numbers."""
    for cell in _CELL[decimal_commas].finditer(line):
        word = cell[0].replace(",", ".")
        if not NUMBER.fullmatch(word) or (decimal_commas and "." in cell[0]):
            return not_a_number(
                cell[0], replace(location, column=cell.start() + 1, length=len(word))
            )
    start = len(line) - len(line.lstrip(" \t;,"))
    if gap := _GAP[decimal_commas].search(line, start, len(line.rstrip(" \t;,"))):
        return empty_cell(replace(location, column=gap.end()))
    return FltcError("a number on this line is too large", location, "keep numbers below 1e100")


def are_integers(lines: Iterable[str], decimal_commas: bool = False) -> bool:
    """Whether every number is written as an integer, with no decimal mark or exponent."""
    mark = re.compile(r"[,eE]" if decimal_commas else r"[.eE]")
    return not any(map(mark.search, lines))
