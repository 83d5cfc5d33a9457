"""fltc explore: every candidate that the search tried, and why each loser lost."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from fltc.compiler.errors import FltcError

if TYPE_CHECKING:
    from fltc.compiler.search.ranking import RankedAttempt


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a .flt source")
    parser.add_argument("--filter", metavar="NAME", help="only this filter of the file")
    parser.add_argument(
        "--target",
        action="append",
        metavar="T",
        help="in place of the file's targets; repeatable, and the first one's cost decides",
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def run(options: argparse.Namespace) -> None:
    from fltc.compiler.search.ranking import ranked
    from fltc.pipeline import explore_filter
    from fltc.sources import candidates, load, select, with_targets

    specs = [with_targets(spec, options.target or ()) for spec in load(options.file)]
    reports: dict[str, object] = {}
    refusals: list[FltcError] = []
    for spec in [select(specs, options.filter)] if options.filter else candidates(specs):
        target, exploration = explore_filter(spec, specs)
        rows = ranked(exploration.attempts, exploration.result, spec)
        refused = isinstance(exploration.result, FltcError)
        refusals += [exploration.result] if isinstance(exploration.result, FltcError) else []
        if not options.json:
            title = f"{spec.name}, by {target.cost_unit} on {target.name}:"
            if reports:
                print()
            table = _table(rows, target.cost_unit) if rows else ["  no candidates"]
            print(title, *table, sep="\n")
            if not refused and rows[0].statements:
                print("To pin the winner, write:", *rows[0].statements, sep="\n    ")
        reports[spec.name] = {
            "target": target.name,
            "cost_unit": target.cost_unit,
            "pinned": None if refused else rows[0].statements,
            "candidates": [asdict(row) for row in rows],
        }
    if options.json:
        print(json.dumps(reports, indent=2))
    if refusals:
        raise refusals[0]


def _table(rows: Sequence[RankedAttempt], unit: str) -> Iterator[str]:
    def figure(value: float | None, form: str) -> str:
        return "" if value is None else format(value, form)

    cells = [
        ("", "", "pass", "stop", "noise", ""),
        ("candidate", unit, "dB spare", "dB spare", "dBFS", "verdict"),
    ]
    cells += [
        (
            ", ".join(line.split(" ", 1)[1] for line in row.statements) or "as stated",
            figure(row.cost, ",.0f" if (row.cost or 0) >= 1000 else ".4g"),
            figure(row.ripple_margin, ".4f"),
            figure(row.attenuation_margin, ".2f"),
            figure(row.noise, ".1f"),
            row.verdict,
        )
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for name, *figures, verdict in cells:
        numbers = (each.rjust(width) for each, width in zip(figures, widths[1:-1], strict=True))
        yield "  ".join(["", name.ljust(widths[0]), *numbers, verdict]).rstrip()
