"""Arrays in program text: C headers, and lists pasted from Python, MATLAB or JSON."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import accumulate

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Place, Source
from fltc.compiler.files import cells
from fltc.compiler.files.arrays import from_named
from fltc.compiler.files.parsed import Array, Options, Parsed, signed
from fltc.compiler.files.table import lines_of

C_MARK = re.compile(r"=\s*+\{(?!\s*+[\"'])|\A\s*+\{\s*+[-+.0-9{]")

_C_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|//[^\n]*+|^[ \t]*+#(?:\\\n|[^\n])*+", re.S | re.M)
_LIST_COMMENT = re.compile(r"(?:[#%]|//)[^\n]*+|\.\.\.[ \t]*+\n")
_CONDITION = re.compile(r"[ \t]*+#[ \t]*+(if|el|endif)\w*+[ \t]*+(0\b)?")
_C_START = re.compile(r"(?:=|\A)\s*+\{")
_LIST_START = re.compile(r"(?:^|[=:(*])[ \t-]*+\[(?=\s*+[-+.0-9\[])", re.M)
_C_TOKEN = re.compile(r"[{}]|[^{},\s][^{},]*+")
_LIST_TOKEN = re.compile(r"[\[\];]|[^\[\];,\s]++")
_WRAPPED = re.compile(r"(?:\(\s*+[A-Za-z_][\w ]*+\)\s*+)?\(?\s*+([-+]?)\s*+([^\s()]++)\s*+\)?")
_TYPE_BITS = re.compile(r"\b(?:u?int|q)(7|8|15|16|31|32|64)(?:_[tT])?\b|\b(short|char)\b")
# Most numbers are of this form, which needs no further check.
_PLAIN = re.compile(r"-?(?:0|[1-9][0-9]{0,20})(?:\.[0-9]*+)?(?:[eE]-[0-9]{1,3})?")
_MAX_ARRAYS = 1_000

_Locate = Callable[[int, int], Place]


def _blank(match: re.Match[str]) -> str:
    return " " * len(match[0])


def _locator(source: Source, lines: list[str]) -> _Locate:
    starts = list(accumulate((len(line) + 1 for line in lines), initial=0))

    def locate(offset: int, length: int) -> Place:
        line = bisect_right(starts, offset)
        return Place(source, line, offset - starts[line - 1] + 1, length)

    return locate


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


def _c_number(cell: str, bits: int | None, place: Place) -> tuple[float, bool]:
    """A literal with any cast or suffix, and whether it is an integer."""
    wrapped = _WRAPPED.fullmatch(cell)
    sign, word = (wrapped[1], wrapped[2]) if wrapped else ("", cell)
    if word[:2] in ("0x", "0X"):
        digits = word[2:].rstrip("uUlL")
        value = signed(digits, 16, 65 if sign else bits or max(16, 4 * len(digits[:16])), place)
        return float(-value if sign == "-" else value), True
    word = word.rstrip("uUlLfF") if word[:1] in "0123456789." else word
    if re.fullmatch(r"0[0-9]*[1-9][0-9]*", word[:40]):
        raise FltcError("C reads this number as octal", place, "remove its leading zeros")
    if not cells.NUMBER.fullmatch(word):
        hint = "fltc runs no macros or arithmetic: write each coefficient as a plain number"
        raise FltcError(f"expected a number, not {cell[:40]!r}", place, hint)
    return cells.number(sign + word, place), word.isdigit()


def _array(text: str, start: int, locate: _Locate, bits: int | None = None) -> tuple[Array, int]:
    """The array whose opening bracket is at `start`, and where it ends."""
    in_c = text[start] == "{"
    rows: list[list[float]] = [[]]
    depth, whole, nested = 0, True, False
    for token in (_C_TOKEN if in_c else _LIST_TOKEN).finditer(text, start):
        word = token[0].rstrip()
        if word in ("{", "[") and word == text[start]:
            depth += 1
            nested = nested or depth > 1
            if depth > limits.NESTING:
                break
        elif word == ("}" if in_c else "]"):
            depth -= 1
            if depth == 0:
                filled = [row for row in rows if row]
                flat = not nested and len(filled) == 1
                return Array(filled, whole, locate(start, 1), flat=flat), token.end()
            rows.append([])
        elif not in_c and word == ";":
            rows.append([])
        elif _PLAIN.fullmatch(word):
            rows[-1].append(float(word))
            whole = whole and word.lstrip("+-").isdigit()
        else:
            place = locate(token.start(), len(word))
            value, is_whole = (
                _c_number(word, bits, place)
                if in_c
                else (cells.number(word, place), cells.are_integers([word]))
            )
            rows[-1].append(value)
            whole = whole and is_whole
    hint = f"close it, and nest at most {limits.NESTING} deep"
    raise FltcError("this bracket is never closed", locate(start, 1), hint)


def _add(arrays: dict[str, Array], name: str, array: Array) -> None:
    if len(arrays) > _MAX_ARRAYS:
        raise FltcError("this file holds too many arrays", array.place, "keep one filter in it")
    arrays[name if name not in arrays else f"{name}_{len(arrays) + 1}"] = array


def _c_arrays(source: Source, options: Options) -> dict[str, Array]:
    lines = list(_without_dead_code(lines_of(source)))
    written, locate = "\n".join(lines), _locator(source, lines)
    text = _C_COMMENT.sub(_blank, written)
    arrays: dict[str, Array] = {}
    position = 0
    while start := _C_START.search(text, position):
        declaration = re.split(r"[;{}]", text[max(position, start.start() - 200) : start.start()])[
            -1
        ]
        name = re.search(r"\b(\w++)\s*+\[", declaration)
        position = start.end()
        if start.start() and name is None:
            continue  # A structure, such as a CMSIS instance.
        if options.variable and name and name[1] not in options.variable:
            _add(arrays, name[1], Array([[0.0]]))  # Only its name matters, for a suggestion.
            continue
        kind = _TYPE_BITS.search(declaration)
        bits = kind and (-(-int(kind[1]) // 8) * 8 if kind[1] else 16 if kind[2] == "short" else 8)
        array, position = _array(text, position - 1, locate, options.bits or bits)
        if re.search(r"(?m)^[ \t]*+#", written[start.end() : position]):
            hint = "fltc runs no preprocessor: keep only the numbers that count"
            raise FltcError("this array holds a preprocessor line", array.place, hint)
        if re.search(r"\b(float|double|real)", declaration):
            array = replace(array, integers=False)
        elif kind and kind[0].startswith("q"):
            array = replace(array, fraction=int(kind[1]))
        # Filter state is all zeros, and NL and DL hold the lengths of MATLAB's rows.
        if any(array.values) and not (name and name[1] in ("NL", "DL")):
            _add(arrays, name[1] if name else "array", array)
    return arrays


def read_c(source: Source, options: Options) -> Parsed:
    """Only a header's names and comments say what its arrays mean."""
    arrays, text = _c_arrays(source, options), source.text.lower()
    parsed = from_named(arrays, options)
    cmsis = re.search(r"cmsis|\barm_(math|fir|biquad)", text) is not None
    is_list = len(parsed.stages) == 1 and parsed.stages[0].a is None
    name = next(name for name, each in arrays.items() if each.place == parsed.stages[0].place)
    recursive = re.compile(r"biquad|(?<![a-z])(iir|sos)(?![a-z])")
    if is_list and options.layout is None and "fir" not in name.lower() and recursive.search(text):
        values = parsed.stages[0].b
        padded = parsed.integers and len(values) % 6 == 0 and not values[1::6].any()
        usual = len(values) % 6 == 0 and (values[3::6] == 1).all()
        layout = "cmsis_q15" if padded else "sections" if usual else "cmsis" if cmsis else "biquads"
        if len(values) % 5 == 0 or padded or usual:
            parsed = from_named(arrays, replace(options, layout=layout))
            parsed = parsed.assuming(f"the array has layout = {layout}", "layout = …")
        else:
            parsed = parsed.assuming(
                "the array is taps, though the file speaks of IIR", "layout = …"
            )
    elif is_list and cmsis:
        parsed = replace(parsed, reversed=True)

    shift = re.search(r"post_?shift[ \t=]*+\(?([0-9])\b", text)
    if parsed.integers and ((shift and parsed.implied_a0) or parsed.reversed):
        # CMSIS-DSP's integers are Q15 or Q31, whatever their type is called.
        word = arrays[name].fraction or (15 if max(map(abs, arrays[name].values)) <= 32768 else 31)
        parsed = replace(
            parsed, fraction=word - (int(shift[1]) if shift and parsed.implied_a0 else 0)
        )
    if (bits := re.search(r"fixed point precision: ([0-9]{1,2}) bits", text)) and parsed.integers:
        parsed = replace(parsed, fraction=int(bits[1]) - 1)
    rate = re.search(r"sampling frequency: ([0-9]{1,15}(?:\.[0-9]+)?) hz", text)
    return replace(parsed, rate=(float(rate[1]) or None) if rate else None)


def holds_list(text: str) -> bool:
    """Whether a list in square brackets stands outside the comments."""
    return "[" in text and _LIST_START.search(_LIST_COMMENT.sub("", text)) is not None


def read_bracketed(source: Source, options: Options) -> Parsed:
    lines = lines_of(source)
    text, locate = _LIST_COMMENT.sub(_blank, "\n".join(lines)), _locator(source, lines)
    arrays: dict[str, Array] = {}
    position = 0
    while start := _LIST_START.search(text, position):
        before = text[max(position, start.start() - 200) : start.end()]
        names = re.findall(r"\b(\w++)[\"']?\s*+[=:]", before)
        array, position = _array(text, start.end() - 1, locate)
        after = re.compile(r"(?:[ \t)\]']|,\s*+dtype=[\w.]++)*+([*/])?").match(text, position)
        factor = re.search(r"[*/-]\s*+(?:[\w.]++\()?\[$", before)
        if factor or (after and after[1]):
            hint = "multiply it out, or use fraction = N or the gain statement in its place"
            raise FltcError("fltc does no arithmetic on a list", array.place, hint)
        _add(arrays, names[-1] if names else "list", array)
    return from_named(arrays, options)
