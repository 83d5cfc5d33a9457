"""fltc completion: a script that lets a shell complete commands, options and file names."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=("bash", "zsh", "fish", "tcsh"), help="your shell")


def _offer_files(parser: argparse.ArgumentParser) -> None:
    import shtab

    for action in parser._actions:
        if action.type is Path:
            vars(action)["complete"] = shtab.DIRECTORY if action.metavar == "DIR" else shtab.FILE
        elif isinstance(action.choices, dict):
            for command in action.choices.values():
                _offer_files(command)


def run(options: argparse.Namespace) -> None:
    import shtab

    from fltc.cli import COMMANDS, parser_for

    parser = parser_for(COMMANDS)
    _offer_files(parser)
    print(shtab.complete(parser, options.shell))
