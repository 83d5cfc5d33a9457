"""What every target offers. Each has a module `target` with `configure(call, spec)`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

from fltc.compiler.errors import Diagnostic
from fltc.compiler.ir.stage import Stage
from fltc.compiler.lowering.library import Table, TableFormat
from fltc.compiler.machine import Backend


@dataclass(frozen=True)
class Heading:
    """The filter's name, and lines for the top of each file: its response and its formats.

    The lines are plain ASCII of at most 72 columns, and are safe in a comment of any language.
    `vectors` are input samples and the model's outputs for them, for a test bench to carry, and
    `not_reached` is what they leave untested.
    """

    name: str
    lines: tuple[str, ...] = ()
    vectors: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())
    provenance: str = ""  # the one of the lines that names the source and the version of fltc
    table: Table | None = None  # for a TableWriter
    not_reached: tuple[str, ...] = ()
    design: str = ""  # the `design` statement's method with its arguments, if it is short
    # The model's outputs for any inputs, for code that tests itself.
    model: Callable[[Sequence[int]], Sequence[int]] | None = field(default=None, compare=False)
    labels: tuple[str, ...] = ()  # of the members of a select

    def member_labels(self, stage: Stage) -> tuple[str, ...]:
        """One for each member of a select, and none for any other filter."""
        count = stage.datapath.members
        return self.labels or ("",) * count if count > 1 else ()


@dataclass(frozen=True)
class Emitted:
    """A target's files by name, its cost in one line, and the figures for the report."""

    files: Mapping[str, bytes]
    summary: str
    figures: Mapping[str, int | float | str]
    diagnostics: tuple[Diagnostic, ...] = ()


class Target(Backend, Protocol):
    def emit(self, stage: Stage, heading: Heading) -> Emitted:
        """Write the code. The same Stage always gives the same bytes."""


@runtime_checkable
class BenchWriter(Protocol):
    """A target that writes a test bench from `Heading.vectors`."""

    def bench_capacity(self, stage: Stage) -> tuple[int, int]:
        """The most samples that it should run, and the most outside long runs of one value."""


@runtime_checkable
class TableWriter(Protocol):
    """A target that can also write coefficients for a library. The compiler rounds them."""

    @property
    def table_format(self) -> TableFormat | None: ...
