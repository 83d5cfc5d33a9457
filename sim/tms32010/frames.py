"""What surrounds a step in a proof: the board around a whole program, or a host around a guest.

A frame runs the start-up from an unknown state, and one step from a given one. On the way it
checks every output, and the rules of the program's form.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from fltc.compiler.ir.datapath import Datapath, Interval, Tap
from fltc.sim.proof.cases import UnprovedError
from fltc.sim.proof.step import SymbolicStep
from fltc.sim.proof.values import Number, form_of
from fltc.sim.tms32010.symbolic import RANGES, Machine, Place, State
from fltc.targets.tms32010.codegen.board import Board, Converter
from fltc.targets.tms32010.image import Image
from fltc.targets.tms32010.instructions import DATA_WORDS, INTERRUPT_VECTOR

_MAX_INSTRUCTIONS = 20_000
_MAX_WAIT_INSTRUCTIONS = 8
_SAVED: tuple[Place, ...] = ("acc", "t", ("ar", 0), ("ar", 1), "arp", "dp", "ov", "ovm")


def low_word(value: Number) -> Number:
    """The low 16 bits, with a sign."""
    return (value + 0x8000 & 0xFFFF) - 0x8000


class Run:
    """A symbolic run of a program, beside one step of its model. `address` is where it stands."""

    def __init__(self, image: Image, board: Board, datapath: Datapath, model: SymbolicStep) -> None:
        self.board, self.datapath, self.model = board, datapath, model
        self.state = State(image.memory)
        self.address, self.selection = 0, 0  # a select's member stays for the whole step
        self._machine = Machine(model.evaluator, model.cases, board.adc.port)
        self._unrecognized: list[tuple[int, Number]] = []  # stores, by their addresses
        self._count = 0
        self.forget(RANGES)

    @property
    def inputs(self) -> list[Number]:
        return [self.model.values[Tap(source.name)] for source in self.datapath.inputs]

    @property
    def outputs(self) -> list[Number]:
        return [self.model.values[Tap(name)] for name in self.datapath.outputs]

    def forget(self, places: Iterable[Place]) -> None:
        for place in places:
            self.state[place] = self.model.evaluator.unknown(RANGES[place])

    def advance(self) -> None:
        """Run an instruction, and put a signal in the place of each stored word that equals one."""
        self._count += 1
        require(isinstance(self.state.pc, int), "the program goes to an unknown address")
        self.address, before = int(self.state.pc), self.state.ram
        require(self._count < _MAX_INSTRUCTIONS, "the program does not finish its step")
        self.state = self._machine.step(self.state)
        for index, (old, new) in enumerate(zip(before, self.state.ram, strict=True)):
            if new is not old:
                if (signal := self.model.recognized(new)) is None:
                    self._unrecognized.append((self.address, new))
                else:
                    self.state.ram[index] = signal

    def check_output(self, found: Number, expected: Number) -> None:
        """A failure is placed at the first store behind the output that equals no signal."""
        try:
            self.model.check_equal(found, expected)
        except UnprovedError as error:
            behind = set(self.model.definitions.reached(form_of(found)))
            suspects = (at for at, v in self._unrecognized if behind & form_of(v).terms.keys())
            self.address = next(suspects, self.address)
            reason = f"an output cannot be shown to be the model's, as {error.reason}"
            raise UnprovedError(reason, error.point) from None

    def check_kept(self, before: State, places: Iterable[Place], reason: str) -> None:
        for place in places:
            old, new = before[place], self.state[place]
            if not (new is old or self.model.is_equal(new, old)):
                name = place if isinstance(place, str) else f"{place[0]} {place[1]}"
                raise UnprovedError(reason.format(name.replace("ram", "data word")))

    def feed(self) -> None:
        """Queue the step's samples in the converter's code, with any bits on the unused lines."""
        adc = self.board.adc
        for sample in self.inputs:
            if not adc.is_plain:
                top = adc.bits + adc.shift
                below, above = (
                    self.model.evaluator.unknown(Interval(0, (1 << bits) - 1))
                    for bits in (adc.shift, 16 - top)
                )
                code = sample + 1 >> 1 if adc.bits == 1 else sample
                sample = (_encoded(code, adc) & (1 << top) - 1) + below + (above << top)
            self.state.inputs[adc.port].append(sample)
        if self.board.select_port is not None:
            self.state.inputs[self.board.select_port].append(self.selection)

    def transfer(self, due: int) -> None:
        """Run an instruction of a step, by when `due` outputs are due."""
        mnemonic, dac = self.state.mnemonic, self.board.dac
        written = len(self.state.outputs[dac.port])
        is_ready = self.board.form == "loop" or not self.state.bio
        read = len(self.state.reads)
        self.advance()
        if len(self.state.reads) > read:
            require(is_ready, "a sample is read before it is ready")
            require(written == due, "a sample is read before an output that is due is written")
        elif mnemonic == "OUT":
            words = self.state.outputs[dac.port]
            require(written < len(words) <= due, "a word is written that is no output")
            expected = _encoded(self.outputs[written], dac)
            if dac.flip:
                expected &= (1 << dac.bits + dac.shift) - 1
            self.check_output(words[-1], low_word(expected))

    def check_set_up(self) -> None:
        for port, words in enumerate(self.state.outputs):
            setup = [form_of(word) for each, word in self.board.setup if each == port]
            require(list(map(form_of, words)) == setup, f"start-up writes wrong words to PA{port}")

    def check_finished(self) -> None:
        written = len(self.state.outputs[self.board.dac.port])
        require(written == len(self.outputs), "an output is not written")

    def interrupt(self, address: Number) -> None:
        """A sample is ready, and the handler is entered from an address."""
        self.call(INTERRUPT_VECTOR, address)
        self.state["intm"] = 1
        self.state.bio = 0

    def call(self, routine: int, address: Number) -> None:
        self.state.stack[:] = [address, *self.state.stack[:3]]
        self.state.pc = routine

    def is_interruptible(self) -> bool:
        return not (self.state.shielded or form_of(self.state["intm"]) == form_of(1))


class Frame(Protocol):
    @property
    def carried(self) -> Sequence[Place]:
        """What may keep its value from step to step."""

    def start(self, run: Run) -> None: ...

    def step(self, run: Run) -> None: ...


@dataclass(frozen=True)
class WholeProgram:
    """The program from reset, however long each sample takes to come. Steps begin at `header`."""

    header: int
    carried = tuple(place for place in RANGES if place not in ("acc", "p", "ov"))

    def start(self, run: Run) -> None:
        run.state["intm"] = 1
        while not _is_at(run.state, self.header):
            require(not run.is_interruptible(), "start-up can be interrupted")
            run.advance()
        run.check_set_up()

    def step(self, run: Run) -> None:
        board, count = run.board, len(run.inputs)
        run.state.pc = self.header
        run.feed()
        while len(run.state.reads) < count or not _is_at(run.state, self.header):
            read = len(run.state.reads)
            require(isinstance(run.state.pc, int), "the program goes to an unknown address")
            if run.is_interruptible():
                _take_interrupt(run)
            elif run.state.mnemonic == "BIOZ" and run.state.bio:
                _wait(run)
            whole_steps = board.form == "subroutine"
            run.transfer(run.datapath.outputs_after(read - read % count * whole_steps))
        run.check_finished()


def _take_interrupt(run: Run) -> None:
    """Only a loop of one branch is followed, since there it makes no difference when."""
    state = run.state
    is_idle = state.mnemonic == "B" and _is_at(state, state.rom.get(int(state.pc) + 1, -1))
    is_enabled = form_of(state["intm"]) == form_of(0)
    require(run.board.form == "interrupt" and is_idle and is_enabled, "it can be interrupted")
    require(state.bio == 1, "an interrupt does not read its sample")
    run.interrupt(state.pc)


def _wait(run: Run) -> None:
    """Check that the program comes back to this BIOZ unchanged while BIO is high."""
    before = run.state
    for _ in range(_MAX_WAIT_INSTRUCTIONS):
        require(run.state.mnemonic not in ("IN", "OUT"), "a port is used before a sample is ready")
        require(not run.is_interruptible(), "it can be interrupted")
        run.advance()
        if _is_at(run.state, int(before.pc)):
            run.check_kept(before, RANGES, "waiting for a sample changes {}")
            run.state.bio = 0
            return
    raise UnprovedError("the program does not wait for its sample")


@dataclass(frozen=True)
class Guest:
    """INIT, and then FILTER for a host that changes all its own words and registers in between."""

    image: Image

    @property
    def carried(self) -> list[Place]:
        """The data words that have names. The last is the host's in any case."""
        named = {at for name, at in self.image.symbols.items() if name not in self.image.labels}
        return [("ram", address) for address in range(DATA_WORDS - 1) if address in named]

    @property
    def _host_words(self) -> list[Place]:
        own = set(self.carried)
        return [("ram", address) for address in range(DATA_WORDS) if ("ram", address) not in own]

    def start(self, run: Run) -> None:
        before, address = run.state.copy(), run.model.evaluator.unknown(RANGES["stack", 0])
        run.call(self._symbol("INIT"), address)
        while isinstance(run.state.pc, int):
            run.advance()
        self._check_return(run, before, address, levels=2)
        run.check_set_up()

    def step(self, run: Run) -> None:
        if run.board.form == "interrupt":
            run.feed()
            for read in range(1, len(run.inputs) + 1):
                self._visit(run)
                require(len(run.state.reads) == read, "an interrupt does not read its sample")
                written = len(run.state.outputs[run.board.dac.port])
                require(written == run.datapath.outputs_after(read), "an output is not written")
            return
        for place, sample in zip(self._words("XIN", len(run.inputs)), run.inputs, strict=True):
            run.state[place] = sample
        if run.board.select_port is not None:
            run.state[self._words("SELECT", 1)[0]] = run.selection
        self._visit(run)
        for place, sample in zip(self._words("YOUT", len(run.outputs)), run.outputs, strict=True):
            run.check_output(run.state[place], sample)

    def _visit(self, run: Run) -> None:
        """One call or interrupt."""
        is_handler, own = run.board.form == "interrupt", set(self.carried)
        run.forget(place for place in RANGES if place not in own)
        before, address = run.state.copy(), run.model.evaluator.unknown(RANGES["stack", 0])
        if is_handler:
            before["intm"] = 0
            run.interrupt(address)
        else:
            run.call(self._symbol("FILTER"), address)
        while isinstance(run.state.pc, int):
            require(not (is_handler and run.is_interruptible()), "the handler can be interrupted")
            run.transfer(run.datapath.outputs_after(len(run.state.reads)))
        calls = (is_handler and len(run.inputs) > 1) or run.board.select_port is not None
        self._check_return(run, before, address, levels=1 + calls)
        kept = ("intm", *_SAVED) if run.board.save else ("intm",)
        run.check_kept(before, kept, "the host's {} may not be given back")

    def _check_return(self, run: Run, before: State, address: Number, levels: int) -> None:
        """The guest may use so many `levels` of the stack."""
        require(run.model.is_equal(run.state.pc, address), "it does not return to the host")
        stack = [("stack", level) for level in range(4 - levels)]
        run.check_kept(before, (*stack, *self._host_words), "the host's {} may be overwritten")

    def _words(self, stem: str, count: int) -> list[Place]:
        names = [stem] if count == 1 else [f"{stem}{k}" for k in range(count)]
        places: list[Place] = [("ram", self._symbol(name)) for name in names]
        require(set(places) <= set(self.carried), f"{stem} is no data word of the filter")
        return places

    def _symbol(self, name: str) -> int:
        require(name in self.image.symbols, f"there is no symbol {name}")
        return self.image.symbols[name]


def require(condition: bool, reason: str) -> None:
    if not condition:
        raise UnprovedError(reason)


def _is_at(state: State, address: int) -> bool:
    return isinstance(state.pc, int) and state.pc == address


def _encoded(sample: Number, converter: Converter) -> Number:
    return sample << converter.shift ^ converter.flip
