"""What the printers share: the order of statements, and the breaking of long lines."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

from fltc.targets.hdl.rtl.expressions import Expression
from fltc.targets.hdl.rtl.module import RESET, Memory, Module, Register, Statement, Wire, reads

_COLUMNS = 100
CODE_COLUMNS = _COLUMNS - 12  # what the deepest indentation leaves
_MIN_LINE = 40  # of a line that is broken


class Block(NamedTuple):
    """Registers that load and reset together."""

    enable: Expression | None
    reset: Expression | None
    registers: list[Register]


class Paragraph(NamedTuple):
    """A section in the order in which it is printed.

    `declared` holds the drivers of the signals that it is the first to mention, ports apart.
    """

    comment: str
    declared: list[Statement]
    wires: list[Wire]
    memories: list[Memory]
    blocks: list[Block]


def paragraphs(module: Module) -> Iterator[Paragraph]:
    known = {RESET, *module.input, *module.output}
    for comment, statements in module.sections:
        mentioned = [each.signal for each in statements]
        mentioned += [signal for each in statements for signal in reads(each)]
        declared = [module.drivers[each] for each in dict.fromkeys(mentioned) if each not in known]
        known.update(mentioned)
        groups = defaultdict(list)
        for each in statements:
            if isinstance(each, Register):
                groups[each.enable, each.reset].append(each)
        yield Paragraph(
            comment,
            declared,
            [each for each in statements if isinstance(each, Wire)],
            [each for each in statements if isinstance(each, Memory)],
            [Block(*conditions, registers) for conditions, registers in groups.items()],
        )


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" if line else "" for line in lines]


def comment_lines(marker: str, text: str, columns: int = _COLUMNS - 8) -> list[str]:
    """Each line of the text starts a new line of the comment."""
    wrapper = textwrap.TextWrapper(columns - len(marker) - 1, break_on_hyphens=False)
    return [f"{marker} {line}" for each in text.splitlines() for line in wrapper.wrap(each)]


def code_lines(code: str, marker: str, comment: str = "") -> list[str]:
    """A statement with its comment beside it or, for lack of room, above.

    A long one is broken at the spaces that are inside the fewest brackets.
    """
    if len(line := f"{code}  {marker} {comment}" if comment else code) <= CODE_COLUMNS:
        return [line]
    lines = comment_lines(marker, comment, CODE_COLUMNS)
    while len(code) > CODE_COLUMNS:
        depths = accumulate((c in "([{") - (c in ")]}") for c in code[:CODE_COLUMNS])
        spaces = [(-depth, k) for k, depth in enumerate(depths) if k > _MIN_LINE and code[k] == " "]
        if not spaces:
            break
        place = max(spaces)[1]
        lines.append(code[:place])
        code = f"   {code[place:]}"
    return [*lines, code]
