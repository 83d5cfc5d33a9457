"""fltc watch: rebuilds at each save, and serves the live report."""

import argparse
from pathlib import Path

from fltc.compiler.errors import FltcError


def _port(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) < 1 << 16):
        raise argparse.ArgumentTypeError("expected a number from 0 to 65535")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a .flt source")
    add("--port", type=_port, metavar="N", help="default: 8320, or any free one if that is taken")
    add("-o", "--output", type=Path, default=Path("build"), metavar="DIR", help="default: build")
    add("--target", action="append", metavar="T", help="as for build")


def run(options: argparse.Namespace) -> None:
    import asyncio

    from fltc.watch.messages import Job
    from fltc.watch.server import serve

    if not options.file.is_file():
        raise FltcError(f"there is no file {options.file}", hint="`fltc new NAME` writes one")
    job = Job(options.file, options.output, tuple(options.target or ()), {})
    asyncio.run(serve(job, options.port))
