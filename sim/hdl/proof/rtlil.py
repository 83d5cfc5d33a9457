"""Parses RTLIL, the text in which Yosys writes a module that it has read.

Unlike Yosys's JSON it keeps every assignment to a wire, so a word keeps the shape that it has in
the Verilog. The format is in the Yosys manual, under "RTLIL text representation".
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from fltc.sim.hdl.proof.netlist import UndecidedError


class Chunk(NamedTuple):
    """Bits of a wire from `low` up, or with no wire the constant `low`, which None leaves open."""

    wire: str | None
    low: int | None
    width: int


Bits = tuple[Chunk, ...]  # the least significant first


class Declaration(NamedTuple):
    """Of a wire or a memory. `options` has its width and size, and whether it is a port."""

    options: dict[str, int]
    attributes: dict[str, str]

    @property
    def width(self) -> int:
        return self.options.get("width", 1)


@dataclass(eq=False)
class Cell:
    kind: str
    parameters: dict[str, str] = field(default_factory=dict)
    ports: dict[str, Bits] = field(default_factory=dict)

    def number(self, parameter: str) -> int:
        return literal(self.parameters.get(parameter, "0"))[0].low or 0

    @property
    def memory(self) -> str:
        return self.parameters["MEMID"].strip('"').replace("\\\\", "\\")


@dataclass
class Rtlil:
    wires: dict[str, Declaration] = field(default_factory=dict)
    memories: dict[str, Declaration] = field(default_factory=dict)
    cells: list[Cell] = field(default_factory=list)
    connections: list[tuple[Bits, Bits]] = field(default_factory=list)  # what is driven, by what


def parse(text: str) -> Rtlil:
    """Of a single module, whose processes Yosys has turned into cells."""
    module, modules = Rtlil(), 0
    attributes: dict[str, str] = {}
    cell = None
    for line in _with_names(text).splitlines():
        keyword, *words = line.split() or ["#"]
        if keyword == "attribute":
            attributes[words[0][1:]] = words[1]
            continue
        if keyword in ("wire", "memory"):
            options = {key: int(n) for key, n in re.findall(r" ([a-z]+) (-?\d+)\b", line)}
            declared = module.wires if keyword == "wire" else module.memories
            declared[words[-1]] = Declaration(options, attributes)
        elif keyword == "cell":
            module.cells.append(cell := Cell(words[0]))
        elif keyword == "parameter" and cell:
            cell.parameters[words[-2][1:]] = words[-1]
        elif keyword == "connect" and cell:
            (cell.ports[words[0][1:]],) = _signals(iter(words[1:]), module)
        elif keyword == "connect":
            target, source = _signals(iter(words), module)
            module.connections.append((target, source))
        elif keyword == "end":
            cell = None
        elif keyword == "module" and not modules:
            modules += 1
        elif keyword not in ("autoidx", "parameter") and not keyword.startswith("#"):
            raise UndecidedError(f"the prover cannot read this line from Yosys: {line.strip()}")
        attributes = {}
    return module


def _with_names(text: str) -> str:
    """Yosys 0.71 lists the names first, each as a root or a suffix, and then uses their numbers."""
    if not (pool := re.search(r"^metadata\n.*?^end\n", text, re.MULTILINE | re.DOTALL)):
        return text
    names = {"": ""}
    for number, prefix, part in re.findall(r'(?:root|suffix) (\d+) (\d*) ?"(.*)"', pool[0]):
        names[number] = names.get(prefix, f"@{prefix}") + re.sub(r"\\(.)", r"\1", part)

    def name(handle: re.Match[str]) -> str:
        kind, number = handle.groups()
        return "\\" * (kind == "pub") + names[number] if number in names else handle[0]

    rest = re.sub(r"  # .*", "", text[: pool.start()] + text[pool.end() :])
    return re.sub(r"\$(pub|priv)@(\d+)", name, rest)


def literal(word: str) -> Bits:
    if "'" not in word:
        return (Chunk(None, int(word) % (1 << 32), 32),)
    width, digits = word.replace("'s", "'").split("'")
    number = int(digits, 2) if digits and not digits.strip("01") else None
    return (Chunk(None, number, int(width)),) if int(width) else (Chunk(None, 0, 0),)


def _signals(words: Iterator[str], module: Rtlil) -> list[Bits]:
    """The signals up to a closing brace, or to the end."""
    signals: list[Bits] = []
    for word in words:
        if word == "}":
            break
        if word == "{":
            parts = reversed(_signals(words, module))
            signals.append(tuple(chunk for part in parts for chunk in part if chunk.width))
        elif word.startswith("["):
            ends = [int(each) for each in word[1:-1].split(":")]
            signals[-1] = (Chunk(signals[-1][0].wire, ends[-1], ends[0] - ends[-1] + 1),)
        elif word in module.wires:
            signals.append((Chunk(word, 0, module.wires[word].width),))
        else:
            signals.append(literal(word))
    return signals
