"""The integer model: the definition of what a Datapath computes."""

from collections.abc import Iterator, Mapping, Sequence

from fltc.compiler.ir.datapath import Datapath, Sum, Tap, rounded
from fltc.compiler.ir.parameters import Setting, bound


def evaluate(node: Sum, values: Mapping[Tap, int]) -> int:
    """Add exactly, round once, then saturate or wrap."""
    total = sum(weight * values[tap] for tap, weight in node.weights.items())
    value = rounded(total, node.right_shift, node.rounding)
    low, high = node.format.interval
    if node.overflow == "saturate":
        return min(max(value, low), high)
    return (value - low) % (high - low + 1) + low


def steps(
    datapath: Datapath, samples: Sequence[int], settings: Sequence[Setting] | None = None
) -> Iterator[dict[Tap, int]]:
    """The value of every tap at each step, from zero state. Zeros fill an unfinished step.

    A filter with parameters needs a Setting for each sample. A step takes that of its first.
    """
    delayed = dict.fromkeys(datapath.state, 0)
    moves = [(tap, tap.newer) for tap in datapath.state]
    for start in range(0, len(samples), len(datapath.inputs)):
        values = dict(delayed)
        for index, source in enumerate(datapath.inputs, start):
            values[Tap(source.name)] = int(samples[index]) if index < len(samples) else 0
        for node in (datapath if settings is None else bound(datapath, settings[start])).sums:
            values[Tap(node.name)] = evaluate(node, values)
        yield values
        delayed = {tap: values[newer] for tap, newer in moves}


def run(
    datapath: Datapath, samples: Sequence[int], settings: Sequence[Setting] | None = None
) -> list[int]:
    """The outputs that are due after these samples."""
    outputs = [
        step[Tap(name)] for step in steps(datapath, samples, settings) for name in datapath.outputs
    ]
    return outputs[: datapath.outputs_after(len(samples))]
