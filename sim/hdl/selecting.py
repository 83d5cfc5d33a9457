"""Runs the hardware of a select, with its port `select` set between the blocks of a signal."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Protocol

from fltc.compiler.errors import VerificationError
from fltc.sim.hdl.events import Item, Set
from fltc.sim.runner import Program, Samples
from fltc.sim.selecting import check_switching
from fltc.sim.switching import Event, Settle, Switch
from fltc.targets.hdl.select.port import PORT


class PortRunner(Protocol):
    @property
    def method(self) -> str: ...

    @property
    def speed(self) -> float: ...

    def run(self, blocks: Iterable[Item]) -> Iterator[Samples]: ...


class SelectRunner:
    """Gives one form's outputs. The `others`, by their names, are then tested on a short signal."""

    def __init__(
        self, program: Program, first: PortRunner, others: Mapping[str, PortRunner], note: str = ""
    ) -> None:
        self._program, self._first, self._others, self._note = program, first, others, note
        self.speed = first.speed

    @property
    def method(self) -> str:
        also = f"; {' and '.join(self._others)} on a short signal" if self._others else ""
        return self._first.method + also + self._note

    def run(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        return self.run_events(blocks)

    def run_events(self, blocks: Iterable[Event]) -> Iterator[Samples]:
        yield from self._first.run(self._items(blocks))
        for name, runner in self._others.items():
            try:
                check_switching(self._program, SelectRunner(self._program, runner, {}), 0)
            except VerificationError as error:
                raise VerificationError(f"as {name}, {error.message}") from None

    def _items(self, events: Iterable[Event]) -> Iterator[Item]:
        """A member that does not exist goes to the port only once the last good one was read."""
        members, step = self._program.stage.datapath.members, self._program.stage.step_inputs
        top, samples, read_at = (1 << (members - 1).bit_length()) - 1, 0, -1
        for event in events:
            assert not isinstance(event, Settle)
            if not isinstance(event, Switch):
                samples += len(event)
                yield event
            elif isinstance(event.setting, int) and 0 <= event.setting < members:
                read_at = samples + -samples % step
                yield Set(PORT, event.setting)
            elif top >= members and samples > read_at:
                yield Set(PORT, members if event.setting == members else top)
