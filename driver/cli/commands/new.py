"""fltc new: a commented source to start from."""

import argparse
import keyword
import os
import re
import shlex
import subprocess
from pathlib import Path

from fltc.compiler import limits
from fltc.compiler.errors import FltcError

_SHAPES = ("lowpass", "highpass", "bandpass", "bandstop")
_TARGETS = ("c", "hdl", "tms32010")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", type=Path, metavar="NAME", help="writes NAME.flt (default: the shape)")
    add("--shape", choices=_SHAPES, default="lowpass", help="of the bands (default: lowpass)")
    add("--target", action="append", choices=_TARGETS, help="repeatable (default: c)")


def _filter_name(path: Path) -> str:
    """The file's own name, as far as the language and every target allow."""
    from fltc.targets.filenames import is_device_name
    from fltc.targets.hdl.keywords import PORTS, VERILOG_KEYWORDS

    name = re.sub(r"[^A-Za-z0-9]+", "_", path.stem).strip("_")
    is_taken = name in {*VERILOG_KEYWORDS, *PORTS, *keyword.kwlist} or is_device_name(name)
    if is_taken or not name[:1].isalpha():
        name = f"my_{name or 'filter'}"
    return name[: limits.NAME_LETTERS]


def _create(path: Path, text: str) -> None:
    from fltc.writing.atomic import write_files

    if os.path.lexists(path):
        raise FltcError(f"{path} already exists", hint="choose another name, or remove that file")
    write_files({path: text.encode()})


def _quoted(path: Path) -> str:
    """As the user's shell takes it. That of Windows knows no single quotes."""
    from fltc.targets import filenames

    return subprocess.list2cmdline([path]) if filenames.on_windows() else shlex.quote(str(path))


def run(options: argparse.Namespace) -> None:
    from fltc.templates import render

    path: Path = options.file or Path(options.shape)
    if path.name in ("", ".."):
        raise FltcError(f"{path} is a folder", hint="name the filter: fltc new lowpass")
    if path.suffix.lower() != ".flt":
        path = path.with_name(f"{path.name}.flt")
    targets = list(dict.fromkeys(options.target or ["c"]))
    name = _filter_name(path)
    _create(path, render("starter.flt.j2", name=name, shape=options.shape, targets=targets))
    print(f"Wrote {path}. Edit its bands, then run: fltc build {_quoted(path)}")
