"""Spreads a round of attempts over the cores. The clock decides where they run, never whether."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from pickle import PicklingError
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from fltc.compiler.errors import FltcError

T = TypeVar("T")

# Starting the workers, which import the compiler, takes about this much CPU time.
START_SECONDS = 1.5


def job_count() -> int:
    """The cores that this process may use, or the FLTC_JOBS environment variable."""
    if not (text := os.environ.get("FLTC_JOBS", "").strip()):
        from joblib import cpu_count

        return int(cpu_count())
    if not (text.isascii() and text.isdigit() and len(text) <= 4 and int(text)):
        raise FltcError(
            f"FLTC_JOBS is '{text[:20]}', which is not a count of processes",
            hint="set it to 1 or more, or unset it to use every core",
        )
    return int(text)


@cache
def _thread_pools() -> Any:
    """Finding the loaded libraries takes some milliseconds."""
    return ThreadpoolController()


def on_one_thread() -> AbstractContextManager[object]:
    """A search multiplies many small matrices, between which the threads of BLAS would spin.

    On a busy machine they then take several times as long as one thread does.
    """
    context: AbstractContextManager[object] = _thread_pools().limit(limits=1, user_api="blas")
    return context


@dataclass
class Workers:
    """Work stays in this process until there is enough to pay for starting others.

    joblib's workers are fresh interpreters that never import the caller's script, so a script
    needs no main guard, and a notebook or a test runner is not forked.
    """

    spent: float = 0.0
    broken: bool = False

    def results(self, jobs: Sequence[Callable[[], T]]) -> Iterator[T]:
        """In the order of the jobs."""
        done = 0
        while done < len(jobs):
            if len(jobs) - done > 1 and self._pays():
                for result in self._elsewhere(jobs[done:]):
                    done += 1
                    yield result
                continue
            begun = time.process_time()
            result = jobs[done]()
            self.spent += time.process_time() - begun
            done += 1
            yield result

    def _pays(self) -> bool:
        return not self.broken and self.spent >= 2 * START_SECONDS and job_count() > 1

    def _elsewhere(self, jobs: Sequence[Callable[[], T]]) -> Iterator[T]:
        from concurrent.futures import BrokenExecutor

        from joblib import Parallel, delayed

        pool = Parallel(job_count(), "loky", return_as="generator", batch_size=1, max_nbytes=None)
        try:
            yield from pool(delayed(job)() for job in jobs)
        except (BrokenExecutor, PicklingError, OSError):
            # No processes here, or a caller's backend that cannot travel: the rest runs at home.
            self.broken = True
