"""fltc export: the coefficients, for other tools."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Sequence

    from fltc.compiler.errors import Diagnostic
    from fltc.compiler.language.spec import Spec


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a .flt source")
    add("output", type=Path, metavar="OUTPUT", help="a name that ends in .csv, .coe or .npy")
    add("--filter", metavar="NAME", help="which filter, where the source has several")
    add("--member", type=int, metavar="K", help="which member of a select")
    add("--ideal", action="store_true", help="the design before its coefficients are rounded")
    add(
        "--for",
        dest="host",
        metavar="NAME|SOURCE",
        help="integer taps to load into this reloadable filter; OUTPUT may also be .h or .memh",
    )


def run(options: argparse.Namespace) -> None:
    from fltc.compiler.errors import FltcError
    from fltc.compiler.language.statements import named_files
    from fltc.compiler.structures.pairing import coefficient_table
    from fltc.pipeline import compile_any, design_filter
    from fltc.signals.selected import check_member
    from fltc.sources import load, select
    from fltc.writing.atomic import refuse_overwrite
    from fltc.writing.export import writer_for

    specs = load(options.file)
    if options.host is not None:
        _export_loadable(specs, options)
        return
    spec, write = select(specs, options.filter), writer_for(options.output)
    refuse_overwrite(options.output, options.file, *named_files(specs))
    if options.member is not None:
        check_member(spec, options.member)
    elif spec.presets:
        message = f"this select has {len(spec.presets)} members, and a file holds one filter"
        raise FltcError(message, spec.location_of("design"), "name one with --member K")
    if options.ideal and spec.gain and spec.design and not spec.presets:
        design = design_filter(spec, specs)
        transfer, diagnostics = design.transfer.scaled(spec.gain), design.diagnostics
    else:
        compiled = compile_any(spec, specs)
        compiled = compiled.members[options.member] if spec.presets else compiled
        spec, lowered, diagnostics = compiled.spec, compiled.lowered, compiled.diagnostics
        transfer = lowered.ideal if options.ideal else lowered.quantized
    ((kind, rows),) = coefficient_table(transfer).items()
    what = f"{len(rows)} {'ideal' if options.ideal else 'quantized'} "
    what += f"{'tap' if kind == 'taps' else 'section'}{'s' if len(rows) > 1 else ''}, gain included"
    if spec.interpolate > 1:
        what += f", and the interpolator's factor of {spec.interpolate}"
    _deliver(options, write(spec, what, rows), what, diagnostics)


def _export_loadable(specs: "Sequence[Spec]", options: argparse.Namespace) -> None:
    from fltc.compiler.errors import FltcError
    from fltc.compiler.language.statements import named_files
    from fltc.sources import select
    from fltc.writing.atomic import refuse_overwrite
    from fltc.writing.loadable import check_format, find_host, loadable, loadable_file

    if options.ideal or options.member is not None:
        message = "--for writes the rounded taps of one filter"
        raise FltcError(message, hint="leave out --ideal and --member")
    check_format(options.output)
    host, host_specs = find_host(options.host, specs)
    others = [spec for spec in specs if spec is not host]
    if others and not options.filter:  # Any of them may be meant, parts or not.
        spec = select([replace(each, is_part=False) for each in others], None)
    else:
        spec = select(specs, options.filter)
    refuse_overwrite(options.output, options.file, *named_files([*specs, *host_specs]))
    taps = loadable(spec, specs, host, host_specs)
    _deliver(options, loadable_file(taps, options.output), taps.what, taps.diagnostics)


def _deliver(
    options: argparse.Namespace, data: bytes, what: str, diagnostics: "Sequence[Diagnostic]"
) -> None:
    from fltc.writing.atomic import write_files
    from fltc.writing.ownership import with_checksum, write_generated

    if options.output.suffix.lower() == ".npy":  # It has no place for a mark to know it by.
        write_files({options.output: data})
    else:
        diagnostics = (*diagnostics, *write_generated({options.output: with_checksum(data)}))
    for diagnostic in diagnostics:
        print(diagnostic, file=sys.stderr)
    print(f"{options.output}: {what}")
