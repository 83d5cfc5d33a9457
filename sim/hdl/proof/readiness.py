"""Tells whether the sink's `ready` makes any difference in a clock.

It seldom does while no output is offered. One of the two cases then stands for both, which saves
up to half the work of a proof.
"""

from collections import defaultdict

from fltc.sim.hdl.proof.machine import Clock, Machine
from fltc.sim.hdl.proof.netlist import STATEFUL, Node, search

_GATES = ("not", "and", "or", "wire")


class Readiness:
    """`ready` first goes through some gates. All else sees it only by way of their outputs."""

    def __init__(self, machine: Machine) -> None:
        source, sink = machine.source, machine.sink
        given = {machine.context.reset, source.valid, *source.data, sink.ready}

        def operands(node: Node) -> tuple[Node, ...]:
            return () if node in given or node.operator in STATEFUL else node.operands

        observed = [source.ready, sink.valid, *sink.payload]
        observed += [each for register in machine.registers for each in register.operands]
        readers = defaultdict[Node, list[Node]](list)
        for node in search(observed, operands):
            for each in operands(node):
                readers[each].append(node)
        gates = search([sink.ready], lambda node: (r for r in readers[node] if _gates(r, node)))
        self._outputs = [g for g in gates if g in observed or not gates.keys() >= {*readers[g]}]
        self._inputs = [node for node in search(self._outputs, operands) if not operands(node)]
        self._ready, self._arithmetic = sink.ready, machine.context.arithmetic

    def is_ignored(self, clock: Clock) -> bool:
        """Whether every register and output would come out the same with the other `ready`."""
        ready = clock.word(self._ready)
        if self._ready in self._outputs or any(node.operator == "ram" for node in self._inputs):
            return False
        self._arithmetic.budget.spend(len(self._inputs) + len(self._outputs))
        given = {node: clock.word(node) for node in self._inputs}
        other = Clock(self._arithmetic, (), {**given, self._ready: int(not ready)})
        pairs = ((clock.word(node), other.word(node)) for node in self._outputs)
        return all(isinstance(one, int) and one == two for one, two in pairs)


def _gates(node: Node, operand: Node) -> bool:
    """Whether it may block one bit. A multiplexer does so with a choice, not with its condition."""
    is_choice = node.operator == "mux" and node.operands[0] is not operand
    return node.width == 1 and (is_choice or node.operator in _GATES)
