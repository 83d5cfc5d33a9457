"""Runs a signal through a select, with the member changing at given samples."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fltc.compiler.errors import FltcError
from fltc.compiler.language.spec import Spec
from fltc.sim.runner import Runner, Samples
from fltc.sim.switching import Event, Settle, Switch, run_events

Schedule = Sequence[tuple[int, int]]  # each member that is selected, after so many samples


@dataclass(frozen=True)
class SelectedRunner:
    """Puts a Switch among the blocks of each signal, wherever the schedule has one.

    With `settles`, it starts at `value`, or else at the signal's first sample.
    """

    inner: Runner
    schedule: Schedule
    settles: bool = False
    value: int | None = None

    @property
    def method(self) -> str:
        return self.inner.method

    def run(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        return run_events(self.inner, self._with_settling(self._with_switches(blocks)))

    def _with_settling(self, events: Iterable[Samples | Switch]) -> Iterator[Event]:
        is_due = self.settles
        for event in events:
            if is_due and not isinstance(event, Switch) and len(event):
                yield Settle(int(event[0]) if self.value is None else self.value)
                is_due = False
            yield event

    def _with_switches(self, blocks: Iterable[Samples]) -> Iterator[Samples | Switch]:
        waiting, done = list(reversed(self.schedule)), 0
        for block in blocks:
            start = 0
            while waiting and waiting[-1][0] < done + len(block):
                sample, member = waiting.pop()
                if sample - done > start:
                    yield block[start : sample - done]
                start = sample - done
                yield Switch(member)
            yield block[start:]
            done += len(block)


def check_member(spec: Spec, member: int) -> None:
    if not spec.presets:
        message = f"{spec.name} is a fixed filter, with no members to choose from"
        raise FltcError(message, spec.location, "name no member, or write design select([a, b])")
    if not 0 <= member < len(spec.presets):
        message = f"{spec.name} has no member {member}"
        raise FltcError(message, hint=f"its members are 0 to {len(spec.presets) - 1}")


def schedule_of(select: ArrayLike, samples: int, spec: Spec) -> Schedule:
    """From one member's number, or one for each sample."""
    hint = "give a member's number, or an array with one for each sample"
    try:
        members = np.asarray(select)
    except ValueError:
        raise FltcError("select is not an array", hint=hint) from None
    if members.size and members.dtype.kind not in "iu":
        raise FltcError(f"select must hold integers, not {members.dtype}", hint=hint)
    if members.shape not in ((), (samples,)):
        raise FltcError(f"select has the shape {members.shape}, for {samples} samples", hint=hint)
    members = members.reshape(-1)
    for member in np.unique(members).tolist():
        check_member(spec, member)
    starts = np.flatnonzero(np.diff(members.astype(np.int64), prepend=-1))
    return list(zip(starts.tolist(), members[starts].tolist(), strict=True))
