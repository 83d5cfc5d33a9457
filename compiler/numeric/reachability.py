"""Reachability and loops in a directed graph."""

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


def strong_components(size: int, edges: Iterable[tuple[int, int]]) -> list[int]:
    """For each vertex, the lowest one with which it shares a loop, or itself (Kosaraju)."""
    forward: list[list[int]] = [[] for _ in range(size)]
    backward: list[list[int]] = [[] for _ in range(size)]
    for start, end in edges:
        forward[start].append(end)
        backward[end].append(start)
    labels = [-1] * size

    def unlabelled_sources(vertex: int) -> list[int]:
        return [source for source in backward[vertex] if labels[source] < 0]

    for root in reversed(_postorder(forward)):
        if labels[root] < 0:
            members = reachable([root], unlabelled_sources)
            lowest = min(members)
            for member in members:
                labels[member] = lowest
    return labels


def _postorder(successors: list[list[int]]) -> list[int]:
    """The vertices in the order in which a depth-first search finishes with them."""
    finished, seen = [], set()
    path = [(-1, iter(range(len(successors))))]
    while path:
        following = next((each for each in path[-1][1] if each not in seen), None)
        if following is None:
            finished.append(path.pop()[0])
        else:
            seen.add(following)
            path.append((following, iter(successors[following])))
    return finished[:-1]
