"""What a reader finds in a coefficient file, and what the user may tell it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from fltc.compiler.errors import FltcError, SourceLocation
from fltc.compiler.figures import counted
from fltc.compiler.ir.transfer import Reals

Feedback = Literal["subtracted", "added"]
LAYOUTS = ("taps", "transfer", "sections", "biquads", "cmsis", "cmsis_q15")
USUAL_RATE = 48_000.0  # of an equalizer, where neither its file nor the source states one


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of `design file`, which say what a file does not. None leaves it open."""

    layout: str | None = None
    variable: tuple[str, ...] | None = None
    channel: int | None = None
    sets: int | None = None
    radix: int | None = None
    bits: int | None = None
    fraction: int | None = None
    feedback: Feedback | None = None
    reversed: bool | None = None
    scales: Path | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Array:
    """Numbers in rows, which need not be equally long. `integers` have no binary point."""

    rows: Sequence[Sequence[float]]
    integers: bool = False
    location: SourceLocation | None = None
    headings: tuple[str, ...] = ()
    flat: bool = False  # one list, whose rows mean nothing
    fraction: int | None = None  # bits behind the point, where the file states them

    @property
    def values(self) -> list[float]:
        return [value for row in self.rows for value in row]


@dataclass(frozen=True)
class Assumption:
    """What was taken for granted, and what to write where it is wrong."""

    what: str
    remedy: str = ""


@dataclass(frozen=True, eq=False)
class StoredSection:
    """b / a as the file has them, in rising powers of 1/z. An FIR stage has no `a`."""

    b: Reals
    a: Reals | None = None
    location: SourceLocation | None = None


@dataclass(frozen=True)
class Parsed:
    """Stages in cascade, before the binary point and the feedback's sign are settled."""

    stages: tuple[StoredSection, ...]
    gain: float = 1.0
    integers: bool = False
    fraction: int | None = None
    feedback: Feedback | None = "subtracted"  # None where the format leaves it open
    designed: bool = False  # fltc computed the stages, so no convention is in doubt
    implied_a0: bool = False  # each `a` starts at a1
    reversed: bool = False
    rate: float | None = None
    assumed: tuple[Assumption, ...] = ()

    @property
    def is_fir(self) -> bool:
        """Whether this is one list of taps."""
        return len(self.stages) == 1 and self.stages[0].a is None

    def assuming(self, what: str, remedy: str = "") -> "Parsed":
        return replace(self, assumed=(*self.assumed, Assumption(what, remedy)))


def choose(count: int, channel: int | None, what: str, other_way: str = "") -> int:
    """The index of the one filter that is wanted from a file that holds `count`."""
    if (channel is None and count > 1) or (channel or 1) > count:
        raise FltcError(
            f"this file holds {counted(count, what)}",
            hint=f"choose one with channel = N, from 1 to {count}{other_way}",
        )
    return (channel or 1) - 1
