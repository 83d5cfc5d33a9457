"""How many samples of a constant input it takes to bring a filter to rest."""

import math

from fltc.compiler.ir.bits import BIT_STREAM
from fltc.compiler.ir.chain import stages_of
from fltc.compiler.ir.cic import cic_form
from fltc.compiler.ir.plan import input_rates
from fltc.compiler.ir.stage import Stage
from fltc.compiler.ir.transfer import Fir
from fltc.compiler.lowering.evaluation import transfer_of_datapath

_MAX_DECAY = 1 << 14  # samples that a recursive stage is given to follow a ripple


def memory_of(stage: Stage) -> int | None:
    """The earlier samples, at the high rate, on which one stage's signals depend; None for all."""
    datapath = stage.datapath
    if form := cic_form(datapath):
        return form.order * form.length
    ages = {node.name: 0 for node in datapath.inputs}
    waiting = list(datapath.sums)
    while waiting:
        blocked = []
        for node in waiting:
            if all(term.signal in ages for term in node.terms):
                ages[node.name] = max((t.lag + ages[t.signal] for t in node.terms), default=0)
            else:
                blocked.append(node)
        if len(blocked) == len(waiting):
            return None
        waiting = blocked[::-1]  # A transposed chain is listed from its output end.
    return max(ages.values())


def can_settle(stage: Stage) -> bool:
    """A stream of bits has no level, so the stage that takes it must forget its past."""
    return stage.input_format != BIT_STREAM or memory_of(stages_of(stage)[0]) is not None


def filling_samples(stage: Stage) -> int:
    """The inputs after which one stage without feedback has forgotten all before them."""
    memory = memory_of(stage)
    assert memory is not None
    return _whole_steps(stage, memory * len(stage.datapath.inputs) / stage.interpolate + 1)


def ripple_samples(stage: Stage) -> int:
    """The inputs that a chain needs once each stage rests at the last output of the one before.

    For a constant input, an interpolator's outputs still differ a little from phase to phase.
    Later stages get that ripple into their state by running.
    """
    stages = stages_of(stage)
    first = next((k for k, each in enumerate(stages[:-1]) if _ripples(each)), None)
    if first is None:
        return 0
    later = list(zip(stages, input_rates(stages), strict=True))[first + 1 :]
    return _whole_steps(stage, sum(_decay(each) / each.interpolate / rate for each, rate in later))


def _ripples(stage: Stage) -> bool:
    if stage.input_format == BIT_STREAM:
        return stage.step_outputs > 1 or stage.step_inputs % 8 != 0
    return stage.step_outputs > 1 and cic_form(stage.datapath) is None


def _decay(stage: Stage) -> float:
    """The samples at the high rate in which a disturbance shrinks below the output's last bit."""
    if (memory := memory_of(stage)) is not None:
        return memory + stage.decimate
    transfer = transfer_of_datapath(stage.datapath)
    radius = 0.5 if isinstance(transfer, Fir) else max(0.5, transfer.pole_radius)
    return min(_MAX_DECAY, transfer.order + stage.output_format.width / -math.log2(radius))


def _whole_steps(stage: Stage, samples: float) -> int:
    """So that the next input is the first of a step, and of a byte."""
    period = math.lcm(stage.step_inputs, 8 if stage.input_format == BIT_STREAM else 1)
    return math.ceil(samples / period) * period
