"""fltc verify: proves and tests generated files as they now are on disk, and writes nothing."""

import argparse
from pathlib import Path

from fltc.compiler.errors import FltcError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the .flt source of the files")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("build"),
        metavar="DIR",
        help="the folder that holds them; default: build",
    )
    parser.add_argument(
        "--target",
        action="append",
        metavar="T",
        help="as it was given to the build, in place of the file's targets; repeatable",
    )


def run(options: argparse.Namespace) -> None:
    from fltc.on_disk import check_arithmetic, check_files
    from fltc.pipeline import compile_any
    from fltc.report.summary import standard_output, verdict_rows
    from fltc.sources import load, to_build, with_targets

    specs = [with_targets(spec, options.target or ()) for spec in load(options.file)]
    if not options.output.is_dir():
        message = f"{options.output} is not a folder"
        raise FltcError(message, hint="name the folder of the files with -o, or build first")
    screen = standard_output()
    unverified: list[str] = []
    for spec in to_build(specs):
        compiled = compile_any(spec, specs)
        check_arithmetic(compiled, options.output)
        print(f"{spec.name}, in {options.output}")
        for target, checked in check_files(compiled, options.output):
            rows = [*screen.row(target, ", ".join(checked.files))]
            rows += verdict_rows(checked.verdict, screen)
            for text in checked.others:
                rows += screen.row("", text)
            print("\n".join(rows), flush=True)
            if not (checked.verdict.verified or checked.verdict.proved):
                unverified += checked.files
    if unverified:
        message = f"{', '.join(unverified)} could not be verified"
        raise FltcError(message, hint="the lines that begin with 'not verified' say why")
