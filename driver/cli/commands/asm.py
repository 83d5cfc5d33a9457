"""`fltc asm`: assembles any TMS32010 program, or converts an object file."""

import argparse
import sys
from pathlib import Path

from fltc.compiler.errors import FltcError
from fltc.writing.atomic import refuse_overwrite, write_files

# The keys of `formats.FORMATS`, repeated so that `--help` need not import the assembler.
FORMAT_NAMES = ("bin", "lst", "hex", "eprom", "eprom_hex", "tagged", "readmemh")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="source, or an object file")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help="the file to write, in the format of its suffix (default: FILE with .bin)",
    )
    parser.add_argument(
        "-f",
        "--format",
        action="append",
        default=[],
        choices=FORMAT_NAMES,
        metavar="FORMAT",
        help=f"write this format, under the same stem; repeatable: {', '.join(FORMAT_NAMES)}",
    )
    add_byte_order(parser, "read or written")


def add_byte_order(parser: argparse.ArgumentParser, use: str = "read") -> None:
    parser.add_argument(
        "--byte-order",
        choices=("big", "little"),
        help=f"of the words in a .bin or .hex file that is {use} (default: big)",
    )


def run(options: argparse.Namespace) -> None:
    from fltc.targets.tms32010.formats import image_files, split_name
    from fltc.targets.tms32010.loader import load_image

    image = load_image(options.file, options.byte_order)
    for diagnostic in image.diagnostics:
        print(diagnostic, file=sys.stderr)

    output: Path = options.output or options.file
    stem, named = split_name(output.name)
    if options.output is None:
        formats = options.format or ["bin"]
    elif named or (options.format and not output.suffix):
        formats = [named, *options.format] if named else options.format
    else:
        raise FltcError(
            f"cannot tell the format of {output} from its name",
            hint="end the name in .bin, .hex, .lst, .tag, .mem, .hi.bin or .hi.hex",
        )
    if "lst" in formats and not image.rows:
        raise FltcError("a listing needs source", hint=f"run fltc disasm {options.file}")

    files = {
        # The name that the user gave keeps its capitals.
        output if name.lower() == output.name.lower() else output.parent / name: data
        for name, data in image_files(image, stem, formats, options.byte_order).items()
    }
    sources = {options.file, *(Path(row.location.source.name) for row in image.rows)}
    for path in files:
        refuse_overwrite(path, *sources)
    write_files(files)
    print(f"{len(image.memory):,} words: {', '.join(map(str, files))}")
