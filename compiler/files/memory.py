"""Memory images as bare words: the text of $readmemh and $readmemb, and AMD's .mif."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

from fltc.compiler.errors import FltcError, Source
from fltc.compiler.files import sums, words
from fltc.compiler.files.arrays import from_array
from fltc.compiler.files.comments import stated_fraction, stated_width
from fltc.compiler.files.parsed import Array, Parsed, ReadOptions
from fltc.compiler.files.preamble import HEXADECIMAL_HEADING, is_title
from fltc.compiler.files.program import SourceCode
from fltc.compiler.files.words import MemoryWord

RADIXES = {2: "binary", 10: "decimal", 16: "hexadecimal"}
INTEL_HEX = re.compile(r"\A\s*+:[0-9A-Fa-f]{10,}+\s")
_COMMENT = re.compile(
    r"/\*.*?(?:\*/|\Z)|(?://|--|#(?![A-Z]))[^\n]*+|^[ \t]*+[;%`][^\n]*+", re.S | re.M
)
_TOKEN = re.compile(r'[^\s,;"]++')
_WORD = re.compile(r"(?:@|0[xX])?[0-9a-fA-F][0-9a-fA-F_]*+")
_ANY_WORD = re.compile(r"(?i)[@0-9a-fxz_]{2,}+|[0-9a-f]")
_HEXADECIMAL_SUFFIXES = (".hex", ".memh")
_MEMORY_SUFFIXES = (".mem", ".memb", ".mif", *_HEXADECIMAL_SUFFIXES)
# Hexadecimal digits avoid the letters this many times in a row once in 2,000 files.
_DECIMAL_DIGITS = 16
_MAX_TITLES = 20


@dataclass(frozen=True)
class MemoryImage:
    """The words and `@` addresses of a file, and whether a title stood above them."""

    program: SourceCode
    tokens: Sequence[re.Match[str]]
    titled: bool

    def word(self, token: re.Match[str]) -> MemoryWord:
        digits = re.sub(r"^(@|0[xX])", "", token[0]).replace("_", "")
        return MemoryWord(digits, self.program.location(token.start(), len(token[0])))


def _has_address_column(program: SourceCode, tokens: Sequence[re.Match[str]]) -> bool:
    """Whether each line is a pair, and the first of each counts from zero."""
    written = [token[0].lower().lstrip("0") or "0" for token in tokens[::2]]
    counts = (all(text == format(n, kind) for n, text in enumerate(written)) for kind in "dxb")
    if len(tokens) < 6 or not any(counts):
        return False
    lines = [program.location(token.start()).line for token in tokens]
    return lines[::2] == lines[1::2] and 2 * len(set(lines)) == len(lines)


def image_of(source: Source) -> MemoryImage:
    program, start = SourceCode.of(source, _COMMENT), 0
    titled = False
    for line in program.written.split("\n", _MAX_TITLES)[:_MAX_TITLES]:
        code = program.code[start : start + len(line)]
        # Verilog's unknown digits are words too.
        is_words = all(map(_ANY_WORD.fullmatch, _TOKEN.findall(code)))
        is_heading = HEXADECIMAL_HEADING.fullmatch(code.strip(' \t",;'))
        if code.strip(' \t",;'):
            if (is_words and not is_heading) or not is_title(code):
                break
            titled = True
        start += len(line) + 1
    tokens = list(_TOKEN.finditer(program.code, start))
    return MemoryImage(
        program, tokens[1::2] if _has_address_column(program, tokens) else tokens, titled
    )


def _ambiguous(image: MemoryImage, radixes: str) -> FltcError:
    return FltcError(
        f"these words could be {radixes}, and the file does not say",
        image.word(image.tokens[0]).location,
        "add radix = 2, radix = 10 or radix = 16",
    )


def _binary(image: MemoryImage, texts: list[str], suffix: str, bits: int | None) -> int | None:
    """The radix of words that are all zeros and ones."""
    widths, padded = set(map(len, texts)), any(re.match("0.", text) for text in texts)
    if max(widths) > 1 and (suffix in (".memb", ".mif") or widths == {bits}):
        return 2
    if padded and len(widths) == 1 and max(widths) >= 6 and suffix not in _HEXADECIMAL_SUFFIXES:
        return 2
    if padded or len({text for text in texts if len(text) > 5 and text.count("1") > 1}) > 1:
        raise _ambiguous(image, "binary, decimal or hexadecimal")
    return None


def radix_of(image: MemoryImage, options: ReadOptions) -> int | None:
    """The radix that a file's words show, or None for a table of decimal numbers."""
    if options.radix:
        return options.radix if options.radix != 10 or options.bits else None
    if stated := re.search(r"// For \$readmem([hb])\b", image.program.written):
        return 16 if stated[1] == "h" else 2
    texts = [token[0].replace("_", "") for token in image.tokens if _WORD.fullmatch(token[0])]
    suffix = PurePath(image.program.source.name).suffix.lower()
    # In a memory file, a damaged word among others is an error at its place.
    may_be_damaged = suffix in _MEMORY_SUFFIXES and not re.search(r"[-.]", image.program.code)
    if len(texts) < 2 or (len(texts) < len(image.tokens) and not may_be_damaged):
        return None
    if any(text[:2] in ("0x", "0X") for text in texts):
        return 16
    is_memory = suffix in _MEMORY_SUFFIXES or any(text[0] == "@" for text in texts)
    texts = [text for text in texts if text[0] != "@"] or texts
    uniform = len(set(map(len, texts))) == 1
    padded = uniform and any(re.match("0.", text) for text in texts)
    lettered = [text for text in texts if not re.fullmatch(r"[0-9]++([eE][0-9]++)?", text)]
    # A heading such as `b`, or one mistyped digit, does not make a file hexadecimal.
    below = lettered[1:] if lettered[:1] == texts[:1] else lettered
    mixed = [text for text in lettered if re.search("[0-9]|^[fF]{2}", text)]
    if (lettered and is_memory) or (uniform and mixed) or (len(below) > 1 and mixed[1:]):
        return 16
    if lettered or (re.search("[,;]", image.program.code) and not is_memory):
        return None
    if not all(map(str.isdigit, texts)):
        return 16 if padded or is_memory else None
    if not "".join(texts).strip("01"):
        return _binary(image, texts, suffix, options.bits)
    if "@" in image.program.code:
        return 16
    free_digits = sum(len(text.lstrip("0")[1:]) for text in set(texts))
    if not 0 < free_digits < _DECIMAL_DIGITS:
        return 10 if options.bits else None
    if suffix in _HEXADECIMAL_SUFFIXES:
        return 16
    if is_memory or padded or options.bits:
        raise _ambiguous(image, "decimal or hexadecimal")
    return None


