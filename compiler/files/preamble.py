"""The titles, comments and headings that stand above a table's numbers."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from fltc.compiler.errors import SourceLocation
from fltc.compiler.files import cells

_DATE = re.compile(r"\s*[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{2,4}\b")
_UNIT = re.compile(r"in|/|[kmg]?hz|k?rad\S*|cycles\S*|rpm|db\w*|deg\w*|°|linear|[x×*]?(pi|π)")
_HEXADECIMAL_WORD = re.compile(r"(?i)(?=.*[0-9])[0-9a-f]{3,}+|f{3,}+")
# Hexadecimal digits that are far more likely to be a heading.
HEXADECIMAL_HEADING = re.compile(r'(?i)(adc|dac|acc|dec)[0-9]{0,2}|[ab][0-2]([\s,;"]++[ab][0-9])++')
_MAX_TITLES = 1_000


def is_title(text: str) -> bool:
    """Whether a line above the numbers is a title or headings, and not a mistyped number."""
    start = text.lstrip(" \t;,")[:200]
    if re.match(r"(?i)[-+]?(nan|inf|infinity|n/a)\b|na\s*+$|#|[a-z]?[.,][0-9]", start):
        return False
    word = start.rstrip(" \t;,")
    if _HEXADECIMAL_WORD.fullmatch(word) and not HEXADECIMAL_HEADING.fullmatch(word):
        return False
    if re.match(r"[-+(]*\.?\d", start):
        return bool(_DATE.match(start) or re.search(r"[^\W\d_]{2}\W+[^\W\d_]{2}|[ -]tap", start))
    return True


def heading_cells(line: str) -> list[str]:
    """The cells of a line of headings, in lower case. They may hold spaces."""
    line = line[:20_000].lstrip(" #%*!/").lower()
    mark = next((mark for mark in ";\t," if mark in line), None)
    found = line.split(mark) if mark else re.findall(r"[^\s(\[]+(?:\s?[(\[][^)\]]{0,40}.)?", line)
    return [cell.strip(' "') for cell in found if cell.strip(' "')]


def _with_units(words: list[str]) -> list[str]:
    """Headings that spaces separate, each joined with its unit: `Frequency MHz`, `Gain in dB`."""
    joined: list[str] = []
    for word in words:
        if joined and _UNIT.fullmatch(word):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def is_pandas_heading(line: str, following: str) -> bool:
    """Whether a line is `,0,1`: the headings that pandas gives to columns that have no names."""
    first, *names = re.split(r" *+[,;\t] *+", line[:2_000].replace('"', "").rstrip(" \t,;"))
    numbered = names == [str(index) for index in range(len(names))]
    return not first and bool(names) and numbered and bool(re.match(r'"?\w', following))


@dataclass(frozen=True)
class Preamble:
    """The last two lines above the numbers, and the last title with its line's number.

    `titles` counts the lines that are not comments. `first` is the first line of numbers.
    """

    last: tuple[str, ...]
    title: tuple[int, str] | None
    titles: int
    first: tuple[int, str] | None

    @property
    def has_commas(self) -> bool:
        return any("," in line for line in self.last[-1:])

    def headings(self, width: int) -> tuple[str, ...]:
        """One for each column, or none. A row of units joins the row of names above it."""
        rows = [heading_cells(line) for line in self.last]
        if rows and len(rows[-1]) > width:
            rows[-1] = _with_units(rows[-1])
        if rows and len(rows[-1]) == width - 1 and re.match(r"[,;]|#[,;\t]", self.last[-1]):
            return ("index", *rows[-1])  # as pandas writes it, or under the heading #
        if not rows or len(rows[-1]) != width:
            return ()
        joined = width > 1 and self.titles > 1 and len(rows[0]) == width
        return tuple(map(" ".join, zip(*(rows if joined else rows[-1:]), strict=True)))

    def check(
        self, width: int, decimal_commas: bool, location: Callable[[int], SourceLocation]
    ) -> None:
        """Raise an error where the last title is a row of numbers whose first cell is spoilt."""
        if self.title is None or width < 2:
            return
        number, text = self.title
        marks = "[;\t]" if decimal_commas else "[,;\t]"
        rest = re.split(
            marks if re.search(marks, text) or width == 2 else r"\s", text.strip(), maxsplit=1
        )
        if len(cells.quick_numbers("".join(rest[1:]), decimal_commas) or ()) == width - 1:
            raise cells.fault(text, decimal_commas, location(number))


def read_preamble(lines: Iterator[tuple[int, str]]) -> Preamble:
    """Take numbered lines up to and including the first of numbers."""
    last: deque[str] = deque(maxlen=2)
    title, titles = None, 0
    for number, line in lines:
        text = cells.content(line)
        if text and (titles == _MAX_TITLES or not is_title(text)):
            return Preamble(tuple(last), title, titles, (number, line))
        if text:
            title, titles = (number, text), titles + 1
        # numpy and REW put their headings in a comment.
        if text or (line.strip(' \t;,"`') and not titles):
            last.append(text or line)
    return Preamble(tuple(last), title, titles, None)
