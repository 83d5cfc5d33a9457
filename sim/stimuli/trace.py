"""Runs the integer model from any state, and notes how far each sum swings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fltc.compiler.analysis.network import Link, Network
from fltc.compiler.ir.datapath import Datapath, Interval, Sum, Tap
from fltc.sim.runner import Samples
from fltc.sim.stream import rounding_code

Values = NDArray[Any]  # int64, or Python's integers where that is too narrow
History = Mapping[str, Values]
"""Each signal's values in the last step and in those that a sum still reads, oldest first."""

_MAX_VALUES = 1 << 22  # that are held at once, over all signals


@dataclass(frozen=True)
class Trace:
    """`swings` has each sum's extremes after rounding, and before saturation or wrapping."""

    outputs: Samples
    history: History
    swings: Mapping[str, Interval]

    def last_total(self, node: Sum) -> int:
        """A sum's exact total in the last step."""
        return sum(w * int(self.history[t.signal][-1 - t.lag]) for t, w in node.weights.items())


def step_network(datapath: Datapath) -> Network:
    """The signals in the order of `datapath.nodes`, with gains from last bit to last bit."""
    index = {name: number for number, name in enumerate(datapath.nodes)}
    links = tuple(
        Link(index[node.name], index[tap.signal], tap.lag, weight / (1 << node.right_shift))
        for node in datapath.sums
        for tap, weight in node.weights.items()
    )
    return Network(len(index), links, index[datapath.outputs[0]])


def widest(first: Mapping[str, Interval], second: Mapping[str, Interval]) -> dict[str, Interval]:
    return {
        name: Interval(min(low, second[name].low), max(high, second[name].high))
        for name, (low, high) in first.items()
    }


