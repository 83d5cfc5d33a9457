"""fltc build: from a source to verified code and its report."""

import argparse
import sys
from pathlib import Path

PASSES = ("structure", "scale", "arithmetic", "quantize", "formats", "rates")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a .flt source")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("build"), metavar="DIR", help="default: build"
    )
    parser.add_argument(
        "--target",
        action="append",
        metavar="T",
        help="tms32010, c or hdl, with any options, in place of the file's targets; repeatable",
    )
    parser.add_argument(
        "--no-verify", action="store_true", help="do not prove or run the generated code"
    )
    parser.add_argument(
        "--print-ir",
        nargs="?",
        const="all",
        choices=(*PASSES, "all"),
        metavar="PASS",
        help=f"print the IR after each pass, or after one of: {', '.join(PASSES)}",
    )


def run(options: argparse.Namespace) -> None:
    from fltc.compiler.ir.datapath import Datapath
    from fltc.compiler.ir.text import datapath_text
    from fltc.compiler.language.statements import named_files
    from fltc.pipeline import build, compile_any
    from fltc.report.summary import print_summary
    from fltc.sources import load, to_build, with_targets
    from fltc.targets.filenames import check_filter_name
    from fltc.writing.delivery import source_files, write_build

    specs = [with_targets(spec, options.target or ()) for spec in load(options.file)]
    wanted = to_build(specs)
    for spec in wanted:
        check_filter_name(spec)  # On Windows this raises, and should before a long search.
    results = []
    for spec in wanted:
        compiled = compile_any(spec, specs)
        for name, form in compiled.lowered.passes:
            if options.print_ir in (name, "all"):
                text = datapath_text(form) if isinstance(form, Datapath) else form
                print(f"# {spec.name} after {name}\n{text}\n")
        results.append(build(compiled, check=not options.no_verify))
    files = source_files(results)
    for diagnostic in write_build(
        options.output, files, specs, [options.file, *named_files(specs)]
    ):
        print(diagnostic, file=sys.stderr)
    for built in results:
        for diagnostic in built.diagnostics:
            print(diagnostic, file=sys.stderr)
        print_summary(built, options.output)
