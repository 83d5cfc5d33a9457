"""Proves what one part gives its sink, for all samples and every pattern of stalls.

Control never depends on the samples, so its states can be listed. Each has one value for every data
register, in terms of the step that the source is in. The search goes on until every clock out of
every state, with or without a sample offered and a sink ready, leads to values that are already
covered. Those values are then an invariant, by induction from power-up and from any reset.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from fltc.sim.hdl.proof.inference import Guess, Samples
from fltc.sim.hdl.proof.machine import Clock, Machine, State, fixed_value
from fltc.sim.hdl.proof.netlist import Node, UndecidedError
from fltc.sim.hdl.proof.parts import same_clock_cone
from fltc.sim.hdl.proof.readiness import Readiness
from fltc.sim.hdl.proof.values import Pointer, Ram, Unwritten, Value, Word, merged
from fltc.sim.proof.forms import Form, Symbol

_MAX_OUTSTANDING = 64  # steps whose outputs one part may owe


class Guarantee(NamedTuple):
    """`samples` is what the sink is offered, and `due[k]` how much after k inputs of a step."""

    samples: Samples
    due: Mapping[int, int]


class _Control(NamedTuple):
    """The control registers, and the transfers on each stream, from the start of the step."""

    registers: State
    inputs: int
    outputs: int
    has_started: bool  # whether the start-up is over, and the state is in the terms of the guess
    is_first: bool = False  # whether this is the first clock, in which no sample can be offered


def explore(machine: Machine, guess: Guess, samples: Samples, is_last: bool) -> Guarantee:
    """The last part's sink is the module's own, and is held to the rules of AXI4-Stream."""
    return _Search(machine, guess, samples, is_last).run()


class _Search:
    def __init__(self, machine: Machine, guess: Guess, samples: Samples, is_last: bool) -> None:
        self._machine, self._guess, self._samples, self._is_last = machine, guess, samples, is_last
        self._period = guess.transfers[machine.sink]
        self._control = [
            k for k, r in enumerate(machine.registers) if r not in machine.context.data
        ]
        self._decides_ready = machine.sink.ready.operator == "constant" or not (
            same_clock_cone(machine.sink.ready).keys().isdisjoint(machine.registers)
        )
        self._readiness = Readiness(machine)
        self._states: dict[_Control, State] = {}
        self._waiting: deque[_Control] = deque()
        self._queued: set[_Control] = set()
        self._outputs: dict[int, list[Word]] = {}
        self._due: dict[int, int] = {}
        self._without_input: dict[_Control, set[_Control]] = defaultdict(set)
        self._must_offer: set[_Control] = set()
        self._may_not_offer: set[_Control] = set()

    def run(self) -> Guarantee:
        if not (self._period and self._samples):
            raise UndecidedError("no sample comes through")
        is_first = _starts_low(self._machine.source.valid, self._machine.context.reset)
        after_reset, at_power_up = self._machine.after_reset(), self._machine.at_power_up()
        self._reach(after_reset, 0, 0, False, is_first)
        if tuple(map(merged, after_reset, at_power_up)) != after_reset:
            self._reach(at_power_up, 0, 0, False, is_first)
        while self._waiting:
            self._queued.remove(control := self._waiting.popleft())
            for is_offered in (False,) if control.is_first else (True, False):
                if not self._take_clock(control, is_offered, True):
                    self._take_clock(control, is_offered, False)
        self._check_progress()
        if len(self._outputs) < self._period:
            raise UndecidedError("no sample comes through")
        return Guarantee([self._outputs[k] for k in range(self._period)], self._due)

    def _reach(
        self, state: State, inputs: int, outputs: int, has_started: bool, is_first: bool = False
    ) -> _Control:
        registers = tuple([state[k] for k in self._control])
        control = _Control(registers, inputs, outputs, has_started, is_first)
        known = self._states.get(control)
        if known is not None and known != state:
            state = tuple(map(merged, known, state))
        if known == state:
            return control
        self._states[control] = state
        if control not in self._queued:
            self._queued.add(control)
            self._waiting.append(control)
        return control

    def _take_clock(self, control: _Control, is_offered: bool, is_ready: bool) -> bool:
        """Returns whether this clock, with a ready sink, also stands for the one without."""
        machine, state = self._machine, self._states[control]
        offered = self._samples[control.inputs] if is_offered else None
        ready = (
            machine.clock(state, offered, None).word(machine.sink.ready)
            if self._decides_ready
            else None
        )
        ready = ready if isinstance(ready, int) else int(is_ready)
        clock = machine.clock(state, offered, ready)
        takes, offers = clock.transfers(machine.source), clock.is_high(machine.sink.valid)
        starts = not control.has_started and (takes or self._has_cleared(state, clock))
        if starts:
            clock = machine.clock(tuple(self._generalized(state)), offered, ready)
        if offers:
            self._record_output(clock, control.outputs)

        state = machine.following(clock)
        inputs, outputs = control.inputs + takes, control.outputs + (offers and ready)
        if inputs == len(self._samples):
            state, inputs, outputs = machine.aged(state), 0, outputs - self._period
        if abs(outputs) > _MAX_OUTSTANDING * self._period:
            raise UndecidedError("the outputs do not keep step with the inputs")
        following = self._reach(state, inputs, outputs, control.has_started or starts)

        if not offers:
            self._may_not_offer.add(control)
        elif not ready:
            self._must_offer.add(following)
        is_idle = following == control and not (is_offered or offers)
        if is_idle and clock.is_high(machine.source.ready):
            if self._due.setdefault(inputs, outputs) != outputs:
                raise UndecidedError("the number of outputs depends on the stalls")
        elif not takes:
            # Only the sink may hold a part up, and AXI4-Stream forbids waiting for it to offer.
            is_held_up = following == control and not is_ready and (offers or not self._is_last)
            if not is_held_up:
                self._without_input[control].add(following)
        # With a ready sink nothing is held up, so the other case could add no edge to those above.
        return is_ready and not (offers or starts) and self._readiness.is_ignored(clock)

    def _has_cleared(self, state: State, clock: Clock) -> bool:
        """An engine may start as soon as its RAMs are clear, ahead of the first sample."""
        pairs = zip(self._machine.registers, state, strict=True)
        rams = [(node, ram) for node, ram in pairs if isinstance(ram, Ram)]
        return bool(rams) and all(self._is_ready(*each, clock) for each in rams)

    def _is_ready(self, node: Node, ram: Ram, clock: Clock) -> bool:
        guess = self._guess.values[node]
        assert isinstance(guess, Ram)
        used = (word for word, g in zip(ram.words, guess.words, strict=True) if isinstance(g, Form))
        return None not in used and not clock.write(node)

    def _generalized(self, state: State) -> Iterator[Value]:
        """The same state, in the terms of the guess: at the start, all earlier signals are zero."""
        for node, value in zip(self._machine.registers, state, strict=True):
            guess = self._guess.values.get(node)
            if isinstance(value, Ram) and isinstance(guess, Ram):
                pairs = zip(value.words, guess.words, strict=True)
                yield Ram(tuple(_in_terms_of(*pair, node) for pair in pairs), guess.motion)
            else:
                assert not isinstance(value, Ram) and not isinstance(guess, Ram)
                yield _in_terms_of(value, guess, node)

    def _record_output(self, clock: Clock, count: int) -> None:
        steps, index = divmod(count, self._period)
        time = -steps * self._machine.context.arithmetic.signals.period
        words: list[Word] = []
        for word in map(clock.word, self._machine.sink.payload):
            if isinstance(word, Pointer):
                word = word._replace(offset=word.after(-steps))
            elif isinstance(word, Form):
                word = word.later(time)
            words.append(None if isinstance(word, Unwritten) else word)
        known = self._outputs.get(index, words)
        self._outputs[index] = [a if a == b else None for a, b in zip(known, words, strict=True)]

    def _check_progress(self) -> None:
        """Without new samples, every path must end idle: all due is out, and the part is ready."""
        try:
            TopologicalSorter(self._without_input).prepare()
        except CycleError:
            raise UndecidedError("the circuit may hang") from None
        if self._is_last and self._must_offer & self._may_not_offer:
            raise UndecidedError("an output may be withdrawn before it is taken")


def _starts_low(valid: Node, reset: Node) -> bool:
    """Whether it is a register that is 0 at power-up and after a reset."""
    if valid.operator != "register" or valid.number != 0:
        return False
    return reset.operator == "constant" or fixed_value(valid.operands[0], {reset: 1}) == 0


def _in_terms_of(value: Word, guess: Word, register: Node) -> Word:
    if isinstance(value, int) and isinstance(guess, Pointer):
        return guess._replace(offset=value)
    if not isinstance(guess, Form):
        return value
    times = [a.time for form in guess.nested() for a in form.terms if isinstance(a, Symbol)]
    if max(times, default=0) >= 0:
        return value
    at_start = guess.evaluate(lambda _: 0) % (1 << register.width)
    if value is None and _is_of_ram(register):
        return Unwritten(guess, at_start)
    return guess if value == at_start else value


def _is_of_ram(register: Node) -> bool:
    """Whether it is a RAM, or the register of a read port."""
    node = register.operands[0]
    while node.operator == "mux":
        node = node.operands[1]
    return register.operator == "ram" or node.operator == "read"
