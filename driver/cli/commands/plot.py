"""fltc plot: the ideal and the quantized response as a picture."""

import argparse
import sys
from pathlib import Path

from fltc.compiler.errors import FltcError
from fltc.report import PLOTS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a .flt source")
    add("-o", "--output", type=Path, metavar="OUT", help="a .png or .svg (default: NAME.png)")
    add("--filter", metavar="NAME", help="which filter, where the source has several")
    add("--member", type=int, metavar="K", help="of a select; default: all their magnitudes")
    add(
        "--show",
        action="append",
        choices=(*PLOTS, "all"),
        metavar="PLOT",
        help=f"{', '.join(PLOTS)} or all; repeatable (default: magnitude and passband)",
    )
    add("--target", action="append", metavar="T", help="in place of the file's targets; repeatable")


def run(options: argparse.Namespace) -> None:
    from fltc.compiler.language.statements import named_files
    from fltc.compiler.progress import phase
    from fltc.pipeline import compile_any
    from fltc.report.describe import describe_filter
    from fltc.report.members import members_chart
    from fltc.report.picture import picture
    from fltc.report.plots import MAX_ZEROS, charts
    from fltc.signals.selected import check_member
    from fltc.sources import load, select, with_targets
    from fltc.writing.atomic import refuse_overwrite
    from fltc.writing.ownership import write_generated
    from fltc.writing.provenance import provenance_line

    specs = [with_targets(spec, options.target or ()) for spec in load(options.file)]
    spec = select(specs, options.filter)
    output: Path = options.output or Path(f"{spec.name}.png")
    if (kind := output.suffix.lower()[1:]) not in ("png", "svg"):
        raise FltcError(
            f"cannot tell the format of {output} from its name", hint="end it in .png or .svg"
        )
    refuse_overwrite(output, options.file, *named_files(specs))
    if options.member is not None:
        check_member(spec, options.member)
    elif spec.presets and set(options.show or ()) - {"magnitude"}:
        message = "only the magnitudes of a select's members are drawn together"
        raise FltcError(message, spec.location_of("design"), "name one with --member K")
    whole = compile_any(spec, specs)
    compiled = whole if options.member is None else whole.members[options.member]
    spec, names = compiled.spec, options.show or PLOTS[:2]
    with phase(spec.name, "computing the plots"):
        if spec.presets:
            found = {"magnitude": [members_chart(spec, compiled.choice)]}
        else:
            found = charts(spec, compiled.lowered, PLOTS if "all" in names else names)
    if "poles" in names and not found["poles"]:
        raise FltcError(
            f"this filter has more than {MAX_ZEROS} zeros, which are too many to plot",
            spec.location,
            "leave out --show poles",
        )
    if "stages" in names and not found["stages"]:
        raise FltcError("this filter has one stage", spec.location, "leave out --show stages")
    title = f"{spec.name}: {describe_filter(spec, compiled.choice)}"
    shown = [each for own in found.values() for each in own]
    with phase(spec.name, "drawing"):
        kept = write_generated({output: picture(title, shown, kind, provenance_line(spec))})
    for diagnostic in (*compiled.diagnostics, *kept):
        print(diagnostic, file=sys.stderr)
    print(f"{output}: {', '.join(name for name in found if found[name])}")
