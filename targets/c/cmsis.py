"""Lays rounded coefficients out as CMSIS-DSP takes them, for firmware that must use it."""

import math
from dataclasses import dataclass
from typing import Literal

from fltc.compiler.errors import FltcError, SourceLocation
from fltc.compiler.ir.transfer import Fir
from fltc.compiler.lowering.library import Table, TableFormat
from fltc.targets.c.interface import Interface
from fltc.targets.c.numbers import literal
from fltc.templates import render

ValueType = Literal["q15", "q31", "f32"]

_FRACTION_BITS = {"q15": 15, "q31": 31, "f32": None}
_TYPES = {"q15": "int16_t", "q31": "int32_t", "f32": "float"}
_HELIUM_LANES = {"q15": 8, "q31": 4, "f32": 4}
# The library's counts are a uint8_t and a uint16_t, and an int8_t for q15 stages.
_MAX_FACTOR, _MAX_TAPS = 255, 65_535
_MAX_STAGES = {"q15": 127, "q31": 255, "f32": 255}
# The blocks of samples in the state of arm_fir on Helium. The manual gives these figures for q31
# and f32. It gives one block for q15, but the code for more than 32 taps writes two.
_HELIUM_STATE_BLOCKS = {"q15": 2, "q31": 3, "f32": 2}


@dataclass(frozen=True)
class CmsisLayout:
    """`values` is the array that an init function takes, and `count` its taps or stages."""

    values: tuple[float, ...]
    count: int


def table_format(kind: ValueType, location: SourceLocation | None = None) -> TableFormat:
    return TableFormat(f"CMSIS-DSP's {kind}", _FRACTION_BITS[kind], location)


def lay_out(table: Table, kind: ValueType, interpolate: int = 1, decimate: int = 1) -> CmsisLayout:
    if not isinstance(table.transfer, Fir):
        # In q15 a zero follows b0, so that (b1, b2) and (a1, a2) are aligned pairs.
        rows = [(b0, 0, *rest) if kind == "q15" else (b0, *rest) for b0, *rest in table.rows]
        return CmsisLayout(tuple(value for row in rows for value in row), len(rows))
    # Where both factors share a divisor g, only every g-th tap meets a sample in an output that
    # is kept. Those taps are the same filter for the reduced factors.
    common = math.gcd(interpolate, decimate)
    taps, up = table.rows[0][common - 1 :: common], interpolate // common
    # arm_fir_q15 takes an even count from 4 up, and an interpolator a multiple of its factor.
    multiple = up if up > 1 else 2 if kind == "q15" else 1
    count = max(len(taps), 4 if kind == "q15" else 1)
    count += -count % multiple
    return CmsisLayout((0,) * (count - len(taps)) + taps[::-1], count)


def _unsupported(
    layout: CmsisLayout, is_fir: bool, kind: ValueType, up: int, down: int
) -> str | None:
    """What keeps the library from running a filter, if anything does."""
    reduced = [factor // math.gcd(up, down) for factor in (up, down)]
    if max(up, down) > 1 and not (is_fir and 1 in reduced):
        return "changes the rate only with an FIR filter, and only by a whole factor"
    if max(reduced) > _MAX_FACTOR:
        return f"changes the rate by a factor of at most {_MAX_FACTOR}, not {max(reduced)}"
    limit, unit = (_MAX_TAPS, "taps") if is_fir else (_MAX_STAGES[kind], "stages")
    if layout.count > limit:
        return f"takes at most {limit:,} {unit}, not {layout.count:,}"
    return None


def cmsis_header(
    table: Table,
    provenance: str,
    kind: ValueType,
    interface: Interface,
    factors: tuple[int, int],
    location: SourceLocation | None,
) -> str:
    """`factors` are the source's `interpolate` and `decimate`, which the interface has reduced."""
    is_fir = isinstance(table.transfer, Fir)
    layout = lay_out(table, kind, *factors)
    if reason := _unsupported(layout, is_fir, kind, *factors):
        hint = f"remove this argument, and use the code in {interface.name}.c"
        raise FltcError(f"CMSIS-DSP {reason}", location, hint)
    values = [f"{v:.8e}f" if kind == "f32" else literal(int(v)) for v in layout.values]
    return render(
        "c/cmsis.h.j2",
        io=interface,
        kind=kind,
        is_fir=is_fir,
        count=layout.count,
        table=table,
        type=_TYPES[kind],
        values=values,
        padding=-len(values) % _HELIUM_LANES[kind] if is_fir else 0,
        state_blocks=1 if interface.changes_rate else _HELIUM_STATE_BLOCKS[kind],
        per_row=(10 if kind == "q15" else 5) if is_fir else len(values) // layout.count,
        deviation=math.ceil(table.deviation),
        provenance=provenance,
    )
