"""Runs one build at a time in a worker process, and keeps what the page should show."""

import asyncio
import pickle
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from fltc.watch.messages import LENGTH_BYTES, Job, Update, framed


async def _start_worker() -> Process:
    # In a session of its own, Ctrl-C reaches only the server, which then ends its workers.
    code = "from fltc.watch.worker import main; main()"
    return await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-c", code, stdin=PIPE, stdout=PIPE, start_new_session=True
    )


async def _end_worker(worker: Process) -> None:
    with suppress(ProcessLookupError):
        worker.terminate()
    await worker.communicate()


class Builder:
    """A worker takes seconds to start, so a spare one waits to take over from one that is ended."""

    def __init__(self, job: Job) -> None:
        self.inputs: set[Path] = {job.file}
        self.view: dict[str, Any] = {"phase": "working", "status": "starting"}
        self.changed = asyncio.Condition()
        self._job = job
        self._workers: list[Process] = []
        self._task: asyncio.Task[None] | None = None
        self._endings: set[asyncio.Task[None]] = set()

    async def rebuild(self) -> None:
        """Start a build, and cancel any that is still running."""
        if self._task and not self._task.done():
            self._task.cancel()
            self._retire_worker()
        if not self._workers:
            self._workers.append(await _start_worker())
        self._task = asyncio.create_task(self._build(self._workers[0]))

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
        await asyncio.sleep(0)  # lets the task give up the worker's pipe
        await asyncio.gather(*map(_end_worker, self._workers), *self._endings)

    def _retire_worker(self) -> None:
        ending = asyncio.create_task(_end_worker(self._workers.pop(0)))
        self._endings.add(ending)
        ending.add_done_callback(self._endings.discard)

    async def _build(self, worker: Process) -> None:
        assert worker.stdin is not None and worker.stdout is not None
        worker.stdin.write(framed(self._job))
        update = Update("working", "reading the source")
        while True:
            await self._show(update)
            if update.phase != "working":
                break
            try:
                length = int.from_bytes(await worker.stdout.readexactly(LENGTH_BYTES))
                update = pickle.loads(await worker.stdout.readexactly(length))
            except asyncio.IncompleteReadError:
                self._retire_worker()
                error = "fltc: error: the build stopped without a result; the terminal may say why"
                update = Update("failed", "the build stopped", error)
            if update.pages and len(self._workers) < 2:
                self._workers.append(await _start_worker())

    async def _show(self, update: Update) -> None:
        if update.inputs is not None:
            self.inputs = set(update.inputs)
        if update.results:
            self._job = replace(self._job, previous={**self._job.previous, **update.results})
        self.view = self.view | {"phase": update.phase, "status": update.status}
        if update.error is not None:
            self.view["error"] = update.error
        if update.pages is not None:
            self.view |= {"pages": update.pages, "changes": update.changes}
        if update.phase != "working":
            print(*filter(None, (update.error, *update.changes)), sep="\n", flush=True)
        async with self.changed:
            self.changed.notify_all()
