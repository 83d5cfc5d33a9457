"""File names that Windows keeps for its devices."""

import re
import sys
from typing import TYPE_CHECKING

from fltc.compiler.errors import Diagnostic, FltcError

if TYPE_CHECKING:  # which keeps numpy out of `fltc --help`
    from fltc.compiler.language.spec import Spec

_DEVICES = re.compile(r"(aux|con|nul|prn|(com|lpt)[1-9]) *(\..*)?", re.IGNORECASE)


def on_windows() -> bool:
    return sys.platform == "win32"


def is_device_name(name: str) -> bool:
    """A suffix does not help: what is written to nul.c is lost, and con.c is the console."""
    return _DEVICES.fullmatch(name) is not None


def check_filter_name(spec: "Spec") -> tuple[Diagnostic, ...]:
    """An error on Windows, and elsewhere a warning, since the files may be taken there."""
    if not is_device_name(spec.name):
        return ()
    message = f"on Windows, {spec.name} is a device, and no file can be named after it"
    hint = f"rename the filter, say to my_{spec.name}"
    if on_windows():
        raise FltcError(message, spec.location, hint)
    return (Diagnostic(message, spec.location, hint),)
