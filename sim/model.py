"""The integer model: the definition of what a Datapath computes."""

from collections.abc import Iterator, Sequence

from fltc.compiler.ir.datapath import Datapath, Sum, rounded


def evaluate(node: Sum, values: dict[str, int]) -> int:
    """Add exactly, round once, then saturate or wrap."""
    total = sum(weight * values[signal] for weight, signal in node.weights)
    value = rounded(total, node.right_shift, node.rounding)
    low, high = node.format.interval
    if node.overflow == "saturate":
        return min(max(value, low), high)
    return (value - low) % (high - low + 1) + low


def steps(datapath: Datapath, samples: Sequence[int]) -> Iterator[dict[str, int]]:
    """The value of every signal at each step, from zero state. Zeros fill an unfinished step."""
    delayed = {delay.name: 0 for delay in datapath.delays}
    for start in range(0, len(samples), len(datapath.inputs)):
        values = dict(delayed)
        for index, source in enumerate(datapath.inputs, start):
            values[source.name] = int(samples[index]) if index < len(samples) else 0
        for node in datapath.sums:
            values[node.name] = evaluate(node, values)
        yield values
        delayed = {delay.name: values[delay.source] for delay in datapath.delays}


def run(datapath: Datapath, samples: Sequence[int]) -> list[int]:
    """The outputs that are due after these samples."""
    outputs = [values[name] for values in steps(datapath, samples) for name in datapath.outputs]
    return outputs[: datapath.outputs_after(len(samples))]
