"""What the printers share: the order of statements, and the breaking of long lines."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

from fltc.targets.hdl.rtl.module import RESET, Memory, Module, Register, Statement, Wire, signals_in

_COLUMNS = 88  # of 100, what the deepest indentation leaves
_MIN_COLUMNS = 40  # of a line that is broken


class Paragraph(NamedTuple):
    """A section, in the order in which it is printed."""

    comment: str
    declared: list[Statement]  # the drivers of the signals that it is the first to mention
    wires: list[Wire]
    memories: list[Memory]
    blocks: list[list[Register]]  # each of one enable and one reset


def paragraphs(module: Module) -> Iterator[Paragraph]:
    known = set(module.ports)
    for comment, statements in module.sections:
        mentioned = dict.fromkeys([*(each.signal for each in statements), *signals_in(statements)])
        declared = [module.drivers[each] for each in mentioned if each not in known]
        known.update(mentioned)
        blocks = defaultdict(list)
        for each in statements:
            if isinstance(each, Register):
                blocks[each.enable, each.reset].append(each)
        wires = [each for each in statements if isinstance(each, Wire)]
        memories = [each for each in statements if isinstance(each, Memory)]
        yield Paragraph(comment, declared, wires, memories, list(blocks.values()))


def port_notes(module: Module) -> list[str]:
    """Lines for the top of a file, on the handshake, the reset and the side ports."""
    streams = "Both streams are AXI4-Stream."
    if not module.has_ready:
        streams = "Each tvalid is high for one clock with each word."
    level = "high" if module.reset == RESET else "low"
    notes = [f"{streams} {module.reset.name} is synchronous and active {level}."]
    notes += [f"{each.signal.name}: {each.comment}" for each in module.side_ports if each.comment]
    return wrapped("\n".join(notes))


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" if line else "" for line in lines]


def wrapped(text: str, prefix: str = "") -> list[str]:
    wrapper = textwrap.TextWrapper(_COLUMNS, break_on_hyphens=False)
    return [prefix + line for each in text.splitlines() for line in wrapper.wrap(each)]


def code_lines(code: str, prefix: str = "", comment: str = "") -> list[str]:
    """A statement with its comment beside it or above, and broken inside the fewest brackets."""
    if len(line := f"{code}  {prefix}{comment}" if comment else code) <= _COLUMNS:
        return [line]
    lines = wrapped(comment, prefix)
    while len(code) > _COLUMNS and " " in code[_MIN_COLUMNS:_COLUMNS]:
        depths = list(accumulate((c in "([{") - (c in ")]}") for c in code[:_COLUMNS]))
        _, position = max((-depths[k], k) for k in range(_MIN_COLUMNS, _COLUMNS) if code[k] == " ")
        lines.append(code[:position])
        code = f"   {code[position:]}"
    return [*lines, code]
