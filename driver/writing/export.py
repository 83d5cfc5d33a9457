"""Coefficients as CSV, .coe and .npy, each of which `design file` reads back exactly."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fltc.compiler.errors import FltcError
from fltc.compiler.ir.datapath import Interval
from fltc.compiler.language.spec import Spec
from fltc.writing.provenance import provenance_line

# Takes the filter, a phrase that describes the coefficients, and taps or rows of sections.
Writer = Callable[[Spec, str, list[Any]], bytes]

_WIDEST_COE = 49  # the most that AMD's FIR Compiler takes


def _comments(spec: Spec, what: str, mark: str) -> list[str]:
    rate = np.format_float_positional(spec.context.rate, trim="-")
    lines = [f"{mark} fltc filter {spec.name}: {what}", f"{mark} {provenance_line(spec)}"]
    return [*lines, f"{mark} rate: {rate} Hz"] if spec.context.rate_is_stated else lines


def _text(lines: list[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def _csv(spec: Spec, what: str, rows: list[Any]) -> bytes:
    table = np.array(rows).reshape(len(rows), -1).tolist()
    headings = ["# b0,b1,b2,a0,a1,a2"] if len(table[0]) == 6 else []
    return _text([*_comments(spec, what, "#"), *headings, *(",".join(map(repr, r)) for r in table)])


def _npy(spec: Spec, what: str, rows: list[Any]) -> bytes:
    file = io.BytesIO()
    np.save(file, np.array(rows, dtype="<f8"), allow_pickle=False)
    return file.getvalue()


def _coe(spec: Spec, what: str, rows: list[Any]) -> bytes:
    """Integers where they are exact, and otherwise real numbers in full."""
    if np.ndim(rows) > 1:
        raise FltcError(
            "a .coe file holds FIR taps, and this filter is recursive",
            spec.location,
            "export its sections to a .csv or .npy file",
        )
    ratios = [float(tap).as_integer_ratio() for tap in rows]
    unit = max(denominator for _, denominator in ratios)
    integers = [numerator * unit // denominator for numerator, denominator in ratios]
    width = max(2, Interval(min(integers), max(integers)).width)
    lines = _comments(spec, what, ";")
    if width <= _WIDEST_COE:
        lines += [f"; fraction bits: {unit.bit_length() - 1}", "radix = 10;"]
        lines += [f"coefficient_width = {width};"]
        words = list(map(str, integers))
    else:
        lines += ["radix = 10;"]
        words = [np.format_float_positional(tap, trim="0") for tap in rows]
    return _text([*lines, "coefdata =", ",\n".join(words) + ";"])


_WRITERS: dict[str, Writer] = {".csv": _csv, ".coe": _coe, ".npy": _npy}


def writer_for(path: Path) -> Writer:
    if path.suffix.lower() not in _WRITERS:
        raise FltcError(
            f"cannot tell the format of {path} from its name",
            hint=f"end the name in one of {', '.join(_WRITERS)}",
        )
    return _WRITERS[path.suffix.lower()]
