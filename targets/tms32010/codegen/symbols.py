"""Names for data words: capitals and digits, distinct within the six that TI's assembler reads."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, product
from string import ascii_uppercase

from fltc.compiler.ir.datapath import Tap
from fltc.targets.tms32010.codegen.memory import Words
from fltc.targets.tms32010.codegen.operations import ONE, Constant, Word
from fltc.targets.tms32010.instructions import INSTRUCTIONS

_MAX_LENGTH = 6
# Registers, ports, and the labels and words of `entry_points`.
_RESERVED = re.compile(
    r"(AR|PA|C|WAIT|GET|SKIP|XIN|YOUT)\d+|SAVE\w*|ONE|XIN|YOUT|FREE|NEXT|START|INIT|LOAD|FETCH"
    r"|CLEAR|COPY|"
    r"LOOP|WAIT|AHEAD|FILTER|FIRST|AGAIN|REPEAT|NOTYET|LEAVE|MAIN|IDLE|DATA|END|EQU|IDT|AORG"
)


def _stems(signal: str) -> Iterator[str]:
    parts = re.findall(r"[A-Z]+|\d+", signal.upper())
    yield "".join(parts)
    yield "".join(part if part.isdigit() else part[0] for part in parts)
    for length in (1, 2, 3):
        yield from map("".join, product(ascii_uppercase, repeat=length))


def _line_names(stem: str, taps: Sequence[Tap]) -> list[str]:
    if len(taps) == 1:
        return [stem]
    if stem[-1:].isdigit():
        return [f"{stem}D{tap.lag}" if tap.lag else stem for tap in taps]
    return [f"{stem}{tap.lag}" for tap in taps]


def name_words(words: Words, wanted: Mapping[Constant, str]) -> dict[Word, str]:
    """A constant with no `wanted` name of its own is numbered."""
    names: dict[Word, str] = {}
    numbered = (f"C{k}" for k in count(1))
    for word in words.constants:
        name = "ONE" if word == ONE else wanted.get(word, "")
        is_usable = 0 < len(name) <= _MAX_LENGTH and name not in names.values()
        names[word] = name if is_usable else next(numbered)
    lines: dict[str, list[Tap]] = {}
    for tap in (*words.state, *(tap for group in words.temporaries for tap in group)):
        lines.setdefault(tap.signal, []).append(tap)
    taken = {*INSTRUCTIONS, *names.values()}

    def is_free(name: str) -> bool:
        valid = len(name) <= _MAX_LENGTH and name[:1].isalpha()
        return valid and name not in taken and not _RESERVED.fullmatch(name)

    for signal, taps in lines.items():
        options = (_line_names(stem, taps) for stem in _stems(signal))
        chosen = next(option for option in options if all(map(is_free, option)))
        names.update(zip(taps, chosen, strict=True))
        taken.update(chosen)
    return names
