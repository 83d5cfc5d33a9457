"""Runs a signal from a settled state, as after NAME_settle."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain

from fltc.compiler.errors import FltcError
from fltc.compiler.ir.bits import BIT_STREAM
from fltc.compiler.ir.stage import Stage
from fltc.sim.c.runner import CRunner
from fltc.sim.c.settling import run_from
from fltc.sim.runner import Runner, Samples
from fltc.sim.settling import run_settled


@dataclass(frozen=True)
class SettledRunner:
    """With no `value`, each signal is settled at its own first sample."""

    method: str
    start: Callable[[int, Iterable[Samples]], Iterator[Samples]]
    value: int | None

    def run(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        blocks = (block for block in blocks if len(block))
        if (first := next(blocks, None)) is not None:
            value = int(first[0]) if self.value is None else self.value
            yield from self.start(value, chain([first], blocks))


def check_settling(stage: Stage, on: str | None) -> None:
    """Raises FltcError where a run cannot start settled."""
    if on not in (None, "model", "c"):
        message = f"the {on} code always starts from zero, so it cannot start settled"
        raise FltcError(message, hint="run on c or on the model, which give the same bits")
    if stage.input_format == BIT_STREAM:
        raise FltcError(
            "a stream of bits cannot start settled, since no one sample tells its level",
            hint="leave settle out, and drop the first outputs",
        )


def settled(runner: Runner, stage: Stage, value: int | None = None) -> Runner:
    """`runner` is the model or C."""
    start = (
        partial(run_from, runner) if isinstance(runner, CRunner) else partial(run_settled, stage)
    )
    return SettledRunner(runner.method, start, value)
