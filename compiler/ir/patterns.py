"""Shapes in a Datapath that more than one target has a fast path for."""

from dataclasses import dataclass

from fltc.compiler.ir.datapath import Datapath, Sum


@dataclass(frozen=True)
class Convolution:
    """An output that is one exact weighted sum of input samples, then rounded as `node` says.

    The accumulator is Σ weights[k] × input[newest - k]. `newest` is the position within the step
    of the last input that has arrived when this output is due.
    """

    weights: tuple[int, ...]
    newest: int
    node: Sum


def as_convolutions(datapath: Datapath) -> tuple[Convolution, ...] | None:
    """One Convolution for each output, or None if an inner sum rounds, overflows or feeds back.

    Direct and transposed FIR filters, and their polyphase forms, all have this shape. A filter with
    parameters has none.
    """
    if datapath.has_parameters:
        return None
    count = len(datapath.inputs)
    # Each total as {time: weight}, where the step's first input is at time 0.
    totals = {node.name: {time: 1} for time, node in enumerate(datapath.inputs)}
    read = datapath.depths
    waiting = list(datapath.sums)
    if any(n.name in read and (n.right_shift or datapath.can_overflow(n)) for n in waiting):
        return None
    while waiting:
        blocked = []
        for node in waiting:
            if not all(term.signal in totals for term in node.terms):
                blocked.append(node)
                continue
            total: dict[int, int] = {}
            for (signal, lag), weight in node.weights.items():
                for time, inner in totals[signal].items():
                    total[time - lag * count] = total.get(time - lag * count, 0) + weight * inner
            totals[node.name] = total
        if len(blocked) == len(waiting):
            return None
        # A transposed chain is listed from its output end, so the next pass runs backwards.
        waiting = blocked[::-1]

    convolutions = []
    for name, newest in zip(datapath.outputs, datapath.due, strict=True):
        output = datapath.nodes[name]
        assert isinstance(output, Sum)
        oldest = min((time for time, weight in totals[name].items() if weight), default=newest)
        weights = tuple(totals[name].get(time, 0) for time in range(newest, oldest - 1, -1))
        convolutions.append(Convolution(weights, newest, output))
    return tuple(convolutions)


def residue_of(datapath: Datapath, node: Sum) -> Sum | None:
    """The sum whose dropped bits this one holds, if it is `wide - rounded(wide)`.

    Error feedback and double-precision state are three sums: an exact `wide` total, its rounded
    `high` part, and this residue, which has the same binary point as `wide`.
    """
    if len(node.terms) != 2 or node.right_shift or node.has_parameters:
        return None
    (low_weight, rounded), (wide_weight, wide) = sorted((w, tap) for tap, w in node.weights.items())
    high = datapath.nodes[rounded.signal]
    if rounded.lag or wide.lag or not isinstance(high, Sum) or high.has_parameters:
        return None
    if high.weights != {wide: 1}:
        return None
    return high if (wide_weight, low_weight) == (1, -(1 << high.right_shift)) else None
