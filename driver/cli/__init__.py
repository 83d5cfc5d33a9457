"""The command line: picks a command, and turns errors into messages and an exit status."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Collection, Sequence
from importlib import import_module

import fltc
from fltc.cli.exit_status import exit_status
from fltc.cli.progress import terminal_progress
from fltc.cli.usage import OVERVIEW, examples
from fltc.compiler.errors import suggest

# Each is a module of fltc.cli.commands, which imports heavy libraries only inside its `run`.
COMMANDS: dict[str, str] = {
    "new": "write a commented source to start from",
    "build": "design, quantize, generate code and verify it",
    "watch": "rebuild at each save, and show the report live in a browser",
    "verify": "prove and test generated files as they now are on disk",
    "design": "print the unquantized design",
    "explore": "list the candidates that the search tried, and why each lost",
    "methods": "list the design methods, or the arguments of one",
    "plot": "draw the response as PNG or SVG",
    "run": "filter a signal file, bit for bit as the generated code does",
    "export": "write the coefficients as CSV, .coe or .npy",
    "synth": "synthesize the HDL for an FPGA: cell counts and the clock",
    "asm": "assemble a TMS32010 program",
    "disasm": "turn a TMS32010 object file into source",
    "emulate": "run a TMS32010 program on a signal file",
    "completion": "print a script for tab completion in your shell",
}


class _Version(argparse.Action):
    """Looks the version up only when it is asked for, since that takes a while."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print(f"fltc {fltc.__version__}")
        parser.exit()


def parser_for(names: Collection[str]) -> argparse.ArgumentParser:
    """It lists every command, but loads only those that are named."""
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog="fltc",
        description="A digital filter compiler: from bands to verified C, HDL and TMS32010 code.",
        epilog=OVERVIEW,
        formatter_class=layout,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog=examples(name),
            formatter_class=layout,
        )
        if name in names:
            module = import_module(f"fltc.cli.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _parse(words: Sequence[str]) -> argparse.Namespace:
    if words and words[0] == "help":
        words = [*words[1:2], "--help"]
    parser = parser_for(words)
    if not words:
        parser.exit(2, parser.format_help())
    if words[0] not in COMMANDS and not words[0].startswith("-"):
        is_source = words[0].lower().endswith(".flt")
        hint = f"write: fltc build {words[0]}" if is_source else suggest(words[0], COMMANDS)
        parser.error(f"unknown command '{words[0]}'\nhelp: {hint}")
    return parser.parse_args(words)


def _run(arguments: Sequence[str] | None) -> None:
    try:
        options = _parse(sys.argv[1:] if arguments is None else arguments)
        with terminal_progress():
            options.run(options)
    finally:
        # A closed pipe or a full disk would otherwise show only as Python shuts down.
        if sys.stdout is not None:
            sys.stdout.flush()


def _tune_process() -> None:
    # Imports and searches make many objects and few cycles, so frequent collection is wasted,
    # and so are the collections while Python shuts down.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    # The matrices are small, so BLAS threads would mostly spin. A long search uses processes.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")


def main(arguments: Sequence[str] | None = None) -> int:
    _tune_process()
    return exit_status(lambda: _run(arguments))
