"""Tables of taps as C, with the real value beside each integer."""

import math
from collections.abc import Sequence

from fltc.targets.c.fir.exact import Split
from fltc.targets.c.fir.taps import Row
from fltc.targets.c.numbers import literal
from fltc.templates import render

_COLUMNS = 4


def tap_tables(split: Split, fraction: int, bits: int, attribute: str = "") -> str:
    """The definition of `taps`, and of `coarse_taps` if there are any."""
    tables = [("taps", split.rows, fraction), ("coarse_taps", split.coarse, fraction - split.shift)]
    return render(
        "c/fir/tables.c.j2",
        split=split,
        bits=bits,
        attribute=attribute,
        tables=[
            {"name": name, "shape": (len(rows), len(rows[0])), "rows": _rows(rows, q), "point": q}
            for name, rows, q in tables
            if rows
        ],
    )


def _rows(rows: Sequence[Row], fraction: int) -> list[list[str]]:
    width = max(len(literal(tap)) for row in rows for tap in row)

    def line(taps: Row) -> str:
        integers = "".join(f"{literal(tap):>{width}}, " for tap in taps)
        reals = " ".join(f"{math.ldexp(tap, -fraction):10.7f}" for tap in taps)
        return f"{integers:<{_COLUMNS * (width + 2)}}/* {reals} */"

    return [[line(row[k : k + _COLUMNS]) for k in range(0, len(row), _COLUMNS)] for row in rows]
