"""Finds a C compiler, and the flags for each path of a generated file that this host can run."""

import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TypeVar

from fltc.sim.runner import ToolMissingError
from fltc.targets import filenames

COMPILE_SECONDS = 300

Result = TypeVar("Result")

_SMALLEST_PROGRAM = """#ifdef __cplusplus
#error this is a compiler of C++, not of C
#endif
#include <stdio.h>
int main(void) { return 0; }
"""


@dataclass(frozen=True)
class Build:
    """One way to compile and start a program: `command` is the compiler with its flags.

    With a `cpu`, the program runs on that emulated Cortex-M.
    """

    label: str
    command: tuple[str, ...]
    launcher: tuple[str, ...] = ()
    cpu: str | None = None
    shortcut: tuple[str, ...] = ()  # flags that save time, and are dropped if they fail
    harness_command: tuple[str, ...] = ()  # builds that have the same one share their harness


def split_command(text: str) -> tuple[str, ...]:
    """The words of CC. It may be one path with spaces, and on Windows \\ escapes nothing."""
    if shutil.which(text):
        return (text,)
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if filenames.on_windows():
        words.escape, words.quotes = "", '"'
    try:
        return tuple(words)
    except ValueError:
        return (text,)


def _checked(command: tuple[str, ...]) -> tuple[str, ...]:
    """The command as it runs from any folder. Raises ToolMissingError unless it makes programs."""
    if (found := shutil.which(command[0])) is None:
        raise ToolMissingError(f"{command[0]} was not found")
    # The full name also has the suffix, without which Windows does not start gcc.cmd.
    command = (os.path.abspath(found), *command[1:])
    if fault := _fault(command):
        raise ToolMissingError(fault)
    return command


def with_compiler(attempt: Callable[[tuple[str, ...]], Result]) -> Result:
    """Try the compiler that CC names, or else the usual ones in turn while they fail."""
    if named := os.environ.get("CC", "").strip():
        try:
            return attempt(_checked(split_command(named)))
        except ToolMissingError as error:
            message = f"CC is '{named}', and {error.message}"
            raise ToolMissingError(message, hint="set CC to gcc or clang, or unset it") from None
    reasons = []
    for name in filter(shutil.which, ("gcc", "clang", "cc")):
        try:
            return attempt(_checked((name,)))
        except ToolMissingError as error:
            reasons.append(error.message)
    message = "; ".join(reasons) or "no C compiler was found"
    raise ToolMissingError(message, hint="install gcc or clang, or set CC")


@cache
def _fault(compiler: tuple[str, ...]) -> str | None:
    """Why a compiler cannot make even the smallest C program, if it cannot."""
    with tempfile.TemporaryDirectory(prefix="fltc-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / "empty.c").write_text(_SMALLEST_PROGRAM, "ascii")
        try:
            compile_in(folder, (*compiler, "empty.c", "-o", "empty.exe"))
        except ToolMissingError as error:
            return error.message
        try:
            compile_in(folder, (str(folder / "empty.exe"),))
        except ToolMissingError as error:
            return f"the programs of {tool_name(compiler)} do not run here: {error.message}"
    return None


@cache
def _native_macros(compiler: tuple[str, ...]) -> frozenset[str]:
    for flags in (["-march=native"], []):
        with suppress(ToolMissingError):
            command = (*compiler, *flags, "-dM", "-E", "-x", "c", "-")
            return frozenset(compile_in(Path(tempfile.gettempdir()), command).split())
    return frozenset()


# The macro that selects a path, its name, and the flags that turn it on and no later one.
_PATHS = (
    ("__ARM_NEON", "NEON", ()),
    ("__SSE2__", "SSE2", ("-msse2", "-mno-avx")),
    ("__AVX2__", "AVX2", ("-mavx2", "-mno-avx512f")),
    ("__AVX512F__", "AVX-512", ("-mavx512f",)),
    ("__AVX512VNNI__", "VNNI", ("-mavx512bw", "-mavx512vnni")),
)


_FEW_INTRINSICS = ("-include", "the-intrinsics.h", "-Werror=implicit-function-declaration")


def host_builds(compiler: tuple[str, ...], source: str, flags: tuple[str, ...]) -> list[Build]:
    """A build for each path in a source that this processor can run, the fastest last."""
    command = (*compiler, *flags)
    portable = Build("portable", (*command, "-DFLTC_PORTABLE"), harness_command=command)
    builds = [portable]
    if "FLTC_SMALL_CORE" in source:
        # A shared harness holds the larger state of the other paths, which does no harm.
        small = *portable.command, "-DFLTC_SMALL_CORE=1"
        builds.insert(0, replace(portable, label="small core", command=small))
    for macro, label, switches in _PATHS:
        macros = _native_macros(compiler) if macro in source else frozenset()
        # CC's own flags may leave only the portable path.
        if macro in macros and "FLTC_PORTABLE" not in macros:
            builds.append(
                replace(
                    portable, label=label, command=(*command, *switches), shortcut=_FEW_INTRINSICS
                )
            )
    if builds[-1].label == "VNNI":  # which runs all that AVX-512 would
        builds = [build for build in builds if build.label != "AVX-512"]
    return builds


def tool_name(command: Sequence[str]) -> str:
    return re.sub(r"(?i)\.(exe|cmd|bat)$", "", Path(command[0]).name)


def describe_status(status: int) -> str:
    return f"signal {-status}" if status < 0 else f"exit status {status}"


def compile_in(folder: Path, command: tuple[str, ...]) -> str:
    """Run a tool in a folder, for its output. Raises ToolMissingError with its first error."""
    tool = tool_name(command)
    try:
        result = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=COMPILE_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise ToolMissingError(f"{tool} took over {COMPILE_SECONDS} s") from None
    except OSError as error:
        raise ToolMissingError(f"{tool} does not start: {error.strerror or error}") from None
    if result.returncode:
        lines = (result.stderr.strip() or result.stdout.strip()).splitlines()
        errors = [line for line in lines if "error" in line.lower()]
        reason = [*errors, *lines, describe_status(result.returncode)][0]
        raise ToolMissingError(f"{tool} failed: {reason.strip()[:200]}")
    return result.stdout
