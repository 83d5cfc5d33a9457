"""fltc design: the unquantized filter."""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fltc.compiler.errors import Diagnostic

if TYPE_CHECKING:
    from fltc.compiler.design.registry import Design
    from fltc.compiler.language.spec import Spec


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a .flt source")
    add("--json", action="store_true", help="print taps or sos as JSON")
    add(
        "--extremals",
        action="store_true",
        help="add the weighted error and the extremal frequencies of an equiripple FIR design",
    )
    add(
        "--state-space",
        action="store_true",
        help="add the matrices A, B, C and D, of the stated structure if there is one",
    )


def run(options: argparse.Namespace) -> None:
    from fltc.pipeline import design_filter
    from fltc.sources import load

    specs = load(options.file)
    designs = [
        (spec, design_filter(spec, specs)) for each in specs for spec in each.presets or (each,)
    ]
    tables = {spec.name: _table(spec, design, options) for spec, design in designs}
    for spec, design in designs:
        for diagnostic in _diagnostics(spec, design, options):
            print(diagnostic, file=sys.stderr)
    if options.json:
        print(json.dumps(tables))
        return
    for spec, design in designs:
        print("\n".join(_lines(spec, design, tables[spec.name])))


def _diagnostics(
    spec: "Spec", design: "Design", options: argparse.Namespace
) -> Iterator[Diagnostic]:
    yield from design.diagnostics
    if spec.gain != 1:
        hint = "`fltc export --ideal` writes them with it"
        yield Diagnostic(
            "these coefficients leave this gain out", spec.location_of("gain"), hint, "note"
        )
    if options.extremals and design.alternation is None:
        message = "this filter has no extremal frequencies: it is no optimum of a Remez exchange"
        yield Diagnostic(message, spec.location_of("design"), level="note")


def _table(spec: "Spec", design: "Design", options: argparse.Namespace) -> dict[str, Any]:
    from fltc.compiler.structures.matrices import matrices_of, plain_graph
    from fltc.compiler.structures.pairing import coefficient_table
    from fltc.compiler.structures.registry import build_structure

    transfer, stated = design.transfer, spec.structure
    table: dict[str, Any] = coefficient_table(transfer)
    if options.extremals and (alternation := design.alternation):
        table["weighted_error"] = alternation.error
        table["extremal_frequencies"] = [spec.context.rate * f for f in alternation.frequencies]
    if options.state_space:
        graph = build_structure(transfer, stated, spec) if stated else plain_graph(transfer)
        matrices = matrices_of(graph, spec.location)._asdict()
        table["state_space"] = {name: matrix.tolist() for name, matrix in matrices.items()}
    return table


def _lines(spec: "Spec", design: "Design", table: dict[str, Any]) -> Iterator[str]:
    """All but the coefficients is a comment, so that the text loads as a table of numbers."""
    from fltc.compiler.analysis.bands import measure
    from fltc.report.describe import describe_band

    rows = table.get("sos") or [[tap] for tap in table["taps"]]
    what = "taps" if "taps" in table else "sections of b0 b1 b2 a0 a1 a2"
    yield f"# {spec.name}: order {design.transfer.order}, {len(rows)} {what}"
    for measured in measure(design.transfer, spec.bands, spec.interpolate):
        yield f"# {describe_band(spec, measured)}{'' if measured.met else ', missed'}"
    if "weighted_error" in table:
        yield f"# weighted error: {table['weighted_error']:.8g}"
        frequencies = " ".join(f"{each:.7g}" for each in table["extremal_frequencies"])
        yield f"# extremal frequencies{'' if spec.rate is None else ' in Hz'}: {frequencies}"
    for name, matrix in table.get("state_space", {}).items():
        yield f"# {name.lower()} = [" + ",\n#      ".join(map(str, matrix)) + "]"
    for row in rows:
        yield " ".join(map(str, row))