class Tracer:
    """A sum outside every loop takes a whole block at once, and a loop goes step by step."""

    def __init__(self, datapath: Datapath) -> None:
        self.datapath, self.network = datapath, step_network(datapath)
        nodes = list(datapath.nodes.values())
        self._groups: list[tuple[list[_Adder], Callable[..., None] | None]] = []
        for component in self.network.components:
            if sums := [node for k in component if isinstance(node := nodes[k], Sum)]:
                is_loop = self.network.is_loop(component)
                inside = {node.name for node in sums} if is_loop else set()
                adders = [_Adder(datapath, node, inside) for node in sums]
                self._groups.append((adders, _compile_loop(sums) if is_loop else None))

    @property
    def speed(self) -> float:
        """An estimate, in samples a second."""
        nanoseconds = 20 + sum(
            (len(adder.node.terms) + 3) * (100 if loop or adder.kind is object else 1.5)
            for adders, loop in self._groups
            for adder in adders
        )
        return 1e9 * len(self.datapath.inputs) / nanoseconds

    def start(self, state: Mapping[Tap, int] | None = None) -> Trace:
        """The trace of no samples, from reset or from a value for each of `datapath.state`."""
        datapath, state = self.datapath, state or {}
        history: History = {
            name: np.array(
                [state.get(Tap(name, lag), 0) for lag in range(self._kept(name), 0, -1)],
                _kind(1 << node.format.width),
            )
            for name, node in datapath.nodes.items()
        }
        swings = {node.name: Interval(0, 0) for node in datapath.sums}
        return Trace(np.zeros(0, np.int64), history, swings)

    def run(self, before: Trace, samples: Samples) -> Trace:
        """Go on for whole steps. The result has their outputs, and the swings since the start."""
        size = len(self.datapath.inputs) * max(256, _MAX_VALUES // len(self.datapath.nodes))
        outputs = [np.zeros(0, np.int64)]
        for start in range(0, len(samples), size):
            before = self._run_block(before, samples[start : start + size])
            outputs.append(before.outputs)
        return Trace(np.concatenate(outputs), before.history, before.swings)

    def _kept(self, name: str) -> int:
        return self.datapath.depths.get(name, 0) + 1

    def _run_block(self, before: Trace, samples: Samples) -> Trace:
        rows, past = samples.reshape(-1, len(self.datapath.inputs)), before.history
        steps, swings = len(rows), {}
        lines = {
            source.name: np.concatenate((past[source.name], column))
            for source, column in zip(self.datapath.inputs, rows.T, strict=True)
        }
        for adders, loop in self._groups:
            totals = [adder.total(lines, steps) for adder in adders]
            if loop is None:
                (adder,) = adders
                name, value = adder.node.name, adder.rounded(totals[0])
                swings[name] = Interval(int(value.min()), int(value.max()))
                limited = _limited(adder.node, value).astype(past[name].dtype)
                lines[name] = np.concatenate((past[name], limited))
                continue
            names = [adder.node.name for adder in adders]
            values = [past[name].tolist() for name in names]
            overflows: list[list[int]] = [[] for _ in names]
            loop(zip(*(total.tolist() for total in totals), strict=True), *values, *overflows)
            for name, line, beyond in zip(names, values, overflows, strict=True):
                lines[name] = np.array(line, past[name].dtype)
                ends = [int(lines[name].min()), int(lines[name].max()), *beyond]
                swings[name] = Interval(min(ends), max(ends))
        outputs = np.stack([lines[name][-steps:] for name in self.datapath.outputs], axis=1)
        history = {name: line[-self._kept(name) :].copy() for name, line in lines.items()}
        return Trace(outputs.ravel().astype(np.int64), history, widest(before.swings, swings))


def _kind(bound: int) -> type:
    return np.int64 if bound < 1 << 62 else object


class _Adder:
    """The terms of a sum that read signals outside its own loop."""

    def __init__(self, datapath: Datapath, node: Sum, inside: set[str]) -> None:
        self.node = node
        by_signal: dict[str, dict[int, int]] = {}
        bound = (1 << node.right_shift) + (1 << node.format.width)
        for tap, weight in node.weights.items():
            if tap.signal not in inside:
                by_signal.setdefault(tap.signal, {})[tap.lag] = weight
                bound += abs(weight) << datapath.format(tap.signal).width - 1
        self.kind = _kind(bound)
        self._rounder = compile(rounding_code(node), "<model>", "eval")
        # Each piece is a signal, its least lag, and the weights from that lag on.
        self._pieces: list[tuple[str, int, Values]] = []
        for signal, weights in by_signal.items():
            lags = range(min(weights), max(weights) + 1)
            if len(weights) > 8 and len(lags) < 3 * len(weights):
                dense: Values = np.array([weights.get(lag, 0) for lag in lags], self.kind)
                self._pieces.append((signal, lags[0], dense))
            else:
                self._pieces += [(signal, k, np.array([w], self.kind)) for k, w in weights.items()]

    def total(self, lines: History, steps: int) -> Values:
        total: Values = np.zeros(steps, self.kind)
        for signal, lag, weights in self._pieces:
            end = len(lines[signal]) - lag
            window: Values = lines[signal][end - steps - len(weights) + 1 : end].astype(self.kind)
            total += np.convolve(window, weights, "valid") if len(weights) > 1 else window * weights
        return total

    def rounded(self, total: Values) -> Values:
        return np.asarray(eval(self._rounder, {"total": total}))


def _limited(node: Sum, value: Values) -> Values:
    low, high = node.format.interval
    if node.overflow == "wrap":
        return np.asarray((value - low) % (high - low + 1) + low)
    return np.asarray(np.minimum(np.maximum(value, low), high))


def _compile_loop(sums: Sequence[Sum]) -> Callable[..., None]:
    """A function of each step's totals from outside, each sum's values, and its overflows."""
    number = {node.name: k for k, node in enumerate(sums)}
    body = []
    for k, node in enumerate(sums):
        # A signal that comes earlier in the step already has this step's value at its end.
        products = [
            f" + {weight} * line{source}[-{tap.lag + (source < k)}]"
            for tap, weight in node.weights.items()
            if (source := number.get(tap.signal)) is not None
        ]
        for start in range(0, len(products), 100):
            first = "total" if start else f"outside{k}"
            body.append(f"total = {first}{''.join(products[start : start + 100])}")
        low, high = node.format.interval
        wrapped = f"(value - {low}) % {high - low + 1} + {low}"
        limited = wrapped if node.overflow == "wrap" else f"{low} if value < 0 else {high}"
        body += [
            f"value = {rounding_code(node)}",
            f"if not {low} <= value <= {high}: beyond{k}.append(value); value = {limited}",
            f"line{k}.append(value)",
        ]

    def listed(prefix: str) -> str:
        return "".join(f"{prefix}{k}, " for k in range(len(sums)))

    lines = [
        f"def loop(rows, {listed('line')}{listed('beyond')}):",
        f"    for {listed('outside')}in rows:",
        *(f"        {line}" for line in body),
    ]
    scope: dict[str, Callable[..., None]] = {}
    exec(compile("\n".join(lines), "<model>", "exec"), scope)
    return scope["loop"]
