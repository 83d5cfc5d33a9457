"""A test signal for a select: each member on its own, and then switches at random."""

from collections.abc import Iterator

import numpy as np

from fltc.compiler.analysis.exact import transfer_of
from fltc.compiler.analysis.network import network_of
from fltc.compiler.ir.bits import BIT_STREAM
from fltc.compiler.ir.parameters import bound
from fltc.compiler.ir.stage import Stage
from fltc.compiler.ir.transfer import impulse_response
from fltc.sim.runner import Samples
from fltc.sim.switching import Switch

_MAX_SWITCHES = 400
_MAX_PATTERN = 4096  # samples of a worst-case input


def switching_signal(stage: Stage, budget: int, seed: int = 1) -> list[Samples | Switch]:
    """About `budget` samples at full scale, or as many as it takes to use every weight.

    It starts with no Switch, and has some to members that do not exist.
    """
    random, count = np.random.default_rng(seed), stage.datapath.members
    memory = max(stage.datapath.depths.values()) // stage.interpolate + 2 * stage.step_inputs
    # The line fills only once, so a member needs no more than a step or two.
    blocks: list[Samples | Switch] = [_noise(stage, memory, random)]
    share = budget // (2 * count)
    for member in random.permutation(count).tolist():
        blocks += [Switch(member), _noise(stage, max(2 * stage.step_inputs, share // 3), random)]
        blocks += _worst_cases(stage, member, min(share // 3, _MAX_PATTERN))
    mean = max(2, budget // (2 * _MAX_SWITCHES))
    for turn in range(max(12, budget // (2 * mean))):
        length = int(random.integers(0, 3 if turn % 2 else 4 * mean))
        blocks.append(Switch(int(random.integers(count))))
        blocks.append(_noise(stage, length, random, extremes=turn % 3))
        if turn % 4 == 0:
            missing = Switch((count, -1, 32767)[turn % 3])
            blocks += [_noise(stage, stage.step_inputs, random), missing]
            blocks.append(_noise(stage, 2 * stage.step_inputs, random))
    if stage.input_format == BIT_STREAM:  # C takes them in bytes
        blocks = [
            b if isinstance(b, Switch) else np.resize(b, len(b) + -len(b) % 8) for b in blocks
        ]
    return [each for each in blocks if isinstance(each, Switch) or len(each)]


def _noise(stage: Stage, length: int, random: np.random.Generator, extremes: int = 0) -> Samples:
    """With `extremes` of 1 it jumps between the ends of the range, and with 2 it stays at one."""
    low, high = stage.input_format.interval
    if extremes or stage.input_format == BIT_STREAM:
        return np.resize(random.choice([low, high], 1 if extremes == 2 else length), length)
    return random.integers(low, high + 1, length)


def _worst_cases(stage: Stage, member: int, length: int) -> Iterator[Samples]:
    """The inputs that follow the signs of a member's impulse response, and their opposites."""
    if length:
        transfer = transfer_of(network_of(bound(stage.datapath, member)))
        response = impulse_response(transfer, length * stage.interpolate)[:: stage.interpolate]
        signs = np.trim_zeros(response, "b")[::-1] > 0
        low, high = stage.input_format.interval
        yield from (np.where(signs, high, low), np.where(signs, low, high))
