"""Says what a slow step is doing, to whoever listens. The compiler itself prints nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Status(NamedTuple):
    """`total` is 0 where the work has no parts to count."""

    text: str
    done: int = 0
    total: int = 0


Listener = Callable[[Status | None], None]
"""Hears each new status, and None when no phase is running."""
Progress = Callable[[str, int, int], None]
"""Hears what a phase is now doing, how many parts of that are done, and how many there are."""

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_running: ContextVar[Status | None] = ContextVar("running", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def phase(subject: str, doing: str) -> Iterator[Progress]:
    """A step that can take more than a second. Nothing may be printed during it."""
    tell = _listener.get() or (lambda _: None)
    token = _running.set(Status(f"{subject}: {doing}"))
    try:
        tell(_running.get())
        yield lambda part, done, count: tell(Status(f"{subject}: {part}", done, count))
    finally:
        _running.reset(token)
        tell(_running.get())
