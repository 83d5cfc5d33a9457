"""Several Stages in series, each at its own rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from fltc.compiler.ir.cic import as_cic
from fltc.compiler.ir.datapath import Datapath, Sum
from fltc.compiler.ir.plan import input_rates, keeps_timing, strides
from fltc.compiler.ir.stage import Stage, StepTooLargeError

_MAX_UNROLLED_RATIO = 256


@dataclass(frozen=True)
class Chain(Stage):
    """Each of `stages` takes the output words of the one before it as its input.

    A chain is a Stage too: its `datapath` holds the sums of all stages, with their lags counted at
    the highest rate (the noble identities). That gives the same bits, but its `step` spans the
    whole ratio, so whatever must scale to large ratios goes through `stages_of`.
    """

    stages: tuple[Stage, ...] = ()


def stages_of(stage: Stage) -> tuple[Stage, ...]:
    return stage.stages if isinstance(stage, Chain) else (stage,)


def can_unroll(stage: Stage) -> bool:
    """Whether `stage.step` is small enough to work with. If not, go stage by stage."""
    if not isinstance(stage, Chain):
        return as_cic(stage) is None
    is_long = max(stage.step_inputs, stage.step_outputs) > _MAX_UNROLLED_RATIO
    if is_long or not all(map(can_unroll, stage.stages)):
        return False
    try:
        _ = stage.step
    except StepTooLargeError:
        return False
    return True


def products_per_input(stage: Stage) -> float:
    """Every term that is computed counts, with no use of symmetry."""
    if isinstance(stage, Chain):
        pairs = zip(stage.stages, input_rates(stage.stages), strict=True)
        return sum(products_per_input(each) * rate for each, rate in pairs)
    if not can_unroll(stage):
        return sum(len(node.terms) for node in stage.datapath.sums) * stage.interpolate
    return sum(len(node.terms) for node in stage.step.sums) / stage.step_inputs


def chained(stages: Sequence[Stage]) -> Stage:
    if len(stages) == 1:
        return stages[0]
    assert keeps_timing(stages)
    (source,) = stages[0].datapath.inputs
    sums: list[Sum] = []
    previous, word = source.name, source.format
    for index, (stage, stride) in enumerate(zip(stages, strides(stages), strict=True)):
        datapath = stage.datapath
        assert datapath.input_format == word
        names = {datapath.inputs[0].name: previous, **sum_names(stages, index)}
        for node in datapath.sums:
            terms = (replace(t, signal=names[t.signal], lag=t.lag * stride) for t in node.terms)
            sums.append(replace(node, name=names[node.name], terms=tuple(terms)))
        previous, word = names[datapath.outputs[0]], datapath.output_format
    return Chain(
        Datapath((source,), tuple(sums), (previous,)),
        math.prod(stage.interpolate for stage in stages),
        math.prod(stage.decimate for stage in stages),
        tuple(stages),
    )


def sum_names(stages: Sequence[Stage], index: int) -> dict[str, str]:
    """What one stage's sums are called in the chain's Datapath. The last output keeps its name."""
    datapath = stages[index].datapath
    kept = datapath.outputs if index == len(stages) - 1 else ()
    return {n.name: n.name if n.name in kept else f"s{index + 1}_{n.name}" for n in datapath.sums}
