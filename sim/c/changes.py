"""Holds NAME_reload and NAME_set_ratio to the model, and NAME_settle after each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fltc.compiler.errors import VerificationError
from fltc.compiler.ir.ratio import VariableRatio
from fltc.compiler.ir.reload import Reloadable
from fltc.compiler.ir.stage import Stage
from fltc.sim.c.calls import Call, settle_call
from fltc.sim.c.runner import CRunner, interface_of
from fltc.sim.changes import after_ratio, after_reloads, random_ratios, random_reloads
from fltc.sim.runner import Program, Samples
from fltc.sim.settling import run_settled
from fltc.targets.c.interface import Interface, storage_bits

_MAX_EMULATED = 200_000  # samples, in and out
_MAX_EMULATED_TAPS = 300  # twice as many words must fit the simulated AVR's stack


class _Turn(NamedTuple):
    call: Call
    samples: Samples
    expected: Samples


def check_reload(program: Program, runner: CRunner, budget: int) -> int:
    """Gives the count of samples that were tried. Raises VerificationError."""
    stage, io = program.stage, interface_of(program)
    assert isinstance(stage, Reloadable)
    reloads = random_reloads(stage, budget)
    bits, last = storage_bits(stage.word.width), reloads[-1]
    if stage.word.width < bits:
        reloads.append(last._replace(words=[*last.words[1:], stage.word.interval.high + 1]))
    reloads = [each._replace(samples=_whole_bytes(io, each.samples)) for each in reloads]
    turns = [
        _Turn(Call("reload", len(words), np.array(words, dtype=f"int{bits}")), samples, expected)
        for (words, samples), expected in zip(reloads, after_reloads(stage, reloads), strict=True)
    ]
    turns += _settled(program, stage.with_taps(last.words), last.samples)
    return _check(program, runner, turns, emulated=len(stage.taps) <= _MAX_EMULATED_TAPS)


def check_ratio(program: Program, runner: CRunner, budget: int) -> int:
    """Gives the count of samples that were tried. Raises VerificationError."""
    stage, io = program.stage, interface_of(program)
    assert isinstance(stage, VariableRatio)
    turns = []
    for number, change in enumerate(random_ratios(stage, budget, (1 << 31) - 1)):
        change = change._replace(samples=_whole_bytes(io, change.samples))
        fixed = stage.at_ratio(change.asked)
        own = Interface.of(io.name, fixed, io.channels)
        # Asking for the same ratio again, in the middle of a period, must change nothing.
        first, rest = np.split(change.samples, [8 if io.takes_bytes else 1])
        early, late = np.split(after_ratio(stage, change), [fixed.outputs_after(len(first))])
        call = Call("set_ratio", change.asked)
        turns += [_Turn(call._replace(counts=(own.outputs, own.inputs)), first, early)]
        turns += [_Turn(call, rest, late)]
        if number == 1:
            turns += _settled(program, fixed, rest[-2 * own.inputs :])
    size = sum(len(each.samples) + len(each.expected) for each in turns) * io.channels
    return _check(program, runner, turns, emulated=size <= _MAX_EMULATED)


def _whole_bytes(io: Interface, samples: Samples) -> Samples:
    return np.resize(samples, len(samples) + -len(samples) % 8) if io.takes_bytes else samples


def _settled(program: Program, fixed: Stage, samples: Samples) -> list[_Turn]:
    io = Interface.of(program.name, fixed, interface_of(program).channels)
    if io.takes_bytes:
        return []
    value = fixed.input_format.interval.low // 3
    expected = np.concatenate(list(run_settled(fixed, value, [samples])))
    return [_Turn(settle_call(io, np.full(io.channels, value)), samples, expected)]


def _check(program: Program, runner: CRunner, turns: Sequence[_Turn], *, emulated: bool) -> int:
    """Every channel gets the same samples."""
    io = interface_of(program)
    with runner.paths(emulated=emulated) as paths:
        for label, path in paths:
            for call, samples, expected in turns:
                path.call(call)
                words = np.packbits(samples > 0).astype(np.int64) if io.takes_bytes else samples
                found = path.exchange(np.repeat(words, io.channels))
                if not np.array_equal(found, np.repeat(expected, io.channels)):
                    raise VerificationError(
                        f"the c code of {program.name} ({label}) disagrees with the model after "
                        f"{program.name}_{call.function}"
                    )
    return sum(len(each.samples) for each in turns)
