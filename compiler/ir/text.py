"""The IR as text: what NAME.ir holds, and how it is printed. docs/ir.md defines the format."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from fltc.compiler.errors import SourceLocation
from fltc.compiler.ir.bits import SIGNED, Unsigned
from fltc.compiler.ir.datapath import Datapath, Loaded, Selected, Sum, Tap, Term
from fltc.compiler.ir.ratio import VariableRatio
from fltc.compiler.ir.reload import as_written
from fltc.compiler.ir.stage import Stage

FORMAT_VERSION = 1


@dataclass(frozen=True)
class StoredFilter:
    """The contents of NAME.ir. It holds no proved range, since none would be believed.

    `gain` is the factor between the bands and the filter. Any `scaling` but l1 admits that inner
    signals may overflow. `method`, `structure` and `arithmetic` are only labels for the reports.
    """

    stage: Stage
    gain: float = 1.0
    scaling: Literal["l1", "peak", "l2"] = "l1"
    method: str = "stored"
    structure: str = "stored"
    arithmetic: str = "plain"
    parts: tuple["StoredFilter", ...] = ()  # each stage of a Chain, with labels of its own
    unsigned: Unsigned = SIGNED
    # Where it was read from a file: each line's place, by its keyword or as "sum NAME".
    locations: Mapping[str, SourceLocation] = field(default_factory=dict, compare=False)


def stored_text(stored: StoredFilter, comments: Sequence[str] = ()) -> str:
    lines = [
        *(f"# {comment}" for comment in comments),
        f"fltc ir {FORMAT_VERSION}",
        "",
        *_labels(stored),
        f"scaling {stored.scaling}",
        f"gain {float(stored.gain)!r}".removesuffix(".0"),
    ]
    if sides := [side for side, is_unsigned in stored.unsigned._asdict().items() if is_unsigned]:
        lines.append(f"unsigned {', '.join(sides)}")
    for part in stored.parts or (stored,):
        body = [
            *(_labels(part) if stored.parts else ()),
            f"interpolate {part.stage.interpolate}",
            f"decimate {part.stage.decimate}",
            *_ratio_lines(part.stage),
            *datapath_text(as_written(part.stage).datapath).split("\n"),
        ]
        lines += ["", "stage {", *(f"    {line}".rstrip() for line in body), "}"]
    return "\n".join(lines) + "\n"


def _ratio_lines(stage: Stage) -> list[str]:
    return [f"minimum_ratio {stage.minimum_ratio}"] if isinstance(stage, VariableRatio) else []


def _labels(stored: StoredFilter) -> Iterator[str]:
    yield f"method {stored.method}"
    yield f"structure {stored.structure}"
    yield f"arithmetic {stored.arithmetic}"


def datapath_text(datapath: Datapath) -> str:
    """One term a line, so that a difference between two filters shows as the terms that differ."""
    lines = [f"input {source.name}: {source.format}" for source in datapath.inputs]
    for node in datapath.sums:
        modes = f"rounding {node.rounding}, overflow {node.overflow}"
        lines += ["", f"sum {node.name}: {node.format}, {modes}", *_term_lines(datapath, node)]
    return "\n".join([*lines, "", *(f"output {name}" for name in datapath.outputs)])


def _term_lines(datapath: Datapath, node: Sum) -> Iterator[str]:
    """Gains are in real units, so that they stay the same when a signal's format is changed."""
    for term in node.terms:
        exponent = term.shift + datapath.format(term.signal).fraction - node.format.fraction
        product = f"{_coefficient(term):>12} * 2^{exponent:<3} * {Tap(term.signal, term.lag)}"
        first = " after a reset" if term.parameter else ""
        yield f"{product:<40}  # {math.ldexp(term.coefficient, exponent):+.7g}{first}"


def _coefficient(term: Term) -> str:
    match term.parameter:
        case Selected(values):
            return f"[{', '.join(f'{value:+}' for value in values)}]"
        case Loaded(index, (low, high)):
            return f"{term.coefficient:+} (word {index} in {low} .. {high})"
    return f"{term.coefficient:+}"
