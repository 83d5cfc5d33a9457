"""Shows on a terminal what a command is doing."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from fltc.compiler.progress import Status, listening

if TYPE_CHECKING:
    from rich.progress import Progress


def _new_line() -> "Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.SpinnerColumn("line"),
        progress.TextColumn("{task.description}", markup=False),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )


@contextmanager
def terminal_progress() -> Iterator[None]:
    """A line on standard error during each phase, which then goes. A pipe or a file gets none."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    line: Progress | None = None

    def show(status: Status | None) -> None:
        nonlocal line
        if status is None:
            if line is not None:
                line.stop()
            line = None
            return
        text = f"{status.text} {status.done}/{status.total}" if status.total > 1 else status.text
        if line is None:
            line = _new_line()
            line.add_task(text, total=None)
            line.start()
        line.update(line.task_ids[0], description=text)

    with listening(show):
        yield
