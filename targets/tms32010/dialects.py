"""The directives of TI's first assembler, and what later assemblers call them.

The later ones are TI's COFF assembler, whose directives start with a dot, and cross assemblers
such as AS, TASM and libasm. A source that has any of their directives is in a *later dialect*,
where operands may hold blanks and operators have precedence.
"""

from collections.abc import Mapping

IGNORED = ("TITL", "PAGE", "LIST", "UNL", "OPTION", "DEF", "REF", "SREF", "LOAD", "END")
PROGRAM_SECTIONS = ("AORG", "RORG", "PSEG", "PEND", "DEND", "CEND")
DATA_SECTIONS = ("DORG", "DSEG", "CSEG")
TI_DIRECTIVES = (
    *("IDT", "EQU", "DATA", "TEXT", "BSS", "BES", "COPY"),
    *PROGRAM_SECTIONS,
    *DATA_SECTIONS,
    *IGNORED,
)
_WITHOUT_EFFECT = (
    "TITLE LISTING NEWPAGE NOLIST EJECT LENGTH WIDTH MLIST MNOLIST FILE GLOBAL GLOBL MSFIRST"
)

# Each name, with or without a dot, and the directive that it stands for.
_LATER: Mapping[str, str] = {
    **{name: name for name in ("ORG", "CPU", "SEGMENT")},
    **dict.fromkeys(("SET", "PORT"), "EQU"),
    **dict.fromkeys(("WORD", "INT", "DW"), "DATA"),
    **dict.fromkeys(("RES", "DS", "BLOCK"), "BSS"),
    **dict.fromkeys(_WITHOUT_EFFECT.split(), "TITL"),
    "INCLUDE": "COPY",
}
_COFF = (".SECT", ".ASECT", ".USECT", ".SPACE", ".BYTE", ".STRING", ".BSS", ".TEXT", ".DATA")

LATER_DIRECTIVES: Mapping[str, str] = {
    # TI's COFF assembler counts `.bes` in bits, so it is not BES.
    **{f".{name}": name for name in TI_DIRECTIVES if name != "BES"},
    **_LATER,
    **{f".{name}": meaning for name, meaning in _LATER.items()},
    **{name: name for name in _COFF},
    "=": "EQU",
    "#INCLUDE": "COPY",
}

# Without their dot, `$` or `#`.
UNSUPPORTED = ("MACRO", "MLIB", "DEFINE", "IF", "IFDEF", "IFNDEF", "LOOP", "REPT", "ASG", "EVAL")

# The words of data memory in each chip that has the TMS32010's instructions.
CHIPS: Mapping[str, int] = {"10": 144, "11": 144, "14": 256, "15": 256, "16": 256, "17": 256}


def meaning(name: str, operands: int) -> str:
    """The instruction or directive that a name stands for, with so many operands."""
    if name in (".TEXT", ".DATA") and operands:
        return name[1:]  # words to emit; alone, these start a section
    if name == ".BSS" and operands < 2:
        return "BSS"  # `.bss symbol, size` reserves data memory instead
    return LATER_DIRECTIVES.get(name, name)
