"""The test signal for a Stage, which for a large ratio is made without its polyphase step."""

from dataclasses import dataclass

import numpy as np

from fltc.compiler.analysis.network import network_of
from fltc.compiler.ir.bits import BIT_STREAM
from fltc.compiler.ir.chain import can_unroll, products_per_input, stages_of
from fltc.compiler.ir.datapath import Interval
from fltc.compiler.ir.plan import input_rates, strided_convolution, strides
from fltc.compiler.ir.stage import Stage
from fltc.compiler.ir.transfer import Fir, Reals, Transfer, impulse_response
from fltc.compiler.lowering.evaluation import transfer_of_datapath
from fltc.sim.runner import Samples
from fltc.sim.stimuli import patterns
from fltc.sim.stimuli.integrators import wrap_times
from fltc.sim.stimuli.plan import MAX_VALUES, SHORT, Shortfall, Stimulus, plan_stimulus
from fltc.sim.stimuli.trace import Tracer
from fltc.sim.stream import run_model

_RECURSIVE_MEMORY = 64  # samples of a recursive stage's response that the patterns follow
_COMB_TURNS = 8  # and at least this many times its order
_MAX_REQUIRED = 1 << 14  # samples of a worst case that is run whatever the budget
_MODEL_SPEED = 2e7  # products a second
_MAX_PLANNED_STRIDE = 64  # of a comb: the planner's time grows with its cube


@dataclass(frozen=True)
class _OutsideStimulus(Stimulus):
    """It follows no inner signal, so no test from chosen states can make up for its gaps."""

    gaps: tuple[str, ...] = ()

    @property
    def not_reached(self) -> tuple[str, ...]:
        return self.gaps


def model_speed(stage: Stage) -> float:
    """An estimate, in samples a second."""
    if can_unroll(stage):
        return Tracer(stage.step).speed
    return _MODEL_SPEED / (1 + products_per_input(stage))


def stimulus_for(stage: Stage, budget: int = SHORT, varied: int | None = None) -> Stimulus:
    """The arguments are those of `plan_stimulus`."""
    if _can_plan(stage):
        return plan_stimulus(stage.step, budget, varied)
    gains = _output_gains(stage)
    times, varied = dict(wrap_times(stage)), budget if varied is None else varied
    values = 1 << stage.input_format.width
    tries_all = stage.input_format != BIT_STREAM and values <= min(
        budget - SHORT, varied, MAX_VALUES
    )
    budget -= values * tries_all
    hold = max([len(gains), *(t for t in times.values() if t <= budget // 4)]) if times else 0
    stretches = _stretches(stage, gains, budget - 2 * hold, varied - values * tries_all)
    if tries_all:
        samples = patterns.every_value(stage.input_format, 1)
        stretches.insert(
            -1, ("every input value", np.pad(samples, (0, -values % stage.step_inputs)))
        )
    low, high = stage.input_format.interval
    if hold:
        stretches.insert(
            0, ("full scale, held until the integrators wrap", np.repeat([high, low], hold))
        )
    if stage.input_format == BIT_STREAM:
        stretches = [(name, _modulated(samples)) for name, samples in stretches]
    expected = run_model(stage, np.concatenate([samples for _, samples in stretches]))
    output, word = stage.datapath.sums[-1], stage.input_format
    # What lies beyond the format is not seen here, so only the ends within it are asked for.
    ends = patterns.extremes(gains, word).within(output.format.interval)
    shortfall = Shortfall(output, Interval(int(expected.min()), int(expected.max())), ends)
    found = Stimulus(stretches, expected, [shortfall] if shortfall.matters else [], [output.name])
    gaps = found.not_reached
    if slow := [name for name, time in times.items() if time > hold]:
        gaps += (f"the wrapping of {', '.join(slow)}, which takes too many samples",)
    return _OutsideStimulus(stretches, expected, gaps=gaps)


def _can_plan(stage: Stage) -> bool:
    if not can_unroll(stage) or stage.input_format == BIT_STREAM:
        return False
    return all(network_of(e.datapath).stride <= _MAX_PLANNED_STRIDE for e in stages_of(stage))


def _modulated(samples: Samples) -> Samples:
    """Words of two bits as a stream of bits: -2 and 1 stay at the ends, -1 and 0 are at random."""
    chances = patterns.noise(len(samples), 1, 11)
    is_level = (np.abs(samples) == 1).all()
    return (
        samples if is_level else np.where(np.isin(samples, (-1, 0)), chances | 1, np.sign(samples))
    )


def _transfer(stage: Stage) -> Transfer:
    return transfer_of_datapath(stage.datapath)


def _output_gains(stage: Stage) -> Reals:
    """From each input of whole steps, oldest first, to the last output, in integers."""
    stages, response = stages_of(stage), np.ones(1)
    for each, stride in sorted(zip(stages, strides(stages), strict=True), key=lambda p: p[1]):
        transfer = _transfer(each)
        length = transfer.order + 1
        if not isinstance(transfer, Fir):
            length = max(length + _RECURSIVE_MEMORY, _COMB_TURNS * transfer.order)
        response = strided_convolution(response, impulse_response(transfer, length), stride)
    # A step ends with an output, and with interpolate - 1 stuffed zeros.
    gains = np.pad(response, (0, stage.interpolate))[stage.interpolate - 1 :: stage.interpolate]
    scale = 2.0 ** (stage.output_format.fraction - stage.input_format.fraction)
    return np.pad(gains, (0, -len(gains) % stage.step_inputs))[::-1] * scale


def _stretches(stage: Stage, gains: Reals, budget: int, varied: int) -> list[tuple[str, Samples]]:
    """Whole steps, but for the last stretch."""
    word, step = stage.input_format, stage.step_inputs
    (low, high), memory = word.interval, len(gains)
    found: list[tuple[str, Samples]] = []

    def add(name: str, samples: Samples) -> None:
        found.append((name, np.pad(samples.astype(np.int64), (0, -len(samples) % step), "edge")))

    add("noise", patterns.noise(min(max(64, varied // 2), memory + 2 * step), word.width, 1))
    if 2 * memory <= max(budget, 2 * _MAX_REQUIRED):
        for end, sign in (("high", 1), ("low", -1)):
            add(f"the worst case, at its {end} end", patterns.worst_case(sign * gains, word))
    # A decimator would average noise away, so each value is held for one sample of a later stage.
    stages = stages_of(stage)
    rates = (*input_rates(stages)[1:], stage.interpolate / stage.decimate)
    holds = sorted({max(1, round(1 / rate)) for rate in rates})
    room = max(0, budget - sum(len(samples) for _, samples in found)) // (len(holds) + 1)
    for seed, hold in enumerate(holds, 2):
        count = max(2, min(room // hold, varied // (2 * len(holds) * min(hold, 16))))
        add("held noise", np.repeat(patterns.noise(count, word.width, seed), hold))
    add("full-scale steps", np.repeat([high, low], max(step, min(room // 2, memory + step))))
    return [*found, ("silence", np.zeros(step + step // 2, np.int64))]
