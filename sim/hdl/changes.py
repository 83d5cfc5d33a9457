"""Holds a module's reload stream and its port `ratio` to the model, while both streams stall."""

from collections.abc import Iterable, Sequence

import numpy as np

from fltc.compiler.errors import VerificationError
from fltc.compiler.ir.ratio import VariableRatio
from fltc.compiler.ir.reload import Reloadable
from fltc.sim.changes import after_ratio, after_reloads, random_ratios, random_reloads
from fltc.sim.hdl.events import Item, Restart, Send, Set
from fltc.sim.hdl.selecting import PortRunner
from fltc.sim.runner import Program, Samples
from fltc.targets.hdl.cic.variable import PORT
from fltc.targets.hdl.reload.parts import STREAM
from fltc.targets.hdl.testbench import PACKET


def check_reload(program: Program, runner: PortRunner, budget: int, seed: int = 0) -> int:
    """Gives the count of samples that were tried. Raises VerificationError."""
    stage = program.stage
    assert isinstance(stage, Reloadable)
    reloads = [each for each in random_reloads(stage, budget, seed) if len(each.words) <= PACKET]
    items: list[Item] = [Restart(stage)]
    for words, samples in reloads:
        items += [Send(STREAM, words), samples]
    _compare(program, runner.run(items), after_reloads(stage, reloads), "a reload")
    return sum(len(each.samples) for each in reloads)


def check_ratio(program: Program, runner: PortRunner, budget: int, seed: int = 0) -> int:
    """Gives the count of samples that were tried. Raises VerificationError."""
    stage = program.stage
    assert isinstance(stage, VariableRatio)
    changes = random_ratios(stage, budget, (1 << stage.maximum_ratio.bit_length()) - 1, seed)
    items: list[Item] = []
    for asked, samples in changes:
        items += [Restart(stage.at_ratio(asked)), Set(PORT, asked), samples]
    expected = [after_ratio(stage, each) for each in changes]
    _compare(program, runner.run(items), expected, "a change of ratio")
    return sum(len(each.samples) for each in changes)


def _compare(
    program: Program, found: Iterable[Samples], expected: Sequence[Samples], what: str
) -> None:
    if not np.array_equal(np.concatenate(list(found)), np.concatenate(expected)):
        message = f"the hdl code of {program.name} disagrees with the model after {what}"
        raise VerificationError(message)
