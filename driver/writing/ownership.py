"""Tells fltc's own files from the user's, so that writing new ones loses nothing.

A generated file carries a checksum of itself beside fltc's version, which shows an edit without
any record elsewhere.
"""

import json
import re
import zlib
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Literal

from fltc.compiler.errors import Diagnostic, FltcError, Source
from fltc.writing.atomic import write_files

Origin = Literal["fltc", "edited", "user"]

_HEAD_BYTES = 8192  # every heading ends well before this
_VERSION = re.compile(
    rb'(?:compiled by |"generator" content=")fltc [\w.+]*\w|"fltc_version": "[^"]*"'
)
_CHECKSUM = re.compile(rb', checksum ([0-9a-f]{8})|,\n "checksum": "([0-9a-f]{8})"')
# How the files of version 0.1.0 begin, which have no checksum.
_FIRST_RELEASE = re.compile(
    rb"/\* \w+: (a digital filter|coefficients for CMSIS-DSP), written by fltc\."
    rb"|( LINE  ADDR .*\n +1 +)?(\*|;|#|//) (FIR of|IIR of order) "
    rb"(.*\n){2,24}.* Words: input \d+ bits"
    rb"|[#;] fltc filter \w+: \d+ (ideal|quantized) "
    rb'|\{\n "format_version": 1,\n "name": "\w+",\n "rate": .*\n "interpolate": '
    rb"|<!DOCTYPE html>\n(.*\n){5}<title>\w+: fltc report</title>"
)
_PICTURES = (".png", ".svg")
_EXPORT = re.compile(rb"([#;]|//) fltc filter ")


def _unix_lines(data: bytes) -> bytes:
    """Git and editors on Windows change line ends, which is no edit."""
    return data.replace(b"\r\n", b"\n")


def with_checksum(data: bytes) -> bytes:
    """A text file with its checksum after fltc's version. Any other file stays as it is."""
    if (found := _VERSION.search(data, 0, _HEAD_BYTES)) is None:
        return data
    form = b',\n "checksum": "%08x"' if found[0].endswith(b'"') else b", checksum %08x"
    return data[: found.end()] + form % zlib.crc32(_unix_lines(data)) + data[found.end() :]


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return _unix_lines(file.read(2 * _HEAD_BYTES))


def _origin_by_heading(path: Path) -> Origin:
    head = _head(path)
    if (version := _VERSION.search(head)) is None:
        return "fltc" if _FIRST_RELEASE.match(head) else "user"
    if path.suffix.lower() in _PICTURES:
        return "fltc"
    data = _unix_lines(path.read_bytes())
    if (stated := _CHECKSUM.match(data, version.end())) is None:
        return "edited"
    found = zlib.crc32(data[: stated.start()] + data[stated.end() :])
    return "fltc" if found == int(stated[1] or stated[2], 16) else "edited"


def _is_assembled(path: Path) -> bool:
    """An object file has no room for a heading, so it is compared with the assembly beside it."""
    from fltc.targets.tms32010.assembler import assemble
    from fltc.targets.tms32010.formats import image_files, split_name

    stem, form = split_name(path.name)
    source = path.with_name(f"{stem}.asm")
    if form is None or not source.is_file() or _origin_by_heading(source) == "user":
        return False
    image = assemble(Source(source.name, source.read_text("utf-8", "replace")))
    expected, data = image_files(image, stem, [form]).get(path.name), path.read_bytes()
    return expected in (data, _unix_lines(data))


def origin(path: Path) -> Origin:
    """Who wrote a file: fltc alone, fltc and then the user, or, in any doubt, the user."""
    found: Origin = "user"
    with suppress(OSError, FltcError):
        found = _origin_by_heading(path)
        if found != "fltc" and _is_assembled(path):
            return "fltc"
    return found


def _would_be_lost(path: Path, data: bytes) -> bool:
    try:
        if not path.is_file() or path.stat().st_size == 0:
            return False
        return path.stat().st_size != len(data) or path.read_bytes() != data
    except OSError:
        return True


def write_generated(files: Mapping[Path, bytes]) -> list[Diagnostic]:
    """Write all the files or none, with a backup of each that fltc cannot make again."""
    origins = {path: origin(path) for path, data in files.items() if _would_be_lost(path, data)}
    backups = write_files(files, keep=[path for path in origins if origins[path] != "fltc"])
    reasons = {
        "edited": "was edited after fltc wrote it",
        "user": "is not a file that fltc is known to have written",
    }
    return [
        Diagnostic(
            f"{path} {reasons[origins[path]]}, so it is kept as {backup.name}",
            hint="take what you need from that file, and then remove it",
        )
        for path, backup in backups.items()
    ]


def _filters_built_from(source: str, paths: Iterable[Path]) -> set[str]:
    """The names of the filters whose reports name this source."""
    names = set()
    for path in paths:
        with suppress(OSError, ValueError, KeyError, TypeError):
            is_report = path.suffix == ".json" and _VERSION.search(_head(path))
            if is_report and json.loads(path.read_bytes())["source"] == source:
                names.add(path.stem)
    return names


def _is_build_output(path: Path, names: Collection[str]) -> bool:
    name = re.sub(r"_tb\.(v|vhd)$|\..*", "", path.name)
    if name not in names or path.suffix.lower() in (".bak", *_PICTURES):
        return False
    return origin(path) != "user" and not _EXPORT.match(_head(path))


def stale_notes(
    folder: Path,
    written: Collection[str],
    names: Collection[str],
    source: str | None,
    siblings: Collection[str] = (),
) -> list[Diagnostic]:
    """A note of what earlier builds of the filters `names` wrote, and this build did not.

    That includes filters which their `source` no longer has. `siblings` are those that it has.
    """
    try:
        current = {name.lower() for name in written}
        paths = [p for p in sorted(folder.iterdir()) if p.name.lower() not in current]
        paths = [path for path in paths if path.is_file()]
    except OSError:
        return []
    removed = _filters_built_from(source, paths) - set(siblings) if source else set()
    stale = [path.name for path in paths if _is_build_output(path, {*names, *removed})]
    if not stale:
        return []
    message = f"{folder} still holds files of an earlier build: {', '.join(stale)}"
    return [Diagnostic(message, hint="remove them: they may be of another filter", level="note")]
