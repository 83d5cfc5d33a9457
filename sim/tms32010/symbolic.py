"""Runs instructions on symbolic values, through the emulator's own translation of them.

Where an instruction tests a value that could go either way, it is run once for each outcome. The
paths go on until they meet, and a register on which they differ then holds a choice between them.
"""

from collections import Counter, deque
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field

from fltc.compiler.ir.datapath import Interval
from fltc.sim.proof.cases import Cases, UnprovedError
from fltc.sim.proof.definitions import Guards
from fltc.sim.proof.values import Evaluator, Number
from fltc.sim.tms32010.semantics import Trap
from fltc.sim.tms32010.translator import Wiring, translate
from fltc.targets.tms32010.instructions import DATA, DATA_WORDS, INDIRECT, PORTS, decode

_MAX_PATH_INSTRUCTIONS = 400
# What a branch on data may not skip, since the prover follows these on one path only.
_UNCONDITIONAL = frozenset({"IN", "OUT", "BIOZ", "EINT", "DINT", "RET", "CALA"})

_WORD = Interval(-0x8000, 0x7FFF)
_LONG = Interval(-0x80000000, 0x7FFFFFFF)
_BIT = Interval(0, 1)
# A place is a register's name, or a list's name with an index.
Place = str | tuple[str, int]
RANGES: Mapping[Place, Interval] = {
    **{("ram", address): _WORD for address in range(DATA_WORDS)},
    **{("ar", number): Interval(0, 0xFFFF) for number in range(2)},
    **{("stack", level): Interval(0, 0xFFF) for level in range(4)},
    "t": _WORD,
    "acc": _LONG,
    "p": _LONG,
    **dict.fromkeys(("arp", "dp", "ov", "ovm", "intm"), _BIT),
}


@dataclass(eq=False)
class State:
    """What translated code expects of a `Chip`. Only the last return makes `pc` symbolic."""

    rom: Mapping[int, int]
    pc: Number = 0
    previous: int = 0
    shielded: bool = False
    bio: int = 1
    cycles: int = 0
    ram: list[Number] = field(default_factory=lambda: [0] * DATA_WORDS)
    ar: list[Number] = field(default_factory=lambda: [0] * 2)
    stack: list[Number] = field(default_factory=lambda: [0] * 4)
    inputs: list[deque[Number]] = field(default_factory=lambda: [deque() for _ in range(PORTS)])
    outputs: list[list[Number]] = field(default_factory=lambda: [[] for _ in range(PORTS)])
    reads: list[int] = field(default_factory=list)
    unsaturated: Counter[int] = field(default_factory=Counter)

    def __getitem__(self, place: Place) -> Number:
        if isinstance(place, str):
            value: Number = getattr(self, place)
        else:
            value = getattr(self, place[0])[place[1]]
        return value

    def __setitem__(self, place: Place, value: Number) -> None:
        if isinstance(place, str):
            setattr(self, place, value)
        else:
            getattr(self, place[0])[place[1]] = value

    @property
    def mnemonic(self) -> str:
        """Of the next instruction. Empty if there is none."""
        word = self.rom.get(self.pc) if isinstance(self.pc, int) else None
        instruction = None if word is None else decode(word)
        return instruction.mnemonic if instruction else ""

    def copy(self) -> "State":
        other = copy(self)
        other.ram, other.ar, other.stack = self.ram[:], self.ar[:], self.stack[:]
        if self.mnemonic in ("IN", "OUT"):
            other.inputs = [deque(port) for port in self.inputs]
            other.outputs = [port[:] for port in self.outputs]
            other.reads = self.reads[:]
        return other

    def write_program(self, address: Number, word: Number) -> None:
        raise UnprovedError("the program writes to program memory")


class Machine:
    def __init__(self, evaluator: Evaluator, cases: Cases, sample_port: int) -> None:
        self._evaluator, self._cases = evaluator, cases
        self._wiring = Wiring(sample_port, clocked=True, strict=True)

    def step(self, state: State) -> State:
        """The state after one instruction; or, after a branch on data, where its paths meet."""
        paths = self._outcomes(state, ())
        if len(paths) == 1:
            return paths[0][1]
        for _ in range(0 if state.mnemonic in _UNCONDITIONAL else _MAX_PATH_INSTRUCTIONS):
            if not all(isinstance(each.pc, int) for _, each in paths):
                break
            paths.sort(key=lambda path: path[1].pc)
            if paths[0][1].pc == paths[-1][1].pc:
                return self._merged(paths)
            guards, behind = paths.pop(0)
            if behind.mnemonic in _UNCONDITIONAL:
                break
            paths += self._outcomes(behind, guards)
        raise UnprovedError("the program's course depends on a value that is not known")

    def _outcomes(self, state: State, guards: Guards) -> list[tuple[Guards, State]]:
        """Each way that the next instruction can go, with the conditions for it."""

        def run() -> tuple[State, Trap | None]:
            after, page = state.copy(), int(state["dp"]) if _is_paged(state) else 0
            block = translate(state.rom, int(state.pc), page, self._wiring, 1)
            return after, block.run(after, block.hits, 0)

        outcomes = self._evaluator.outcomes(run, guards)
        for conditions, (_, trap) in outcomes:
            if trap and not self._cases.is_impossible(conditions):
                raise UnprovedError(trap.message)
        return [(conditions, after) for conditions, (after, trap) in outcomes if not trap]

    def _merged(self, paths: Sequence[tuple[Guards, State]]) -> State:
        states = [state for _, state in paths]
        merged = states[0].copy()
        merged.shielded = all(state.shielded for state in states)
        same_ram = all(a is b for each in states for a, b in zip(each.ram, merged.ram, strict=True))
        for place in list(RANGES)[DATA_WORDS if same_ram else 0 :]:
            if any(state[place] is not merged[place] for state in states):
                cases = [(guards, state[place]) for guards, state in paths]
                # Only BV and SST read the overflow flag, so it is not worth following.
                is_flag = place == "ov"
                merged[place] = (
                    self._evaluator.unknown(_BIT) if is_flag else self._evaluator.choice(cases)
                )
        return merged


def _is_paged(state: State) -> bool:
    """Whether the next instruction has a direct address, which DP completes."""
    word = state.rom.get(int(state.pc), 0)
    instruction = decode(word)
    direct = instruction is not None and DATA in instruction.fields and not word & INDIRECT
    return direct and state.mnemonic != "SST"
