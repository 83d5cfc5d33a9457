"""Guesses what each register holds between two steps, by running the circuit from its reset.

Nothing here is trusted. The induction uses a guess only where it agrees with the state after a
reset, and then checks it at every clock.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from fltc.compiler.numeric.reachability import reachable
from fltc.sim.hdl.proof.circuit import Link
from fltc.sim.hdl.proof.machine import Clock, Machine, State
from fltc.sim.hdl.proof.netlist import Node, search
from fltc.sim.hdl.proof.values import Arithmetic, Pointer, Ram, Value, Word, pointer
from fltc.sim.proof.forms import Form, Symbol
from fltc.sim.proof.signals import Signals, StartingSignals

Samples = Sequence[Sequence[Word]]  # a stream's words, for each transfer of a step
# A loop whose weights are powers of two may go round once for each of its bits before it rounds.
_MAX_EXACT_TURNS = 48


class Guess(NamedTuple):
    values: Mapping[Node, Value]
    transfers: Mapping[Link, int]  # in a step


def infer(machine: Machine, links: Sequence[Link], samples: Samples) -> Guess:
    run, signals = _Run(machine, links), machine.context.arithmetic.signals
    state = start = run.with_pointers(len(samples))
    if signals.loop_cuts:
        state = _through_start(run, state, samples, signals)
    else:
        # Without feedback, a register is right as soon as samples have reached it.
        state = run.without_data(state)
    for _ in range(sum(_memories(signals, signals.datapath.nodes)) + 4):
        before, state = state, run.filled(run.step(state, samples))
        while not run.is_at_first_addresses(state):
            state = run.step(state, samples)
        if state == before:
            break
    values, transfers = dict(zip(machine.registers, state, strict=True)), run.transfers
    for node, old, new in zip(machine.registers, before, state, strict=True):
        if isinstance(new, Form) and new != old:  # it has not settled
            values[node] = None
    pairs = (p for n, *p in zip(values, start, state, strict=True) if n not in machine.context.data)
    if any(type(first) is type(later) is int and first != later for first, later in pairs):
        # The first step is unlike the others, and may rely on a zero that they do not read.
        for index in run.overwritten(state, samples[: signals.channels]):
            values[machine.registers[index]] = None
    return Guess(values, transfers)


def _through_start(run: "_Run", state: State, samples: Samples, signals: Signals) -> State:
    """Run from zero state, until each loop's registers hold the signals of earlier steps."""
    context, datapath, period = run.machine.context, signals.datapath, signals.period
    starting = StartingSignals(datapath, signals.channels, period // signals.channels)
    steady, context.arithmetic = context.arithmetic, Arithmetic(context.arithmetic.budget, starting)
    reads = {node.name: [term.signal for term in node.terms] for node in datapath.sums}
    names = reachable(signals.loop_cuts, lambda name: reads.get(name, ()))
    memories, settled = _memories(signals, names), 0
    steps = 2 * sum(memories) + _MAX_EXACT_TURNS * max(memories)
    for time in range(0, steps * period, period):
        starting.advance(time + period - 1)
        context.arithmetic.origin = time
        state = run.step(state, samples)
        is_settled = all(starting.value(n, time) == signals.value(n, time) for n in names)
        settled = settled + 1 if is_settled else 0
        if settled > max(memories):
            break
    context.arithmetic = steady
    return state


def _memories(signals: Signals, names: Collection[str]) -> list[int]:
    """For each of these that is a sum and not written out in others, how many steps it spans."""
    datapath, memories = signals.datapath, []
    for node in (each for each in datapath.sums if each.name in names):
        if node.name in datapath.outputs or Symbol(node.name) in signals.value(node.name).terms:
            times = [atom.time for atom in signals.total(node).terms if isinstance(atom, Symbol)]
            memories.append(1 - min(times, default=0) // signals.period)
    return memories or [1]


class _Run:
    """Feeds a circuit a step at a time, with a sink that is always ready."""

    def __init__(self, machine: Machine, links: Sequence[Link]) -> None:
        self.machine, self._links = machine, links
        self._rams = [each for each in machine.registers if each.operator == "ram"]
        self.transfers: Counter[Link] = Counter()  # in the last step
        self._writes: dict[tuple[Node, Word], Word] = {}
        self._outputs: list[Word] = []
        self._first_addresses: dict[int, Value] = {}

    def step(self, state: State, samples: Samples) -> State:
        """Offer the samples, and wait until nothing changes any more."""
        self.transfers, self._writes, self._outputs = Counter(), {}, []
        waiting, seen = list(samples[::-1]), set[State]()
        data = self.machine.context.data
        control = [k for k, each in enumerate(self.machine.registers) if each not in data]
        while (key := (len(waiting), *[state[k] for k in control])) not in seen:
            seen.add(key)
            clock = self.machine.clock(state, waiting[-1] if waiting else None, 1)
            self._observe(clock)
            if clock.transfers(self.machine.source):
                waiting.pop()
            state = self.machine.following(clock)
        return self.machine.aged(state) if samples else state

    def with_pointers(self, inputs: int) -> State:
        """The idle state after a reset, with the addresses that move in each step as Pointers."""
        start = self.step(self.machine.after_reset(), [])
        if not self._rams:
            return start
        # Words that are not cleared are guessed to be unused, or not used before they are written.
        start = tuple(Ram((0,) * len(v.words)) if isinstance(v, Ram) else v for v in start)
        unknown = [[None] * len(self.machine.source.data)] * inputs
        first = self.step(start, unknown)
        second = self.step(first, unknown)
        addresses = search(
            [ram.operands[0] for ram in self._rams] + self._read_addresses(),
            lambda node: node.operands[node.operator == "mux" :] if node.operator != "rom" else (),
        )
        moving = {
            index: pointer(now, b - a, node.width)
            for index, (node, now, a, b) in enumerate(
                zip(self.machine.registers, start, first, second, strict=True)
            )
            if node in addresses and type(now) is int and type(a) is int and type(b) is int
        }
        state = tuple(moving.get(index, value) for index, value in enumerate(start))
        following = self.step(state, unknown)
        if all(following[index] is not None for index in moving):
            return state
        # An address that is compared with its end cannot be a Pointer. It has to go all round.
        self._first_addresses = {k: start[k] for k in moving if first[k] != second[k]}
        self._check_length_of_round(second, unknown)
        return start

    def _check_length_of_round(self, state: State, unknown: Samples) -> None:
        """Gives up before the costly steps with data, if the addresses take too many to go round.

        `state` is two steps into the round. The guess goes round twice at least, and so does the
        induction of a circuit in one part: with a sample offered, and without.
        """
        budget = self.machine.context.arithmetic.budget
        left, rounds = budget.left, 4 if len(self._links) == 1 else 2
        steps = 2
        while not self.is_at_first_addresses(state):
            state, steps = self.step(state, unknown), steps + 1
            work, budget.left = left - budget.left, left  # a forecast must not cost a proof
            budget.require(rounds * steps * work)

    def overwritten(self, state: State, samples: Samples) -> Iterator[int]:
        """The data registers whose values make no difference after these samples."""
        usual = self.step(state, samples), self._outputs
        for index, value in enumerate(state):
            unknown = (*state[:index], None, *state[index + 1 :])
            if isinstance(value, Form) and (self.step(unknown, samples), self._outputs) == usual:
                yield index

    def is_at_first_addresses(self, state: State) -> bool:
        return all(state[index] == value for index, value in self._first_addresses.items())

    def without_data(self, state: State) -> State:
        data = self.machine.context.data
        return tuple(
            value.undefined() if isinstance(value, Ram) else None if node in data else value
            for node, value in zip(self.machine.registers, state, strict=True)
        )

    def filled(self, state: State) -> State:
        """With each circular buffer as if every earlier step had written what the last one did."""
        values, aged = list(state), self.machine.context.arithmetic.aged
        for index, (node, ram) in enumerate(zip(self.machine.registers, state, strict=True)):
            if isinstance(ram, Ram) and ram.motion:
                addresses = [a for each, a in self._writes if each is node and type(a) is Pointer]
                written, words = {ram.moved(a.offset, 1) for a in addresses}, list(ram.words)
                for k in written:
                    while (older := ram.moved(k, 1)) not in written:
                        words[older], k = aged(words[k]), older
                values[index] = Ram(tuple(words), ram.motion)
        return tuple(values)

    def _read_addresses(self) -> list[Node]:
        return [node.operands[1] for node in self.machine.context.data if node.operator == "read"]

    def _observe(self, clock: Clock) -> None:
        self.transfers.update([link for link in self._links if clock.transfers(link)])
        if clock.transfers(self.machine.sink):
            self._outputs += map(clock.word, self.machine.sink.data)
        for ram in self._rams:
            if write := clock.write(ram):
                self._writes[ram, write[0]] = write[1]
