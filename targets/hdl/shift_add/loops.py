"""Finds the equations that feed each other, and so cannot be pipelined apart."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from graphlib import TopologicalSorter

from fltc.compiler.numeric.reachability import strong_components
from fltc.targets.hdl.equations import Equation, System


def find_loops(system: System) -> tuple[dict[str, int], list[list[list[Equation]]]]:
    """Number the loops, and sort them into generations, each of which reads only earlier ones.

    A transposed chain counts as a loop, and any other equation as a group of its own. Inputs have
    the number -1.
    """
    equations = system.equations
    index = {name: number for number, each in enumerate(equations) for name in each.results}
    reads = {(each.name, product.signal) for each in equations for product in each.products}
    edges = sorted({(index[reader], index[source]) for reader, source in reads if source in index})
    numbers = strong_components(len(equations), [*edges, *_chain_links(system, index)])
    members = defaultdict(list)
    for number, equation in zip(numbers, equations, strict=True):
        members[number].append(equation)

    sorter = TopologicalSorter[int](dict.fromkeys(members, ()))
    for reader, source in edges:
        if numbers[reader] != numbers[source]:
            sorter.add(numbers[reader], numbers[source])
    sorter.prepare()
    generations = []
    while ready := sorted(sorter.get_ready()):
        generations.append([members[number] for number in ready])
        sorter.done(*ready)
    group = dict.fromkeys(system.inputs, -1) | {name: numbers[k] for name, k in index.items()}
    return group, generations


def _chain_links(system: System, index: dict[str, int]) -> Iterator[tuple[int, int]]:
    """Pairs of equations, of which the second only adds the first's past value to its own total.

    The delay between them is a register already. Apart, each would need its own late copy of what
    both read, and its own adder graph for that.
    """
    equations = system.equations
    reads = Counter(index.get(p.signal) for each in equations for p in each.products)
    for number, each in enumerate(equations):
        for weight, signal, lag, *_ in each.products:
            source = index.get(signal)
            if source is None or not lag or weight.bit_count() > 1 or reads[source] > 1:
                continue
            if {p.signal for p in equations[source].products} & {p.signal for p in each.products}:
                yield source, number
