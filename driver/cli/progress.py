"""Shows on a terminal what a search is doing."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from fltc.compiler.search.state import Progress


@contextmanager
def terminal_progress(name: str) -> Iterator[Progress | None]:
    """A line on standard error that is gone when the search ends. A pipe or a file gets none."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.SpinnerColumn("line"),
        progress.TextColumn("{task.description}", markup=False),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as line:
        task = line.add_task(f"{name}: designing", total=None)

        def show(doing: str, done: int, count: int) -> None:
            line.update(task, description=f"{name}: {doing}", completed=done, total=count)
            line.tasks[0].finished_time = None  # the end of a round is not the end of the search

        yield show
