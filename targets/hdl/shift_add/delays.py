"""Moves the long shift registers that many channels need into RAM."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from fltc.targets.hdl.buffers import is_better_in_ram
from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.shift_add.netlist import Enable, Node, readers_of
from fltc.targets.hdl.shift_add.pipeline import Pipeline


def with_delays_in_ram(pipeline: Pipeline, device: Device) -> Pipeline:
    """The first and the last register of each stay, so that no adder waits for a RAM."""
    readers = readers_of(pipeline.nodes)

    def follows(node: Node) -> bool:
        is_copy = node.operation == "copy" and node.is_state
        return is_copy and node.enable == node.operands[0].node.enable

    runs: dict[Node, list[Node]] = {}  # by their last nodes
    for node in pipeline.nodes:
        is_inner = len(readers[node]) == 1 and follows(node) and follows(readers[node][0])
        if is_inner and node not in pipeline.outputs:
            runs[node] = runs.pop(node.operands[0].node, [])
            runs[node].append(node)
    groups = defaultdict(list)
    for last, run in runs.items():
        groups[last.enable, len(run)].append(last)
    dropped = set()
    for (_, length), lasts in groups.items():
        if is_better_in_ram(device, length, sum(node.width for node in lasts)):
            for last in lasts:
                last.operation, last.number = "delay", length
                last.operands = runs[last][0].operands
                dropped.update(runs[last][:-1])
    return replace(pipeline, nodes=tuple(n for n in pipeline.nodes if n not in dropped))


def delay_memories(nodes: Iterable[Node]) -> dict[tuple[Enable, int], list[Node]]:
    """Delays that move together and have one length share a RAM."""
    groups = defaultdict(list)
    for node in nodes:
        if node.operation == "delay" and node.enable:
            groups[node.enable, node.number].append(node)
    return groups
