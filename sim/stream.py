"""The integer model made quick, for long signals. Tests hold it to `fltc.sim.model`."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fltc.compiler.ir.chain import stages_of
from fltc.compiler.ir.cic import CicStage, as_cic
from fltc.compiler.ir.datapath import Datapath, Sum, Tap
from fltc.compiler.ir.patterns import Convolution, as_convolutions
from fltc.compiler.ir.stage import Stage
from fltc.sim.cic import run_sections
from fltc.sim.runner import Runner, Samples

# Takes whole steps of input and a state, and gives their outputs and the next state.
StepKernel = Callable[[Samples, list[int]], tuple[Samples, list[int]]]


class ModelRunner:
    """A Runner that needs no generated code."""

    method = "the integer model"

    def __init__(self, filter_: Stage | Datapath) -> None:
        if isinstance(filter_, Datapath):
            self._stages: list[Runner] = [StepRunner(filter_)]
        else:
            self._stages = [_stage_runner(stage) for stage in stages_of(filter_)]

    def run(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        for stage in self._stages:
            blocks = stage.run(blocks)
        return iter(blocks)


def _stage_runner(stage: Stage) -> Runner:
    cic = as_cic(stage)
    return _CicRunner(cic) if cic else StepRunner(stage.step)


class _CicRunner:
    method = ModelRunner.method

    def __init__(self, cic: CicStage) -> None:
        self._cic, self._scaling = cic, StepRunner(cic.form.scaling)

    def run(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        return self._scaling.run(run_sections(self._cic, blocks))


class StepRunner:
    method = ModelRunner.method

    def __init__(self, datapath: Datapath, start: Sequence[int] = ()) -> None:
        """A recursive Datapath may `start` with a value for each tap of its state."""
        self._datapath, self._start = datapath, start
        self._kernel, self._memory = step_kernel(datapath)

    def run(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        step = len(self._datapath.inputs)
        state, waiting = list(self._start or [0] * self._memory), np.zeros(0, dtype=np.int64)
        for block in blocks:
            waiting = np.concatenate((waiting, np.asarray(block, dtype=np.int64)))
            if whole := len(waiting) - len(waiting) % step:
                outputs, state = self._kernel(waiting[:whole], state)
                waiting = waiting[whole:]
                yield outputs
        if due := self._datapath.outputs_after(len(waiting)):
            yield self._kernel(np.pad(waiting, (0, step - len(waiting))), state)[0][:due]


def step_kernel(datapath: Datapath, shared: Datapath | None = None) -> tuple[StepKernel, int]:
    """A kernel, and the length of its state, which all that are bound from `shared` share."""
    inputs = {node.name for node in datapath.inputs}
    if shared and not all(term.signal in inputs for node in shared.sums for term in node.terms):
        return _stepper(datapath, shared.state), len(shared.state)
    if convolutions := as_convolutions(datapath):
        memory = max(len(each.weights) for each in convolutions)
        if shared:
            memory = len(inputs) * (1 + max(shared.depths.values()))
        return _convolver(datapath, convolutions, memory), memory
    return _stepper(datapath, datapath.state), len(datapath.state)


def run_model(filter_: Stage | Datapath, samples: Iterable[int]) -> Samples:
    """The outputs for one signal that fits in memory."""
    blocks = ModelRunner(filter_).run([np.fromiter(samples, dtype=np.int64)])
    return np.concatenate([np.zeros(0, dtype=np.int64), *blocks])


def rounding_code(node: Sum) -> str:
    """Python for `total` rounded, which works on integers and on arrays of them."""
    right_shift, half = node.right_shift, (1 << node.right_shift) >> 1
    offset = {
        "nearest": f"{half}",
        "even": f"{half - 1} + (total >> {right_shift} & 1)",
        "floor": "0",
        "zero": f"(total >> {right_shift + 256} & {(1 << right_shift) - 1})",
    }[node.rounding]
    return f"total + {offset} >> {right_shift}" if right_shift else "total"


def _convolver(
    datapath: Datapath, convolutions: tuple[Convolution, ...], memory: int
) -> StepKernel:
    step, bits = len(datapath.inputs), datapath.input_format.width
    largest = max(
        (sum(map(abs, c.weights)) << bits) + (1 << c.node.right_shift) for c in convolutions
    )
    kind = np.int64 if largest < 1 << 62 else object
    rounders = [compile(rounding_code(c.node), "<model>", "eval") for c in convolutions]

    def kernel(samples: Samples, state: list[int]) -> tuple[Samples, list[int]]:
        history = np.concatenate((np.array(state, dtype=np.int64), samples))
        outputs = np.empty((len(samples) // step, len(convolutions)), dtype=np.int64)
        values = history.astype(kind)
        for column, (each, rounder) in enumerate(zip(convolutions, rounders, strict=True)):
            windows = sliding_window_view(values, len(each.weights))
            first = memory + each.newest + 1 - len(each.weights)
            total = windows[first::step] @ np.array(each.weights[::-1], dtype=kind)
            value, (low, high) = eval(rounder, {"total": total}), each.node.format.interval
            wraps = each.node.overflow == "wrap"
            outputs[:, column] = (
                (value - low) % (high - low + 1) + low if wraps else np.clip(value, low, high)
            )
        return outputs.ravel(), history[-memory:].tolist()

    return kernel


def _stepper(datapath: Datapath, delays: tuple[Tap, ...]) -> StepKernel:
    """One Python loop with a local variable for each signal."""
    local = {tap: f"s{k}" for k, tap in enumerate((*map(Tap, datapath.nodes), *delays))}

    def listed(taps: Iterable[Tap]) -> str:
        return "[" + ", ".join(local[tap] for tap in taps) + "]"

    state = listed(delays)
    body = []
    for node in datapath.sums:
        products = [f"{weight} * {local[tap]}" for tap, weight in node.weights.items()] or ["0"]
        for start in range(0, len(products), 100):
            body.append(
                f"total {'+=' if start else '='} {' + '.join(products[start : start + 100])}"
            )
        name, (low, high) = local[Tap(node.name)], node.format.interval
        wrapped = f"({name} - {low}) % {high - low + 1} + {low}"
        mended = wrapped if node.overflow == "wrap" else f"{low} if {name} < 0 else {high}"
        body += [
            f"{name} = {rounding_code(node)}",
            f"if not {low} <= {name} <= {high}: {name} = {mended}",
        ]
    body += [f"outputs.append({local[Tap(name)]})" for name in datapath.outputs]
    body += [f"{local[tap]} = {local[tap.newer]}" for tap in reversed(delays)]
    lines = [
        "def steps(rows, state, outputs):",
        f"    {state} = state",
        f"    for {listed(Tap(source.name) for source in datapath.inputs)} in rows:",
        *(f"        {line}" for line in body),
        f"    return {state}",
    ]
    scope: dict[str, Callable[..., list[int]]] = {}
    exec(compile("\n".join(lines), "<model>", "exec"), scope)

    def kernel(samples: Samples, state: list[int]) -> tuple[Samples, list[int]]:
        outputs: list[int] = []
        state = scope["steps"](samples.reshape(-1, len(datapath.inputs)).tolist(), state, outputs)
        return np.array(outputs, dtype=np.int64), state

    return kernel
