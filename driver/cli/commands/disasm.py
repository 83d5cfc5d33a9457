"""`fltc disasm`: turns a TMS32010 object file into source that assembles back."""

import argparse
import sys
from pathlib import Path

from fltc.cli.commands.asm import add_byte_order
from fltc.writing.atomic import refuse_overwrite, write_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help=".bin, .hex, .tag, .mem or half of an EPROM pair"
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT", help="write here, not to standard output"
    )
    parser.add_argument(
        "--all", action="store_true", help="also decode words that no path from reset reaches"
    )
    add_byte_order(parser)


def run(options: argparse.Namespace) -> None:
    from fltc.targets.tms32010.disassembler import disassemble
    from fltc.targets.tms32010.loader import load_image

    image = load_image(options.file, options.byte_order)
    for diagnostic in image.diagnostics:
        print(diagnostic, file=sys.stderr)
    text = disassemble(image, everything=options.all)
    if options.output is None:
        sys.stdout.write(text)
    else:
        refuse_overwrite(options.output, options.file)
        write_files({options.output: text.encode()})
