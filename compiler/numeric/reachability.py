"""Reachability in a directed graph."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TypeVar

Vertex = TypeVar("Vertex", bound=Hashable)


def reachable(starts: Iterable[Vertex], edges: Callable[[Vertex], Iterable[Vertex]]) -> set[Vertex]:
    """The starts, and all that edges lead to from them. `edges` is called once for each."""
    seen = set(starts)
    waiting = list(seen)
    while waiting:
        fresh = set(edges(waiting.pop())) - seen
        seen |= fresh
        waiting += fresh
    return seen


def dependents(starts: Iterable[Vertex], reads: Mapping[Vertex, Iterable[Vertex]]) -> set[Vertex]:
    """The starts, and all that read them, directly or through others."""
    readers: dict[Vertex, list[Vertex]] = {}
    for reader, sources in reads.items():
        for source in sources:
            readers.setdefault(source, []).append(reader)
    return reachable(starts, lambda vertex: readers.get(vertex, ()))
