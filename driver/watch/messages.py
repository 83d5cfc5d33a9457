"""What the server and its worker say to each other: pickles, each after its length in 8 bytes."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

LENGTH_BYTES = 8


@dataclass(frozen=True)
class Job:
    """`previous` has, by filter, what the last save gave. Only the worker looks inside those."""

    file: Path
    output: Path
    targets: tuple[str, ...]
    previous: Mapping[str, bytes]


@dataclass(frozen=True)
class Update:
    """Fields that are None leave the page as it is. A job ends with "done" or "failed"."""

    phase: Literal["working", "done", "failed"]
    status: str
    error: str | None = None
    pages: tuple[str, ...] | None = None  # the report of each filter
    changes: tuple[str, ...] = ()  # in cost, since the last save
    results: Mapping[str, bytes] = field(default_factory=dict)  # for the next Job's `previous`
    inputs: tuple[Path, ...] | None = None  # the files that the source reads


def framed(message: Job | Update) -> bytes:
    data = pickle.dumps(message)
    return len(data).to_bytes(LENGTH_BYTES) + data
