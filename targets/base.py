"""What every target offers. Each has a module `target` with `configure(call, spec)`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from fltc.compiler.datapath import Datapath
from fltc.compiler.errors import Notice
from fltc.compiler.machine import Backend
from fltc.compiler.transfer import Transfer


@dataclass(frozen=True)
class Heading:
    """The filter's name, and lines for the top of each file: its response and its formats.

    The lines are plain ASCII of at most 72 columns, and are safe in a comment of any language.
    `vectors` are input samples and the model's outputs for them, for a test bench to carry.
    """

    name: str
    lines: tuple[str, ...] = ()
    vectors: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())
    ideal: Transfer | None = None  # the unquantized filter, with its gain


@dataclass(frozen=True)
class Emitted:
    """A target's files by name, its cost in one line, and the figures for the report."""

    files: Mapping[str, bytes]
    summary: str
    figures: Mapping[str, int | float | str]
    notices: tuple[Notice, ...] = ()


class Target(Backend, Protocol):
    def emit(self, datapath: Datapath, heading: Heading) -> Emitted:
        """Write the code. The same Datapath always gives the same bytes."""
