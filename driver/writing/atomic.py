"""Writes files so that a failure, or Ctrl-C, leaves none half written and none lost."""

import errno
import itertools
import os
import re
import shutil
import signal
import stat
import sys
import tempfile
import threading
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from fltc.cli.exit_status import STOP_SIGNALS
from fltc.compiler.errors import FltcError
from fltc.targets import filenames

_DESCRIPTOR = re.compile(r"(?:/dev|/proc/(\d+)(?:/task/\d+)?)/fd/(\d{1,9})")
_MAX_LINKS = 40  # as in Linux
# A virus scanner or an indexer on Windows holds a new file open for a moment.
_RETRY_SECONDS = (0.05, 0.15, 0.5)


def cannot_write(path: Path, error: OSError) -> FltcError:
    hint = "choose another place"
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        hint = f"free some space, or {hint}"
    elif isinstance(error, PermissionError) and filenames.on_windows():
        hint = f"close any program that has it open, or {hint}"
    return FltcError(f"cannot write {path}: {error.strerror or error}", hint=hint)


def refuse_overwrite(output: Path, *inputs: Path) -> None:
    """Raise an error where the output is one of the inputs, under any name or link."""
    for path in inputs:
        with suppress(OSError, ValueError):
            # The real path also sees through a folder that does not exist yet: new/../in.wav
            if Path(os.path.realpath(output)).samefile(path) and path.is_file():
                raise FltcError(
                    f"writing {output} would overwrite the input {path}",
                    hint="choose another name for the output",
                )


@contextmanager
def _errors_naming(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise cannot_write(path, error) from None


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: held.append(number))
        for number in (signal.SIGINT, *STOP_SIGNALS)
        if signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])


def _descriptor(path: Path) -> tuple[int, int] | None:
    """The process and the descriptor that a path such as /dev/stdout or /dev/fd/3 leads to."""
    for _ in range(_MAX_LINKS):
        path = Path(os.path.realpath(path.parent), path.name)
        if found := _DESCRIPTOR.fullmatch(str(path)):
            return int(found[1] or os.getpid()), int(found[2])
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def _is_stream(path: Path) -> bool:
    """Whether this is a descriptor, a pipe or a device, which is written to and never replaced."""
    if filenames.on_windows():
        if path.name.lower() in ("nul", "con"):
            return True
        if reserved := next(filter(filenames.is_device_name, path.parts), None):
            raise FltcError(f"on Windows, {reserved} is a device", hint="choose another name")
    if _descriptor(path):
        return True
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        return False
    if stat.S_ISDIR(mode):
        raise IsADirectoryError(errno.EISDIR, "it is a folder")
    return not stat.S_ISREG(mode)


def _open_stream(path: Path) -> BinaryIO:
    """A descriptor is shared and not opened anew, so that it keeps its position and its `>>`."""
    if (found := _descriptor(path)) is None:
        return path.open("wb")
    process, number = found
    if process != os.getpid():
        return path.open("ab")
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    return open(number, "wb", closefd=False)


@contextmanager
def _streaming(path: Path) -> Iterator[BinaryIO]:
    with _open_stream(path) as stream:
        if not stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
            yield stream
            return
        # A writer may go back to its header, which must not land on what the file held before.
        with tempfile.TemporaryFile() as spool:
            yield spool
            spool.seek(0)
            shutil.copyfileobj(spool, stream)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.rmdir() if path.is_dir() else path.unlink()


@dataclass(frozen=True)
class _Staged:
    """`part` is written first, and then replaces `final`, the file behind any link."""

    part: Path
    final: Path


def _temporary(final: Path, suffix: str, cleanup: ExitStack) -> Path:
    path = final.with_name(f".{final.name[:100]}.{os.getpid()}.{suffix}")
    cleanup.callback(_remove, path)
    return path


def _stage(path: Path, cleanup: ExitStack) -> _Staged:
    final = Path(os.path.realpath(path))
    for folder in reversed(final.parents):
        if not folder.exists():
            folder.mkdir(exist_ok=True)
            cleanup.callback(_remove, folder)  # It stays unless it is still empty.
    return _Staged(_temporary(final, "part", cleanup), final)


def _replace(part: Path, final: Path) -> None:
    if not filenames.on_windows():  # There, a read-only part could not be removed again.
        with suppress(OSError):
            shutil.copymode(final, part)
    for seconds in _RETRY_SECONDS if filenames.on_windows() else ():
        with suppress(PermissionError):
            part.replace(final)
            return
        time.sleep(seconds)
    part.replace(final)


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes its name only once the block has ended well."""
    with _errors_naming(path), ExitStack() as cleanup:
        if _is_stream(path):
            yield cleanup.enter_context(_streaming(path))
            return
        staged = _stage(path, cleanup)
        with staged.part.open("wb") as file:
            yield file
        _replace(staged.part, staged.final)


def _backup_name(path: Path) -> Path:
    """f.c.bak, or else f.c.2.bak and so on: one backup never replaces another."""
    endings = itertools.chain(["bak"], (f"{number}.bak" for number in itertools.count(2)))
    names = (path.with_name(f"{path.name}.{ending}") for ending in endings)
    return next(name for name in names if not os.path.lexists(name))


def _copy(original: Path, copy: Path) -> None:
    shutil.copyfile(original, copy)
    with suppress(OSError):
        status = original.stat()
        os.utime(copy, ns=(status.st_atime_ns, status.st_mtime_ns))
        copy.chmod(stat.S_IMODE(status.st_mode) | stat.S_IWUSR)


def _put_back(final: Path, copy: Path | None) -> None:
    """Undo one replacement. Should that fail too, the old file stays under a backup's name."""
    if copy is None:
        _remove(final)
        return
    try:
        _replace(copy, final)
    except OSError:
        with suppress(OSError):
            copy.rename(_backup_name(final))


def write_files(files: Mapping[Path, bytes], keep: Collection[Path] = ()) -> dict[Path, Path]:
    """Write all the files or none. The present contents of those in `keep` get a backup's name.

    Returns the backup of each of those.
    """
    staged: dict[Path, _Staged] = {}
    copies: dict[Path, Path] = {}
    backups: dict[Path, Path] = {}
    with ExitStack() as cleanup:
        for path, contents in files.items():
            with _errors_naming(path):
                if _is_stream(path):
                    continue
                staged[path] = each = _stage(path, cleanup)
                each.part.write_bytes(contents)
                if each.final.exists() and (len(files) > 1 or path in keep):
                    copies[path] = _temporary(each.final, "old", cleanup)
                    _copy(each.final, copies[path])
        for path in (path for path in files if path not in staged):
            with _errors_naming(path), _open_stream(path) as stream:
                stream.write(files[path])
        with _uninterrupted(), ExitStack() as rollback:
            for path, each in staged.items():
                with _errors_naming(path):
                    if path in keep and path in copies:
                        backups[path] = _backup_name(path)
                        rollback.callback(_remove, backups[path])
                        _copy(copies[path], backups[path])
                    _replace(each.part, each.final)
                rollback.callback(_put_back, each.final, copies.get(path))
            rollback.pop_all()
    return backups
