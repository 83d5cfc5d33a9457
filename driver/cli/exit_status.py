"""Turns every way in which a command can end into a message and an exit status."""

import errno
import io
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from fltc.compiler.errors import FltcError

# As a shell reports a process that a signal ended.
_INTERRUPTED, _PIPE_CLOSED, _BY_SIGNAL = 130, 141, 128

# `kill`, a closed terminal, and Ctrl-Break on Windows. No system has all three.
STOP_SIGNALS: tuple[int, ...] = tuple(
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
)


@contextmanager
def _unwinding_on_termination() -> Iterator[None]:
    """Make `kill` and `timeout` unwind the stack as Ctrl-C does, which removes unfinished files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {
        number: signal.signal(number, lambda number, _: sys.exit(_BY_SIGNAL + number))
        for number in STOP_SIGNALS
        if signal.getsignal(number) != signal.SIG_IGN  # as under nohup
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


def _say(message: object) -> None:
    with suppress(OSError):
        print(message, file=sys.stderr)


def _drop_what_cannot_be_written() -> None:
    """Python flushes the streams once more as it ends, and would complain of them again."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def exit_status(command: Callable[[], None]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        with _unwinding_on_termination():
            command()
    except FltcError as error:
        _say(error)
        return error.status
    except KeyboardInterrupt:
        _say("fltc: interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        return _PIPE_CLOSED
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None:
            return _PIPE_CLOSED  # This is how Windows reports one.
        message = f"{error.filename or 'cannot go on'}: {error.strerror or error}"
        _say(FltcError(message, hint="check the space for the output and in the temporary folder"))
        return 1
    except MemoryError:
        _say(FltcError("out of memory", hint="ask for fewer taps, or close other programs"))
        return 1
    finally:
        _drop_what_cannot_be_written()
    return 0
