"""Says in a generated file which fltc wrote it, and from which source."""

from functools import cache
from importlib import metadata
from pathlib import PurePath
from urllib.parse import quote

from fltc.compiler.language.spec import Spec

TEXT_SOURCE = "<text>"  # stands for the file's name where the source is a Python string
_MAX_COLUMNS = 72


@cache
def version() -> str:
    return metadata.version("fltc")


def source_name(spec: Spec) -> str | None:
    """The source file's name without its folder, so that a build is the same in any place."""
    name = spec.location.source.name
    return None if name == TEXT_SOURCE else PurePath(name).name


def provenance_line(spec: Spec) -> str:
    """One line of ASCII that is safe in a comment of any language.

    The name is percent-encoded, so it cannot end the comment. It is shortened and never wrapped,
    since some tools take the first word of a comment as a directive.
    """
    end = f", compiled by fltc {version()}."
    name = quote(source_name(spec) or "a Python string", safe=" ", errors="surrogatepass")
    room = _MAX_COLUMNS - len(f"Source: {end}")
    if len(name) > room:
        name = f"{name[: room - 15]}...{name[-12:]}"
    return f"Source: {name}{end}"