def _addressed(image: MemoryImage) -> list[tuple[int, MemoryWord]]:
    """Each word with its address: the next one, unless `@` gives it."""
    addressed, address = [], 0
    for token in image.tokens:
        word = image.word(token)
        if token[0].startswith("@"):
            address = words.unsigned(word.text, 16, word.location)
        else:
            addressed.append((address, word))
            address += 1
    return addressed


def read_memory(image: MemoryImage, radix: int, options: ReadOptions) -> Parsed:
    addressed, comments = _addressed(image), image.program.comments()
    if not addressed:
        hint = "write one word a line, as for $readmemh"
        raise FltcError("this memory file holds no words", image.program.location(0), hint)
    location, stated = addressed[0][1].location, options.bits or stated_width(comments)
    bits = stated or words.width_of([word for _, word in addressed], radix)
    cells: dict[int, float] = {}
    for address, word in addressed:
        words.store(
            cells, address, words.signed(word.text, radix, bits, word.location), word.location
        )
    values = words.in_order(cells, location)
    if sums.MARK.search(comments):
        return sums.read_sums(comments, values, location)
    fraction = stated_fraction(comments, options, location)
    parsed = from_array(Array([values], True, location, flat=True, fraction=fraction), options)
    if image.titled:
        parsed = parsed.assuming(f"the text above line {location.line} is a title")
    if not stated:
        parsed = parsed.assuming(f"the words are {bits}-bit two's complement", "bits = N")
    return parsed
