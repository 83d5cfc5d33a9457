"""What the kernels share: where a stage stands in its filter, and floats as C writes them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fltc.compiler.ir.transfer import Reals


class Field(NamedTuple):
    """A member of the state. All are four bytes wide."""

    type: str
    name: str
    length: int | None = None
    comment: str = ""

    @property
    def declaration(self) -> str:
        return f"{self.type} {self.name}{'' if self.length is None else f'[{self.length}]'};"


@dataclass(frozen=True)
class Place:
    """`prefix` starts the names of the stage's functions, and `state` is the type of its state.

    The strides are from one sample of a channel to the next. `steady` has, for each member of a
    `select`, a period of each signal for a constant input of 1. The functions of a stage that
    `is_public` are those of the filter itself.
    """

    prefix: str
    state: str
    in_stride: int
    out_stride: int
    steady: Sequence[Mapping[str, Reals]]
    is_public: bool

    @property
    def selects(self) -> bool:
        return len(self.steady) > 1

    def signature(self, job: str) -> str:
        """Of the function that does the job of NAME_process or NAME_settle for this stage."""
        result, parameters = {
            "process": ("size_t", "const float *in, float *out, size_t n"),
            "settle": ("void", "float x"),
        }[job]
        member = "int member, " if self.selects else ""
        linkage = "" if self.is_public else "static "
        return f"{linkage}{result} {self.prefix}_{job}({self.state} *s, {member}{parameters})"


def literal(value: float) -> str:
    """The shortest text that gives the same float."""
    return f"{np.float32(value + 0.0)!s}f"


def scaled(factor: float, operand: str) -> str:
    plain = {"0.0f": "0.0f", "1.0f": operand, "-1.0f": f"-{operand}"}
    return plain.get(literal(factor), f"{literal(factor)} * {operand}")


def strided(stride: int, index: str) -> str:
    return index if stride == 1 else f"{stride} * {f'({index})' if ' ' in index else index}"


def steady_past(place: Place, signal: str, depth: int) -> list[list[str]]:
    """For each member, what a delay line holds at rest, oldest first, until that repeats."""
    periods = [each[signal] for each in place.steady]
    return [
        [literal(period[(k - depth) % len(period)]) for k in range(min(depth, len(period)))]
        for period in periods
    ]
